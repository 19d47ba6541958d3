//! Effects that are bypassed, added and removed while audio plays.

use std::f64::consts::TAU;

use stages::effect::EffectStage;
use stream_core::test_kit::signal::{Tone, peak};
use stream_core::{
    ChannelLayout, Effect, EffectContext, EffectRack, Format, FrameRamp, Insert, ReadableStream,
    SamplesMut, StreamError,
};

use super::source;
use crate::effect_support::{
    Rig, Taps, assert_real_time, mono, noise, ramp, read_in_blocks, stereo,
};

fn times(gain: f32) -> impl FnMut(SamplesMut<'_>) + Send {
    move |mut samples| samples.channels_mut().flatten().for_each(|sample| *sample *= gain)
}

/// A fade over 240 frames may add a few 240ths to the steps of a 100 Hz tone. A click adds about 1.
fn assert_smooth(samples: &[f32]) {
    let steps: Vec<f32> = samples.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!(f64::from(peak(&steps)) < 1.5 * TAU / 480.0 + 4.0 / 240.0, "{}", peak(&steps));
}

fn tone() -> Vec<f32> {
    Tone::new(100.0, 48e3).amplitude(1.0).samples(8_000)
}

#[test]
fn a_bypass_keeps_the_latency_and_does_not_click() {
    let timing = stream_core::FilterTiming::new().with_latency(300);
    let input = tone();
    for block in [None, Some(96)] {
        let render = |size| {
            let invert = Taps::new(&[(300, -1.0)], timing).in_blocks(block);
            let mut stage = EffectStage::new(source(&[(0.0, &input)]), invert).unwrap();
            let controls = stage.controls().unwrap();
            // The last two turn round in the middle of a fade.
            for (start, is_bypassed) in
                [(1_080, true), (3_000, false), (5_000, true), (5_100, false)]
            {
                stage.schedule(controls.bypass(is_bypassed, ramp(240.0)).unwrap(), start).unwrap();
            }
            read_in_blocks(&mut stage.into(), 0..8_000, size).remove(0)
        };
        let output = render(8_000);
        assert_smooth(&output);
        assert_eq!(output[1_344..2_976], input[1_344..2_976]);
        for frame in (0..1_056).chain(3_264..4_992).chain(5_376..8_000) {
            assert_eq!(output[frame], -input[frame], "at {frame}");
        }
        assert!([1, 50, 333].into_iter().all(|size| render(size) == output));
    }
}

#[test]
fn an_effect_that_does_nothing_is_not_heard_to_fade() {
    let (mut rig, input) = (Rig::new(times(1.0), mono()), [noise(1, 1_000, 1.0)]);
    rig.bypass(true, 100, ramp(240.0));
    rig.bypass(false, 500, ramp(240.0));
    let output = rig.run(&input, 64);
    assert!(output[0].iter().zip(&input[0]).all(|(output, input)| (output - input).abs() < 2e-7));
}

#[test]
fn an_echo_comes_back_with_no_history_and_no_click_and_has_no_tail_while_it_is_out() {
    let (mut rig, input) = (Rig::new(Taps::echo(960), mono()), tone());
    rig.bypass(true, 1_560, ramp(240.0));
    rig.bypass(false, 3_000, ramp(240.0));
    let mut output = rig.run(&[&input[..2_000]], 100).remove(0);
    assert_eq!(stream_core::Filter::timing(&rig.filter).ring_out_frame_count, 0);
    output.append(&mut rig.run(&[&input[2_000..]], 100)[0]);
    assert_smooth(&output);
    assert_eq!(output[3_240..3_960], input[3_240..3_960]);
    assert_eq!(output[4_500], input[4_500] + 0.5 * input[3_540]);
}

