use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use io_cpal::{DeviceClock, DeviceError, DeviceEvent, DeviceHandle, Output, Playback, SinkHandle};
use stream_core::{
    Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream, StreamError,
};
use timeline_core::{Clock, SyntheticClock};

use crate::support::*;

/// A silent stage that shows each read to a closure.
struct Probe<F>(F);

impl<F> PipelineStage for Probe<F>
where
    F: FnMut(&mut MixJobContext, ReadRequest) -> Result<(), StreamError> + Send + 'static,
{
    fn name(&self) -> &str {
        "probe"
    }

    fn format(&self) -> Format {
        mono(48_000)
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        self.0(ctx, request).map(|()| None)
    }

    fn channel(&self, _: usize) -> &[f32] {
        &[]
    }
}

fn probe(
    on_read: impl FnMut(&mut MixJobContext, ReadRequest) -> Result<(), StreamError> + Send + 'static,
) -> ReadableStream {
    Probe(on_read).into()
}

#[test]
fn handles_can_be_shared_between_threads() {
    fn is_shared<T: Send + Sync>() {}
    is_shared::<(DeviceHandle, DeviceClock, SinkHandle, Playback, DeviceError)>();
}

#[test]
fn callbacks_of_any_size_play_every_sample() {
    let device = fake(mono(48_000));
    let _playback = play_ramp(&device.options(), 300_000);
    let mut random = fastrand::Rng::with_seed(1);
    for frame_count in [0, 1, 682, 2_048, 2_049, 70_000] {
        device.step(frame_count);
    }
    (0..200).for_each(|_| device.step(random.usize(..5_000)));
    assert!(device.heard().channel(0)[..300_000] == ramp(300_000));
}

#[test]
fn the_position_is_the_frame_being_heard_through_200_ms_of_latency() {
    let device = fake(mono(48_000)).with_latency(millis(200));
    let playback = play_ramp(&device.options(), 48_000);
    for _ in 0..50 {
        device.step(480);
        assert_eq!(playback.handle().current_frame(), device.heard().frame_count() as i64);
    }
    assert_eq!(playback.handle().current_frame(), 49 * 480 - 9_600);
    assert_eq!(playback.handle().latency(), millis(210));
}

#[test]
fn waiting_ends_only_when_the_last_frame_has_been_heard() {
    let device = fake(mono(48_000)).with_latency(millis(200));
    let playback = play_ramp(&device.options(), 12_345);
    device.run_during(|| playback.wait().map(|()| drop(playback.stop()))).unwrap();
    assert!(all_heard(&device) == ramp(12_345));
}

#[test]
fn r15_a_drained_stream_comes_back_detached_and_goes_on_elsewhere() {
    let (first, second) = (fake(mono(48_000)).with_latency(millis(200)), fake(mono(48_000)));
    let playback = play_ramp(&first.options(), 4_000_000);
    (0..10).for_each(|_| first.step(700));
    let stream = first.run_during(|| playback.drain().map(|()| playback.stop())).unwrap();
    assert!(!first.is_open());
    assert_eq!(stream.thread(), None);
    assert_eq!(stream.presentation_delay(), millis(220), "R14: the latency and a period");

    let playback = Output::open(&second.options()).unwrap().start(stream).unwrap();
    assert_eq!(playback.handle().current_frame(), all_heard(&first).len() as i64);
    (0..2).for_each(|_| second.step(700));
    let heard = [all_heard(&first), all_heard(&second)].concat();
    assert!(heard.len() >= 11 * 700 && heard == ramp(heard.len()));
}

#[test]
fn t5_jobs_know_the_devices_clock_with_its_drift_and_any_other_clock() {
    let device = fake(mono(48_000)).with_drift(250.0).with_latency(millis(30));
    let mut output = Output::open(&device.options()).unwrap();
    let (other, own_id) = (SyntheticClock::new(), output.clock_id());
    output.add_clock(other.clone()).unwrap();
    let drift = Arc::new(AtomicI64::new(0));
    let seen_drift = Arc::clone(&drift);
    let stream = probe(move |ctx, _| {
        assert_eq!(ctx.consumer_clock(), own_id);
        assert_eq!(ctx.snapshot(other.id()), Some(other.snapshot()));
        seen_drift.store(ctx.snapshot(own_id).unwrap().ppm().round() as i64, Relaxed);
        ctx.metrics_mut().cache_miss_count = 7;
        Ok(())
    });
    let playback = output.start(stream).unwrap();
    (0..1_000).for_each(|_| device.step(480));
    assert_eq!((drift.load(Relaxed), playback.metrics().cache_miss_count), (250, 7));
    assert_eq!(playback.handle().clock().id(), own_id);
}

#[test]
fn one_clock_too_many_is_refused() {
    let mut output = Output::open(&fake(mono(48_000)).options()).unwrap();
    let added = (0..40).filter(|_| output.add_clock(SyntheticClock::new()).is_ok()).count();
    assert_eq!(added, MixJobContext::MAX_CLOCK_COUNT - 1);
}

#[test]
fn a_stream_that_cannot_start_is_given_back() {
    let device = fake(mono(48_000));
    let start = |stream: ReadableStream| Output::open(&device.options()).unwrap().start(stream);
    let error = start(ramp_stream(mono(44_100), 10).into()).unwrap_err();
    assert_eq!(
        error.to_string(),
        "the audio is 44100 Hz mono, but the nearest that the device offers is 48000 Hz mono"
    );
    let mut stream = error.into_stream();
    assert_eq!((stream.thread(), stream.next_readable_frame()), (None, None));

    stream.set_timeline(None);
    let error = start(stream).unwrap_err();
    assert!(error.to_string().contains("stopped"), "{error}");
}

#[test]
fn a_stage_that_fails_or_panics_ends_playback_in_silence() {
    let failing = probe(|_, _| Err(StreamError::FilterFull));
    let panicking = probe(|_, _| panic!("on purpose"));
    for (stream, cause) in [(failing, "filter is full"), (panicking, "panicked")] {
        let device = io_cpal::test_kit::FakeDevice::new(mono(48_000));
        let playback = Output::open(&device.options()).unwrap().start(stream).unwrap();
        let event = run_to_event(&device, playback.handle());
        assert!(matches!(event, DeviceEvent::Failed(_)) && event.to_string().contains(cause));
        assert!(playback.wait().unwrap_err().to_string().contains(cause));
        assert_eq!(playback.stop().name(), "probe");
        assert!(all_heard(&device).is_empty());
    }
}

#[test]
fn stopping_from_another_thread_wakes_a_waiter() {
    let playback = play_ramp(&fake(mono(48_000)).options(), 100);
    let handle = playback.handle().clone();
    std::thread::spawn(move || handle.stop());
    assert!(matches!(playback.wait(), Err(DeviceError::Stopped)));
}
