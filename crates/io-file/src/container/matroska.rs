//! Matroska and WebM (RFC 9559).
//!
//! The file is read as one flat run of elements, from front to back. A segment or a cluster is just
//! stepped into, so it needs no size, and nothing needs the index or recurses.

mod block;
mod ebml;
mod metadata;
mod timeline;
mod tracks;

use std::io;

use self::block::Block;
use self::ebml::Element;
use self::timeline::Timeline;
use super::scan::MAX_NOTE_COUNT;
use super::walk::Walk;
use super::{Scan, find_file, skip_zeros};
use crate::error::FileErrorKind;
use crate::input::{Input, needs_seeks};

const EBML: u32 = 0x1A45_DFA3;
const SEGMENT: u32 = 0x1853_8067;
const SEEK_HEAD: u32 = 0x114D_9B74;
const INFO: u32 = 0x1549_A966;
const TRACKS: u32 = 0x1654_AE6B;
const CLUSTER: u32 = 0x1F43_B675;
const CUES: u32 = 0x1C53_BB6B;
const ATTACHMENTS: u32 = 0x1941_A469;
const CHAPTERS: u32 = 0x1043_A770;
const TAGS: u32 = 0x1254_C367;
const TIMESTAMP_SCALE: u32 = 0x2A_D7B1;
const TIMESTAMP: u32 = 0xE7;
const POSITION: u32 = 0xA7;
const PREV_SIZE: u32 = 0xAB;
const SIMPLE_BLOCK: u32 = 0xA3;
const BLOCK_GROUP: u32 = 0xA0;
const BLOCK: u32 = 0xA1;
const DISCARD_PADDING: u32 = 0x75A2;
const VOID: u32 = 0xEC;
const CRC_32: u32 = 0xBF;

/// The segment's children. Each ends a cluster.
const TOP_LEVEL: [u32; 10] =
    [EBML, SEGMENT, SEEK_HEAD, INFO, TRACKS, CLUSTER, CUES, ATTACHMENTS, CHAPTERS, TAGS];
const IN_CLUSTER: [u32; 7] =
    [SIMPLE_BLOCK, BLOCK_GROUP, TIMESTAMP, POSITION, PREV_SIZE, VOID, CRC_32];

const NANOS_PER_SECOND: u32 = 1_000_000_000;

#[derive(Default)]
pub(super) struct Segment {
    /// Of the next element.
    offset: u64,
    /// Whether the latest damage was followed by no cluster.
    is_cut: bool,
    /// Where it and its latest cluster say that they end, if they do.
    end: Option<u64>,
    cluster_end: Option<u64>,
    /// The nanoseconds in one unit of time.
    time_scale: Option<u64>,
    cluster_time: u64,
    timeline: Option<Timeline>,
    /// The first cluster that came before the list of tracks.
    early_cluster: Option<u64>,
    metadata: Vec<Element>,
}

pub(super) fn parse(input: &mut Input, start: u64, scan: &mut Scan) -> Result<u64, FileErrorKind> {
    Segment::new(input, start)?.finish(input, scan)
}

impl Walk for Segment {
    fn step(&mut self, input: &mut Input, scan: &mut Scan) -> Result<Option<u64>, FileErrorKind> {
        let offset = self.offset;
        match self.element_at(input, offset)? {
            Some(Element { id: EBML, .. }) => return self.close(input, scan),
            Some(element) => {
                if let Some(next) = self.take_in(input, offset, element, scan)? {
                    self.offset = next;
                    return Ok(None);
                }
            }
            None if self.end == Some(offset) || is_trailer(input, offset, scan)? => {
                return self.close(input, scan);
            }
            None => {}
        }
        let next = resync(input, offset + 1)?;
        // Tags at the end of a pipe are known for what they are only now.
        if next.is_none() && input.is_pipe() && is_trailer(input, offset, scan)? {
            return self.close(input, scan);
        }
        self.offset = next.map_or(input.len(), |(offset, _)| offset);
        (self.is_cut, self.cluster_end) = (next.is_none_or(|(_, id)| id != CLUSTER), None);
        self.timeline.iter_mut().for_each(|timeline| timeline.has_gap = true);
        Ok(None)
    }

    fn flush(&mut self, input: &mut Input, scan: &mut Scan) -> Result<u64, FileErrorKind> {
        match self.timeline.as_ref().map(|timeline| &timeline.track.listing) {
            Some(listing) if listing.is_waiting() => return Ok(0),
            Some(listing) if !listing.is_empty() => self.push(input, scan)?,
            _ => {}
        }
        Ok(self.offset)
    }
}

impl Segment {
    pub(super) fn new(input: &mut Input, start: u64) -> Result<Self, FileErrorKind> {
        let header = Element::at(input, start)?.ok_or(malformed("it ends inside its header"))?;
        Ok(Self { offset: header.body.end, ..Self::default() })
    }

    /// Adds the blocks and the metadata that have been found.
    fn push(&mut self, input: &mut Input, scan: &mut Scan) -> Result<(), FileErrorKind> {
        let timeline = self.timeline.as_mut().ok_or(malformed("it has no list of tracks"))?;
        let (track_uid, elements) = (timeline.track.uid, std::mem::take(&mut self.metadata));
        scan.note(move |input, collector| {
            elements.iter().try_for_each(|element| match element.id {
                INFO => metadata::read_title(input, element, collector),
                TAGS => metadata::read_tags(input, element, track_uid, collector),
                ATTACHMENTS => metadata::read_attachments(input, element, collector),
                _ => metadata::read_chapters(input, element, collector),
            })
        });
        timeline.flush(input, scan)
    }

