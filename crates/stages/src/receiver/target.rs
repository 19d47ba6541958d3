//! Chooses the latency. All times are in seconds.

use std::ops::RangeInclusive;

const BIN_COUNT: usize = 512;
/// The share of packets that may come too late.
const LATE_SHARE: f64 = 0.002;
/// How long a packet's lateness counts.
const MEMORY: f64 = 20.0;
/// What is allowed for jitter until [`WARM_UP_TIME`] has shown what it takes.
const FIRST_GUESS: f64 = 0.02;
const WARM_UP_TIME: f64 = 3.0;
const MARGIN: f64 = 0.004;

#[derive(Debug)]
pub(super) struct Target {
    allowed: RangeInclusive<f64>,
    /// How many recent packets were how late.
    histogram: Box<[f64; BIN_COUNT]>,
    bin_width: f64,
    /// How long before it is heard the stream is read, at the most of late.
    lead: f64,
    age: f64,
    latency: f64,
}

impl Target {
    pub(super) fn new(allowed: RangeInclusive<f64>) -> Self {
        let bin_width = (allowed.end() / BIN_COUNT as f64).max(1e-4);
        let histogram = Box::new([0.0; BIN_COUNT]);
        Self { allowed, histogram, bin_width, lead: 0.0, age: 0.0, latency: 0.0 }
    }

    pub(super) fn max(&self) -> f64 {
        self.allowed.end().max(self.lead + MARGIN)
    }

    pub(super) fn latency(&self) -> f64 {
        self.latency.clamp(self.allowed.start().max(self.lead + MARGIN), self.max())
    }

    pub(super) fn lead(&self) -> f64 {
        self.lead
    }

    pub(super) fn note_lead(&mut self, lead: f64) {
        self.lead = self.lead.max(lead);
    }

    pub(super) fn note_lateness(&mut self, lateness: f64) {
        self.histogram[((lateness / self.bin_width) as usize).min(BIN_COUNT - 1)] += 1.0;
    }

    /// Lets `elapsed` pass, and chooses again.
    pub(super) fn update(&mut self, elapsed: f64) {
        let kept = MEMORY / (MEMORY + elapsed);
        self.histogram.iter_mut().for_each(|it| *it = if *it > 1e-6 { *it * kept } else { 0.0 });
        (self.lead, self.age) = (self.lead * kept, self.age + elapsed);

        // One straggler is not worth a longer wait.
        let mut may_be_late = (LATE_SHARE * self.histogram.iter().sum::<f64>()).max(1.0);
        let last_needed = self.histogram.iter().rposition(|count| {
            may_be_late -= count;
            may_be_late < 0.0
        });
        let jitter = last_needed.map_or(0.0, |bin| (bin + 1) as f64 * self.bin_width);
        let needed =
            self.lead + jitter.max(if self.age < WARM_UP_TIME { FIRST_GUESS } else { 0.0 });
        // Each change bends the pitch for a while, so it is made only once it has to be.
        let good = needed + MARGIN / 2.0..=1.25 * needed + 3.0 * MARGIN;
        if !good.contains(&self.latency) {
            self.latency = good.start().midpoint(*good.end());
        }
    }
}
