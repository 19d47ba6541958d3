use fastrand::Rng;
use stages::resampler::{Quality, Resampler, look_ahead, resample_planar};
use stream_core::test_kit::signal::Tone;
use stream_core::{AudioBuffer, Chunk, Filter, Sink, Source};
use timeline_core::Seconds;

use super::{QUALITIES, RATE_PAIRS, assert_same_bits, format, noise, push};
use crate::effect_support::{assert_real_time, conformance};

fn resampler(from: u32, to: u32, quality: Quality, channel_count: usize) -> Resampler {
    let mut resampler = Resampler::new(to, quality).unwrap();
    resampler.set_input(format(from, channel_count), 512).unwrap();
    resampler
}

#[test]
fn f1_to_f4_it_conforms() {
    for quality in QUALITIES {
        for (from, to) in [(44_100, 48_000), (48_000, 48_000), (96_001, 11_025)] {
            let make = || Resampler::new(to, quality).unwrap();
            conformance().frames(0..2_048).filter(format(from, 2), make).unwrap();
        }
    }
}

#[test]
fn chunks_of_any_size_give_the_bits_of_one_call() {
    let mut rng = Rng::with_seed(1);
    let clip = noise(&mut rng, 2, 5_000);
    for quality in QUALITIES {
        for (from, to) in RATE_PAIRS {
            let expected = resample_planar(&clip, from, to, quality).unwrap();
            // It is used again after each end, and given longer chunks than it was told of.
            let mut resampler = resampler(from, to, quality, 2);
            for sizes in [1..=1, 127..=127, 0..=900, 4_096..=4_096] {
                let output = push(&mut resampler, &clip, |_, _| rng.usize(sizes.clone()));
                assert_same_bits(&output, &expected, (quality, from, to, sizes));
            }
        }
    }
}

#[test]
fn a_frame_comes_out_as_soon_as_the_look_ahead_is_in() {
    for quality in QUALITIES {
        for (from, to) in RATE_PAIRS.into_iter().chain([(48_000, 48_000)]) {
            let mut resampler = resampler(from, to, quality, 1);
            let mut frame = AudioBuffer::new(1, 1);
            let held_back = (0..).find(|_| {
                resampler
                    .process(Chunk::new(format(from, 1), frame.slice_mut(..)).unwrap())
                    .unwrap();
                resampler.is_full()
            });
            assert_eq!(held_back, resampler.look_ahead());
            assert_eq!(held_back, look_ahead(from, to, quality).ok());
        }
    }
}

#[test]
fn f4_any_change_of_speed_is_seamless_and_real_time() {
    let (mut rng, tone) = (Rng::with_seed(2), Tone::new(300.0, 48e3));
    let mut input = AudioBuffer::from_channels(&[tone.samples(60_000)]);
    let resampler = resampler(48_000, 44_100, Quality::High, 1);
    let mut resampler = resampler.with_speed_range(0.25..=8.0).unwrap();
    let (mut position, mut checked_count) = (0.0, 0);
    for start in (0..60_000).step_by(200) {
        let speed = if rng.bool() { 1.0 } else { (5.0 * rng.f64() - 2.0).exp2() };
        assert_real_time(|| {
            resampler.set_speed(speed).unwrap();
            let chunk = Chunk::new(format(48_000, 1), input.slice_mut(start..start + 200)).unwrap();
            resampler.process(chunk).unwrap();
            while let Some(chunk) = resampler.take() {
                for &sample in chunk.samples().channel(0) {
                    if position > 1_000.0 {
                        assert!(
                            (f64::from(sample) - tone.at(position)).abs() < 2e-6,
                            "at {position}"
                        );
                        checked_count += 1;
                    }
                    position += speed * 48_000.0 / 44_100.0;
                }
            }
        });
    }
    assert!(checked_count > 50_000);
}

