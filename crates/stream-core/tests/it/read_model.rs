//! Random use of a stream, against a model that is a list of frames and a position.

use fastrand::Rng;
use stream_core::{MixJobContext, ReadableStream, StreamError};
use timeline_core::{Fixed, Timeline};

use crate::probe::{Log, Probe, at, packets};

struct Model {
    /// The position of every frame, packet by packet.
    packets: Vec<Vec<Fixed>>,
    position: Option<Fixed>,
}

impl Model {
    /// The frames of the first packet that has any in the request, once that has slid down.
    fn frames_in(&self, start: Fixed, count: usize) -> Vec<Fixed> {
        let (after, last) = (start - Fixed::ONE, start.plus_frames(count) - Fixed::ONE);
        let wanted = |packet: &Vec<Fixed>| -> Vec<Fixed> {
            packet.iter().copied().filter(|&frame| after < frame && frame <= last).collect()
        };
        self.packets.iter().map(wanted).find(|frames| !frames.is_empty()).unwrap_or_default()
    }

    fn move_to(&mut self, frame: Fixed) {
        self.position = self.position.max(Some(frame));
    }
}

/// Whole, fractional or no distance.
fn distance(rng: &mut Rng, most: i64) -> f64 {
    [0, rng.i64(0..=most) * 8, rng.i64(0..=most * 8)][rng.usize(..3)] as f64 / 8.0
}

fn random_pair(rng: &mut Rng) -> (ReadableStream, Model) {
    let mut end = -60.0;
    let spans: Vec<(f64, f64)> = (0..12)
        .map(|_| {
            let start = end + distance(rng, 12);
            end = start + f64::from(rng.u8(1..30));
            (start, end)
        })
        .collect();
    let mut stream: ReadableStream =
        if rng.bool() { packets(&spans).cached().into() } else { packets(&spans).into() };
    for _ in 0..rng.u8(..3) {
        stream = Probe::forwarder(&Log::default(), stream, false).into();
    }
    let frames = |&(start, end): &(f64, f64)| {
        (0..(end - start) as usize).map(|frame| at(start).plus_frames(frame)).collect()
    };
    (stream, Model { packets: spans.iter().map(frames).collect(), position: None })
}

fn read_both(rng: &mut Rng, stream: &mut ReadableStream, model: &mut Model, start: Fixed) {
    let count = rng.usize(..25);
    let outcome = stream.read(&mut MixJobContext::new(), start, count);
    if Some(start) < model.position {
        assert!(matches!(outcome, Err(StreamError::ReadBeforePosition { .. })));
        return;
    }
    model.move_to(start);
    let frames = model.frames_in(start, count);
    let Some(mut packet) = outcome.unwrap() else {
        assert_eq!(frames, []);
        return model.move_to(start.plus_frames(count));
    };
    let samples: Vec<f32> = frames.iter().map(|frame| frame.to_f64() as f32).collect();
    assert_eq!((packet.channel(0), packet.start()), (&samples[..], frames[0]));
    let consumed = if rng.bool() { frames.len() } else { rng.usize(..=frames.len()) };
    packet.set_consumed(consumed);
    model.move_to(frames[0].plus_frames(consumed));
}

#[test]
fn r1_to_r11_random_reads_advances_and_resets_agree_with_the_model() {
    for seed in 0..1_000 {
        let rng = &mut Rng::with_seed(seed);
        let (mut stream, mut model) = random_pair(rng);
        for _ in 0..100 {
            let base = model.position.unwrap_or_else(|| at(distance(rng, 200) - 70.0));
            let step = at(distance(rng, 4));
            let frame = if rng.u8(..10) == 0 { base - step } else { base + step };
            match rng.u8(..20) {
                0 => {
                    stream.set_timeline(Timeline::new(48_000).through(rng.i64(..99).into(), 0));
                    model.position = None;
                }
                1 => stream.retime(Timeline::new(rng.u32(1_000..96_000))).unwrap(),
                2..6 => {
                    stream.advance(&mut MixJobContext::new(), frame).unwrap();
                    model.move_to(frame);
                }
                _ => read_both(rng, &mut stream, &mut model, frame),
            }
            assert_eq!(stream.next_readable_frame(), model.position, "seed {seed}");
        }
    }
}
