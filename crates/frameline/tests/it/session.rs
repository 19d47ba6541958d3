//! Playing, recording and monitoring on fake devices. The command's tests use a sound server.

use std::f64::consts::TAU;
use std::thread;
use std::time::Duration;

use frameline::session::{Monitor, Record, SessionError, SessionHandle};
use frameline::{ChannelLayout, Format, SampleEncoding, Seconds};
use io_cpal::test_kit::{ErrorKind, FakeDevice};
use io_cpal::{DeviceError, DeviceEvent, Direction};
use stream_core::test_kit::signal::peak;

use crate::device::{fake, stereo};
use crate::tape::Tape;

#[test]
fn a_recording_keeps_its_format_and_length_when_the_device_changes_and_is_then_given_up() {
    let device = fake(stereo(48_000)).with_signal(|_, _| 0.5);
    let options = device.options().give_up_after(Duration::from_secs(600));
    let record = Record::open(&options).unwrap();
    let (handle, mut tape) = (record.handle(), Tape::default());
    device.step(4_800);
    device.unplug(ErrorKind::StreamInvalidated);
    device.plug_in(Format::mono(24_000).unwrap());
    let is_back = |event| matches!(event, (Direction::Input, DeviceEvent::Reopened(_)));
    device.run_until(|| handle.next_event().is_some_and(is_back));
    let captured = handle.position().to_frames(48_000).floor() as usize;
    device.unplug(ErrorKind::DeviceNotAvailable);
    device.run_until(|| !handle.is_connected());
    device.step(24_000 * 600);

    let error = record.run(&mut tape).unwrap_err();
    assert!(matches!(error, SessionError::Device(DeviceError::GaveUp { .. })), "{error}");
    assert_eq!(
        (tape.format, tape.samples.len(), tape.end_count),
        (Some(stereo(48_000)), captured, 1)
    );
    assert!(tape.samples[..4_800] == [0.5; 4_800] && (tape.samples[5_280] - 0.5).abs() < 1e-3);
}

#[test]
fn a_device_with_rates_of_its_own_is_asked_for_the_one_wanted() {
    let device =
        fake(stereo(48_000)).with_format(stereo(32_000)).with_encoding(SampleEncoding::S16);
    let open = |rate| Record::open_as(&device.options(), Some(rate), None).unwrap();
    assert!(open(32_000).is_exact_in(SampleEncoding::S16));
    assert!(!open(32_000).is_exact_in(SampleEncoding::U8));
    assert!(!open(44_100).is_exact_in(SampleEncoding::S16));
}

fn interface() -> FakeDevice {
    fake(Format::new(48_000, ChannelLayout::with_mask(8, 0).unwrap()).unwrap())
}

#[test]
fn a_stereo_recording_of_an_interface_has_its_first_two_inputs_and_no_others() {
    let device = interface().with_signal(|_, channel| (channel + 1) as f32 / 16.0);
    let record = Record::open_as(&device.options(), None, Some(ChannelLayout::STEREO)).unwrap();
    let mut tape = Tape::default();
    device.step(480);
    record.duration(Seconds::from_millis(10)).run(&mut tape).unwrap();
    assert_eq!((tape.format, tape.samples), (Some(stereo(48_000)), vec![1.0 / 16.0; 480]));
}

#[test]
fn a_recording_has_silence_for_a_dropout_and_reports_it() {
    let device = fake(stereo(48_000)).with_host("PipeWire").with_signal(|_, _| 0.5);
    let (record, mut tape) = (Record::open(&device.options()).unwrap(), Tape::default());
    device.step(4_800);
    device.drop_out(144_000);
    device.step(4_800);
    record.handle().finish();
    let report = record.run(&mut tape).unwrap();
    assert!(tape.samples == [vec![0.5; 4_800], vec![0.0; 144_000], vec![0.5; 4_800]].concat());
    assert_eq!((report.xrun_count, report.dropout_frame_count), (1, 144_000));
}

#[cfg(feature = "file")]
fn play_tone(device: &FakeDevice, rate: u32, forced_rate: Option<u32>) {
    use frameline::mixdown::{Audio, Clip, Mixdown};

    let clip = Clip::new(Audio::resource("tone", crate::device::tone(1_000.0, rate, 4_800)));
    let mixdown = Mixdown::new().clip(clip).rate(forced_rate);
    let play = frameline::session::Play::open(mixdown, &device.options()).unwrap();
    device.run_during(|| play.run()).unwrap();
}

