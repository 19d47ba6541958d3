use std::ops::Range;

use fastrand::Rng;
use stages::resampler::{Quality, ResamplingStage, resample_planar};
use stream_core::test_kit::ScriptedProducer;
use stream_core::test_kit::signal::{SineFit, Tone, peak};
use stream_core::{AudioBuffer, MixJobContext, PacketTags, ReadableStream};
use timeline_core::Fixed;

use super::{Clip, QUALITIES, RATE_PAIRS, assert_same_bits, extend, format, noise};
use crate::effect_support::{assert_real_time, conformance};

fn producer(rate: u32, packets: &[(f64, Clip)]) -> ScriptedProducer {
    let producer = ScriptedProducer::new(format(rate, packets[0].1.len()));
    packets.iter().fold(producer, |it, (start, clip)| it.packet(Fixed::from_f64(*start), clip))
}

fn stage(source: ScriptedProducer, to: u32, quality: Quality) -> ReadableStream {
    ResamplingStage::new(source, to, quality).unwrap().into()
}

/// Reads `frames` in jobs of `size`, none of which may allocate.
fn pull(mut stream: ReadableStream, frames: Range<i64>, size: usize) -> Clip {
    let mut block = AudioBuffer::new(stream.format().channel_count(), size);
    let (mut clip, mut ctx) = (Clip::new(), MixJobContext::new());
    for start in frames.clone().step_by(size) {
        let mut block = block.slice_mut(..(frames.end - start) as usize);
        assert_real_time(|| _ = stream.read_into(&mut ctx, start, block.slice_mut(..)).unwrap());
        extend(&mut clip, block.as_samples());
    }
    clip
}

/// Cuts each packet into pieces of random lengths.
fn split(rng: &mut Rng, packets: &[(f64, Clip)]) -> Vec<(f64, Clip)> {
    let mut pieces = Vec::new();
    for (start, clip) in packets {
        let mut first = 0;
        while first < clip[0].len() {
            let end = clip[0].len().min(first + rng.usize(1..300));
            pieces.push((
                start + first as f64,
                clip.iter().map(|it| it[first..end].to_vec()).collect(),
            ));
            first = end;
        }
    }
    pieces
}

/// Runs of noise on several grids: some meet, some ring into each other, and some lie far apart.
fn scattered(rng: &mut Rng) -> Vec<(f64, Clip)> {
    let runs =
        [(-300.0, 700), (400.25, 1), (401.5, 90), (520.5, 10), (2_800.75, 300), (3_101.0, 40)];
    runs.map(|(start, frame_count)| (start, noise(rng, 2, frame_count))).into()
}

#[test]
fn r1_to_r14_it_conforms() {
    let packets = scattered(&mut Rng::with_seed(1));
    for quality in QUALITIES {
        for (from, to) in [(44_100, 48_000), (48_000, 48_000), (44_100, 8_000)] {
            let frames = -500..3_500 * i64::from(to) / i64::from(from);
            conformance()
                .frames(frames)
                .stage(|| stage(producer(from, &packets), to, quality))
                .unwrap();
        }
    }
}

#[test]
fn it_gives_the_bits_of_one_call() {
    let clip = noise(&mut Rng::with_seed(2), 2, 4_000);
    for quality in QUALITIES {
        for (from, to) in RATE_PAIRS {
            let expected = resample_planar(&clip, from, to, quality).unwrap();
            let stream = stage(producer(from, &[(0.0, clip.clone())]), to, quality);
            assert_same_bits(
                &pull(stream, 0..expected[0].len() as i64, 256),
                &expected,
                (quality, from, to),
            );
        }
    }
}

#[test]
fn blocks_and_packets_of_any_size_give_the_same_bits() {
    let mut rng = Rng::with_seed(3);
    let packets = scattered(&mut rng);
    for quality in QUALITIES {
        for (from, to) in RATE_PAIRS {
            let frames = -600..3_300 * i64::from(to) / i64::from(from);
            let expected = pull(stage(producer(from, &packets), to, quality), frames.clone(), 256);
            for size in [1, 127, 4_096] {
                let stream = stage(producer(from, &split(&mut rng, &packets)), to, quality);
                assert_same_bits(
                    &pull(stream, frames.clone(), size),
                    &expected,
                    (quality, from, to, size),
                );
            }
        }
    }
}

#[test]
fn runs_on_different_grids_sound_as_each_would_alone() {
    // Tones under smooth envelopes, because a run may meet either of two equally good filters.
    let burst = |frame_count: usize| {
        let envelope = |frame| (-(10.0 * (frame as f32 / frame_count as f32 - 0.5)).powi(2)).exp();
        vec![(0..frame_count).map(|frame| envelope(frame) * (0.1 * frame as f32).sin()).collect()]
    };
    let packets = [(0.0, burst(160)), (160.25, burst(170)), (330.875, burst(150))];
    for quality in [Quality::SampleAndHold, Quality::Linear, Quality::High, Quality::Best] {
        for (from, to) in [
            (44_100, 48_000),
            (48_000, 48_000),
            (48_005, 48_000),
            (48_000, 16_000),
            (44_100, 8_000),
        ] {
            let render =
                |packets| pull(stage(producer(from, packets), to, quality), -200..700, 256);
            let alone: Vec<Clip> = packets.chunks(1).map(render).collect();
            for (frame, together) in render(&packets)[0].iter().enumerate() {
                let sum: f32 = alone.iter().map(|clip| clip[0][frame]).sum();
                assert!(
                    (together - sum).abs() < 2e-6,
                    "{quality:?}, {from} to {to} Hz, frame {frame}"
                );
            }
        }
    }
}

