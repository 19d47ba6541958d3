use io_cpal::test_kit::{ErrorKind, FakeDevice};
use io_cpal::{Capture, DeviceError};
use stream_core::test_kit::Conformance;
use stream_core::{Format, Source};
use timeline_core::{Clock, Seconds};

use crate::support::*;

fn microphone() -> FakeDevice {
    fake(mono(48_000)).with_signal(|frame, _| numbered(frame))
}

/// Takes what there is, and checks that it lies end to end from `next_time`.
fn take_all(capture: &mut Capture, next_time: &mut Seconds) -> Vec<f32> {
    let mut samples = Vec::new();
    while let Some(chunk) = capture.take() {
        assert_eq!(chunk.timestamp(), Some(*next_time));
        *next_time += Seconds::from_frames(chunk.frame_count() as i64, chunk.format().rate());
        samples.extend(chunk.samples().channel(0));
    }
    samples
}

#[test]
fn the_source_conforms() {
    let device = microphone();
    let make = || Capture::open(&device.options()).unwrap();
    device.run_during(|| Conformance::new().live().source(make)).unwrap();
}

#[test]
fn callbacks_of_any_size_come_out_whole_with_exact_timestamps() {
    let device = microphone().with_latency(millis(200)).with_drift(-100.0);
    let mut capture = Capture::open(&device.options()).unwrap();
    let (mut random, mut time, mut samples) = (fastrand::Rng::with_seed(2), Seconds::ZERO, vec![]);
    for _ in 0..300 {
        device.step(random.usize(..5_000));
        samples.extend(take_all(&mut capture, &mut time));
    }
    assert!(samples.len() > 600_000 && samples == ramp(samples.len()));
    let handle = capture.handle();
    assert!((handle.current_frame() - samples.len() as i64 - 9_600).abs() <= 1);
    assert!((handle.clock().snapshot().ppm() + 100.0).abs() < 0.1);
}

#[test]
fn s1_a_device_that_returns_in_another_format_goes_on_from_the_same_time() {
    let device = microphone();
    let mut capture = Capture::open(&device.options()).unwrap();
    let stereo = Format::stereo(44_100).unwrap();
    device.step(1_000);
    device.unplug(ErrorKind::DeviceNotAvailable);
    device.plug_in(stereo);
    device.run_until(|| capture.handle().config().format == stereo);

    assert_eq!(capture.output_format(), Some(mono(48_000)));
    assert_eq!(capture.take().unwrap().samples().channel(0), ramp(1_000));
    assert_eq!(capture.output_format(), Some(stereo));
    assert!(!take_all(&mut capture, &mut Seconds::from_frames(1_000, 48_000)).is_empty());
}

#[test]
fn a_reader_that_falls_behind_is_told_what_it_missed() {
    let device = microphone();
    let mut capture = Capture::open(&device.options()).unwrap();
    (0..250).for_each(|_| device.step(960));
    assert!(take_all(&mut capture, &mut Seconds::from(0)) == ramp(4 * 48_000));
    assert_eq!(capture.dropped_frame_count(), 48_000);
    device.step(1);
    assert_eq!(take_all(&mut capture, &mut Seconds::from(5)), [numbered(5 * 48_000)]);
}

#[test]
fn stopping_gives_out_the_rest_and_ends_the_stream() {
    let device = microphone();
    let mut capture = Capture::open(&device.options()).unwrap();
    device.step(10);
    capture.handle().stop();
    let mut chunks = Vec::new();
    while capture.fill().unwrap() {
        chunks.extend(capture.take().map(|chunk| (chunk.frame_count(), chunk.is_end_of_stream())));
    }
    assert_eq!(chunks, [(10, false), (0, true)]);
}

#[test]
fn giving_up_keeps_what_was_captured() {
    let device = microphone();
    let mut capture = Capture::open(&device.options().give_up_after(millis(300))).unwrap();
    device.step(10);
    device.unplug(ErrorKind::BackendError);
    device.run_until(|| capture.handle().check().is_err());
    assert!(capture.fill().unwrap());
    assert_eq!(take_all(&mut capture, &mut Seconds::from(0)), ramp(10));
    assert!(matches!(capture.fill().unwrap_err().downcast_ref(), Some(DeviceError::GaveUp { .. })));
}
