//! Commands in unusual orders, and with extreme values.

use fastrand::Rng;
use stages::gain::Ramp;
use stages::mixer::{Capacity, SourceState, When};
use stages::resampler::Quality;
use stream_core::Decibels;
use stream_core::test_kit::signal::peak;
use timeline_core::Timeline;

use super::*;

#[test]
fn a_start_takes_its_turn_by_time_whenever_it_was_sent() {
    let speed = |speed: f64| Change::Speed(speed.into(), Seconds::ZERO);
    // With a start at 1,000: the other changes, and the samples at 900 and 1,500.
    let cases = [
        (vec![(500, Change::Start)], [400.0, 500.0]),
        (vec![(500, Change::Resume)], [400.0, 500.0]),
        (vec![(500, Change::Pause)], [0.0, 500.0]),
        (vec![(500, Change::Seek(at(70)))], [0.0, 570.0]),
        (vec![(500, speed(0.0)), (600, speed(1.0))], [0.0, 500.0]),
        (vec![(500, Change::Stop(Ramp::linear(at(5_000))))], [0.0, 0.0]),
    ];
    for (others, expected) in cases {
        for index in 0..=others.len() {
            let options = SourceOptions::new().paused().fade_in(Ramp::linear(at(100)));
            let (mut rig, source) = Rig::playing(counter(9_000), options);
            let mut script = others.clone();
            script.insert(index, (1_000, Change::Start));
            script.iter().for_each(|&(frame, change)| rig.change(&source, frame, change));
            let output = rig.render(1_501);
            assert_eq!([output[900], output[1_500]], expected, "{script:?}");
        }
    }
}

#[test]
fn a_late_start_does_not_wait_for_one_that_is_pending() {
    let (mut rig, source) = Rig::playing(counter(9_000), SourceOptions::new().paused());
    rig.change(&source, 1_000, Change::Start);
    rig.render(200);
    rig.change(&source, 100, Change::Start);
    let output = rig.render(1_301);
    assert_eq!([output[700], output[1_300]], [800.0, 500.0]);
}

#[test]
fn a_start_on_cue_has_its_whole_pre_ring() {
    let clip = || player(44_100, &[vec![1.0; 100]]);
    let (mut placed, _) = Rig::playing(clip(), SourceOptions::new().start_at(at(500)));
    let (mut cued, source) = Rig::playing(clip(), SourceOptions::new().paused());
    cued.change(&source, 5_000, Change::Start);
    cued.change(&source, 500, Change::Start);
    assert_eq!(cued.render(1_000), placed.render(1_000));
}

#[test]
fn a_seek_however_far_past_the_end_finishes_the_source() {
    for rate in [RATE, 44_100] {
        for seconds in [1, 1 << 40, i64::MAX] {
            let options = SourceOptions::new().paused();
            let (mut rig, source) = Rig::playing(tone(100.0, rate, 9_000), options);
            rig.change(&source, 100, Change::Seek(seconds.into()));
            rig.change(&source, 200, Change::Resume);
            assert_eq!(peak(&rig.render(1_000)), 0.0);
            assert_eq!(source.state(), SourceState::Finished, "{seconds} s at {rate} Hz");
        }
    }
}

#[test]
fn r11_a_reset_leaves_nothing_of_a_crossfade() {
    let (mut rig, source) = Rig::playing(constant(1.0, 9_000), SourceOptions::new());
    rig.change(&source, 1_000, Change::Seek(at(5_000)));
    rig.render(2_000);
    rig.stream.reset();
    rig.frame = 0;
    assert_eq!(peak(&rig.render(1_500)), 0.0);
}

#[test]
fn r11_a_fade_in_keeps_its_time_through_a_jump() {
    let options = SourceOptions::new().start_at(at(1_000)).fade_in(Ramp::linear(at(4)));
    let (mut rig, _) = Rig::playing(constant(1.0, 9_000), options);
    rig.stream.set_timeline(Timeline::new(RATE).through(at(999), 0));
    assert_eq!(rig.render(7), [0.0, 0.0, 0.25, 0.5, 0.75, 1.0, 1.0]);
}

