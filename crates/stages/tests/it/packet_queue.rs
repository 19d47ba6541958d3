use std::collections::BTreeSet;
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
fn only_late_frames_that_never_came_in_time_are_missed() {
    let (mut sender, mut reader) = open(4);
    send(&mut sender, 0.0, &[1.0; 10]);
    send(&mut sender, 20.0, &[1.0; 10]);
    reader.job(0, 40);
    // Duplicates, one with a rounded timestamp; a packet across the gap; and that one again.
    let late = [(0.0, 10, 0, 0), (20.01, 10, 0, 0), (5.0, 20, 1, 10), (5.0, 20, 1, 10)];
    for (job, (start, len, underflow_count, missed)) in (40..).zip(late) {
        send(&mut sender, start, &vec![1.0; len]);
        assert_eq!(reader.job(job, 1), [0.0]);
        let status = sender.status();
        assert_eq!((status.underflow_count, status.missed_frame_count), (underflow_count, missed));
        assert_eq!(reader.underflow_count(), underflow_count);
    }

    // What was played before a jump says nothing of the frames after it.
    reader.stream.reset();
    reader.job(0, 10);
    send(&mut sender, 0.0, &[1.0; 10]);
    reader.job(10, 1);
    assert_eq!(sender.status().missed_frame_count, 20);
}

#[test]
fn a_long_run_of_gaps_allocates_nothing_and_recent_duplicates_are_still_known() {
    let (mut sender, mut reader) = open(2);
    for start in (0..8_000).step_by(4) {
        send(&mut sender, start as f64, &[1.0; 2]);
        send(&mut sender, (start - 400).max(0) as f64, &[1.0; 2]);
        assert_eq!(reader.job(start, 4), [1.0, 1.0, 0.0, 0.0]);
    }
    assert_eq!(reader.underflow_count(), 0);
}

#[test]
fn a_sliver_at_a_joint_neither_costs_nor_adds_a_frame() {
    let sliver = 1.0 / 8_192.0;
    for (first, second) in [(sliver, 441.0), (0.0, 441.0 + sliver), (-0.02, 441.02)] {
        for job_len in [1, 441, 442, 900] {
            let (mut sender, queue) = PacketQueue::new(mono(), 2, 441).unwrap();
            send(&mut sender, first, &numbered(1..442));
            send(&mut sender, second, &numbered(442..883));
            let mut reader = Reader::new(queue);
            let jobs = (0..900).step_by(job_len).flat_map(|start| reader.job(start, job_len));
            let heard: Vec<_> = jobs.skip_while(|&sample| sample == 0.0).take(882).collect();
            assert_eq!(heard, numbered(1..883), "{first}, {second}, {job_len}");
        }
    }
}

#[test]
fn a_packet_that_is_further_off_or_after_a_gap_keeps_its_place() {
    for start in [4.0625, 3.9375, 5.015_625] {
        let (mut sender, mut reader) = open(2);
        send(&mut sender, 0.0, &[1.0; 4]);
        send(&mut sender, start, &[2.0; 4]);
        reader.read(0.0, 4);
        assert_eq!(reader.read(4.0, 10), Some((start, vec![2.0; 4])));
    }
}

#[cfg(feature = "resampler")]
mod resampled {
    use stages::resampler::{Quality, ResamplingStage};
    use stream_core::test_kit::signal::{SineFit, Tone};

    use super::*;

    fn at_48_khz(rate: u32, packets: &[(f64, &[f32])], frame_count: usize) -> Vec<f32> {
        let format = Format::mono(rate).unwrap();
        let (mut sender, queue) = PacketQueue::new(format, packets.len(), 512).unwrap();
        packets.iter().for_each(|(start, samples)| send(&mut sender, *start, samples));
        let mut reader = Reader::new(ResamplingStage::new(queue, 48_000, Quality::High).unwrap());
        (0..frame_count as i64).step_by(100).flat_map(|start| reader.job(start, 100)).collect()
    }

    #[test]
    fn a_constant_does_not_dip_at_a_sliver_of_overlap() {
        let ones = &[1.0; 441][..];
        let heard = at_48_khz(44_100, &[(1.0 / 8_192.0, ones), (441.0, ones)], 900);
        assert!(heard[100..860].iter().all(|sample| (sample - 1.0).abs() < 1e-5));
    }

    #[test]
    fn timestamps_in_whole_microseconds_cost_no_quality_in_any_order() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (rate, round) in [(44_100, f64::floor as fn(_) -> _), (96_000, f64::round)] {
            let frames_per_micro = f64::from(rate) / 1e6;
            let tone = Tone::new(10_000.0, rate.into()).samples(rate as usize / 4);
            let stamp = |frame| round(frame as f64 / frames_per_micro) * frames_per_micro;
            let mut packets: Vec<_> = (0..).step_by(256).map(stamp).zip(tone.chunks(256)).collect();
            packets.extend_from_within(5..15);
            rng.shuffle(&mut packets);
            let heard = at_48_khz(rate, &packets, 11_000);
            let fit = SineFit::new(&heard[500..], 10_000.0, 48e3);
            assert!(fit.sinad_db() > 130.0, "{rate} Hz: {} dB", fit.sinad_db());
        }
    }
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
#[cfg(feature = "silence-padding")]
fn a_held_queue_gives_flushed_packets_back_and_keeps_the_rest() {
    let (mut sender, queue) = PacketQueue::new(mono(), 3, 4).unwrap();
    let padded = stages::silence_padding::SilencePadding::new(queue, 1, Default::default());
    let mut reader = Reader::new(padded);
    send(&mut sender, 0.0, &[1.0; 4]);
    reader.job(0, 2);
    send(&mut sender, 4.0, &[1.0; 4]);
    sender.flush();
    send(&mut sender, 2.0, &[2.0]);
    assert!(reader.stream.wants_idle());
    assert_real_time(|| reader.stream.idle());
    assert_eq!(sender.free_packet_count(), 2);
    assert_eq!(reader.job(2, 3), [2.0, 0.0, 0.0]);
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
        let (mut received, mut settled) = (BTreeSet::new(), BTreeSet::new());
        reader.job(position - 1, 1);
        for step in 1..300 {
            match rng.u8(..20) {
                0 => {
                    assert_real_time(|| sender.flush());
                    (model, unseen_late_count) = (Vec::new(), 0);
                    received.clone_from(&settled);
                }
                1..12 => {
                    let (start, len) = (position + rng.i64(-20..80), rng.usize(1..40));
                    let samples = vec![step as f32; len];
                    let has_room = sender.free_packet_count() > 0;
                    let sent =
                        assert_real_time(|| sender.send(start, Samples::from_planar(&samples, 1)));
                    assert_eq!(sent.is_ok(), has_room);
                    model.extend(has_room.then_some((start, len, step as f32)));
                    let frames = (start..start + len as i64).filter(|_| has_room);
                    let first_new = frames.filter(|&frame| received.insert(frame)).min();
                    unseen_late_count += u64::from(first_new.is_some_and(|frame| frame < position));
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
                    // No packet starts further back than this.
                    settled = received.range(position - 20..position).copied().collect();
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
    // While this waits the queue is never empty, so nothing is faded.
    send(&mut sender, 1e12, &[0.0]);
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