#[test]
fn a_tone_placed_at_frame_100_25_is_there() {
    for quality in [Quality::Linear, Quality::Fast, Quality::High, Quality::Best] {
        for (from, to) in [
            (48_000, 48_000),
            (44_100, 48_000),
            (96_000, 48_000),
            (48_000, 16_000),
            (96_000, 8_000),
        ] {
            let tone = vec![Tone::new(100.0, from.into()).samples(from as usize / 8)];
            let output = pull(stage(producer(from, &[(100.25, tone)]), to, quality), 0..800, 256);
            let fit = SineFit::at_frames(&output[0][300..], 100.0, to.into(), |index| {
                index as f64 + 300.0
            });
            let delay = fit.delay() * f64::from(from) / f64::from(to);
            assert!((delay - 100.25).abs() < 1e-3, "{quality:?}, {from} to {to} Hz: {delay}");
        }
    }
}

#[test]
fn at_its_sources_rate_and_grid_it_copies() {
    let mut clip = noise(&mut Rng::with_seed(4), 2, 2_000);
    clip[0][7] = -0.0;
    for quality in QUALITIES {
        let stream = stage(producer(48_000, &[(50.0, clip.clone())]), 48_000, quality);
        assert_same_bits(&pull(stream, 50..2_050, 127), &clip, quality);
    }
}

#[test]
fn p2_p4_an_impulse_rings_in_and_out_with_its_tags_and_then_all_is_silent() {
    let (tags, ctx) = (PacketTags::with_usage(4), &mut MixJobContext::new());
    let source = || producer(44_100, &[(1_470.0, vec![vec![1.0]])]).with_tags(tags);
    let output = pull(stage(source(), 48_000, Quality::High), 1_500..1_701, 256).remove(0);
    assert!(output[100] > 0.9 && output[70] != 0.0);
    assert!((0..100).all(|frame| (output[frame] - output[200 - frame]).abs() < 1e-7));

    let mut stream = stage(source(), 48_000, Quality::High);
    let end = stream.end_frame().unwrap().floor();
    assert!(end < 1_650 && peak(&output[(end - 1_500) as usize..]) == 0.0);
    assert!(stream.read(ctx, 0, 1_550).unwrap().is_none());
    assert_eq!(stream.read(ctx, 1_550, 60).unwrap().unwrap().tags(), tags);
    assert_eq!(stream.read(ctx, 1_610, 35).unwrap().unwrap().tags(), tags);
    assert!(stream.read(ctx, 1_645, usize::MAX).unwrap().is_none());
}

#[test]
fn after_a_year_a_clip_is_still_on_its_exact_frame() {
    const SECONDS: i64 = 365 * 24 * 3_600;
    let clip = noise(&mut Rng::with_seed(5), 1, 1_000);
    let source = |start: i64| producer(44_100, &[(start as f64, clip.clone())]);
    let mut stream = stage(source(SECONDS * 44_100), 48_000, Quality::High);
    let mut packet = stream.read(&mut MixJobContext::new(), 0, usize::MAX).unwrap().unwrap();
    assert!((-45..0).contains(&(packet.start().floor() - SECONDS * 48_000)));
    packet.set_consumed(0);
    drop(packet);
    let expected = pull(stage(source(0), 48_000, Quality::High), 0..1_200, 256);
    assert_same_bits(&pull(stream, SECONDS * 48_000..SECONDS * 48_000 + 1_200, 256), &expected, ());
}

#[test]
fn what_the_source_has_let_go_is_silence() {
    let mut source = ReadableStream::new(producer(24_000, &[(0.0, vec![vec![1.0; 100]])]));
    source.advance(&mut MixJobContext::new(), 51).unwrap();
    let stream = ResamplingStage::new(source, 48_000, Quality::Linear).unwrap().into();
    assert_eq!(pull(stream, 99..104, 256), [[0.0, 0.0, 0.5, 1.0, 1.0]]);
}

#[test]
fn a_new_grid_for_every_frame_keeps_every_frame() {
    let packets: Vec<_> =
        (0..500).map(|index| (f64::from(index) * (1.0 + 1.0 / 64.0), vec![vec![1.0]])).collect();
    let output = pull(stage(producer(44_100, &packets), 44_100, Quality::High), -100..700, 64);
    assert!((output[0].iter().sum::<f32>() - 500.0).abs() < 2.0);
}
