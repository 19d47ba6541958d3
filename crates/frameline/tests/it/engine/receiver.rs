use std::time::Duration;

use frameline::stream_core::Samples;
use frameline::{Engine, Format, Latency, Receiver};

use super::{at, offline, render};

#[test]
fn a_receiver_plays_in_one_call_and_is_live_again_after_a_pause() {
    let (engine, mut renderer) = offline(Engine::builder());
    let latency = Latency::fixed(Duration::from_millis(50));
    let (mut input, receiver) = Receiver::new(Format::mono(44_100).unwrap(), latency).unwrap();
    let voice = engine.play(receiver).unwrap();

    // Each packet of 10 ms is filled with the time at which it is sent.
    let mut delays = Vec::new();
    for index in 0..800 {
        let packet = [index as f32 / 100.0; 441];
        let arrival = at(480 * i64::from(index)).to_instant();
        input.arriving_at(arrival).push(441 * index, Samples::from_planar(&packet, 1)).unwrap();
        match index {
            100 => voice.pause().unwrap(),
            500 => voice.resume().unwrap(),
            _ => {}
        }
        delays.push(packet[0] - render(&mut renderer, 480)[240]);
    }
    assert!(delays[10..100].iter().chain(&delays[520..]).all(|it| (it - 0.05).abs() < 1e-3));
    assert!(input.stats().dropped_packet_count > 0 && input.stats().restart_count == 0);
}
