//! Time-stretch and pitch shift. `--nocapture` prints the figures of `docs/time-stretch.md`.

mod control;
mod quality;
#[cfg(target_os = "linux")]
mod speech;

use stages::time_stretch::{StretchHandle, StretchMode, TimeStretch};
use stream_core::test_kit::ScriptedProducer;
use stream_core::{AudioBuffer, ChannelLayout, Format, MixJobContext, ReadableStream};

use crate::effect_support::{Channels, assert_real_time, conformance, noise};

const RATE: f64 = 48_000.0;
const MODES: [StretchMode; 2] = [StretchMode::Music, StretchMode::Speech];

struct Rig {
    stream: ReadableStream,
    handle: StretchHandle,
    ctx: MixJobContext,
    output: Channels,
}

impl Rig {
    fn new(input: &[impl AsRef<[f32]>], mode: StretchMode, tempo: f64, pitch: f64) -> Self {
        Self::at_rate(48_000, input, mode, tempo, pitch)
    }

    fn at_rate(
        rate: u32,
        input: &[impl AsRef<[f32]>],
        mode: StretchMode,
        tempo: f64,
        pitch: f64,
    ) -> Self {
        let format = Format::new(rate, ChannelLayout::with_count(input.len()).unwrap()).unwrap();
        let (stage, handle) =
            TimeStretch::new(ScriptedProducer::new(format).packet(0, input), mode);
        handle.set_tempo(tempo).unwrap();
        handle.set_pitch(pitch).unwrap();
        let output = vec![Vec::new(); input.len()];
        Self { stream: stage.into(), handle, ctx: MixJobContext::new(), output }
    }

    fn frame_count(&self) -> usize {
        self.output[0].len()
    }

    fn read(&mut self, frame_count: usize) {
        let start = self.frame_count() as i64;
        let mut block = AudioBuffer::new(self.output.len(), frame_count);
        assert_real_time(|| {
            self.stream.read_into(&mut self.ctx, start, block.slice_mut(..)).unwrap();
        });
        self.output.iter_mut().zip(block.slice(..).channels()).for_each(|(all, it)| all.extend(it));
    }

    fn read_to_end(&mut self, block_frame_count: usize) -> Channels {
        loop {
            match self.stream.end_frame().unwrap().ceil() as usize - self.frame_count() {
                0 => return self.output.clone(),
                left => self.read(left.min(block_frame_count)),
            }
        }
    }

    /// How far the source has been read.
    fn source_position(&self) -> i64 {
        let streams =
            std::iter::successors(Some(&self.stream), |it| it.own_stage().sources().first());
        streams.last().unwrap().next_readable_frame().unwrap().floor()
    }
}

fn stretched(input: &[f32], mode: StretchMode, tempo: f64, pitch: f64) -> Vec<f32> {
    Rig::new(&[input], mode, tempo, pitch).read_to_end(512).remove(0)
}

fn energy(samples: &[f32]) -> f64 {
    samples.iter().map(|&it| f64::from(it).powi(2)).sum()
}

fn loudest_frame(samples: &[f32]) -> usize {
    (0..samples.len()).max_by(|&a, &b| samples[a].abs().total_cmp(&samples[b].abs())).unwrap()
}

#[test]
fn it_keeps_the_stream_contracts() {
    // The kit takes a source's frames to keep pace with the output's, so a fast run has to be short.
    let cases = [(1.0, 0.0, 9_000), (0.6, -5.0, 9_000), (1.5, 3.0, 1_500)];
    for (mode, (tempo, pitch, end)) in MODES.into_iter().flat_map(|it| cases.map(|case| (it, case)))
    {
        let input = [noise(1, 4_000, 0.5), noise(2, 4_000, 0.5)];
        let make = || Rig::new(&input, mode, tempo, pitch).stream;
        conformance().stateful().frames(0..end).stage(make).unwrap();
    }
}

#[test]
fn with_no_tempo_or_pitch_it_is_a_copy() {
    let input = vec![noise(1, 30_000, 1.0), noise(2, 30_000, 1.0)];
    for mode in MODES {
        assert!(Rig::new(&input, mode, 1.0, 0.0).read_to_end(300) == input, "{mode:?}");
    }
}

