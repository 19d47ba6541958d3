//! Places and directions that are known to be valid.

use stream_core::LimitError;

use super::SpatialError;

pub(super) type Vector = [f32; 3];

/// Squares of distances then stay far inside the range of `f32`.
const MAX_COORDINATE: f64 = 1e9;

/// A point in the world.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Position(pub(super) Vector);

/// Where the listener is, and which way the head is turned. By default it is at the origin, and
/// looks along -z with +y up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Listener {
    pub(super) position: Position,
    /// The head's own x, y and z: right, up and back.
    pub(super) axes: [Vector; 3],
}

/// Where a sound comes from, as the head finds it: a direction, and how far it is spread out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bearing {
    /// Shorter than 1 by the spread, so that it passes smoothly through zero.
    pub(super) vector: Vector,
    pub(super) spread: f32,
}

impl Position {
    /// The point with these coordinates, in metres.
    ///
    /// # Errors
    /// If one is NaN, or not within ±10⁹.
    pub fn new(coordinates: impl Into<[f32; 3]>) -> Result<Self, SpatialError> {
        let coordinates = coordinates.into();
        for coordinate in coordinates {
            let allowed = -MAX_COORDINATE..=MAX_COORDINATE;
            LimitError::check("coordinate", coordinate.into(), allowed, " m")?;
        }
        Ok(Self(coordinates))
    }

    /// Its x, y and z.
    pub const fn coordinates(self) -> [f32; 3] {
        self.0
    }

    /// The point that lies `share` of the way to `target`, from 0 to 1.
    #[inline]
    #[must_use]
    #[doc(alias = "lerp")]
    pub fn toward(self, target: Self, share: f32) -> Self {
        let share = if share > 0.0 { share.min(1.0) } else { 0.0 };
        Self(sum(scaled(self.0, 1.0 - share), scaled(target.0, share)))
    }
}

impl Listener {
    /// A listener who looks along `forward`. `up` need only be roughly up, and neither need have a
    /// length of 1.
    ///
    /// # Errors
    /// If a number is not finite, the position is out of range, or a vector is zero, or the two are
    /// parallel.
    pub fn new(
        position: impl Into<[f32; 3]>,
        forward: impl Into<[f32; 3]>,
        up: impl Into<[f32; 3]>,
    ) -> Result<Self, SpatialError> {
        let (forward, up) =
            (unit("forward vector", forward.into())?, unit("up vector", up.into())?);
        let axes = axes_of(forward, up).ok_or(SpatialError::Parallel)?;
        Ok(Self { position: Position::new(position)?, axes })
    }

    /// The default listener, turned by a quaternion in the order x, y, z, w, and moved.
    ///
    /// # Errors
    /// If a number is not finite, the position is out of range, or the quaternion is zero.
    pub fn from_rotation(
        position: impl Into<[f32; 3]>,
        rotation: impl Into<[f32; 4]>,
    ) -> Result<Self, SpatialError> {
        let [x, y, z, w] = unit("rotation", rotation.into())?;
        let turn = |axis| rotated(axis, [x, y, z], w);
        Self::new(position, turn([0.0, 0.0, -1.0]), turn([0.0, 1.0, 0.0]))
    }

    /// The same orientation at another place.
    #[must_use]
    pub const fn with_position(self, position: Position) -> Self {
        Self { position, ..self }
    }

    /// Where the listener is.
    pub const fn position(&self) -> Position {
        self.position
    }

    /// Where the nose points. Its length is 1.
    pub fn forward(&self) -> [f32; 3] {
        scaled(self.axes[2], -1.0)
    }

    /// Where the top of the head points. Its length is 1.
    pub const fn up(&self) -> [f32; 3] {
        self.axes[1]
    }

    /// The listener `share` of the way to `target`, from 0 to 1: along a straight line, and turning
    /// at an even pace by the shortest way.
    #[must_use]
    #[doc(alias = "slerp")]
    pub fn toward(&self, target: &Self, share: f32) -> Self {
        let position = self.position.toward(target.position, share);
        if self.axes == target.axes || share >= 1.0 {
            return target.with_position(position);
        }
        let (axis, half_angle) = turn_between(self.axes, target.axes);
        let (sine, cosine) = (half_angle * share.max(0.0)).sin_cos();
        Self { position, axes: self.axes.map(|it| rotated(it, scaled(axis, sine), cosine)) }
    }
}

