//! The loops that scale and sum samples.
//!
//! They multiply and then add, with no fused step, so that every vector level and every block
//! size rounds alike. Each covers the samples that all of its slices have.

#![cfg_attr(not(feature = "mixer"), allow(dead_code, reason = "the mixer uses the rest"))]

use fearless_simd::dispatch;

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

/// `dest += source * gains`
pub(crate) fn add_enveloped(dest: &mut [f32], source: &[f32], gains: &[f32]) {
    dispatch!(level(), _ => {
        for ((dest, source), gain) in dest.iter_mut().zip(source).zip(gains) {
            *dest += source * gain;
        }
    });
}
