use io_file::StreamedResource;
use sample_resource::{PlayheadBehavior, SampleResource};
use stages::player::{Loops, Player, PlayerSettings};
use stream_core::{AudioBuffer, MixJobContext, ReadableStream};

use super::disk::{Disk, LEN};
use super::fill;

#[test]
fn x8_a_waiting_fill_never_misses() {
    let resource = StreamedResource::waiting(Disk::new().reader());
    let (mut rng, mut last) = (fastrand::Rng::with_seed(8), 0..0_u64);
    for _ in 0..1_000 {
        let longest = [10, 3_000, 3_000, 70_000][rng.usize(..4)];
        let len = rng.u64(1..longest);
        let start = [last.end, last.start.saturating_sub(len), rng.u64(..LEN)][rng.usize(..3)];
        last = start.min(LEN - len)..start.min(LEN - len) + len;
        let behavior = PlayheadBehavior { playback_speed: 1.0, is_playing_backwards: rng.bool() };
        resource.notify_playhead_behavior(behavior);
        assert_eq!(fill(&resource, last.clone()), len);
    }
}

/// The frames read from the disk, and the jumps made on it, to play `settings` in `voice_count`
/// voices at different places.
fn cost(settings: &PlayerSettings, voice_count: i64) -> (u64, u64) {
    let disk = Disk::new();
    let resource = StreamedResource::waiting(disk.reader());
    let player = || Player::new(resource.clone(), settings).unwrap();
    let frame_count = player().frame_count().unwrap() as i64 / voice_count;
    let mut streams: Vec<_> = (0..voice_count).map(|_| ReadableStream::new(player())).collect();
    let (mut ctx, mut block) = (MixJobContext::new(), AudioBuffer::new(2, 1_000));
    for start in (0..frame_count).step_by(1_000) {
        for (voice, stream) in (0..).zip(&mut streams) {
            stream.read_into(&mut ctx, voice * frame_count + start, block.slice_mut(..)).unwrap();
        }
    }
    assert_eq!(ctx.metrics().cache_miss_count, 0);
    (disk.read_frame_count(), disk.jump_count())
}

#[test]
fn x8_the_file_is_read_about_once_and_seldom_seeks() {
    let all = PlayerSettings::new();
    let cases = [(all.clone(), 1, 2), (all.clone().reversed(true), 1, 40), (all, 3, 50)];
    for (settings, voice_count, most_jumps) in cases {
        let (frame_count, jump_count) = cost(&settings, voice_count);
        assert!(frame_count < LEN + LEN / 5, "{frame_count} frames for {settings:?}");
        assert!(jump_count <= most_jumps, "{jump_count} jumps for {settings:?}");
    }
}

#[test]
fn x8_a_short_loop_is_not_read_again_for_each_lap() {
    for lap in [1, 700, 4_500, 6_000, 30_000] {
        for reversed in [false, true] {
            let looped = PlayerSettings::new().region(400_000..400_000 + lap);
            let settings = looped.reversed(reversed).loops(Loops::Times(200));
            let (frame_count, _) = cost(&settings, 1);
            assert!(frame_count < 4 * lap + 50_000, "{frame_count} frames for {settings:?}");
        }
    }
}
