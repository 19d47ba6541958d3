//! The vector instruction set that the kernels run on.
//!
//! The widest one that the processor has is chosen at run time, so nothing needs to be set up.
//! [`VectorLevel`] is for tests and benchmarks that want to see a narrower one at work.

use std::cell::Cell;
use std::fmt;

use fearless_simd::Level;

thread_local! {
    // Constant and without a destructor, so that a thread's first use of it allocates nothing.
    static FORCED: Cell<Option<Level>> = const { Cell::new(None) };
}

/// The level for kernels on this thread. Cheap, and safe on an audio thread.
#[inline]
pub(crate) fn level() -> Level {
    FORCED.get().unwrap_or_else(Level::new)
}

/// A vector instruction set. Levels round differently, so their results may differ in the last bits.
///
/// ```
/// use stages::simd::VectorLevel;
///
/// let widest = VectorLevel::current();
/// for level in VectorLevel::available() {
///     assert_eq!(level.run(VectorLevel::current), Ok(level));
/// }
/// assert_eq!(VectorLevel::current(), widest);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum VectorLevel {
    /// What every processor of the compilation target has: SSE2 on x86-64, NEON on 64-bit Arm, and
    /// scalar code where there are no vectors.
    Baseline,
    /// SSE4.2 (x86-64-v2).
    Sse4_2,
    /// AVX2 with fused multiply-add (x86-64-v3).
    Avx2,
    /// AVX-512, as on Ice Lake, Zen 4 and later.
    Avx512,
}

impl VectorLevel {
    const WIDEST_FIRST: [Self; 4] = [Self::Avx512, Self::Avx2, Self::Sse4_2, Self::Baseline];

    /// The level that kernels use on this thread.
    pub fn current() -> Self {
        let level = level();
        Self::WIDEST_FIRST
            .into_iter()
            .find(|it| it.within(level).is_some())
            .unwrap_or(Self::Baseline)
    }

    /// The levels that this processor has, widest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::WIDEST_FIRST.into_iter().filter(|it| it.within(Level::new()).is_some())
    }

    /// Calls `work` with this thread's kernels held to this level. Other threads are not affected.
    ///
    /// A build for a newer processor (`-C target-cpu`) leaves out the kernels below that
    /// processor's level, and runs its narrowest ones instead.
    ///
    /// # Errors
    ///
    /// If the processor lacks the level; `work` is then not called.
    pub fn run<R>(self, work: impl FnOnce() -> R) -> Result<R, UnsupportedLevel> {
        struct Restore(Option<Level>);
        impl Drop for Restore {
            fn drop(&mut self) {
                FORCED.set(self.0);
            }
        }

        let level = self.within(Level::new()).ok_or(UnsupportedLevel { level: self })?;
        let _restore = Restore(FORCED.replace(Some(level)));
        Ok(work())
    }

    /// This level's token, if `widest` includes it.
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    fn within(self, widest: Level) -> Option<Level> {
        match self {
            Self::Baseline => Some(widest.as_sse2().map_or(widest, Level::Sse2)),
            Self::Sse4_2 => widest.as_sse4_2().map(Level::Sse4_2),
            Self::Avx2 => widest.as_avx2().map(Level::Avx2),
            Self::Avx512 => widest.as_avx512().map(Level::Avx512),
        }
    }

    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    fn within(self, widest: Level) -> Option<Level> {
        (self == Self::Baseline).then_some(widest)
    }
}

impl fmt::Display for VectorLevel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Baseline => "baseline",
            Self::Sse4_2 => "SSE4.2",
            Self::Avx2 => "AVX2",
            Self::Avx512 => "AVX-512",
        })
    }
}

/// The processor lacks a [`VectorLevel`] that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("this processor has no {level}")]
#[non_exhaustive]
pub struct UnsupportedLevel {
    /// The level that was asked for.
    pub level: VectorLevel,
}
