//! The format of the output, dither, and warnings about what is in it.

use stream_core::test_kit::signal::{SineFit, peak, rms};

use crate::support::{Scratch, Wav, assert_close};

const S16_STEP: f32 = 1.0 / 32_768.0;

#[test]
fn defaults_are_the_highest_rate_the_most_channels_and_the_deepest_format() {
    let scratch = Scratch::with([
        ("fast.wav", &Wav::noise(96_000, 1, 100).encoded("u8")),
        ("wide.wav", &Wav::noise(8_000, 2, 100).encoded("s16")),
        ("deep.wav", &Wav::noise(44_100, 1, 100).encoded("s24")),
        ("float.wav", &Wav::noise(44_100, 1, 100)),
    ]);
    let shape = |mix: Wav| format!("{} {} {}", mix.rate, mix.channels.len(), mix.encoding);
    assert_eq!(shape(scratch.mix("wide.wav fast.wav deep.wav")), "96000 2 s24");
    assert_eq!(shape(scratch.mix("fast.wav wide.wav")), "96000 2 s16");
    assert_eq!(shape(scratch.mix("float.wav deep.wav")), "44100 1 f32");
    assert_eq!(
        shape(scratch.mix("wide.wav --rate 22.05k --channels 4 --format S32")),
        "22050 4 s32"
    );

    scratch.tool("sox", "wide.wav lossless.flac");
    scratch.tool("sox", "wide.wav lossy.ogg");
    assert_eq!(scratch.mix("lossless.flac"), scratch.wav("wide.wav"));
    assert_eq!(shape(scratch.mix("lossy.ogg")), "8000 2 f32");
}

#[test]
fn the_default_layout_is_the_inputs_own() {
    let scratch = Scratch::with([("six.wav", &Wav::noise(48_000, 6, 100))]);
    scratch.tool("ffmpeg", "-i six.wav -af channelmap=channel_layout=5.1(side) side.wav");
    assert_eq!(scratch.mix("side.wav"), scratch.wav("side.wav"));
    let probe = scratch.tool("ffprobe", "-show_entries stream=channel_layout out.wav");
    assert!(probe.text().contains("5.1(side)"), "{}", probe.text());
}

#[test]
fn channels_maps_by_speaker() {
    let frame = |samples: &[f32]| {
        Wav::new(8_000, samples.iter().map(|&sample| vec![sample]).collect::<Vec<_>>())
    };
    let scratch = Scratch::with([
        ("1.wav", &frame(&[0.5])),
        ("2.wav", &frame(&[0.5, 0.25])),
        ("6.wav", &frame(&[0.1, 0.2, 0.3, 0.9, 0.1, 0.2])),
    ]);
    let mix = |arguments| scratch.mix(arguments).channels.concat();
    assert_eq!(mix("--channels 2 1.wav"), [0.5, 0.5]);
    assert_eq!(mix("--channels 1 2.wav"), [0.375]);
    assert_eq!(mix("--channels 6 1.wav 2.wav"), [0.5, 0.25, 0.5, 0.0, 0.0, 0.0]);
    assert_close(&mix("--channels 2 6.wav"), &[0.382_84, 0.553_55], 1e-4);
}

#[test]
fn each_format_holds_the_same_audio() {
    let wav = Wav::noise(8_000, 1, 101).encoded("u8");
    let scratch = Scratch::with([("in.wav", &wav)]);
    for encoding in ["u8", "s16", "s24", "s32", "f32"] {
        let mix = scratch.mix(&format!("--format {encoding} in.wav"));
        assert_eq!((mix.encoding.as_str(), mix.samples()), (encoding, wav.samples()));
    }
}

#[test]
fn each_quality_is_cleaner_than_the_last_and_high_is_the_default() {
    let scratch = Scratch::with([("tone.wav", &Wav::tone(44_100, 9_000.0, 8_000))]);
    let mix = |quality: &str| scratch.mix(&format!("--rate 48000 {quality} tone.wav"));
    let [fast, high, best] = ["fast", "high", "best"].map(|quality| {
        let mix = mix(&format!("--quality {quality}"));
        SineFit::new(&mix.samples()[500..8_000], 9_000.0, 48_000.0).sinad_db()
    });
    assert!(75.0 < fast && fast < high && high < best, "{fast} {high} {best}");
    assert!(high > 132.0 && best > 145.0, "{high} {best}");
    assert!(mix("") == mix("--quality high"));
}

