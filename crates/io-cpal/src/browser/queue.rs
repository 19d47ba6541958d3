//! Keeps a few buffers scheduled end to end, each on a whole frame of the context's clock.
//!
//! They are made on the page's thread, as each one ends. An audio worklet could reach the engine
//! only through shared memory, which takes a nightly compiler and special headers from the server.

use std::cell::RefCell;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::time::Duration;

use cpal::ErrorKind;
use timeline_core::{Clock, MonotonicClock, Seconds};
use wasm_bindgen::prelude::{Closure, JsCast, JsValue};
use web_sys::js_sys::{Function, Reflect};
use web_sys::{AudioContextState, AudioScheduledSourceNode, Window};

use super::{Context, QUANTUM, describe, disregard};
use crate::clock::time_of;
use crate::connection::{Buffer, Link, Timestamps};
use crate::negotiate::Agreement;

/// How many periods are kept ready, for the times when the page is busy.
const PERIOD_COUNT: i64 = 3;
/// A browser keeps a page silent until one of these has happened.
const GESTURES: [&str; 3] = ["pointerup", "pointerdown", "keydown"];

pub(super) struct Queue {
    context: Context,
    window: Window,
    link: Arc<Link>,
    /// Calls [`serve`](Self::serve). The browser may do so after the queue has gone.
    listener: Function,
    /// The frame of the context at which the last buffer ends.
    end_frame: i64,
    interleaved: Vec<u8>,
    channel: Vec<f32>,
}

impl Queue {
    pub(super) fn start(
        context: Context,
        agreement: &Agreement,
        link: &Arc<Link>,
    ) -> Result<Rc<RefCell<Self>>, JsValue> {
        let period = agreement.config.period_frame_count;
        let window = web_sys::window().ok_or("there is no window")?;
        let queue = Rc::new_cyclic(|queue: &Weak<RefCell<Self>>| {
            let queue = queue.clone();
            let serve = move || queue.upgrade().into_iter().for_each(|it| it.borrow_mut().serve());
            RefCell::new(Self {
                context,
                window,
                link: Arc::clone(link),
                listener: Closure::<dyn Fn()>::new(serve).into_js_value().unchecked_into(),
                end_frame: 0,
                interleaved: vec![0; period * agreement.frame_size()],
                channel: vec![0.0; period],
            })
        });
        queue.borrow().listen()?;
        Ok(queue)
    }

    fn listen(&self) -> Result<(), JsValue> {
        let Self { context, window, listener, .. } = self;
        context.0.set_onstatechange(Some(listener));
        // A context that runs from the start has no change to tell of.
        window.queue_microtask(listener);
        // In the capturing phase, before any element can stop the event.
        let listen = |name| window.add_event_listener_with_callback_and_bool(name, listener, true);
        GESTURES.into_iter().try_for_each(listen)
    }

    fn serve(&mut self) {
        let served = match self.context.0.state() {
            AudioContextState::Running => self.top_up(),
            AudioContextState::Closed => Err("the browser has closed the context".into()),
            _ => return disregard(self.context.0.resume()),
        };
        if let Err(reason) = served.map_err(describe) {
            let error = cpal::Error::with_message(ErrorKind::StreamInvalidated, reason.to_string());
            self.link.on_error(error, MonotonicClock.now());
        }
    }

    fn top_up(&mut self) -> Result<(), JsValue> {
        let (rate, period) = (self.context.rate(), self.channel.len() as i64);
        let to_frames = |seconds: f64| (seconds * f64::from(rate)).round() as i64;
        // The context renders about this much in one go, so what starts sooner could be late.
        let burst = to_frames(self.latency("baseLatency")).max(QUANTUM.into());
        let output_delay = burst + to_frames(self.latency("outputLatency"));
        // A mix that is slower than real time must not keep the page's thread for good.
        for _ in 0..=PERIOD_COUNT {
            let now = to_frames(self.context.0.current_time());
            if self.end_frame >= now + burst + PERIOD_COUNT * period {
                break;
            } else if self.end_frame < now + burst {
                // The link finds the step in the timestamps, and counts a dropout.
                self.end_frame = now + burst + period;
            }
            let delay = Seconds::from_frames(self.end_frame - now + output_delay, rate);
            self.push(delay.to_duration())?;
        }
        Ok(())
    }

    /// Schedules one more period, which will be heard after `delay`.
    fn push(&mut self, delay: Duration) -> Result<(), JsValue> {
        let (context, rate) = (&self.context.0, self.context.rate());
        let (now, first_frame) = (MonotonicClock.now(), time_of(self.end_frame, rate));
        let times = Timestamps { now, delay, first_frame };
        self.link.on_data(Buffer::Output(&mut self.interleaved), times);

        let (samples, period) = (self.interleaved.as_chunks().0, self.channel.len());
        let channel_count = samples.len() / period;
        let buffer = context.create_buffer(channel_count as u32, period as u32, rate as f32)?;
        for index in 0..channel_count {
            let pairs = self.channel.iter_mut().zip(samples[index..].iter().step_by(channel_count));
            pairs.for_each(|(sample, &bytes)| *sample = f32::from_ne_bytes(bytes));
            buffer.copy_to_channel(&self.channel, index as i32)?;
        }
        let source = context.create_buffer_source()?;
        source.set_buffer(Some(&buffer));
        source.connect_with_audio_node(&context.destination())?;
        let source: &AudioScheduledSourceNode = &source;
        source.set_onended(Some(&self.listener));
        source.start_with_when(self.end_frame as f64 / f64::from(rate))?;
        self.end_frame += period as i64;
        Ok(())
    }

    /// In seconds. Older browsers tell neither.
    fn latency(&self, name: &str) -> f64 {
        let told = Reflect::get(&self.context.0, &name.into()).ok().and_then(|it| it.as_f64());
        told.unwrap_or(0.0)
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        for name in GESTURES {
            _ = self.window.remove_event_listener_with_callback_and_bool(
                name,
                &self.listener,
                true,
            );
        }
    }
}
