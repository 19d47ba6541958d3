//! An input device as a [`Source`].

mod job;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rtrb::{Consumer, RingBuffer};
use stream_core::{AudioBuffer, Chunk, Format, Source, StreamError};
use timeline_core::{ClockId, Instant, Seconds};

use self::job::{CaptureJob, Header, Losses};
use crate::clock::Timekeeper;
use crate::codec::BLOCK_FRAME_COUNT;
use crate::connection::Connection;
use crate::supervisor::Session;
use crate::{DeviceError, DeviceHandle, DeviceOptions, Direction, ring};

/// How far the reader may fall behind before audio is dropped, as when a disk is slow.
const BUFFER_SECONDS: usize = 4;

/// Audio from an input device (rules S1 to S3). It fills by itself, and [`fill`](Source::fill) waits
/// for that. Dropping it closes the device.
///
/// A chunk's timestamp is what the device's [clock](DeviceHandle::clock) read when its first frame
/// was captured: the first is 0, and each chunk starts where the one before ended. That holds across
/// a lost device, which may come back in another format, and across a dropout, which is filled with
/// silence. Only when the reader falls four seconds behind is audio dropped, and the timestamps then
/// show the gap.
///
/// After [`DeviceHandle::stop`] it gives out what it has, and ends the stream. If the device is given
/// up it also gives out what it has, and only then does `fill` fail.
#[derive(Debug)]
pub struct Capture {
    session: Session,
    headers: Consumer<Header>,
    samples: Consumer<f32>,
    losses: Arc<Losses>,
    fills_all_gaps: bool,
    /// Where the last chunk ended.
    next_time: Seconds,
    /// The format of the last chunk, which `block` is made for.
    format: Format,
    block: AudioBuffer,
    phase: Phase,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Running,
    /// Only the end-of-stream chunk is left.
    Ending,
    Ended,
}

impl Capture {
    /// Opens the device that `options` names, and starts to capture.
    ///
    /// # Errors
    /// If there is no such device, it cannot be opened, or an option is out of range.
    pub fn open(options: &DeviceOptions) -> Result<Self, DeviceError> {
        let connection = Connection::open(options, Direction::Input)?;
        let (config, host) = (connection.1.agreement.config, connection.1.agreement.host);
        let format = config.format;
        let frame_count = BUFFER_SECONDS * format.rate() as usize;
        // Twice the usual number of chunks, since callbacks may be smaller than a period.
        let chunk_count = 2 * frame_count / config.period_frame_count.min(BLOCK_FRAME_COUNT / 8);
        let (header_writer, headers) = RingBuffer::new(chunk_count);
        let (sample_writer, samples) = RingBuffer::new(frame_count * format.channel_count());
        let keeper =
            Timekeeper::new(ClockId::unique(), Instant::ZERO, Arc::clone(&options.backend));
        let handle = DeviceHandle::new(format.rate(), config, keeper.clock());
        let losses = Arc::default();
        let job = CaptureJob::new(header_writer, sample_writer, Arc::clone(&losses), keeper);
        let options = options.clone().for_reopening(host, format, true);
        Ok(Self {
            session: Session::start(options, Direction::Input, connection, Box::new(job), handle)?,
            headers,
            samples,
            losses,
            fills_all_gaps: false,
            next_time: Seconds::ZERO,
            format,
            block: AudioBuffer::new(format.channel_count(), BLOCK_FRAME_COUNT),
            phase: Phase::Running,
        })
    }

    /// Puts silence in the place of [dropped frames](Self::dropped_frame_count) too, so that the
    /// chunks always lie end to end, as a recording needs.
    #[must_use]
    pub fn filling_all_gaps(self) -> Self {
        Self { fills_all_gaps: true, ..self }
    }

    /// The device's position, clock, counts and events. Clone it for other threads.
    pub fn handle(&self) -> &DeviceHandle {
        &self.session.handle
    }

    /// The format of the next chunk, or of the last if there is none yet.
    pub fn format(&self) -> Format {
        self.headers.peek().map_or(self.format, |header| header.format)
    }

    /// How many frames were dropped because the reader had fallen behind.
    pub fn dropped_frame_count(&self) -> u64 {
        self.losses.dropped.load(Relaxed)
    }

    /// How many frames the device lost in dropouts. Chunks that are marked as gaps stand for them.
    pub fn dropout_frame_count(&self) -> u64 {
        self.losses.in_dropouts.load(Relaxed)
    }
}

impl Source for Capture {
    fn is_full(&self) -> bool {
        !self.headers.is_empty() || self.phase == Phase::Ending
    }

    fn output_format(&self) -> Option<Format> {
        Some(self.format())
    }

    fn fill(&mut self) -> Result<bool, StreamError> {
        if self.phase == Phase::Running {
            match self.handle().wait_for(|| self.is_full().then_some(())) {
                Err(DeviceError::Stopped) => self.phase = Phase::Ending,
                waited => waited?,
            }
        }
        Ok(self.is_full())
    }

    fn take(&mut self) -> Option<Chunk<'_>> {
        if self.phase == Phase::Ending {
            self.phase = Phase::Ended;
            return Some(Chunk::end_of_stream(self.format));
        }
        let Header { format, frame_count, timestamp, dropout } = *self.headers.peek().ok()?;
        if format.channel_count() != self.format.channel_count() {
            self.block = AudioBuffer::new(format.channel_count(), BLOCK_FRAME_COUNT);
        }
        self.format = format;
        let start = match self.fills_all_gaps {
            true => self.next_time,
            false => self.next_time.max(timestamp - dropout),
        };
        let missing = (timestamp - start).to_frames(format.rate()).floor() as usize;
        let (start, frame_count) = if missing > 0 {
            self.block.slice_mut(..).fill(0.0);
            (start, missing.min(BLOCK_FRAME_COUNT))
        } else {
            _ = self.headers.pop();
            (timestamp, ring::read(&mut self.samples, self.block.slice_mut(..frame_count)))
        };
        self.next_time = start + Seconds::from_frames(frame_count as i64, format.rate());
        let chunk = Chunk::new(format, self.block.slice_mut(..frame_count)).ok()?;
        Some(chunk.with_timestamp(start).with_gap(missing > 0))
    }
}
