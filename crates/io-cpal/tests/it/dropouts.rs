//! Audio that a device loses without a word.

use io_cpal::Capture;
use io_cpal::test_kit::{ErrorKind, FakeDevice};
use stream_core::Source;
use timeline_core::Seconds;

use crate::support::*;

fn microphone(host: &'static str) -> FakeDevice {
    fake(mono(48_000)).with_host(host).with_signal(|frame, _| numbered(frame))
}

/// Takes what there is, and checks that it lies end to end and that only gaps are silent.
fn take_all(capture: &mut Capture) -> Vec<f32> {
    let mut samples = Vec::new();
    while let Some(chunk) = capture.take() {
        assert_eq!(chunk.timestamp(), Some(Seconds::from_frames(samples.len() as i64, 48_000)));
        assert!(chunk.samples().channel(0).iter().all(|&it| (it == 0.0) == chunk.is_gap()));
        samples.extend(chunk.samples().channel(0));
    }
    samples
}

#[test]
fn a_capture_keeps_its_timeline_with_silence_and_counts_the_dropout_once() {
    // With rough timestamps and no report, it takes a second buffer to be sure.
    for (host, is_reported, misplaced) in [
        ("PipeWire", false, 0),
        ("WASAPI", true, 0),
        ("JACK", true, 0),
        ("WASAPI", false, 480),
        ("PulseAudio", false, 480),
    ] {
        let device = microphone(host).with_latency(millis(30));
        let mut capture = Capture::open(&device.options()).unwrap();
        (0..10).for_each(|_| device.step(480));
        device.drop_out(144_000);
        if is_reported {
            device.report(ErrorKind::Xrun);
        }
        (0..10).for_each(|_| device.step(480));

        let mut expected = ramp(153_600);
        expected[4_800..148_800].fill(0.0);
        expected[4_800..148_800 + misplaced].rotate_right(misplaced);
        assert!(take_all(&mut capture) == expected, "{host}");
        assert_eq!(capture.dropout_frame_count(), 144_000);
        assert_eq!(capture.handle().current_frame(), 153_600 + 1_440);
        capture.handle().stop();
        while capture.fill().unwrap() && capture.take().is_some() {}
        assert_eq!(capture.handle().xrun_count(), 1, "{host}");
    }
}

#[test]
fn playback_counts_a_dropout_and_skips_nothing() {
    for host in ["PipeWire", "PulseAudio", "WASAPI"] {
        let device = fake(mono(48_000)).with_host(host).with_drift(300.0);
        let playback = play_ramp(&device.options(), 30_000);
        (0..10).for_each(|_| device.step(960));
        device.drop_out(2_400);
        device.run_during(|| playback.wait()).unwrap();
        device.run_until(|| playback.handle().xrun_count() > 0);
        assert!(playback.handle().xrun_count() == 1 && all_heard(&device) == ramp(30_000));
    }
}

#[test]
fn what_a_slow_reader_missed_can_be_silence_too() {
    let device = microphone("PipeWire");
    let mut capture = Capture::open(&device.options()).unwrap().filling_all_gaps();
    (0..250).for_each(|_| device.step(960));
    let mut samples = Vec::new();
    for _ in 0..2 {
        while let Some(chunk) = capture.take() {
            samples.extend_from_slice(chunk.samples().channel(0));
        }
        device.step(960);
    }
    let mut expected = ramp(251 * 960);
    expected[4 * 48_000..5 * 48_000].fill(0.0);
    assert!(samples == expected && capture.dropped_frame_count() == 48_000);
}
