//! One packet in, planar samples out.

use std::panic::{AssertUnwindSafe, catch_unwind};

use stream_core::SamplesMut;

use super::aac::AacDecoder;
use super::alac::AlacDecoder;
use super::flac::FlacDecoder;
use super::symphonia::VorbisDecoder;
use super::{Codec, Setup, bad_config};
use crate::error::FileErrorKind;

/// One codec's decoder.
pub(super) trait Engine: Send {
    /// Replaces the channels in `planes` with the packet's, unless it is damaged.
    fn decode(&mut self, packet: &[u8], planes: &mut Vec<Vec<f32>>) -> Option<()>;

    /// Forgets all earlier packets.
    fn reset(&mut self);

    /// Whether the codec has a checksum of all its audio, and that has been found wrong.
    fn has_wrong_checksum(&self) -> bool {
        false
    }
}

pub(crate) struct Decoder {
    engine: Box<dyn Engine>,
    /// MP3 holds bytes that later packets borrow; the others only an overlap that no longer fits.
    outlasts_damage: bool,
    /// The last packet's channels.
    planes: Vec<Vec<f32>>,
}

impl Decoder {
    pub(crate) fn new(codec: &Codec) -> Result<Self, FileErrorKind> {
        Ok(Self {
            engine: engine(&codec.setup).ok_or(bad_config(codec.setup.feature().0))?,
            outlasts_damage: matches!(codec.setup, Setup::Mpeg { .. }),
            planes: vec![Vec::new(); codec.format.channel_count()],
        })
    }

    /// Forgets all earlier packets.
    pub(crate) fn reset(&mut self) {
        self.engine.reset();
    }

    /// Decodes `packet` and returns its frames, or `None` if it is damaged. Other people's decoders
    /// can panic on damaged data, which counts as damage here.
    pub(crate) fn decode(&mut self, packet: &[u8]) -> Option<usize> {
        let outcome =
            catch_unwind(AssertUnwindSafe(|| self.engine.decode(packet, &mut self.planes)));
        // Not `all`, which would stop early and so not be vectorised.
        let is_finite = |plane: &Vec<f32>| plane.iter().fold(true, |all, x| all & x.is_finite());
        match outcome {
            Ok(Some(())) if self.planes.iter().all(is_finite) => return Some(self.planes[0].len()),
            Ok(None) if self.outlasts_damage => {}
            _ => self.reset(),
        }
        None
    }

    /// Fills `dest` from frame `first` of the last packet, which must have been decoded.
    pub(crate) fn copy_to(&self, first: usize, mut dest: SamplesMut<'_>) {
        for (dest, plane) in dest.channels_mut().zip(&self.planes) {
            dest.copy_from_slice(&plane[first..][..dest.len()]);
        }
    }

    pub(crate) fn has_wrong_checksum(&self) -> bool {
        self.engine.has_wrong_checksum()
    }
}

fn engine(setup: &Setup) -> Option<Box<dyn Engine>> {
    Some(match setup {
        Setup::Aac(config) => Box::new(AacDecoder::new(config)?),
        Setup::Alac(config) => Box::new(AlacDecoder::new(config)?),
        Setup::Flac(info) => Box::new(FlacDecoder::new(*info)),
        #[cfg(feature = "mp3")]
        Setup::Mpeg { .. } => Box::new(super::mpeg::MpegDecoder::new()),
        #[cfg(feature = "opus")]
        Setup::Opus(head) => Box::new(super::opus::OpusDecoder::new(head)?),
        Setup::Vorbis(headers) => Box::new(VorbisDecoder::new(&headers.bytes)?),
        #[cfg(not(all(feature = "mp3", feature = "opus")))]
        _ => return None,
    })
}
