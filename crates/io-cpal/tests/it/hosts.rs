//! Hosts that cannot be run here, as the fake device plays them.

use io_cpal::test_kit::ErrorKind;
use io_cpal::{Capture, DeviceEvent, DeviceSink, Direction, Output};
use stream_core::Sink;

use crate::support::*;

#[test]
fn the_thread_that_first_called_the_device_outlives_every_later_call() {
    // The fake panics if it has not, where Windows would crash.
    let device = fake(mono(48_000)).with_host("WASAPI");
    for _ in 0..3 {
        let options = device.options();
        std::thread::spawn(move || options.probe(Direction::Output)).join().unwrap().unwrap();
        drop(Output::open(&device.options()).unwrap());
        std::thread::sleep(millis(20));
    }
}

#[test]
fn a_frozen_device_does_not_hold_up_another() {
    let (frozen, other) = (fake(mono(48_000)), fake(mono(48_000)));
    frozen.freeze();
    let options = frozen.options();
    let stuck = std::thread::spawn(move || options.probe(Direction::Output));
    for _ in 0..20 {
        drop(Output::open(&other.options()).unwrap());
    }
    assert!(!stuck.is_finished());
    frozen.plug_in(mono(48_000));
    stuck.join().unwrap().unwrap();
}

#[test]
fn the_sink_keeps_the_slack_that_was_asked_for_though_the_period_is_fixed() {
    let device = fake(mono(48_000)).with_host("WASAPI").with_period(millis(10));
    let mut sink = DeviceSink::open(&device.options().period(millis(250))).unwrap();
    sink.set_input(mono(48_000), 0).unwrap();
    // With less room this would block, as nothing steps the device.
    push(&mut sink, mono(48_000), &ramp(24_000), false).unwrap();
    (0..50).for_each(|_| device.step(480));
    assert_eq!((all_heard(&device), sink.handle().underflow_count()), (ramp(49 * 480), 0));
}

#[test]
fn a_preferred_rate_is_not_forced_on_a_device_that_other_programs_share() {
    for (host, rate) in [("CoreAudio", 48_000), ("WASAPI", 48_000), ("ALSA", 44_100)] {
        let options = fake(mono(48_000)).with_format(mono(44_100)).with_host(host).options();
        let rates = [options.clone().preferred_rate(44_100), options.rate(44_100)]
            .map(|options| options.probe(Direction::Output).unwrap().format.rate());
        assert_eq!(rates, [rate, 44_100], "{host}");
    }
}

#[test]
fn a_shared_rate_that_the_user_has_changed_is_not_changed_back() {
    let device = fake(mono(48_000)).with_host("CoreAudio");
    let capture = Capture::open(&device.options()).unwrap();
    device.unplug(ErrorKind::StreamInvalidated);
    run_to_event(&device, capture.handle());
    device.plug_in(mono(96_000));
    let device = device.with_format(mono(48_000));
    let event = run_to_event(&device, capture.handle());
    assert!(matches!(event, DeviceEvent::Reopened(config) if config.format == mono(96_000)));
}

#[test]
fn a_host_is_chosen_in_any_case_and_a_wrong_one_lists_the_right_ones() {
    let options = fake(mono(48_000)).with_host("WASAPI").options();
    assert_eq!(options.clone().host("wasapi").devices(Direction::Input).unwrap()[0].host, "WASAPI");
    let error = Output::open(&options.host("x\u{1b}")).unwrap_err().to_string();
    assert_eq!(error, r#"there is no host called "x\u{1b}": choose one of WASAPI"#);
}
