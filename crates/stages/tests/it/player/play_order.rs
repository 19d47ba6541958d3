use stages::player::{Loops, Player, PlayerSettings};
use stream_core::test_kit::Conformance;
use stream_core::{MixJobContext, ReadableStream};
use timeline_core::Fixed;

use super::{counting, interleaved, job, planar, render};

fn play(settings: &PlayerSettings, frame_count: i64) -> Vec<f32> {
    render(Player::new(planar(1..7), settings).unwrap(), 0..frame_count)
}

#[test]
fn x5_the_player_trims_reverses_and_loops() {
    let region = PlayerSettings::new().region(1..5);
    assert_eq!(play(&region, 5), [2.0, 3.0, 4.0, 5.0, 0.0]);
    assert_eq!(play(&region.clone().reversed(true), 5), [5.0, 4.0, 3.0, 2.0, 0.0]);
    let looped = region.loop_region(2..=3).loops(Loops::Times(2));
    assert_eq!(play(&looped, 7), [2.0, 3.0, 4.0, 3.0, 4.0, 5.0, 0.0]);
    assert_eq!(play(&looped.clone().reversed(true), 7), [5.0, 4.0, 3.0, 4.0, 3.0, 2.0, 0.0]);
    assert_eq!(play(&looped.loops(Loops::Forever), 7), [2.0, 3.0, 4.0, 3.0, 4.0, 3.0, 4.0]);
}

#[test]
fn fades_are_linear_and_need_not_be_whole() {
    let ones = PlayerSettings::new().region(..1).loops(Loops::Times(8));
    let faded = ones.fade_in(Fixed::from_f64(2.5)).fade_out(4);
    assert_eq!(play(&faded, 9), [0.0, 0.4, 0.8, 1.0, 1.0, 0.75, 0.5, 0.25, 0.0]);
}

#[test]
fn any_frame_of_a_random_play_order_matches_a_list_of_its_samples() {
    let (mut rng, mut ctx) = (fastrand::Rng::with_seed(5), MixJobContext::new());
    for case in 0..400 {
        let len = if rng.bool() { rng.u32(1..12) } else { rng.u32(1..3_000) };
        let mut marks = [0; 4].map(|_| rng.usize(0..len as usize));
        marks.sort_unstable();
        let [start, loop_start, loop_end, end] = [marks[0], marks[1], marks[2] + 1, marks[3] + 1];
        let (lap_count, reversed) = (rng.usize(1..=6_000 / len as usize), rng.bool());
        let fades = [0; 2].map(|_| f64::from(rng.u32(0..2) * rng.u32(0..8_000)) / 8.0);
        let settings = PlayerSettings::new()
            .region(start as u64..end as u64)
            .loop_region(loop_start as u64..loop_end as u64)
            .loops(Loops::Times(lap_count as u64))
            .reversed(reversed)
            .fade_in(Fixed::from_f64(fades[0]))
            .fade_out(Fixed::from_f64(fades[1]));
        let kinds = [planar, planar, interleaved];
        let mut player = Player::new(kinds[rng.usize(..3)](0..len), &settings).unwrap();

        let all = counting(0..len);
        let laps = all[loop_start..loop_end].repeat(lap_count);
        let mut model = [&all[start..loop_start], &laps, &all[loop_end..end]].concat();
        if reversed {
            model.reverse();
        }
        for _ in 0..rng.usize(0..4) {
            let values = 5_000..5_000 + rng.u32(0..3) * rng.u32(0..700);
            player.append(kinds[rng.usize(..3)](values.clone())).unwrap();
            model.extend(counting(values));
        }
        let total = model.len();
        for (frame, sample) in model.iter_mut().enumerate() {
            let gain = |at: usize, len: f64| if (at as f64) < len { at as f64 / len } else { 1.0 };
            *sample *= (gain(frame, fades[0]) * gain(total - frame, fades[1])) as f32;
        }

        assert_eq!(player.frame_count(), Some(total as u64));
        let mut stream = ReadableStream::new(player);
        assert_eq!(stream.end_frame(), Some(Fixed::from_frames(total as i64)));
        for _ in 0..6 {
            stream.reset();
            let mut at = rng.i64(-20..total as i64);
            for _ in 0..5 {
                let longest = if rng.bool() { 20 } else { 1_500 };
                let frames = at..at + rng.i64(1..longest);
                let expected = frames.clone().map(|f| *model.get(f as usize).unwrap_or(&0.0));
                let actual = job(&mut stream, &mut ctx, frames.clone());
                assert!(expected.eq(actual), "case {case}, frames {frames:?}, {settings:?}");
                at = frames.end + rng.i64(0..2) * rng.i64(0..300);
            }
        }
    }
    assert_eq!(ctx.metrics().cache_miss_count, 0);
}