#[test]
fn rounding_to_16_bits_is_dithered_unless_that_is_turned_off() {
    let scratch = Scratch::with([("dc.wav", &Wav::mono(8_000, vec![0.25 * S16_STEP; 20_000]))]);
    let mix = scratch.mix("--format s16 dc.wav");
    let mean = mix.samples().iter().sum::<f32>() / 20_000.0 / S16_STEP;
    assert!((mean - 0.25).abs() < 0.02 && peak(mix.samples()) == S16_STEP, "{mean}");
    assert_eq!(peak(scratch.mix("--format s16 --no-dither dc.wav").samples()), 0.0);
}

#[test]
fn dither_is_decided_once_from_the_pipeline() {
    let scratch =
        Scratch::with([("z.wav", &Wav::new(8_000, vec![vec![0.0; 400]; 2]).encoded("s16"))]);
    let is_dithered = |arguments: &str| peak(&scratch.mix(arguments).channels[0][..200]) > 0.0;
    for copy in
        ["", "--at 3f", "--speed -1 --loop 2 --from 9f", "--channels 6", "z.wav", "--gain 0"]
    {
        assert!(!is_dithered(&format!("{copy} z.wav")), "{copy}");
    }
    for change in [
        "--gain -1",
        "--at 0.5f",
        "--rate 16000",
        "--speed 2",
        "--pan 0.5",
        "--fade-out 1ms",
        "--lowpass 100",
        "--convolve z.wav",
        "--channels 1",
        "--format u8",
        "--limit -1",
        "z.wav --after --gain -1",
    ] {
        assert!(is_dithered(&format!("{change} z.wav")), "{change}");
    }
}

#[test]
fn frames_with_no_clip_stay_digital_silence_whatever_the_block_size() {
    let scratch = Scratch::with([("z.wav", &Wav::mono(8_000, [0.0; 200]))]);
    for block in [1, 127, 4_096] {
        let clips = "--at 50f z.wav --at 900.5f z.wav";
        let mix = scratch.mix(&format!("--format s16 --block {block} {clips}"));
        let levels = [0..50, 50..250, 250..900, 900..1_101].map(|part| rms(&mix.samples()[part]));
        assert_eq!(levels.map(|level| level > 0.0), [false, true, false, true]);
    }
}

#[test]
fn integers_are_clamped_and_floats_are_not_and_both_get_a_warning() {
    let scratch = Scratch::with([("a.wav", &Wav::mono(1_000, [0.25, 0.75, -1.0, 0.5]))]);
    let clamped = scratch.run("mix -o s16.wav --format s16 --no-dither a.wav a.wav");
    clamped.assert_says(0, &["warning", "2 samples", "clipped", "+6.02 dB", "0:00.001", "--limit"]);
    assert_eq!(scratch.wav("s16.wav").samples(), [0.5, 1.0 - S16_STEP, -1.0, 1.0 - S16_STEP]);

    scratch.run("mix -o f32.wav a.wav a.wav").assert_says(0, &["warning", "2 samples", "+6.02 dB"]);
    assert_eq!(scratch.wav("f32.wav").samples(), [0.5, 1.5, -2.0, 1.0]);
}

#[test]
fn samples_that_are_not_numbers_become_zero_with_a_warning() {
    for frame_count in [4, 600_000] {
        let mut samples = vec![0.5; frame_count];
        samples[1..3].copy_from_slice(&[f32::NAN, f32::INFINITY]);
        let scratch = Scratch::with([("nan.wav", &Wav::mono(8_000, samples))]);
        scratch.run("mix -o out.wav nan.wav").assert_says(0, &["warning", "nan.wav", "2 ", "NaN"]);
        assert_eq!(scratch.wav("out.wav").samples()[..4], [0.5, 0.0, 0.0, 0.5]);
    }
}

#[test]
fn a_truncated_input_gives_its_whole_frames_and_one_warning() {
    let wav = Wav::noise(8_000, 1, 200).encoded("s16");
    let (scratch, bytes) = (Scratch::new(), wav.bytes());
    scratch.write("cut.wav", &bytes[..bytes.len() - 199]);
    let outcome = scratch.run("mix -o out.wav cut.wav --after cut.wav");
    assert_eq!(outcome.assert_says(0, &["warning", "cut.wav"]).stderr.lines().count(), 1);
    assert_eq!(scratch.wav("out.wav").samples(), wav.samples()[..100].repeat(2));
}

#[test]
fn the_output_may_also_be_an_input() {
    let wav = Wav::noise(8_000, 1, 600_000).encoded("s16");
    let scratch = Scratch::with([("out.wav", &wav)]);
    assert!(scratch.mix("out.wav --after out.wav").samples() == wav.samples().repeat(2));
    assert_eq!(scratch.names(), ["out.wav"]);
}
