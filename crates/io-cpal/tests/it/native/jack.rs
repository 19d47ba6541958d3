//! The server's dummy driver has no ports here. Clients of the test's own stand in for the card:
//! cpal connects to every port whose name has `system:playback_` or `system:capture_` in it.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use ::jack::contrib::ClosureProcessHandler;
use ::jack::{AudioIn, AudioOut, Client, ClientOptions, Control, ProcessScope};

use super::*;

const NEVER: i64 = i64::MAX;

struct Jack {
    card: Arc<Card>,
    clients: Vec<Box<dyn Send + Sync>>,
    server: Option<Process>,
    _pulseaudio: SoundServer,
}

/// Frames are counted as the server does, so they go by while a client is stopped.
#[derive(Default)]
struct Card {
    heard: Mutex<[Vec<f32>; 2]>,
    now: AtomicI64,
    ramp_start: AtomicI64,
    ramp_length: AtomicI64,
}

fn connect(name: &str) -> Option<Client> {
    Client::new(name, ClientOptions::NO_START_SERVER).ok().map(|(client, _)| client)
}

fn activate(
    client: Client,
    mut process: impl FnMut(&ProcessScope) + Send + 'static,
) -> Box<dyn Send + Sync> {
    let handler = ClosureProcessHandler::new(move |_, scope| {
        process(scope);
        Control::Continue
    });
    Box::new(Mutex::new(client.activate_async((), handler).unwrap()))
}

fn loudspeakers(card: Arc<Card>) -> Box<dyn Send + Sync> {
    let client = connect("output-system").unwrap();
    let port = |name| client.register_port(name, AudioIn::default()).unwrap();
    let ports = ["playback_1", "playback_2"].map(port);
    activate(client, move |scope| {
        for (heard, port) in card.heard.lock().unwrap().iter_mut().zip(&ports) {
            heard.extend_from_slice(port.as_slice(scope));
        }
    })
}

fn microphones(card: Arc<Card>) -> Box<dyn Send + Sync> {
    let client = connect("input-system").unwrap();
    let port = |name| client.register_port(name, AudioOut::default()).unwrap();
    let mut ports = ["capture_1", "capture_2"].map(port);
    activate(client, move |scope| {
        let now = i64::from(scope.last_frame_time());
        card.now.store(now, Relaxed);
        let (start, length) = (card.ramp_start.load(Relaxed), card.ramp_length.load(Relaxed));
        for port in &mut ports {
            for (frame, sample) in (now - start..).zip(port.as_mut_slice(scope)) {
                *sample = if (0..length).contains(&frame) { numbered(frame as u64) } else { 0.0 };
            }
        }
    })
}

impl Server for Jack {
    const HOST: &str = "JACK";
    const INPUT: &str = "input";

    fn start(pulseaudio: SoundServer) -> Self {
        let card = Arc::new(Card { ramp_start: NEVER.into(), ..Card::default() });
        let mut jack = Self { card, clients: Vec::new(), server: None, _pulseaudio: pulseaudio };
        jack.restart();
        jack
    }

    fn listen(&self, work: impl FnOnce()) -> AudioBuffer {
        work();
        AudioBuffer::from_channels(&*self.card.heard.lock().unwrap())
    }

    fn play(&self, frame_count: usize) {
        let start = self.card.now.load(Relaxed) + 12_000;
        self.card.ramp_length.store(frame_count as i64, Relaxed);
        self.card.ramp_start.store(start, Relaxed);
        wait_until(|| self.card.now.load(Relaxed) >= start + frame_count as i64);
    }

    fn kill(&mut self) {
        self.clients.clear();
        self.server.take().unwrap().kill();
    }

    /// The server takes its name from the environment, which is this test's own.
    fn restart(&mut self) {
        let line = "jackd -d dummy --rate 48000 --period 4096 --capture 0 --playback 0";
        self.server = Some(Process::spawn(&line.split(' ').collect::<Vec<_>>(), Stdio::null()));
        wait_until(|| connect("probe").is_some());
        self.clients = vec![loudspeakers(self.card.clone()), microphones(self.card.clone())];
    }
}

impl Drop for Jack {
    /// A killed server keeps one of the machine's eight places until one of its name ends well.
    fn drop(&mut self) {
        if self.server.is_none() {
            self.restart();
        }
    }
}

suite!(Jack);

#[test]
fn it_is_listed_but_used_only_when_it_is_chosen() {
    let Some(_server) = Jack::for_this_test() else { return };
    let jack = *io_cpal::hosts().unwrap().last().unwrap();
    assert_eq!((jack.name, jack.is_available, jack.is_default), ("JACK", true, false));
    let devices = DeviceOptions::new().host("jack").devices(Direction::Output).unwrap();
    assert!(matches!(&devices[..], [it] if it.name == "output" && it.is_default), "{devices:?}");
    let period =
        |options: DeviceOptions| options.probe(Direction::Output).unwrap().period_frame_count;
    assert_eq!([DeviceOptions::new(), DeviceOptions::new().host("jack")].map(period), [960, 4_096]);
}
