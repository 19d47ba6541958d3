//! Everything before the samples. hound describes the format; this adds what it cannot say.

use std::io::{self, Cursor};

use hound::{SampleFormat, WavSpec, WavSpecEx};
use stream_core::{ChannelLayout, Format, SampleEncoding};

use crate::writer::output::Output;
use crate::writer::tags::riff::chunk;
use crate::writer::{Muxer, WavOptions};

/// In a 32-bit size: "see `ds64`" in RF64, and "up to the end" in a stream.
const NO_SIZE: u32 = u32::MAX;
/// The most data that leaves room in a 32-bit size for any header of ours, but for metadata.
const MAX_RIFF_DATA_LEN: u64 = NO_SIZE as u64 - 128;
/// Three 64-bit sizes and an empty table.
const DS64_LEN: usize = 28;
const FLOAT_TAG: u16 = 3;

#[derive(Debug)]
pub(in crate::writer) struct Header {
    format: Format,
    encoding: SampleEncoding,
    /// Whether there is a `JUNK` chunk, which becomes `ds64` past 4 GiB.
    has_room_for_rf64: bool,
    /// Whole chunks. They precede the audio, so that streams and recordings have them too.
    metadata: Vec<u8>,
}

impl Header {
    pub(in crate::writer) fn new(
        format: Format,
        options: WavOptions,
        can_be_rewritten: bool,
        metadata: Vec<u8>,
    ) -> Self {
        let short = Self { format, encoding: options.encoding, has_room_for_rf64: false, metadata };
        let may_be_long = options.frame_count.map_or(can_be_rewritten, |n| short.is_rf64(n));
        Self { has_room_for_rf64: may_be_long, ..short }
    }

    fn is_rf64(&self, frame_count: u64) -> bool {
        self.data_len(frame_count) > MAX_RIFF_DATA_LEN - self.metadata.len() as u64
    }

    /// The header for this many frames, or for an open end. Its own length is always the same.
    fn to_bytes(&self, frame_count: Option<u64>) -> io::Result<Vec<u8>> {
        let count = frame_count.unwrap_or(0);
        let (data_len, fmt) = (self.data_len(count), self.fmt()?);
        let is_rf64 = self.is_rf64(count);
        let size = |size: u64| if is_rf64 || frame_count.is_none() { NO_SIZE } else { size as u32 };

        let mut last_chunks = chunk(b"fmt ", &fmt);
        if self.encoding.is_float() && frame_count.is_some() {
            last_chunks.extend(chunk(b"fact", &size(count).to_le_bytes()));
        }
        last_chunks.extend(&self.metadata);
        last_chunks.extend([*b"data", size(data_len).to_le_bytes()].as_flattened());

        let first_chunk_len = if self.has_room_for_rf64 { 8 + DS64_LEN } else { 0 };
        let other_len = 4 + first_chunk_len + last_chunks.len() + self.padding(count).len();
        let riff_len = data_len.saturating_add(other_len as u64);
        let id = if is_rf64 { *b"RF64" } else { *b"RIFF" };
        let mut header = [id, size(riff_len).to_le_bytes(), *b"WAVE"].concat();
        if is_rf64 {
            let sizes = [riff_len, data_len, count, 0].map(u64::to_le_bytes);
            header.extend(chunk(b"ds64", &sizes.as_flattened()[..DS64_LEN]));
        } else if self.has_room_for_rf64 {
            header.extend(chunk(b"JUNK", &[0; DS64_LEN]));
        }
        header.extend(last_chunks);
        Ok(header)
    }

    fn data_len(&self, frame_count: u64) -> u64 {
        let frame_len = self.format.channel_count() * self.encoding.bytes_per_sample();
        frame_count.saturating_mul(frame_len as u64)
    }

    /// The body of the `fmt ` chunk: the plain form where that says it all, since more programs
    /// read it.
    fn fmt(&self) -> io::Result<Vec<u8>> {
        let (layout, sample_len) = (self.format.layout(), self.encoding.bytes_per_sample() as u16);
        let is_float = self.encoding.is_float();
        let has_plain_layout = matches!(layout, ChannelLayout::MONO | ChannelLayout::STEREO);
        let is_plain_pcm = has_plain_layout && sample_len <= 2;
        let spec = WavSpec {
            channels: layout.channel_count() as u16,
            sample_rate: self.format.rate(),
            // hound chooses the extensible form by depth, and takes floats only at 32 bits.
            bits_per_sample: if is_plain_pcm { 8 * sample_len } else { 32 },
            sample_format: if is_float { SampleFormat::Float } else { SampleFormat::Int },
        };
        let mut file = Cursor::new(Vec::new());
        hound::WavWriter::new_with_spec_ex(
            &mut file,
            WavSpecEx { spec, bytes_per_sample: sample_len },
        )
        .and_then(hound::WavWriter::finalize)
        .map_err(io::Error::other)?;
        // Between the `RIFF` and `fmt ` headers and that of `data`.
        let mut fmt = file.get_ref()[20..file.get_ref().len() - 8].to_vec();
        if is_float && has_plain_layout {
            fmt[..2].copy_from_slice(&FLOAT_TAG.to_le_bytes());
            fmt.splice(16.., [0, 0]);
        } else if !is_plain_pcm {
            fmt[18..20].copy_from_slice(&(8 * sample_len).to_le_bytes());
            fmt[20..24].copy_from_slice(&layout.mask().to_le_bytes());
        }
        Ok(fmt)
    }
}

impl Muxer for Header {
    fn header(&self, frame_count: Option<u64>) -> io::Result<Vec<u8>> {
        self.to_bytes(frame_count)
    }

    fn write(&mut self, pcm: &[u8], output: &mut Output) -> io::Result<()> {
        output.append(pcm)
    }

    fn can_state(&self, frame_count: u64) -> bool {
        self.has_room_for_rf64 || !self.is_rf64(frame_count)
    }

    /// Chunks have even lengths.
    fn padding(&self, frame_count: u64) -> &'static [u8] {
        if self.data_len(frame_count).is_multiple_of(2) { &[] } else { &[0] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A test through the writer would have to write 4 GiB.
    #[test]
    fn a_header_becomes_rf64_in_place_before_a_size_would_wrap() {
        let format = Format::mono(8000).unwrap().with_layout(ChannelLayout::QUAD);
        let header = Header::new(format, WavOptions::default(), true, vec![0; 1_000]);
        let most = (MAX_RIFF_DATA_LEN - 1_000) / 16;
        let [short, long] = [most, most + 1].map(|count| header.to_bytes(Some(count)).unwrap());
        assert_eq!(short.len(), long.len());
        assert_eq!([&short[..4], &short[12..16]], [b"RIFF", b"JUNK"]);
        assert_eq!([&long[..4], &long[12..16]], [b"RF64", b"ds64"]);
        let riff_len = u32::try_from(short.len() as u64 - 8 + 16 * most).unwrap();
        assert_eq!(short[4..8], riff_len.to_le_bytes());
        assert_eq!(long[28..36], (16 * (most + 1)).to_le_bytes());
    }
}