#[test]
fn the_length_is_exact_and_the_sound_fills_it() {
    let input = noise(1, 44_000, 0.5);
    let lengths = [(0.25, 176_000), (0.75, 58_667), (1.1, 40_000), (1.5, 29_334), (4.0, 11_000)];
    for (mode, pitch) in MODES.into_iter().flat_map(|it| [(it, 0.0), (it, 4.0)]) {
        for (tempo, expected) in lengths {
            let mut rig = Rig::new(&[&input], mode, tempo, pitch);
            let output = rig.read_to_end(512).remove(0);
            assert_eq!(output.len(), expected, "{mode:?} at {tempo}");
            // A splice may move the end by 8 ms.
            let len = if mode == StretchMode::Speech { 960 } else { 120 };
            for edge in [&output[..len], &output[expected - len..]] {
                let share = energy(edge) / energy(&input[..len]);
                assert!(share > 0.4, "{mode:?} at {tempo} and {pitch} has {share} at an end");
            }
            assert!(rig.stream.read(&mut rig.ctx, expected as i64, 9_000).unwrap().is_none());
        }
    }
}

#[test]
fn any_settings_give_the_same_bits_at_any_block_size() {
    let mut rng = fastrand::Rng::with_seed(1);
    for case in 0..40 {
        let rate = [1_000, 8_000, 22_050, 44_100, 96_000][case % 5];
        let (mode, channel_count) = (MODES[case % 2], rng.usize(1..=3));
        let (tempo, pitch) = match case {
            ..8 => ([0.25, 4.0][case / 4], [-24.0, 24.0][case / 2 % 2]),
            _ => ((rng.f64() * 4.0 - 2.0).exp2(), rng.f64() * 48.0 - 24.0),
        };
        // Bursts, so that there are onsets at any distance.
        let mut input =
            vec![noise(case as u64, rng.usize(1..rate as usize / 2), 0.5); channel_count];
        for part in input.iter_mut().flat_map(|it| it.chunks_mut(rate as usize / 30)) {
            let gain = rng.f32().powi(6);
            part.iter_mut().for_each(|sample| *sample *= gain);
        }
        let [whole, in_parts] = [100_000, rng.usize(1..200)]
            .map(|size| Rig::at_rate(rate, &input, mode, tempo, pitch).read_to_end(size));
        assert!(whole == in_parts, "{mode:?} at {rate} Hz, tempo {tempo} and pitch {pitch}");
        assert!(whole.iter().flatten().all(|it| it.abs() < 2.0));
    }
}

#[test]
fn a_grain_is_made_a_step_at_a_time_as_the_output_is_read() {
    // Each step reads its share of the source, which shows how many a block has taken.
    let mut rig = Rig::new(&[noise(1, 90_000, 0.5), noise(2, 90_000, 0.5)], MODES[0], 1.5, 0.0);
    rig.read(10_000);
    for _ in 0..500 {
        let before = rig.source_position();
        rig.read(64);
        // A hop is 1,280 frames, in seven steps.
        assert!(rig.source_position() - before <= (1.5 * 1_280.0 / 7.0) as i64 + 2);
    }
}

#[test]
fn a_long_silence_gives_no_packets() {
    let burst = [noise(1, 4_800, 0.5)];
    let source = ScriptedProducer::new(Format::mono(48_000).unwrap());
    let (stage, handle) =
        TimeStretch::new(source.packet(0, &burst).packet(240_000, &burst), MODES[0]);
    handle.set_tempo(2.0).unwrap();
    let (mut stream, mut ctx) = (ReadableStream::new(stage), MixJobContext::new());
    let mut block = AudioBuffer::new(1, 10_000);
    let mut sounds =
        |start| stream.read_into(&mut ctx, start, block.slice_mut(..)).unwrap().is_some();
    let sounding: Vec<_> = (0..130_000).step_by(10_000).filter(|&start| sounds(start)).collect();
    assert_eq!(sounding, [0, 110_000, 120_000]);
}

#[test]
fn a_setting_out_of_range_is_refused_with_its_limits() {
    let Rig { handle, .. } = Rig::new(&[[0.0]], MODES[0], 2.0, 1.0);
    let message = handle.set_tempo(4.5).unwrap_err().to_string();
    assert_eq!(message, "tempo 4.5 is out of range: it must be from 0.25 to 4");
    assert!(handle.set_tempo(f64::NAN).is_err() && handle.set_pitch(-24.1).is_err());
    assert_eq!((handle.tempo(), handle.pitch()), (2.0, 1.0));
}