#[test]
fn a_loop_shorter_than_a_block_comes_as_one_packet_even_after_a_year() {
    let settings = PlayerSettings::new().loop_region(1..).loops(Loops::Forever);
    let player = Player::new(planar(0..8), &settings).unwrap();
    assert_eq!(player.frame_count(), None);
    let mut stream = ReadableStream::new(player);
    assert_eq!(stream.end_frame(), None);
    let year = 365 * 86_400 * 48_000;
    let packet = stream.read(&mut MixJobContext::new(), year, 256).unwrap().unwrap();
    let expected: Vec<_> = (year..year + 256).map(|frame| (1 + (frame - 1) % 7) as f32).collect();
    assert_eq!(packet.channel(0), expected);
}

#[test]
fn an_empty_resource_ends_at_once_however_it_loops() {
    for loops in [Loops::Times(1), Loops::Times(u64::MAX), Loops::Forever] {
        let settings = PlayerSettings::new().loops(loops).reversed(true);
        let player = Player::new(interleaved(0..0), &settings).unwrap();
        assert_eq!(player.frame_count(), Some(0));
        assert_eq!(render(player, -2..2), [0.0; 4]);
    }
}

#[test]
fn r13_packets_carry_the_usage() {
    let player = Player::new(planar(0..4), &PlayerSettings::new().usage(0b101)).unwrap();
    let mut stream = ReadableStream::new(player);
    assert_eq!(stream.read(&mut MixJobContext::new(), 0, 4).unwrap().unwrap().tags().usage, 0b101);
}

#[test]
fn bad_settings_are_refused_with_their_numbers() {
    let all = PlayerSettings::new;
    let cases = [
        (all().region(2..11), "cannot play frames 2..11: they must be some of the 10"),
        (all().region(12..), "cannot play frames 12..10"),
        (all().region(4..4), "cannot play frames 4..4"),
        (all().region(2..8).loop_region(1..5), "cannot loop frames 1..5: they must be"),
        (all().loops(Loops::Times(0)), "loop count 0 is out of range: it must be at least 1"),
        (all().loops(Loops::Times(1 << 60)), "programme length 11529215046068470000 frames"),
        (all().fade_out(-3), "fade-out -3 frames is out of range"),
    ];
    for (settings, expected) in cases {
        let message = Player::new(planar(0..10), &settings).unwrap_err().to_string();
        assert!(message.starts_with(expected), "{message}");
    }
}

#[test]
fn the_player_conforms() {
    let conformance = Conformance::new().allocation_guard(|work| {
        let before = assert_no_alloc::violation_count();
        assert_no_alloc::assert_no_alloc(work);
        assert_no_alloc::violation_count() > before
    });
    let looped = PlayerSettings::new().loop_region(100..130).loops(Loops::Times(20));
    let faded = looped.clone().reversed(true).fade_in(300).fade_out(500);
    for settings in [PlayerSettings::new(), looped, faded] {
        for resource in [planar(0..3_000), interleaved(0..3_000)] {
            conformance.stage(|| Player::new(resource.clone(), &settings).unwrap()).unwrap();
        }
    }
}
