use std::collections::HashMap;
use std::ops::Range;
use std::time::Duration;

use stages::live::SendError;
use stages::ring_buffer::{RingBuffer, RingSender};
use stream_core::{AudioBuffer, Format, SampleEncoding, Samples};
use timeline_core::ClockId;

use crate::live_support::{Reader, assert_real_time, conformance, mono, numbered};

fn open(capacity: usize) -> (RingSender, Reader) {
    let (sender, ring) = RingBuffer::new(mono(), capacity).unwrap();
    (sender, Reader::new(ring))
}

fn write(sender: &mut RingSender, frames: Range<i64>) {
    sender.write(frames.start, Samples::from_planar(&numbered(frames), 1)).unwrap();
}

#[test]
fn r1_a_packet_runs_across_the_wrap_and_below_zero() {
    let (mut sender, mut reader) = open(8);
    write(&mut sender, -3..5);
    assert_eq!(reader.read(-2.5, 6), Some((-3.0, numbered(-3..3))));
    assert_eq!(sender.free_frame_count(), 6);
}

#[test]
fn skipped_frames_are_silent_and_not_those_of_the_last_lap() {
    let (mut sender, mut reader) = open(8);
    write(&mut sender, 0..8);
    reader.job(0, 8);
    write(&mut sender, 12..14);
    assert_eq!(reader.read(8.0, 4), None);
    assert_eq!(reader.read(12.0, 2), Some((12.0, numbered(12..14))));
    assert_eq!(reader.underflow_count(), 0);
}

#[test]
fn a_dry_spell_is_one_underflow_but_the_start_and_the_end_are_none() {
    let (mut sender, mut reader) = open(64);
    reader.job(0, 10);
    write(&mut sender, 15..25);
    (1..4).for_each(|job| drop(reader.job(job * 10, 10)));
    write(&mut sender, 25..45);
    let status = sender.status();
    assert_eq!((status.underflow_count, status.missed_frame_count), (1, 15));

    assert_eq!(reader.stream.end_frame(), None);
    sender.close();
    assert_eq!(reader.job(43, 4), [43.0, 44.0, 0.0, 0.0]);
    assert_eq!((reader.stream.end_frame(), reader.underflow_count()), (Some(45.into()), 1));
}

#[test]
fn writes_go_forward_until_a_flush() {
    let (mut sender, mut reader) = open(8);
    write(&mut sender, 10..14);
    let early = sender.write(13, Samples::from_planar(&[1.0], 1));
    assert_eq!(early, Err(SendError::BeforeWritten { frame: 13, written_end: 14 }));
    assert!(matches!(
        sender.write(14, Samples::from_planar(&[1.0; 9], 1)),
        Err(SendError::Limit(_))
    ));
    sender.flush();
    write(&mut sender, 9..10);
    write(&mut sender, 12..13);
    assert_eq!(reader.job(9, 4), [9.0, 0.0, 0.0, 12.0]);
    drop(reader);
    assert_eq!(sender.write(20, Samples::from_planar(&[1.0], 1)), Err(SendError::Disconnected));
    assert!(RingBuffer::new(mono(), 0).is_err() && RingBuffer::new(mono(), usize::MAX).is_err());
}

#[test]
fn r13_r14_a_long_encoded_write_comes_out_with_its_usage_clock_and_lead_time() {
    let clock = ClockId::unique();
    let (mut sender, ring) = RingBuffer::new(Format::stereo(48_000).unwrap(), 2_000).unwrap();
    let mut reader = Reader::new(ring.with_clock(clock).with_usage(4));
    reader.stream.set_presentation_delay(Duration::from_millis(3));
    let frames = (0..1_500).flat_map(|n| [n as f32, if n == 700 { f32::NAN } else { -1.0 }]);
    let bytes: Vec<u8> = frames.flat_map(f32::to_le_bytes).collect();
    sender.write_encoded(0, SampleEncoding::F32, &bytes).unwrap();

    assert_eq!(reader.stream.clock(), Some(clock));
    let packet = reader.stream.read(&mut reader.ctx, 0, 2_000).unwrap().unwrap();
    assert_eq!((packet.channel(0), packet.tags().usage), (&numbered(0..1_500)[..], 4));
    assert_eq!(packet.channel(1)[699..702], [-1.0, 0.0, -1.0]);
    let status = sender.status();
    assert_eq!((status.lead_time, status.non_finite_count), (Duration::from_millis(3), 1));
}

