//! What the vector kernels share.

use fearless_simd::{Simd, SimdBase, dispatch};
use stream_core::{Samples, SamplesMut};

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
        dispatch!(crate::simd::level(), simd => self.run(simd, sources, dests));
    }

    /// Runs on a channel that has no partner.
    fn run_on_one(&self, source: &[f32], dest: &mut [f32]) {
        self.dispatch([source], [dest]);
    }

    /// Runs on every channel, two at a time.
    fn run_on_all(&self, source: Samples<'_>, mut dest: SamplesMut<'_>) {
        let mut channels = source.channels().zip(dest.channels_mut());
        while let Some(a) = channels.next() {
            match channels.next() {
                Some(b) => self.dispatch([a.0, b.0], [a.1, b.1]),
                None => self.run_on_one(a.0, a.1),
            }
        }
    }
}
