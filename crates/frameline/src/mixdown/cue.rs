use std::collections::VecDeque;

use stages::mixer::SourceOptions;
use stream_core::{Format, ReadableStream};
use timeline_core::Seconds;

use super::inputs::Inputs;
use super::placement::Placement;
use super::{Arrangement, MixdownError, Warning};

/// The clips of an [`Arrangement`] for a live mixer, in the order in which they are due. Those that
/// could not be heard are left out.
///
/// Each is opened when it is taken, so take it a little before it is [due](Self::next_due). Its
/// stream never waits for the disk, and can be read on an audio thread.
///
/// ```no_run
/// use frameline::mixdown::{Clip, Mixdown};
/// use stages::mixer::Mixer;
///
/// let arrangement = Mixdown::new().clip(Clip::file("song.flac").loops(2)).arrange()?;
/// let mut mixer = Mixer::new(arrangement.format());
/// for cue in arrangement.into_cues()? {
///     let cue = cue?;
///     mixer.add(cue.stream, cue.options)?;
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Cues {
    pending: VecDeque<Placement>,
    inputs: Inputs,
    format: Format,
    duration: Seconds,
    clip_warnings: Vec<Warning>,
}

/// A clip that is ready for a mixer.
#[derive(Debug)]
#[non_exhaustive]
pub struct Cue {
    /// The path or name of its audio.
    pub name: String,
    /// Its audio, cut, looped, faded and filtered.
    pub stream: ReadableStream,
    /// Its start, speed, gain, pan and quality.
    pub options: SourceOptions,
    /// The start that `options` has: when frame 0 of the stream is presented. To play the whole
    /// arrangement later, [start](SourceOptions::start_at) each cue that much after this.
    pub start: Seconds,
}

impl Cues {
    pub(super) fn new(duration: Seconds, arrangement: Arrangement) -> Self {
        let (format, clip_warnings) = (arrangement.format(), arrangement.clip_warnings());
        let Arrangement { mut clips, inputs, .. } = arrangement;
        clips.retain(|clip| clip.is_audible(format));
        clips.sort_by_cached_key(|clip| clip.due_time(format));
        inputs.go_live();
        Self { pending: clips.into(), inputs, format, duration, clip_warnings }
    }

    /// The time from 0 to the latest clip's end.
    pub fn duration(&self) -> Seconds {
        self.duration
    }

    /// The time by which the mixer must have the next cue, which is before its start if it is
    /// resampled. `None` if all have been taken.
    pub fn next_due(&self) -> Option<Seconds> {
        Some(self.pending.front()?.due_time(self.format))
    }

    /// What has been found amiss so far. Damage is found as a file is played.
    pub fn warnings(&self) -> Vec<Warning> {
        [self.clip_warnings.clone(), self.inputs.warnings()].concat()
    }

    /// Finds out whether a file has failed while it was being streamed.
    ///
    /// # Errors
    /// The file's error, once. Its cue is silent where it could not be read.
    pub fn check(&self) -> Result<(), MixdownError> {
        self.inputs.check()
    }
}

impl Iterator for Cues {
    type Item = Result<Cue, MixdownError>;

    fn next(&mut self) -> Option<Self::Item> {
        let clip = self.pending.pop_front()?;
        let (name, start) = (clip.settings.audio.to_string(), clip.origin());
        let options = clip.options().start_at(start);
        Some(clip.open(&self.inputs).map(|stream| Cue { name, stream, options, start }))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.pending.len(), Some(self.pending.len()))
    }
}

impl ExactSizeIterator for Cues {}
