//! A simulated network, played through a mixer. `--nocapture` prints the figures of the manual.

use std::ops::Range;
use std::time::Duration;

use stages::live::SendError;
use stages::mixer::{Mixer, SourceOptions};
use stages::receiver::{Latency, Receiver, ReceiverInput, ReceiverStats};
use stream_core::test_kit::signal::{SineFit, Tone, peak};
use stream_core::{SampleEncoding, Samples};
use timeline_core::{Clock, Instant, SharedClock};

use crate::live_support::{Reader, assert_real_time, mono};

const SECOND: usize = 48_000;
/// 10 ms.
const PACKET_LEN: usize = 480;
const JOB_LEN: usize = 256;

struct Packet {
    /// In seconds.
    arrival: f64,
    number: u32,
    /// Where it lies in the tone.
    frame: usize,
}

/// A sender that is `ppm` fast. `delay` is given each packet's index, and may lose it.
fn packets(seconds: usize, ppm: f64, mut delay: impl FnMut(usize) -> Option<f64>) -> Vec<Packet> {
    let packet = |index: usize| {
        let frame = index * PACKET_LEN;
        let sent = frame as f64 / SECOND as f64 / (1.0 + ppm * 1e-6);
        // The count wraps after a second.
        let number = (frame as u32).wrapping_sub(SECOND as u32);
        Some(Packet { arrival: 0.1 + sent + delay(index)?, number, frame })
    };
    (0..seconds * 100).filter_map(packet).collect()
}

