//! The real cpal and ALSA, on a private PulseAudio server.

use std::time::Duration;

use io_cpal::test_kit::SoundServer;
use io_cpal::{
    Capture, DeviceError, DeviceEvent, DeviceHandle, DeviceOptions, DeviceSink, Direction, Output,
};
use stream_core::test_kit::ScriptedProducer;
use stream_core::{AudioBuffer, ChannelLayout, Format, Sink, Source};

use crate::support::*;

const LONG: Duration = Duration::from_secs(60);
/// A sink that is suspended never shows its monitor the block in hand, whoever played it. That is
/// 50 ms, and now and then a frame more.
pub(crate) const SUSPENDED_BLOCK: usize = 2_401;

pub(crate) fn stereo() -> Format {
    Format::stereo(48_000).unwrap()
}

/// A second of buffer, for a busy machine.
fn options() -> DeviceOptions {
    DeviceOptions::new().host("alsa").period(millis(500))
}

/// Passes over a refusal of real-time priority, which depends on the machine.
pub(crate) fn wait_for_event(handle: &DeviceHandle) -> DeviceEvent {
    let mut events = std::iter::from_fn(|| handle.wait_event(LONG));
    events.find(|event| !matches!(event, DeviceEvent::RealtimeDenied)).unwrap()
}

/// What a program prints, if it succeeds.
pub(crate) fn run(program: &str, arguments: &[&str]) -> Option<String> {
    let output = std::process::Command::new(program).args(arguments).output().unwrap();
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}

pub(crate) fn play_through_a_suspension(server: &SoundServer, options: DeviceOptions) {
    let listener = server.listen("out");
    let options = options.period(millis(250)).stall_timeout(millis(1_000));
    let playback = play_ramp(&options.give_up_after(millis(100)), 72_000);
    let handle = playback.handle();
    handle.wait_for_frame(1).unwrap();
    server.set_suspended("out", true);
    assert!(matches!(wait_for_event(handle), DeviceEvent::Suspended));
    assert!(handle.wait_event(millis(1_500)).is_none() && !handle.is_connected());
    server.set_suspended("out", false);
    assert!(matches!(wait_for_event(handle), DeviceEvent::Resumed(_)));
    playback.wait().unwrap();
    let (heard, mut expected) = (listener.finish(), ramp(72_000));
    let cut = heard.channel(0).iter().zip(&expected).take_while(|(a, b)| a == b).count();
    let missing = expected.drain(cut..cut + 72_000 - heard.frame_count()).count();
    assert!(missing <= SUSPENDED_BLOCK && heard.channel(0) == expected, "{missing} at {cut}");
}

#[test]
fn a_suspended_sink_is_waited_for_and_never_given_up() {
    let Some(server) = SoundServer::for_this_test(&[("out", stereo())]) else { return };
    play_through_a_suspension(&server, options());
}

#[cfg(feature = "realtime")]
#[test]
fn the_callback_has_real_time_priority_or_the_refusal_is_reported() {
    let Some(_server) = SoundServer::for_this_test(&[("out", stereo())]) else { return };
    let playback = play_ramp(&options().period(millis(100)), 24_000);
    playback.wait().unwrap();
    let is_real_time = |task: std::fs::DirEntry| {
        let id = task.file_name().into_string().unwrap();
        run("chrt", &["--pid", &id]).is_some_and(|about| about.contains("SCHED_FIFO"))
    };
    let is_granted = std::fs::read_dir("/proc/self/task").unwrap().flatten().any(is_real_time);
    let is_refused = matches!(playback.handle().next_event(), Some(DeviceEvent::RealtimeDenied));
    let is_allowed = run("chrt", &["--fifo", "4", "true"]).is_some();
    assert_eq!((is_granted, is_refused), (is_allowed, !is_allowed));
}

