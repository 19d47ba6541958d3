//! Runs an arrangement into a sink.
//!
//! ```text
//! a thread of its own                    the caller's thread
//! open clips, mix, limit --- batches --> measure, plot, mark gaps, sink, progress
//!                        <-- spent ones
//! ```

mod gaps;
mod mix_thread;

use std::fmt;
use std::ops::ControlFlow;
use std::path::Path;

use io_file::WavWriter;
use stream_core::{Chunk, Sink};

use self::gaps::Gaps;
use self::mix_thread::Mix;
use super::levels::Levels;
use super::plot::Plotter;
use super::{Arrangement, MixdownError, Report, Warning};

/// How far a render has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The frames that the sink has been given.
    pub frame_count: u64,
    /// The frames that it will have at the end, if the [arrangement](Arrangement::frame_count) knew.
    pub total_frame_count: Option<u64>,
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

    /// Writes a WAV file, which replaces what is at `path` only when it is complete. So it may also
    /// be one of the inputs.
    ///
    /// # Errors
    /// If a file cannot be read or written, or the render is cancelled.
    pub fn to_wav(self, path: impl AsRef<Path>) -> Result<Report, MixdownError> {
        let (format, options) = (self.arrangement.format(), self.arrangement.wav_options());
        let mut writer = WavWriter::create(path, format, options)?;
        let report = self.to_sink(&mut writer)?;
        writer.finish()?;
        Ok(report)
    }

    /// Sets the input of `sink`, gives it the whole mix, and ends its stream.
    ///
    /// Chunks are stamped with their time. Those in which no clip sounds are marked as
    /// [gaps](Chunk::is_gap).
    ///
    /// # Errors
    /// If a file cannot be read, the sink fails, or the render is cancelled. The sink's stream is
    /// then not ended, and the inputs are closed a moment later.
    pub fn to_sink(mut self, sink: &mut dyn Sink) -> Result<Report, MixdownError> {
        let arrangement = self.arrangement;
        let mut plotter = self.wants_plot.then(|| Plotter::new(&arrangement)).transpose()?;
        let (format, inputs) = (arrangement.format(), arrangement.inputs.clone());
        let mut progress =
            Progress { frame_count: 0, total_frame_count: arrangement.frame_count() };
        let mut warnings = arrangement.clip_warnings();
        let (mut gaps, mut levels) = (Gaps::new(&arrangement), Levels::default());

        let mix = Mix::new(arrangement, plotter.as_ref().map(Plotter::taps));
        sink.set_input(format, mix.batch_frame_count)?;
        mix.run(|mut samples| {
            let first_frame = progress.frame_count;
            progress.frame_count += samples.frame_count() as u64;
            levels.measure(first_frame, samples.slice_mut(..));
            if let Some(plotter) = &mut plotter {
                plotter.add_mix(first_frame, samples.as_samples());
            }
            gaps.send(first_frame, samples, sink)?;
            match (self.on_progress)(progress) {
                ControlFlow::Continue(()) => Ok(()),
                ControlFlow::Break(()) => Err(MixdownError::Cancelled),
            }
        })?;
        sink.process(Chunk::end_of_stream(format))?;

        warnings.extend(inputs.warnings());
        if levels.non_finite_count > 0 {
            warnings.push(Warning::Overflow { sample_count: levels.non_finite_count });
        }
        Ok(Report {
            frame_count: progress.frame_count,
            peak: levels.peak(),
            clipping: levels.clipping(format.rate()),
            warnings,
            plot: plotter.map(Plotter::finish),
        })
    }
}

impl fmt::Debug for Render<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Render").field("arrangement", &self.arrangement).finish_non_exhaustive()
    }
}
