//! Spherical harmonics up to the third order, and their rotation.

use std::ops::Range;

use super::Bearing;
use super::geometry::{Vector, dot, scaled};

/// The channels of third-order ambisonics. The first 4 are the first order, and the first 9 the second.
pub const AMBISONIC_CHANNEL_COUNT: usize = 16;

/// The gains that put a sound into an ambisonic bus in the AmbiX convention: ACN order and SN3D
/// normalisation. A spread takes away from each order more than from the one before.
///
/// ```
/// use stages::spatial::{Bearing, ambisonic_gains};
///
/// let left = ambisonic_gains(Bearing::from_degrees(-90.0, 0.0)?);
/// assert_eq!(left[..4], [1.0, 1.0, 0.0, 0.0]);
/// # Ok::<(), stages::spatial::SpatialError>(())
/// ```
#[inline]
pub fn ambisonic_gains(bearing: Bearing) -> [f32; AMBISONIC_CHANNEL_COUNT] {
    harmonics(bearing.vector)
}

/// Each is a polynomial whose terms all have the degree of its order.
#[inline]
pub(super) fn harmonics([right, up, back]: Vector) -> [f32; AMBISONIC_CHANNEL_COUNT] {
    let [root_3, root_15, root_3_8, root_5_8] = [3.0, 15.0, 0.375, 0.625].map(f32::sqrt);
    // Ambisonics has x ahead, y to the left and z up.
    let (x, y, z) = (-back, -right, up);
    let (xx, yy, zz) = (x * x, y * y, z * z);
    let level = xx + yy;
    [
        1.0,
        y,
        z,
        x,
        root_3 * x * y,
        root_3 * y * z,
        zz - level / 2.0,
        root_3 * x * z,
        root_3 / 2.0 * (xx - yy),
        root_5_8 * y * (3.0 * xx - yy),
        root_15 * x * y * z,
        root_3_8 * y * (4.0 * zz - level),
        z * (zz - 1.5 * level),
        root_3_8 * x * (4.0 * zz - level),
        root_15 / 2.0 * z * (xx - yy),
        root_5_8 * x * (xx - 3.0 * yy),
    ]
}

/// The channels of the same order as `channel`. A rotation mixes only those.
pub(super) fn order_mates(channel: usize) -> Range<usize> {
    channel.isqrt().pow(2)..(channel.isqrt() + 1).pow(2)
}

/// For each channel, the weights of its order's channels.
pub(super) type Rotation = [[f32; 7]; AMBISONIC_CHANNEL_COUNT];

/// What takes a sound field in the world's axes to those of a head.
///
/// Each weight is the mean over the sphere of a product of two harmonics, one of them turned. The faces,
/// edges and corners of a cube give such means exactly (Lebedev's rule of degree 7), and of two
/// opposite points one is enough.
pub(super) fn rotation(head_axes: [Vector; 3]) -> Rotation {
    const WEIGHTS: [f32; 3] = [1.0 / 21.0, 4.0 / 105.0, 9.0 / 280.0];
    let mut rotation = Rotation::default();
    for index in 0..13 {
        let point = [index / 9, index / 3 % 3, index % 3].map(|it: i8| f32::from(it - 1));
        let square = dot(point, point);
        let (point, weight) =
            (scaled(point, square.sqrt().recip()), 2.0 * WEIGHTS[square as usize - 1]);
        let (before, after) = (harmonics(point), harmonics(head_axes.map(|axis| dot(axis, point))));
        for (channel, row) in rotation.iter_mut().enumerate() {
            let mates = &before[order_mates(channel)];
            let share = weight * mates.len() as f32 * after[channel];
            row.iter_mut().zip(mates).for_each(|(sum, mate)| *sum += share * mate);
        }
    }
    rotation
}
