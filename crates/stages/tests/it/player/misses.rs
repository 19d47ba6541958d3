use std::ops::Range;
use std::sync::{Arc, Mutex};

use sample_resource::{
    PlayheadBehavior, SampleCacheInfo, SampleResource, SampleResourceInfo, helpers,
};
use stages::player::{Loops, Player, PlayerSettings};
use stream_core::{MixJobContext, ReadableStream};
use timeline_core::{Timeline, TimelineRate};

use super::{RATE, job};

const LEN: u64 = 100_000;
/// 5 ms.
const FADE: f32 = 240.0;

/// All ones, but for a hole that misses. It notes what it is told.
struct Holed {
    hole: Mutex<Range<u64>>,
    pins: Mutex<Vec<(u64, u32)>>,
    released: Mutex<Vec<(u64, u32)>>,
    behavior: Mutex<PlayheadBehavior>,
}

fn holed(hole: Range<u64>) -> Arc<Holed> {
    let pins = Mutex::new(Vec::with_capacity(64));
    Arc::new(Holed {
        hole: Mutex::new(hole),
        pins,
        released: Mutex::default(),
        behavior: Mutex::default(),
    })
}

impl Holed {
    fn take_pins(&self) -> Vec<(u64, u32)> {
        self.pins.lock().unwrap().drain(..).collect()
    }
}

impl SampleResource for Holed {
    fn info(&self) -> SampleResourceInfo {
        SampleResourceInfo { num_channels: 1, len_frames: LEN, sample_rate: Some(RATE) }
    }

    fn fill_buffers_f32(&self, buffer: &mut [&mut [f32]], range: Range<usize>, at: u64) -> usize {
        let (count, hole) = (helpers::frames_to_fill(buffer, &range, at, LEN), self.hole.lock());
        let hole = hole.unwrap();
        let hit_count = (at..).take(count).take_while(|frame| !hole.contains(frame)).count();
        buffer[0][range.clone()][..count].fill(0.0);
        buffer[0][range][..hit_count].fill(1.0);
        hit_count
    }

    fn cache_info(&self) -> Option<&SampleCacheInfo> {
        Some(&SampleCacheInfo {
            cache_block_len: 800,
            max_playback_speed: 2.0,
            num_cache_blocks: 8,
        })
    }

    fn cache(&self, start_frame: u64, priority: u32) {
        self.pins.lock().unwrap().push((start_frame, priority));
    }

    fn release(&self, start_frame: u64, priority: u32) {
        self.released.lock().unwrap().push((start_frame, priority));
    }

    fn notify_playhead_behavior(&self, behavior: PlayheadBehavior) {
        *self.behavior.lock().unwrap() = behavior;
    }
}

fn largest_step(samples: &[f32]) -> f32 {
    samples.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f32::max)
}

#[test]
fn x3_a_miss_fades_out_before_it_and_in_after_it() {
    let player = Player::new(holed(1_000..2_048), &PlayerSettings::new()).unwrap();
    let (mut stream, mut ctx) = (ReadableStream::new(player), MixJobContext::new());
    let heard =
        (0..12).flat_map(|block| job(&mut stream, &mut ctx, block * 256..block * 256 + 256));
    let expected = (0..3_072).map(|frame| (1_000 - frame).max(frame - 2_047).clamp(0, 240));
    assert!(heard.eq(expected.map(|level| level as f32 / FADE)));
    assert_eq!(ctx.metrics().cache_miss_count, 1);
}

#[test]
fn misses_that_come_and_go_never_click_in_either_direction() {
    let mut rng = fastrand::Rng::with_seed(3);
    for reversed in [false, true] {
        let resource = holed(0..0);
        let settings = PlayerSettings::new().reversed(reversed).loop_region(500..LEN - 9);
        let player = Player::new(Arc::clone(&resource), &settings.loops(Loops::Forever));
        let (mut stream, mut ctx) = (ReadableStream::new(player.unwrap()), MixJobContext::new());
        let mut heard = Vec::new();
        for _ in 0..1_000 {
            let (at, longest) = (heard.len() as i64, [4, 100, 2_000][rng.usize(..3)]);
            heard.extend(job(&mut stream, &mut ctx, at..at + rng.i64(1..longest)));
            *resource.hole.lock().unwrap() = if rng.u8(..4) == 0 { 0..LEN } else { 0..0 };
        }
        assert!(largest_step(&heard) < 1.001 / FADE);
        assert!(ctx.metrics().cache_miss_count > 50 && heard.contains(&0.0));
        assert!(heard.iter().filter(|&&sample| sample == 1.0).count() > heard.len() / 2);
    }
}

#[test]
fn x6_the_start_the_loop_start_and_the_next_resource_are_cached_ahead() {
    let (resource, next) = (holed(0..0), holed(0..0));
    let settings =
        PlayerSettings::new().region(1_000..9_000).loop_region(5_000..8_000).loops(Loops::Times(3));
    let mut player = Player::new(Arc::clone(&resource), &settings).unwrap();
    // Each pin begins an eighth of a block early.
    assert_eq!(resource.take_pins(), [(4_900, u32::MAX), (900, 0)]);
    // Play-order frame 7,500 is 500 frames into the second lap.
    player.pinner().pin(7_500, 7);
    player.pinner().pin(1 << 40, 7);
    assert_eq!(resource.take_pins(), [(5_400, 7)]);
    player.append(Arc::clone(&next)).unwrap();
    assert_eq!(next.take_pins(), [(0, 0)]);

    resource.take_pins();
    Player::new(Arc::clone(&resource), &settings.reversed(true)).unwrap();
    assert_eq!(resource.take_pins(), [(7_300, u32::MAX), (8_300, 0)]);
}

#[test]
fn x7_the_resource_hears_of_speed_and_direction_and_a_fast_loop_pins_more() {
    let resource = holed(0..0);
    let settings = PlayerSettings::new().reversed(true).loops(Loops::Forever);
    let mut stream = ReadableStream::new(Player::new(Arc::clone(&resource), &settings).unwrap());
    resource.take_pins();
    stream.retime(Timeline::new(48_000).scaled(TimelineRate::whole(3))).unwrap();
    let expected = PlayheadBehavior { playback_speed: 3.0, is_playing_backwards: true };
    assert_eq!(*resource.behavior.lock().unwrap(), expected);
    assert_eq!(resource.take_pins(), [(LEN - 1_500, u32::MAX), (LEN - 700, u32::MAX)]);
}

#[test]
fn x6_a_loops_pin_is_released_with_its_player_and_renewed_by_another() {
    let resource = holed(0..0);
    let settings = PlayerSettings::new().loop_region(5_000..).loops(Loops::Forever);
    let [first, second] = [(); 2].map(|()| Player::new(resource.clone(), &settings).unwrap());
    let loop_pins =
        || Vec::from_iter(resource.take_pins().into_iter().filter(|it| it.1 == u32::MAX));
    let are_released = |pins: &[_]| {
        let released = std::mem::take(&mut *resource.released.lock().unwrap());
        !pins.is_empty() && pins.iter().all(|pin| released.contains(pin))
    };
    let (mut stream, mut ctx) = (ReadableStream::new(second), MixJobContext::new());
    drop(first);
    assert!(are_released(&loop_pins()));
    job(&mut stream, &mut ctx, 16_000..17_000);
    assert!(!loop_pins().is_empty());
    stream.set_timeline(Timeline::new(48_000).scaled(TimelineRate::whole(8)));
    drop(stream);
    assert!(are_released(&loop_pins()));
}
