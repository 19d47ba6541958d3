//! Gathers the blocks of one file into its [`Metadata`], within the limits.
//!
//! No parser fails: audio is read whatever its tags are like, and what cannot be understood is
//! named in [`Metadata::omitted`].

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::ops::Range;

use super::budget::Budget;
use super::{Block, Cue, Loop, Metadata, Picture};
use crate::info::FileInfo;
use crate::input::Input;

const MAX_KEY_LEN: usize = 255;
const MAX_OMITTED_COUNT: usize = 16;
const NANOS_PER_SECOND: u128 = 1_000_000_000;

/// Keys that say how one file is laid out, and nothing about what it holds.
const STRUCTURAL_KEYS: [&str; 10] = [
    "bps",
    "compatible_brands",
    "duration",
    "encoding params",
    "itunsmpb",
    "major_brand",
    "minor_version",
    "number_of_bytes",
    "number_of_frames",
    "waveformatextensible_channel_mask",
];

/// Other spellings of keys, as APE, Matroska, CAF and FFmpeg have them.
const SYNONYMS: [(&str, &str); 15] = [
    ("album artist", "albumartist"),
    ("album_artist", "albumartist"),
    ("comments", "comment"),
    ("date_recorded", "date"),
    ("date_released", "date"),
    ("disc", "discnumber"),
    ("encoded_by", "encodedby"),
    ("encoding application", "encoder"),
    ("part_number", "tracknumber"),
    ("recorded date", "date"),
    ("tempo", "bpm"),
    ("track", "tracknumber"),
    ("track number", "tracknumber"),
    ("unsyncedlyrics", "lyrics"),
    ("year", "date"),
];

/// Where tags disagree, a key has the values of the most capable kind alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Id3v1,
    Chunk,
    Ape,
    Id3v2,
    #[default]
    Native,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Position {
    Frame(u64),
    Nanos(u64),
}

/// Formats give a cue's place and its name apart, and join them by a number.
#[derive(Clone, Debug, Default)]
pub(super) struct PartialCue {
    pub(super) position: Option<Position>,
    /// The frame, if it agrees with a position that is less exact.
    pub(super) exact_frame: Option<u64>,
    pub(super) frame_count: u64,
    pub(super) label: String,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Collector {
    /// All but the tags and cues.
    pub(super) metadata: Metadata,
    tags: Vec<(Rank, String, String)>,
    cues: BTreeMap<u64, PartialCue>,
    /// Loops whose ends are the numbers of cues.
    pub(super) loops_by_cue: Vec<Loop>,
    budget: Budget,
}

impl Collector {
    /// The most bytes of a block that are looked at: the most text, and pictures in base 64.
    pub(crate) const MAX_BLOCK_LEN: u64 = 24 << 20;

    /// Takes the block at `bytes`, whose length need not be checked. One that is no metadata, such
    /// as the audio, is not read.
    pub(crate) fn read(
        &mut self,
        input: &mut Input,
        block: Block,
        bytes: Range<u64>,
    ) -> io::Result<()> {
        let len = if block.parser().is_some() { Self::MAX_BLOCK_LEN + 1 } else { 0 };
        self.add(block, &input.copy(bytes.start..bytes.end.min(bytes.start.saturating_add(len)))?);
        Ok(())
    }

    /// Takes a block that is in memory.
    pub(crate) fn add(&mut self, block: Block, bytes: &[u8]) {
        if let Some(id) = block.unread_id() {
            self.skip(format_args!("the {} chunk", id.escape_ascii()));
        }
        let Some(parse) = block.parser() else { return };
        let kept = bytes.get(..Self::MAX_BLOCK_LEN as usize).unwrap_or(bytes);
        if kept.len() < bytes.len() {
            self.skip("the end of a tag of more than 24 MiB");
        }
        parse(self, kept);
    }

    /// Takes a plain key, in either case, and its value.
    #[cfg(any(feature = "au", feature = "caf", feature = "symphonia"))]
    pub(crate) fn tag(&mut self, key: &str, value: &str) {
        self.ranked_tag(Rank::Native, key, value);
    }

    pub(crate) fn picture(&mut self, picture: Picture) {
        let text_len = picture.media_type.len() + picture.description.len();
        if !picture.data.is_empty()
            && self.admit(text_len, picture.data.len())
            && !self.metadata.pictures.contains(&picture)
        {
            self.metadata.pictures.push(picture);
        }
    }

    /// Takes a chapter that starts this many nanoseconds in.
    pub(crate) fn chapter(&mut self, nanos: u64, label: &str) {
        self.unnumbered_cue(Position::Nanos(nanos), label);
    }

    /// Names something that is not read.
    pub(crate) fn skip(&mut self, name: impl std::fmt::Display) {
        let omitted = &mut self.metadata.omitted;
        if omitted.len() < MAX_OMITTED_COUNT {
            let name = name.to_string();
            if !omitted.contains(&name) {
                omitted.push(name);
            }
        }
    }

