//! A streamed file and the same file in memory, played side by side through mixers.

use std::time::Duration;

use io_file::StreamedResource;
use stages::mixer::{Change, Mixer, SourceHandle, SourceOptions, When};
use stages::player::{Loops, Pinner, Player, PlayerSettings, SharedResource};
use stream_core::test_kit::Conformance;
use stream_core::{AudioBuffer, Format, MixJobContext, ReadableStream};
use timeline_core::Seconds;

use super::disk::{Disk, LEN};
use super::{real_time, settle};
use crate::support::{corpus, interleave, open_bytes};

const BLOCK: usize = 480;

struct Voice {
    mixer: ReadableStream,
    source: SourceHandle,
    pinner: Pinner,
    ctx: MixJobContext,
    heard: [Vec<f32>; 2],
}

impl Voice {
    fn new(resource: impl Into<SharedResource>, settings: &PlayerSettings) -> Self {
        let player = Player::new(resource, settings).unwrap();
        let (pinner, mut mixer) = (player.pinner(), Mixer::new(Format::stereo(48_000).unwrap()));
        let source = mixer.add(player, SourceOptions::new()).unwrap();
        let (ctx, heard) = (MixJobContext::new(), Default::default());
        Self { mixer: mixer.into(), source, pinner, ctx, heard }
    }

    fn play_block(&mut self) {
        let (start, mut block) = (self.heard[0].len() as i64, AudioBuffer::new(2, BLOCK));
        real_time(|| self.mixer.read_into(&mut self.ctx, start, block.slice_mut(..))).unwrap();
        (0..2).for_each(|index| self.heard[index].extend(block.channel(index)));
    }
}

struct Pair {
    disk: Disk,
    resource: StreamedResource,
    streamed: Voice,
    in_memory: Voice,
}

impl Pair {
    fn new(settings: &PlayerSettings) -> Self {
        let disk = Disk::new();
        let (resource, loaded) = (disk.streamed(), disk.reader().load().unwrap());
        let streamed = Voice::new(resource.clone(), settings);
        settle(&resource);
        Self { disk, resource, streamed, in_memory: Voice::new(loaded, settings) }
    }

    fn change(&mut self, when: When, change: Change) {
        for voice in [&mut self.streamed, &mut self.in_memory] {
            let mixer = voice.mixer.stage_mut::<Mixer>().unwrap();
            mixer.change(&voice.source, when, change).unwrap();
        }
    }

    /// The time `block_count` blocks from now.
    fn in_blocks(&self, block_count: usize) -> When {
        seconds((self.streamed.heard[0].len() + block_count * BLOCK) as u64).into()
    }

    fn play(&mut self, block_count: usize, between_blocks: impl Fn(&Self)) {
        for _ in 0..block_count {
            self.streamed.play_block();
            self.in_memory.play_block();
            between_blocks(self);
        }
    }

    /// Plays on a disk that keeps up. It is given time only every 80 ms.
    fn play_settled(&mut self, block_count: usize) {
        self.play(block_count, |pair| {
            if pair.streamed.heard[0].len().is_multiple_of(8 * BLOCK) {
                settle(&pair.resource);
            }
        });
    }

    fn assert_same(&self) {
        assert_eq!(self.streamed.ctx.metrics().cache_miss_count, 0);
        assert!(self.streamed.heard == self.in_memory.heard);
        assert!(self.streamed.heard[1].iter().rev().take(BLOCK).all(|&sample| sample > 0.25));
    }
}

fn seconds(frame: u64) -> Seconds {
    Seconds::from_frames(frame as i64, 48_000)
}

fn looping(frames: std::ops::Range<u64>) -> PlayerSettings {
    PlayerSettings::new().loop_region(frames).loops(Loops::Forever)
}

#[test]
fn streamed_equals_in_memory_under_random_seeks_loops_and_speeds() {
    let mut rng = fastrand::Rng::with_seed(5);
    for lap in [7, 3_000, 50_000, 400_000] {
        let start = rng.u64(..LEN - lap);
        let mut pair = Pair::new(&looping(start..start + lap).reversed(rng.bool()));
        for _ in 0..12 {
            // The mixer has the target fetched when it learns of the seek.
            let target = seconds(rng.u64(200_000..2 * LEN));
            pair.change(pair.in_blocks(9), Change::Seek(target));
            pair.play_settled(rng.usize(20..60));
            let speed = [1.0, -1.0, 0.7, -1.5, 2.0][rng.usize(..5)];
            pair.change(When::Now, Change::Speed(speed.into(), Seconds::from_millis(50)));
            pair.play_settled(rng.usize(20..60));
        }
        pair.assert_same();
    }
}

