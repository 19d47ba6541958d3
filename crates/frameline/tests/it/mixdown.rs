//! The mixdown as a library. What the command can reach is tested through the command.

mod model;
mod time;

use std::ops::ControlFlow;
use std::path::Path;

use frameline::mixdown::{Audio, Clip, Mixdown, MixdownError, Setting, Time, Warning};
use frameline::{Decibels, Format, Rational, Seconds};
use io_file::{WavOptions, WavWriter};
use sample_resource::{PlanarResource, SampleResource, SampleResourceInfo};
use stream_core::{Chunk, Samples, Sink, StreamError};

/// Keeps all that it is given.
#[derive(Debug, Default)]
struct Recorder {
    format: Option<Format>,
    max_frame_count: usize,
    channels: Vec<Vec<f32>>,
    gaps: Vec<bool>,
    has_ended: bool,
}

impl Sink for Recorder {
    fn query_input(&self, _: Format) -> bool {
        true
    }

    fn set_input(&mut self, format: Format, max_frame_count: usize) -> Result<(), StreamError> {
        let channels = vec![Vec::new(); format.channel_count()];
        *self = Self { format: Some(format), max_frame_count, channels, ..Self::default() };
        Ok(())
    }

    fn input_format(&self) -> Option<Format> {
        self.format
    }

    fn process(&mut self, chunk: Chunk<'_>) -> Result<(), StreamError> {
        assert_eq!(Some(chunk.format()), self.format);
        assert!(chunk.frame_count() <= self.max_frame_count && !self.has_ended);
        let time = Seconds::from_frames(self.gaps.len() as i64, chunk.format().rate());
        assert!(chunk.frame_count() == 0 || chunk.timestamp() == Some(time));
        for (kept, channel) in self.channels.iter_mut().zip(chunk.samples().channels()) {
            kept.extend_from_slice(channel);
        }
        self.gaps.resize(self.channels[0].len(), chunk.is_gap());
        self.has_ended = chunk.is_end_of_stream();
        Ok(())
    }
}

fn try_render(mixdown: Mixdown) -> Result<Recorder, MixdownError> {
    let mut recorder = Recorder::default();
    let report = mixdown.arrange()?.render().to_sink(&mut recorder)?;
    assert!(recorder.has_ended && report.frame_count == recorder.gaps.len() as u64);
    Ok(recorder)
}

fn render(mixdown: Mixdown) -> Recorder {
    try_render(mixdown).unwrap()
}

fn audio(channels: &[Vec<f32>], rate: impl Into<Option<f64>>) -> Audio {
    Audio::resource("memory", PlanarResource::new(channels.to_vec(), rate).unwrap())
}

fn mono(samples: &[f32], rate: impl Into<Option<f64>>) -> Clip {
    Clip::new(audio(&[samples.to_vec()], rate))
}

fn noise(random: &mut fastrand::Rng, frame_count: usize) -> Vec<f32> {
    (0..frame_count).map(|_| random.f32() - 0.5).collect()
}

fn write_file(path: &Path, samples: &[f32]) {
    let format = Format::mono(44_100).unwrap();
    let mut writer = WavWriter::create(path, format, WavOptions::default()).unwrap();
    writer.write(Samples::from_planar(samples, 1)).unwrap();
    writer.finish().unwrap();
}

#[test]
fn a_sink_gets_stamped_chunks_with_gaps_where_no_clip_is() {
    let clips = [2, 7].map(|frame| mono(&[0.5, 0.0, 0.25], 1_000.0).at(Time::frames(frame)));
    let mix = render(Mixdown::new().clips(clips));
    assert_eq!(mix.channels, [[0.0, 0.0, 0.5, 0.0, 0.25, 0.0, 0.0, 0.5, 0.0, 0.25]]);
    assert_eq!(mix.gaps, [1, 1, 0, 0, 0, 1, 1, 0, 0, 0].map(|gap| gap == 1));
}

#[test]
fn what_rings_outside_a_clip_is_not_a_gap() {
    let clip = mono(&[1.0], 8_000.0).at(Time::frames(Rational::new(4_001, 2).unwrap()));
    let mix = render(Mixdown::new().clip(clip));
    assert!(mix.gaps[0] && !mix.gaps[1_990]);
    assert!(mix.gaps.iter().zip(&mix.channels[0]).all(|(&gap, &sample)| gap == (sample == 0.0)));
}

#[test]
fn x1_a_resource_with_no_rate_plays_at_the_outputs() {
    let free = mono(&[0.5, 0.25], None);
    assert_eq!(Mixdown::new().clip(free.clone()).arrange().unwrap().format().rate(), 48_000);
    let mix = render(Mixdown::new().clip(free).clip(mono(&[0.125], 8_000.0).after_previous()));
    assert_eq!((mix.format.unwrap().rate(), mix.channels), (8_000, vec![vec![0.5, 0.25, 0.125]]));
}