    pub(crate) fn finish(mut self, audio: FileInfo) -> Metadata {
        self.finish_tags(audio.frame_count());
        let frame_of = |cue: &PartialCue| cue.frame(audio.format().rate());
        for mut by_cue in self.loops_by_cue {
            let ends = [by_cue.frames.start, by_cue.frames.end];
            if let [Some(start), Some(end)] = ends.map(|id| self.cues.get(&id).and_then(frame_of)) {
                by_cue.frames = start..end;
                self.metadata.loops.push(by_cue);
            }
        }
        self.metadata.loops.retain(|it| !it.frames.is_empty());
        let cues = self.cues.into_values().filter_map(|cue| {
            Some(Cue { frame: frame_of(&cue)?, frame_count: cue.frame_count, label: cue.label })
        });
        self.metadata.cues = cues.collect();
        self.metadata.cues.sort_by_key(|cue| cue.frame);
        self.metadata.cues.dedup();
        self.metadata
    }

    /// Settles disagreements, and takes out the tags that are positions.
    fn finish_tags(&mut self, frame_count: u64) {
        let mut best = HashMap::new();
        for (rank, key, _) in &self.tags {
            let best = best.entry(key).or_insert(*rank);
            *best = (*best).max(*rank);
        }
        let mut seen = HashSet::new();
        let tags = self.tags.iter().filter(|(rank, key, _)| best[key] == *rank);
        let tags = tags.filter(|(_, key, value)| seen.insert((key, value)));
        let metadata = &mut self.metadata;
        metadata.tags = tags.map(|(_, key, value)| (key.clone(), value.clone())).collect();

        let number = |keys: &[&str]| keys.iter().find_map(|key| metadata.tag(key)?.parse().ok());
        let start: Option<u64> = number(&["loopstart", "loop_start"]);
        let end = number(&["looplength", "loop_length"]).and_then(|len| start?.checked_add(len));
        let end = end.or(number(&["loopend", "loop_end"]));
        let time_reference = number(&["time_reference"]);
        if let Some(start) = start {
            if metadata.loops.is_empty() {
                metadata.loops.push(Loop::new(start..end.unwrap_or(frame_count)));
            }
            metadata.tags.retain(|(key, _)| {
                let part = key.strip_prefix("loop").map(|part| part.trim_start_matches('_'));
                !matches!(part, Some("start" | "length" | "end"))
            });
        }
        if time_reference.is_some() {
            metadata.time_reference = metadata.time_reference.or(time_reference);
            metadata.tags.retain(|(key, _)| key != "time_reference");
        }
    }

    pub(super) fn ranked_tag(&mut self, rank: Rank, key: &str, value: &str) {
        let (key, value) = (key.trim(), value.trim_end_matches(['\0', ' ']));
        if key.len() > MAX_KEY_LEN {
            return self.skip("a tag with a key of more than 255 bytes");
        }
        if key.is_empty() || value.is_empty() || !self.admit(key.len() + value.len(), 0) {
            return;
        }
        let key = key.to_lowercase();
        if !STRUCTURAL_KEYS.contains(&key.as_str()) && !key.starts_with("_statistics_") {
            let synonym = SYNONYMS.iter().find(|(other, _)| *other == key);
            let key = synonym.map_or(key, |&(_, usual)| usual.to_owned());
            self.tags.push((rank, key, value.to_owned()));
        }
    }

    /// The cue with this number, unless a limit is reached.
    pub(super) fn cue(&mut self, id: u64) -> Option<&mut PartialCue> {
        (self.cues.contains_key(&id) || self.admit(0, 0)).then(|| self.cues.entry(id).or_default())
    }

    pub(super) fn place_cue(&mut self, id: u64, position: Position) {
        if let Some(cue) = self.cue(id) {
            cue.position = Some(position);
        }
    }

    pub(super) fn label_cue(&mut self, id: u64, label: &str) {
        let fits = self.budget.spend_text(label.len()).map_err(|limit| self.skip(limit)).is_ok();
        if fits && let Some(cue) = self.cue(id) {
            cue.label = label.to_owned();
        }
    }

    pub(super) fn unnumbered_cue(&mut self, position: Position, label: &str) {
        // Formats number their cues in 32 bits.
        let id = (1 << 32) + self.cues.len() as u64;
        self.place_cue(id, position);
        self.label_cue(id, label);
    }

    /// Counts an item, unless it would pass a limit.
    pub(super) fn admit(&mut self, text_len: usize, picture_len: usize) -> bool {
        self.budget.spend(text_len, picture_len).map_err(|limit| self.skip(limit)).is_ok()
    }
}

impl PartialCue {
    fn frame(&self, rate: u32) -> Option<u64> {
        Some(match self.position? {
            Position::Frame(frame) => frame,
            Position::Nanos(nanos) => {
                let scaled = u128::from(nanos) * u128::from(rate) + NANOS_PER_SECOND / 2;
                let frame = (scaled / NANOS_PER_SECOND) as u64;
                let is_near = |exact: &u64| exact.abs_diff(frame) <= u64::from(rate / 1_000);
                self.exact_frame.filter(is_near).unwrap_or(frame)
            }
        })
    }
}
