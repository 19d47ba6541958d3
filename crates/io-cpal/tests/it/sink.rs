use io_cpal::test_kit::{ErrorKind, FakeDevice};
use io_cpal::{DeviceError, DeviceSink};
use stream_core::test_kit::Conformance;
use stream_core::{Chunk, Sink, StreamError};

use crate::support::*;

fn sink_on(device: &FakeDevice) -> DeviceSink {
    let mut sink = DeviceSink::open(&device.options()).unwrap();
    sink.set_input(mono(48_000), 1_000).unwrap();
    sink
}

/// The fake may outrun the thread that pushes, which puts silence between the samples.
fn sounds(device: &FakeDevice) -> Vec<f32> {
    all_heard(device).into_iter().filter(|&sample| sample != 0.0).collect()
}

#[test]
fn the_sink_conforms() {
    let device = fake(mono(48_000)).with_format(mono(44_100)).with_latency(millis(50));
    let make = || DeviceSink::open(&device.options()).unwrap();
    let delivered = |_: &DeviceSink| trimmed(&device.heard()).len() as u64;
    let conformance = Conformance::new().live();
    device.run_during(|| conformance.observed_sink(mono(48_000), make, delivered)).unwrap();
}

#[test]
fn k5_all_that_was_pushed_is_heard_by_the_end_of_the_stream_also_across_a_loss() {
    let device = fake(mono(48_000)).with_latency(millis(200));
    let mut sink = sink_on(&device);
    let samples = ramp(50_000);
    device.run_during(|| {
        push(&mut sink, mono(48_000), &samples[..30_000], false).unwrap();
        device.unplug(ErrorKind::DeviceNotAvailable);
        device.plug_in(mono(48_000));
        push(&mut sink, mono(48_000), &samples[30_000..], true).unwrap();
        assert_eq!(sink.handle().buffered_frame_count(), 0);
        assert_eq!(sink.handle().heard_frame_count(), 50_000);
        drop(sink);
    });
    assert!(sounds(&device) == samples);
}

#[test]
fn k2_setting_the_same_format_drops_what_is_buffered() {
    let device = fake(mono(48_000)).with_latency(millis(200));
    let mut sink = sink_on(&device);
    push(&mut sink, mono(48_000), &[0.5; 4_000], false).unwrap();
    device.step(960);
    assert_eq!(sink.handle().buffered_frame_count(), 4_000);
    sink.set_input(mono(48_000), 0).unwrap();
    assert_eq!(sink.handle().buffered_frame_count(), 0);
    device.run_during(|| push(&mut sink, mono(48_000), &[0.25; 3], true)).unwrap();
    assert_eq!(all_heard(&device), [0.25; 3]);
}

#[test]
fn playing_starts_with_two_periods_in_hand_and_an_underflow_counts_once() {
    let device = fake(mono(48_000));
    let mut sink = sink_on(&device);
    let samples = ramp(2_000);
    push(&mut sink, mono(48_000), &samples[..1_000], false).unwrap();
    (0..3).for_each(|_| device.step(960));
    assert_eq!((all_heard(&device).len(), sink.handle().underflow_count()), (0, 0));
    push(&mut sink, mono(48_000), &samples[1_000..], false).unwrap();
    (0..9).for_each(|_| device.step(960));
    assert_eq!((all_heard(&device), sink.handle().underflow_count()), (samples, 1));
    assert_eq!(sink.handle().buffered_frame_count(), 0);
}

#[test]
fn k4_a_failure_leaves_the_sink_uninitialised() {
    let device = fake(mono(48_000));
    let mut sink = DeviceSink::open(&device.options().give_up_after(millis(300))).unwrap();
    sink.set_input(mono(48_000), 0).unwrap();
    let handle = sink.handle().clone();
    let refused = sink.process(Chunk::end_of_stream(mono(8_000)));
    assert!(matches!(refused, Err(StreamError::UnsupportedFormat(_))));
    assert!(handle.input_format().is_none() && !device.is_open());

    sink.set_input(mono(48_000), 0).unwrap();
    device.unplug(ErrorKind::BackendError);
    let error =
        device.run_during(|| push(&mut sink, mono(48_000), &ramp(9_000), false)).unwrap_err();
    assert!(matches!(error.downcast_ref(), Some(DeviceError::GaveUp { .. })), "{error}");
    assert!(handle.input_format().is_none() && handle.device().is_none());
}
