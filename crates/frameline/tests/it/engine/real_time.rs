use fastrand::Rng;
use frameline::stages::biquad::Biquad;
use frameline::stages::limiter::Limiter;
use frameline::stages::packet_queue::PacketQueue;
use frameline::stages::player::SharedResource;
use frameline::timeline_core::{Clock, SyntheticClock};
use frameline::{Bus, BusOptions, Capacity, Change, Decibels, Loops, Quality, Ramp, Voice, When};

use super::*;

fn random_sound(rng: &mut Rng, resources: &[SharedResource]) -> Sound {
    let sound = Sound::resource(resources[rng.usize(..resources.len())].clone());
    match rng.u32(..8) {
        0 => sound.loops(Loops::Times(3)).reversed(),
        1 => sound.effect(Biquad::low_pass(2_000.0)),
        2 => sound.paused(),
        3 => sound.speed(rng.f64() * 8.0).quality(Quality::Fast),
        4 => {
            let (clock, (_, queue)) =
                (SyntheticClock::new(), PacketQueue::new(mono(), 2, 8).unwrap());
            Sound::live(queue.with_clock(clock.id())).clock(clock)
        }
        _ => sound.fade_in(Ramp::default()),
    }
}

fn random_change(rng: &mut Rng) -> Change {
    let length = at(rng.i64(0..2_000));
    match rng.u32(..10) {
        0 => Change::Gain(Decibels(rng.f32() * -60.0), Ramp::decibels(length)),
        1 => Change::Mute(rng.bool()),
        2 => Change::Pan(rng.f32() - 0.5, length),
        3 => Change::Speed((rng.f64() * 16.0 - 8.0).into(), length),
        4 => Change::Speed((rng.f64() + 0.5).into(), Seconds::ZERO),
        5 => Change::Start,
        6 => Change::Pause,
        7 => Change::Resume,
        8 => Change::Seek(at(rng.i64(-100..9_000))),
        _ => Change::Stop(Ramp::equal_power(length)),
    }
}

#[test]
fn ten_thousand_random_commands_neither_allocate_nor_free_on_the_audio_thread() {
    let mut rng = Rng::with_seed(7);
    let resources =
        [(1, 48_000.0), (2, 48_000.0), (2, 44_100.0), (6, 96_000.0)].map(|(count, rate)| {
            let channels =
                (0..count).map(|_| (0..6_000).map(|_| rng.f32() - 0.5).collect()).collect();
            SharedResource::new(PlanarResource::new(channels, rate).unwrap())
        });
    let master = BusOptions::new().effect(Limiter::new(Decibels(-1.0)).unwrap());
    let builder =
        Engine::builder().master(master).capacity(Capacity::new().sources(12).commands(16));
    let (engine, mut renderer) = builder.renderer(Format::stereo(RATE).unwrap()).unwrap();
    let (mut buses, mut voices): (Vec<Bus>, Vec<Voice>) = (vec![engine.master().clone()], vec![]);
    let (mut output, mut accepted, mut full, mut sounding) = ([0.0; 1_024], 0, [0, 0], 0);

    while accepted < 10_000 {
        let when =
            if rng.bool() { When::Now } else { (engine.now() + at(rng.i64(-500..9_000))).into() };
        let bus = buses[rng.usize(..buses.len())].clone();
        let result = match rng.u32(..100) {
            0 => engine.add_bus(BusOptions::new()).map(|bus| buses.push(bus)),
            1 if buses.len() > 2 => buses.swap_remove(1).stop(),
            2..25 => bus
                .play(random_sound(&mut rng, &resources).start_at(when))
                .map(|it| voices.push(it)),
            _ if voices.is_empty() => continue,
            _ => voices[rng.usize(..voices.len())].change_at(when, random_change(&mut rng)),
        };
        match result.map_err(|error| error.to_string()) {
            Ok(()) => accepted += 1,
            Err(message) if message.ends_with("12 sources") => full[0] += 1,
            Err(message) if message.ends_with("16 pending commands") => full[1] += 1,
            Err(message) => assert!(
                message.contains("backwards") || message.contains("clock count"),
                "{message}"
            ),
        }
        voices.retain(|voice| voice.state() != frameline::SourceState::Finished);
        if rng.u32(..6) == 0 {
            let block = &mut output[..2 * rng.usize(1..=512)];
            let sounded = assert_no_alloc::assert_no_alloc(|| renderer.render_interleaved(block));
            sounding += u32::from(sounded.unwrap());
            assert!(block.iter().all(|sample| sample.abs() <= Decibels(-1.0).amplitude()));
        }
    }
    assert_eq!(assert_no_alloc::violation_count(), 0);
    assert!(full[0] > 0 && full[1] > 0 && sounding > 1_000, "{full:?}, {sounding}");
    assert_eq!(engine.stats().metrics.failed_source_count, 0);
}
