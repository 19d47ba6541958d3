use std::ops::Range;

use super::Violation;
use super::violation::{Checked, require};
use super::{filter, sink, source, stage};
use crate::{Filter, Format, ReadableStream, Sink, Source};

/// Checks a stage or a whole tree against the R rules. See [`Conformance::stage`].
///
/// # Errors
/// The first rule that it breaks.
pub fn check_stage<S: Into<ReadableStream>>(make: impl FnMut() -> S) -> Result<(), Violation> {
    Conformance::new().stage(make)
}

/// Checks a source against the S rules. See [`Conformance::source`].
///
/// # Errors
/// The first rule that it breaks.
pub fn check_source<S: Source>(make: impl FnMut() -> S) -> Result<(), Violation> {
    Conformance::new().source(make)
}

/// Checks a sink that takes `format` against the K rules. See [`Conformance::sink`].
///
/// # Errors
/// The first rule that it breaks.
pub fn check_sink<S: Sink>(format: Format, make: impl FnMut() -> S) -> Result<(), Violation> {
    Conformance::new().sink(format, make)
}

/// Checks a filter that takes `format` against the S, K and F rules. See [`Conformance::filter`].
///
/// # Errors
/// The first rule that it breaks.
pub fn check_filter<F: Filter>(format: Format, make: impl FnMut() -> F) -> Result<(), Violation> {
    Conformance::new().filter(format, make)
}

/// The conformance checks, with options. The same subject is always used in the same ways.
///
/// ```
/// use assert_no_alloc::{AllocDisabler, assert_no_alloc, violation_count};
/// use stream_core::Format;
/// use stream_core::test_kit::{Conformance, ScriptedProducer};
///
/// #[global_allocator]
/// static ALLOCATOR: AllocDisabler = AllocDisabler;
///
/// let format = Format::mono(48_000)?;
/// Conformance::new()
///     .frames(9_000..11_000)
///     .allocation_guard(|work| {
///         let before = violation_count();
///         assert_no_alloc(work);
///         violation_count() > before
///     })
///     .stage(|| ScriptedProducer::new(format).packet(10_000, &[[0.5; 100]]))?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Conformance {
    pub(super) frames: Range<i64>,
    pub(super) tolerance: f32,
    pub(super) live: bool,
    pub(super) stateful: bool,
    pub(super) own_tags: bool,
    allocation_guard: Option<AllocationGuard>,
}

type AllocationGuard = fn(&mut dyn FnMut()) -> bool;

impl Conformance {
    /// The strictest checks, on frames 0 to 4,096.
    pub fn new() -> Self {
        let frames = 0..4_096;
        Self {
            frames,
            tolerance: 0.0,
            live: false,
            stateful: false,
            own_tags: false,
            allocation_guard: None,
        }
    }

    /// Sets the frames that are read from a stage, some of which must sound. Their number is also
    /// how much is taken from a source, and given to a sink or a filter.
    pub fn frames(self, frames: Range<i64>) -> Self {
        Self { frames, ..self }
    }

    /// Lets samples that should be the same differ by this much. By default they must be equal.
    pub fn tolerance(self, tolerance: f32) -> Self {
        Self { tolerance, ..self }
    }

    /// Says that the audio passes only once. A stage, such as a packet queue, need not play it
    /// again after a reset. A source or a sink, such as a device, may fill or empty by itself, and
    /// two of them need not give the same audio.
    pub fn live(self) -> Self {
        Self { live: true, ..self }
    }

    /// Says that a stage's audio depends on what was read before, as an echo's does, so it may
    /// differ after frames are skipped.
    pub fn stateful(self) -> Self {
        Self { stateful: true, ..self }
    }

    /// Says that a stage replaces its sources' tags on purpose, so it need not pass them on.
    pub fn own_tags(self) -> Self {
        Self { own_tags: true, ..self }
    }

    /// Also checks that a stage's hooks, and a filter once it has its format, neither allocate nor
    /// free. `guard` runs the work that it is given, and returns whether that did either.
    pub fn allocation_guard(self, guard: fn(&mut dyn FnMut()) -> bool) -> Self {
        Self { allocation_guard: Some(guard), ..self }
    }

    /// Checks a stage, or a whole tree. `make` builds it with its sources, ready to sound.
    ///
    /// The audio must be the same in jobs of any size, read from between frames, consumed in part,
    /// after skips and after resets. The stage must advance its sources, read no further ahead than
    /// its look-ahead, pass their tags on, and be silent from the end that it reports.
    ///
    /// # Errors
    /// The first rule that it breaks.
    pub fn stage<S: Into<ReadableStream>>(
        &self,
        mut make: impl FnMut() -> S,
    ) -> Result<(), Violation> {
        stage::check(self, &mut || make().into())
    }

    /// Checks a source that has audio to give. It need not end.
    ///
    /// What it says of itself must agree with what it gives, and neither taking from it while it is
    /// empty nor changing its chunks may alter what comes next.
    ///
    /// # Errors
    /// The first rule that it breaks.
    pub fn source<S: Source>(&self, mut make: impl FnMut() -> S) -> Result<(), Violation> {
        source::check(self, &mut make)
    }

    /// Checks a sink that takes `format`, with quiet noise. It is also offered other formats, which
    /// it may refuse. Only one sink is alive at a time.
    ///
    /// # Errors
    /// The first rule that it breaks.
    pub fn sink<S: Sink>(
        &self,
        format: Format,
        mut make: impl FnMut() -> S,
    ) -> Result<(), Violation> {
        sink::check(self, format, &mut make)
    }

    /// Like [`sink`](Self::sink), for a sink of which `delivered_frame_count` can tell how much it
    /// has played or written. This also checks that it drains and drops its buffers (K5 and K2).
    ///
    /// # Errors
    /// The first rule that it breaks.
    pub fn observed_sink<S: Sink>(
        &self,
        format: Format,
        mut make: impl FnMut() -> S,
        mut delivered_frame_count: impl FnMut(&S) -> u64,
    ) -> Result<(), Violation> {
        self.sink(format, &mut make)?;
        sink::check_delivery(self, format, &mut make, &mut delivered_frame_count)
    }

    /// Checks a filter that takes `format`, as a sink, as a source and as a filter.
    ///
    /// Its output must be the same for chunks of any size (or of its block size, if it has one),
    /// after a reset and after it has refused a chunk. It must give out the whole of its tail, no
    /// longer than it declares, and carry timestamps through.
    ///
    /// # Errors
    /// The first rule that it breaks.
    pub fn filter<F: Filter>(
        &self,
        format: Format,
        mut make: impl FnMut() -> F,
    ) -> Result<(), Violation> {
        filter::check(self, format, &mut make)
    }

    pub(super) fn frame_count(&self) -> usize {
        usize::try_from(self.frames.end.saturating_sub(self.frames.start)).unwrap_or(0)
    }

    /// Runs `work` as if on the audio thread, where allocating breaks `rule`.
    pub(super) fn real_time<T>(&self, rule: &'static str, work: impl FnOnce() -> T) -> Checked<T> {
        let Some(guard) = self.allocation_guard else { return Ok(work()) };
        let (mut work, mut result) = (Some(work), None);
        let allocated = guard(&mut || result = work.take().map(|work| work()));
        require!(!allocated, rule, "it allocated or freed memory on the audio thread");
        Ok(result.expect("the allocation guard must run its work once"))
    }
}

impl Default for Conformance {
    fn default() -> Self {
        Self::new()
    }
}
