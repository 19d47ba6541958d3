//! Reads a stream, and holds each packet against what another stream like it gave.

use std::ops::Range;

use timeline_core::{Fixed, Seconds};

use crate::test_kit::Conformance;
use crate::test_kit::recording::is_close;
use crate::test_kit::violation::{Checked, Violation, require};
use crate::{AudioBuffer, MixJobContext, PacketTags, ReadRequest, ReadableStream, StreamError};

pub(super) const USUAL_JOB_FRAME_COUNT: usize = 256;
pub(super) const MAX_READ_FRAME_COUNT: usize = 4_096;

/// What a stream plays. Audio between frames is filed under the next whole one.
#[derive(Default)]
pub(super) struct Reference {
    first_frame: i64,
    samples: AudioBuffer,
    /// The exact position of each frame, unless it is silent.
    positions: Vec<Option<Fixed>>,
}

impl Reference {
    pub(super) fn record(options: &Conformance, stream: ReadableStream) -> Checked<Self> {
        let Range { start, end } = options.frames;
        let mut recorded = Self {
            first_frame: start,
            samples: AudioBuffer::new(stream.format().channel_count(), options.frame_count()),
            positions: vec![None; options.frame_count()],
        };
        let nothing = Self::default();
        let mut reader = Reader::new(options, stream, "R1", &nothing);
        reader.run_jobs_with(start..end, USUAL_JOB_FRAME_COUNT, |reader, packet| {
            recorded.store(packet, &reader.samples);
        })?;
        let sounds = recorded.positions.iter().any(Option::is_some);
        require!(sounds, "R1", "frames {start} to {end} were silent, so nothing can be checked");
        Ok(recorded)
    }

    fn store(&mut self, packet: ReadRequest, samples: &AudioBuffer) {
        let samples = samples.slice(..packet.frame_count);
        let Some(first) = self.index_of(packet.start) else { return };
        self.samples.slice_mut(first..).copy_from(samples);
        for (frame, position) in self.positions[first..].iter_mut().enumerate() {
            if frame == packet.frame_count {
                break;
            }
            let sounds = samples.channels().any(|channel| channel[frame] != 0.0);
            *position = sounds.then(|| packet.start.plus_frames(frame));
        }
    }

    fn index_of(&self, position: Fixed) -> Option<usize> {
        let index = usize::try_from(position.ceil() - self.first_frame).ok()?;
        (index < self.positions.len()).then_some(index)
    }

    /// The first frame louder than `tolerance` that starts after `after`, and no later than `last`.
    fn first_sound(&self, after: Fixed, last: Fixed, tolerance: f32) -> Option<Fixed> {
        (after.ceil()..=last.ceil()).find_map(|frame| {
            let index = self.index_of(frame.into())?;
            let position = self.positions[index].filter(|at| after < *at && *at <= last)?;
            let is_loud = |channel: &[f32]| !is_close(channel[index], 0.0, tolerance);
            self.samples.slice(..).channels().any(is_loud).then_some(position)
        })
    }
}

pub(super) struct Reader<'a> {
    pub(super) options: &'a Conformance,
    pub(super) stream: ReadableStream,
    /// Whether the audio has to be the reference's.
    pub(super) compares: bool,
    pub(super) is_at_packet_end: bool,
    /// Those of every packet so far, joined.
    pub(super) tags: PacketTags,
    reference: &'a Reference,
    /// The rule that is broken if the audio differs.
    rule: &'static str,
    ctx: MixJobContext,
    /// A copy of the last packet.
    samples: AudioBuffer,
    /// The earliest end that the stream has reported since it was last changed.
    end_frame: Fixed,
}

impl<'a> Reader<'a> {
    pub(super) fn new(
        options: &'a Conformance,
        stream: ReadableStream,
        rule: &'static str,
        reference: &'a Reference,
    ) -> Self {
        Self {
            samples: AudioBuffer::new(stream.format().channel_count(), MAX_READ_FRAME_COUNT),
            options,
            stream,
            compares: true,
            is_at_packet_end: false,
            tags: PacketTags::default(),
            reference,
            rule,
            ctx: MixJobContext::new(),
            end_frame: Fixed::MAX,
        }
    }

    /// Reads once and consumes up to `consumed` frames. Returns the position that was reached.
    pub(super) fn read(&mut self, start: Fixed, count: usize, consumed: usize) -> Checked<Fixed> {
        let request = ReadRequest::new(start, count);
        let packet = self.read_packet(request, consumed)?;
        let reached = |packet: ReadRequest| packet.start.plus_frames(consumed).min(packet.end());
        Ok(packet.map_or(request.end(), reached).max(start))
    }

    pub(super) fn advance(&mut self, frame: Fixed) -> Checked {
        let advanced = self.options.real_time("R10", || self.stream.advance(&mut self.ctx, frame));
        advanced?.map_err(|error| self.blame(&error))
    }

    pub(super) fn change<T>(&mut self, change: impl FnOnce(&mut ReadableStream) -> T) -> Checked {
        self.end_frame = Fixed::MAX;
        self.options.real_time("R10", || change(&mut self.stream)).map(drop)
    }