/// The model remembers every frame, and serves those within a ring's length of the last write.
#[test]
fn random_traffic_matches_a_model_with_no_allocation() {
    for seed in 0..200 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let capacity = rng.i64(1..100);
        let (mut sender, mut reader) = open(capacity as usize);
        let (mut model, mut written) = (HashMap::new(), None::<Range<i64>>);
        let (mut position, mut missed) = (-200, 0);
        for step in 1..300 {
            match rng.u8(..20) {
                0 => {
                    assert_real_time(|| sender.flush());
                    (model, written) = (HashMap::new(), None);
                }
                1..10 => {
                    let next = written.as_ref().map_or(position - 20, |written| written.end);
                    let start = next + rng.i64(-60..30).max(0);
                    let end = start + rng.i64(0..=capacity.min(40));
                    let samples = vec![step as f32; (end - start) as usize];
                    assert_real_time(|| sender.write(start, Samples::from_planar(&samples, 1)))
                        .unwrap();
                    model.extend((start..end).zip(samples));
                    written = Some(written.map_or(start, |written| written.start)..end);
                }
                _ => {
                    let frames = position..position + rng.i64(1..40);
                    let Range { start, end } = written.clone().unwrap_or(i64::MAX..i64::MAX);
                    let is_held = |frame: &i64| (end - capacity..end).contains(frame);
                    let sample = |frame| model.get(&frame).filter(|_| is_held(&frame)).copied();
                    let expected: Vec<_> =
                        frames.clone().map(|f| sample(f).unwrap_or(0.0)).collect();
                    assert_eq!(reader.job(position, expected.len()), expected, "seed {seed}");
                    position = frames.end;
                    missed += frames.filter(|frame| *frame >= start && !is_held(frame)).count();
                    assert_eq!(sender.status().missed_frame_count, missed as u64, "seed {seed}");
                }
            }
        }
    }
}

#[test]
fn a_writer_that_laps_the_reader_never_gets_a_stale_or_torn_frame_through() {
    let (mut sender, ring) = RingBuffer::new(Format::stereo(48_000).unwrap(), 64).unwrap();
    let mut reader = Reader::new(ring);
    let writer = std::thread::spawn(move || {
        let mut block = AudioBuffer::new(2, 24);
        for start in (0..6_000_000).step_by(24) {
            for channel in block.slice_mut(..).channels_mut() {
                channel.iter_mut().zip(start..).for_each(|(sample, frame)| *sample = frame as f32);
            }
            sender.write(start, block.slice(..)).unwrap();
        }
    });
    let (mut position, mut served) = (0, 0);
    while reader.stream.end_frame().is_none_or(|end| end.floor() > position) {
        // Asking for everything gives the oldest frames, which are the next to be overwritten.
        reader.stream.reset();
        if let Some(packet) = reader.stream.read(&mut reader.ctx, position, 1 << 30).unwrap() {
            let expected = numbered(packet.start().floor()..packet.end().floor());
            assert!(packet.channels().all(|channel| channel == expected));
            (position, served) = (packet.end().floor(), served + expected.len());
        }
    }
    writer.join().unwrap();
    assert!(served >= 64);
}

#[test]
fn conforms() {
    let make = || {
        let (mut sender, ring) = RingBuffer::new(mono(), 3_500).unwrap();
        write(&mut sender, 10..3_000);
        write(&mut sender, 3_100..4_000);
        ring
    };
    conformance().stage(make).unwrap();
}
