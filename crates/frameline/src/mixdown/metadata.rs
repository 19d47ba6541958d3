//! What remains true of a file's metadata once it has been mixed.

use std::ops::Range;

use io_file::Metadata;
use stream_core::Format;
use timeline_core::{Rational, Seconds};

use super::placement::Placement;
use crate::engine::sequence::duration_of;

/// Tags that hold a measurement of the audio, by how their keys begin.
const LEVEL_KEYS: [&str; 7] = [
    "replaygain_",
    "itunnorm",
    "mp3gain_",
    "loudness_",
    "max_true_peak_level",
    "max_momentary_loudness",
    "max_short_term_loudness",
];
const SECONDS_PER_DAY: i64 = 86_400;

/// `metadata` is that of the clip's file. `has_master` tells whether the mix is limited or normalised.
pub(super) fn after_mixing(
    mut metadata: Metadata,
    clip: &Placement,
    output: Format,
    has_master: bool,
) -> Metadata {
    let Metadata { tags, cues, loops, root_note, time_reference, omitted, .. } = &mut metadata;
    let mut omit_if =
        |is_omitted: bool, name: &str| omitted.extend(is_omitted.then(|| name.to_owned()));
    let speed = clip.settings.speed;

    // These tell how the old file was made.
    tags.retain(|(key, _)| {
        !matches!(key.as_str(), "encoder" | "encoder_options" | "encodersettings")
    });
    let keeps_level = !has_master
        && clip.keeps_level(output)
        && clip.format().layout() == output.layout()
        && clip.part == clip.input.all_frames()
        && clip.start >= Seconds::ZERO
        && speed == 1.into();
    let is_stale = |key: &str| !keeps_level && LEVEL_KEYS.iter().any(|it| key.starts_with(it));
    let stale_count = tags.extract_if(.., |(key, _)| is_stale(key)).count();
    omit_if(stale_count > 0, "ReplayGain and loudness tags, which no longer hold");

    let is_cut = retain(cues, |cue| {
        let end = cue.frame.saturating_add(cue.frame_count).min(clip.part.end.max(cue.frame));
        // A region keeps what is left of it.
        let start = if end > clip.part.start { cue.frame.max(clip.part.start) } else { cue.frame };
        let frames = moved(start..end, clip, output)?;
        (cue.frame, cue.frame_count) = (frames.start, frames.end - frames.start);
        Some(())
    });
    cues.sort_by_key(|cue| cue.frame);
    omit_if(is_cut, "cues outside the audio");
    let is_cut = retain(loops, |it| {
        // Many files end their loop one frame past the audio.
        let frames = it.frames.start..it.frames.end.min(clip.input.all_frames().end);
        it.frames = moved(frames, clip, output).filter(|frames| !frames.is_empty())?;
        Some(())
    });
    omit_if(is_cut, "loops that reach outside the audio");

    *root_note =
        root_note.map(|note| note + clip.settings.pitch + 12.0 * speed.to_f64().abs().log2());
    omit_if(
        time_reference.take_if(|_| [speed, clip.settings.tempo] != [1.into(); 2]).is_some(),
        "the time code, at another speed",
    );
    if let Some(frame) = time_reference {
        let time = duration_of(frame.saturating_add(clip.part.start), clip.own_frames_per_second)
            - clip.start;
        let (moved, day) =
            (nearest_frame(time, output), SECONDS_PER_DAY * i64::from(output.rate()));
        *frame = if moved < 0 { moved.rem_euclid(day) } else { moved }.unsigned_abs();
    }
    metadata
}

/// Keeps the items that `change` succeeds with, and tells whether there were others.
fn retain<T>(items: &mut Vec<T>, mut change: impl FnMut(&mut T) -> Option<()>) -> bool {
    items.extract_if(.., |item| change(item).is_none()).count() > 0
}

/// Where `frames` of the file are first heard, if all of them are.
fn moved(frames: Range<u64>, clip: &Placement, output: Format) -> Option<Range<u64>> {
    let Range { start, end } = clip.part;
    if frames.start < start || frames.end > end || frames.start > frames.end {
        return None;
    }
    let offsets = match clip.settings.speed < Rational::ZERO {
        true => [end - frames.end, end - frames.start],
        false => [frames.start - start, frames.end - start],
    };
    let [start, end] = offsets.map(|offset| {
        u64::try_from(nearest_frame(
            clip.start + duration_of(offset, clip.own_frames_per_second),
            output,
        ))
    });
    Some(start.ok()?..end.ok()?)
}

fn nearest_frame(time: Seconds, output: Format) -> i64 {
    time.to_frames(2 * output.rate()).floor().saturating_add(1).div_euclid(2)
}
