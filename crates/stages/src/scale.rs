//! The loops that scale and sum samples.
//!
//! They multiply and then add, with no fused step, so that every vector level and every block
//! size rounds alike. Each covers the samples that all of its slices have.

#![cfg_attr(not(feature = "mixer"), allow(dead_code, reason = "the mixer uses the rest"))]

use fearless_simd::dispatch;
use stream_core::StreamError;

use crate::simd::level;

/// `dest += source * gain`
#[inline]
pub(crate) fn add_scaled(dest: &mut [f32], source: &[f32], gain: f32) {
    dispatch!(level(), _ => {
        for (dest, source) in dest.iter_mut().zip(source) {
            *dest += source * gain;
        }
    });
}

/// [`add_scaled`] on two channels in one loop, so that their waits for memory overlap.
#[inline(always)]
pub(crate) fn add_scaled_pair(
    left: &mut [f32],
    right: &mut [f32],
    [left_source, right_source]: [&[f32]; 2],
    [left_gain, right_gain]: [f32; 2],
) {
    dispatch!(level(), _ => {
        let (dests, sources) = (left.iter_mut().zip(right), left_source.iter().zip(right_source));
        for ((left, right), (left_source, right_source)) in dests.zip(sources) {
            *left += left_source * left_gain;
            *right += right_source * right_gain;
        }
    });
}

/// One such sample would silence a whole mix, and stay in every filter after it.
#[inline]
pub(crate) fn check_finite<'a>(
    channels: impl Iterator<Item = &'a [f32]>,
) -> Result<(), StreamError> {
    let magnitude = |sample: &f32| sample.abs().to_bits() as i32;
    let greatest =
        |channel: &[f32]| dispatch!(level(), _ => channel.iter().map(magnitude).fold(0, i32::max));
    match channels.map(greatest).all(|it| it < magnitude(&f32::INFINITY)) {
        true => Ok(()),
        false => Err(StreamError::NotFinite),
    }
}
