//! What the way from a source to the listener does to its sound.

use std::f32::consts::{LN_10, TAU};

use stream_core::{Decibels, LimitError};

use super::geometry::{Vector, dot, scaled, sum, unit};
use super::{Bearing, Listener, Position, SpatialError};

/// The frequency at which the loss of treble is stated.
const TREBLE_HERTZ: f32 = 5_000.0;
/// What full occlusion takes from all frequencies, and from the treble on top of that.
const OCCLUSION_DECIBELS: [f32; 2] = [12.0, 24.0];
/// The treble is never turned down by more than this, which keeps the filter's pole off 1.
const MAX_TREBLE_DECIBELS: f32 = 48.0;

/// How the gain falls with the distance `d`, by the formulas of Web Audio. `d` counts as no less than
/// `near` and no more than `far`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DistanceModel {
    /// `near / (near + rolloff * (d - near))`. With a rolloff of 1 that is the law of open air.
    #[default]
    Inverse,
    /// `1 - rolloff * (d - near) / (far - near)`, where the rolloff counts as no more than 1.
    Linear,
    /// `(d / near)` to the power of `-rolloff`.
    Exponential,
}

/// How a source radiates, and what lies between it and the listener.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Emitter {
    model: DistanceModel,
    near: f32,
    far: f32,
    rolloff: f32,
    radius: f32,
    facing: Vector,
    cone: Option<Cone>,
    decibels_per_metre: f32,
    occlusion_gain: f32,
    occlusion_treble_decibels: f32,
}

/// The angles are from the axis, in radians.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Cone {
    inner: f32,
    outer: f32,
    outer_gain: f32,
}

/// How a source is heard at one moment.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Placement {
    /// From the listener, in metres.
    pub distance: f32,
    /// The amplitude that distance, cone and occlusion leave, from 0 to 1.
    pub gain: f32,
    /// What air and occlusion leave of 5 kHz on top of that, from -48 dB to 1. See [`LowPass`].
    pub treble: f32,
    /// Where it comes from.
    pub bearing: Bearing,
}

impl Emitter {
    /// About what air at room temperature takes from 5 kHz in a metre.
    pub const AIR: Decibels = Decibels(0.05);

    /// The inverse model from 1 m to 10 km with a rolloff of 1, and a radius of 0.25 m. It has no
    /// cone, air absorption or occlusion.
    pub const fn new() -> Self {
        Self {
            model: DistanceModel::Inverse,
            near: 1.0,
            far: 10_000.0,
            rolloff: 1.0,
            radius: 0.25,
            facing: [0.0, 0.0, -1.0],
            cone: None,
            decibels_per_metre: 0.0,
            occlusion_gain: 1.0,
            occlusion_treble_decibels: 0.0,
        }
    }

    /// Sets the model, the distance up to which the gain is 1, and the one from which it stays.
    ///
    /// # Errors
    /// Unless `near` is from 1 mm to 10⁶ m, and `far` is above it and at most 10⁹ m.
    pub fn with_distance(
        self,
        model: DistanceModel,
        near: f32,
        far: f32,
    ) -> Result<Self, SpatialError> {
        LimitError::check("near distance", near.into(), 0.001..=1e6, " m")?;
        let above_near = f64::from(near) * (1.0 + 1e-6);
        LimitError::check("far distance", far.into(), above_near..=1e9, " m")?;
        Ok(Self { model, near, far, ..self })
    }

    /// Sets how fast the gain falls. At 0 it does not.
    ///
    /// # Errors
    /// Unless it is from 0 to 100.
    pub fn with_rolloff(self, rolloff: f32) -> Result<Self, SpatialError> {
        LimitError::check("rolloff", rolloff.into(), 0.0..=100.0, "")?;
        Ok(Self { rolloff, ..self })
    }

    /// Sets the size of the source. Inside it the sound spreads, until at its centre it comes from all
    /// round. So one that passes through the listener does not flip from side to side.
    ///
    /// # Errors
    /// Unless it is from 1 mm to 10⁶ m.
    pub fn with_radius(self, radius: f32) -> Result<Self, SpatialError> {
        LimitError::check("source radius", radius.into(), 0.001..=1e6, " m")?;
        Ok(Self { radius, ..self })
    }

    /// Makes it directional. The gain is 1 within a cone that is `inner` degrees across and
    /// `outer_gain` outside one of `outer` degrees. Between them it is a straight line in the angle.
    ///
    /// # Errors
    /// Unless `0 <= inner <= outer <= 360`, and the gain is at most 0 dB.
    pub fn with_cone(
        self,
        inner: f32,
        outer: f32,
        outer_gain: Decibels,
    ) -> Result<Self, SpatialError> {
        LimitError::check("inner cone angle", inner.into(), 0.0..=360.0, "°")?;
        LimitError::check("outer cone angle", outer.into(), inner.into()..=360.0, "°")?;
        LimitError::check("outer cone gain", outer_gain.0.into(), f64::NEG_INFINITY..=0.0, " dB")?;
        let [inner, outer] = [inner, outer].map(|it| it.to_radians() / 2.0);
        Ok(Self { cone: Some(Cone { inner, outer, outer_gain: outer_gain.amplitude() }), ..self })
    }