fn millis(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

struct Rig {
    input: ReceiverInput,
    clock: SharedClock,
    reader: Reader,
    /// The next is last.
    packets: Vec<Packet>,
    tone: Vec<f32>,
    heard: Vec<f32>,
}

impl Rig {
    fn new(latency: Latency, mut packets: Vec<Packet>) -> Self {
        let (input, receiver) = Receiver::new(mono(), latency).unwrap();
        let (clock, mut mixer) = (receiver.clock(), Mixer::new(mono()));
        mixer.add(receiver, SourceOptions::new()).unwrap();
        packets.sort_by(|a, b| b.arrival.total_cmp(&a.arrival));
        let tone = Tone::new(1_000.0, 48e3).samples(SECOND);
        Self { input, clock, reader: Reader::new(mixer), packets, tone, heard: Vec::new() }
    }

    fn run_until(&mut self, seconds: f64) -> ReceiverStats {
        while (self.heard.len() as f64) < seconds * 48e3 {
            let now = self.heard.len() as f64 / 48e3;
            while let Some(packet) = self.packets.pop_if(|it| it.arrival <= now) {
                let samples =
                    Samples::from_planar(&self.tone[packet.frame % SECOND..][..PACKET_LEN], 1);
                let input =
                    self.input.arriving_at(Instant::from_nanos((packet.arrival * 1e9) as i64));
                assert_real_time(|| input.push(packet.number, samples)).unwrap();
            }
            self.reader.ctx.set_snapshot(self.clock.snapshot()).unwrap();
            self.heard.extend(self.reader.job(self.heard.len() as i64, JOB_LEN));
        }
        assert_eq!(self.reader.ctx.metrics().resync_count, 0);
        self.input.stats()
    }

    fn part(&self, seconds: Range<f64>) -> &[f32] {
        &self.heard[(seconds.start * 48e3) as usize..(seconds.end * 48e3) as usize]
    }

    /// The worst of each whole second. As an analyser does, it first tunes to the tone.
    fn worst_sinad_db(&self, seconds: Range<f64>) -> f64 {
        let sinad = |second: &[f32]| {
            // Every fifth frame is enough, and five times as quick.
            let samples: Vec<_> = second.iter().copied().step_by(5).collect();
            let fit = |part: Range<usize>, hz| {
                SineFit::at_frames(&samples[part.clone()], hz, 9_600.0, |it| {
                    (part.start + it) as f64
                })
            };
            let hz = [480, 4_800].into_iter().fold(1e3, |hz, len| {
                let turns =
                    (fit(0..len, hz).delay() - fit(len..2 * len, hz).delay()) * hz / 9_600.0;
                hz + (turns - turns.round()) * 9_600.0 / len as f64
            });
            fit(0..9_600, hz).sinad_db()
        };
        self.part(seconds).chunks_exact(SECOND).map(sinad).fold(f64::MAX, f64::min)
    }

    /// The least peak of any cycle.
    fn lowest_level(&self, seconds: Range<f64>) -> f32 {
        self.part(seconds).chunks_exact(48).map(peak).fold(f32::MAX, f32::min)
    }

    /// A sample that leaves the tone is off what the two before it predict. A cut gives up to 0.9.
    fn assert_no_click(&self) {
        let factor = 2.0 * (std::f32::consts::TAU / 48.0).cos();
        let kinks: Vec<_> =
            self.heard.windows(3).map(|it| it[0] - factor * it[1] + it[2]).collect();
        assert!(peak(&kinks) < 0.01, "a click of {}", peak(&kinks));
    }
}

#[test]
fn a_tone_stays_clean_through_jitter_and_reordering() {
    let cases = [(Latency::fixed(millis(60)), 100.0, 20.0), (Latency::default(), -100.0, 30.0)];
    for (seed, (latency, ppm, from)) in (1..).zip(cases) {
        for (name, reordered_share) in [("jitter", 0.0), ("reordering", 0.05)] {
            let mut rng = fastrand::Rng::with_seed(seed);
            let delay =
                |_| Some(0.004 * rng.f64() + if rng.f64() < reordered_share { 0.015 } else { 0.0 });
            let mut rig = Rig::new(latency, packets(61, ppm, delay));
            let stats = rig.run_until(60.0);
            let sinad = rig.worst_sinad_db(from..60.0);
            println!("{name}, {latency:?}: {sinad:.1} dB at {:?}", stats.latency);
            assert!(sinad > 90.0);
            assert_eq!((stats.late_packet_count, stats.concealment_count), (0, 0));
            assert!((stats.drift_ppm - ppm).abs() < 3.0);
            // Two delays that are spread evenly over 4 ms differ by a third of that.
            assert!(reordered_share > 0.0 || (stats.jitter.as_secs_f64() - 0.00133).abs() < 0.0005);
        }
    }
}

#[test]
fn congestion_within_the_latency_leaves_no_gap_and_no_trace() {
    for start in [10, 300, 2_000] {
        let delay = |index| Some(if (start..start + 50).contains(&index) { 0.02 } else { 0.0 });
        let mut rig = Rig::new(Latency::fixed(millis(60)), packets(26, 100.0, delay));
        let stats = rig.run_until(25.0);
        assert_eq!((stats.late_packet_count, stats.concealment_count), (0, 0));
        assert!(rig.lowest_level(0.17..25.0) > 0.89 && rig.worst_sinad_db(16.0..25.0) > 90.0);
    }
}

#[test]
fn a_fixed_latency_is_what_is_heard_and_holds_against_drift() {
    for ppm in [-1_000.0, 1_000.0] {
        // The hole shows which audio is being heard.
        let delay = |index| Some(0.0).filter(|_| !(2_900..2_950).contains(&index));
        let mut rig = Rig::new(Latency::fixed(millis(80)), packets(31, ppm, delay));
        let stats = rig.run_until(30.0);
        let onset = |from: f64| {
            from + rig.part(from..30.0).iter().position(|it| it.abs() > 0.01).unwrap() as f64 / 48e3
        };
        assert!((onset(0.0) - 0.18).abs() < 0.0005);
        assert!((onset(29.4) - 0.18 - 29.5 / (1.0 + ppm * 1e-6)).abs() < 0.002);
        assert!(stats.latency.abs_diff(millis(80)) < millis(2));
    }
}

#[test]
fn a_latency_that_the_output_cannot_keep_is_raised() {
    let mut rig = Rig::new(Latency::fixed(millis(1)), packets(4, 0.0, |_| Some(0.0)));
    rig.reader.stream.set_presentation_delay(millis(30));
    let stats = rig.run_until(3.0);
    assert!((millis(34)..millis(45)).contains(&stats.latency), "{stats:?}");
    assert!(rig.lowest_level(1.0..3.0) > 0.89);
}

#[test]
fn a_loss_is_bridged_and_counted_and_a_long_one_fades_out_and_in() {
    let is_lost = |index| [50, 52, 70, 71].contains(&index) || (100..130).contains(&index);
    let mut sent = packets(3, 0.0, |index| (!is_lost(index)).then_some(0.0));
    // One comes twice, and one comes too late.
    sent.extend(packets(3, 0.0, |index| [20, 52].contains(&index).then_some(0.2)));
    let mut rig = Rig::new(Latency::fixed(millis(40)), sent);
    let stats = rig.run_until(2.0);
    assert_eq!((stats.lost_frame_count, stats.concealment_count), (33 * 480, 4));
    assert_eq!((stats.late_packet_count, stats.duplicate_packet_count), (1, 1));
    assert_eq!(rig.reader.underflow_count(), 4);
    assert!(SineFit::new(rig.part(0.2..1.1), 1e3, 48e3).sinad_db() > 50.0);
    assert!(peak(rig.part(1.21..1.43)) == 0.0 && rig.lowest_level(1.45..2.0) > 0.89);
    rig.assert_no_click();
}

#[test]
fn an_adaptive_latency_grows_with_the_jitter_at_once_and_shrinks_unheard() {
    let mut rng = fastrand::Rng::with_seed(1);
    let delay =
        |index| Some(rng.f64() * if (2_000..2_500).contains(&index) { 0.05 } else { 0.002 });
    let mut rig = Rig::new(Latency::default(), packets(151, 50.0, delay));
    let [calm, grown, rough, end] = [20.0, 21.0, 25.0, 150.0].map(|it| rig.run_until(it));
    println!("adaptive: {:?}", [calm, rough, end].map(|it| it.latency));
    assert!(calm.latency < millis(25) && calm.concealment_count == 0);
    assert!((millis(55)..millis(90)).contains(&rough.latency) && grown.late_packet_count < 10);
    assert!(end.latency < millis(30) && end.concealment_count == grown.concealment_count);
    rig.assert_no_click();
}

#[test]
fn a_lasting_change_of_delay_is_followed() {
    for step in [0.015, -0.015, 0.3, -0.3] {
        let delay = |index| Some(if index < 300 { 0.3 } else { 0.3 + step });
        let mut rig = Rig::new(Latency::fixed(millis(40)), packets(21, 0.0, delay));
        let stats = rig.run_until(20.0);
        assert!(stats.latency.abs_diff(millis(40)) < millis(3) && stats.drift_ppm.abs() < 5.0);
        assert!(rig.lowest_level(if step.abs() < 0.1 { 0.5 } else { 4.5 }..20.0) > 0.89, "{step}");
        rig.assert_no_click();
    }
}

#[test]
fn a_restart_is_followed_and_one_wrong_number_is_not() {
    for (jump, pause) in [(-100_000, 0.0), (2_000_000_000, 0.003), (0, 5.0)] {
        let mut sent = packets(6, 0.0, |index| Some(if index < 300 { 0.0 } else { pause }));
        sent[300..].iter_mut().for_each(|it| it.number = it.number.wrapping_add_signed(jump));
        sent[100].number ^= 1 << 29;
        let mut rig = Rig::new(Latency::fixed(millis(40)), sent);
        let stats = rig.run_until(6.0 + pause);
        assert_eq!((stats.restart_count, stats.dropped_packet_count), (1, 2));
        assert_eq!((stats.lost_frame_count, stats.late_packet_count), (480, 0));
        assert!(
            rig.lowest_level(0.15..3.13).min(rig.lowest_level(3.16 + pause..6.0 + pause)) > 0.89
        );
        rig.assert_no_click();
    }
}

#[test]
fn after_any_traffic_a_steady_sender_is_played_again() {
    for seed in 0..12 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut sent = packets(10, 0.0, |_| Some(0.0));
        for burst in sent[..400].chunks_mut(rng.usize(1..60)) {
            let (jump, delay) = (rng.i32(..) >> rng.u32(..32), rng.f64().powi(4));
            for packet in burst {
                packet.number = packet.number.wrapping_add_signed(jump);
                packet.arrival += delay * rng.f64();
            }
        }
        let latency = if seed % 2 == 0 { Latency::default() } else { Latency::fixed(millis(50)) };
        let mut rig = Rig::new(latency, sent);
        let stats = rig.run_until(10.0);
        assert!(rig.lowest_level(8.5..10.0) > 0.89, "seed {seed}: {stats:?}");
        assert!(peak(&rig.heard) < 1.5);
    }
}

#[test]
fn bad_input_is_refused_with_its_numbers() {
    let refusal = |latency| Receiver::new(mono(), latency).unwrap_err().to_string();
    let too_long = "latency 11 s is out of range: it must be from 0 to 10 s";
    assert_eq!(refusal(Latency::fixed(millis(11_000))), too_long);
    assert!(
        refusal(Latency::adaptive(millis(50)..=millis(40))).starts_with("least latency 0.05 s")
    );

    let (mut input, receiver) = Receiver::new(mono(), Latency::default()).unwrap();
    let mut push = |bytes: &[u8]| input.push_encoded(0, SampleEncoding::S16, bytes);
    assert!(matches!(push(&[0; 3]), Err(SendError::PartialFrame { .. })));
    assert!(matches!(push(&vec![0; 96_002]), Err(SendError::Limit(_))));
    assert_eq!(push(&vec![0; 96_000]), Ok(()));
    drop(receiver);
    assert_eq!(push(&[0; 2]), Err(SendError::Disconnected));
}