#[test]
fn devices_are_listed_and_chosen_by_name() {
    let sinks = [("first", stereo()), ("second", stereo())];
    let Some(mut server) = SoundServer::for_this_test(&sinks) else { return };
    let mut devices = io_cpal::devices(Direction::Output).unwrap();
    devices.retain(|device| device.host == "ALSA");
    let names: Vec<_> =
        devices.iter().map(|device| device.name.trim_start_matches("alsa:")).collect();
    assert_eq!(names, ["default", "first", "second"]);
    for name in ["second", "alsa:second", "TEST SINK second"] {
        assert_eq!(options().name(name).probe(Direction::Input).unwrap().format, stereo());
    }
    let error = Output::open(&options().name("third")).unwrap_err().to_string();
    assert!(error.contains(r#"called "third": choose one of "#) && error.contains(r#""second""#));

    server.kill();
    let error = Output::open(&options()).unwrap_err().to_string();
    assert_eq!(error, "PulseAudio: Unable to connect: Connection refused");
}

#[test]
fn surround_is_heard_sample_for_sample_from_the_right_speakers() {
    let format = Format::new(48_000, ChannelLayout::SURROUND_5_1).unwrap();
    let Some(server) = SoundServer::for_this_test(&[("out", format)]) else { return };
    let listener = server.listen("out");
    let channel = |index: u64| (0..30_000).map(|frame| numbered(frame * 6 + index)).collect();
    let channels: Vec<Vec<f32>> = (0..6).map(channel).collect();
    let output = Output::open(&options().format(format)).unwrap();
    let playback = output.start(ScriptedProducer::new(format).packet(0, &channels)).unwrap();
    playback.wait().unwrap();
    drop(playback);
    assert!(listener.finish().slice(..).channels().eq(&channels));
}

#[test]
fn k5_the_sink_is_heard_to_its_last_frame() {
    let Some(server) = SoundServer::for_this_test(&[("out", stereo())]) else { return };
    let listener = server.listen("out");
    let mut sink = DeviceSink::open(&options()).unwrap();
    sink.set_input(stereo(), 0).unwrap();
    push(&mut sink, stereo(), &ramp(30_001), true).unwrap();
    drop(sink);
    assert!(listener.finish().channel(1) == ramp(30_001));
}

#[test]
fn a_capture_matches_what_was_played() {
    let Some(server) = SoundServer::for_this_test(&[("out", stereo())]) else { return };
    let mut capture = Capture::open(&options()).unwrap();
    capture.fill().unwrap();
    server.play("out", AudioBuffer::from_channels(&[ramp(20_000), ramp(20_000)]).slice(..));
    let mut samples = Vec::new();
    while !samples.contains(&numbered(19_999)) {
        assert!(capture.fill().unwrap() && samples.len() < 60 * 48_000);
        samples.extend(capture.take().unwrap().samples().channel(1));
    }
    assert!(trimmed(&AudioBuffer::from_channels(&[samples])) == ramp(20_000));
}

#[test]
fn playback_resumes_on_a_restarted_server_and_gives_up_on_a_frozen_one() {
    let Some(mut server) = SoundServer::for_this_test(&[("out", stereo())]) else { return };
    let playback = play_ramp(&options(), 48_000 * 60);
    let handle = playback.handle();
    handle.wait_for_frame(1).unwrap();
    server.kill();
    assert!(matches!(wait_for_event(handle), DeviceEvent::Lost(_)));
    let lost_at = handle.current_frame();
    server.restart();
    assert!(matches!(wait_for_event(handle), DeviceEvent::Reopened(_)));
    handle.wait_for_frame(lost_at + 1).unwrap();

    let stream = playback.stop();
    let output = Output::open(&options().period(millis(100)).give_up_after(millis(300))).unwrap();
    let playback = output.start(stream).unwrap();
    server.freeze();
    assert!(matches!(playback.wait(), Err(DeviceError::GaveUp { .. })));
    assert_eq!(playback.stop().thread(), None);
}
