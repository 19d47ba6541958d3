use std::time::Duration;

use stages::live::SendError;
use stages::packet_queue::{PacketQueue, PacketSender};
use stream_core::{Format, MixJobContext, ReadableStream, SampleEncoding, Samples, StreamError};
use timeline_core::{ClockId, Fixed, Timeline};

use crate::live_support::{Reader, assert_real_time, conformance, mono, numbered};

fn open(packet_count: usize) -> (PacketSender, Reader) {
    let (sender, queue) = PacketQueue::new(mono(), packet_count, 128).unwrap();
    (sender, Reader::new(queue))
}

fn send(sender: &mut PacketSender, start: f64, samples: &[f32]) {
    sender.send(Fixed::from_f64(start), Samples::from_planar(samples, 1)).unwrap();
}

#[test]
fn r2_gaps_are_silent_and_no_underflow() {
    let (mut sender, mut reader) = open(4);
    send(&mut sender, 0.0, &numbered(0..10));
    send(&mut sender, 30.0, &numbered(30..40));
    assert_eq!(reader.read(0.0, 50), Some((0.0, numbered(0..10))));
    assert_eq!(reader.read(10.0, 10), None);
    assert_eq!(reader.read(20.0, 30), Some((30.0, numbered(30..40))));
    let refused = reader.stream.read(&mut reader.ctx, 5, 1).map(drop);
    assert!(matches!(refused, Err(StreamError::ReadBeforePosition { .. })));
    assert_eq!(reader.underflow_count(), 0);
}

#[test]
fn r1_a_packet_keeps_its_fractional_grid() {
    let (mut sender, mut reader) = open(4);
    send(&mut sender, 0.5, &numbered(0..20));
    assert_eq!(reader.read(0.0, 10), Some((0.5, numbered(0..9))));
    assert_eq!(reader.read(9.5, 20), Some((9.5, numbered(9..20))));

    // Less than a frame before the position is still in time.
    assert_eq!(reader.read(20.5, 10), None);
    send(&mut sender, 30.0, &[1.0]);
    assert_eq!(reader.read(30.5, 10), Some((30.0, vec![1.0])));
    assert_eq!(reader.underflow_count(), 0);
}

#[test]
fn the_earlier_packet_wins_an_overlap_in_whatever_order_they_come() {
    let (mut sender, mut reader) = open(4);
    send(&mut sender, 2.0, &[2.0; 4]);
    send(&mut sender, 0.0, &[1.0; 4]);
    send(&mut sender, 0.0, &[3.0; 3]);
    assert_eq!(reader.job(0, 7), [1.0, 1.0, 1.0, 1.0, 2.0, 2.0, 0.0]);
    assert_eq!(sender.free_packet_count(), 4);
}

#[test]
fn late_frames_are_dropped_and_reported_to_both_sides() {
    let (mut sender, mut reader) = open(4);
    reader.job(0, 10);
    send(&mut sender, 0.0, &[1.0; 4]);
    send(&mut sender, 7.0, &numbered(7..12));
    assert_eq!(reader.job(10, 3), [10.0, 11.0, 0.0]);
    let status = sender.status();
    assert_eq!((status.underflow_count, status.missed_frame_count), (2, 7));
    assert_eq!((reader.underflow_count(), status.position), (2, Some(13.into())));
}

#[test]
fn r5_skipped_packets_come_back_and_are_not_late() {
    let (mut sender, mut reader) = open(2);
    send(&mut sender, 0.0, &[1.0; 4]);
    send(&mut sender, 4.0, &[1.0; 4]);
    let one_more = sender.send(8, Samples::from_planar(&[1.0], 1));
    assert_eq!(one_more, Err(SendError::Full { packet_count: 2 }));
    reader.stream.advance(&mut reader.ctx, 7).unwrap();
    assert_eq!((sender.free_packet_count(), reader.underflow_count()), (1, 0));
}

