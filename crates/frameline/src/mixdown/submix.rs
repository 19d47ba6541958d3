//! Turns placed clips into a sequencer's entries.
//!
//! Resampling is most of the work of a mix, and it is linear. So clips that touch or overlap, and
//! whose frames lie on the same grid, are first summed on that grid and then resampled once:
//!
//! ```text
//! a, 44.1 kHz --+
//! b, 44.1 kHz --+-- submix, 44.1 kHz -- resample --+
//! c, 96 kHz --------------------------- resample --+-- mix, 48 kHz
//! ```

use std::collections::HashMap;

use stages::mixer::SourceOptions;
use stream_core::{Decibels, Format, ReadableStream};
use timeline_core::{Rational, Seconds, TimelineRate};

use super::MixdownError;
use super::placement::Placement;
use super::sequencer::{Entry, Sequencer};

/// What clips must have in common to share a resampler.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Grid {
    /// The format of the submix.
    format: Format,
    speed: TimelineRate,
    /// How far the frames lie from whole numbers, when they are counted from time 0.
    phase: TimelineRate,
    /// The bits of a pan that is applied to the submix. Clips with fewer channels than the output
    /// are resampled before they are spread out.
    shared_pan: Option<u32>,
}

impl Grid {
    fn of(clip: &Placement, output: Format) -> Self {
        let spreads = clip.format().channel_count() < output.channel_count();
        Self {
            format: if spreads {
                clip.format()
            } else {
                clip.format().with_layout(output.layout())
            },
            speed: clip.speed,
            phase: (clip.origin().as_rational() * clip.frames_per_second).fraction(),
            shared_pan: spreads.then_some(clip.settings.pan.to_bits()),
        }
    }
}

/// The entries that mix `clips` into `output`. `open` makes a clip's stream when it is due.
pub(super) fn entries(
    mut clips: Vec<Placement>,
    output: Format,
    open: impl Fn(Placement) -> Result<ReadableStream, MixdownError> + Clone + Send + 'static,
) -> Vec<Entry> {
    clips.sort_by_key(Placement::origin);
    let defer = |clip: Placement| {
        let open = open.clone();
        Box::new(move || open(clip))
    };
    let entry_of = |mut run: Vec<Placement>| {
        let first = &run[0];
        let (grid, origin, frames_per_second) =
            (Grid::of(first, output), first.origin(), first.frames_per_second);
        let due_frame = first.due_time(output).to_frames(output.rate()).floor();
        let (options, output_origin) = (first.options(), origin.to_frames(output.rate()));
        if run.len() == 1 {
            return Entry { due_frame, origin: output_origin, options, open: defer(run.remove(0)) };
        }
        let members = run.into_iter().map(|clip| {
            let position = (clip.origin() - origin).as_rational() * frames_per_second;
            // Whole already, unless its terms were too large to be kept exactly.
            let frame = (position + Rational::new(1, 2).unwrap_or_default()).floor();
            let pan = if grid.shared_pan.is_some() { 0.0 } else { clip.settings.pan };
            let options = SourceOptions::new().gain(clip.settings.gain).pan(pan);
            Entry { due_frame: frame, origin: frame.into(), options, open: defer(clip) }
        });
        let members = members.collect();
        Entry {
            due_frame,
            origin: output_origin,
            options: options.gain(Decibels::UNITY).pan(grid.shared_pan.map_or(0.0, f32::from_bits)),
            open: Box::new(move || Ok(Sequencer::new(grid.format, members).into())),
        }
    };
    runs(clips, output).into_iter().map(entry_of).collect()
}

/// Sorts clips, which are in the order of their origins, into those that share a resampler.
fn runs(clips: Vec<Placement>, output: Format) -> Vec<Vec<Placement>> {
    let mut runs: Vec<Vec<Placement>> = Vec::new();
    let mut latest: HashMap<Grid, (usize, Seconds)> = HashMap::new();
    for clip in clips {
        let (grid, clip_end) = (Grid::of(&clip, output), clip.end().unwrap_or(i64::MAX.into()));
        match latest.get_mut(&grid) {
            Some((run, end)) if clip.origin() <= *end && clip.is_resampled(output) => {
                *end = clip_end.max(*end);
                runs[*run].push(clip);
            }
            _ => {
                latest.insert(grid, (runs.len(), clip_end));
                runs.push(vec![clip]);
            }
        }
    }
    runs
}
