use std::mem;
use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use stream_core::{Format, LimitError, SampleEncoding, Samples};
use timeline_core::{Clock, Fixed, Instant, MonotonicClock};

use super::playout::Playout;
use super::target::Target;
use super::to_seconds;
use super::transit::Transit;
use crate::live::{self, SendError};
use crate::packet_queue::{PacketSender, Received};

/// A packet that is off its time by more than the latency and this many seconds is of another run.
const STRAY_TIME: f64 = 0.5;
/// A latency that is too long by this many seconds, and by its own target, is cut and not played down.
const MIN_CUT: f64 = 0.05;
/// One that is too short by this many, and misses packets, is made up with a gap and not played up.
const MIN_GAP: f64 = 0.003;

/// Takes packets for a [`Receiver`](super::Receiver), on any one thread. Dropping it ends the stream.
///
/// Pushing never allocates, locks or waits. Do it as each packet arrives, since that time is what
/// the sender's clock is recovered from.
#[derive(Debug)]
pub struct ReceiverInput {
    sender: PacketSender,
    slot_len: usize,
    transit: Transit,
    target: Target,
    playout: Playout,
    run: Option<Run>,
    /// The number and arrival of the last packet, if it was no part of the run.
    stray: Option<(u32, f64)>,
    /// Which frames of the run have come.
    received: Received,
    /// The arrival of the next packet, if it was given.
    arrival: Option<Instant>,
    /// When the playout was last steered.
    steer_time: f64,
    stats: ReceiverStats,
}

/// Packets whose numbers belong together. Its frames are counted from its first packet's.
#[derive(Clone, Debug)]
struct Run {
    first_number: u32,
    /// From the earliest frame that has come to the latest.
    frames: Range<i64>,
    /// What is added to a frame to give its place in the stream.
    shift: i64,
    /// The frames that keep the shift before that, as their neighbours were sent with it.
    earlier: (Range<i64>, i64),
}

impl Run {
    /// There is none for a frame from before the last two moves.
    fn place_of(&self, frame: i64) -> Option<i64> {
        let (earlier, old_shift) = &self.earlier;
        let shift = if earlier.contains(&frame) { *old_shift } else { self.shift };
        (frame >= earlier.start).then_some(frame + shift)
    }

    /// Plays the frames from `first` on later by `frame_count`.
    fn move_from(&mut self, first: i64, frame_count: i64) {
        self.earlier = (self.earlier.0.end.min(first)..first, self.shift);
        self.shift += frame_count;
    }
}

/// How a receiver is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReceiverStats {
    /// Packets that were pushed.
    pub packet_count: u64,
    /// Those of them that came after their first frame was due.
    pub late_packet_count: u64,
    /// Those that had come before.
    pub duplicate_packet_count: u64,
    /// Those that were left out: far from all the others, or with no room, as while it is paused.
    pub dropped_packet_count: u64,
    /// Frames that have not come, though later ones have. Silence that a sender leaves out counts too.
    pub lost_frame_count: u64,
    /// Holes that were concealed, whatever their cause. They are underflows in the job's metrics.
    pub concealment_count: u64,
    /// How often the sender's count began again somewhere else.
    pub restart_count: u64,
    /// NaN and infinite samples, which became 0.
    pub non_finite_count: u64,
    /// The mean difference in delay from one packet to the next: RTP's interarrival jitter.
    pub jitter: Duration,
    /// How much faster the sender's clock runs than the monotonic one, in parts per million.
    pub drift_ppm: f64,
    /// The [latency](super::Latency) as of the last packet.
    pub latency: Duration,
}

impl ReceiverInput {
    pub(super) fn new(
        sender: PacketSender,
        slot_len: usize,
        latencies: RangeInclusive<f64>,
        playout: Playout,
    ) -> Self {
        // The first reading of the clock sets its zero, under a lock.
        MonotonicClock.now();
        Self {
            received: Received::new(sender.free_packet_count()),
            sender,
            slot_len,
            transit: Transit::new(),
            target: Target::new(latencies),
            playout,
            run: None,
            stray: None,
            arrival: None,
            steer_time: 0.0,
            stats: ReceiverStats::default(),
        }
    }