impl Default for Listener {
    fn default() -> Self {
        let axes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        Self { position: Position::default(), axes }
    }
}

impl Bearing {
    /// A point source. An azimuth of 0 is ahead and 90 to the right. An elevation of 90 is overhead.
    ///
    /// # Errors
    /// Unless the azimuth is within ±360 and the elevation within ±90.
    pub fn from_degrees(azimuth: f32, elevation: f32) -> Result<Self, SpatialError> {
        LimitError::check("azimuth", azimuth.into(), -360.0..=360.0, "°")?;
        LimitError::check("elevation", elevation.into(), -90.0..=90.0, "°")?;
        let [(right, ahead), (up, level)] =
            [azimuth, elevation].map(|it| f64::from(it).to_radians().sin_cos());
        // Rounding makes the right angles exact.
        let vector = [right * level, up, -ahead * level].map(|it| ((it + 2.0) - 2.0) as f32);
        Ok(Self { vector, spread: 0.0 })
    }

    /// A point source that lies along `direction`, in the head's axes.
    ///
    /// # Errors
    /// If that is zero or not finite.
    pub fn new(direction: impl Into<[f32; 3]>) -> Result<Self, SpatialError> {
        Ok(Self { vector: unit("direction", direction.into())?, spread: 0.0 })
    }

    /// The direction, with a length of 1 less the spread.
    pub const fn vector(self) -> [f32; 3] {
        self.vector
    }

    /// From 0 for a point, to 1 for a sound that comes from all round.
    pub const fn spread(self) -> f32 {
        self.spread
    }
}

/// `vector` with a length of 1.
pub(super) fn unit<const N: usize>(
    name: &'static str,
    vector: [f32; N],
) -> Result<[f32; N], SpatialError> {
    let vector = vector.map(f64::from);
    vector.iter().try_for_each(|&it| LimitError::check(name, it, f64::MIN..=f64::MAX, ""))?;
    match vector.iter().map(|it| it * it).sum::<f64>().sqrt() {
        0.0 => Err(SpatialError::Zero(name)),
        length => Ok(vector.map(|it| (it / length) as f32)),
    }
}

/// Right, up and back, unless the two are within about a tenth of a degree of parallel, or tiny.
pub(super) fn axes_of(forward: Vector, up: Vector) -> Option<[Vector; 3]> {
    let right = cross(forward, up);
    (dot(right, right) > 1e-6).then(|| {
        let [right, back] =
            [right, scaled(forward, -1.0)].map(|it| scaled(it, dot(it, it).sqrt().recip()));
        [right, cross(back, right), back]
    })
}

/// The axis and half the angle of the shortest turn from one orientation to another.
fn turn_between(from: [Vector; 3], to: [Vector; 3]) -> (Vector, f32) {
    // The turn's matrix, and from it the quaternion times each of its own parts. The largest is exact.
    let m = |row: usize, column: usize| {
        (0..3).map(|axis| to[axis][row] * from[axis][column]).sum::<f32>()
    };
    let trace = m(0, 0) + m(1, 1) + m(2, 2);
    let twist = [m(2, 1) - m(1, 2), m(0, 2) - m(2, 0), m(1, 0) - m(0, 1)];
    let (mut axis, mut w, mut largest) = (twist, 1.0 + trace, 1.0 + trace);
    for part in 0..3 {
        let row =
            [0, 1, 2].map(|it| m(part, it) + m(it, part) + f32::from(it == part) * (1.0 - trace));
        if row[part] > largest {
            (axis, w, largest) = (row, twist[part], row[part]);
        }
    }
    let length = dot(axis, axis).sqrt().max(f32::MIN_POSITIVE);
    (scaled(axis, w.signum() / length), length.atan2(w.abs()))
}

/// By the unit quaternion with these imaginary and real parts.
fn rotated(vector: Vector, imaginary: Vector, real: f32) -> Vector {
    let twice = scaled(cross(imaginary, vector), 2.0);
    sum(sum(vector, scaled(twice, real)), cross(imaginary, twice))
}

#[inline]
pub(super) fn dot(a: Vector, b: Vector) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub(super) fn sum(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

#[inline]
pub(super) fn scaled(a: Vector, factor: f32) -> Vector {
    [a[0] * factor, a[1] * factor, a[2] * factor]
}

fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}