#[test]
fn streamed_equals_in_memory_in_a_sweep_from_forwards_to_backwards_across_a_loop_seam() {
    let mut pair = Pair::new(&looping(1_000..100_000));
    pair.play_settled(250);
    pair.change(When::Now, Change::Speed((-1.0).into(), Seconds::from(1)));
    pair.play_settled(250);
    pair.assert_same();
    let left = &pair.streamed.heard[0];
    // The file's left channel rises, so it falls when played backwards. 2.5 s were played, the
    // sweep ends where it began, and 1.5 s back from there is frame 48,000 of the first lap.
    let last_frame = left[left.len() - 1] * (1 << 20) as f32;
    assert!(left[left.len() - 100] > left[left.len() - 1]);
    assert!((last_frame - 48_000.0).abs() < 100.0, "{last_frame}");
}

#[test]
fn seeking_to_the_current_place_or_a_pinned_one_never_misses() {
    for speed in [1.0, 0.9] {
        let mut pair = Pair::new(&PlayerSettings::new());
        pair.change(When::Now, Change::Speed(speed.into(), Seconds::ZERO));
        pair.streamed.pinner.pin(700_000, 1);
        pair.play_settled(200);
        let disk = pair.disk.clone();
        let _stuck = disk.hold();
        for target in [(200.0 * BLOCK as f64 * speed) as u64, 700_000] {
            pair.change(When::Now, Change::Seek(seconds(target)));
            pair.play(20, |_| {});
        }
        pair.assert_same();
    }
}

#[test]
fn stalls_of_100_ms_in_real_time_are_not_heard() {
    let mut pair = Pair::new(&looping(100_000..160_000).region(100_000..));
    for _ in 0..6 {
        pair.disk.stall(Duration::from_millis(100));
        pair.play(30, |_| std::thread::sleep(Duration::from_millis(10)));
    }
    pair.assert_same();
}

#[test]
fn a_stall_that_outlasts_the_read_ahead_neither_clicks_nor_slips() {
    for reversed in [false, true] {
        let mut pair = Pair::new(&PlayerSettings::new().reversed(reversed));
        pair.play_settled(16);
        let disk = pair.disk.clone();
        let stuck = disk.hold();
        pair.play(120, |_| {});
        drop(stuck);
        settle(&pair.resource);
        pair.play_settled(20);

        // The right channel is constant, so it shows the gain.
        let [left, right] = &pair.streamed.heard;
        assert!(right.contains(&0.0));
        assert!(right.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.501 / 240.0));
        assert_eq!(pair.streamed.ctx.metrics().cache_miss_count, 1);
        let recovered = left.len() - 19 * BLOCK..;
        assert_eq!(left[recovered.clone()], pair.in_memory.heard[0][recovered]);
    }
}

#[test]
fn every_format_streams_as_it_loads_in_both_modes_and_directions() {
    for (index, sample) in corpus::all().iter().enumerate() {
        let reader = || open_bytes(&sample.file).unwrap();
        let looped = PlayerSettings::new().loop_region(5_001..9_000);
        let settings = looped.loops(Loops::Times(3)).reversed(index % 2 == 0);
        let play = |resource: SharedResource, between_blocks: &dyn Fn()| {
            let player = Player::new(resource, &settings).unwrap();
            let frame_count = player.frame_count().unwrap() as usize;
            let mut out = AudioBuffer::new(sample.channel_count, frame_count);
            let (mut stream, mut ctx) = (ReadableStream::new(player), MixJobContext::new());
            for start in (0..frame_count).step_by(1_000) {
                between_blocks();
                stream
                    .read_into(&mut ctx, start as i64, out.slice_mut(start..start + 1_000))
                    .unwrap();
            }
            interleave(out.slice(..))
        };
        let expected = play(reader().load().unwrap().into(), &|| {});
        let live = StreamedResource::new(reader()).unwrap();
        assert!(play(live.clone().into(), &|| settle(&live)) == expected, "{}", sample.name);
        let waiting = StreamedResource::waiting(reader());
        assert!(play(waiting.into(), &|| {}) == expected, "{}, waiting", sample.name);
    }
}

#[test]
fn a_queue_of_streamed_files_has_no_gap() {
    let files = [Disk::new().streamed(), Disk::new().streamed()];
    let mut player = Player::new(files[0].clone(), &PlayerSettings::new()).unwrap();
    player.queue(1).unwrap().push(files[1].clone()).unwrap();
    player.pinner().pin(LEN - 100, 1);
    files.iter().for_each(settle);
    let (mut stream, mut block) = (ReadableStream::new(player), AudioBuffer::new(2, 200));
    let ctx = &mut MixJobContext::new();
    real_time(|| stream.read_into(ctx, LEN as i64 - 100, block.slice_mut(..))).unwrap();
    let expected = (LEN - 100..LEN).chain(0..100).map(|frame| super::samples(frame)[0]);
    assert_eq!(block.channel(0), expected.collect::<Vec<_>>());
}

#[test]
fn a_player_of_a_streamed_file_conforms() {
    let resource = Disk::new().streamed();
    let make = || Player::new(resource.clone(), &looping(500..3_000)).unwrap();
    Conformance::new().stage(make).unwrap();
}
