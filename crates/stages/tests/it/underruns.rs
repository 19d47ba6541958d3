//! The packet queue and the ring buffer fade out and back in when their audio runs out.

use stages::packet_queue::PacketQueue;
use stages::ring_buffer::RingBuffer;
use stream_core::Samples;
use stream_core::test_kit::signal::{Tone, peak};

use crate::live_support::{Reader, mono};

/// Frames 0 to 2,000 come in time. The next come only once frame `back` is due.
fn heard(
    mut send: impl FnMut(i64, &[f32]),
    mut reader: Reader,
    back: usize,
    job: usize,
) -> Vec<f32> {
    let (tone, mut heard) = (Tone::new(220.0, 48e3).samples(6_000), Vec::new());
    for (frames, until) in [(0..2_000, back), (2_000..6_000, 6_000)] {
        send(frames.start as i64, &tone[frames]);
        for start in (heard.len()..until).step_by(job) {
            heard.extend(reader.job(start as i64, job.min(until - start)));
        }
    }
    assert_eq!(reader.underflow_count(), 1);
    assert!(heard[..2_000] == tone[..2_000] && heard[back + 240..] == tone[back + 240..]);
    assert!(heard[2_240.min(back)..back].iter().all(|&it| it == 0.0));
    // The tone's own steepest step is 0.026.
    let steps: Vec<_> = heard.windows(2).map(|it| it[1] - it[0]).collect();
    assert!(peak(&steps) < 0.03, "a step of {}", peak(&steps));
    heard
}

#[test]
fn an_underrun_of_any_length_has_no_click_and_does_not_depend_on_the_jobs() {
    for back in [2_001, 2_100, 2_240, 3_333] {
        let results = [1, 100, 4_096].map(|job| {
            let (mut sender, queue) = PacketQueue::new(mono(), 2, 4_000).unwrap();
            let send =
                |frame, part: &[f32]| sender.send(frame, Samples::from_planar(part, 1)).unwrap();
            let from_queue = heard(send, Reader::new(queue), back, job);

            let (mut writer, ring) = RingBuffer::new(mono(), 6_000).unwrap();
            let write =
                |frame, part: &[f32]| writer.write(frame, Samples::from_planar(part, 1)).unwrap();
            assert!(heard(write, Reader::new(ring), back, job) == from_queue);
            let missed = [sender.status(), writer.status()].map(|it| it.missed_frame_count);
            assert_eq!(missed, [back as u64 - 2_000; 2]);
            from_queue
        });
        assert!(results.iter().all(|it| *it == results[0]));
    }
}

#[test]
fn frames_that_were_overwritten_fade_too() {
    let (mut sender, ring) = RingBuffer::new(mono(), 1_000).unwrap();
    let (mut reader, ones) = (Reader::new(ring), Samples::from_planar(&[1.0; 1_000], 1));
    sender.write(0, ones).unwrap();
    reader.job(0, 500);
    sender.write(1_000, ones).unwrap();
    let heard = reader.job(500, 1_000);
    assert_eq!([119, 239, 499, 619, 739].map(|frame| heard[frame]), [0.5, 0.0, 0.0, 0.5, 1.0]);
    let status = sender.status();
    assert_eq!((status.underflow_count, status.missed_frame_count), (1, 500));
}

#[test]
fn a_gap_that_is_meant_and_the_end_stay_exact() {
    let (mut sender, queue) = PacketQueue::new(mono(), 2, 500).unwrap();
    for start in [0, 1_000] {
        sender.send(start, Samples::from_planar(&[1.0; 500], 1)).unwrap();
    }
    sender.close();
    assert!(Reader::new(queue).job(0, 2_000) == [[1.0; 500], [0.0; 500]].concat().repeat(2));
}
