//! Plays an arrangement on an offline engine, and measures what it sends to a sink.

use std::fmt;
use std::ops::ControlFlow;
use std::path::Path;

use io_file::{FileType, FileWriter};
use stages::loudness::LoudnessAnalyzer;
use stream_core::{Chunk, Sink};
use timeline_core::Seconds;

use super::gaps::Gaps;
use super::levels::Levels;
use super::plot::Plotter;
use super::{Arrangement, MixdownError, Report, Warning};
use crate::engine::BATCH_SAMPLE_COUNT;
use crate::{Engine, Sound};

/// Audio from a pipe may come in real time, and should not be held up for long.
const PIPE_BATCHES_PER_SECOND: usize = 10;

/// How far a render has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The frames that the sink has been given.
    pub frame_count: u64,
    /// The frames that it will have at the end, if the [arrangement](Arrangement::frame_count) knew.
    pub total_frame_count: Option<u64>,
    /// Whether the frames only go to be measured, in a pass that [normalising](super::Mixdown::normalize)
    /// takes. Each pass counts from 0.
    pub is_measuring: bool,
}

/// A render that has yet to be sent somewhere. [`Arrangement::render`] makes one.
///
/// The mix is made on another thread, while the sink and the callback run on the caller's.
///
/// ```no_run
/// use std::ops::ControlFlow;
///
/// use frameline::mixdown::{Clip, Mixdown};
///
/// let arrangement = Mixdown::new().clip(Clip::file("in.mp3")).rate(48_000).arrange()?;
/// let render = arrangement.render().plot(true).on_progress(|progress| {
///     eprint!("\r{} s", progress.frame_count / 48_000);
///     ControlFlow::Continue(())
/// });
/// if let Some(plot) = render.to_wav("out.wav")?.plot {
///     std::fs::write("out.svg", plot.to_string())?;
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "nothing is rendered until it is sent to a file or a sink"]
pub struct Render<'a> {
    arrangement: Arrangement,
    wants_plot: bool,
    on_progress: Box<dyn FnMut(Progress) -> ControlFlow<()> + 'a>,
}

impl<'a> Render<'a> {
    pub(super) fn new(arrangement: Arrangement) -> Self {
        Self {
            arrangement,
            wants_plot: false,
            on_progress: Box::new(|_| ControlFlow::Continue(())),
        }
    }

    /// Sets whether the report has a [`Plot`](super::Plot).
    pub fn plot(self, wants_plot: bool) -> Self {
        Self { wants_plot, ..self }
    }

    /// Calls `callback` whenever the sink has been given more frames, and ten times a second while
    /// it waits for them. If it breaks, the render ends with [`MixdownError::Cancelled`].
    pub fn on_progress(self, callback: impl FnMut(Progress) -> ControlFlow<()> + 'a) -> Self {
        Self { on_progress: Box::new(callback), ..self }
    }

    /// Writes a WAV [file](Self::to_file).
    ///
    /// # Errors
    /// If a file cannot be read or written, or the render is cancelled.
    pub fn to_wav(self, path: impl AsRef<Path>) -> Result<Report, MixdownError> {
        self.to_file(path, FileType::Wav)
    }

    /// Writes a file with the arrangement's [options](Arrangement::write_options). It replaces what
    /// is at `path` only when it is complete, so that may also be one of the inputs.
    ///
    /// # Errors
    /// If a file cannot be read or written, or the render is cancelled.
    pub fn to_file(
        self,
        path: impl AsRef<Path>,
        file_type: FileType,
    ) -> Result<Report, MixdownError> {
        let options = self.arrangement.write_options(file_type)?;
        let mut writer = FileWriter::create(path, self.arrangement.format(), options)?;
        let report = self.to_writer(&mut writer)?;
        writer.finish()?;
        Ok(report)
    }

    /// As [`to_sink`](Self::to_sink), with a warning of any metadata that `writer` does not keep.
    /// It is left to be finished.
    ///
    /// # Errors
    /// Those of `to_sink`.
    pub fn to_writer(self, writer: &mut FileWriter) -> Result<Report, MixdownError> {
        let mut report = self.to_sink(writer)?;
        let names = writer.unkept_metadata().to_vec();
        report.warnings.extend((!names.is_empty()).then_some(Warning::UnkeptMetadata { names }));
        Ok(report)
    }