#[test]
fn r11_a_new_timeline_lets_time_step_back() {
    let (mut sender, mut reader) = open(4);
    send(&mut sender, 100.0, &numbered(100..110));
    assert_eq!(reader.read(100.0, 50), Some((100.0, numbered(100..110))));
    reader.stream.set_timeline(Timeline::new(48_000));
    send(&mut sender, 50.0, &numbered(50..60));
    assert_eq!(reader.read(0.0, 1_000), Some((50.0, numbered(50..60))));
    assert_eq!(reader.underflow_count(), 0);
}

#[test]
fn a_flush_drops_what_came_before_it_and_nothing_after() {
    let (mut sender, mut reader) = open(4);
    send(&mut sender, 0.0, &[1.0; 100]);
    assert_eq!(reader.job(0, 2), [1.0; 2]);
    send(&mut sender, 0.0, &[2.0; 100]);
    sender.flush();
    send(&mut sender, 3.0, &[3.0]);
    assert_eq!(reader.job(2, 3), [0.0, 3.0, 0.0]);
    assert_eq!((sender.free_packet_count(), reader.underflow_count()), (4, 0));
    sender.close();
    assert_eq!(reader.stream.end_frame(), Some(4.into()));
}

#[test]
fn each_packet_has_its_own_encoding_and_bad_samples_become_zero() {
    let (mut sender, queue) = PacketQueue::new(Format::stereo(48_000).unwrap(), 4, 8).unwrap();
    let (mut stream, mut ctx) = (ReadableStream::new(queue), MixJobContext::new());
    sender.send_encoded(0, SampleEncoding::S24, &[0, 0, 0x40, 0, 0, 0x80]).unwrap();
    let floats = [f64::NAN.to_le_bytes(), 0.25_f64.to_le_bytes()];
    sender.send_encoded(1, SampleEncoding::F64, floats.as_flattened()).unwrap();
    sender.send(2, Samples::from_planar(&[2.0, f32::INFINITY], 2)).unwrap();
    let mut out = [9.0; 6];
    stream.read_into(&mut ctx, 0, stream_core::SamplesMut::from_planar(&mut out, 2)).unwrap();
    assert_eq!(out, [0.5, 0.0, 2.0, -1.0, 0.25, 0.0]);
    assert_eq!(sender.status().non_finite_count, 2);
}

#[test]
fn r13_r14_usage_clock_and_lead_time_are_passed_on() {
    let clock = ClockId::unique();
    let (mut sender, queue) = PacketQueue::new(mono(), 1, 1).unwrap();
    let mut reader = Reader::new(queue.with_clock(clock).with_usage(0b101));
    reader.stream.set_presentation_delay(Duration::from_millis(7));
    send(&mut sender, 0.0, &[1.0]);
    assert_eq!(reader.stream.read(&mut reader.ctx, 0, 1).unwrap().unwrap().tags().usage, 0b101);
    assert_eq!(reader.stream.clock(), Some(clock));
    assert_eq!(sender.status().lead_time, Duration::from_millis(7));
}

#[test]
fn each_side_learns_that_the_other_is_gone() {
    let (mut sender, mut reader) = open(4);
    send(&mut sender, 5.5, &[1.0; 4]);
    assert_eq!(reader.stream.end_frame(), None);
    drop(sender);
    assert_eq!(reader.stream.end_frame(), Some(Fixed::from_f64(9.5)));
    assert_eq!(reader.read(0.0, 20), Some((5.5, vec![1.0; 4])));

    let (mut sender, reader) = open(4);
    drop(reader);
    assert_eq!(sender.send(0, Samples::from_planar(&[1.0], 1)), Err(SendError::Disconnected));
}

