//! Synthesised instruments. A bar lasts two seconds, in A minor.

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};

use crate::Result;

pub(crate) struct Clip {
    name: &'static str,
    pub(crate) rate: u32,
    channel_count: u16,
    pub(crate) seconds: u32,
    /// The value at a time in seconds, in a channel.
    sample: fn(f64, u16) -> f64,
}

pub(crate) const MELODY: Clip =
    Clip { name: "melody.wav", rate: 44_100, channel_count: 1, seconds: 7, sample: melody };

pub(crate) const ALL: [Clip; 4] = [
    Clip { name: "bass.wav", rate: 22_050, channel_count: 1, seconds: 2, sample: bass },
    MELODY,
    Clip { name: "chords.wav", rate: 48_000, channel_count: 2, seconds: 10, sample: chords },
    Clip { name: "bell.wav", rate: 96_000, channel_count: 1, seconds: 3, sample: bell },
];

impl Clip {
    /// Writes the clip into `directory` as a 16-bit WAV file, and gives its path.
    pub(crate) fn write(&self, directory: &Path) -> Result<PathBuf> {
        let spec = hound::WavSpec {
            channels: self.channel_count,
            sample_rate: self.rate,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let path = directory.join(self.name);
        let mut writer = hound::WavWriter::create(&path, spec)?;
        for frame in 0..self.seconds * self.rate {
            for channel in 0..self.channel_count {
                let sample = (self.sample)(f64::from(frame) / f64::from(self.rate), channel);
                writer.write_sample((sample * f64::from(i16::MAX)).round() as i16)?;
            }
        }
        writer.finalize()?;
        Ok(path)
    }
}

/// A sine at the pitch of a MIDI note, times `ratio`.
fn sine(note: u8, ratio: f64, time: f64) -> f64 {
    (TAU * 440.0 * ((f64::from(note) - 69.0) / 12.0).exp2() * ratio * time).sin()
}

/// Rises and falls in `edge` seconds at the two ends of `length`, and is 0 outside it.
fn gate(time: f64, length: f64, edge: f64) -> f64 {
    (time.min(length - time) / edge).clamp(0.0, 1.0)
}

/// A string, whose higher harmonics die away sooner.
fn pluck(note: u8, time: f64, length: f64) -> f64 {
    if !(0.0..length).contains(&time) {
        return 0.0;
    }
    let harmonic = |number: f64| sine(note, number, time) * (-3.0 * number * time).exp() / number;
    (1..=5).map(f64::from).map(harmonic).sum::<f64>() * 0.45 * gate(time, length, 0.004)
}

fn bass(time: f64, _channel: u16) -> f64 {
    let notes = [(0.0, 45, 0.7), (0.75, 45, 0.2), (1.0, 40, 0.45), (1.5, 43, 0.45)];
    notes.iter().map(|&(start, note, length)| pluck(note, time - start, length)).sum()
}

fn melody(time: f64, _channel: u16) -> f64 {
    const EIGHTHS: [u8; 24] = [
        69, 72, 76, 81, 79, 76, 72, 76, 69, 72, 77, 81, 79, 77, 76, 72, 71, 74, 79, 83, 81, 79, 76,
        74,
    ];
    let starts = (0..).map(|index| f64::from(index) * 0.25);
    starts.zip(EIGHTHS).map(|(start, note)| pluck(note, time - start, 1.0) * 0.8).sum()
}

/// The two sides are tuned a little apart, which makes the sound wide.
fn chords(time: f64, channel: u16) -> f64 {
    const BARS: [[u8; 3]; 5] =
        [[57, 60, 64], [57, 60, 64], [57, 60, 65], [55, 59, 62], [57, 60, 64]];
    let tuning = if channel == 0 { 0.998 } else { 1.002 };
    let voice = |note: &u8| sine(*note, tuning, time) + 0.3 * sine(*note, 2.0 / tuning, time);
    BARS[time as usize / 2].iter().map(voice).sum::<f64>() * 0.2 * gate(time % 2.0, 2.0, 0.15)
}

fn bell(time: f64, _channel: u16) -> f64 {
    let partial = |ratio: f64| sine(81, ratio, time) * (-1.5 * ratio * time).exp() / ratio;
    [1.0, 2.0, 2.76, 5.4].map(partial).iter().sum::<f64>() * 0.45 * gate(time, 3.0, 0.002)
}
