//! The game scene in a browser, with a source to drag round the listener: `cargo xtask web`.

mod scene;

use std::cell::{Cell, RefCell};
use std::error::Error;
use std::rc::Rc;

use frameline::{Engine, Seconds};
use wasm_bindgen::prelude::{Closure, JsCast, JsValue};
use web_sys::js_sys::Function;
use web_sys::{Document, Element, KeyboardEvent, PointerEvent, console};

use self::scene::Scene;

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

/// From the listener to the edge of the map, in metres.
const REACH: f32 = 10.0;
const KEY_STEP: f32 = 0.5;
const FRAME_MILLIS: i32 = 16;

struct Page {
    document: Document,
    engine: Engine,
    scene: RefCell<Scene>,
    /// Metres to the listener's right, and behind.
    source: Cell<[f32; 2]>,
}

fn main() {
    std::panic::set_hook(Box::new(|panic| report(&panic.to_string())));
    start().unwrap_or_else(|error| report(&error.to_string()));
}

fn start() -> Result {
    let window = web_sys::window().ok_or("there is no window")?;
    let document = window.document().ok_or("there is no document")?;
    // It is silent until the first click or key, as browsers demand, and then starts by itself.
    let engine = Engine::open()?;
    let scene = Scene::new(&engine)?.into();
    let page = Rc::new(Page { document, engine, scene, source: Cell::default() });
    page.move_source([2.0, -3.0])?;

    let map = page.element("map")?;
    for name in ["pointerdown", "pointermove"] {
        map.add_event_listener_with_callback(name, &page.handler(Page::drag)).map_err(thrown)?;
    }
    window.set_onkeydown(Some(&page.handler(Page::press)));
    let tick = page.handler(|page, _: &JsValue| page.tick());
    window
        .set_interval_with_callback_and_timeout_and_arguments_0(&tick, FRAME_MILLIS)
        .map_err(thrown)?;
    console::log_1(&format!("Frameline is mixing in {}", page.engine.format()).into());
    Ok(())
}

impl Page {
    fn drag(&self, event: &PointerEvent) -> Result {
        if event.buttons() == 0 {
            return Ok(());
        }
        let map = self.element("map")?.get_bounding_client_rect();
        let x = (f64::from(event.client_x()) - map.x()) / map.width();
        let z = (f64::from(event.client_y()) - map.y()) / map.height();
        self.move_source([x, z].map(|share| (2.0 * share as f32 - 1.0) * REACH))
    }

    fn press(&self, event: &KeyboardEvent) -> Result {
        let [x, z] = self.source.get();
        let place = match event.key().as_str() {
            "ArrowLeft" => [x - KEY_STEP, z],
            "ArrowRight" => [x + KEY_STEP, z],
            "ArrowUp" => [x, z - KEY_STEP],
            "ArrowDown" => [x, z + KEY_STEP],
            _ => return Ok(()),
        };
        event.prevent_default();
        self.move_source(place)
    }

    fn move_source(&self, place: [f32; 2]) -> Result {
        let [x, z] = place.map(|metres| metres.clamp(-REACH, REACH));
        self.source.set([x, z]);
        self.scene.borrow_mut().move_source([x, 0.0, z])?;
        self.set("source", "transform", &format!("translate({x} {z})"))
    }

    fn tick(&self) -> Result {
        let (now, stats) = (self.engine.now(), self.engine.stats());
        for (id, level) in ["left", "right"].into_iter().zip(self.engine.levels().channels()) {
            self.set(id, "value", &level.rms_db().0.max(-60.0).to_string())?;
        }
        let load = 100.0 * stats.total_job_time.as_secs_f64() / now.to_f64();
        let status = match now == Seconds::ZERO {
            true => "Click or press a key to start the sound.".to_owned(),
            false => format!(
                "{}. Mixing takes {load:.1}% of a core. Dropouts: {}.",
                self.engine.format(),
                stats.xrun_count
            ),
        };
        self.element("status")?.set_text_content(Some(&status));
        Ok(())
    }

    /// A JavaScript function that calls `method`. It keeps the page, and so the engine, alive.
    fn handler<E: JsCast + 'static>(self: &Rc<Self>, method: fn(&Self, &E) -> Result) -> Function {
        let page = Rc::clone(self);
        let handle = move |event: JsValue| {
            method(&page, event.unchecked_ref()).unwrap_or_else(|error| report(&error.to_string()));
        };
        Closure::<dyn Fn(JsValue)>::new(handle).into_js_value().unchecked_into()
    }

    fn element(&self, id: &str) -> Result<Element> {
        Ok(self.document.get_element_by_id(id).ok_or_else(|| format!("the page has no #{id}"))?)
    }

    fn set(&self, id: &str, attribute: &str, value: &str) -> Result {
        self.element(id)?.set_attribute(attribute, value).map_err(thrown)
    }
}

fn thrown(exception: JsValue) -> Box<dyn Error> {
    String::from(exception.unchecked_into::<web_sys::js_sys::Object>().to_string()).into()
}

fn report(problem: &str) {
    console::error_1(&problem.into());
    let status = web_sys::window().and_then(|it| it.document()?.get_element_by_id("status"));
    status.inspect(|status| status.set_text_content(Some(problem)));
}