#[test]
fn only_a_layout_that_comes_from_mono_can_be_bypassed() {
    struct ToQuad;
    impl Effect for ToQuad {
        fn output_layout(&self, _: Format) -> Result<ChannelLayout, StreamError> {
            Ok(ChannelLayout::QUAD)
        }
        fn process(&mut self, mut samples: SamplesMut<'_>) {
            samples.fill(0.0);
        }
    }
    let mut rig = Rig::new(ToQuad, mono());
    rig.bypass(true, 1, FrameRamp::STEP);
    assert_eq!(rig.run(&[[1.0, 2.0]], 2), [[0.0, 2.0]; 4]);
    let error = Rig::new(ToQuad, stereo()).controls.bypass(true, FrameRamp::STEP).unwrap_err();
    assert_eq!(error.to_string(), "expected audio in 48000 Hz quad, but got 48000 Hz stereo");
}

#[test]
fn an_insert_comes_and_goes_with_no_click_and_no_allocation() {
    let input = tone();
    let render = |size| {
        let stage = EffectStage::new(source(&[(0.0, &input)]), Taps::delay(100)).unwrap();
        let (mut stream, mut output) = (ReadableStream::new(stage), Vec::new());
        let mut insert = Insert::new(times(-1.0), mono()).unwrap();
        let controls = insert.controls();
        let (mut waiting, mut removed) = (Some(insert), None);
        for start in (0..8_000).step_by(1_000) {
            assert_real_time(|| {
                let stage = stream.stage_mut::<EffectStage>().unwrap();
                if let Some(insert) = waiting.take_if(|_| start == 1_000) {
                    let insert = insert.with_fade_in(1_560, ramp(240.0));
                    stage.inserts().unwrap().add(insert, None).unwrap();
                    stage.schedule(controls.remove(ramp(240.0)).unwrap(), 3_480).unwrap();
                    stage.schedule(controls.bypass(false, ramp(9.0)).unwrap(), 3_500).unwrap();
                }
                if let Some(insert) = stage.inserts().unwrap().take_removed() {
                    removed = Some((start, insert));
                }
            });
            output.append(&mut read_in_blocks(&mut stream, start..start + 1_000, size)[0]);
        }
        assert_eq!(removed.unwrap().0, 4_000);
        output
    };
    let output = render(1_000);
    assert_smooth(&output);
    assert_eq!((&output[..1_561], &output[3_720..]), (&input[..1_561], &input[3_720..]));
    assert!((1_800..3_481).all(|frame| output[frame] == -input[frame]));
    assert_eq!(render(7), output);
}

#[test]
fn a_rack_keeps_its_order_and_gives_back_what_it_cannot_take() {
    let plus_one = |mut samples: SamplesMut<'_>| samples.channel_mut(0)[0] += 1.0;
    let mut double = Insert::new(times(2.0), mono()).unwrap();
    let (mut rack, controls) = (EffectRack::new(mono()), double.controls());
    rack.add(double, None).unwrap();
    rack.add(Insert::new(plus_one, mono()).unwrap(), Some(controls.effect())).unwrap();
    rack.add(Insert::new(Taps::echo(9), mono()).unwrap(), None).unwrap();
    let first_sample = |rack: &mut EffectRack, frame| {
        let mut samples = [1.0];
        rack.process(SamplesMut::from_planar(&mut samples, 1), EffectContext::new(frame));
        samples[0]
    };
    assert_eq!((first_sample(&mut rack, 0), rack.ring_out_frame_count()), (4.0, 9));

    // A removal ends while nothing plays, and the effect can be used again.
    let removal = controls.remove(ramp(240.0)).unwrap();
    rack.schedule(removal, 100).unwrap();
    rack.skip_to(339);
    assert!(rack.take_removed().is_none());
    rack.skip_to(340);
    let double = rack.take_removed().unwrap();
    assert!(matches!(rack.schedule(removal, 0), Err(StreamError::UnknownEffect)));
    assert_eq!(first_sample(&mut rack, 340), 2.0);
    rack.add(double, None).unwrap();
    assert_eq!(first_sample(&mut rack, 341), 4.0);

    assert!(rack.add(Insert::new(times(2.0), stereo()).unwrap(), None).is_err());
    let error = Insert::new(Taps::delay(5), mono()).unwrap_err().to_string();
    assert!(error.starts_with("insert or voice effect latency 5 frames"), "{error}");
}