    /// The stream's format.
    pub fn format(&self) -> Format {
        self.sender.format()
    }

    /// Says when the next packet arrived on the [`MonotonicClock`], if that is not as it is pushed.
    /// For an offline engine, this is a time on its timeline.
    pub fn arriving_at(&mut self, arrival: Instant) -> &mut Self {
        self.arrival = Some(arrival);
        self
    }

    /// Takes planar audio. `frame` is the sender's number for its first frame, such as an RTP
    /// timestamp, or the low 32 bits of a longer one. It may begin anywhere, and wrap.
    ///
    /// # Errors
    /// If the receiver is gone, or the audio is longer than a second or has other channels. A packet
    /// that cannot be played is no error, and counts in the [`stats`](Self::stats).
    pub fn push(&mut self, frame: u32, samples: Samples<'_>) -> Result<(), SendError> {
        let frame_count = live::planar_frame_count(self.format(), samples);
        self.push_with(frame, frame_count, |sender, start, part| {
            sender.send(start, samples.slice(part))
        })
    }

    /// Like [`push`](Self::push), for interleaved little-endian audio.
    ///
    /// # Errors
    /// As [`push`](Self::push), and if the bytes end within a frame.
    pub fn push_encoded(
        &mut self,
        frame: u32,
        encoding: SampleEncoding,
        bytes: &[u8],
    ) -> Result<(), SendError> {
        let frame_count = live::encoded_frame_count(self.format(), encoding, bytes);
        let size = encoding.bytes_per_sample() * self.format().channel_count();
        self.push_with(frame, frame_count, |sender, start, part| {
            sender.send_encoded(start, encoding, &bytes[part.start * size..part.end * size])
        })
    }

    /// Loss, lateness, jitter, drift and latency so far.
    pub fn stats(&self) -> ReceiverStats {
        let status = self.sender.status();
        ReceiverStats {
            concealment_count: status.underflow_count,
            non_finite_count: status.non_finite_count,
            jitter: to_duration(self.transit.jitter()),
            drift_ppm: self.transit.drift() * 1e6,
            ..self.stats
        }
    }

    fn rate(&self) -> f64 {
        self.format().rate().into()
    }

    /// `send` sends a part of the packet to a frame of the stream.
    fn push_with(
        &mut self,
        number: u32,
        frame_count: Result<usize, SendError>,
        send: impl Fn(&mut PacketSender, i64, Range<usize>) -> Result<(), SendError>,
    ) -> Result<(), SendError> {
        let now = to_seconds(self.arrival.take().unwrap_or_else(|| MonotonicClock.now()));
        let frame_count = frame_count?;
        LimitError::check("packet length", frame_count as f64, 0.0..=self.rate(), " frames")?;
        // Sending nothing finds out whether the stream is still there.
        send(&mut self.sender, 0, 0..0)?;
        self.stats.packet_count += 1;
        if frame_count == 0 {
            return Ok(());
        }
        let Some(start) = self.place(now, number, frame_count) else { return Ok(()) };
        if self.sender.free_packet_count() < frame_count.div_ceil(self.slot_len) {
            self.stats.dropped_packet_count += 1;
            return Ok(());
        }
        (0..frame_count).step_by(self.slot_len).try_for_each(|first| {
            let part = first..frame_count.min(first + self.slot_len);
            send(&mut self.sender, start + first as i64, part)
        })
    }

