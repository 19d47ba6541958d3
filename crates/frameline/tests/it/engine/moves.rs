//! Voices that move all the time, and the effects on them.

use std::f64::consts::TAU;

use fastrand::Rng;
use frameline::stages::biquad::Biquad;
use frameline::stages::limiter::Limiter;
use frameline::stages::player::SharedResource;
use frameline::stream_core::test_kit::signal::{SineFit, Tone, decibels};
use frameline::stream_core::{Effect, FilterTiming, SamplesMut};
use frameline::{Change, Decibels, Loops, Quality, Ramp};

use super::*;

/// Plays a game's script of timed moves, under the guard allocator.
fn play_script(is_live: bool, cache_budget: usize, block: usize) -> Vec<u32> {
    const LENGTH: i64 = 10_000;
    let builder = Engine::builder().cache_budget(cache_budget);
    let start = if is_live { EngineBuilder::renderer } else { EngineBuilder::offline };
    let (engine, mut renderer) = start(builder, Format::stereo(RATE).unwrap()).unwrap();
    let mut rng = Rng::with_seed(3);
    let clips = [(1, 44_100.0), (2, 44_100.0), (1, 48_000.0)].map(|(count, rate)| {
        let channels = (0..count).map(|_| (0..4_001).map(|_| rng.f32() - 0.5).collect());
        SharedResource::new(PlanarResource::new(channels.collect(), rate).unwrap())
    });
    for index in 0..24 {
        let sound = Sound::resource(clips[index % 3].clone())
            .loops(Loops::Forever)
            .start_at(at(rng.i64(0..900)));
        let sound = match index % 8 {
            0 => sound.voice_effect(Biquad::low_pass(900.0)).speed(0.9),
            1 => sound.effect(Biquad::high_pass(900.0)).speed(1.1),
            2 => sound.quality(Quality::Fast).speed(1.4),
            _ => sound,
        };
        let voice = engine.play(sound).unwrap();
        // Some stay still for long enough to share a resampler.
        for frame in (rng.i64(0..LENGTH)..LENGTH).step_by(774) {
            let length = [Seconds::ZERO, at(240), at(1_000)][rng.usize(..3)];
            let ramp = [Ramp::linear, Ramp::decibels, Ramp::equal_power][rng.usize(..3)](length);
            voice.change_at(at(frame), Change::Gain(Decibels(-20.0 * rng.f32()), ramp)).unwrap();
            voice.change_at(at(frame), Change::Pan(2.0 * rng.f32() - 1.0, length)).unwrap();
            if index % 2 == 0 {
                voice
                    .change_at(at(frame), Change::Speed((0.5 + rng.f64()).into(), length))
                    .unwrap();
            }
        }
    }
    let mut output = vec![0.0; 2 * LENGTH as usize];
    for block in output.chunks_mut(2 * block) {
        assert_no_alloc::assert_no_alloc(|| renderer.render_interleaved(block)).unwrap();
    }
    assert_eq!(assert_no_alloc::violation_count(), 0);
    assert!(output[19_000..].iter().any(|it| it.abs() > 0.5));
    output.into_iter().map(f32::to_bits).collect()
}

#[test]
fn a_script_of_moves_has_the_same_bits_for_any_block_live_or_offline_and_cached_or_not() {
    let expected = play_script(false, 0, 4_096);
    for (is_live, budget, block) in
        [(true, 1 << 20, 1), (false, 1 << 20, 127), (true, 0, 127), (true, 1 << 20, 4_096)]
    {
        let actual = play_script(is_live, budget, block);
        let difference = actual.iter().zip(&expected).position(|(a, b)| a != b);
        assert_eq!(difference, None, "live: {is_live}, cache: {budget}, block: {block}");
    }
}

#[test]
fn a_voice_effect_has_the_frequency_that_is_heard() {
    for speed in [0.5, 1.0, 2.0] {
        let (engine, mut renderer) = offline(Engine::builder());
        let samples = Tone::new(1_000.0 / speed, 44_100.0).samples(20_000);
        let sound = Sound::resource(PlanarResource::new(vec![samples], 44_100.0).unwrap());
        engine.play(sound.speed(speed).voice_effect(Biquad::low_pass(1_000.0))).unwrap();
        let fit = SineFit::new(&render(&mut renderer, 6_000)[2_000..], 1_000.0, RATE.into());
        // A Butterworth filter is 3 dB down at its frequency, and a quarter of a turn late.
        assert!((decibels(fit.amplitude() / 0.9) + 3.0103).abs() < 0.01, "speed {speed}");
        assert!(((fit.delay() + 2_000.0) * TAU / 48.0).sin() > 0.999_9, "speed {speed}");
    }
}

/// Repeats its input three frames later.
#[derive(Default)]
struct Echo([f32; 3]);

impl Effect for Echo {
    fn process(&mut self, mut samples: SamplesMut<'_>) {
        for sample in samples.channel_mut(0) {
            self.0.rotate_left(1);
            *sample += std::mem::replace(&mut self.0[2], *sample);
        }
    }

    fn timing(&self) -> FilterTiming {
        FilterTiming::new().with_ring_out(3)
    }
}

#[test]
fn the_tails_of_voice_effects_are_heard_whole_and_end_the_voice() {
    let (engine, mut renderer) = offline(Engine::builder());
    let voice = engine
        .play(sound([1.0]).voice_effect(Echo::default()).voice_effect(Echo::default()))
        .unwrap();
    let heard: Vec<f32> = (0..8).flat_map(|_| render(&mut renderer, 1)).collect();
    assert_eq!(heard, [1.0, 0.0, 0.0, 2.0, 0.0, 0.0, 1.0, 0.0]);
    assert!(voice.wait_timeout(std::time::Duration::ZERO).unwrap());
}

#[test]
fn a_voice_effect_with_latency_is_refused() {
    let (engine, _renderer) = offline(Engine::builder());
    let refused =
        engine.play(counter(9).voice_effect(Limiter::new(Decibels(0.0)).unwrap())).unwrap_err();
    assert!(refused.to_string().contains("voice effect latency 240 frames"), "{refused}");
}
