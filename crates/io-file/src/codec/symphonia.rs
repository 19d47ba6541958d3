//! Symphonia's decoders of AAC, ALAC and Vorbis.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError};

use symphonia::core::codecs::audio::{
    AudioCodecId, AudioCodecParameters, AudioDecoder, AudioDecoderOptions, well_known,
};
use symphonia::core::errors::Error;
use symphonia::core::packet::PacketRef;

use super::decoder::Engine;

pub(super) struct Symphonia(Box<dyn AudioDecoder>);

impl Symphonia {
    pub(super) fn aac(config: &[u8]) -> Option<Self> {
        Self::new(well_known::CODEC_ID_AAC, config)
    }

    pub(super) fn alac(config: &[u8]) -> Option<Self> {
        Self::new(well_known::CODEC_ID_ALAC, config)
    }

    fn new(id: AudioCodecId, config: &[u8]) -> Option<Self> {
        let mut parameters = AudioCodecParameters::new();
        parameters.with_extra_data(config.into()).for_codec(id);
        // Delay and padding are trimmed by the container's parser, which knows of them.
        let options = AudioDecoderOptions::default().gapless(false);
        let make = || symphonia::default::get_codecs().make_audio_decoder(&parameters, &options);
        catch_unwind(AssertUnwindSafe(make)).ok()?.ok().map(Self)
    }

    /// Decodes `bytes`, and leaves the samples where they are.
    pub(super) fn try_packet(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let packet = PacketRef::new(0, Default::default(), Default::default(), bytes);
        self.0.decode_ref(&packet).map(drop)
    }
}

impl Engine for Symphonia {
    fn decode(&mut self, packet: &[u8], planes: &mut Vec<Vec<f32>>) -> Option<()> {
        self.try_packet(packet).ok()?;
        let audio = self.0.last_decoded();
        (audio.num_planes() == planes.len()).then(|| audio.copy_to_vecs_planar(planes))
    }

    fn reset(&mut self) {
        self.0.reset();
    }
}

/// Building the codebooks of Vorbis takes as long as decoding half a second of it, so the last few
/// decoders are kept, with their headers, for the next reader that has the same.
static SPARE_VORBIS: Mutex<Vec<(Vec<u8>, Symphonia)>> = Mutex::new(Vec::new());
const MAX_SPARE_COUNT: usize = 4;

/// It is `None` only while it is dropped.
pub(super) struct VorbisDecoder(Option<(Vec<u8>, Symphonia)>);

impl VorbisDecoder {
    pub(super) fn new(headers: &[u8]) -> Option<Self> {
        let mut spares = SPARE_VORBIS.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = spares.iter().rposition(|(it, _)| it == headers).map(|at| spares.remove(at));
        drop(spares);
        let new =
            || Some((headers.to_vec(), Symphonia::new(well_known::CODEC_ID_VORBIS, headers)?));
        spare.or_else(new).map(|decoder| Self(Some(decoder)))
    }
}

impl Engine for VorbisDecoder {
    fn decode(&mut self, packet: &[u8], planes: &mut Vec<Vec<f32>>) -> Option<()> {
        self.0.as_mut()?.1.decode(packet, planes)
    }

    fn reset(&mut self) {
        self.0.iter_mut().for_each(|(_, decoder)| decoder.reset());
    }
}

impl Drop for VorbisDecoder {
    fn drop(&mut self) {
        self.reset();
        let mut spares = SPARE_VORBIS.lock().unwrap_or_else(PoisonError::into_inner);
        if spares.len() == MAX_SPARE_COUNT {
            spares.remove(0);
        }
        spares.extend(self.0.take());
    }
}
