use core::sync::atomic::{AtomicU64, Ordering, fence};
use std::sync::Arc;

use crate::{
    Clock, ClockId, ClockSnapshot, Instant, MonotonicClock, Rational, TimelineFunction,
    TimelineRate,
};

const SLOT_COUNT: u64 = 4;

/// A [`TimelineFunction`] as plain numbers.
type Words = [u64; 6];

/// Snapshots go into the slots in turn, so the latest is whole even while the next is half written.
#[derive(Debug, Default)]
struct Slots {
    latest: AtomicU64,
    words: [[AtomicU64; 6]; SLOT_COUNT as usize],
}

/// Shares a clock with other threads. Publishing never allocates, locks or waits.
///
/// ```
/// use timeline_core::{Clock, ClockId, ClockPublisher, ClockRecovery, Instant};
///
/// let mut recovery = ClockRecovery::new(ClockId::unique());
/// let mut publisher = ClockPublisher::new(recovery.snapshot());
/// let clock = publisher.clock();
///
/// // In the device's callback:
/// recovery.observe(Instant::from_nanos(5_000), Instant::ZERO);
/// publisher.publish(recovery.snapshot());
///
/// // On any thread:
/// assert_eq!(clock.snapshot(), recovery.snapshot());
/// ```
#[derive(Debug)]
pub struct ClockPublisher {
    clock: SharedClock,
}

/// A clock that runs as its [`ClockPublisher`] last said, also once that is gone.
///
/// Reading never allocates, locks or waits for the publisher.
#[derive(Clone, Debug)]
pub struct SharedClock {
    id: ClockId,
    slots: Arc<Slots>,
}

impl ClockPublisher {
    /// Shares the clock that `first` describes.
    pub fn new(first: ClockSnapshot) -> Self {
        let mut publisher = Self { clock: SharedClock { id: first.id(), slots: Arc::default() } };
        publisher.publish(first);
        publisher
    }

    /// A reader of the clock.
    pub fn clock(&self) -> SharedClock {
        self.clock.clone()
    }

    /// Makes the clock run as `snapshot` says. It keeps the id of the first snapshot.
    pub fn publish(&mut self, snapshot: ClockSnapshot) {
        let slots = &*self.clock.slots;
        let next = slots.latest.load(Ordering::Relaxed) + 1;
        // A reader that sees any of these words then also sees how far `latest` had come.
        fence(Ordering::Release);
        for (slot, word) in slots.at(next).iter().zip(to_words(snapshot.monotonic_to_clock())) {
            slot.store(word, Ordering::Relaxed);
        }
        slots.latest.store(next, Ordering::Release);
    }
}

impl Clock for SharedClock {
    fn now(&self) -> Instant {
        self.snapshot().reading_at(MonotonicClock.now())
    }

    fn snapshot(&self) -> ClockSnapshot {
        // This goes round again only if three snapshots were published during six loads.
        loop {
            let version = self.slots.latest.load(Ordering::Acquire);
            let words = self.slots.at(version).each_ref().map(|word| word.load(Ordering::Relaxed));
            fence(Ordering::Acquire);
            if self.slots.latest.load(Ordering::Relaxed) - version < SLOT_COUNT - 1 {
                let function = from_words(words).unwrap_or(TimelineFunction::IDENTITY);
                return ClockSnapshot::new(self.id, function);
            }
        }
    }

    fn id(&self) -> ClockId {
        self.id
    }
}

impl Slots {
    fn at(&self, version: u64) -> &[AtomicU64; 6] {
        &self.words[(version % SLOT_COUNT) as usize]
    }
}

fn to_words(function: TimelineFunction) -> Words {
    let (subject0, rate) = (function.subject0(), function.rate());
    [
        subject0.floor().cast_unsigned(),
        subject0.fraction().numerator(),
        subject0.fraction().denominator(),
        function.reference0().cast_unsigned(),
        rate.numerator(),
        rate.denominator(),
    ]
}

fn from_words(words: Words) -> Option<TimelineFunction> {
    let [whole, part, parts, reference0, numerator, denominator] = words;
    let fraction = TimelineRate::new(part, parts)?;
    let subject0 = Rational::from_sum(whole.cast_signed().into(), fraction, TimelineRate::ZERO)?;
    let rate = TimelineRate::new(numerator, denominator)?;
    Some(TimelineFunction::through(subject0, reference0.cast_signed(), rate))
}
