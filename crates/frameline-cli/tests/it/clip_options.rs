//! Where a clip lies and what is played of it.

use stream_core::test_kit::signal::SineFit;

use crate::support::{Scratch, Wav, assert_close};

const A: [f32; 4] = [0.125, 0.25, 0.375, 0.5];
const B: [f32; 2] = [-0.25, 0.0625];

/// At 1 kHz, so that a frame is a millisecond.
fn scratch() -> Scratch {
    Scratch::with([
        ("a.wav", &Wav::mono(1_000, A)),
        ("b.wav", &Wav::mono(1_000, B)),
        ("ones.wav", &Wav::mono(1_000, [1.0; 8])),
        ("stereo.wav", &Wav::new(1_000, [vec![0.5], vec![0.25]])),
    ])
}

#[test]
fn every_spelling_of_a_time_gives_the_same_frame() {
    let scratch = scratch();
    let expected = [&[0.0; 62_500][..], &A].concat();
    for time in ["62.5", "62.5s", "62500ms", "1:02.5", "0:01:02.500", "62500f", "+62.5S"] {
        assert!(scratch.mix(&format!("--at {time} a.wav")).samples() == expected, "{time}");
    }
}

#[test]
fn a_time_is_parsed_exactly() {
    // As floats, 0.07 * 44100 is 3087.0000000000005: a frame more, and between samples.
    let scratch = Scratch::with([("a.wav", &Wav::mono(44_100, A))]);
    assert!(scratch.mix("--at 0.07 a.wav").samples() == [&[0.0; 3_087][..], &A].concat());
    assert_eq!(scratch.mix("--at 0.070000000000000001 a.wav").frame_count(), 3_092);
}

#[test]
fn before_zero_the_head_is_cut() {
    let scratch = scratch();
    for time in ["-3f", "-3ms", "-0.003", "-.003", "-0:00.003"] {
        assert_eq!(scratch.mix(&format!("--at {time} a.wav")).samples(), [0.5], "{time}");
    }
    scratch.run("mix -o out.wav --at -1 a.wav").assert_says(0, &["warning", "a.wav", "before"]);
    assert_eq!(scratch.wav("out.wav").frame_count(), 0);
}

#[test]
fn after_follows_the_previous_clip_and_not_the_latest() {
    let scratch = scratch();
    assert_eq!(scratch.mix("--after a.wav --after b.wav").samples(), [&A[..], &B].concat());
    let mix = scratch.mix("--at 4f a.wav b.wav --after b.wav");
    assert_eq!(mix.samples(), [&B[..], &B, &A].concat());
}

#[test]
fn after_counts_the_part_the_loops_and_the_speed() {
    let mix = scratch().mix("--gain -inf --from 1f --loop 4 --speed 2 a.wav --after b.wav");
    assert_eq!(mix.samples(), [&[0.0; 6][..], &B].concat());
}

#[test]
fn inputs_are_summed_and_never_scaled_by_their_number() {
    assert_eq!(scratch().mix("a.wav b.wav a.wav").samples(), [0.0, 0.5625, 0.75, 1.0]);
}

#[test]
fn gain_applies_to_the_next_file_only() {
    let scratch = scratch();
    for gain in ["--gain -20", "--gain=-20", "--gain -20dB", "--gain −20"] {
        let mix = scratch.mix(&format!("{gain} b.wav --after b.wav"));
        assert_close(mix.samples(), &[-0.025, 0.00625, -0.25, 0.0625], 1e-8);
    }
    assert_eq!(scratch.mix("--gain -160 b.wav").samples(), [0.0, 0.0]);
}

#[test]
fn pan_places_mono_at_constant_power_and_balances_stereo() {
    let scratch = scratch();
    let first_frame = |arguments: &str| {
        let mix = scratch.mix(arguments);
        [mix.channels[0][0], mix.channels[1][0]]
    };
    assert_eq!(first_frame("--channels 2 --pan 0 a.wav"), [A[0], A[0]]);
    assert_close(&first_frame("--channels 2 --pan -1 a.wav"), &[A[0] * 2_f32.sqrt(), 0.0], 1e-7);
    let [left, right] = first_frame("--channels 2 --pan 0.4 a.wav");
    assert!(left < right && (left.hypot(right) - A[0].hypot(A[0])).abs() < 1e-7);
    assert_eq!(first_frame("--pan 1 stereo.wav"), [0.0, 0.25]);
}