#[test]
fn a_rate_that_is_not_whole_keeps_its_true_length() {
    let arrangement = Mixdown::new().clip(mono(&[0.0; 4_001], 2_000.5)).arrange().unwrap();
    assert_eq!(arrangement.duration(), Some(2.into()));
}

#[test]
fn the_report_has_the_peak_the_clipping_and_any_overflow() {
    let loud = mono(&[0.0, 0.05, 0.2, -0.15, f32::MAX], 1_000.0).gain(Decibels(20.0));
    let mut sink = Recorder::default();
    let report = Mixdown::new().clip(loud).arrange().unwrap().render().to_sink(&mut sink).unwrap();
    let clipping = report.clipping.unwrap();
    assert_eq!((clipping.sample_count, clipping.first_time), (2, Seconds::from_millis(2)));
    assert!((report.peak.0 - 6.0206).abs() < 1e-3 && sink.channels[0][4] == 0.0);
    assert!(matches!(report.warnings[..], [Warning::Overflow { sample_count: 1, .. }]));
}

#[test]
fn progress_reaches_the_total_and_can_cancel() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out.wav");
    let arrange = || Mixdown::new().clip(mono(&[0.5], 8_000.0).loops(200_000)).arrange().unwrap();
    let cancelled = arrange().render().on_progress(|_| ControlFlow::Break(())).to_wav(&path);
    assert!(matches!(cancelled, Err(MixdownError::Cancelled)));
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);

    let mut counts = Vec::new();
    let render = arrange().render().on_progress(|progress| {
        assert_eq!(progress.total_frame_count, Some(200_000));
        counts.push(progress.frame_count);
        ControlFlow::Continue(())
    });
    render.to_wav(&path).unwrap();
    assert!(counts.len() > 1 && counts.is_sorted() && counts.ends_with(&[200_000]), "{counts:?}");
}

#[test]
fn errors_name_the_setting_and_the_clip() {
    assert!(matches!(Mixdown::new().arrange(), Err(MixdownError::NoClips)));
    let good = mono(&[0.5], 8_000.0);
    for (mixdown, expected, message) in [
        (Mixdown::new().clip(good.clone()).rate(10), Setting::Rate, "sample rate 10 Hz"),
        (Mixdown::new().clip(good.clone().pan(f32::NAN)), Setting::Pan, "memory: pan NaN"),
        (
            Mixdown::new().clip(good.fade_out(Time::seconds(-2))),
            Setting::FadeOut,
            "memory: time -2",
        ),
    ] {
        let error = mixdown.arrange().unwrap_err();
        assert!(matches!(error, MixdownError::Setting { setting, .. } if setting == expected));
        assert!(error.to_string().starts_with(message), "{error}");
    }
    let too_slow = Mixdown::new().clip(mono(&[0.5], 10.0)).arrange();
    assert!(matches!(too_slow, Err(MixdownError::Resource { .. })));
}

#[test]
fn x3_a_resource_that_misses_fails_the_render() {
    struct Absent;
    impl SampleResource for Absent {
        fn info(&self) -> SampleResourceInfo {
            SampleResourceInfo { num_channels: 1, len_frames: 100, sample_rate: None }
        }

        fn fill_buffers_f32(
            &self,
            _: &mut [&mut [f32]],
            _: std::ops::Range<usize>,
            _: u64,
        ) -> usize {
            0
        }
    }
    let mixdown = Mixdown::new().clip(Clip::new(Audio::resource("absent", Absent)));
    assert!(matches!(try_render(mixdown), Err(MixdownError::CacheMiss)));
}

#[test]
fn a_file_that_shrinks_after_it_was_arranged_fails_the_render() {
    let directory = tempfile::tempdir().unwrap();
    // The first is closed meanwhile and opened again. The last stays open. Some are streamed.
    for (victim, frame_count) in [(0, 5_000), (11, 5_000), (0, 70_000), (11, 70_000)] {
        let paths: Vec<_> = (0..12).map(|n| directory.path().join(format!("{n}.wav"))).collect();
        paths.iter().for_each(|path| write_file(path, &[0.0; 10]));
        write_file(&paths[victim], &vec![0.0; frame_count]);
        let arrangement = Mixdown::new().clips(paths.iter().map(Clip::file)).rate(48_000).arrange();
        let file = std::fs::File::options().write(true).open(&paths[victim]).unwrap();
        file.set_len(8_000).unwrap();
        let error = arrangement.unwrap().render().to_sink(&mut Recorder::default()).unwrap_err();
        assert!(matches!(error, MixdownError::File(_) | MixdownError::FileChanged { .. }));
        assert!(error.to_string().contains(&format!("{victim}.wav")), "{error}");
    }
}
