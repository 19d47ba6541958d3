//! The commands that use devices, each test on a PulseAudio server of its own.
//!
//! Buffers are long, so that a busy machine causes no xrun.

mod devices;
mod monitor;
mod play;
mod record;

use std::fs::{self, File};
use std::process::{Child, Command};
use std::thread;
use std::time::{Duration, Instant};

use frameline::io_cpal::test_kit::SoundServer;
use stream_core::{AudioBuffer, Format};

use crate::support::{Outcome, Scratch, Wav};

/// A scratch folder, and a server whose default sink is `main`.
struct Studio {
    scratch: Scratch,
    server: SoundServer,
}

/// A command that is running. It is killed if the test ends first.
struct Running {
    child: Child,
    logs: Scratch,
}

impl Studio {
    /// Has the stereo sinks `main` and `other` at 48 kHz.
    fn new() -> Self {
        Self::with(&[("main", stereo(48_000)), ("other", stereo(48_000))])
    }

    fn with(sinks: &[(&str, Format)]) -> Self {
        Self { scratch: Scratch::new(), server: SoundServer::start(sinks) }
    }

    fn start(&self, arguments: &str) -> Running {
        self.start_as(self.server.command(env!("CARGO_BIN_EXE_frameline")), arguments)
    }

    fn start_as(&self, mut command: Command, arguments: &str) -> Running {
        let logs = Scratch::new();
        let log = |name| File::create(logs.path(name)).unwrap();
        command.current_dir(self.scratch.path("")).args(arguments.split(' '));
        Running { child: command.stdout(log("out")).stderr(log("err")).spawn().unwrap(), logs }
    }

    fn run(&self, arguments: &str) -> Outcome {
        self.start(arguments).wait()
    }

    /// Plays `wav`, which must be in the sink's format, without our own code.
    fn feed(&self, sink: &str, wav: &Wav) {
        self.server.play(sink, AudioBuffer::from_channels(&wav.channels).slice(..));
    }
}

impl Running {
    /// Without any note on real-time priority, which depends on the machine.
    fn stderr(&self) -> String {
        let text = String::from_utf8_lossy(&self.logs.read("err")).into_owned();
        text.split_inclusive('\n').filter(|line| !line.contains("real-time priority")).collect()
    }

    fn wait_to_say(&self, phrase: &str) {
        wait_until(|| self.stderr().contains(phrase));
    }

    fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    /// The processor time that it has used, in hundredths of a second.
    fn cpu_ticks(&self) -> u64 {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap();
        let user_and_system = stat.rsplit(") ").next().unwrap().split(' ').skip(11).take(2);
        user_and_system.map(|ticks| ticks.parse::<u64>().unwrap()).sum()
    }

    fn wait(mut self) -> Outcome {
        wait_until(|| self.child.try_wait().unwrap().is_some());
        let code = self.child.wait().unwrap().code();
        Outcome { code, stdout: self.logs.read("out"), stderr: self.stderr() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

#[track_caller]
fn wait_until(mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(90), "waited in vain");
        thread::sleep(Duration::from_millis(20));
    }
}

fn stereo(rate: u32) -> Format {
    Format::stereo(rate).unwrap()
}

fn channels_of(audio: &AudioBuffer) -> Vec<Vec<f32>> {
    audio.slice(..).channels().map(<[f32]>::to_vec).collect()
}

/// `samples` without the silence at either end.
fn trimmed(samples: &[f32]) -> &[f32] {
    let end = samples.iter().rposition(|&sample| sample != 0.0).map_or(0, |last| last + 1);
    &samples[samples.iter().position(|&sample| sample != 0.0).unwrap_or(0)..end]
}

fn has_sound(audio: &AudioBuffer) -> bool {
    !trimmed(audio.channel(0)).is_empty()
}