#[test]
fn pan_in_a_mono_mix_gets_a_warning_with_the_cure() {
    scratch().run("mix -o out.wav --pan -1 a.wav").assert_says(0, &["a.wav", "--channels 2"]);
}

#[test]
fn fades_are_linear_in_amplitude_and_span_all_loops() {
    let scratch = scratch();
    let mix = scratch.mix("--fade-in 4ms --fade-out 4f --loop 2 ones.wav");
    assert_eq!(mix.samples()[..5], [0.0, 0.25, 0.5, 0.75, 1.0]);
    assert_eq!(mix.samples()[4..12], [1.0; 8]);
    assert_eq!(mix.samples()[12..], [1.0, 0.75, 0.5, 0.25]);
}

#[test]
fn fades_last_as_long_in_the_output_at_any_speed_and_rate() {
    let scratch = Scratch::with([("dc.wav", &Wav::mono(8_000, [0.5; 16_000]))]);
    let mix = scratch.mix("--rate 16000 --speed -2 --fade-in 4000f --fade-out 0.5 dc.wav");
    let levels = [2_000, 6_000, 12_000, 14_000].map(|frame| mix.samples()[frame]);
    assert_close(&levels, &[0.25, 0.5, 0.25, 0.125], 2e-4);
}

#[test]
fn from_and_to_choose_a_part_and_to_is_exclusive() {
    let scratch = scratch();
    assert_eq!(scratch.mix("--from 1f --to 3f a.wav").samples(), &A[1..3]);
    assert_eq!(scratch.mix("--from 2ms a.wav").samples(), &A[2..]);
    assert_eq!(scratch.mix("--to 1:00 a.wav").samples(), A);
    assert_eq!(scratch.mix("--to 1.5ms a.wav --after --from 1.5ms a.wav").samples(), A);
}

#[test]
fn frames_are_the_files_in_from_and_to_and_the_outputs_elsewhere() {
    assert_eq!(scratch().mix("--rate 3000 --at 10f --from 1f --to 3f a.wav").frame_count(), 16);
}

#[test]
fn negative_speed_copies_the_part_backwards() {
    let scratch = scratch();
    assert_eq!(scratch.mix("--speed -1 --from 1f a.wav").samples(), [0.5, 0.375, 0.25]);
    assert_eq!(scratch.mix("--speed -1 --at -1f --loop 2 b.wav").samples(), [B[0], B[1], B[0]]);
}

#[test]
fn a_long_file_plays_backwards_and_loops_sample_for_sample() {
    let wav = Wav::noise(48_000, 1, 700_001).encoded("s16");
    let scratch = Scratch::with([("long.wav", &wav)]);
    let backwards: Vec<_> = wav.samples()[7..].iter().rev().copied().collect();
    assert!(scratch.mix("--speed -1 --from 7f --loop 2 long.wav").samples() == backwards.repeat(2));
}

#[test]
fn speed_changes_pitch_and_length_together() {
    let scratch = Scratch::with([("tone.wav", &Wav::tone(48_000, 1_000.0, 9_000))]);
    for (speed, factor, frame_count) in
        [("1.5", 1.5, 6_000), ("-0.75", 0.75, 12_000), ("8", 8.0, 1_125), ("9/7", 9.0 / 7.0, 7_000)]
    {
        let mix = scratch.mix(&format!("--speed {speed} tone.wav"));
        assert_eq!(mix.frame_count(), frame_count);
        let fit = SineFit::new(&mix.samples()[300..frame_count - 300], 1e3 * factor, 48_000.0);
        assert!(fit.sinad_db() > 120.0 && (fit.amplitude() - 0.5).abs() < 1e-3, "{speed}: {fit:?}");
    }
}

#[test]
fn loops_play_the_part_that_many_times_in_all() {
    assert_eq!(scratch().mix("--loop 3 --from 2f a.wav").samples(), A[2..].repeat(3));
}

#[test]
fn a_resampled_loop_has_no_seam() {
    let scratch = Scratch::with([("cycle.wav", &Wav::tone(44_100, 441.0, 100))]);
    let mix = scratch.mix("--rate 48000 --loop 147 cycle.wav");
    assert_eq!(mix.frame_count(), 16_000);
    assert!(SineFit::new(&mix.samples()[300..15_700], 441.0, 48_000.0).sinad_db() > 125.0);
}