    /// Sets the input of `sink`, gives it the whole mix, and ends its stream.
    ///
    /// Chunks are stamped with their time. Those in which no clip sounds are marked as
    /// [gaps](Chunk::is_gap).
    ///
    /// # Errors
    /// If a file cannot be read, the sink fails, a mix to be normalised has no loudness, or the
    /// render is cancelled. The sink's stream is then not ended,
    /// and the inputs are closed a moment later.
    pub fn to_sink(mut self, sink: &mut dyn Sink) -> Result<Report, MixdownError> {
        let Some(target) = self.arrangement.loudness else { return self.run(sink) };
        self.arrangement.measure()?;
        let (master, found) = self.arrangement.master.normalize(target, |master| {
            let mut analyzer = LoudnessAnalyzer::new(self.arrangement.format());
            let pass = self.arrangement.through(master).render();
            pass.on_progress(|it| (self.on_progress)(Progress { is_measuring: true, ..it }))
                .run(&mut analyzer)?;
            Ok(analyzer)
        })?;
        self.arrangement.master = master;
        let mut report = Report { normalization: Some(found), ..self.run(sink)? };
        report
            .warnings
            .extend(((found.loudness - target).abs() > 0.1).then_some(Warning::LoudnessMissed));
        Ok(report)
    }

    fn run(mut self, sink: &mut dyn Sink) -> Result<Report, MixdownError> {
        let arrangement = self.arrangement;
        let mut plotter = self.wants_plot.then(|| Plotter::new(&arrangement)).transpose()?;
        let format = arrangement.format();
        let mut progress = Progress {
            frame_count: 0,
            total_frame_count: arrangement.frame_count(),
            is_measuring: false,
        };
        let mut warnings = arrangement.clip_warnings();
        let (mut gaps, mut levels) = (Gaps::new(&arrangement), Levels::default());

        let audible = arrangement.clips.iter().filter(|clip| clip.is_audible(format));
        let sounds = audible.map(|clip| clip.sound(plotter.as_ref().map(Plotter::taps)));
        let builder = Engine::builder().master(arrangement.master.options()?);
        let (engine, renderer, voice) = builder.offline_for(Sound::sequence(sounds), format)?;
        let mut total = progress.total_frame_count;
        let end = |total: Option<u64>| {
            Seconds::from_frames(total.map_or(i64::MAX, u64::cast_signed), format.rate())
        };
        engine.end_at(end(total));

        let (block, most) =
            (arrangement.block_frame_count, format.rate() as usize / PIPE_BATCHES_PER_SECOND);
        let most = total.map_or(most, |total| total.max(1) as usize);
        let batch = most.min(BATCH_SAMPLE_COUNT / format.channel_count()).next_multiple_of(block);
        sink.set_input(format, batch)?;
        let mixed = renderer.run_ahead(batch, block, |mut samples| {
            if engine.stats().metrics.cache_miss_count > 0 || voice.check().is_err() {
                // Any failure of the voice is taken up below, and is then the cause.
                return Err(MixdownError::CacheMiss);
            }
            if total.is_none() {
                // A pipe may have ended meanwhile.
                total = arrangement.frame_count();
                engine.end_at(end(total));
            }
            let first_frame = progress.frame_count;
            let left = total.map_or(u64::MAX, |total| total - first_frame);
            let samples = samples.slice_mut(..left.min(samples.frame_count() as u64) as usize);
            progress.frame_count += samples.frame_count() as u64;
            levels.measure(first_frame, samples.as_samples());
            plotter.iter_mut().for_each(|it| it.add_mix(first_frame, samples.as_samples()));
            gaps.send(first_frame, samples, sink)?;
            match (self.on_progress)(progress) {
                ControlFlow::Continue(()) => Ok(()),
                ControlFlow::Break(()) => Err(MixdownError::Cancelled),
            }
        });
        let (played, sample_count) = (voice.check(), engine.stats().metrics.overflow_count);
        // The handles share the cause of a failure, and the clips that were still open.
        drop((engine, voice));
        played?;
        mixed?;
        sink.process(Chunk::end_of_stream(format))?;

        warnings.extend(arrangement.catalog.warnings().into_iter().map(Warning::File));
        warnings.extend((sample_count > 0).then_some(Warning::Overflow { sample_count }));
        Ok(Report {
            frame_count: progress.frame_count,
            peak: levels.peak(),
            clipping: levels.clipping(format.rate()),
            warnings,
            plot: plotter.map(Plotter::finish),
            normalization: None,
        })
    }
}

impl fmt::Debug for Render<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Render").field("arrangement", &self.arrangement).finish_non_exhaustive()
    }
}
