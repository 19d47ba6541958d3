mod cache;
mod disk;
mod playback;
mod waiting;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use io_file::{FileWarningKind, StreamedResource};
use sample_resource::{SampleResource, SampleResourceF32, SampleResourceInfo};

use self::disk::{Disk, LEN, samples};
use crate::support::open_bytes;

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

fn settle(resource: &StreamedResource) {
    assert!(resource.wait_until_ready(PATIENCE).unwrap());
}

/// Runs `work`, which must neither allocate nor free.
fn real_time<T>(work: impl FnOnce() -> T) -> T {
    let before = assert_no_alloc::violation_count();
    let result = assert_no_alloc::assert_no_alloc(work);
    assert_eq!(assert_no_alloc::violation_count(), before);
    result
}

/// Fills `frames`, checks that what came is right and the rest is zero, and says how many came.
fn fill(resource: &StreamedResource, frames: Range<u64>) -> u64 {
    let len = (frames.end - frames.start) as usize;
    let (mut left, mut right) = (vec![9.0; len], vec![9.0; len]);
    let mut fill = || resource.fill_buffers_f32(&mut [&mut left, &mut right], 0..len, frames.start);
    let count = if resource.cache_info().is_some() { real_time(fill) } else { fill() };
    for (index, frame) in frames.enumerate() {
        let expected = if index < count { samples(frame) } else { [0.0; 2] };
        assert_eq!([left[index], right[index]], expected, "frame {frame}");
    }
    count as u64
}

fn both_modes() -> [StreamedResource; 2] {
    [Disk::new().streamed(), StreamedResource::waiting(Disk::new().reader())]
}

#[test]
fn x1_info_is_the_files() {
    let info = SampleResourceInfo { num_channels: 2, len_frames: LEN, sample_rate: Some(48_000.0) };
    for resource in both_modes() {
        assert_eq!(resource.info(), info);
        fill(&resource, 500_000..500_010);
        assert_eq!((resource.info(), resource.file_info().frame_count()), (info, LEN));
    }
}

#[test]
fn x2_a_fill_touches_only_the_channels_and_frames_that_exist() {
    for resource in both_modes() {
        resource.cache(LEN - 2, 0);
        settle(&resource);
        let [mut left, mut right, mut extra] = [[9.0; 5]; 3];
        let buffer = &mut [&mut left[..], &mut right, &mut extra];
        assert_eq!(resource.fill_buffers_f32(buffer, 1..5, LEN - 2), 2);
        assert_eq!(resource.fill_buffers_f32(buffer, 0..5, LEN), 0);
        assert_eq!(resource.fill_buffers_f32(buffer, 0..5, u64::MAX), 0);
        let last = [samples(LEN - 2), samples(LEN - 1)];
        assert_eq!(left, [9.0, last[0][0], last[1][0], 9.0, 9.0]);
        assert_eq!((right, extra), ([9.0, last[0][1], last[1][1], 9.0, 9.0], [9.0; 5]));
        assert_eq!(resource.fill_buffers_f32(&mut [&mut left], 0..1, 7), 1);
        assert_eq!(left[0], samples(7)[0]);
    }
}

#[test]
fn x3_a_miss_zeroes_the_rest_and_stops_the_count_without_waiting() {
    let disk = Disk::new();
    let resource = disk.streamed();
    let _stuck = disk.hold();
    assert!((24_000..100_000).contains(&fill(&resource, 10..100_000)));
    assert_eq!(fill(&resource, 500_000..500_256), 0);
    assert!(!resource.wait_until_ready(Duration::from_millis(10)).unwrap());
}

#[test]
fn waiting_until_ready_outlasts_a_slow_read() {
    let disk = Disk::new();
    let reader = disk.reader();
    disk.stall(Duration::from_millis(50));
    let resource = StreamedResource::new(reader).unwrap();
    settle(&resource);
    assert_eq!(fill(&resource, 0..24_000), 24_000);
}