#[test]
fn bad_input_is_refused_with_its_numbers_and_costs_no_packet() {
    let (mut sender, _reader) = open(1);
    let errors = [
        sender.send(0, Samples::from_planar(&[0.0; 129], 1)),
        sender.send(0, Samples::from_planar(&[0.0; 4], 2)),
        sender.send_encoded(0, SampleEncoding::S16, &[0; 3]),
    ];
    let expected = [
        "length 129 frames is out of range: it must be from 0 to 128 frames",
        "expected 1 channels, but got 2",
        "3 bytes are not a whole number of 2-byte frames",
    ];
    assert_eq!(errors.map(|error| error.unwrap_err().to_string()), expected);
    assert!(sender.send(Fixed::MAX, Samples::from_planar(&[0.0], 1)).is_err());
    assert_eq!(sender.free_packet_count(), 1);
    for (packet_count, frame_count) in [(0, 1), (1, 0), (usize::MAX, 1), (65_536, 4_097)] {
        assert!(PacketQueue::new(mono(), packet_count, frame_count).is_err());
    }
}

/// The model is a list of packets: a frame is that of the earliest one that covers it.
#[test]
fn random_traffic_matches_a_model_with_no_allocation() {
    for seed in 0..200 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut sender, mut reader) = open(8);
        let mut model: Vec<(i64, usize, f32)> = Vec::new();
        let (mut position, mut late_count, mut unseen_late_count) = (-100, 0, 0);
        reader.job(position - 1, 1);
        for step in 1..300 {
            match rng.u8(..20) {
                0 => {
                    assert_real_time(|| sender.flush());
                    (model, unseen_late_count) = (Vec::new(), 0);
                }
                1..12 => {
                    let (start, len) = (position + rng.i64(-20..80), rng.usize(1..40));
                    let samples = vec![step as f32; len];
                    let has_room = sender.free_packet_count() > 0;
                    let sent =
                        assert_real_time(|| sender.send(start, Samples::from_planar(&samples, 1)));
                    assert_eq!(sent.is_ok(), has_room);
                    model.extend(has_room.then_some((start, len, step as f32)));
                    unseen_late_count += u64::from(has_room && start < position);
                }
                _ => {
                    let (start, len) = (position + rng.i64(-5..5).max(0), rng.usize(1..50));
                    position = start + len as i64;
                    let expected = (start..position).map(|frame| {
                        let covering =
                            model.iter().filter(|p| (p.0..p.0 + p.1 as i64).contains(&frame));
                        covering.min_by_key(|p| p.0).map_or(0.0, |p| p.2)
                    });
                    assert_eq!(reader.job(start, len), expected.collect::<Vec<_>>(), "seed {seed}");
                    late_count += std::mem::take(&mut unseen_late_count);
                    assert_eq!(reader.underflow_count(), late_count, "seed {seed}");
                }
            }
        }
        reader.job(position + 1_000, 1);
        assert_eq!(sender.free_packet_count(), 8, "seed {seed}");
    }
}

#[test]
fn every_frame_from_another_thread_is_played_or_reported_late() {
    const END: i64 = 200_000;
    let (mut sender, mut reader) = open(16);
    let feeder = std::thread::spawn(move || {
        for start in (0..END).step_by(100) {
            while sender.free_packet_count() == 0 {
                std::thread::yield_now();
            }
            send(&mut sender, start as f64 + 1.0, &numbered(start + 1..start + 101));
        }
        sender
    });
    let (mut position, mut played) = (1, 0);
    let mut is_last_round = false;
    while !is_last_round || position <= END {
        is_last_round = feeder.is_finished();
        for (frame, sample) in (position..).zip(reader.job(position, 64)) {
            assert!(sample == 0.0 || sample == frame as f32);
            played += u64::from(sample != 0.0);
        }
        position += 64;
        std::thread::yield_now();
    }
    assert_eq!(played + feeder.join().unwrap().status().missed_frame_count, END as u64);
}

#[test]
fn conforms() {
    let make = || {
        let (mut sender, queue) = PacketQueue::new(mono(), 8, 1_000).unwrap();
        for start in [10.0, 1_010.0, 1_900.0, 3_000.25] {
            send(&mut sender, start, &numbered(1..1_001));
        }
        queue
    };
    conformance().live().stage(make).unwrap();
}