    /// Points the cone along `direction`, in the world's axes. At first that is -z.
    ///
    /// # Errors
    /// If it is zero or not finite.
    pub fn with_facing(self, direction: impl Into<[f32; 3]>) -> Result<Self, SpatialError> {
        Ok(Self { facing: unit("direction of the source", direction.into())?, ..self })
    }

    /// Sets how much of 5 kHz is lost in each metre past the near distance, such as [`AIR`](Self::AIR).
    ///
    /// # Errors
    /// Unless it is from 0 to 10 dB.
    pub fn with_air_absorption(self, loss_per_metre: Decibels) -> Result<Self, SpatialError> {
        LimitError::check("air absorption", loss_per_metre.0.into(), 0.0..=10.0, " dB/m")?;
        Ok(Self { decibels_per_metre: loss_per_metre.0, ..self })
    }

    /// Sets how far it is hidden. At 1, all of it is 12 dB down and 5 kHz a further 24 dB.
    ///
    /// # Errors
    /// Unless it is from 0 to 1.
    pub fn with_occlusion(self, amount: f32) -> Result<Self, SpatialError> {
        LimitError::check("occlusion", amount.into(), 0.0..=1.0, "")?;
        let [all, occlusion_treble_decibels] = OCCLUSION_DECIBELS.map(|it| it * amount);
        Ok(Self { occlusion_gain: after_loss(all), occlusion_treble_decibels, ..self })
    }

    /// How `listener` hears it when it is at `position`.
    #[inline]
    pub fn place(&self, listener: &Listener, position: Position) -> Placement {
        let offset = sum(position.0, scaled(listener.position.0, -1.0));
        let distance = dot(offset, offset).sqrt();
        let direction = scaled(offset, distance.max(self.radius).recip());
        let spread = (1.0 - distance / self.radius).max(0.0);
        let [right, up, back] = listener.axes;
        let vector = [dot(right, direction), dot(up, direction), dot(back, direction)];

        let beyond_near = distance.clamp(self.near, self.far) - self.near;
        let mut gain = self.occlusion_gain * self.distance_gain(beyond_near);
        if let Some(cone) = self.cone.filter(|_| distance > 0.0) {
            // Inside the source the cone fades away, or it would flip as the direction does.
            let cone_gain = cone.gain(-dot(self.facing, offset) / distance);
            gain *= cone_gain + (1.0 - cone_gain) * spread;
        }
        let loss = self.occlusion_treble_decibels + self.decibels_per_metre * beyond_near;
        let treble = after_loss(loss.min(MAX_TREBLE_DECIBELS));
        Placement { distance, gain, treble, bearing: Bearing { vector, spread } }
    }

    #[inline]
    fn distance_gain(&self, beyond_near: f32) -> f32 {
        let Self { near, far, rolloff, .. } = *self;
        match self.model {
            DistanceModel::Inverse => near / (near + rolloff * beyond_near),
            DistanceModel::Linear => 1.0 - rolloff.min(1.0) * (beyond_near / (far - near)),
            DistanceModel::Exponential => match (1.0 + beyond_near / near).powf(-rolloff) {
                // Far below hearing, and a step from denormal samples.
                ..1e-20 => 0.0,
                gain => gain,
            },
        }
    }
}

impl Default for Emitter {
    fn default() -> Self {
        Self::new()
    }
}

impl Cone {
    fn gain(self, cosine: f32) -> f32 {
        match cosine.clamp(-1.0, 1.0).acos() {
            angle if angle <= self.inner => 1.0,
            angle if angle >= self.outer => self.outer_gain,
            angle => {
                1.0 + (self.outer_gain - 1.0) * (angle - self.inner) / (self.outer - self.inner)
            }
        }
    }
}

#[inline]
fn after_loss(decibels: f32) -> f32 {
    if decibels == 0.0 { 1.0 } else { (decibels * (-LN_10 / 20.0)).exp() }
}

/// Designs the filter for a [`Placement::treble`]: `y = (1 - pole) * x + pole * y`.
///
/// Any pole between two that it gives is stable, so one can be ramped.
#[derive(Clone, Copy, Debug)]
pub struct LowPass {
    /// `1 - cos ω` at 5 kHz.
    versine: f32,
}

impl LowPass {
    /// For audio at `rate`. Below 10 kHz, the treble is taken to be half the rate.
    pub fn new(rate: u32) -> Self {
        let half_angle = TAU / 2.0 * (TREBLE_HERTZ / rate as f32).min(0.5);
        Self { versine: 2.0 * half_angle.sin().powi(2) }
    }

    /// The pole that leaves `treble` of 5 kHz. For 1 it is 0, which is no filter.
    #[inline]
    pub fn pole(self, treble: f32) -> f32 {
        // With the power `p` to be left, `(1 - p) * (1 - pole)² = 2 * p * pole * versine`.
        let power = treble * treble;
        let (lost, kept) = ((1.0 - power).max(0.0), power * self.versine);
        lost / (lost + kept + (kept * (kept + 2.0 * lost)).sqrt())
    }
}