#[test]
fn x4_a_range_outside_a_buffer_panics_and_harms_nothing() {
    for resource in both_modes() {
        let bad_fill = || resource.fill_buffers_f32(&mut [&mut [0.0; 8], &mut [0.0; 4]], 0..8, 0);
        assert!(catch_unwind(AssertUnwindSafe(bad_fill)).is_err());
        assert_eq!(fill(&resource, 0..8), 8);
    }
}

#[test]
fn a_failed_read_reaches_the_control_thread_and_is_tried_again() {
    for (is_waiting, panics) in [(false, false), (false, true), (true, false)] {
        let disk = Disk::new();
        let resource =
            if is_waiting { StreamedResource::waiting(disk.reader()) } else { disk.streamed() };
        disk.fail(panics);
        assert_eq!(fill(&resource, 500_000..500_256), 0);
        let message = resource.wait_until_ready(PATIENCE).unwrap_err().to_string();
        let cause = if panics { "its reader panicked" } else { "the disk is on fire" };
        assert_eq!(message, format!("disk.wav: {cause}"));

        disk.mend();
        settle(&resource);
        assert_eq!(fill(&resource, 500_000..500_256), 256);
        assert!(resource.take_error().is_none());
    }
}

#[test]
fn the_readers_warnings_reach_the_control_thread() {
    let mut bytes = disk::wav(100);
    let sample = bytes.len() - 16..bytes.len() - 12;
    bytes[sample].copy_from_slice(&f32::NAN.to_le_bytes());
    bytes.truncate(bytes.len() - 8);
    let reader = open_bytes(&bytes).unwrap();
    let resource = StreamedResource::new(reader).unwrap();
    settle(&resource);
    let kinds: Vec<_> = resource.warnings().iter().map(|warning| warning.kind()).collect();
    assert!(matches!(
        kinds[..],
        [
            FileWarningKind::Truncated { frame_count: 99, .. },
            FileWarningKind::NonFiniteSamples { sample_count: 1, .. }
        ]
    ));
}

#[test]
fn an_empty_file_streams_and_loads() {
    let reader = || open_bytes(&disk::wav(0)).unwrap();
    for resource in [StreamedResource::new(reader()).unwrap(), StreamedResource::waiting(reader())]
    {
        settle(&resource);
        assert_eq!(resource.fill_buffers_f32(&mut [&mut [0.0; 4]], 0..4, 0), 0);
    }
    assert_eq!(reader().load().unwrap().info().len_frames, 0);
}

#[test]
fn loading_gives_the_whole_file_wherever_the_reader_was() {
    let disk = Disk::new();
    let mut reader = disk.reader();
    reader.seek(1_000);
    let resource = reader.load().unwrap();
    assert_eq!(resource.info().sample_rate, Some(48_000.0));
    for channel in 0..2 {
        let expected = (0..LEN).map(|frame| samples(frame)[channel]);
        assert!(expected.eq(resource.channel(channel).unwrap().iter().copied()));
    }
    disk.fail(false);
    assert_eq!(reader.load().unwrap_err().to_string(), "disk.wav: the disk is on fire");
}

#[test]
fn a_file_that_is_cut_while_it_streams_fails_each_player_that_misses_there_and_no_other() {
    let cut = tempfile::NamedTempFile::new().unwrap();
    for is_waiting in [false, true] {
        std::fs::write(&cut, disk::wav(LEN)).unwrap();
        let reader = io_file::FileReader::open(&cut).unwrap();
        let file = match is_waiting {
            true => StreamedResource::waiting(reader),
            false => StreamedResource::new(reader).unwrap(),
        };
        cut.as_file().set_len(8 * LEN / 2).unwrap();
        let [early, late, later] = [(); 3].map(|()| file.for_one_player());
        for (player, start) in [(&late, 700_000), (&later, 900_000)] {
            assert_eq!(fill(player, start..start + 100), 0);
        }
        // This one may miss too, but only since the disk has yet to answer.
        fill(&early, 100_000..100_100);
        assert!(file.wait_until_ready(PATIENCE).is_err());

        settle(&early);
        assert!(early.take_error().is_none() && file.for_one_player().take_error().is_none());
        for player in [late, later] {
            assert!(player.take_error().unwrap().to_string().contains("become shorter"));
        }
    }
}
