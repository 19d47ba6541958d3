//! What only a mixer does with a sampler: jumps, changes of speed, and starts between frames.

use fastrand::Rng;
use stream_core::test_kit::ScriptedProducer;
use stream_core::test_kit::signal::{SineFit, Tone, peak};
use stream_core::{AudioBuffer, Format};

use super::*;
use crate::resampler::{Quality, prepare};

fn source(start: f64, samples: Vec<f32>) -> ReadableStream {
    let producer = ScriptedProducer::new(Format::mono(48_000).unwrap());
    producer.packet(Fixed::from_f64(start), &[samples]).into()
}

fn rate(value: f64) -> TimelineRate {
    TimelineRate::from_f64(value).unwrap()
}

fn render(sampler: &mut StreamSampler, source: &mut ReadableStream, count: usize) -> Vec<f32> {
    let mut dest = AudioBuffer::from_channels(&[vec![f32::NAN; count]]);
    let tags = sampler.render(source, &mut MixJobContext::new(), dest.slice_mut(..)).unwrap();
    if tags.is_some() { dest.channel(0).to_vec() } else { vec![0.0; count] }
}

#[test]
fn follows_a_tone_through_jumps_in_speed() {
    let tone = Tone::new(500.0, 48e3);
    let mut source = source(0.25, tone.samples(60_000));
    let mut sampler = StreamSampler::new(1, Quality::High, TimelineRate::ONE, rate(20.0));
    sampler.set_cursor(Rational::new(4_001, 4).unwrap(), TimelineRate::ONE);
    for step in [1.0, 1.0, 1.0, 1.0, 1.0, 20.0, 0.3, 1.001, 4.0, 4.1, 0.0, 8.0, 0.95, 9.0, 1.0] {
        let start = sampler.position();
        prepare(Quality::High, rate(step)..=rate(step));
        sampler.set_cursor(start, rate(step));
        for (index, sample) in render(&mut sampler, &mut source, 700).into_iter().enumerate() {
            let expected = tone.at(start.to_f64() - 0.25 + index as f64 * step);
            assert!((f64::from(sample) - expected).abs() < 1e-6, "step {step}, frame {index}");
        }
        assert_eq!(sampler.position(), start + Rational::from(700) * rate(step));
    }
}

#[test]
fn a_step_that_was_not_prepared_plays_with_the_nearest_table() {
    let tone = Tone::new(100.0, 48e3);
    let mut source = source(-5_000.0, tone.delay(5_000.0).samples(30_000));
    let mut sampler = StreamSampler::new(1, Quality::Best, TimelineRate::ONE, rate(40.0));
    sampler.set_cursor(Rational::ZERO, rate(37.0));
    for (index, sample) in render(&mut sampler, &mut source, 400).into_iter().enumerate() {
        assert!((f64::from(sample) - tone.at(index as f64 * 37.0)).abs() < 1e-6, "frame {index}");
    }
}

#[test]
fn a_start_between_frames_keeps_the_quality_and_the_bits_for_any_block() {
    let start = Rational::new(1_000_003, 1_009).unwrap();
    let tone = Tone::new(19_999.0, 44_100.0);
    for (quality, sinad) in [(Quality::Fast, 75.0), (Quality::High, 132.0), (Quality::Best, 148.0)]
    {
        for step in [rate(147.0 / 160.0), TimelineRate::ONE] {
            let [expected, others @ ..] = [4_096, 127, 1].map(|size| {
                let mut source = source(0.0, tone.samples(6_000));
                let mut sampler = StreamSampler::new(1, quality, step, rate(8.0));
                sampler.prepare_position(start);
                sampler.set_cursor(start, step);
                let blocks = std::iter::repeat_with(|| render(&mut sampler, &mut source, size));
                blocks.flatten().take(4_096).collect::<Vec<_>>()
            });
            assert!(others.iter().all(|samples| *samples == expected), "{quality:?}, step {step}");
            let frame_of = |index: usize| start.to_f64() + index as f64 * step.to_f64();
            let fit = SineFit::at_frames(&expected, 19_999.0, 44_100.0, frame_of);
            assert!(fit.sinad_db() > sinad && fit.delay().abs() < 1e-4, "{quality:?}: {fit:?}");
        }
    }
}

#[test]
fn silence_leaves_the_destination_alone_and_audio_overwrites_all_of_it() {
    let mut source = source(5_000.0, vec![1.0; 10]);
    let mut sampler = StreamSampler::new(1, Quality::High, rate(0.9), rate(8.0));
    let mut dest = AudioBuffer::from_channels(&[[7.0; 256]]);
    let tags = sampler.render(&mut source, &mut MixJobContext::new(), dest.slice_mut(..)).unwrap();
    assert_eq!((tags, dest.channel(0)), (None, &[7.0; 256][..]));
    assert!(source.next_readable_frame() > Some(230.into()));
    assert!((1.0..1.2).contains(&peak(&render(&mut sampler, &mut source, 12_000))));
}

#[test]
fn no_jump_or_step_makes_it_fail_or_invent_audio() {
    use Quality::{Fast, High, Linear, SampleAndHold};
    let mut rng = Rng::with_seed(1);
    for case in 0..40 {
        let quality = [SampleAndHold, Linear, Fast, High][case % 4];
        let random_step = |rng: &mut Rng| match rng.u8(..8) {
            0 => [TimelineRate::ZERO, TimelineRate::whole(u64::MAX)][rng.usize(..2)],
            1..4 => TimelineRate::new(rng.u64(1..13), rng.u64(1..3)).unwrap(),
            _ => rate((8.0 * rng.f64() - 4.0).exp2()),
        };
        let home = TimelineRate::new(rng.u64(1..13), rng.u64(1..3)).unwrap();
        let mut source = source(f64::from(rng.u8(..2)) / 2.0, vec![0.5; 100_000]);
        let mut sampler = StreamSampler::new(1, quality, home, rate(12.0));
        for _ in 0..60 {
            let position = match rng.u8(..10) {
                0 => [i64::MIN, i64::MAX, 0][rng.usize(..3)].into(),
                1..4 => sampler.position() + Rational::new(rng.i64(-9_000..9_000), 3).unwrap(),
                _ => sampler.position(),
            };
            sampler.set_cursor(position, if rng.bool() { home } else { random_step(&mut rng) });
            if rng.u8(..6) == 0 {
                source.reset();
                sampler.reset();
                sampler.set_cursor(rng.i64(-500..50_000).into(), home);
            }
            let frame_count = rng.usize(..400);
            assert!(peak(&render(&mut sampler, &mut source, frame_count)) < 0.7, "case {case}");
        }
    }
}
