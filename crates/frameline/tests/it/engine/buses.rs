use std::sync::Arc;

use frameline::stream_core::{Effect, FilterTiming, SamplesMut};
use frameline::{BusOptions, Change, Decibels, Ramp, SourceState, When};

use super::*;

/// One echo of a mono signal. Its token shows whether it is alive.
struct Echo {
    line: [f32; Self::DELAY],
    index: usize,
    _token: Arc<()>,
}

impl Echo {
    const DELAY: usize = 500;

    fn new(token: &Arc<()>) -> Self {
        Self { line: [0.0; Self::DELAY], index: 0, _token: token.clone() }
    }
}

impl Effect for Echo {
    fn process(&mut self, mut samples: SamplesMut<'_>) {
        for sample in samples.channel_mut(0) {
            *sample += std::mem::replace(&mut self.line[self.index], *sample);
            self.index = (self.index + 1) % Self::DELAY;
        }
    }

    fn reset(&mut self) {
        self.line.fill(0.0);
    }

    fn timing(&self) -> FilterTiming {
        FilterTiming::new().with_ring_out(Self::DELAY)
    }
}

fn impulses(samples: &[f32]) -> Vec<(usize, f32)> {
    samples.iter().copied().enumerate().filter(|(_, sample)| *sample != 0.0).collect()
}

#[test]
fn effects_run_on_a_voice_a_bus_and_the_master() {
    let add = |amount: f32| {
        move |mut samples: SamplesMut<'_>| {
            samples.channel_mut(0).iter_mut().for_each(|it| *it = *it * 2.0 + amount * *it * *it);
        }
    };
    let (engine, mut renderer) =
        offline(Engine::builder().master(BusOptions::new().effect(add(0.0))));
    render(&mut renderer, 77);
    let bus = engine.add_bus(BusOptions::new().effect(add(1.0)).gain(Decibels(20.0))).unwrap();
    bus.play(sound([1.0]).effect(add(0.0)).start_at(at(80))).unwrap();
    engine.play(sound([1.0]).start_at(at(80))).unwrap();
    assert_eq!(impulses(&render(&mut renderer, 10)), [(3, 2.0 * (80.0 + 1.0))]);
}

#[test]
fn a_dropped_bus_plays_out_its_tail_and_is_freed() {
    let (engine, mut renderer) = offline(Engine::builder());
    let token = Arc::new(());
    let bus = engine.add_bus(BusOptions::new().effect(Echo::new(&token))).unwrap();
    bus.play(sound([1.0]).start_at(at(2_000))).unwrap();
    drop(bus);
    assert_eq!(impulses(&render(&mut renderer, 5_000)), [(2_000, 1.0), (2_500, 1.0)]);
    assert_eq!(engine.master().source_count(), 0);
    wait_until(|| Arc::strong_count(&token) == 1);
}

#[test]
fn a_paused_bus_holds_its_voices_and_its_tails() {
    let (engine, mut renderer) = offline(Engine::builder());
    let bus = engine.add_bus(BusOptions::new().effect(Echo::new(&Arc::default()))).unwrap();
    bus.play(sound([1.0])).unwrap();
    bus.play(sound([3.0]).start_at(at(600))).unwrap();
    bus.change_at(at(10), Change::Pause).unwrap();
    bus.change_at(at(1_250), Change::Resume).unwrap();
    let expected = [(0, 1.0), (1_500, 1.0), (1_600, 3.0), (2_100, 3.0)];
    assert_eq!(impulses(&render(&mut renderer, 3_000)), expected);

    // Times are still the engine's.
    bus.play(sound([1.0]).start_at(at(4_000))).unwrap();
    assert_eq!(impulses(&render(&mut renderer, 1_200)), [(1_000, 1.0)]);
}

#[test]
fn stopping_a_bus_ends_its_voices() {
    let (engine, mut renderer) = offline(Engine::builder());
    let bus = engine.add_bus(BusOptions::new()).unwrap();
    let voice = bus.add_bus(BusOptions::new()).unwrap().play(counter(9_000)).unwrap();
    bus.stop().unwrap();
    render(&mut renderer, 1_000);
    voice.wait().unwrap();
    assert_eq!((bus.state(), voice.state()), (SourceState::Finished, SourceState::Finished));
    assert!(bus.play(counter(1)).is_err());
}

#[test]
fn one_gain_control_drives_voices_and_buses() {
    let (engine, mut renderer) = offline(Engine::builder());
    let music = engine.master().add_gain_control(Decibels::UNITY).unwrap();
    engine.play(sound([1.0; 9]).gain_control(&music)).unwrap();
    engine.add_bus(BusOptions::new().gain_control(&music)).unwrap().play(sound([3.0; 9])).unwrap();
    let ramp = Ramp::linear(at(4));
    engine.master().set_gain_control(&music, When::Now, Decibels::SILENCE, ramp).unwrap();
    assert_eq!(render(&mut renderer, 6), [4.0, 3.0, 2.0, 1.0, 0.0, 0.0]);
}

#[test]
fn a_thousand_voices_with_tails_leave_nothing_behind() {
    let (engine, mut renderer) = offline(Engine::builder());
    let token = Arc::new(());
    for index in 0..1_000 {
        engine.play(sound([1.0]).effect(Echo::new(&token)).start_at(at(index * 7))).unwrap();
    }
    assert_eq!(render(&mut renderer, 8_000).iter().sum::<f32>(), 2_000.0);
    assert_eq!(engine.master().source_count(), 0);
    wait_until(|| Arc::strong_count(&token) == 1);
    assert!(!renderer.render_interleaved(&mut [0.0; 64]).unwrap());
}

/// The housekeeping thread may be in the middle of freeing something.
fn wait_until(condition: impl Fn() -> bool) {
    let holds = (0..10_000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(1));
        condition()
    });
    assert!(holds);
}