    /// Reads `frames` as a consumer does.
    pub(super) fn run_jobs(&mut self, frames: Range<i64>, size: usize) -> Checked {
        self.run_jobs_with(frames, size, |_, _| ())
    }

    fn run_jobs_with(
        &mut self,
        frames: Range<i64>,
        size: usize,
        mut with_packet: impl FnMut(&Self, ReadRequest),
    ) -> Checked {
        for mut next in frames.clone().step_by(size) {
            let end = frames.end.min(next + size as i64);
            while next < end {
                let request = ReadRequest::new(next, (end - next) as usize);
                let Some(packet) = self.read_packet(request, usize::MAX)? else { break };
                with_packet(self, packet);
                next = packet.end().ceil();
            }
            self.advance(end.into())?;
            self.check_look_ahead(end)?;
        }
        Ok(())
    }

    /// Gives the frames that the packet covers, and leaves its samples in `samples`.
    fn read_packet(
        &mut self,
        request: ReadRequest,
        consumed: usize,
    ) -> Checked<Option<ReadRequest>> {
        let outcome = self.options.real_time("R10", || {
            let packet = self.stream.read(&mut self.ctx, request.start, request.frame_count)?;
            Ok(packet.map(|mut packet| {
                packet.copy_to(self.samples.slice_mut(..));
                packet.set_consumed(consumed);
                self.tags = self.tags.join(packet.tags());
                ReadRequest::new(packet.start(), packet.frame_count())
            }))
        })?;
        let packet = outcome.map_err(|error| self.blame(&error))?;
        self.is_at_packet_end = packet.is_some();
        if let Some(packet) = packet {
            self.check_end(packet)?;
            let mut samples = self.samples.slice(..packet.frame_count).channels().flatten();
            let start = packet.start;
            require!(
                samples.all(|it| it.is_finite()),
                "R1",
                "a sample of its packet at {start} was not finite"
            );
        }
        if self.compares {
            self.compare(request, packet)?;
        }
        self.end_frame = self.end_frame.min(self.stream.end_frame().unwrap_or(Fixed::MAX));
        let (format, expected) = (self.stream.stage.format(), self.stream.format());
        require!(format == expected, "R1", "its format changed from {expected} to {format}");
        Ok(packet)
    }

    fn compare(&self, request: ReadRequest, packet: Option<ReadRequest>) -> Checked {
        let (rule, reference, tolerance) = (self.rule, self.reference, self.options.tolerance);
        let last_silent = packet.map_or(request.end(), |packet| packet.start) - Fixed::ONE;
        if let Some(lost) =
            reference.first_sound(request.start - Fixed::ONE, last_silent, tolerance)
        {
            let ReadRequest { start, frame_count } = request;
            let detail = format!("a read of {frame_count} at {start} left out frame {lost}");
            return Err(Violation::new(rule, detail));
        }
        let Some(packet) = packet else { return Ok(()) };
        for frame in 0..packet.frame_count {
            let position = packet.start.plus_frames(frame);
            let Some(index) = reference.index_of(position) else { continue };
            let due = reference.positions[index].unwrap_or(position);
            for channel in 0..self.samples.channel_count() {
                let actual = self.samples.channel(channel)[frame];
                // Silence on one grid may overlap audio on another (rule P3).
                require!(due == position || actual == 0.0, rule, "frame {due} lay at {position}");
                let expected = reference.samples.channel(channel)[index];
                let is_right = due != position || is_close(actual, expected, tolerance);
                require!(is_right, rule, "frame {position} was {actual}, not {expected}");
            }
        }
        Ok(())
    }

    fn check_end(&self, packet: ReadRequest) -> Checked {
        let end = self.end_frame;
        let first_late = (end - packet.start).ceil().max(0) as usize;
        let late = self.samples.slice(first_late..packet.frame_count);
        let is_silent = late.channels().flatten().all(|&sample| sample == 0.0);
        require!(is_silent, "R2", "it sounded after frame {end}, which it had reported as its end");
        Ok(())
    }

    fn check_look_ahead(&self, frame: i64) -> Checked {
        let look_ahead = self.stream.stage.look_ahead();
        // A frame at each rate allows for rounding.
        let allowed = Seconds::from_frames(frame + 1, self.stream.format().rate()) + look_ahead;
        for source in self.stream.stage.sources() {
            let Some(position) = source.next_readable_frame() else { continue };
            let limit = Fixed::ceil_of(allowed.to_frames(source.format().rate())) + Fixed::ONE;
            require!(
                position <= limit,
                "R14",
                "at frame {frame} it had read its source up to {position}, \
                 which a `look_ahead` of {look_ahead:?} does not cover"
            );
        }
        Ok(())
    }

    fn blame(&self, error: &StreamError) -> Violation {
        match error {
            StreamError::InvalidPacket { rule, .. } => Violation::new(rule, error),
            StreamError::ReadBeforePosition { .. } => {
                Violation::new("R6", format_args!("it read a source out of order: {error}"))
            }
            _ => Violation::new(self.rule, format_args!("it failed: {error}")),
        }
    }
}
