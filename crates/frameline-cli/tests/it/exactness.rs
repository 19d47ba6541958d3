//! Samples and positions that must come out exactly.

use stream_core::test_kit::signal::{SineFit, peak};

use crate::support::{Scratch, Wav, assert_close};

#[test]
fn one_file_unchanged_comes_out_sample_for_sample() {
    for (encoding, channel_count) in [("u8", 1), ("s16", 2), ("s24", 6), ("f32", 2), ("s16", 11)] {
        let mut wav = Wav::noise(44_100, channel_count, 1_001);
        wav.channels[0][0] = -1.0;
        let wav = wav.encoded(encoding);
        assert!(Scratch::with([("in.wav", &wav)]).mix("in.wav") == wav, "{encoding}");
    }
}

#[test]
fn the_block_size_does_not_change_the_samples() {
    let scratch = Scratch::with([
        ("a.wav", &Wav::noise(44_100, 2, 5_000).encoded("s16")),
        ("b.wav", &Wav::noise(48_000, 1, 3_000).encoded("s24")),
        ("c.wav", &Wav::noise(96_000, 6, 4_000)),
        ("room.wav", &Wav::noise(32_000, 2, 600)),
    ]);
    let clips = "--at -10.5ms --gain 9 --pan -0.3 --fade-in 20ms --fade-out 777f --highpass 200 a.wav \
        --after --from 100f --to 50ms --speed -1.37 --loop 3 --lowpass 3k --convolve room.wav b.wav \
        --at 100.25f --speed 0.61 c.wav --at 10ms a.wav --at 20ms --gain -3 a.wav --at 7f b.wav \
        --at 0.7 --gain 15 b.wav --at 0.9 --speed 1.0001 a.wav";
    for output in ["--format s16", "--format f32 --quality best", "--quality fast"] {
        let [one, odd, large] = [1, 127, 4_096].map(|block| {
            scratch.mix(&format!(
                "--rate 48k --channels 2 --limit -1 {output} --block {block} {clips}"
            ));
            scratch.read("out.wav")
        });
        assert!(one == odd && odd == large, "{output}");
    }
}

#[test]
fn a_tone_placed_between_frames_is_there_to_a_thousandth_of_a_frame() {
    for rate in [48_000, 44_100] {
        let scratch = Scratch::with([("tone.wav", &Wav::tone(rate, 100.0, rate as usize / 10))]);
        let mix = scratch.mix("--rate 48000 --at 100.25f tone.wav");
        assert_eq!(mix.frame_count(), 4_901);
        let middle = &mix.samples()[500..4_500];
        let fit = SineFit::at_frames(middle, 100.0, 48_000.0, |index| (500 + index) as f64);
        assert!((fit.delay() - 100.25).abs() < 1e-3, "{rate}: {}", fit.delay());
    }
}

#[test]
fn a_file_cut_in_two_and_joined_matches_the_uncut_render() {
    let whole = Wav::noise(44_100, 1, 5_000);
    let (head, tail) = whole.samples().split_at(1_237);
    let scratch = Scratch::with([
        ("whole.wav", &whole),
        ("head.wav", &Wav::mono(44_100, head)),
        ("tail.wav", &Wav::mono(44_100, tail)),
    ]);
    for output in ["--rate 44100", "--rate 48000", "--rate 8000 --at 3.3f"] {
        let uncut = scratch.mix(&format!("{output} whole.wav"));
        let joined = scratch.mix(&format!("{output} head.wav --after tail.wav"));
        assert_close(joined.samples(), uncut.samples(), 2e-7);
    }
}

#[test]
fn the_output_ends_with_the_latest_clip_rounded_up_to_a_frame() {
    let scratch = Scratch::with([
        ("0.wav", &Wav::mono(44_100, [])),
        ("1.wav", &Wav::mono(44_100, [0.5])),
        ("10.wav", &Wav::mono(44_100, [0.5; 10])),
    ]);
    for (arguments, frame_count) in [
        ("1.wav", 1),
        ("10.wav", 10),
        ("--rate 48000 1.wav", 2),
        ("--rate 48000 10.wav", 11),
        ("--rate 8000 1.wav", 1),
        ("--rate 88200 10.wav", 20),
        ("--at 0.001f 10.wav", 11),
        ("--at 20f 1.wav 10.wav", 21),
    ] {
        let mix = scratch.mix(arguments);
        assert_eq!(mix.frame_count(), frame_count, "{arguments}");
        assert!(peak(mix.samples()) > 0.05, "{arguments}");
    }
    assert_eq!(scratch.mix("--rate 48000 0.wav").frame_count(), 0);
}

#[test]
fn an_impulse_on_the_last_frame_is_not_lost() {
    let mut samples = vec![0.0; 442];
    samples[441] = 0.5;
    let scratch = Scratch::with([("last.wav", &Wav::mono(44_100, samples))]);
    let mix = scratch.mix("--rate 48000 last.wav");
    assert_eq!(mix.frame_count(), 482);
    assert!(mix.samples()[480] > 0.45 && mix.samples()[480] == peak(mix.samples()));
}

#[test]
fn a_clip_sounds_the_same_wherever_it_starts() {
    let scratch = Scratch::with([("a.wav", &Wav::noise(8_000, 1, 300))]);
    // Slowed this far, the resampler rings for seconds before the clip's start.
    let render = |at| scratch.mix(&format!("--rate 1000 --at {at} --speed 0.002 a.wav"));
    assert_close(&render(20).samples()[19_000..], render(1).samples(), 1e-6);
}

#[test]
fn thousands_of_clips_join_exactly_with_few_files_open() {
    let (short, long) = (Wav::noise(44_100, 1, 21), Wav::noise(44_100, 1, 600_000));
    let scratch = Scratch::with([("s.wav", &short), ("l.wav", &long)]);
    let clips = "--after s.wav ".repeat(3_000) + &"--after --to 21f l.wav ".repeat(200);
    let script = format!("ulimit -n 32; $0 mix -o many.wav --rate 48k --block 65536 {clips}");
    scratch.shell(&script).assert_quiet_success();
    let looped = scratch.mix("--rate 48k --loop 3000 s.wav --after --to 21f --loop 200 l.wav");
    assert_close(scratch.wav("many.wav").samples(), looped.samples(), 1e-6);
}
