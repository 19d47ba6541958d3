//! Native FLAC, as RFC 9639 has it.

mod bits;
mod frame;
mod predictor;
mod subframe;

use std::io;
use std::ops::RangeInclusive;

use stream_core::{ChannelLayout, Format};
use symphonia::core::checksum::Md5;
use symphonia::core::io::Monitor;

use self::frame::FrameEncoder;
use super::muxer::{Muxer, Plan};
use super::output::Output;
use super::tags::{Unkept, vorbis};
use crate::metadata::vorbis::{COMMENT_BLOCK, PICTURE_BLOCK};

/// As the reference encoder has it.
const BLOCK_FRAME_COUNT: usize = 4_096;
/// A live output waits for a whole block, and for the writer's buffer: an eighth of a second each.
const LIVE_BLOCKS_PER_SECOND: u32 = 8;
const SECONDS_PER_SEEK_POINT: u64 = 10;
/// Enough for 100 hours, whatever length is promised.
const MAX_SEEK_POINT_COUNT: u64 = 36_000;
const SEEK_POINT_LEN: usize = 18;
const STREAM_INFO_BLOCK: u8 = 0;
const SEEK_TABLE_BLOCK: u8 = 3;
const MAX_BLOCK_LEN: usize = (1 << 24) - 1;

pub(super) struct Flac {
    format: Format,
    sample_len: usize,
    block_frame_count: usize,
    /// The comments and pictures, each with its type.
    metadata: Vec<(u8, Vec<u8>)>,
    encoder: FrameEncoder,
    /// Signed PCM that is less than a block.
    pending: Vec<u8>,
    encoded: Vec<u8>,
    written: Written,
}

/// What the header says of the audio so far.
#[derive(Default)]
struct Written {
    block_count: u64,
    len: u64,
    frame_lens: Option<RangeInclusive<usize>>,
    hasher: Md5,
    /// Zero means unknown.
    md5: [u8; 16],
    /// Placeholders at first.
    seek_table: Vec<[u8; SEEK_POINT_LEN]>,
}

impl Flac {
    pub(super) fn new(plan: &Plan<'_>, unkept: &mut Unkept) -> Self {
        let (format, pcm) = (plan.format, plan.options.pcm);
        let block_frame_count = match plan.output.is_live() {
            true => BLOCK_FRAME_COUNT.min((format.rate() / LIVE_BLOCKS_PER_SECOND) as usize),
            false => BLOCK_FRAME_COUNT,
        };
        let sample_len = pcm.encoding.bytes_per_sample();
        let mut flac = Self {
            format,
            sample_len,
            block_frame_count,
            metadata: metadata_blocks(plan, unkept),
            encoder: FrameEncoder::new(format, sample_len),
            pending: Vec::new(),
            encoded: Vec::new(),
            written: Written::default(),
        };
        let promised = pcm.frame_count.filter(|_| plan.output.can_seek()).unwrap_or(0);
        let point_count =
            promised.div_ceil(flac.blocks_per_seek_point() * block_frame_count as u64);
        let placeholder = std::array::from_fn(|index| if index < 8 { 0xFF } else { 0 });
        flac.written.seek_table = vec![placeholder; point_count.min(MAX_SEEK_POINT_COUNT) as usize];
        flac
    }

    fn frame_len(&self) -> usize {
        self.format.channel_count() * self.sample_len
    }

    fn blocks_per_seek_point(&self) -> u64 {
        SECONDS_PER_SEEK_POINT * u64::from(self.format.rate()) / self.block_frame_count as u64
    }

    /// Encodes the first `len` pending bytes.
    fn write_blocks(&mut self, len: usize, output: &mut Output) -> io::Result<()> {
        let (frame_len, interval) = (self.frame_len(), self.blocks_per_seek_point());
        let written = &mut self.written;
        self.encoded.clear();
        for block in self.pending[..len].chunks(self.block_frame_count * frame_len) {
            if written.block_count.is_multiple_of(interval)
                && let Some(point) =
                    written.seek_table.get_mut((written.block_count / interval) as usize)
            {
                let first_frame = written.block_count * self.block_frame_count as u64;
                point[..16].copy_from_slice(
                    [first_frame, written.len].map(u64::to_be_bytes).as_flattened(),
                );
                point[16..].copy_from_slice(&((block.len() / frame_len) as u16).to_be_bytes());
            }
            let frame = self.encoder.encode(written.block_count, block);
            let (least, most) =
                written.frame_lens.take().map_or((usize::MAX, 0), |it| it.into_inner());
            written.frame_lens = Some(least.min(frame.len())..=most.max(frame.len()));
            written.block_count += 1;
            written.len += frame.len() as u64;
            written.hasher.process_buf_bytes(block);
            self.encoded.extend(frame);
        }
        self.pending.drain(..len);
        output.append(&self.encoded)
    }

