use stages::splitter::{Tap, TapReader};
use stream_core::Source;
use stream_core::test_kit::ScriptedProducer;
use timeline_core::Fixed;

use crate::live_support::{Reader, conformance, mono, numbered};

fn open(source: ScriptedProducer, capacity: usize) -> (TapReader, Reader) {
    let (copy, tap) = Tap::new(source, capacity).unwrap();
    (copy, Reader::new(tap))
}

/// The first frame, the samples and the gap mark of each chunk that is ready.
fn chunks(copy: &mut TapReader) -> Vec<(i64, Vec<f32>, bool)> {
    std::iter::from_fn(|| {
        let chunk = copy.take()?;
        let frame = chunk.timestamp().unwrap().to_frames(48_000).floor();
        Some((frame, chunk.samples().channel(0).to_vec(), chunk.is_gap()))
    })
    .collect()
}

#[test]
fn r9_the_stream_passes_unchanged_and_is_copied_once() {
    let source = ScriptedProducer::new(mono()).packet(Fixed::from_f64(102.5), &[numbered(0..4)]);
    let (mut copy, mut reader) = open(source, 64);
    reader.stream.read(&mut reader.ctx, 100, 10).unwrap().unwrap().set_consumed(1);
    assert_eq!(reader.read(103.5, 10), Some((103.5, numbered(1..4))));
    reader.stream.advance(&mut reader.ctx, 109).unwrap();
    let expected = [(0, vec![0.0; 3], true), (3, numbered(0..4), false), (7, vec![0.0; 2], true)];
    assert_eq!(chunks(&mut copy), expected);
}

#[test]
fn r11_the_copy_carries_on_across_a_seek_and_ends_with_the_tap() {
    let (mut copy, mut reader) =
        open(ScriptedProducer::new(mono()).packet(0, &[numbered(0..99)]), 8);
    reader.job(50, 2);
    reader.stream.reset();
    reader.job(10, 2);
    assert_eq!(chunks(&mut copy), [(0, vec![50.0, 51.0, 10.0, 11.0], false)]);
    drop(reader);
    assert!(copy.take().unwrap().is_end_of_stream());
    assert!(!copy.fill().unwrap() && copy.take().is_none());
}

#[test]
fn a_slow_reader_is_told_what_it_missed_and_its_clone_misses_nothing() {
    let (mut slow, mut reader) =
        open(ScriptedProducer::new(mono()).packet(0, &[numbered(0..99)]), 16);
    let (mut quick, mut late) = (slow.clone(), slow.clone());
    for start in [0, 10, 20] {
        reader.job(start, 10);
        assert_eq!(chunks(&mut quick), [(start, numbered(start..start + 10), false)]);
    }
    assert_eq!(chunks(&mut slow), [(14, numbered(14..30), false)]);
    late.skip_to_now();
    reader.job(30, 2);
    assert_eq!(chunks(&mut late), [(30, numbered(30..32), false)]);
    assert_eq!([slow, quick, late].map(|copy| copy.missed_frame_count()), [14, 0, 0]);
}

#[test]
fn a_reader_on_another_thread_gets_each_frame_or_is_told() {
    const END: i64 = 1_000_000;
    let source = ScriptedProducer::new(mono()).packet(0, &[numbered(0..END)]);
    let (mut copy, mut reader) = open(source, 4_096);
    let player = std::thread::spawn(move || {
        (0..END).step_by(250).for_each(|start| drop(reader.job(start, 250)));
    });
    let mut received = 0;
    while copy.fill().unwrap() {
        for (start, samples, _) in chunks(&mut copy) {
            assert_eq!(samples, numbered(start..start + samples.len() as i64));
            received += samples.len() as u64;
        }
    }
    player.join().unwrap();
    assert_eq!(received + copy.missed_frame_count(), END as u64);
}

#[test]
fn the_tap_and_its_reader_conform() {
    let source = ScriptedProducer::new(mono()).packet(Fixed::from_f64(9.5), &[numbered(1..3_000)]);
    conformance().stage(|| Tap::new(source.clone(), 100).unwrap().1).unwrap();
    let played = || {
        let (copy, mut reader) = open(source.clone(), 4_000);
        reader.job(0, 4_000);
        copy
    };
    conformance().source(played).unwrap();
}
