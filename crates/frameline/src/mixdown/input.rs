use std::ops::Range;
use std::sync::Arc;

use stages::player::{Player, PlayerError, PlayerSettings, SharedResource};
use stream_core::{Format, SampleEncoding};
use timeline_core::TimelineRate;

use super::audio::Origin;
use super::{Audio, MixdownError};
use crate::Sound;
use crate::engine::{Catalog, IndexedFile};

/// What some audio turned out to be.
#[derive(Clone, Debug)]
pub(super) struct Input {
    pub(super) source: Source,
    pub(super) format: Format,
    /// Whether the rate is the audio's own. If not, it is to be the output's.
    pub(super) has_rate: bool,
    /// The speed that makes up for a rate that is not whole.
    pub(super) natural_speed: TimelineRate,
    /// The output encoding that loses nothing of it.
    pub(super) encoding: SampleEncoding,
}

#[derive(Clone, Debug)]
pub(super) enum Source {
    File(IndexedFile),
    Resource(Arc<SharedResource>),
}

impl Input {
    /// The rate of a mix of resources that have none.
    pub(super) const FALLBACK_RATE: u32 = 48_000;

    pub(super) fn new(audio: &Audio, catalog: &Catalog) -> Result<Self, MixdownError> {
        let file = match &audio.0 {
            Origin::File(path) => catalog.open(Some(path))?,
            Origin::Stdin => catalog.open(None)?,
            Origin::Resource { name, resource } => {
                let refused = |cause| MixdownError::Resource { name: name.clone(), cause };
                return Self::of_resource(resource).map_err(refused);
            }
        };
        let integers = file.info.lossless_encoding().filter(|encoding| !encoding.is_float());
        Ok(Self {
            format: file.info.format(),
            has_rate: true,
            natural_speed: TimelineRate::ONE,
            encoding: integers.unwrap_or(SampleEncoding::F32),
            source: Source::File(file),
        })
    }

    fn of_resource(resource: &SharedResource) -> Result<Self, PlayerError> {
        let has_rate = !matches!(resource.format(), Err(PlayerError::NoRate));
        let rated = resource.clone();
        let rated = if has_rate { rated } else { rated.with_default_rate(Self::FALLBACK_RATE) };
        Ok(Self {
            source: Source::Resource(resource.clone().into()),
            format: rated.format()?,
            has_rate,
            natural_speed: Player::new(rated, &PlayerSettings::new())?.natural_speed(),
            encoding: SampleEncoding::F32,
        })
    }

    /// Takes the output's rate, unless it has its own.
    pub(super) fn default_to(&mut self, output: Format) {
        if !self.has_rate {
            self.format = output.with_layout(self.format.layout());
        }
    }

    /// `None` until a pipe has ended.
    pub(super) fn frame_count(&self) -> Option<u64> {
        match &self.source {
            Source::File(file) => file.frame_count(),
            Source::Resource(resource) => Some(resource.info().len_frames),
        }
    }

    /// Has no end while the length is unknown.
    pub(super) fn all_frames(&self) -> Range<u64> {
        0..self.frame_count().unwrap_or(u64::MAX)
    }

    /// Reads a pipe to its end.
    pub(super) fn spool(&self) -> Result<(), MixdownError> {
        let Source::File(file) = &self.source else { return Ok(()) };
        Ok(file.spool()?)
    }

    pub(super) fn sound(&self) -> Sound {
        match &self.source {
            Source::File(file) => Sound::indexed(file.clone()),
            Source::Resource(resource) => Sound::resource(
                SharedResource::clone(resource).with_default_rate(self.format.rate()),
            ),
        }
    }
}
