use std::any::Any;
use std::fmt;
use std::sync::Arc;

use sample_resource::{PlanarResource, SampleResource, SampleResourceF32, SampleResourceInfo};
use stream_core::{ChannelLayout, Format, LimitError, SamplesMut};

use super::PlayerError;

pub(crate) type Planar = dyn SampleResourceF32 + Send + Sync;
pub(super) type Filled = dyn SampleResource + Send + Sync;

/// A resource that any number of players can play at once. Cloning it copies no audio.
///
/// Any [`SampleResource`] that threads can share converts into one.
#[derive(Clone)]
pub struct SharedResource {
    storage: Storage,
    info: SampleResourceInfo,
    layout: Option<ChannelLayout>,
    default_rate: Option<u32>,
}

#[derive(Clone)]
enum Storage {
    Planar(Arc<Planar>),
    Filled(Arc<Filled>),
}

impl SharedResource {
    /// Shares `resource`. A [`PlanarResource`], bare or in an `Arc`, plays with no copy.
    pub fn new(resource: impl SampleResource + Send + Sync + 'static) -> Self {
        let info = resource.info();
        let resource = Arc::new(resource);
        let any: Arc<dyn Any + Send + Sync> = resource.clone();
        let shared = any.downcast_ref::<Arc<PlanarResource>>().cloned();
        let storage = match shared.or_else(|| any.downcast().ok()) {
            Some(planar) => Storage::Planar(planar),
            None => Storage::Filled(resource),
        };
        Self { storage, info, layout: None, default_rate: None }
    }

    /// Shares planar `f32` audio in a type of your own, which then plays with no copy.
    pub fn planar(resource: impl SampleResourceF32 + Send + Sync + 'static) -> Self {
        let info = resource.info();
        Self {
            storage: Storage::Planar(Arc::new(resource)),
            info,
            layout: None,
            default_rate: None,
        }
    }

    /// Says which speakers the channels are for. By default it is the usual layout for their number.
    #[must_use]
    pub fn with_layout(self, layout: ChannelLayout) -> Self {
        Self { layout: Some(layout), ..self }
    }

    /// Gives the rate to play at if the resource has none of its own: the mixer's (rule X1).
    #[must_use]
    pub fn with_default_rate(self, rate: u32) -> Self {
        Self { default_rate: Some(rate), ..self }
    }

    /// The number of channels and frames, and the resource's own rate.
    pub fn info(&self) -> SampleResourceInfo {
        self.info
    }

    /// The format that it plays in. A rate that is not whole is rounded: see
    /// [`Player::natural_speed`](super::Player::natural_speed).
    ///
    /// # Errors
    /// If there is no rate, the rate or the number of channels is out of range, or the layout does
    /// not fit.
    pub fn format(&self) -> Result<Format, PlayerError> {
        let rate = self.info.sample_rate.or(self.default_rate.map(f64::from));
        let rate = rate.ok_or(PlayerError::NoRate)?;
        let allowed = f64::from(*Format::RATES.start())..=f64::from(*Format::RATES.end());
        LimitError::check("sample rate", rate, allowed, " Hz")?;
        let usual = ChannelLayout::with_count(self.info.num_channels)?;
        let layout = self.layout.unwrap_or(usual);
        let (expected, actual) = (usual.channel_count(), layout.channel_count());
        if expected != actual {
            return Err(PlayerError::LayoutMismatch { expected, actual });
        }
        Ok(Format::new(rate.round() as u32, layout)?)
    }

    /// Takes from `format` whatever has not been said of this resource.
    pub(super) fn with_defaults_from(self, format: Format) -> Self {
        let fitting = Some(format.layout()).filter(|l| l.channel_count() == self.info.num_channels);
        let default_rate = self.default_rate.or(Some(format.rate()));
        Self { layout: self.layout.or(fitting), default_rate, ..self }
    }

    pub(crate) fn as_planar(&self) -> Option<&Arc<Planar>> {
        match &self.storage {
            Storage::Planar(planar) => Some(planar),
            Storage::Filled(_) => None,
        }
    }

    pub(super) fn as_filled(&self) -> Option<&Filled> {
        match &self.storage {
            Storage::Planar(_) => None,
            Storage::Filled(filled) => Some(&**filled),
        }
    }

    /// Fills `dest` from `first_frame` on, and returns how many frames came before any miss.
    pub(super) fn fill(&self, mut dest: SamplesMut<'_>, first_frame: u64) -> usize {
        let count = dest.frame_count();
        match &self.storage {
            Storage::Filled(filled) => dest
                .with_slices(|dest| filled.fill_buffers_f32(dest, 0..count, first_frame))
                .min(count),
            Storage::Planar(planar) => {
                for (index, dest) in dest.channels_mut().enumerate() {
                    let rest =
                        planar.channel(index).and_then(|all| all.get(first_frame as usize..));
                    let Some(source) = rest.and_then(|rest| rest.get(..count)) else { return 0 };
                    dest.copy_from_slice(source);
                }
                count
            }
        }
    }
}

impl<R: SampleResource + Send + Sync + 'static> From<R> for SharedResource {
    fn from(resource: R) -> Self {
        Self::new(resource)
    }
}

impl fmt::Debug for SharedResource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedResource").field("info", &self.info).finish_non_exhaustive()
    }
}
