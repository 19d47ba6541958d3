//! What the vector kernels share.

use fearless_simd::{Simd, SimdBase, f32x8};
use stream_core::SamplesMut;

use super::frames::Frames;

/// Evaluates `$work` with `$simd` bound to this thread's vector level.
///
/// SSE4.2 has nothing that these kernels use, and they are slow to compile, so it shares SSE2's.
macro_rules! at_vector_level {
    ($simd:ident => $work:expr) => {{
        let level = $crate::simd::level();
        #[cfg(target_arch = "x86_64")]
        if let Some($simd) = level.as_avx512() {
            $simd.vectorize(#[inline(always)] || $work);
        } else if let Some($simd) = level.as_avx2() {
            $simd.vectorize(#[inline(always)] || $work);
        } else if let Some($simd) = level.as_sse2() {
            $work;
        }
        #[cfg(not(target_arch = "x86_64"))]
        fearless_simd::dispatch!(level, $simd => $work);
    }};
}

pub(super) use at_vector_level;

/// Weights that start on a cache line, so that no load of them spans two.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Aligned<T>(pub(super) T);

/// The sums of neighbouring lanes: those of `a`, and then those of `b`.
#[inline(always)]
pub(super) fn add_pairs<S: Simd, V: SimdBase<S>>(a: V, b: V) -> V {
    let (even, odd) = a.deinterleave(b);
    even + odd
}

/// Like [`add_pairs`], but for each half of the vectors by itself.
#[inline(always)]
pub(super) fn add_pairs_in_halves<S: Simd>(simd: S, a: f32x8<S>, b: f32x8<S>) -> f32x8<S> {
    let (a, b) = (a.to_array(), b.to_array());
    f32x8::load_array(simd, [a[0], a[2], b[0], b[2], a[4], a[6], b[4], b[6]])
        + f32x8::load_array(simd, [a[1], a[3], b[1], b[3], a[5], a[7], b[5], b[7]])
}

/// Copies part of a vector to the start of `dest`. It is out of line to keep kernels' loops tight.
#[cold]
#[inline(never)]
pub(super) fn copy_lanes(lanes: &[f32], dest: &mut [f32]) {
    dest[..lanes.len()].copy_from_slice(lanes);
}

/// A kernel that works on `N` channels at once, so that it fetches each weight once for them all.
/// A channel's result must not depend on `N`.
pub(super) trait VectorKernel {
    /// Must be `#[inline(always)]`, as must all that it calls, to be compiled for the level.
    fn run<S: Simd, const N: usize>(&self, simd: S, sources: [&[f32]; N], dests: [&mut [f32]; N]);

    /// Runs at this thread's vector level.
    #[inline(never)]
    fn dispatch<const N: usize>(&self, sources: [&[f32]; N], dests: [&mut [f32]; N]) {
        at_vector_level!(simd => self.run(simd, sources, dests));
    }

    /// Runs on a channel that has no partner.
    fn run_on_one(&self, source: &[f32], dest: &mut [f32]) {
        self.dispatch([source], [dest]);
    }

    /// Runs on every channel, two at a time.
    fn run_on_all(&self, source: Frames<'_>, mut dest: SamplesMut<'_>) {
        let mut channels = source.channels().zip(dest.channels_mut());
        while let Some(a) = channels.next() {
            match channels.next() {
                Some(b) => self.dispatch([a.0, b.0], [a.1, b.1]),
                None => self.run_on_one(a.0, a.1),
            }
        }
    }
}