#[cfg(feature = "file")]
#[test]
fn mono_is_played_on_the_first_two_outputs_of_an_interface() {
    let device = interface();
    play_tone(&device, 48_000, None);
    let peaks: Vec<_> = device.heard().slice(..).channels().map(peak).collect();
    assert_eq!(peaks, [0.5, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
}

#[cfg(feature = "file")]
#[test]
fn play_leaves_the_rate_of_a_macs_hardware_alone_unless_it_is_given_one() {
    let device = fake(stereo(48_000)).with_format(stereo(44_100)).with_host("CoreAudio");
    play_tone(&device, 44_100, None);
    play_tone(&device, 44_100, Some(44_100));
    let rates: Vec<_> = device.takes().iter().map(|(format, _)| format.rate()).collect();
    assert_eq!(rates, [48_000, 44_100]);
}

#[cfg(feature = "file")]
#[test]
fn play_shows_the_position_and_the_peak_of_what_is_heard() {
    use frameline::mixdown::{Audio, Clip, Mixdown};
    use frameline::session::Play;

    let device = fake(stereo(48_000)).with_latency(Duration::from_millis(200));
    let clip = Clip::new(Audio::resource("tone", crate::device::tone(1_000.0, 48_000, 4_800)));
    let play = Play::open(Mixdown::new().clip(clip), &device.options()).unwrap();
    let handle = play.handle();
    assert_eq!((play.format(), play.duration()), (stereo(48_000), Some(Seconds::from_millis(100))));
    assert_eq!((handle.position(), handle.take_peak()), (Seconds::ZERO, None));

    let report = device.run_during(|| play.run()).unwrap();
    assert_eq!(report.mix.unwrap().frame_count, 4_800);
    assert_eq!(handle.position(), Seconds::from_millis(100));
    assert!((handle.take_peak().unwrap().0 + 6.02).abs() < 0.01 && handle.take_peak().is_none());
}

/// Steps two devices side by side in callbacks of 10 ms, and keeps the monitor's thread abreast.
fn run_both(input: &FakeDevice, output: &FakeDevice, handle: &SessionHandle, step_count: usize) {
    for _ in 0..step_count {
        input.step(441);
        while handle.take_peak().is_none() {
            thread::sleep(Duration::from_micros(200));
        }
        while output.now() + Duration::from_millis(10) <= input.now() {
            output.step(480);
        }
    }
}

#[test]
fn the_monitors_latency_is_what_was_asked_though_the_clocks_are_900_ppm_apart() {
    let wave = |seconds: f64| (0.5 * (TAU * 97.0 * seconds).sin()) as f32;
    let input = fake(Format::mono(44_100).unwrap())
        .with_drift(600.0)
        .with_latency(Duration::from_millis(10))
        .with_signal(move |frame, _| wave(frame as f64 / 44_100.0));
    let output = fake(stereo(48_000)).with_drift(-300.0).with_latency(Duration::from_millis(5));
    let latency = Duration::from_millis(60);
    let monitor = Monitor::open(&input.options(), &output.options(), latency).unwrap();
    let handle = monitor.handle();
    let running = thread::spawn(|| monitor.run());
    run_both(&input, &output, &handle, 1_000);
    let heard = output.heard();
    handle.finish();
    while !running.is_finished() {
        input.step(441);
        output.step(480);
        thread::sleep(Duration::from_millis(1));
    }
    let report = running.join().unwrap().unwrap();
    assert!((report.drift.unwrap().ppm - 900.3).abs() < 20.0, "{report:?}");
    assert!((35..40).contains(&report.least_latency.as_millis()), "{report:?}");

    let expected = |frame: usize| {
        let monotonic = (frame as f64 / 48_000.0 + 0.005) / (1.0 - 300e-6);
        wave(monotonic * (1.0 + 600e-6) + 0.010 - 0.060)
    };
    let errors: Vec<_> =
        (4_800..475_000).map(|frame| heard.channel(1)[frame] - expected(frame)).collect();
    // At this pitch and level, being a frame off is an error of 0.006.
    assert!(peak(&errors) < 0.006, "{}", peak(&errors));
}
