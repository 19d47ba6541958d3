//! Effects on the voices of a mixer, and after it.

use std::sync::Arc;

use stages::effect::EffectStage;
use stages::mixer::{Mixer, SourceOptions};
use stream_core::test_kit::ScriptedProducer;
use stream_core::test_kit::signal::peak;
use stream_core::{Format, MixJobContext, ReadableStream, SamplesMut};
use timeline_core::{Fixed, Seconds};

use super::{hosted, source};
use crate::effect_support::{Taps, assert_real_time, mono, noise};

fn render(stream: &mut ReadableStream, start: i64, frame_count: usize, size: usize) -> Vec<f32> {
    let (mut ctx, mut output) = (MixJobContext::new(), vec![f32::NAN; frame_count]);
    assert_real_time(|| {
        for (job, start) in output.chunks_mut(size).zip((start..).step_by(size)) {
            stream.read_into(&mut ctx, start, SamplesMut::from_planar(job, 1)).unwrap();
        }
    });
    output
}

#[test]
fn the_dry_path_minus_a_declared_delay_is_exactly_zero() {
    let samples = noise(1, 9_000, 1.0);
    let inverted: Vec<f32> = samples.iter().map(|sample| -sample).collect();
    for (rate, start) in [(48_000, 100.0), (48_000, 100.25), (44_100, 100.0)] {
        let voice = |samples: &[f32]| {
            let format = Format::mono(rate).unwrap();
            ScriptedProducer::new(format).packet(Fixed::from_f64(start), &[samples])
        };
        for (size, block) in [(1, None), (100, Some(64)), (256, None), (4_096, Some(1_000))] {
            let mut mixer = Mixer::new(mono());
            let delayed = hosted(voice(&inverted), Taps::delay(777).in_blocks(block));
            let paths = [voice(&samples).into(), delayed]
                .map(|path| mixer.add(path, SourceOptions::new()).unwrap());
            let mut stream = ReadableStream::new(mixer);
            assert_eq!(peak(&render(&mut stream, 0, 5_000, size)), 0.0);

            stream.reset();
            for path in &paths {
                let mixer = stream.stage_mut::<Mixer>().unwrap();
                mixer.edit_source(path, ReadableStream::reset).unwrap();
            }
            assert_eq!(peak(&render(&mut stream, 1_234, 5_000, size)), 0.0);

            stream.stage_mut::<Mixer>().unwrap().remove(&paths[0]).unwrap();
            assert!(peak(&render(&mut stream, 6_234, 100, size)) > 0.5, "the paths were silent");
        }
    }
}

#[test]
fn a_thousand_voices_with_tails_are_heard_whole_and_then_freed() {
    let (alive, mut mixer) = (Arc::new(()), Mixer::new(mono()));
    for voice in 0..1_000 {
        let token = Arc::clone(&alive);
        let counted = hosted(source(&[(0.0, &[1.0])]), move |_: SamplesMut<'_>| _ = &token);
        let options = SourceOptions::new().start_at(Seconds::from_frames(voice * 3, 48_000));
        mixer.add(EffectStage::new(counted, Taps::echo(100)).unwrap(), options).unwrap();
    }
    let mut stream = ReadableStream::new(mixer);
    assert_eq!(Arc::strong_count(&alive), 1_001);
    assert_eq!(render(&mut stream, 0, 3_328, 256).iter().sum::<f32>(), 1_500.0);

    let mixer = stream.stage_mut::<Mixer>().unwrap();
    assert_eq!(std::iter::from_fn(|| mixer.take_finished()).count(), 1_000);
    assert_eq!((mixer.source_count(), Arc::strong_count(&alive)), (0, 1));
    assert!(stream.read(&mut MixJobContext::new(), 3_328, 256).unwrap().is_none());
}

#[cfg(all(feature = "biquad", feature = "convolver", feature = "limiter"))]
#[test]
fn effects_after_a_mixer_give_the_same_bits_for_any_block_size() {
    use stages::{biquad::Biquad, convolver::Convolver, limiter::Limiter};
    use stream_core::{Decibels, Samples};

    let make = || {
        let mut mixer = Mixer::new(mono());
        for (seed, start) in [(1, 37.0), (2, 900.0), (3, 6_001.0)] {
            mixer.add(source(&[(start, &noise(seed, 500, 1.0))]), SourceOptions::new()).unwrap();
        }
        let response = noise(4, 700, 0.1);
        let room = Convolver::new(mono(), Samples::from_planar(&response, 1)).unwrap();
        let stage = EffectStage::new(mixer, Biquad::high_pass(800.0)).unwrap();
        let stage = EffectStage::new(stage, room).unwrap();
        ReadableStream::new(EffectStage::new(stage, Limiter::new(Decibels(-6.0)).unwrap()).unwrap())
    };
    let expected = render(&mut make(), 0, 9_000, 256);
    assert!(peak(&expected) > 0.5);
    for size in [1, 63, 441, 9_000] {
        assert!(render(&mut make(), 0, 9_000, size) == expected, "blocks of {size}");
    }
}
