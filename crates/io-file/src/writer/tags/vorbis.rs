//! Vorbis comments and picture blocks, for FLAC and Opus.

use super::Unkept;
use crate::metadata::{Loop, Metadata, Picture};

pub(in crate::writer) const VENDOR: &str = concat!("Frameline ", env!("CARGO_PKG_VERSION"));
/// They are numbered with three digits.
const MAX_CHAPTER_COUNT: usize = 1_000;

/// All but the pictures. Positions go from frames at `given_rate` to frames at the file's `rate`.
pub(in crate::writer) fn comments(
    metadata: &Metadata,
    given_rate: u32,
    rate: u32,
    unkept: &mut Unkept,
) -> Vec<String> {
    let mut comments = Vec::new();
    for (key, value) in &metadata.tags {
        if !key.is_empty() && key.bytes().all(|byte| matches!(byte, b' '..=b'}') && byte != b'=') {
            comments.push(format!("{}={value}", key.to_ascii_uppercase()));
        } else {
            unkept.add("tags whose keys are not plain ASCII");
        }
    }
    let moved = |frame| rescale(frame, given_rate, rate);
    comments
        .extend(metadata.time_reference.map(|frame| format!("TIME_REFERENCE={}", moved(frame))));

    if let Some(first) = metadata.loops.first() {
        let (start, end) = (moved(first.frames.start), moved(first.frames.end));
        comments.extend([format!("LOOPSTART={start}"), format!("LOOPLENGTH={}", end - start)]);
        if *first != Loop::new(first.frames.clone()) {
            unkept.add("the loop's direction and count");
        }
    }
    if metadata.loops.len() > 1 {
        unkept.add("loops after the first");
    }
    // Middle C is what a file has if nobody chose a note.
    if metadata.root_note.is_some_and(|note| note != 60.0) {
        unkept.add("the root note");
    }

    for (number, cue) in metadata.cues.iter().enumerate().take(MAX_CHAPTER_COUNT) {
        let frame = moved(cue.frame);
        let millis = rescale(frame, rate, 1_000);
        let (hours, minutes, seconds) =
            (millis / 3_600_000, millis / 60_000 % 60, millis / 1_000 % 60);
        let key = format!("CHAPTER{number:03}");
        comments.push(format!("{key}={hours:02}:{minutes:02}:{seconds:02}.{:03}", millis % 1_000));
        if !cue.label.is_empty() {
            comments.push(format!("{key}NAME={}", cue.label));
        }
        if rescale(millis, 1_000, rate) != frame {
            comments.push(format!("{key}SAMPLE={frame}"));
        }
        if cue.frame_count > 0 {
            unkept.add("the lengths of regions");
        }
    }
    if metadata.cues.len() > MAX_CHAPTER_COUNT {
        unkept.add("cues after the first 1,000");
    }
    comments
}

/// To the nearest.
fn rescale(count: u64, from_rate: u32, to_rate: u32) -> u64 {
    let scaled = u128::from(count) * u128::from(to_rate) + u128::from(from_rate / 2);
    (scaled / u128::from(from_rate)).try_into().unwrap_or(u64::MAX)
}

pub(in crate::writer) fn picture_block(picture: &Picture) -> Vec<u8> {
    let counted = |bytes: &[u8]| [&(bytes.len() as u32).to_be_bytes(), bytes].concat();
    [
        u32::from(picture.kind).to_be_bytes().to_vec(),
        counted(picture.media_type.as_bytes()),
        counted(picture.description.as_bytes()),
        // The size and the colours may be left unstated.
        vec![0; 16],
        counted(&picture.data),
    ]
    .concat()
}