    fn stream_info(&self, frame_count: u64) -> Vec<u8> {
        let block = (self.block_frame_count as u16).to_be_bytes();
        let (least, most) = self.written.frame_lens.clone().map_or((0, 0), |it| it.into_inner());
        let [least, most] = [least, most].map(|len| (len as u32).to_be_bytes());
        let packed = u64::from(self.format.rate()) << 44
            | (self.format.channel_count() as u64 - 1) << 41
            | (8 * self.sample_len as u64 - 1) << 36
            // Zero means unknown.
            | if frame_count < 1 << 36 { frame_count } else { 0 };
        [&block, &block, &least[1..], &most[1..], &packed.to_be_bytes(), &self.written.md5].concat()
    }
}

fn metadata_blocks(
    Plan { format, metadata, .. }: &Plan<'_>,
    unkept: &mut Unkept,
) -> Vec<(u8, Vec<u8>)> {
    let mut comments = vorbis::comments(metadata, format.rate(), format.rate(), unkept);
    // Readers differ on the speakers that FLAC implies for more channels.
    if !matches!(format.layout(), ChannelLayout::MONO | ChannelLayout::STEREO) {
        comments.insert(
            0,
            format!("WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x{:04X}", format.layout().mask()),
        );
    }
    let counted = |text: &str| [&(text.len() as u32).to_le_bytes(), text.as_bytes()].concat();
    let mut block = counted(vorbis::VENDOR);
    block.extend((comments.len() as u32).to_le_bytes());
    block.extend(comments.iter().flat_map(|comment| counted(comment)));

    let mut blocks = vec![(COMMENT_BLOCK, block)];
    for block in metadata.pictures.iter().map(vorbis::picture_block) {
        match block.len() <= MAX_BLOCK_LEN {
            true => blocks.push((PICTURE_BLOCK, block)),
            false => unkept.add("a picture of more than 16 MiB with its caption"),
        }
    }
    blocks
}

impl Muxer for Flac {
    fn header(&self, frame_count: Option<u64>) -> io::Result<Vec<u8>> {
        let pending_count = (self.pending.len() / self.frame_len()) as u64;
        let stream_info = self.stream_info(frame_count.map_or(0, |count| count - pending_count));
        let mut blocks = vec![(STREAM_INFO_BLOCK, &stream_info[..])];
        if self.written.seek_table.len() > 1 {
            blocks.push((SEEK_TABLE_BLOCK, self.written.seek_table.as_flattened()));
        }
        blocks.extend(self.metadata.iter().map(|(kind, body)| (*kind, &body[..])));
        let mut header = b"fLaC".to_vec();
        for (index, (kind, body)) in blocks.iter().enumerate() {
            header.push(u8::from(index + 1 == blocks.len()) << 7 | kind);
            header.extend(&(body.len() as u32).to_be_bytes()[1..]);
            header.extend(*body);
        }
        Ok(header)
    }

    fn write(&mut self, pcm: &[u8], output: &mut Output) -> io::Result<()> {
        // Only bytes are unsigned in PCM.
        let offset = if self.sample_len == 1 { 0x80 } else { 0 };
        self.pending.extend(pcm.iter().map(|byte| byte ^ offset));
        let block_len = self.block_frame_count * self.frame_len();
        self.write_blocks(self.pending.len() / block_len * block_len, output)
    }

    fn end(&mut self, output: &mut Output) -> io::Result<()> {
        self.write_blocks(self.pending.len(), output)?;
        self.written.md5 = self.written.hasher.md5();
        Ok(())
    }

    fn writes_per_second(&self) -> u32 {
        LIVE_BLOCKS_PER_SECOND
    }
}
