mod line_fit;

use core::time::Duration;

use self::line_fit::LineFit;
use crate::{ClockId, ClockSnapshot, Instant, TimelineFunction, TimelineRate};

/// How long an observation counts, in seconds. A crystal that warms up by 1 ppm a minute is then
/// followed within 15 µs: the lag is the change of rate times the square of this.
const MEMORY: f64 = 30.0;
/// The memory while the observations lie to one side of the line, as after a change of rate.
const SHORT_MEMORY: f64 = 0.5;
/// How far off a clock's rate is expected to be. Early, noisy observations move it no further.
const EXPECTED_DRIFT: f64 = 1e-3;
/// Observations needed to know the jitter. Until then only a gross error is an outlier.
const WARM_UP_COUNT: u32 = 16;
const GROSS_ERROR: f64 = 0.25;
/// The least step that counts as a jump, in seconds. Smaller ones are followed gradually.
const MIN_JUMP: f64 = 2e-3;
/// Outliers must last this long to be a jump. A thread that was held up catches up sooner.
const JUMP_DURATION: Duration = Duration::from_millis(100);
const JUMP_OUTLIER_COUNT: u32 = 3;
const MIN_STALL: Duration = Duration::from_millis(250);

/// Recovers a clock from noisy timestamps.
///
/// Tell it what the clock read at some monotonic instants, at any cadence: the frames that a device
/// has played at each callback, or the timestamp of each packet as it arrives. It fits a line
/// through about the last half minute of them. Each observation moves the line less than the one
/// before, stray ones are ignored, and a change of rate shortens the memory until it is learnt.
///
/// Nothing here allocates, so it can run in an audio callback.
///
/// ```
/// use timeline_core::{ClockId, ClockRecovery, Instant};
///
/// // A device that runs 100 ppm fast calls back every 10 ms, up to 0.2 ms late.
/// let mut recovery = ClockRecovery::new(ClockId::unique());
/// for callback in 0..6_000 {
///     let monotonic = Instant::from_nanos(callback * 10_000_000 + fastrand::i64(0..200_000));
///     recovery.observe(monotonic, Instant::from_nanos(callback * 10_001_000));
/// }
/// assert!((recovery.ppm() - 100.0).abs() < 1.0);
/// ```
#[derive(Clone, Debug)]
pub struct ClockRecovery {
    id: ClockId,
    /// The latest observation. The fit counts from here, which keeps its numbers small for ever.
    latest: Option<(Instant, Instant)>,
    /// Seconds that the clock has gained, against monotonic seconds.
    fit: LineFit,
    noise: Noise,
    outliers: Option<OutlierRun>,
    /// The usual time between observations, in seconds.
    interval: f64,
    jump_count: u64,
}

/// What [`ClockRecovery`] made of an observation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClockObservation {
    /// It agrees with those before it.
    Steady,
    /// It was left out: it lies far from the line, or repeats the last reading.
    Ignored,
    /// The clock has jumped. The snapshot now follows it, at the rate known so far.
    Jumped,
    /// The clock has stopped. The snapshot runs on until it moves again.
    Stalled,
}

/// Running figures of the residuals, which are the observations' distances from the line.
#[derive(Clone, Copy, Debug, Default)]
struct Noise {
    count: u32,
    last: f64,
    mean: f64,
    /// Taken from successive differences, so that a step or a slope does not pass for jitter.
    variance: f64,
}

/// Consecutive outliers on one side of the line.
#[derive(Clone, Copy, Debug)]
struct OutlierRun {
    since: Instant,
    count: u32,
    ahead: bool,
}

impl ClockRecovery {
    /// Recovers the clock `id`. Until the first observation it reads as the monotonic clock does.
    pub fn new(id: ClockId) -> Self {
        Self {
            id,
            latest: None,
            fit: LineFit::default(),
            noise: Noise::default(),
            outliers: None,
            interval: 0.0,
            jump_count: 0,
        }
    }

    /// Takes note that the clock read `reading` when the monotonic clock read `monotonic`.
    pub fn observe(&mut self, monotonic: Instant, reading: Instant) -> ClockObservation {
        let Some((last_monotonic, last_reading)) = self.latest else {
            self.latest = Some((monotonic, reading));
            self.fit.add(0.0);
            return ClockObservation::Steady;
        };
        if reading == last_reading {
            return match self.is_stalled(monotonic) {
                true => ClockObservation::Stalled,
                false => ClockObservation::Ignored,
            };
        }
        let elapsed = seconds_between(last_monotonic, monotonic);
        self.fit.move_origin(elapsed, seconds_between(last_reading, reading) - elapsed);
        self.latest = Some((monotonic, reading));

        let residual = -self.fit.intercept();
        if residual.abs() > self.noise.outlier_limit() {
            return self.observe_outlier(monotonic, residual);
        }
        self.noise.add(residual);
        self.outliers = None;
        self.interval += (elapsed - self.interval) / f64::from(self.noise.count.min(16));
        self.noise.mean += (residual - self.noise.mean) / 16.0;

        let (memory, trusted) = match self.noise.is_one_sided() {
            true => (SHORT_MEMORY, residual),
            false => (MEMORY, self.noise.clip(residual)),
        };
        self.fit.fade(memory / (memory + elapsed.max(0.0)));
        self.fit.add(trusted - residual);
        self.fit.solve(self.noise.variance / (EXPECTED_DRIFT * EXPECTED_DRIFT));
        ClockObservation::Steady
    }