    fn close(&mut self, input: &mut Input, scan: &mut Scan) -> Result<Option<u64>, FileErrorKind> {
        self.push(input, scan)?;
        let has_gap = self.timeline.as_ref().is_some_and(|timeline| timeline.has_gap);
        if self.is_cut || has_gap || self.end.max(self.cluster_end) > Some(self.offset) {
            scan.truncated(None);
        } else {
            scan.check_rest(input, self.offset)?;
        }
        Ok(Some(self.offset))
    }

    /// The element at `offset`, if it can be one.
    fn element_at(&self, input: &mut Input, offset: u64) -> io::Result<Option<Element>> {
        let Some(element) = Element::at(input, offset)? else { return Ok(None) };
        if matches!(element.id, SEGMENT | CLUSTER) {
            return Ok(Some(element));
        }
        let cluster_end =
            self.cluster_end.filter(|&end| end > offset && !TOP_LEVEL.contains(&element.id));
        let fits = element.has_size
            && element.body.end <= cluster_end.unwrap_or(u64::MAX)
            && input.holds(element.body.end)?;
        let is_known = |id| TOP_LEVEL.contains(&id) || IN_CLUSTER.contains(&id);
        // One of a later version is stepped over, if that leads to one that is known.
        let is_sound = fits
            && (is_known(element.id)
                || Element::at(input, element.body.end)?.is_some_and(|next| is_known(next.id)));
        Ok(is_sound.then_some(element))
    }

    /// Returns the offset to go on from, unless the element is damaged.
    fn take_in(
        &mut self,
        input: &mut Input,
        offset: u64,
        element: Element,
        scan: &mut Scan,
    ) -> Result<Option<u64>, FileErrorKind> {
        let (body, end) = (element.body.clone(), element.has_size.then_some(element.body.end));
        match element.id {
            SEGMENT => self.end = end,
            CLUSTER if self.timeline.is_none() => {
                self.early_cluster = self.early_cluster.or(Some(offset));
            }
            CLUSTER => self.cluster_end = end,
            TRACKS if self.timeline.is_none() => {
                let track = tracks::choose(input, element, scan)?;
                if input.is_pipe() && !track.prefix.is_empty() {
                    return Err(needs_seeks().into());
                }
                self.timeline = Some(Timeline::new(track));
                return Ok(self.early_cluster.or(end));
            }
            TIMESTAMP => self.cluster_time = element.uint(input, &[])?.unwrap_or(0),
            SIMPLE_BLOCK | BLOCK_GROUP => return Ok(self.add_block(input, &element)?.and(end)),
            INFO => self.time_scale = element.uint(input, &[TIMESTAMP_SCALE])?,
            _ => {}
        }
        let is_entered = matches!(element.id, SEGMENT | CLUSTER);
        if matches!(element.id, INFO | TAGS | ATTACHMENTS | CHAPTERS)
            && self.metadata.len() < MAX_NOTE_COUNT
            && self.metadata.last().is_none_or(|last| last.body.start < body.start)
        {
            self.metadata.push(element);
        }
        Ok(Some(if is_entered { body.start } else { body.end }))
    }

    /// Takes a simple block or a group. `None` if it is damaged.
    fn add_block(&mut self, input: &mut Input, element: &Element) -> io::Result<Option<()>> {
        let Some(timeline) = &mut self.timeline else { return Ok(Some(())) };
        let is_group = element.id == BLOCK_GROUP;
        let Some(Element { body, .. }) =
            element.find(input, if is_group { &[BLOCK] } else { &[] })?
        else {
            return Ok(None);
        };
        let Some(block) = Block::read(input, body)? else { return Ok(None) };
        if block.track_number != timeline.track.number {
            return Ok(Some(()));
        }
        let Some(packets) = block.packets(input)? else { return Ok(None) };
        let padding = if is_group { element.int(input, &[DISCARD_PADDING])? } else { 0 };
        let time = self.cluster_time.saturating_add_signed(block.time.into());
        let nanos = time.saturating_mul(self.time_scale.unwrap_or(1_000_000));
        timeline.push(input, nanos, &packets, padding).map(Some)
    }
}

/// Whether only zeros and tags are left, or another file starts here.
fn is_trailer(input: &mut Input, offset: u64, scan: &mut Scan) -> io::Result<bool> {
    scan.find_content_end(input)?;
    let is_blank = skip_zeros(input, offset)?.is_none_or(|first| first >= scan.content_end);
    Ok(is_blank || find_file(input, offset)?.is_some())
}

/// The offset and the id of the next cluster, or of the header of another file.
fn resync(input: &mut Input, mut start: u64) -> io::Result<Option<(u64, u32)>> {
    const EBML_VERSION: u32 = 0x4286;
    let search = |bytes: &[u8]| memchr::memchr2(0x1F, 0x1A, bytes);
    while let Some(offset) = input.find(start, u64::MAX, search)? {
        if let Some(Element { id: id @ (CLUSTER | EBML), body, .. }) = Element::at(input, offset)?
            && let Some(child) = Element::at(input, body.start)?
            && matches!((id, child.id), (CLUSTER, TIMESTAMP | CRC_32) | (EBML, EBML_VERSION))
        {
            return Ok(Some((offset, id)));
        }
        start = offset + 1;
    }
    Ok(None)
}

fn malformed(reason: &'static str) -> FileErrorKind {
    FileErrorKind::malformed("Matroska", reason)
}
