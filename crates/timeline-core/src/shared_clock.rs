use std::sync::Arc;

use crate::{
    Clock, ClockId, ClockSnapshot, Instant, MonotonicClock, Rational, SeqLock, TimelineFunction,
    TimelineRate,
};

/// A [`TimelineFunction`] as plain numbers.
type Words = [u64; 6];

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
    words: Arc<SeqLock<6>>,
}

impl ClockPublisher {
    /// Shares the clock that `first` describes.
    pub fn new(first: ClockSnapshot) -> Self {
        let mut publisher = Self { clock: SharedClock { id: first.id(), words: Arc::default() } };
        publisher.publish(first);
        publisher
    }

    /// A reader of the clock.
    pub fn clock(&self) -> SharedClock {
        self.clock.clone()
    }

    /// Makes the clock run as `snapshot` says. It keeps the id of the first snapshot.
    pub fn publish(&mut self, snapshot: ClockSnapshot) {
        self.clock.words.write(to_words(snapshot.monotonic_to_clock()));
    }
}

impl Clock for SharedClock {
    fn now(&self) -> Instant {
        self.snapshot().reading_at(MonotonicClock.now())
    }

    fn snapshot(&self) -> ClockSnapshot {
        let function = from_words(self.words.read()).unwrap_or(TimelineFunction::IDENTITY);
        ClockSnapshot::new(self.id, function)
    }

    fn id(&self) -> ClockId {
        self.id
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
