//! Parameters, and the ramps that hosts run on them.

use std::f64::consts::FRAC_PI_2;
use std::sync::{Arc, Mutex};

use stages::effect::EffectStage;
use stream_core::{
    Curve, Effect, EffectContext, EffectFilter, Filter, FilterTiming, FrameRamp, MixJobContext,
    Parameter, ReadableStream, SamplesMut, Scale, Sink, StreamError,
};
use timeline_core::Rational;

use super::source;
use crate::effect_support::{Rig, Taps, mono, noise, ramp, read_in_blocks, stereo};

/// Gives out the value of one of its parameters in each channel.
struct Probe {
    parameters: [Parameter; 2],
    timing: FilterTiming,
}

fn probe() -> Probe {
    let pitch = Parameter::new("pitch", 20.0..=20_000.0, 100.0).with_scale(Scale::Logarithmic);
    let parameters = [Parameter::new("level", 0.0..=1.0, 0.0), pitch.with_unit("Hz")];
    Probe { parameters, timing: FilterTiming::new() }
}

impl Effect for Probe {
    fn process(&mut self, mut samples: SamplesMut<'_>) {
        for (channel, parameter) in samples.channels_mut().zip(&self.parameters) {
            channel.fill(1.0);
            parameter.line().scale(channel);
        }
    }

    fn parameters(&mut self) -> &mut [Parameter] {
        &mut self.parameters
    }

    fn timing(&self) -> FilterTiming {
        self.timing
    }
}

#[test]
fn each_shape_stays_within_80_db_of_its_curve_and_ends_on_its_target() {
    type Exact = fn(f64) -> f64;
    let cases: [(usize, f64, Curve, Exact); 5] = [
        (0, 1.0, Curve::Linear, |x| x),
        (0, 1.0, Curve::EqualPower, |x| (x * FRAC_PI_2).sin()),
        (0, 1.0, Curve::Decibels, |x| (1_001_f64.powf(x) - 1.0) / 1e3),
        (1, 6_400.0, Curve::Linear, |x| 100.0 * 64_f64.powf(x)),
        (1, 6_400.0, Curve::Decibels, |x| 100.0 * 64_f64.powf(x)),
    ];
    for (index, target, curve, exact) in cases {
        let mut rig = Rig::new(probe(), stereo());
        let mut shape = ramp(9_600.0);
        shape.curve = curve;
        rig.set(["level", "pitch"][index], target, Rational::new(403, 4).unwrap(), shape);
        let output = &rig.run(&[[0.0; 10_000]; 2], 100)[index];
        for (frame, &value) in output.iter().enumerate() {
            let expected = exact(((frame as f64 - 100.75) / 9_600.0).clamp(0.0, 1.0));
            assert!((f64::from(value) - expected).abs() < 1e-4 * target, "{curve:?} at {frame}");
        }
        assert!(output[100] == exact(0.0) as f32 && output[101] > output[100]);
        assert!(output[9_690] < target as f32 && output[9_701] == target as f32);
    }
}

#[test]
fn random_changes_give_the_same_bits_in_any_blocks_and_never_jump() {
    for seed in 0..20 {
        let render = |size| {
            let (mut rig, mut rng) = (Rig::new(probe(), stereo()), fastrand::Rng::with_seed(seed));
            for _ in 0..20 {
                let mut shape = ramp(100.0 + rng.f64() * 500.0);
                shape.curve = [Curve::Linear, Curve::Decibels, Curve::EqualPower][rng.usize(..3)];
                let start = Rational::new(rng.i64(0..9_000), 3).unwrap();
                match rng.u8(..5) {
                    0 => rig.bypass(rng.bool(), start, ramp(240.0)),
                    1 | 2 => rig.set("level", rng.f64(), start, shape),
                    _ => rig.set("pitch", 20.0 + 9e3 * rng.f64(), start, shape),
                }
            }
            rig.run(&[[0.5; 4_000]; 2], size)
        };
        let output = render(4_000);
        assert!([1, 7, 32, 250].into_iter().all(|size| render(size) == output), "seed {seed}");
        assert!(output[0].windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.05), "seed {seed}");
    }
}

#[test]
fn a_change_need_not_be_known_early_and_a_late_one_starts_at_once() {
    let render = |known_from: usize, start: i64| {
        let mut rig = Rig::new(probe(), stereo());
        rig.set("pitch", 9e3, 0, ramp(500.0));
        rig.run(&vec![vec![0.0; known_from]; 2], 64);
        rig.set("pitch", 50.0, start, ramp(100.0));
        rig.run(&vec![vec![0.0; 400 - known_from]; 2], 64)[1].split_off(50 - known_from)
    };
    assert_eq!(render(50, 50), render(0, 50));
    assert_eq!(render(50, 10), render(0, 50));
}