    fn observe_outlier(&mut self, monotonic: Instant, residual: f64) -> ClockObservation {
        let ahead = residual > 0.0;
        let run = self.outliers.filter(|run| run.ahead == ahead);
        if run.is_none() {
            // Many short runs are jitter that has grown. One long run says nothing about jitter.
            self.noise.add(residual);
        }
        let mut run = run.unwrap_or(OutlierRun { since: monotonic, count: 0, ahead });
        run.count = run.count.saturating_add(1);
        if run.count < JUMP_OUTLIER_COUNT || monotonic < run.since + JUMP_DURATION {
            self.outliers = Some(run);
            return ClockObservation::Ignored;
        }
        self.fit.break_line();
        self.fit.add(0.0);
        (self.outliers, self.noise.last, self.noise.mean) = (None, 0.0, 0.0);
        self.jump_count += 1;
        ClockObservation::Jumped
    }

    /// The best estimate of how the clock stands against the monotonic clock.
    pub fn snapshot(&self) -> ClockSnapshot {
        const BILLION: u64 = 1_000_000_000;
        let (monotonic, reading) = self.latest.unwrap_or_default();
        let reading = reading.as_nanos().saturating_add((self.fit.intercept() * 1e9) as i64);
        let rate = TimelineRate::new(((1.0 + self.fit.slope()) * 1e9 + 0.5) as u64, BILLION);
        let rate = rate.unwrap_or(TimelineRate::ONE);
        ClockSnapshot::new(self.id, TimelineFunction::new(reading, monotonic.as_nanos(), rate))
    }

    /// How much faster than the monotonic clock this one runs, in parts per million.
    pub fn ppm(&self) -> f64 {
        self.fit.slope() * 1e6
    }

    /// The root mean square of the noise in recent timestamps.
    pub fn jitter(&self) -> Duration {
        Duration::from_nanos((self.noise.deviation() * 1e9) as u64)
    }

    /// How many jumps there have been.
    pub fn jump_count(&self) -> u64 {
        self.jump_count
    }

    /// Whether, at `monotonic`, the clock has not been seen to move for 250 ms and for eight of its
    /// usual intervals. A clock that has never been observed is not stalled.
    pub fn is_stalled(&self, monotonic: Instant) -> bool {
        let limit = MIN_STALL.as_secs_f64().max(8.0 * self.interval);
        self.latest.is_some_and(|(moved, _)| seconds_between(moved, monotonic) > limit)
    }

    /// Forgets every observation, as when another device takes over. The id and the jump count stay.
    pub fn reset(&mut self) {
        *self = Self { jump_count: self.jump_count, ..Self::new(self.id) };
    }
}

impl Noise {
    fn add(&mut self, residual: f64) {
        let step = self.clip(residual - self.last);
        self.count = self.count.saturating_add(1);
        self.variance += (step * step / 2.0 - self.variance) / f64::from(self.count.min(64));
        self.last = residual;
    }

    /// `core` has no square root of a float, and a nanosecond is fine enough.
    fn deviation(&self) -> f64 {
        ((self.variance * 1e18) as u64).isqrt() as f64 * 1e-9
    }

    /// Limits the say that one stray value has.
    fn clip(&self, value: f64) -> f64 {
        let limit = match self.count < WARM_UP_COUNT {
            true => GROSS_ERROR,
            false => 5.0 * self.deviation() + 100e-6,
        };
        value.clamp(-limit, limit)
    }

    fn outlier_limit(&self) -> f64 {
        match self.count < WARM_UP_COUNT {
            true => GROSS_ERROR,
            false => MIN_JUMP.max(6.0 * self.deviation()),
        }
    }

    /// The mean is over some 16 residuals, so jitter alone keeps it to a sixth of the deviation,
    /// and the worst single one that is no outlier adds `MIN_JUMP / 16`.
    fn is_one_sided(&self) -> bool {
        self.mean.abs() > 1.5 * self.deviation() + MIN_JUMP / 16.0
    }
}

fn seconds_between(earlier: Instant, later: Instant) -> f64 {
    (i128::from(later.as_nanos()) - i128::from(earlier.as_nanos())) as f64 * 1e-9
}
