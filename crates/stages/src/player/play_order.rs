//! Which frame of which resource plays at each frame of the stream, and how loud.

use std::collections::VecDeque;

use stream_core::{LimitError, SamplesMut};

use super::part::{Part, Run, check_length};
use super::{PlayerError, PlayerSettings};

#[derive(Clone, Debug)]
pub(super) struct PlayOrder {
    /// `None` while it loops for ever or is open.
    frame_count: Option<u64>,
    /// In order, and never empty. There is a gap only where a queue ran dry.
    parts: VecDeque<Part>,
    fade_in: f64,
    fade_out: f64,
    /// Whether a queue may still add to it.
    is_open: bool,
    /// Readers have had everything before this frame, so no new part or fade may begin there.
    given_until: u64,
}

/// What the stream has from some frame on.
pub(super) enum Place {
    Audio(Run),
    /// This many silent frames, at least one, and then audio.
    Silence(u64),
    End,
}

impl PlayOrder {
    pub(super) fn new(part: Part, settings: &PlayerSettings) -> Result<Self, LimitError> {
        let (fade_in, fade_out) = (settings.fade_in.to_f64(), settings.fade_out.to_f64());
        LimitError::check("fade-in", fade_in, 0.0..=f64::INFINITY, " frames")?;
        LimitError::check("fade-out", fade_out, 0.0..=f64::INFINITY, " frames")?;
        Ok(Self {
            frame_count: Some(part.end()).filter(|&end| end != u64::MAX),
            parts: [part].into(),
            fade_in,
            fade_out,
            is_open: false,
            given_until: 0,
        })
    }

    #[inline]
    pub(super) fn frame_count(&self) -> Option<u64> {
        self.frame_count
    }

    pub(super) fn part(&self, index: usize) -> Option<&Part> {
        self.parts.get(index)
    }

    pub(super) fn part_count(&self) -> usize {
        self.parts.len()
    }

    /// How many parts end at or before frame `frame`.
    pub(super) fn finished_count(&self, frame: u64) -> usize {
        self.parts.partition_point(|part| part.end() <= frame)
    }

    fn parts_end(&self) -> u64 {
        self.parts.back().map_or(0, Part::end)
    }

    fn check_finite(&self) -> Result<(), PlayerError> {
        if self.parts_end() == u64::MAX { Err(PlayerError::Endless) } else { Ok(()) }
    }

    /// Adds `part` at the end, and makes room for it.
    pub(super) fn append(&mut self, part: Part) -> Result<(), PlayerError> {
        self.check_finite()?;
        check_length(self.parts_end() as f64 + part.frame_count as f64)?;
        self.push(part);
        Ok(())
    }

    /// Adds `part` at the end. This allocates unless there is [room](Self::has_room).
    pub(super) fn push(&mut self, mut part: Part) {
        part.start = self.parts_end().max(self.given_until);
        self.frame_count = (!self.is_open).then(|| part.end());
        self.parts.push_back(part);
    }

    pub(super) fn has_room(&self) -> bool {
        self.parts.len() < self.parts.capacity()
    }

    /// Takes out the first part, whose frames are silent from now on.
    pub(super) fn pop_first(&mut self) -> Option<Part> {
        self.parts.pop_front()
    }

    /// Leaves the end unknown, and makes room for `part_count` more parts.
    pub(super) fn open(&mut self, part_count: usize) -> Result<(), PlayerError> {
        self.check_finite()?;
        self.parts.reserve_exact(part_count);
        (self.is_open, self.frame_count) = (true, None);
        Ok(())
    }

    /// Fixes the end. A fade-out that should have begun already is shortened to begin now.
    pub(super) fn close(&mut self) {
        if std::mem::take(&mut self.is_open) {
            self.frame_count = Some(self.parts_end());
            if self.given_until > 0 {
                let left = self.parts_end().saturating_sub(self.given_until);
                self.fade_out = self.fade_out.min(left as f64);
            }
        }
    }

    /// Notes that a reader has had the stream up to `frame`.
    pub(super) fn mark_given(&mut self, frame: i64, backwards: bool) {
        if !backwards {
            self.given_until = frame.max(0) as u64;
        }
    }

    /// What plays from stream frame `frame` on.
    pub(super) fn locate(&self, frame: i64, backwards: bool) -> Place {
        let frame = match u64::try_from(if backwards { -frame } else { frame }) {
            Ok(frame) => frame,
            Err(_) if backwards => return Place::End,
            Err(_) => return Place::Silence(frame.unsigned_abs()),
        };
        let index = self.finished_count(frame);
        match self.parts.get(index) {
            Some(part) if part.start <= frame => {
                Place::Audio(part.run_at(index, frame - part.start, backwards))
            }
            _ if backwards => (index.checked_sub(1).and_then(|before| self.parts.get(before)))
                .map_or(Place::End, |part| Place::Silence(frame + 1 - part.end())),
            Some(part) => Place::Silence(part.start - frame),
            None => Place::End,
        }
    }

    /// How many frames from frame `frame` on lie outside both fades.
    pub(super) fn unfaded_from(&self, frame: i64) -> u64 {
        match self.frame_count {
            _ if (frame as f64) < self.fade_in => 0,
            Some(end) => (end + 1)
                .saturating_sub(self.fade_out.ceil().max(1.0) as u64)
                .saturating_sub(frame as u64),
            None => u64::MAX,
        }
    }

    /// Applies the fades to `samples`, which begin at stream frame `frame`.
    pub(super) fn fade(&self, mut samples: SamplesMut<'_>, frame: i64, backwards: bool) {
        let count = samples.frame_count();
        let earliest = if backwards { 1 - frame - count as i64 } else { frame };
        if self.unfaded_from(earliest) >= count as u64 {
            return;
        }
        let end = self.frame_count.map_or(f64::INFINITY, |end| end as f64);
        // A length of 0 gives infinity or NaN, both of which `min` turns into 1. The silence of a
        // miss may reach past either end.
        let ramp = |distance: f64, length: f64| (distance.max(0.0) / length).min(1.0);
        let (first, step) = if backwards { (-frame as f64, -1.0) } else { (frame as f64, 1.0) };
        for channel in samples.channels_mut() {
            for (index, sample) in (0_i32..).zip(channel) {
                let at = first + step * f64::from(index);
                *sample *= (ramp(at, self.fade_in) * ramp(end - at, self.fade_out)) as f32;
            }
        }
    }
}
