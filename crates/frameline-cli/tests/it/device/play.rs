use std::thread;
use std::time::{Duration, Instant};

use stream_core::{ChannelLayout, Format};

use super::{Studio, channels_of, has_sound, stereo, trimmed};
use crate::support::Wav;

/// What `sink` plays during a quiet and successful `frameline play`.
fn heard(studio: &Studio, sink: &str, arguments: &str) -> Vec<Vec<f32>> {
    let listener = studio.server.listen(sink);
    studio.run(&format!("play --buffer 1.5 {arguments}")).assert_quiet_success();
    channels_of(&listener.finish())
}

#[test]
fn a_file_is_heard_sample_for_sample_from_its_first_frame_to_its_last() {
    let (studio, wav) = (Studio::new(), Wav::noise(48_000, 2, 100_003));
    studio.scratch.write("a.wav", wav.bytes());
    assert!(heard(&studio, "main", "a.wav") == wav.channels);
}

#[test]
fn clips_are_heard_on_the_chosen_device_just_as_they_are_mixed() {
    let studio = Studio::new();
    studio.scratch.write("a.wav", Wav::noise(44_100, 1, 20_000).bytes());
    studio.scratch.write("room.wav", Wav::noise(44_100, 1, 50).bytes());
    let options = "--quality fast --limit -12 \
        --gain 6 --pan -0.5 --from 0.1 --to 0.2 --loop 2 --highpass 200 a.wav \
        --after --speed -1.5 --fade-in 10ms --lowpass 5k --convolve room.wav a.wav \
        --at 100.5f --fade-out 0.1 a.wav";
    let mix = studio.scratch.mix(&format!("--rate 48000 --channels 2 {options}"));
    let heard = heard(&studio, "other", &format!("--device other {options}"));
    assert!(mix.frame_count() > 20_000);
    assert!(heard.iter().map(|it| trimmed(it)).eq(mix.channels.iter().map(|it| trimmed(it))));
}

#[test]
fn a_device_can_be_run_at_a_given_rate() {
    let (studio, wav) = (Studio::with(&[("main", stereo(44_100))]), Wav::noise(44_100, 2, 5_000));
    studio.scratch.write("a.wav", wav.bytes());
    assert!(heard(&studio, "main", "--rate 44100 a.wav") == wav.channels);
}

#[test]
fn surround_at_a_high_rate_is_passed_through() {
    let format = Format::new(96_000, ChannelLayout::SURROUND_5_1).unwrap();
    let (studio, wav) = (Studio::with(&[("main", format)]), Wav::noise(96_000, 6, 5_000));
    studio.scratch.write("a.wav", wav.bytes());
    assert!(heard(&studio, "main", "a.wav") == wav.channels);
}

#[test]
fn a_channel_map_plays_on_those_channels_alone() {
    let format = Format::new(48_000, ChannelLayout::QUAD).unwrap();
    let (studio, wav) = (Studio::with(&[("main", format)]), Wav::noise(48_000, 2, 5_000));
    studio.scratch.write("a.wav", wav.bytes());
    let [silence, left, right] = [&vec![0.0; 5_000], &wav.channels[0], &wav.channels[1]];
    let heard = heard(&studio, "main", "--channel-map 4,3 a.wav");
    assert!(heard.iter().eq([silence, silence, right, left]));
}

#[cfg(feature = "realtime")]
#[test]
fn a_refusal_of_real_time_priority_is_told_once() {
    let studio = Studio::new();
    studio.scratch.write("a.wav", Wav::noise(48_000, 2, 48_000).bytes());
    let limited = |arguments: &str| {
        let mut command = studio.server.command("prlimit");
        command.arg("--rtprio=0").args(arguments.split_whitespace());
        command
    };
    // The limit does not bind a process that has the capability.
    let is_capable = limited("chrt --fifo 1 true").output().unwrap().status.success();
    let mut command = limited(if is_capable { "setpriv --bounding-set=-sys_nice" } else { "" });
    command.arg(env!("CARGO_BIN_EXE_frameline"));
    let mut play = studio.start_as(command, "play --buffer 1 a.wav");
    assert!(play.child.wait().unwrap().success());
    assert_eq!(
        String::from_utf8(play.logs.read("err")).unwrap(),
        "note: the output was refused real-time priority, so a busy machine may interrupt it\n"
    );
}

#[test]
fn ctrl_c_fades_out() {
    let studio = Studio::new();
    studio.scratch.write("a.wav", Wav::mono(48_000, vec![0.5; 4_800]).bytes());
    let listener = studio.server.listen("main");
    let play = studio.start("play --buffer 1.5 --loop 10000 a.wav");
    listener.wait_for(has_sound);
    play.signal("INT");
    play.wait().assert_quiet_success();
    let heard = listener.finish();
    let samples = heard.channel(0);
    assert!(samples[0] == 0.5 && samples[samples.len() - 1] < 1e-4);
    assert!(samples.windows(2).all(|pair| (0.0..1e-4).contains(&(pair[0] - pair[1]))));
}

#[test]
fn restarting_the_server_resumes_playback_with_nothing_skipped() {
    let mut studio = Studio::new();
    let ramp: Vec<f32> = (1..=48_000 * 60).map(|frame| frame as f32 / (1 << 24) as f32).collect();
    studio.scratch.write("a.wav", Wav::mono(48_000, ramp.clone()).bytes());
    let before = studio.server.listen("main");
    let play = studio.start("play --buffer 1.5 a.wav");
    before.wait_for(|heard| trimmed(heard.channel(0)).len() > 48_000);
    studio.server.kill();
    play.wait_to_say("lost the output device");
    // Held, so that the listener is there before the first sample.
    play.signal("STOP");
    studio.server.restart();
    let after = studio.server.listen("main");
    play.signal("CONT");
    let after = after.wait_for(|heard| trimmed(heard.channel(0)).len() > 48_000);
    play.wait_to_say("the output device is back, at 48000 Hz stereo");
    assert_eq!(play.stderr().lines().count(), 2, "{}", play.stderr());

    let (heard_count, after) =
        (trimmed(before.heard().channel(0)).len(), trimmed(after.channel(0)));
    let resumed_at = ramp.iter().position(|&sample| sample == after[0]).unwrap();
    assert!(after == &ramp[resumed_at..][..after.len()]);
    // The listener's own last 50 to 100 ms died with the server.
    assert!(resumed_at > 0 && resumed_at <= heard_count + 9_600, "{resumed_at} {heard_count}");
}

#[test]
fn killing_the_server_neither_hangs_nor_spins() {
    let mut studio = Studio::new();
    studio.scratch.write("a.wav", Wav::noise(48_000, 2, 4_800).bytes());
    let listener = studio.server.listen("main");
    let [patient, impatient] = [(); 2].map(|()| studio.start("play --buffer 1 --loop 10000 a.wav"));
    listener.wait_for(has_sound);
    studio.server.wait_for_players(2);
    let (killed_at, ticks_before) = (Instant::now(), patient.cpu_ticks());
    studio.server.kill();

    impatient.wait_to_say("lost the output device");
    impatient.signal("INT");
    impatient.wait().assert_says(0, &[]);

    thread::sleep(Duration::from_secs(5));
    let ticks = patient.cpu_ticks() - ticks_before;
    assert!(ticks < 50, "{ticks} hundredths of a second");
    let gave_up = "error: the output device was lost and did not come back in 10s: PulseAudio";
    assert_eq!(patient.wait().assert_says(1, &[gave_up]).stderr.lines().count(), 2);
    assert!(killed_at.elapsed() >= Duration::from_secs(10));
}
