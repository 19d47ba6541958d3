//! Two simulated devices with clocks of their own: one captures a tone, and the other plays it
//! through a mixer. The soak program uses this too.

use std::f64::consts::TAU;

use stages::mixer::{DriftStatus, Mixer, SourceHandle, SourceOptions};
use stages::packet_queue::{PacketQueue, PacketSender};
use stream_core::test_kit::signal::{SineFit, Tone};
use stream_core::{Format, MixJobContext, ReadableStream, Samples, SamplesMut};
use timeline_core::{ClockId, ClockRecovery, Instant, Seconds, Timeline};

const MIX_RATE: u32 = 48_000;
const CAPTURE_BLOCK: usize = 441;
const MIX_BLOCK: usize = 512;
const FREQUENCY: f64 = 1_000.0;
/// A block of each device, the resampler's look-ahead, and a millisecond of jitter on each side.
const LATENCY_MILLIS: i64 = 28;

/// A device, with the truth about its clock. Times are monotonic seconds.
pub(crate) struct Device {
    pub(crate) ppm: f64,
    rate: u32,
    recovery: ClockRecovery,
    /// The frame that its next callback reports, and when its clock truly gets there.
    frame: i64,
    time: f64,
    /// When that callback comes.
    callback_time: f64,
}

impl Device {
    fn new(rate: u32, ppm: f64, time: f64) -> Self {
        let recovery = ClockRecovery::new(ClockId::unique());
        Self { ppm, rate, recovery, frame: 0, time, callback_time: time }
    }

    fn reading(&self) -> Seconds {
        Seconds::from_frames(self.frame, self.rate)
    }

    fn true_reading_at(&self, time: f64) -> f64 {
        self.frame as f64 / f64::from(self.rate) + (time - self.time) * (1.0 + self.ppm * 1e-6)
    }

    fn call_back(&mut self, ctx: &mut MixJobContext) {
        let monotonic = Instant::from_nanos((self.callback_time * 1e9).round() as i64);
        self.recovery.observe(monotonic, self.reading().to_instant());
        ctx.set_snapshot(self.recovery.snapshot()).unwrap();
    }

    fn move_on(&mut self, frame_count: usize, lateness: f64) {
        self.frame += frame_count as i64;
        self.time += frame_count as f64 / f64::from(self.rate) / (1.0 + self.ppm * 1e-6);
        self.callback_time = self.time + lateness;
    }
}

/// The worst that was seen in a stretch of time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Worst {
    /// The source's distance from its true place, in seconds.
    pub(crate) error: f64,
    /// How far a sample lies from the tone that the two before it predict. A frame that is dropped
    /// or repeated gives at least 0.007, and a pitch that is off by 2500 ppm gives 0.00008.
    pub(crate) kink: f32,
}

pub(crate) struct Rig {
    pub(crate) capture: Device,
    playback: Device,
    jitter: f64,
    rng: fastrand::Rng,
    /// A second of the tone, and a block more.
    tone: Vec<f32>,
    sender: PacketSender,
    handle: SourceHandle,
    mix: ReadableStream,
    ctx: MixJobContext,
    /// The last two samples of the job before, and then the last job.
    output: [f32; 2 + MIX_BLOCK],
}

impl Rig {
    /// The capture clock is `ppm` fast against the playback clock, and neither is the monotonic one.
    /// Each callback comes up to `jitter` seconds early or late.
    pub(crate) fn new(capture_rate: u32, ppm: f64, jitter: f64, seed: u64) -> Self {
        let playback = Device::new(MIX_RATE, -30.0, 5_000.0);
        let capture = Device::new(capture_rate, ppm * (1.0 - 30e-6) - 30.0, 5_000.003);
        let (sender, queue) =
            PacketQueue::new(Format::mono(capture_rate).unwrap(), 8, CAPTURE_BLOCK).unwrap();
        let mut source = ReadableStream::new(queue.with_clock(capture.recovery.snapshot().id()));
        source.set_timeline(
            Timeline::new(capture_rate).through(Seconds::from_millis(LATENCY_MILLIS), 0),
        );

        let mut mixer = Mixer::new(Format::mono(MIX_RATE).unwrap());
        let mut ctx = MixJobContext::new();
        ctx.set_consumer_clock(playback.recovery.snapshot().id());
        Self {
            capture,
            playback,
            jitter,
            rng: fastrand::Rng::with_seed(seed),
            tone: Tone::new(FREQUENCY, capture_rate.into())
                .samples(capture_rate as usize + CAPTURE_BLOCK),
            sender,
            handle: mixer.add(source, SourceOptions::new()).unwrap(),
            mix: mixer.into(),
            ctx,
            output: [0.0; _],
        }
    }

