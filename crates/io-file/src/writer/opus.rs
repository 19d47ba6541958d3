//! Opus in Ogg, as RFC 7845 has it.

use std::hash::{BuildHasher, RandomState};
use std::io;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use opus_pure::{
    Application, MAX_PACKET_BYTES, OggOpusWriter, OpusHead, OpusMSEncoder, OpusTags, RateControl,
};
use stages::resampler::{Quality, Resampler};
use stream_core::{
    AudioBuffer, ChannelLayout, Chunk, Format, SampleEncoding, Samples, Sink, Source,
};

use super::FileType;
use super::muxer::{Muxer, Plan};
use super::output::Output;
use super::tags::{Unkept, vorbis};
use crate::codec::opus::{RATE, vorbis_order};
use crate::error::FileErrorKind;
use crate::metadata::Metadata;
use crate::metadata::vorbis::{R128_KEYS, R128_OFFSET};

/// 20 ms.
const PACKET_FRAME_COUNT: usize = 960;
/// A second, as `opusenc` has it.
const PACKETS_PER_PAGE: u64 = 50;
/// A live output waits for the writer's buffer (62 ms), a packet, a page (100 ms), the packet after
/// that, and the look-ahead of the resampler and the encoder.
const LIVE_PACKETS_PER_PAGE: u64 = 5;
const LIVE_WRITES_PER_SECOND: u32 = 16;
const PIECE_FRAME_COUNT: usize = 4_096;

pub(super) fn check(layout: ChannelLayout, bitrate: Option<u32>) -> Result<(), FileErrorKind> {
    let count = layout.channel_count();
    // Opus does not tell the back from the side unless it has both.
    let is_side = matches!(layout.mask(), 0x603 | 0x607 | 0x60F)
        && layout.mask().count_ones() as usize == count;
    let (least, most) = (6 * count as u32, 256 * count as u32);
    let reason = match bitrate {
        _ if count > 2 && !is_side && ChannelLayout::with_count(count) != Ok(layout) => {
            format!("it has no layout for {layout}")
        }
        Some(bitrate) if !(1_000 * least..=1_000 * most).contains(&bitrate) => {
            let given = f64::from(bitrate) / 1e3;
            format!("the bitrate for {layout} is from {least} to {most} kbit/s, not {given}")
        }
        _ => return Ok(()),
    };
    Err(FileType::Opus.refuse(reason))
}

pub(super) struct Opus {
    format: Format,
    header: Vec<u8>,
    piece: AudioBuffer,
    resampler: Option<Resampler>,
    packets: Packets,
}

/// Takes audio at 48 kHz.
struct Packets {
    encoder: OpusMSEncoder,
    /// Gone at the end.
    pages: Option<OggOpusWriter<Vec<u8>>>,
    per_page: u64,
    /// The frames of a packet, interleaved in the order of Vorbis.
    pending: Vec<f32>,
    pending_count: usize,
    packet: Vec<u8>,
    /// The granule position at which the audio so far ends: the encoder's delay, and its frames.
    end: u64,
}

impl Opus {
    pub(super) fn new(plan: Plan<'_>, unkept: &mut Unkept) -> io::Result<Self> {
        let Plan { format, options, output, mut metadata } = plan;
        let channel_count = format.channel_count();
        let family = u8::from(channel_count > 2);
        let mut encoder =
            OpusMSEncoder::new(RATE as i32, channel_count, family, Application::Audio)
                .map_err(io::Error::other)?;
        let usual = 64_000 * encoder.nb_streams() + 32_000 * encoder.layout().nb_coupled_streams;
        encoder.set_bitrate(options.bitrate.unwrap_or(usual as u32) as i32);
        encoder.streams_mut().iter_mut().for_each(|stream| stream.rate_control = RateControl::Vbr);

        use_r128_gains(&mut metadata, unkept);
        let mut comments = vorbis::comments(&metadata, format.rate(), RATE, unkept);
        let pictures =
            metadata.pictures.iter().map(|it| STANDARD.encode(vorbis::picture_block(it)));
        comments.extend(pictures.map(|picture| format!("METADATA_BLOCK_PICTURE={picture}")));
        let tags = OpusTags { vendor: vorbis::VENDOR.to_owned(), comments };
        let head = OpusHead::for_ms_encoder(&encoder, format.rate());
        let end = head.pre_skip.into();
        // Files can be chained only if their serial numbers differ.
        let serial = RandomState::new().hash_one(()) as u32;
        let mut pages =
            OggOpusWriter::with_serial(Vec::new(), head, tags, serial).map_err(io::Error::other)?;

        let mut resampler = None;
        if format.rate() != RATE {
            let resampler =
                resampler.insert(Resampler::new(RATE, Quality::High).map_err(io::Error::other)?);
            resampler.set_input(format, PIECE_FRAME_COUNT).map_err(io::Error::other)?;
        }
        Ok(Self {
            format,
            header: pages.get_mut().map(std::mem::take).unwrap_or_default(),
            piece: AudioBuffer::new(channel_count, PIECE_FRAME_COUNT),
            resampler,
            packets: Packets {
                packet: vec![0; MAX_PACKET_BYTES * encoder.nb_streams()],
                encoder,
                pages: Some(pages),
                per_page: if output.is_live() { LIVE_PACKETS_PER_PAGE } else { PACKETS_PER_PAGE },
                pending: vec![0.0; PACKET_FRAME_COUNT * channel_count],
                pending_count: 0,
                end,
            },
        })
    }

