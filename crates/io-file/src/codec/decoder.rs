//! One packet in, planar samples out.

use std::panic::{AssertUnwindSafe, catch_unwind};

use stream_core::SamplesMut;
use symphonia::core::codecs::audio::{
    AudioCodecParameters, AudioDecoder, AudioDecoderOptions, well_known,
};
use symphonia::core::errors::Error;
use symphonia::core::packet::PacketRef;

use super::aac::AacDecoder;
use super::{Codec, CodecKind, flac};
use crate::error::FileErrorKind;

pub(crate) struct Decoder {
    codec: Codec,
    engine: Engine,
    /// The last packet's channels, which are empty if it was damaged.
    planes: Vec<Vec<f32>>,
}

enum Engine {
    Whole(Symphonia),
    Aac(AacDecoder),
}

impl Decoder {
    pub(crate) fn new(codec: &Codec) -> Result<Self, FileErrorKind> {
        let planes = vec![Vec::new(); codec.format.channel_count()];
        let engine = Engine::new(codec).ok_or(codec.kind.bad_config())?;
        Ok(Self { codec: codec.clone(), engine, planes })
    }

    /// Forgets all earlier packets.
    pub(crate) fn reset(&mut self) {
        match &mut self.engine {
            Engine::Whole(decoder) => decoder.0.reset(),
            // Symphonia's reset leaves AAC's noise generator running.
            engine => {
                if let Some(new) = Engine::new(&self.codec) {
                    *engine = new;
                }
            }
        }
    }

    /// Decodes `packet` and returns its frames, or `None` if it is damaged.
    pub(crate) fn decode(&mut self, packet: &[u8]) -> Option<usize> {
        let is_decoded = match &mut self.engine {
            Engine::Whole(decoder) if self.codec.kind == CodecKind::Flac => {
                flac::decode(decoder, packet) && decoder.copy_to(&mut self.planes)
            }
            Engine::Whole(decoder) => {
                decoder.decode(packet).is_ok() && decoder.copy_to(&mut self.planes)
            }
            Engine::Aac(decoder) => decoder.decode(packet, &mut self.planes).is_some(),
        };
        if self.codec.kind == CodecKind::Alac && self.planes.len() > 6 {
            // Symphonia has the surround pair last, as if it were at the sides.
            self.planes[4..].rotate_right(2);
        }
        // Not `all`, which would stop early and so not be vectorised.
        let is_finite = |plane: &Vec<f32>| plane.iter().fold(true, |all, x| all & x.is_finite());
        if is_decoded && self.planes.iter().all(is_finite) {
            return self.planes.first().map(Vec::len);
        }
        self.planes.iter_mut().for_each(Vec::clear);
        // MP3 keeps the bytes that later packets borrow; the others only hold an overlap that no
        // longer fits.
        if !matches!(self.codec.kind, CodecKind::Mpeg { .. }) {
            self.reset();
        }
        None
    }

    /// Fills `dest` with the last packet from its frame `first` on, and with silence past its end.
    pub(crate) fn copy_to(&self, first: u64, mut dest: SamplesMut<'_>) {
        for (dest, plane) in dest.channels_mut().zip(&self.planes) {
            let rest = &plane[first.min(plane.len() as u64) as usize..];
            let (audio, silence) = dest.split_at_mut(rest.len().min(dest.len()));
            audio.copy_from_slice(&rest[..audio.len()]);
            silence.fill(0.0);
        }
    }
}

impl Engine {
    fn new(codec: &Codec) -> Option<Self> {
        match codec.kind {
            CodecKind::Aac => AacDecoder::new(&codec.config).map(Self::Aac),
            kind => Symphonia::new(kind, &codec.config).map(Self::Whole),
        }
    }
}

/// One of Symphonia's decoders. They can panic on damaged data, which is an error here.
pub(super) struct Symphonia(Box<dyn AudioDecoder>);

impl Symphonia {
    pub(super) fn new(kind: CodecKind, config: &[u8]) -> Option<Self> {
        let mut parameters = AudioCodecParameters::new();
        parameters.with_extra_data(config.into()).for_codec(match kind {
            CodecKind::Aac => well_known::CODEC_ID_AAC,
            CodecKind::Alac => well_known::CODEC_ID_ALAC,
            CodecKind::Flac => well_known::CODEC_ID_FLAC,
            CodecKind::Mpeg { layer: 1 } => well_known::CODEC_ID_MP1,
            CodecKind::Mpeg { layer: 2 } => well_known::CODEC_ID_MP2,
            CodecKind::Mpeg { .. } => well_known::CODEC_ID_MP3,
            CodecKind::Vorbis => well_known::CODEC_ID_VORBIS,
        });
        // Delay and padding are trimmed by the track, which knows of them in every container.
        let options = AudioDecoderOptions::default().gapless(false);
        let make = || symphonia::default::get_codecs().make_audio_decoder(&parameters, &options);
        catch_unwind(AssertUnwindSafe(make)).ok()?.ok().map(Self)
    }

    pub(super) fn decode(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let packet = PacketRef::new(0, Default::default(), Default::default(), bytes);
        let decode = AssertUnwindSafe(|| self.0.decode_ref(&packet).map(drop));
        catch_unwind(decode).unwrap_or(Err(Error::DecodeError("the decoder panicked")))
    }

    /// Replaces `planes` with the last packet's, unless it has another number of them.
    pub(super) fn copy_to(&self, planes: &mut Vec<Vec<f32>>) -> bool {
        let audio = self.0.last_decoded();
        let fits = audio.num_planes() == planes.len();
        if fits {
            audio.copy_to_vecs_planar(planes);
        }
        fits
    }
}