    pub(crate) fn status(&self) -> DriftStatus {
        self.handle.drift().unwrap()
    }

    pub(crate) fn underflow_count(&self) -> u64 {
        self.ctx.metrics().underflow_count
    }

    fn lateness(&mut self) -> f64 {
        (self.rng.f64() * 2.0 - 1.0) * self.jitter
    }

    /// Runs until the next job has been mixed. Returns the true place of its first frame, in seconds.
    fn job(&mut self, worst: &mut Worst) -> f64 {
        while self.capture.callback_time <= self.playback.callback_time {
            self.capture.call_back(&mut self.ctx);
            let start = self.capture.frame - CAPTURE_BLOCK as i64;
            if start >= 0 {
                let samples = &self.tone[(start % i64::from(self.capture.rate)) as usize..];
                self.sender
                    .send(start, Samples::from_planar(&samples[..CAPTURE_BLOCK], 1))
                    .unwrap();
            }
            let lateness = self.lateness();
            self.capture.move_on(CAPTURE_BLOCK, lateness);
        }
        self.playback.call_back(&mut self.ctx);
        self.output.copy_within(MIX_BLOCK.., 0);
        let dest = SamplesMut::from_planar(&mut self.output[2..], 1);
        self.mix.read_into(&mut self.ctx, self.playback.frame, dest).unwrap();

        let place = self.capture.true_reading_at(self.playback.time) - LATENCY_MILLIS as f64 * 1e-3;
        if place >= 0.0 {
            let actual = self.handle.position_at(self.playback.reading()).to_f64();
            worst.error = worst.error.max((actual - place).abs());
        }
        // The tone's own start is a kink.
        if place >= 0.01 {
            worst.kink = worst.kink.max(kink(&self.output));
        }
        let lateness = self.lateness();
        self.playback.move_on(MIX_BLOCK, lateness);
        place
    }

    pub(crate) fn run(&mut self, seconds: f64, worst: &mut Worst) {
        for _ in 0..(seconds * f64::from(MIX_RATE) / MIX_BLOCK as f64).round() as u64 {
            self.job(worst);
        }
    }

    /// Runs for a second, and returns its SINAD in dB. The tone's phase counts toward the error, which
    /// checks the audio itself against the position that the mixer reports.
    pub(crate) fn listen(&mut self, worst: &mut Worst) -> f64 {
        let place = self.job(worst);
        let mut heard = self.output[2..].to_vec();
        while heard.len() < MIX_RATE as usize {
            self.job(worst);
            heard.extend(&self.output[2..]);
        }
        let pace = (1e6 + self.capture.ppm) / (1e6 + self.playback.ppm) / f64::from(MIX_RATE);
        let fit = |samples: &[f32], first: usize, pace: f64| {
            let time_of = |index| place.fract() + (first + index) as f64 * pace;
            SineFit::at_frames(samples, FREQUENCY, 1.0, time_of)
        };
        // As an analyser does, it first tunes to the tone, by the phases of the two halves.
        let half = heard.len() / 2;
        let [early, late] =
            [0, half].map(|first| fit(&heard[first..][..half], first, pace).delay());
        worst.error = worst.error.max(early.abs()).max(late.abs());
        fit(&heard, 0, pace - (late - early) / half as f64).sinad_db()
    }
}

fn kink(samples: &[f32]) -> f32 {
    let factor = (2.0 * (TAU * FREQUENCY / f64::from(MIX_RATE)).cos()) as f32;
    let kinks = samples.array_windows().map(|[a, b, c]| (a - factor * b + c).abs());
    // The bits of floats with no sign sort as the floats do, with NaN last.
    f32::from_bits(kinks.map(f32::to_bits).max().unwrap_or(0))
}
