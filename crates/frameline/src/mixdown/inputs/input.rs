use std::ops::Range;
use std::sync::{Arc, OnceLock};

use io_file::FileInfo;
use stages::player::{Player, PlayerError, PlayerSettings, SharedResource};
use stream_core::{Format, SampleEncoding};
use timeline_core::TimelineRate;

use crate::mixdown::MixdownError;

/// What some audio turned out to be.
#[derive(Clone, Debug)]
pub(in crate::mixdown) struct Input {
    pub(super) id: usize,
    name: Arc<str>,
    pub(in crate::mixdown) format: Format,
    /// Whether the rate is the audio's own. If not, it is to be the output's.
    pub(in crate::mixdown) has_rate: bool,
    /// The speed that makes up for a rate that is not whole.
    pub(in crate::mixdown) natural_speed: TimelineRate,
    /// The output encoding that loses nothing of it.
    pub(in crate::mixdown) encoding: SampleEncoding,
    /// Unknown until a pipe has ended. Then every clone knows it.
    frame_count: Arc<OnceLock<u64>>,
}

impl Input {
    /// The rate of a mix of resources that have none.
    pub(in crate::mixdown) const FALLBACK_RATE: u32 = 48_000;

    /// `head` tells the format, but not the length.
    pub(super) fn of_pipe(id: usize, name: String, head: FileInfo) -> Self {
        let integers = head.lossless_encoding().filter(|encoding| !encoding.is_float());
        Self {
            id,
            name: name.into(),
            format: head.format(),
            has_rate: true,
            natural_speed: TimelineRate::ONE,
            encoding: integers.unwrap_or(SampleEncoding::F32),
            frame_count: Arc::default(),
        }
    }

    pub(super) fn of_file(id: usize, name: String, info: FileInfo) -> Self {
        Self { frame_count: Arc::new(info.frame_count().into()), ..Self::of_pipe(id, name, info) }
    }

    pub(super) fn of_resource(
        id: usize,
        name: String,
        resource: &SharedResource,
    ) -> Result<Self, MixdownError> {
        let has_rate = !matches!(resource.format(), Err(PlayerError::NoRate));
        let resource = match has_rate {
            true => resource.clone(),
            false => resource.clone().with_default_rate(Self::FALLBACK_RATE),
        };
        let described = resource.format().and_then(|format| {
            Ok((format, Player::new(resource.clone(), &PlayerSettings::new())?.natural_speed()))
        });
        match described {
            Err(cause) => Err(MixdownError::Resource { name, cause }),
            Ok((format, natural_speed)) => Ok(Self {
                id,
                name: name.into(),
                format,
                has_rate,
                natural_speed,
                encoding: SampleEncoding::F32,
                frame_count: Arc::new(resource.info().len_frames.into()),
            }),
        }
    }

    /// Takes the output's rate, unless it has its own.
    pub(in crate::mixdown) fn default_to(&mut self, output: Format) {
        if !self.has_rate {
            self.format = output.with_layout(self.format.layout());
        }
    }

    pub(in crate::mixdown) fn frame_count(&self) -> Option<u64> {
        self.frame_count.get().copied()
    }

    /// Has no end while the length is unknown.
    pub(in crate::mixdown) fn all_frames(&self) -> Range<u64> {
        0..self.frame_count().unwrap_or(u64::MAX)
    }

    pub(super) fn set_frame_count(&self, frame_count: u64) {
        self.frame_count.get_or_init(|| frame_count);
    }

    /// Tells `resource` what it cannot say of itself.
    pub(super) fn describe(&self, resource: SharedResource) -> SharedResource {
        resource.with_layout(self.format.layout()).with_default_rate(self.format.rate())
    }

    pub(in crate::mixdown) fn unplayable(&self, cause: PlayerError) -> MixdownError {
        MixdownError::Resource { name: self.name.to_string(), cause }
    }

    pub(super) fn changed(&self) -> MixdownError {
        MixdownError::FileChanged { name: self.name.to_string() }
    }
}