#[test]
fn an_effect_is_told_its_frame_and_is_cut_only_at_control_points() {
    struct Log(Arc<Mutex<Vec<i64>>>, Parameter);
    impl Effect for Log {
        fn process(&mut self, _: SamplesMut<'_>) {}
        fn process_with(&mut self, _: SamplesMut<'_>, context: EffectContext<'_>) {
            self.0.lock().unwrap().push(context.frame());
        }
        fn parameters(&mut self) -> &mut [Parameter] {
            std::slice::from_mut(&mut self.1)
        }
    }
    let frames = Arc::default();
    let log = Log(Arc::clone(&frames), Parameter::new("x", 0.0..=1.0, 0.0));
    let mut stage = EffectStage::new(source(&[(-100.0, &[1.0; 900])]), log).unwrap();
    let change = stage.controls().unwrap().set("x", 1.0, ramp(70.0)).unwrap();
    stage.schedule(change, -40).unwrap();
    let mut stream = ReadableStream::new(stage);
    for start in [-200, 200, 600] {
        stream
            .read_into(
                &mut MixJobContext::new(),
                start,
                SamplesMut::from_planar(&mut [0.0; 400], 1),
            )
            .unwrap();
    }
    assert_eq!(*frames.lock().unwrap(), [-100, -40, -32, 0, 30, 200, 600]);
}

#[test]
fn an_effect_that_takes_whole_blocks_gets_one_line_for_each() {
    let mut rig =
        Rig::new(Probe { timing: FilterTiming::new().with_block(100), ..probe() }, mono());
    rig.set("level", 1.0, 150, ramp(100.0));
    let output = rig.run(&[[0.0; 400]], 30).remove(0);
    assert_eq!([100, 150, 200, 250, 300].map(|frame| output[frame]), [0.0, 0.25, 0.5, 0.75, 1.0]);
}

#[test]
fn a_ramp_goes_on_while_the_stage_rests_and_ends_when_time_steps_back() {
    let packets = source(&[(0.0, &[1.0; 10]), (50_000.0, &[1.0; 10])]);
    let mut stage = EffectStage::new(packets, probe()).unwrap();
    let controls = stage.controls().unwrap();
    stage.schedule(controls.set("level", 1.0, ramp(100_000.0)).unwrap(), 0).unwrap();
    let mut stream = ReadableStream::new(stage);
    // Far more changes than can wait, none of which meets any audio.
    for job in 0..500 {
        let change = controls.set("pitch", 440.0, FrameRamp::STEP).unwrap();
        stream.stage_mut::<EffectStage>().unwrap().schedule(change, job * 100 + 50).unwrap();
        read_in_blocks(&mut stream, job * 100..job * 100 + 100, 100);
    }
    assert_eq!(read_in_blocks(&mut stream, 50_000..50_001, 1), [[0.5]]);
    stream.reset();
    assert_eq!(read_in_blocks(&mut stream, 0..1, 1), [[1.0]]);
}

#[test]
fn a_change_that_shortens_the_tail_does_not_cut_what_is_ringing() {
    struct Shrinking(Taps, Parameter);
    impl Effect for Shrinking {
        fn prepare(&mut self, format: stream_core::Format, max: usize) -> Result<(), StreamError> {
            self.0.prepare(format, max)
        }
        fn process(&mut self, samples: SamplesMut<'_>) {
            self.0.process(samples);
        }
        fn parameters(&mut self) -> &mut [Parameter] {
            std::slice::from_mut(&mut self.1)
        }
        fn timing(&self) -> FilterTiming {
            FilterTiming::new().with_ring_out(self.1.value() as usize)
        }
    }
    for size in [1, 64, 1_000] {
        let effect = Shrinking(Taps::echo(500), Parameter::new("tail", 0.0..=500.0, 500.0));
        let mut stage = EffectStage::new(source(&[(0.0, &[1.0])]), effect).unwrap();
        let change = stage.controls().unwrap().set("tail", 0.0, FrameRamp::STEP).unwrap();
        stage.schedule(change, 300).unwrap();
        assert_eq!(read_in_blocks(&mut stage.into(), 0..1_000, size)[0][500], 0.5);
    }
}

#[test]
fn bad_changes_are_refused_with_their_cause() {
    let mut rig = Rig::new(probe(), mono());
    let refusal = |name, value| rig.controls.set(name, value, FrameRamp::STEP).unwrap_err();
    assert!(matches!(refusal("level", f64::NAN), StreamError::Limit(_)));
    assert_eq!(
        refusal("pitch", 5.0).to_string(),
        "pitch 5 Hz is out of range: it must be from 20 to 20000 Hz"
    );
    assert_eq!(
        refusal("Q", 1.0).to_string(),
        r#"the effect has no parameter "Q": it has ["level", "pitch"]"#
    );

    let other = Rig::new(probe(), mono()).controls.set("level", 1.0, FrameRamp::STEP).unwrap();
    let own = rig.controls.set("level", 1.0, FrameRamp::STEP).unwrap();
    let mut host = rig.filter.effect_host().unwrap();
    assert!(matches!(host.schedule(other, 0), Err(StreamError::UnknownEffect)));
    (0..64).try_for_each(|frame| host.schedule(own, frame)).unwrap();
    assert!(host.schedule(own, 64).unwrap_err().to_string().contains("65 is out of range"));
    assert_eq!(rig.run(&[noise(1, 1, 1.0)], 1), [[1.0]]);

    let linear = Parameter::new("x", 0.0..=1.0, 0.5);
    for bad in [Parameter::new("x", 0.0..=1.0, 2.0), linear.clone().with_scale(Scale::Logarithmic)]
    {
        let mut filter = EffectFilter::new(Probe { parameters: [linear.clone(), bad], ..probe() });
        assert!(matches!(filter.set_input(mono(), 64), Err(StreamError::Limit(_))));
        assert!(filter.effect_host().is_none());
    }
}
