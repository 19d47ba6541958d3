use std::time::{Duration, Instant};

use io_cpal::test_kit::{ErrorKind, FakeDevice};
use io_cpal::{DeviceError, DeviceEvent, DeviceHandle};
use stream_core::{
    AudioBuffer, Format, MixJobContext, PipelineStage, Produced, ReadRequest, ReadableStream,
    StreamError,
};
use timeline_core::Clock;

use crate::support::*;

fn slow_device() -> FakeDevice {
    fake(mono(48_000)).with_latency(millis(200))
}

fn expect_loss(device: &FakeDevice, handle: &DeviceHandle) -> DeviceError {
    match run_to_event(device, handle) {
        DeviceEvent::Lost(error) => error,
        other => panic!("{other:?}"),
    }
}

fn expect_return(device: &FakeDevice, handle: &DeviceHandle) -> Format {
    match run_to_event(device, handle) {
        DeviceEvent::Reopened(config) => config.format,
        other => panic!("{other:?}"),
    }
}

#[test]
fn every_fatal_error_is_reported_once_and_not_a_frame_is_lost_or_repeated() {
    use ErrorKind::*;
    for kind in [
        DeviceBusy,
        DeviceNotAvailable,
        HostUnavailable,
        InvalidInput,
        PermissionDenied,
        ResourceExhausted,
        StreamInvalidated,
        UnsupportedConfig,
        UnsupportedOperation,
        BackendError,
        Other,
    ] {
        let device = slow_device();
        let playback = play_ramp(&device.options(), 30_000);
        let handle = playback.handle();
        (0..20).for_each(|_| device.step(777));
        device.unplug(kind);
        device.report(kind);
        assert_eq!(format!("{}.", expect_loss(&device, handle)), kind.to_string());
        assert!(!handle.is_connected() && handle.check().is_ok());
        device.plug_in(mono(48_000));
        expect_return(&device, handle);
        device.run_during(|| playback.wait()).unwrap();
        assert!(all_heard(&device) == ramp(30_000), "{kind:?}");
        assert!(handle.is_connected() && handle.next_event().is_none());
    }
}

#[test]
fn xruns_rerouting_and_denied_priority_are_not_fatal() {
    let device = slow_device();
    let playback = play_ramp(&device.options(), 30_000);
    let handle = playback.handle();
    (0..3).for_each(|_| device.report(ErrorKind::Xrun));
    device.report(ErrorKind::DeviceChanged);
    assert!(matches!(run_to_event(&device, handle), DeviceEvent::Rerouted));
    device.report(ErrorKind::RealtimeDenied);
    assert!(matches!(run_to_event(&device, handle), DeviceEvent::RealtimeDenied));
    device.run_during(|| playback.wait()).unwrap();
    assert_eq!((handle.xrun_count(), device.takes().len()), (3, 1));
    assert!(all_heard(&device) == ramp(30_000));
}

#[test]
fn unclassified_errors_that_audio_follows_are_forgiven_and_forgotten() {
    let device = slow_device();
    let playback = play_ramp(&device.options(), 100_000);
    (0..3).for_each(|_| device.report(ErrorKind::BackendError));
    device.run_during(|| playback.wait()).unwrap();
    assert!(playback.handle().next_event().is_none() && device.takes().len() == 1);

    device.stall();
    assert!(matches!(expect_loss(&device, playback.handle()), DeviceError::Unresponsive { .. }));
}

#[test]
fn a_silent_stall_is_a_loss_and_the_clock_halts_through_it() {
    let device = slow_device();
    let playback = play_ramp(&device.options().stall_timeout(millis(500)), 30_000);
    let handle = playback.handle();
    (0..31).for_each(|_| device.step(480));
    let stalled_at = device.now();
    device.unplug(ErrorKind::Xrun);
    assert_eq!(expect_loss(&device, handle).to_string(), "the device has not responded for 0.5 s");
    assert!(device.now() >= stalled_at + millis(500));

    let halted_at = handle.current_frame();
    assert!((4_800..=4_800 + 2 * 480).contains(&halted_at), "{halted_at}");
    device.step(480_000);
    assert_eq!(handle.current_frame(), halted_at);
    assert_eq!(handle.clock().snapshot().ppm(), -1e6);

    device.plug_in(mono(48_000));
    device.run_during(|| playback.wait()).unwrap();
    assert!(all_heard(&device) == ramp(30_000));
}

#[test]
fn a_device_that_opens_and_stalls_again_is_still_one_outage() {
    let device = fake(mono(48_000));
    let options = device.options().stall_timeout(millis(100)).give_up_after(millis(600_000));
    let playback = play_ramp(&options, 100);
    let start = Instant::now();
    while playback.handle().check().is_ok() && start.elapsed().as_secs() < 60 {
        device.stall();
        device.step(if device.takes().len() < 3 { 240 } else { 480_000 });
        std::thread::sleep(millis(1));
    }
    assert!(device.takes().len() >= 3);
    let events: Vec<_> = std::iter::from_fn(|| playback.handle().next_event()).collect();
    assert!(matches!(events[..], [DeviceEvent::Lost(_), DeviceEvent::Failed(_)]), "{events:?}");
}

