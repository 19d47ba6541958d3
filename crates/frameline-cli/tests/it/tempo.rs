//! `--tempo`, `--pitch` and `--crossfade`.

use std::f64::consts::FRAC_PI_2;

use stream_core::test_kit::signal::SineFit;

use crate::support::{Scratch, Wav, assert_close};

fn sinad(wav: &Wav, frames: std::ops::Range<usize>, frequency: f64) -> f64 {
    SineFit::new(&wav.samples()[frames], frequency, 48_000.0).sinad_db()
}

#[test]
fn tempo_and_pitch_change_one_thing_each_and_lengths_are_exact() {
    let scratch = Scratch::with([("a.wav", &Wav::tone(48_000, 440.0, 48_000))]);
    for (options, frame_count, frequency) in [
        ("--tempo 1.5", 32_000, 440.0),
        ("--tempo 3/4 --stretch speech", 64_000, 440.0),
        ("--pitch -12", 48_000, 220.0),
        ("--pitch +12 --tempo 0.5 --speed 2", 48_000, 1_760.0),
    ] {
        let output = scratch.mix(&format!("{options} a.wav"));
        assert_eq!(output.frame_count(), frame_count, "{options}");
        assert!(sinad(&output, 10_000..12_000, frequency) > 30.0, "{options}");
    }
    assert_eq!(scratch.mix("--tempo 1 --pitch 0 a.wav").samples(), scratch.wav("a.wav").samples());
    let joined = scratch.mix("--tempo 1.5 a.wav --after a.wav");
    assert_eq!(joined.samples()[32_000..], *scratch.wav("a.wav").samples());
    let blocks = ["1", "4096"].map(|it| scratch.mix(&format!("--block {it} --tempo 1.3 a.wav")));
    assert_eq!(blocks[0].samples(), blocks[1].samples());
}

#[test]
fn a_stretched_clip_fades_for_the_time_that_is_heard_and_can_be_a_pipe() {
    let tone = Wav::tone(48_000, 1_000.0, 96_000);
    let scratch = Scratch::with([("a.wav", &tone)]);
    let faded = scratch.mix("--tempo 2 --fade-in 0.5 a.wav");
    let level = |at: usize| SineFit::new(&faded.samples()[at..at + 480], 1e3, 48e3).amplitude();
    assert!((level(11_760) / level(36_000) - 0.5).abs() < 0.03);

    scratch.pipe(&tone.bytes(), "mix -o piped.wav --tempo 2 -").assert_quiet_success();
    assert_eq!(scratch.wav("piped.wav").samples(), scratch.mix("--tempo 2 a.wav").samples());
}

#[test]
fn a_crossfade_overlaps_at_equal_power() {
    let [a, b] = [0.5, 0.25].map(|level| Wav::mono(8_000, [level; 4_000]));
    let scratch = Scratch::with([("a.wav", &a), ("b.wav", &b)]);
    let output = scratch.mix("a.wav --crossfade 1000f b.wav --crossfade 0 a.wav");
    let expected = (0..11_000).map(|frame| {
        let angle = (f64::from(frame - 3_000) / 1_000.0).clamp(0.0, 1.0) * FRAC_PI_2;
        if frame < 7_000 { (0.5 * angle.cos() + 0.25 * angle.sin()) as f32 } else { 0.5 }
    });
    assert_close(output.samples(), &expected.collect::<Vec<_>>(), 1e-6);
}

#[test]
fn what_does_not_fit_is_refused_with_its_option() {
    let scratch = Scratch::with([("a.wav", &Wav::tone(8_000, 440.0, 4_000))]);
    for (clips, code, phrases) in [
        ("--tempo 5 a.wav", 2, ["--tempo", "0.25"]),
        ("--pitch -25 a.wav", 2, ["--pitch", "24"]),
        ("a.wav --crossfade 0.6 a.wav", 1, ["--crossfade", "0.500"]),
        ("--crossfade 0.1 a.wav", 1, ["--crossfade", "before it"]),
        ("a.wav --at 1 --crossfade 0.1 a.wav", 2, ["--at", "--crossfade"]),
    ] {
        scratch.run(&format!("mix -o out.wav {clips}")).assert_says(code, &phrases);
    }
}
