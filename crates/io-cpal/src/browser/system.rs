//! A page's one output, through Web Audio.
//!
//! cpal has a host for it, which this replaces. That one cannot tell the device's rate, stays silent
//! if it is opened before the first click, and plays late buffers on top of each other.

#[path = "queue.rs"]
mod queue;

use std::cell::RefCell;
use std::sync::Arc;

use cpal::{SampleFormat, SupportedBufferSize, SupportedStreamConfigRange};
use timeline_core::{Clock, Instant, MonotonicClock};
use wasm_bindgen::{JsCast, JsValue};
use web_sys::{AudioContext, AudioContextOptions, js_sys};

use self::queue::Queue;
use super::{Backend, Device, Stream};
use crate::channels::ChannelOrder;
use crate::connection::Link;
use crate::negotiate::{Agreement, Capabilities};
use crate::{DeviceError, DeviceInfo, Direction, HostInfo};

const HOST: &str = "WebAudio";
const NAME: &str = "default";
/// The specification has every browser take these rates and this many channels.
const RATES: (u32, u32) = (8_000, 96_000);
const MAX_CHANNEL_COUNT: u32 = 32;
/// Web Audio renders this many frames at a time.
const QUANTUM: u32 = 128;

pub(crate) struct System;

/// Its context tells what it can do, and goes on to its first stream if the rate suits.
struct Output(RefCell<Option<Context>>);

/// Closed when dropped: a page may have only a few.
struct Context(AudioContext);

impl System {
    pub(crate) fn hosts() -> Vec<HostInfo> {
        vec![HostInfo { name: HOST, is_available: is_available(), is_default: is_available() }]
    }
}

/// A worker has no Web Audio.
fn is_available() -> bool {
    js_sys::Reflect::has(&js_sys::global(), &"AudioContext".into()) == Ok(true)
}

impl Backend for System {
    fn list(
        &self,
        direction: Direction,
        host: Option<&str>,
    ) -> Result<Vec<DeviceInfo>, DeviceError> {
        if let Some(name) = host.filter(|name| !name.eq_ignore_ascii_case(HOST)) {
            return Err(DeviceError::UnknownHost { name: name.to_owned(), available: vec![HOST] });
        } else if !is_available() {
            return Err(DeviceError::system("Web Audio is only to be had on a page's own thread"));
        }
        let (name, description) = (NAME.to_owned(), "The page's output".to_owned());
        let output = DeviceInfo { name, description, host: HOST, is_default: true };
        Ok((direction == Direction::Output).then_some(output).into_iter().collect())
    }

    fn find(
        &self,
        direction: Direction,
        host: Option<&str>,
        name: Option<&str>,
    ) -> Result<Option<Box<dyn Device>>, DeviceError> {
        let is_meant = |it: &DeviceInfo| {
            let names = [&it.name, &it.description, &format!("{HOST}:{NAME}")];
            name.is_none_or(|name| names.iter().any(|known| known.eq_ignore_ascii_case(name)))
        };
        let is_found = self.list(direction, host)?.iter().any(is_meant);
        Ok(is_found.then(|| Box::new(Output(RefCell::default())) as Box<dyn Device>))
    }

    fn now(&self) -> Instant {
        MonotonicClock.now()
    }
}

impl Device for Output {
    fn capabilities(&self) -> Result<Capabilities, DeviceError> {
        let context = Context::new(None)?;
        let (rate, width) = (context.rate(), context.0.destination().max_channel_count());
        self.0.replace(Some(context));
        let (lowest, highest) = (RATES.0.min(rate), RATES.1.max(rate));
        let sizes = SupportedBufferSize::Range { min: QUANTUM, max: highest };
        let range = |count| {
            SupportedStreamConfigRange::new(count as u16, lowest, highest, sizes, SampleFormat::F32)
        };
        // With no device at all, some browsers tell of no channels, and play to nowhere.
        let width = if width == 0 { 2 } else { width.min(MAX_CHANNEL_COUNT) };
        Ok(Capabilities {
            host: HOST,
            default_rate: rate,
            default_channel_count: width.min(2) as usize,
            ranges: (1..=width).map(range).collect(),
            order: ChannelOrder::Wave,
            is_server: false,
            knows_layout: false,
        })
    }

    fn start(&self, agreement: &Agreement, link: &Arc<Link>) -> Result<Stream, DeviceError> {
        let rate = agreement.config.format.rate();
        let context = self.0.take().filter(|it| it.rate() == rate);
        let context = context.map_or_else(|| Context::new(Some(rate)), Ok)?;
        if agreement.device_channel_count > 2 {
            context.0.destination().set_channel_count(agreement.device_channel_count as u32);
        }
        let queue = Queue::start(context, agreement, link).map_err(describe)?;
        Ok(Stream { _open: Box::new(queue), period_frame_count: None })
    }
}

impl Context {
    /// At the device's own rate, or at one that the browser converts from.
    fn new(rate: Option<u32>) -> Result<Self, DeviceError> {
        let options = AudioContextOptions::new();
        rate.inspect(|&rate| options.set_sample_rate(rate as f32));
        AudioContext::new_with_context_options(&options).map(Self).map_err(describe)
    }

    fn rate(&self) -> u32 {
        self.0.sample_rate() as u32
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        disregard(self.0.close());
    }
}

/// A rejected promise that nobody awaits is an error in the page's console.
fn disregard(promise: Result<js_sys::Promise, JsValue>) {
    if let Ok(promise) = promise {
        wasm_bindgen_futures::spawn_local(async { drop(promise.await) });
    }
}

fn describe(thrown: JsValue) -> DeviceError {
    match thrown.dyn_into::<js_sys::Error>() {
        Ok(error) => DeviceError::system(format_args!("Web Audio: {}", error.message())),
        Err(other) => DeviceError::system(format_args!("Web Audio: {other:?}")),
    }
}
