//! Lays out the sounds of a sequence, with none of them open.
//!
//! Resampling is most of the work of a mix, and it is linear. So sounds that touch or overlap, and
//! whose frames lie on the same grid, are first summed on that grid and then resampled once:
//!
//! ```text
//! a, 44.1 kHz --+
//! b, 44.1 kHz --+-- submix, 44.1 kHz -- resample --+
//! c, 96 kHz --------------------------- resample --+-- mix, 48 kHz
//! ```

use std::collections::HashMap;

use stages::mixer::{Speed, When};
use stages::player::{Loops, Player, PlayerSettings};
use stages::resampler::Quality;
use stream_core::Format;
use timeline_core::{Rational, Seconds, TimelineRate};

use super::sequencer::{Entry, Sequencer};
use super::{Context, Origin, Sound, Start};
use crate::engine::EngineError;

/// No resampler rings for longer than this, in frames at the lower of its two rates.
pub(crate) const RING_FRAME_COUNT: u64 = 512;

/// How long `frame_count` frames last, saturating.
pub(crate) fn duration_of(frame_count: u64, frames_per_second: TimelineRate) -> Seconds {
    let seconds_per_frame = frames_per_second.inverse().unwrap_or(TimelineRate::whole(u64::MAX));
    Seconds::from(i64::try_from(frame_count).unwrap_or(i64::MAX)) * seconds_per_frame
}

/// For how long before its start and after its end a sound may be heard, if it is resampled.
pub(crate) fn ring_time(frames_per_second: TimelineRate, output: Format) -> Seconds {
    duration_of(RING_FRAME_COUNT, frames_per_second.min(TimelineRate::whole(output.rate().into())))
}

/// Where a sound lies.
struct Span {
    start: Seconds,
    /// Roughly. It decides only who shares a resampler.
    end: Seconds,
    frames_per_second: TimelineRate,
    /// `None` for a sound that needs no resampler, or one of its own.
    grid: Option<Grid>,
}

/// What sounds must have in common to share a resampler.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Grid {
    /// The format of the submix.
    format: Format,
    speed: TimelineRate,
    quality: Quality,
    /// How far the frames lie from whole numbers, when they are counted from time 0.
    phase: TimelineRate,
    /// The bits of a pan that is applied to the submix. Sounds with fewer channels than the output
    /// are resampled before they are spread out.
    shared_pan: Option<u32>,
}

pub(super) fn build(sounds: Vec<Sound>, context: &Context) -> Result<Sequencer, EngineError> {
    if !context.is_offline {
        return Err(EngineError::Unsupported(
            "a sequence opens its sounds as it is mixed, so only an offline engine can play one",
        ));
    }
    let output = context.format;
    #[cfg(feature = "file")]
    let catalog = crate::engine::Catalog::default();
    let (mut placed, mut pre_roll) = (Vec::with_capacity(sounds.len()), Seconds::ZERO);
    for sound in sounds {
        #[cfg(feature = "file")]
        let sound = match sound.origin {
            Origin::Path(path) => {
                Sound { origin: Origin::Indexed(catalog.open(Some(&path))?), ..sound }
            }
            _ => sound,
        };
        let span = Span::of(&sound, context)?;
        // What is cut before time 0 may still ring in an effect.
        let memory = sound.deferred.as_ref().map_or(Seconds::ZERO, |it| it.memory);
        let memory = if sound.effects.is_empty() { memory } else { -span.start };
        pre_roll = pre_roll.max(memory.min(-span.start));
        placed.push((span, sound));
    }
    placed.sort_by_key(|(span, _)| span.start);

    let mut runs: Vec<Vec<(Span, Sound)>> = Vec::new();
    let mut latest: HashMap<Grid, (usize, Seconds)> = HashMap::new();
    for (span, sound) in placed {
        match span.grid.and_then(|grid| latest.get_mut(&grid)) {
            Some((run, end)) if span.start <= *end => {
                *end = span.end.max(*end);
                runs[*run].push((span, sound));
            }
            _ => {
                latest.extend(span.grid.map(|grid| (grid, (runs.len(), span.end))));
                runs.push(vec![(span, sound)]);
            }
        }
    }
    let entries = runs.into_iter().map(|run| entry_of(run, context)).collect();
    Ok(Sequencer::new(context, entries, pre_roll.to_frames(output.rate()).ceil()))
}

