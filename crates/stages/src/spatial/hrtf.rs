//! Binaural decoders, and the measurements that they are made from.

mod design;
mod least_squares;
#[cfg(feature = "sofa")]
mod sofa;

use std::fmt;
use std::sync::Arc;

use stream_core::{Format, LimitError, Samples};

use super::{Bearing, SpatialError};

const TAP_COUNT: usize = 256;
/// The filters of the three orders, as `cargo xtask kemar` writes them: little-endian `f32`.
const KEMAR: &[u8; 2 * (4 + 9 + 16) * TAP_COUNT * 4] = include_bytes!("hrtf/kemar.f32");

/// One head's filters for [`Binaural`](super::Binaural), for each of the three orders. Clones share them.
///
/// They are fitted to the measurements by magnitude least squares: below 1 kHz they match level and
/// phase, and above it only the level, which is what the ear goes by there. They are diffuse-field
/// equalised, so that sound from all round is flat, at -3 dB in each ear.
#[derive(Clone)]
#[doc(alias = "HRIR", alias = "MagLS")]
pub struct Hrtf(Arc<[f32]>);

/// The impulse responses at both ears for a source in one direction.
#[derive(Clone, Copy, Debug)]
pub struct Measurement<'a> {
    bearing: Bearing,
    responses: [&'a [f32]; 2],
    delays: [f32; 2],
}

impl<'a> Measurement<'a> {
    /// The responses at the left and the right ear, with their delays in them.
    pub const fn new(bearing: Bearing, left: &'a [f32], right: &'a [f32]) -> Self {
        Self { bearing, responses: [left, right], delays: [0.0; 2] }
    }

    /// Adds delays that were taken out of the responses, in frames.
    #[must_use]
    pub const fn with_delays(self, left: f32, right: f32) -> Self {
        Self { delays: [left, right], ..self }
    }
}

impl Hrtf {
    /// The rate of the [filters](Self::filters). A decoder resamples them to its own.
    pub const RATE: u32 = 48_000;
    /// The tap of the [filters](Self::filters) at which a sound passes the centre of the head.
    pub const LATENCY_FRAME_COUNT: usize = 96;

    /// The built-in head: a KEMAR dummy, measured by Bill Gardner and Keith Martin at the MIT Media
    /// Laboratory in 1994. They ask to be cited wherever their data is used.
    pub fn kemar() -> Self {
        Self(KEMAR.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect())
    }

    /// Fits decoders to `measurements` at `rate`, which takes a few seconds. A direction that they leave
    /// out is taken to sound like the nearest one.
    ///
    /// # Errors
    /// If the rate is out of range, there are fewer than 16 directions, a number is not finite, or an
    /// ear is silent.
    pub fn from_measurements(
        rate: u32,
        measurements: &[Measurement<'_>],
    ) -> Result<Self, SpatialError> {
        Format::mono(rate)?;
        for measurement in measurements {
            for delay in measurement.delays {
                let allowed = -f64::from(rate)..=rate.into();
                LimitError::check("delay of a response", delay.into(), allowed, " frames")?;
            }
            if let Some(&bad) =
                measurement.responses.into_iter().flatten().find(|it| !it.is_finite())
            {
                return Err(SpatialError::BadHrtf(format!("a response has the sample {bad}")));
            }
        }
        let targets = design::Targets::new(rate, measurements)?;
        Ok(Self(
            [4, 9, 16].into_iter().flat_map(|channel_count| targets.fit(channel_count)).collect(),
        ))
    }

    /// The filters for an `order` from 1 to 3, and none for another: those from each ambisonic channel
    /// to the left ear, and then those to the right.
    pub fn filters(&self, order: usize) -> Samples<'_> {
        let channels =
            [0..8, 8..26, 26..58].get(order.wrapping_sub(1)).cloned().unwrap_or_default();
        Samples::from_planar(
            &self.0[channels.start * TAP_COUNT..channels.end * TAP_COUNT],
            channels.len(),
        )
    }
}

impl Default for Hrtf {
    fn default() -> Self {
        Self::kemar()
    }
}

impl fmt::Debug for Hrtf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hrtf").finish_non_exhaustive()
    }
}
