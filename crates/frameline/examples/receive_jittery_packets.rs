//! Plays packets that come late, out of order or never, from a sender whose clock runs fast.
//!
//! The network and the loudspeaker are simulated, so this needs no device, and two minutes take a
//! moment. In a real program, `Receiver::receive` runs on the network thread and `play` in the
//! device's callback.

use std::error::Error;

use stages::mixer::{Mixer, SourceOptions};
use stages::packet_queue::{PacketQueue, PacketSender};
use stream_core::{AudioBuffer, Format, MixJobContext, ReadableStream, SampleEncoding};
use timeline_core::{Clock, ClockId, ClockPublisher, ClockRecovery, Instant, Seconds, Timeline};

const SENDER_RATE: u32 = 44_100;
const SENDER_PPM: f64 = 300.0;
const PACKET_FRAME_COUNT: usize = 441;
const OUTPUT_RATE: u32 = 48_000;
const JOB_FRAME_COUNT: usize = 480;
/// How long after its usual arrival a packet is played: a job, the lead time and the jitter.
const LATENCY_MILLIS: i64 = 30;

struct Datagram {
    arrival: Instant,
    first_frame: i64,
    payload: Vec<u8>,
}

/// The network thread's side.
struct Receiver {
    sender: PacketSender,
    recovery: ClockRecovery,
    publisher: ClockPublisher,
}

impl Receiver {
    fn receive(&mut self, datagram: &Datagram) -> Result<(), Box<dyn Error>> {
        // The frame count is the sender's clock, and each arrival is a noisy look at it.
        let reading = Seconds::from_frames(datagram.first_frame, SENDER_RATE).to_instant();
        self.recovery.observe(datagram.arrival, reading);
        self.publisher.publish(self.recovery.snapshot());
        Ok(self.sender.send_encoded(
            datagram.first_frame,
            SampleEncoding::S16,
            &datagram.payload,
        )?)
    }
}

/// The audio thread's side.
fn play(
    mix: &mut ReadableStream,
    ctx: &mut MixJobContext,
    sender_clock: &impl Clock,
    frame: i64,
    output: &mut AudioBuffer,
) -> Result<(), Box<dyn Error>> {
    ctx.set_snapshot(sender_clock.snapshot())?;
    mix.read_into(ctx, frame, output.slice_mut(..))?;
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let recovery = ClockRecovery::new(ClockId::unique());
    let publisher = ClockPublisher::new(recovery.snapshot());
    let sender_clock = publisher.clock();

    let (sender, queue) = PacketQueue::new(Format::mono(SENDER_RATE)?, 32, PACKET_FRAME_COUNT)?;
    let mut receiver = Receiver { sender, recovery, publisher };

    // The stream's timeline is on the sender's clock. The mixer does the rest.
    let mut stream = ReadableStream::new(queue.with_clock(sender_clock.id()));
    stream
        .set_timeline(Timeline::new(SENDER_RATE).through(Seconds::from_millis(LATENCY_MILLIS), 0));
    let mut mixer = Mixer::new(Format::stereo(OUTPUT_RATE)?);
    let voice = mixer.add(stream, SourceOptions::new())?;
    let (mut mix, mut ctx) = (ReadableStream::new(mixer), MixJobContext::new());

    println!("The sender's clock is {SENDER_PPM} ppm fast.");
    println!("time/s  steered/ppm  error/ms  jitter/ms  late packets");
    let mut network = simulate_network(12_100).into_iter().peekable();
    let mut output = AudioBuffer::new(2, JOB_FRAME_COUNT);
    for frame in (0..=120 * i64::from(OUTPUT_RATE)).step_by(JOB_FRAME_COUNT) {
        let now = Seconds::from_frames(frame, OUTPUT_RATE);
        while let Some(datagram) = network.next_if(|next| next.arrival <= now.to_instant()) {
            receiver.receive(&datagram)?;
        }
        play(&mut mix, &mut ctx, &sender_clock, frame, &mut output)?;

        if let Some(drift) = voice.drift().filter(|_| frame % (10 * i64::from(OUTPUT_RATE)) == 0) {
            println!(
                "{:6}{:13.1}{:10.3}{:11.1}{:14}",
                now.to_f64(),
                drift.ppm,
                drift.error.to_f64() * 1e3,
                receiver.recovery.jitter().as_secs_f64() * 1e3,
                receiver.sender.status().underflow_count,
            );
        }
    }
    Ok(())
}

/// A 440 Hz tone in the order of its arrival. Packets take 5 to 20 ms, one in a thousand takes
/// 100 ms more, and one in a thousand is lost.
fn simulate_network(packet_count: i64) -> Vec<Datagram> {
    let mut rng = fastrand::Rng::with_seed(1);
    let time_of = |frame: i64| frame as f64 / f64::from(SENDER_RATE);
    let sample = |frame| (16_000.0 * (std::f64::consts::TAU * 440.0 * time_of(frame)).sin()) as i16;
    let mut datagrams = Vec::new();
    for index in 0..packet_count {
        let delay = match rng.u32(..1_000) {
            0 => continue,
            1 => 0.105,
            _ => 0.005,
        };
        let frames = index * PACKET_FRAME_COUNT as i64..(index + 1) * PACKET_FRAME_COUNT as i64;
        let arrival = time_of(frames.end) / (1.0 + SENDER_PPM * 1e-6) + delay + 0.015 * rng.f64();
        datagrams.push(Datagram {
            arrival: Instant::from_nanos((arrival * 1e9) as i64),
            first_frame: frames.start,
            payload: frames.flat_map(|frame| sample(frame).to_le_bytes()).collect(),
        });
    }
    datagrams.sort_by_key(|datagram| datagram.arrival);
    datagrams
}