    /// The stream's frame for a packet, unless it is not to be played.
    fn place(&mut self, now: f64, number: u32, frame_count: usize) -> Option<i64> {
        let (rate, status) = (self.rate(), self.sender.status());
        // The time in the stream that is being heard, and how far it has been read.
        let heard = self.playout.reading_at(now) - self.sender.start_time();
        let read = status.position.map_or(f64::MIN, |position| position.to_f64() / rate);
        self.target.note_lead(status.lead_time.as_secs_f64());
        // More than that is a reader that has yet to be put on this clock.
        if read - heard < status.lead_time.as_secs_f64() + STRAY_TIME {
            self.target.note_lead(read - heard);
        }

        let (mut run, first) = self.run_of(now, heard, number)?;
        let unsent = first.max(run.frames.end);
        let is_late = |run: &Run| run.place_of(first).is_none_or(|it| (it as f64) < read * rate);
        let is_new = self.count(&mut run, first..first + frame_count as i64);
        if is_new {
            let behind = heard - run.shift as f64 / rate;
            let slack = self.transit.newest_at(now) - behind - self.target.lead();
            let (lateness, is_time_to_steer) =
                self.transit.observe(now, first as f64 / rate, slack);
            self.target.note_lateness(lateness);
            let elapsed =
                if is_time_to_steer { (now - self.steer_time).clamp(0.0, 10.0) } else { 0.0 };
            if is_time_to_steer || is_late(&run) {
                self.target.update(elapsed);
            }

            let mut error = self.transit.newest_at(now) - behind - self.target.latency();
            if error > MIN_CUT.max(self.target.latency()) {
                self.sender.flush();
                run.move_from(i64::MIN, (-mem::take(&mut error) * rate) as i64);
            } else if error < -MIN_GAP && is_late(&run) {
                run.move_from(unsent, (-mem::take(&mut error) * rate) as i64);
            }
            if is_time_to_steer {
                self.playout.steer((now, elapsed), self.transit.drift(), error);
                self.steer_time = now;
            }
            self.stats.late_packet_count += u64::from(is_late(&run));
            self.stats.latency = to_duration(self.target.latency() + error);
        }
        self.run.insert(run).place_of(first).filter(|_| is_new)
    }

    /// The run that a packet belongs to, and its frame in that. It takes two packets in a row to begin
    /// a new run, so that one with a wrong number does no harm.
    fn run_of(&mut self, now: f64, heard: f64, number: u32) -> Option<(Run, i64)> {
        let (rate, limit) = (self.rate(), self.target.max() + STRAY_TIME);
        let mut start = heard;
        if let Some(run) = self.run.clone() {
            let expected = (self.transit.newest_at(now) * rate) as i64;
            let lead = number.wrapping_sub(run.first_number.wrapping_add(expected as u32)) as i32;
            if (f64::from(lead) / rate).abs() <= limit {
                self.stray = None;
                return Some((run, expected + i64::from(lead)));
            }
            let follows = |(last, arrival): (u32, f64)| {
                let gap = f64::from(number.wrapping_sub(last) as i32) / rate;
                gap != 0.0 && (gap - (now - arrival)).abs() <= limit
            };
            if !self.stray.replace((number, now)).is_some_and(follows) {
                self.stats.dropped_packet_count += 1;
                return None;
            }
            self.stats.restart_count += 1;
            // What is waiting plays out, and a frame's gap makes the joint a crossfade.
            start = (run.frames.end + run.shift + 1) as f64 / rate;
        }
        self.transit.restart(now, 0.0);
        self.playout.restart();
        self.target.update(0.0);
        self.received.forget_from(Fixed::MIN);
        (self.stray, self.steer_time) = (None, now);
        let shift = (start.max(heard + self.target.latency()) * rate).round() as i64;
        Some((
            Run { first_number: number, frames: 0..0, shift, earlier: (i64::MIN..i64::MIN, 0) },
            0,
        ))
    }

    /// Counts the frames that a packet shows to be lost, or brings after all. Returns whether any is new.
    fn count(&mut self, run: &mut Run, frames: Range<i64>) -> bool {
        let span = Fixed::from(frames.start)..frames.end.into();
        let new_count = frames.end - frames.start - self.received.frame_count_in(span.clone());
        self.received.add(span);
        let old_len = run.frames.end - run.frames.start;
        run.frames = run.frames.start.min(frames.start)..run.frames.end.max(frames.end);
        let growth = run.frames.end - run.frames.start - old_len;
        let lost = &mut self.stats.lost_frame_count;
        *lost = lost.saturating_add_signed(growth - new_count);
        self.stats.duplicate_packet_count += u64::from(new_count == 0);
        new_count > 0
    }
}

fn to_duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or_default()
}
