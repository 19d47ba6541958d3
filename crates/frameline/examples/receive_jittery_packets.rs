//! Plays packets that come late, out of order or never, from a sender whose clock runs fast.
//!
//! The network and the loudspeaker are simulated, so this needs no device, and two minutes take a
//! moment. `play_rtp` does the same with a socket.

use frameline::stream_core::Samples;
use frameline::{Engine, Format, Latency, Receiver, Seconds};

const SENDER_PPM: f64 = 300.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (engine, mut renderer) = Engine::builder().offline(Format::stereo(48_000)?)?;
    let (mut input, receiver) = Receiver::new(Format::mono(44_100)?, Latency::default())?;
    engine.play(receiver)?;

    // 10 ms hold four cycles of 400 Hz, so every packet is the same.
    let packet: Vec<f32> =
        (0..441).map(|n| (n as f32 * 4.0 / 441.0 * std::f32::consts::TAU).sin()).collect();
    let mut network = simulate_network(12_100).into_iter().peekable();
    println!("The sender's clock is {SENDER_PPM} ppm fast.");
    println!("time/s  drift/ppm  jitter/ms  latency/ms  late packets  lost frames");
    for job in 0..=12_000 {
        while let Some((arrival, frame)) = network.next_if(|next| next.0 <= engine.now()) {
            input
                .arriving_at(arrival.to_instant())
                .push(frame, Samples::from_planar(&packet, 1))?;
        }
        renderer.render_interleaved(&mut [0.0; 2 * 480])?;

        if job % 1_000 == 0 {
            let stats = input.stats();
            let [jitter, latency] = [stats.jitter, stats.latency].map(|it| it.as_secs_f64() * 1e3);
            let (drift, late, lost) =
                (stats.drift_ppm, stats.late_packet_count, stats.lost_frame_count);
            println!("{:6}{drift:11.1}{jitter:11.1}{latency:12.1}{late:14}{lost:13}", job / 100);
        }
    }
    Ok(())
}

/// When each packet arrives, and its first frame. Packets take 5 to 20 ms, one in a thousand takes
/// 100 ms more, and one in a thousand is lost.
fn simulate_network(packet_count: u32) -> Vec<(Seconds, u32)> {
    let mut rng = fastrand::Rng::with_seed(1);
    let send = |index: u32| {
        let delay = match rng.u32(..1_000) {
            0 => return None,
            1 => 0.105,
            _ => 0.005,
        };
        let sent = f64::from(index) * 0.01 / (1.0 + SENDER_PPM * 1e-6);
        Some((Seconds::from_f64(sent + delay + 0.015 * rng.f64()), 441 * index))
    };
    let mut arrivals: Vec<_> = (0..packet_count).filter_map(send).collect();
    arrivals.sort();
    arrivals
}
