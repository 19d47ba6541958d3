//! A scratch folder to run the command in, and WAV files made and read without our own code.

use std::io::{Cursor, Write};
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use hound::{SampleFormat, WavReader, WavSpec, WavWriter};
use stream_core::test_kit::signal::Tone;
use tempfile::TempDir;

/// Audio as a WAV file holds it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Wav {
    pub(crate) rate: u32,
    /// Such as `s16`.
    pub(crate) encoding: String,
    pub(crate) channels: Vec<Vec<f32>>,
}

impl Wav {
    /// In `f32`.
    pub(crate) fn new(rate: u32, channels: impl Into<Vec<Vec<f32>>>) -> Self {
        Self { rate, encoding: "f32".to_owned(), channels: channels.into() }
    }

    pub(crate) fn mono(rate: u32, samples: impl Into<Vec<f32>>) -> Self {
        Self::new(rate, [samples.into()])
    }

    /// A mono tone at half of full scale.
    pub(crate) fn tone(rate: u32, frequency: f64, frame_count: usize) -> Self {
        Self::mono(rate, Tone::new(frequency, rate.into()).amplitude(0.5).samples(frame_count))
    }

    /// Seeded white noise within a quarter of full scale.
    pub(crate) fn noise(rate: u32, channel_count: usize, frame_count: usize) -> Self {
        let mut random = fastrand::Rng::with_seed(u64::from(rate) + frame_count as u64);
        let mut channel = || (0..frame_count).map(|_| random.f32() / 2.0 - 0.25).collect();
        Self::new(rate, (0..channel_count).map(|_| channel()).collect::<Vec<_>>())
    }

    /// The same audio, rounded to `encoding`.
    pub(crate) fn encoded(self, encoding: &str) -> Self {
        Self::parse(&Self { encoding: encoding.to_owned(), ..self }.bytes())
    }

    pub(crate) fn frame_count(&self) -> usize {
        self.channels[0].len()
    }

    /// The samples of a mono file.
    #[track_caller]
    pub(crate) fn samples(&self) -> &[f32] {
        assert_eq!(self.channels.len(), 1);
        &self.channels[0]
    }

    pub(crate) fn bytes(&self) -> Vec<u8> {
        let (is_float, bits) = (self.encoding == "f32", self.encoding[1..].parse().unwrap());
        let spec = WavSpec {
            channels: self.channels.len() as u16,
            sample_rate: self.rate,
            bits_per_sample: bits,
            sample_format: if is_float { SampleFormat::Float } else { SampleFormat::Int },
        };
        let mut bytes = Cursor::new(Vec::new());
        let mut writer = WavWriter::new(&mut bytes, spec).unwrap();
        for frame in 0..self.frame_count() {
            for sample in self.channels.iter().map(|channel| channel[frame]) {
                match is_float {
                    true => writer.write_sample(sample),
                    false => writer.write_sample((sample * full_scale(bits)).round() as i32),
                }
                .unwrap();
            }
        }
        writer.finalize().unwrap();
        bytes.into_inner()
    }

    pub(crate) fn parse(bytes: &[u8]) -> Self {
        let mut reader = WavReader::new(bytes).unwrap();
        let WavSpec { channels, sample_rate, bits_per_sample: bits, sample_format } = reader.spec();
        let (kind, samples): (_, Vec<f32>) = match sample_format {
            SampleFormat::Float => ('f', reader.samples().map(Result::unwrap).collect()),
            SampleFormat::Int => {
                let integers = reader.samples::<i32>().map(Result::unwrap);
                let samples = integers.map(|sample| sample as f32 / full_scale(bits));
                (if bits == 8 { 'u' } else { 's' }, samples.collect())
            }
        };
        let channel =
            |first| samples.iter().skip(first).step_by(channels.into()).copied().collect();
        let channels = (0..channels.into()).map(channel).collect();
        Self { rate: sample_rate, encoding: format!("{kind}{bits}"), channels }
    }
}

fn full_scale(bits: u16) -> f32 {
    2_f32.powi(i32::from(bits) - 1)
}

/// A folder that is removed when the test ends.
pub(crate) struct Scratch(TempDir);

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder that holds `files`.
    pub(crate) fn with<const N: usize>(files: [(&str, &Wav); N]) -> Self {
        let scratch = Self::new();
        files.into_iter().for_each(|(name, wav)| scratch.write(name, wav.bytes()));
        scratch
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn wav(&self, name: &str) -> Wav {
        Wav::parse(&self.read(name))
    }

    /// The names in the folder, hidden ones too, in order.
    pub(crate) fn names(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap().map(Result::unwrap);
        let mut names: Vec<_> =
            entries.map(|entry| entry.file_name().display().to_string()).collect();
        names.sort();
        names
    }

    /// `frameline` with `arguments`, which are split at spaces.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        self.program(env!("CARGO_BIN_EXE_frameline"), arguments)
    }

    fn program(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).args(arguments.split(' ').filter(|a| !a.is_empty()));
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub(crate) fn run(&self, arguments: &str) -> Outcome {
        self.command(arguments).output().unwrap().into()
    }

    /// Runs `frameline` with `input` on a pipe to its standard input.
    pub(crate) fn pipe(&self, input: &[u8], arguments: &str) -> Outcome {
        let mut child = self.command(arguments).stdin(Stdio::piped()).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            // The command need not read it all.
            scope.spawn(move || stdin.write_all(input));
            child.wait_with_output().unwrap().into()
        })
    }

    /// Runs a shell script, in which `$0` is `frameline`.
    pub(crate) fn shell(&self, script: &str) -> Outcome {
        let mut shell = self.program("bash", "-c");
        shell.args([script, env!("CARGO_BIN_EXE_frameline")]).output().unwrap().into()
    }

    /// Runs another program, such as `sox`, which must succeed.
    #[track_caller]
    pub(crate) fn tool(&self, program: &str, arguments: &str) -> Outcome {
        let output = self.program(program, arguments).output();
        let outcome = Outcome::from(output.unwrap_or_else(|error| panic!("{program}: {error}")));
        assert_eq!(outcome.code, Some(0), "{program} {arguments}: {}", outcome.stderr);
        outcome
    }

    /// The result of a mix that succeeds with no message.
    #[track_caller]
    pub(crate) fn mix(&self, arguments: &str) -> Wav {
        self.run(&format!("mix -o out.wav {arguments}")).assert_quiet_success();
        self.wav("out.wav")
    }
}

/// How a run ended.
#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: Vec<u8>,
    pub(crate) stderr: String,
}

impl From<Output> for Outcome {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        Self { code: status.code(), stdout, stderr: String::from_utf8(stderr).unwrap() }
    }
}

impl Outcome {
    pub(crate) fn text(&self) -> &str {
        std::str::from_utf8(&self.stdout).unwrap()
    }

    #[track_caller]
    pub(crate) fn assert_quiet_success(self) -> Self {
        assert_eq!((self.code, self.stderr.as_str()), (Some(0), ""));
        self
    }

    /// Checks the exit code, and that standard error holds each of `phrases`.
    #[track_caller]
    pub(crate) fn assert_says(self, code: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "no {phrase:?} in {:?}", self.stderr);
        }
        self
    }
}

#[track_caller]
pub(crate) fn assert_close(actual: &[f32], expected: &[f32], tolerance: f32) {
    assert_eq!(actual.len(), expected.len(), "lengths differ");
    for (frame, (actual, expected)) in actual.iter().zip(expected).enumerate() {
        assert!((actual - expected).abs() <= tolerance, "frame {frame}: {actual}, not {expected}");
    }
}
