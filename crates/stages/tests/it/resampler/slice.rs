use fastrand::Rng;
use stages::resampler::{Quality, look_ahead, resample, resample_planar};
use stream_core::test_kit::signal::{Tone, peak};

use super::{QUALITIES, RATE_PAIRS, assert_same_bits, noise};

#[test]
fn the_length_is_that_of_the_clip_rounded_up() {
    let cases = [
        (0, 44_100, 48_000, 0),
        (1, 44_100, 48_000, 2),
        (10, 44_100, 48_000, 11),
        (147, 44_100, 48_000, 160),
        (1, 48_000, 44_100, 1),
        (10, 48_000, 44_100, 10),
        (10, 768_000, 1_000, 1),
        (1, 1_000, 768_000, 768),
    ];
    for quality in QUALITIES {
        for (frame_count, from, to, expected) in cases {
            let output = resample(&vec![0.5; frame_count], 1, from, to, quality).unwrap();
            assert_eq!(output.len(), expected, "{frame_count} frames, {from} to {to} Hz");
            assert_eq!(peak(&output) > 0.0, frame_count > 0);
        }
    }
}

#[test]
fn an_impulse_on_the_last_frame_is_not_lost() {
    let mut clip = [0.0; 148];
    clip[147] = 1.0;
    for quality in QUALITIES {
        let output = resample(&clip, 1, 44_100, 48_000, quality).unwrap();
        assert_eq!(output.len(), 162);
        assert!(output[160] > 0.85 && output[160] == peak(&output), "{quality:?}");
    }
}

#[test]
fn there_is_no_delay() {
    for (from, to) in RATE_PAIRS {
        let clip = Tone::new(997.0, from.into()).samples(from as usize / 10);
        let output = resample(&clip, 1, from, to, Quality::High).unwrap();
        let ideal = Tone::new(997.0, to.into()).samples(output.len());
        for frame in output.len() / 4..output.len() * 3 / 4 {
            assert!(
                (output[frame] - ideal[frame]).abs() < 2e-6,
                "{from} to {to} Hz, frame {frame}"
            );
        }
    }
}

#[test]
fn hold_and_linear_give_the_values_that_their_names_say() {
    let convert = |to, quality| resample(&[4.0, 8.0, 2.0], 1, 3_000, to, quality).unwrap();
    assert_eq!(convert(6_000, Quality::SampleAndHold), [4.0, 4.0, 8.0, 8.0, 2.0, 2.0]);
    assert_eq!(convert(9_000, Quality::SampleAndHold)[2..7], [4.0, 8.0, 8.0, 8.0, 2.0]);
    assert_eq!(convert(6_000, Quality::Linear), [4.0, 6.0, 8.0, 5.0, 2.0, 1.0]);
    assert_eq!(convert(2_000, Quality::Linear), [4.0, 5.0]);
}

#[test]
fn equal_rates_copy() {
    let clip = noise(&mut Rng::with_seed(1), 2, 3_000);
    for quality in QUALITIES {
        assert_same_bits(&resample_planar(&clip, 48_000, 48_000, quality).unwrap(), &clip, quality);
    }
}

#[test]
fn a_channel_comes_out_the_same_alone_among_others_and_interleaved() {
    let clip = noise(&mut Rng::with_seed(2), 3, 2_000);
    let interleaved: Vec<f32> = (0..6_000).map(|index| clip[index % 3][index / 3]).collect();
    for (from, to) in RATE_PAIRS {
        let convert = |clip: &[Vec<f32>]| resample_planar(clip, from, to, Quality::High).unwrap();
        let alone = clip.chunks(1).flat_map(convert).collect();
        assert_same_bits(&convert(&clip), &alone, (from, to));
        let output = resample(&interleaved, 3, from, to, Quality::High).unwrap();
        let dealt = (0..3).map(|first| output[first..].iter().step_by(3).copied().collect());
        assert_same_bits(&dealt.collect(), &alone, (from, to));
    }
}

#[test]
fn samples_that_are_missing_or_not_finite_are_silence() {
    let convert = |samples: &[f32]| resample(samples, 2, 44_100, 48_000, Quality::High).unwrap();
    assert_eq!(
        convert(&[1.0, f32::NAN, f32::INFINITY, 1.0, 1.0]),
        convert(&[1.0, 0.0, 0.0, 1.0, 1.0, 0.0])
    );
    let ragged =
        resample_planar(&[&[1.0; 2_000][..], &[1.0]], 1_000, 2_000, Quality::Linear).unwrap();
    assert_eq!(
        (ragged[1].len(), &ragged[1][..3], peak(&ragged[1][2..])),
        (4_000, &[1.0, 0.5, 0.0][..], 0.0)
    );
}

#[test]
fn nothing_beyond_the_look_ahead_has_a_say() {
    for quality in QUALITIES {
        for (from, to) in RATE_PAIRS {
            let mut clip = vec![0.0; 5_001];
            clip[5_000] = 1.0;
            let output = resample(&clip, 1, from, to, quality).unwrap();
            let first_heard =
                output.iter().position(|&sample| sample != 0.0).unwrap_or(output.len());
            let position = first_heard * from as usize / to as usize;
            assert!(
                position + look_ahead(from, to, quality).unwrap() >= 5_000,
                "{from} to {to} Hz"
            );
        }
    }
}

#[test]
fn errors_name_the_value_and_the_limit() {
    let error = |channel_count, from, to| {
        resample(&[0.0], channel_count, from, to, Quality::High).unwrap_err().to_string()
    };
    assert_eq!(error(0, 8_000, 8_000), "channel count 0 is out of range: it must be from 1 to 64");
    assert!(error(65, 8_000, 8_000).starts_with("channel count 65 "));
    assert!(error(1, 0, 8_000).starts_with("sample rate 0 Hz "));
    assert!(error(1, 8_000, 768_001).starts_with("sample rate 768001 Hz "));
}
