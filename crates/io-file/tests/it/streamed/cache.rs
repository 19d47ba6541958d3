//! What is in memory, found by filling while the disk is stuck.

use sample_resource::{PlayheadBehavior, SampleResource};

use super::disk::{Disk, LEN};
use super::{fill, real_time, settle};

#[test]
fn x6_pins_are_kept_and_the_oldest_of_the_lowest_priority_goes_first() {
    let disk = Disk::new();
    let resource = disk.streamed();
    let info = *resource.cache_info().unwrap();
    let (len, count) = (info.cache_block_len as u64, info.num_cache_blocks as u64);
    let place = |index: u64| 70_001 + 45_000 * index;
    real_time(|| {
        (0..count).for_each(|i| resource.cache(place(i), if i == 3 || i == 9 { 1 } else { 5 }));
        // Pinning a place again does not lower it, and frames out of range take no block.
        resource.cache(place(0), 0);
        resource.cache(LEN, 9);
        resource.cache(u64::MAX, 9);
    });
    settle(&resource);
    resource.cache(place(count), 2);
    settle(&resource);
    // One that ranks below them all is fetched, but pushes none of them out.
    resource.cache(place(count + 1), 0);
    settle(&resource);

    let _stuck = disk.hold();
    for index in 0..count + 2 {
        let expected = if index == 3 { 0 } else { len };
        assert_eq!(fill(&resource, place(index)..place(index) + len), expected, "place {index}");
    }
}

#[test]
fn x6_a_pin_outlasts_playing_the_whole_file() {
    let disk = Disk::new();
    let resource = disk.streamed();
    resource.cache(100_000, 0);
    for start in (0..LEN - 4_000).step_by(4_000) {
        assert_eq!(fill(&resource, start..start + 4_000), 4_000);
        settle(&resource);
    }
    assert!(disk.read_frame_count() < LEN + LEN / 10, "{}", disk.read_frame_count());
    let _stuck = disk.hold();
    assert_eq!(fill(&resource, 100_000..116_000), 16_000);
    assert_eq!(fill(&resource, 200_000..200_001), 0);
}

#[test]
fn x7_the_read_ahead_follows_speed_and_direction() {
    const AT: u64 = 480_000;
    for (speed, is_playing_backwards) in [(1, false), (1, true), (8, false), (8, true)] {
        let disk = Disk::new();
        let resource = disk.streamed();
        let behavior = PlayheadBehavior { playback_speed: speed as f64, is_playing_backwards };
        fill(&resource, AT..AT + 1);
        real_time(|| resource.notify_playhead_behavior(behavior));
        settle(&resource);

        let _stuck = disk.hold();
        let (ahead, behind) = (24_000 * speed, 12_000);
        let (kept, beyond) = match is_playing_backwards {
            false => (AT - behind..AT + ahead, AT + ahead + 24_000),
            true => (AT - ahead..AT + behind, AT - ahead - 24_000),
        };
        assert_eq!(fill(&resource, kept), ahead + behind, "{behavior:?}");
        assert_eq!(fill(&resource, beyond..beyond + 1), 0, "{behavior:?}");
    }
}

#[test]
fn eight_voices_can_share_a_file() {
    let disk = Disk::new();
    let resource = disk.streamed();
    let starts = (0..8).map(|voice| voice * 110_000);
    starts.clone().for_each(|start| _ = fill(&resource, start..start + 1));
    for offset in (0..100_000).step_by(2_000) {
        settle(&resource);
        for start in starts.clone() {
            assert_eq!(fill(&resource, start + offset..start + offset + 2_000), 2_000);
        }
    }
}

#[test]
fn a_stuck_file_holds_up_neither_other_files_nor_its_own_drop() {
    let disk = Disk::new();
    let resource = disk.streamed();
    let _stuck = disk.hold();
    fill(&resource, 500_000..500_001);
    assert_eq!(fill(&Disk::new().streamed(), 0..256), 256);
    drop(resource);
}

#[test]
fn threads_that_jump_and_pin_at_random_never_get_wrong_samples() {
    let resource = Disk::new().streamed();
    std::thread::scope(|scope| {
        for seed in 0..3 {
            let (resource, mut rng) = (&resource, fastrand::Rng::with_seed(seed));
            scope.spawn(move || {
                let mut hit_count = 0;
                while hit_count < 2_000 {
                    let start = rng.u64(..LEN - 3_000);
                    hit_count += u32::from(fill(resource, start..start + 3_000) > 0);
                    resource.cache(rng.u64(..LEN), rng.u32(..4));
                }
            });
        }
    });
}

#[test]
fn any_number_of_stuck_files_hold_up_no_other() {
    let (disk, healthy) = (Disk::new(), Disk::new().streamed());
    let stuck: Vec<_> = (0..40).map(|_| disk.streamed()).collect();
    let _held = disk.hold();
    stuck.iter().for_each(|file| file.cache(500_000, 1));
    for start in [300_000, 700_000] {
        healthy.cache(start, 1);
        settle(&healthy);
        assert_eq!(fill(&healthy, start..start + 100), 100);
    }
}

#[test]
fn x6_a_released_pin_is_the_first_to_go() {
    let disk = Disk::new();
    let resource = disk.streamed();
    let count = resource.cache_info().unwrap().num_cache_blocks as u64;
    let place = |index: u64| 70_001 + 45_000 * index;
    (0..count).for_each(|index| resource.cache(place(index), u32::MAX));
    real_time(|| resource.release(place(5), u32::MAX));
    resource.release(place(6), 1);
    for index in [count, count + 1] {
        resource.cache(place(index), u32::from(index == count));
        settle(&resource);
    }
    let _stuck = disk.hold();
    let is_kept = |index| fill(&resource, place(index)..place(index) + 1) == 1;
    assert_eq!([5, 6, count].map(is_kept), [false, true, true]);
}