fn entry_of(mut run: Vec<(Span, Sound)>, context: &Context) -> Entry {
    let (output, Span { start, frames_per_second, grid, .. }) = (context.format, &run[0].0);
    let (start, frames_per_second) = (*start, *frames_per_second);
    let sound = match grid.filter(|_| run.len() > 1) {
        None => run.remove(0).1,
        Some(grid) => {
            let members = run.into_iter().map(|(span, sound)| {
                let position = (span.start - start).as_rational() * frames_per_second;
                // Whole already, unless its terms were too large to be kept exactly.
                let frame = (position + Rational::new(1, 2).unwrap_or_default()).floor();
                let pan = if grid.shared_pan.is_some() { 0.0 } else { sound.pan };
                Entry { due_frame: frame, start: frame.into(), sound: Box::new(sound.pan(pan)) }
            });
            let submix = Sequencer::new(context, members.collect(), 0).on_own_frames(grid.format);
            let pan = grid.shared_pan.map_or(0.0, f32::from_bits);
            Sound::stream(submix).speed(grid.speed).quality(grid.quality).pan(pan)
        }
    };
    let due_frame = (start - ring_time(frames_per_second, output)).to_frames(output.rate()).floor();
    Entry { due_frame, start: start.to_frames(output.rate()), sound: Box::new(sound) }
}

impl Span {
    fn of(sound: &Sound, context: &Context) -> Result<Self, EngineError> {
        let output = context.format;
        let start = match sound.start {
            Start::At(When::At(time)) => time,
            Start::At(_) if sound.speed.validate()?.magnitude() > TimelineRate::ZERO => {
                Seconds::ZERO
            }
            _ => return Err(EngineError::Unsupported("a sound in a sequence must have a start")),
        };
        let (format, frame_count, natural_speed) = match &sound.origin {
            #[cfg(feature = "file")]
            Origin::Indexed(file) => (file.info.format(), file.frame_count(), TimelineRate::ONE),
            #[cfg(feature = "file")]
            Origin::File(it) => {
                (it.info().format(), Some(it.info().frame_count()), TimelineRate::ONE)
            }
            Origin::Resource(resource) => {
                let resource = resource.clone().with_default_rate(output.rate());
                let format = resource.format()?;
                let player = Player::new(resource, &PlayerSettings::new())?;
                (format, player.frame_count(), player.natural_speed())
            }
            #[cfg(feature = "file")]
            Origin::Arriving(stream) => (stream.format(), None, TimelineRate::ONE),
            Origin::Stream(stream) => (stream.format(), None, TimelineRate::ONE),
            _ => (output, None, TimelineRate::ONE),
        };
        let speed = Speed::from(sound.speed.validate()?.magnitude()) * natural_speed;
        let frames_per_second =
            speed.magnitude().saturating_mul(TimelineRate::whole(format.rate().into()));
        if frames_per_second == TimelineRate::ZERO {
            return Err(EngineError::Unsupported("a sound in a sequence cannot stand still"));
        }
        let cut = sound.cut.clone().unwrap_or_default();
        let part = cut.part(format.rate(), frame_count.unwrap_or(u64::MAX));
        let laps = if let Some(Loops::Times(count)) = cut.loops { count } else { 1 };
        let frame_count = part.end.saturating_sub(part.start).saturating_mul(laps);

        let layout = sound.deferred.as_ref().map_or(format.layout(), |deferred| deferred.layout);
        // An effect may widen the audio.
        let spreads = layout.channel_count() < output.channel_count() && sound.effects.is_empty();
        let is_resampled = frames_per_second != TimelineRate::whole(output.rate().into())
            || !start.to_frames(output.rate()).is_whole();
        let grid = Grid {
            format: format.with_layout(if spreads { layout } else { output.layout() }),
            speed: speed.magnitude(),
            quality: sound.quality.unwrap_or(context.quality),
            phase: (start.as_rational() * frames_per_second).fraction(),
            shared_pan: spreads.then_some(sound.pan.to_bits()),
        };
        Ok(Self {
            start,
            end: start + duration_of(frame_count, frames_per_second),
            frames_per_second,
            grid: (is_resampled && !sound.needs_own_resampler && sound.stretch.is_none())
                .then_some(grid),
        })
    }
}
