use std::f64::consts::TAU;

use stream_core::test_kit::signal::{Tone, peak};

use super::{Studio, stereo, trimmed};
use crate::support::Wav;

#[test]
fn a_tone_is_carried_between_devices_at_different_rates_with_no_gap() {
    let studio = Studio::with(&[("main", stereo(48_000)), ("microphone", stereo(44_100))]);
    let listener = studio.server.listen("main");
    let monitor = studio.start("monitor --input microphone --device main --latency 2.5");
    studio.server.wait_for_recorders(2);
    let tone = Tone::new(1_000.0, 44_100.0).amplitude(0.5).samples(4 * 44_100);
    studio.feed("microphone", &Wav::new(44_100, [tone.clone(), tone]));
    listener.wait_for(|heard| trimmed(heard.channel(0)).len() > 3 * 48_000);
    monitor.signal("INT");
    monitor.wait().assert_quiet_success();

    let heard = listener.finish();
    let loud = |sample: &f32| sample.abs() > 0.25;
    let samples = heard.channel(1);
    let samples =
        &samples[samples.iter().position(loud).unwrap()..samples.iter().rposition(loud).unwrap()];
    assert!(samples.len().abs_diff(4 * 48_000) < 500, "{} frames", samples.len());
    // Each sample of a sine follows from the two before it. One dropped frame would miss by 0.06.
    let twice_cosine = 2.0 * (TAU * 1_000.0 / 48_000.0).cos() as f32;
    let steady = &samples[500..samples.len() - 500];
    let misses: Vec<_> = steady.windows(3).map(|x| x[0] - twice_cosine * x[1] + x[2]).collect();
    assert!(peak(&misses) < 1e-3, "{}", peak(&misses));
    assert!(steady.chunks_exact(48).all(|cycle| peak(cycle) > 0.49));
}

#[test]
fn it_ends_by_itself_after_its_duration() {
    let studio = Studio::new();
    studio.run("monitor --input other --duration 0.2 --latency 1.5").assert_quiet_success();
}

#[test]
fn a_latency_that_the_devices_cannot_keep_is_explained() {
    let studio = Studio::new();
    let outcome = studio.run("monitor --input other --duration 0.3 --latency 1ms");
    outcome.assert_says(0, &["try a longer --latency; the devices alone take"]);
}

#[test]
fn both_devices_are_reopened_on_a_restarted_server() {
    let mut studio = Studio::new();
    let monitor = studio.start("monitor --input other --latency 1.5");
    studio.server.wait_for_recorders(1);
    studio.server.restart();
    monitor.wait_to_say("the input device is back");
    monitor.wait_to_say("the output device is back");
    let listener = studio.server.listen("main");
    studio.feed("other", &Wav::new(48_000, vec![vec![0.5; 2 * 48_000]; 2]));
    let level_count = |samples: &[f32]| samples.iter().filter(|x| (*x - 0.5).abs() < 1e-3).count();
    listener.wait_for(|heard| level_count(heard.channel(0)) > 48_000);
}