    /// Passes on the first frames of the piece.
    fn push(&mut self, frame_count: usize, is_last: bool) -> io::Result<()> {
        let Some(resampler) = &mut self.resampler else {
            return self.packets.push(self.piece.slice(..frame_count));
        };
        let chunk = Chunk::new(self.format, self.piece.slice_mut(..frame_count));
        chunk
            .and_then(|chunk| resampler.process(chunk.with_end_of_stream(is_last)))
            .map_err(io::Error::other)?;
        while let Some(chunk) = resampler.take() {
            self.packets.push(chunk.samples())?;
        }
        Ok(())
    }
}

/// Opus has tags of its own for the gains, none for the peaks, and asks for no others.
fn use_r128_gains(metadata: &mut Metadata, unkept: &mut Unkept) {
    let gains = metadata.replay_gain();
    if gains.track_peak.or(gains.album_peak).is_some() {
        unkept.add("the ReplayGain peaks");
    }
    metadata.tags.retain(|(key, _)| !key.starts_with("replaygain_"));
    for ((key, _), gain) in R128_KEYS.into_iter().zip([gains.track_gain, gains.album_gain]) {
        let steps = gain.map(|gain| ((gain.0 - R128_OFFSET) * 256.0).round() as i16);
        metadata.tags.extend(steps.map(|steps| (key.to_owned(), steps.to_string())));
    }
}

impl Packets {
    fn push(&mut self, mut samples: Samples<'_>) -> io::Result<()> {
        let channel_count = samples.channel_count();
        self.end += samples.frame_count() as u64;
        while samples.frame_count() > 0 {
            let count = samples.frame_count().min(PACKET_FRAME_COUNT - self.pending_count);
            let order = vorbis_order(channel_count).unwrap_or_default();
            for (channel, &slot) in samples.slice(..count).channels().zip(order) {
                let frames = self.pending.chunks_exact_mut(channel_count).skip(self.pending_count);
                frames.zip(channel).for_each(|(frame, &sample)| frame[slot] = sample);
            }
            samples = samples.slice(count..);
            self.pending_count += count;
            if self.pending_count == PACKET_FRAME_COUNT {
                self.encode()?;
            }
        }
        Ok(())
    }

    /// Makes a packet of the pending frames and silence. Returns whether it reaches the end.
    fn encode(&mut self) -> io::Result<bool> {
        let Some(pages) = &mut self.pages else { return Ok(true) };
        let channel_count = self.encoder.layout().nb_channels;
        self.pending[std::mem::take(&mut self.pending_count) * channel_count..].fill(0.0);
        let len = self.encoder.encode(&self.pending, PACKET_FRAME_COUNT, &mut self.packet);
        let packet = &self.packet[..len.map_err(io::Error::other)?];
        let start = pages.granule() as u64;
        // A page is closed when the next packet comes and finds it past its target size.
        let starts_page = start.is_multiple_of(self.per_page * PACKET_FRAME_COUNT as u64);
        pages.set_page_target(if starts_page { 1 } else { usize::MAX });
        // A last granule position that falls short of the packet trims the silence.
        let frame_count = (self.end - start).min(PACKET_FRAME_COUNT as u64);
        pages.write_packet_with_duration(packet, frame_count as u32).map_err(io::Error::other)?;
        Ok(start + frame_count == self.end)
    }
}

impl Muxer for Opus {
    fn header(&self, _: Option<u64>) -> io::Result<Vec<u8>> {
        Ok(self.header.clone())
    }

    fn write(&mut self, pcm: &[u8], output: &mut Output) -> io::Result<()> {
        let frame_len = size_of::<f32>() * self.format.channel_count();
        for piece in pcm.chunks(PIECE_FRAME_COUNT * frame_len) {
            SampleEncoding::F32.decode(piece, self.piece.slice_mut(..));
            self.push(piece.len() / frame_len, false)?;
        }
        let pages = self.packets.pages.as_mut().and_then(OggOpusWriter::get_mut);
        output.append(&pages.map(std::mem::take).unwrap_or_default())
    }

    fn end(&mut self, output: &mut Output) -> io::Result<()> {
        self.push(0, true)?;
        while !self.packets.encode()? {}
        let pages = self.packets.pages.take().map(OggOpusWriter::finish).transpose();
        output.append(&pages.map_err(io::Error::other)?.unwrap_or_default())
    }

    fn writes_per_second(&self) -> u32 {
        LIVE_WRITES_PER_SECOND
    }
}