#[test]
fn the_most_extreme_step_works() {
    let mut resampler =
        resampler(768_000, 1_000, Quality::High, 1).with_speed_range(8.0..=8.0).unwrap();
    let tone = Tone::new(10.0, 768e3);
    let output = push(&mut resampler, &vec![tone.samples(300 * 6_144)], |_, _| 512);
    assert_eq!(output[0].len(), 300);
    for (frame, &sample) in output[0].iter().enumerate().take(200).skip(100) {
        assert!(
            (f64::from(sample) - tone.at(frame as f64 * 6_144.0)).abs() < 2e-6,
            "frame {frame}"
        );
    }
}

#[test]
fn f3_a_jump_in_the_timestamps_starts_a_chunk() {
    let mut resampler = resampler(24_000, 48_000, Quality::High, 1);
    let mut block = AudioBuffer::new(1, 24);
    let (mut stamps, mut frame_count) = (Vec::new(), 0);
    for (index, millis) in [Some(5), Some(6), None, Some(900)].into_iter().enumerate() {
        let chunk = Chunk::new(format(24_000, 1), block.slice_mut(..)).unwrap();
        let chunk = chunk.with_timestamp(millis.map(Seconds::from_millis));
        resampler.process(chunk.with_end_of_stream(index == 3)).unwrap();
        while let Some(chunk) = resampler.take() {
            stamps.push((frame_count, chunk.timestamp()));
            frame_count += chunk.frame_count();
        }
    }
    stamps.retain(|(frame, _)| [0, 96, 144].contains(frame));
    let at = |millis| Some(Seconds::from_millis(millis));
    assert_eq!(stamps, [(0, at(5)), (96, None), (144, at(900))]);
}

#[test]
fn gaps_stay_gaps_once_the_filter_has_rung_out() {
    let mut resampler = resampler(44_100, 48_000, Quality::High, 1);
    let gaps = [true, false, true, true].map(|is_gap| {
        let mut block = AudioBuffer::from_channels(&[[f32::from(!is_gap); 441]]);
        let chunk = Chunk::new(format(44_100, 1), block.slice_mut(..)).unwrap();
        resampler.process(chunk.with_gap(is_gap)).unwrap();
        let chunk = resampler.take().unwrap();
        assert_eq!(chunk.is_gap(), chunk.samples().channel(0).iter().all(|&sample| sample == 0.0));
        chunk.is_gap()
    });
    assert_eq!(gaps, [true, false, false, true]);
}

#[test]
fn a_speed_out_of_range_is_refused_and_changes_nothing() {
    let make = || Resampler::new(48_000, Quality::Fast).unwrap();
    let mut resampler = make().with_speed_range(1.5..=2.0).unwrap();
    for speed in [1.0, 2.1, f64::NAN] {
        let error = resampler.set_speed(speed).unwrap_err();
        assert_eq!((error.min, error.max, resampler.speed()), (1.5, 2.0, 1.5));
    }
    for speeds in [0.0..=1.0, 1.0..=9.0, 2.0..=1.0, f64::NAN..=1.0] {
        assert!(make().with_speed_range(speeds).is_err());
    }
    assert!(Resampler::new(999, Quality::Fast).is_err());
}

#[test]
fn it_declares_the_output_that_it_holds_back() {
    for (from, to) in [(44_100, 48_000), (96_000, 48_000), (48_000, 48_000)] {
        let mut resampler = Resampler::new(to, Quality::High).unwrap();
        let mut second = AudioBuffer::new(1, from as usize);
        resampler.set_input(format(from, 1), second.frame_count()).unwrap();
        resampler.process(Chunk::new(format(from, 1), second.slice_mut(..)).unwrap()).unwrap();
        let mut missing = to as usize;
        while let Some(chunk) = resampler.take() {
            missing -= chunk.frame_count();
        }
        let declared = resampler.timing().look_ahead_frame_count;
        assert!((missing..=missing + 1).contains(&declared), "{declared} for {missing}");
    }
}