#[test]
fn sources_that_end_give_back_the_room_of_their_commands() {
    let (mixer, mut remote) = Mixer::with_remote(mono(), Capacity::new().commands(20));
    let mut rig = Rig::around(mixer);
    for _ in 0..3 {
        for length in 1..=10 {
            let options = SourceOptions::new().start_at(When::Now);
            let source = remote.add(constant(1.0, length), options).unwrap();
            remote.change(&source, at(rig.frame + 50), Change::Pause).unwrap();
            remote.change(&source, at(1_000_000), Change::Start).unwrap();
        }
        assert_eq!(rig.render(100).iter().sum::<f32>(), 55.0);
    }
    remote.close();
    assert_eq!(rig.stream.end_frame(), Some(210.into()));
}

fn extreme_time(rng: &mut Rng) -> Seconds {
    let frame = [i64::MAX, i64::MAX - 100, 1 << 50, (1 << 50) - 100, 1 << 32, 700][rng.usize(..6)];
    let time = match rng.u32(..5) {
        0 => Seconds::from(frame),
        1 => Rational::new(1, u64::MAX - rng.u64(..9)).unwrap().into(),
        2 => at(rng.i64(0..2_000)),
        _ => at(frame),
    };
    if rng.u32(..3) == 0 { Seconds::ZERO - time } else { time }
}

#[test]
fn extreme_times_and_speeds_neither_panic_nor_allocate() {
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let (mixer, mut remote) = Mixer::with_remote(mono(), Capacity::new().sources(1));
        let mut rig = Rig::around(mixer);
        rig.render(rng.usize(..2));
        let quality = [Quality::SampleAndHold, Quality::Fast][rng.usize(..2)];
        let start = if rng.bool() { extreme_time(rng) } else { Seconds::ZERO };
        let options = SourceOptions::new().quality(quality).start_at(start);
        let clip = tone(100.0, [RATE, 44_100][rng.usize(..2)], 5_000);
        let source = remote.add(clip, options).unwrap();
        let mut output = AudioBuffer::new(1, 300);
        for _ in 0..6 {
            let (time, speed) = (extreme_time(rng), [8.0, -8.0, 2e-6, 0.0, -1.0][rng.usize(..5)]);
            let change = match rng.u32(..10) {
                0 => Change::Gain(Decibels::SILENCE, Ramp::decibels(time)),
                1 => Change::Stop(Ramp::equal_power(time)),
                2 | 3 => Change::Speed(speed.into(), time),
                4..7 => Change::Seek(time),
                _ => [Change::Start, Change::Pause, Change::Resume][rng.usize(..3)],
            };
            let when = if rng.bool() { When::Now } else { extreme_time(rng).into() };
            if source.state() != SourceState::Finished {
                remote.change(&source, when, change).unwrap();
            }
            assert_no_alloc::assert_no_alloc(|| rig.render_into(&mut output));
            assert!(peak(output.channel(0)) < 2.0, "seed {seed}");
        }
        assert_eq!(rig.ctx.metrics().failed_source_count, 0, "seed {seed}");
    }
    assert_eq!(assert_no_alloc::violation_count(), 0);
}

#[test]
fn a_seek_in_a_submix_does_not_click() {
    let mut submix = Mixer::new(mono());
    submix.add(constant(1.0, 9_000), SourceOptions::new()).unwrap();
    let (mut rig, source) = Rig::playing(submix, SourceOptions::new());
    rig.change(&source, 1_000, Change::Seek(at(3_000)));
    let output = rig.render(2_000);
    assert!(largest_step(&output[200..]) < 2.0 / FADE as f32, "{}", largest_step(&output[200..]));
    assert!((output[1_999] - 1.0).abs() < 1e-5);
}
