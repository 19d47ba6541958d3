//! Asking the processor for memory before it is needed.
//!
//! A block of a few hundred voices streams more audio than the nearer caches hold, so each voice
//! finds its state and its samples gone, and would wait for them one pointer after another.

use std::ptr;

#[cfg(target_arch = "x86_64")]
const LINE: usize = 64;

/// Memory that will be wanted soon. It need not be valid any more, as it is never read.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Region {
    address: usize,
    byte_count: usize,
}

impl Region {
    #[inline]
    pub(crate) fn of<T: ?Sized>(value: &T) -> Self {
        Self { address: ptr::from_ref(value).addr(), byte_count: size_of_val(value) }
    }

    /// The same length, `byte_count` further on.
    #[inline]
    pub(crate) fn moved_by(self, byte_count: usize) -> Self {
        Self { address: self.address.wrapping_add(byte_count), ..self }
    }

    /// What follows it, for as long.
    #[inline]
    pub(crate) fn next(self) -> Self {
        self.moved_by(self.byte_count)
    }

    #[inline]
    pub(crate) fn up_to(self, byte_count: usize) -> Self {
        Self { byte_count: self.byte_count.min(byte_count), ..self }
    }

    /// Safe Rust can ask for this on x86-64 only. Elsewhere it does nothing.
    #[inline]
    pub(crate) fn prefetch(self) {
        #[cfg(target_arch = "x86_64")]
        if let Some(sse2) = fearless_simd::Level::baseline().as_sse2() {
            use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
            fearless_simd::kernel!(
                #[inline(always)]
                fn fetch(sse2: Sse2, address: usize) {
                    _mm_prefetch::<_MM_HINT_T0>(ptr::without_provenance(address));
                }
            );
            // By then the processor has seen the stream for itself.
            let end = self.address.wrapping_add(self.byte_count.min(4_096));
            let mut address = self.address & !(LINE - 1);
            while address < end {
                fetch(sse2, address);
                address += LINE;
            }
        }
    }
}

/// Where the first two channels of a voice's next block will probably be.
pub(crate) type NextAudio = [Region; 2];
