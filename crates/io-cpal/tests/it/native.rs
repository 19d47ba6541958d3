//! One suite of behaviours, run on each sound server through cpal's own host for it.
//!
//! Each test runs in a process of its own that sees only private servers. PulseAudio is always one
//! of them, so a stream that strayed to another host would find a device there.

#[cfg(feature = "jack")]
mod jack;
#[cfg(feature = "pipewire")]
mod pipewire;
#[cfg(feature = "pulseaudio")]
mod pulseaudio;

use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use io_cpal::test_kit::SoundServer;
use io_cpal::{Capture, DeviceEvent, DeviceOptions, Direction, Output};
use stream_core::test_kit::ScriptedProducer;
use stream_core::{AudioBuffer, Source};

use crate::server::{SUSPENDED_BLOCK, run, stereo, wait_for_event};
use crate::support::*;

/// A server whose devices are stereo at 48 kHz.
trait Server: Sync + Sized {
    const HOST: &str;
    /// The device that captures what [`play`](Self::play) plays.
    const INPUT: &str;

    fn start(pulseaudio: SoundServer) -> Self;
    /// Runs `work`, and gives what the default output played meanwhile.
    fn listen(&self, work: impl FnOnce()) -> AudioBuffer;
    /// Plays the ramp on both channels without our own code, and returns when it is over.
    fn play(&self, frame_count: usize);
    fn kill(&mut self);
    fn restart(&mut self);

    /// Keeps this process from the server for a second.
    fn interrupt(&self) {
        let id = std::process::id();
        run("sh", &["-c", &format!("kill -STOP {id}; sleep 1; kill -CONT {id}")]);
    }

    fn for_this_test() -> Option<Self> {
        SoundServer::for_this_test(&[("out", stereo())]).map(Self::start)
    }

    /// The period is long, for a busy machine.
    fn options() -> DeviceOptions {
        DeviceOptions::new().host(Self::HOST).period(millis(250))
    }
}

macro_rules! suite {
    ($server:ty) => {
        crate::native::suite!($server:
            playback_is_heard_sample_for_sample,
            a_capture_matches_what_was_played,
            a_killed_server_is_waited_for_and_no_other_host_is_taken,
            a_dropout_in_playback_is_counted,
            a_dropout_in_a_capture_is_filled_with_as_much_silence
        );
    };
    ($server:ty: $($test:ident),*) => {$(
        #[test]
        fn $test() {
            <$server as Server>::for_this_test().iter_mut().for_each(crate::native::$test);
        }
    )*};
}
use suite;

fn playback_is_heard_sample_for_sample<S: Server>(server: &mut S) {
    let channels = [ramp(30_001), ramp(30_001).iter().map(|sample| -sample).collect()];
    let heard = server.listen(|| {
        let output = Output::open(&S::options()).unwrap();
        let playback = output.start(ScriptedProducer::new(stereo()).packet(0, &channels)).unwrap();
        playback.wait().unwrap();
        assert_eq!(playback.handle().xrun_count(), 0);
    });
    assert!(heard.slice(..).channels().map(without_silence).eq(&channels));
}

/// Captures while the server plays a ramp and `meanwhile` runs, up to the ramp's last frame.
fn capture_ramp<S: Server>(
    server: &S,
    frame_count: usize,
    meanwhile: impl FnOnce() + Send,
) -> (Capture, Vec<f32>) {
    let mut capture = Capture::open(&S::options().name(S::INPUT)).unwrap();
    capture.fill().unwrap();
    let (mut samples, mut meanwhile) = (Vec::new(), Some(meanwhile));
    thread::scope(|scope| {
        scope.spawn(|| server.play(frame_count));
        while !samples.contains(&numbered(frame_count as u64 - 1)) {
            assert!(capture.fill().unwrap() && samples.len() < 60 * 48_000);
            samples.extend(capture.take().unwrap().samples().channel(1));
            if without_silence(&samples).len() > 24_000 {
                meanwhile.take().map(|work| scope.spawn(work));
            }
        }
    });
    (capture, without_silence(&samples).to_vec())
}

fn a_capture_matches_what_was_played<S: Server>(server: &mut S) {
    let (capture, samples) = capture_ramp(server, 30_001, || ());
    assert!(samples == ramp(30_001) && capture.dropout_frame_count() == 0);
}

fn a_dropout_in_a_capture_is_filled_with_as_much_silence<S: Server>(server: &mut S) {
    let (capture, samples) = capture_ramp(&*server, 144_000, || server.interrupt());
    let lost = capture.dropout_frame_count() as usize;
    assert!(lost > 36_000 && capture.handle().xrun_count() > 0, "{lost}");
    match S::HOST {
        // Its suspended sink held the ramp up too.
        "PulseAudio" => {
            assert!(lost < 96_000 && 144_000 + lost - samples.len() <= SUSPENDED_BLOCK, "{lost}");
        }
        _ => assert!(samples.len() == 144_000 && samples[120_000..] == ramp(144_000)[120_000..]),
    }
}

fn a_dropout_in_playback_is_counted<S: Server>(server: &mut S) {
    let playback = play_ramp(&S::options(), 48_000 * 60);
    let handle = playback.handle();
    handle.wait_for_frame(48_000).unwrap();
    let count = handle.xrun_count();
    server.interrupt();
    wait_until(|| handle.xrun_count() > count);
    assert!(handle.is_connected());
}

fn a_killed_server_is_waited_for_and_no_other_host_is_taken<S: Server>(server: &mut S) {
    let is_default = io_cpal::hosts().unwrap().iter().any(|it| it.name == S::HOST && it.is_default);
    let options = if is_default { DeviceOptions::new().period(millis(250)) } else { S::options() };
    let playback = play_ramp(&options, 48_000 * 60);
    let handle = playback.handle();
    handle.wait_for_frame(1).unwrap();
    server.kill();
    assert!(matches!(wait_for_event(handle), DeviceEvent::Lost(_)));
    let (lost_at, error) = (handle.current_frame(), S::options().probe(Direction::Output));
    assert_eq!(error.unwrap_err().to_string(), format!("cannot reach {}: is it running?", S::HOST));
    assert!(io_cpal::hosts().unwrap().iter().any(|it| it.name == S::HOST && !it.is_available));
    thread::sleep(millis(700));
    assert!(!handle.is_connected() && handle.current_frame() == lost_at);

    server.restart();
    assert!(matches!(wait_for_event(handle), DeviceEvent::Reopened(_)));
    handle.wait_for_frame(lost_at + 1).unwrap();
}

/// A server or a tool. It ends when it is dropped, or with the test's process.
#[cfg_attr(not(any(feature = "jack", feature = "pipewire")), expect(dead_code))]
struct Process(Child);

#[cfg_attr(not(any(feature = "jack", feature = "pipewire")), expect(dead_code))]
impl Process {
    fn spawn(arguments: &[&str], output: impl Into<Stdio>) -> Self {
        let mut command = Command::new("setpriv");
        command.args(["--pdeathsig", "TERM"]).args(arguments).stdout(output).stderr(Stdio::null());
        Self(command.spawn().unwrap())
    }

    fn kill(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Ok(None) = self.0.try_wait() {
            run("sh", &["-c", &format!("kill {}", self.0.id())]);
            _ = self.0.wait();
        }
    }
}

fn wait_until(mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(30), "waited in vain");
        thread::sleep(millis(20));
    }
}