#[test]
fn reopening_backs_off_and_gives_up_in_time_keeping_the_stream() {
    let device = slow_device();
    let playback = play_ramp(&device.options().give_up_after(Duration::from_secs(10)), 100);
    let lost_at = device.now();
    device.unplug(ErrorKind::BackendError);
    assert_eq!(
        device.run_during(|| playback.wait()).unwrap_err().to_string(),
        "the output device was lost and did not come back in 10s: \
         there is no default output device, nor any other"
    );
    assert!(device.now() >= lost_at + Duration::from_secs(10));
    // Pauses of 25, 50, ... 400 ms, and then of 800 ms, fit 16 times in 10 s.
    assert!(device.open_attempt_count() <= 1 + 16);
    assert_eq!(playback.stop().name(), "scripted producer");
}

#[test]
fn a_device_that_hangs_can_still_be_given_up_and_stopped() {
    let device = slow_device();
    let options = device.options().stall_timeout(millis(100)).give_up_after(millis(500));
    let playback = play_ramp(&options, 100);
    device.freeze();
    assert!(matches!(device.run_during(|| playback.wait()), Err(DeviceError::GaveUp { .. })));
    assert_eq!(playback.stop().thread(), None);
    assert!(device.is_open(), "closing still hangs");
    device.plug_in(mono(48_000));
}

#[test]
fn a_storm_of_errors_that_lasts_closes_the_stream_even_before_it_has_a_job() {
    let device = slow_device();
    let _output = io_cpal::Output::open(&device.options()).unwrap();
    let storm = || (0..100).for_each(|_| device.report(ErrorKind::BackendError));
    storm();
    device.drop_out(43_200);
    storm();
    device.step(960);
    storm();
    device.drop_out(43_200);
    storm();
    assert!(device.is_open(), "neither has lasted a second");
    device.drop_out(12_000);
    storm();
    device.stall();
    device.run_until(|| !device.is_open());
}

#[cfg(target_os = "linux")]
#[test]
fn the_error_callback_never_sleeps() {
    let sleep_count = || {
        let status = std::fs::read_to_string("/proc/thread-self/status").unwrap();
        let count = status.lines().find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
        count.unwrap().trim().parse::<u64>().unwrap()
    };
    let device = slow_device();
    let _output = io_cpal::Output::open(&device.options()).unwrap();
    let before = sleep_count();
    (0..200).for_each(|_| device.report(ErrorKind::BackendError));
    // Reading the count may itself wait, as for a page.
    assert!(sleep_count() - before < 10);
}

#[test]
fn nothing_is_lost_with_seconds_of_latency_and_past_the_limit_the_loss_is_counted() {
    for (seconds, is_whole) in [(2, true), (5, true), (6, false)] {
        let device = fake(mono(48_000)).with_latency(Duration::from_secs(seconds));
        let playback = play_ramp(&device.options(), 400_000);
        (0..350).for_each(|_| device.step(960));
        device.unplug(ErrorKind::DeviceNotAvailable);
        device.plug_in(mono(48_000));
        device.run_during(|| playback.wait()).unwrap();
        assert_eq!(all_heard(&device) == ramp(400_000), is_whole, "{seconds} s");
        assert_eq!(playback.handle().xrun_count(), u64::from(!is_whole));
    }
}

/// Keeps every `step`th frame: enough of a resampler to show where the audio goes on.
struct Decimator {
    source: [ReadableStream; 1],
    format: Format,
    block: AudioBuffer,
}

impl PipelineStage for Decimator {
    fn name(&self) -> &str {
        "decimator"
    }

    fn format(&self) -> Format {
        self.format
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let step = self.source[0].format().rate() / self.format.rate();
        let start = request.start.floor() * i64::from(step);
        self.source[0].read_into(ctx, start, self.block.slice_mut(..))?;
        Ok(request.uncached(request.start, 1))
    }

    fn channel(&self, index: usize) -> &[f32] {
        self.block.channel(index)
    }

    fn sources(&self) -> &[ReadableStream] {
        &self.source
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        &mut self.source
    }
}

#[test]
fn a_changed_rate_is_adapted_afresh_and_goes_on_from_the_same_time() {
    let device = slow_device();
    let options = device.options().adapter(|source, format| {
        assert_eq!(source.format(), mono(48_000));
        Ok(Decimator { source: [source], format, block: AudioBuffer::new(1, 1) }.into())
    });
    let playback = play_ramp(&options, 2_000_000);
    (0..20).for_each(|_| device.step(960));
    for rate in [24_000, 16_000, 48_000] {
        device.unplug(ErrorKind::StreamInvalidated);
        expect_loss(&device, playback.handle());
        device.plug_in(mono(rate));
        assert_eq!(expect_return(&device, playback.handle()), mono(rate));
    }
    let mut next_frame = 0;
    for (format, take) in device.takes() {
        assert!(!trimmed(&take).is_empty());
        for &sample in trimmed(&take) {
            assert_eq!(sample, numbered(next_frame), "at {format}");
            next_frame += u64::from(48_000 / format.rate());
        }
    }
    assert_eq!(playback.handle().current_frame(), next_frame as i64);
}

#[test]
fn with_no_adapter_another_format_is_waited_out() {
    let device = slow_device();
    let playback = play_ramp(&device.options(), 30_000);
    (0..20).for_each(|_| device.step(960));
    device.unplug(ErrorKind::StreamInvalidated);
    device.plug_in(mono(44_100));
    device.run_until(|| device.takes().len() >= 3);
    device.plug_in(mono(48_000));
    device.run_during(|| playback.wait()).unwrap();
    assert!(all_heard(&device) == ramp(30_000));
}
