//! How an edge joins one of the mixer's [pools](crate::mixer::pools), and mixes through it.

use std::ops::Range;

use stream_core::StreamError;
use timeline_core::TimelineRate;

use super::Edge;
use crate::mixer::bus::Job;
use crate::resampler::{Pool, Share};

/// An edge's pool, its share of that, and its steady amplitude.
pub(super) type Seat = (usize, Share, f32);

impl Edge {
    /// The source's step, if that is the ratio of the rates and the source suits a pool.
    pub(in crate::mixer) fn poolable_step(&self) -> Option<TimelineRate> {
        let (facts, step) = (&self.status.facts, self.reader.line().step);
        let suits = step == facts.rate_ratio
            && step != TimelineRate::ONE
            && facts.filters.quality == Pool::QUALITY
            && self.steering.is_none()
            && self.reader.stream().is_random_access();
        suits.then_some(step)
    }

    /// Its place in a pool for the span that begins at `frame`, if it has one.
    #[inline]
    pub(super) fn pool_seat(&mut self, frame: i64, job: &mut Job<'_>) -> Option<Seat> {
        let is_roll_call = job.pools.is_roll_call(frame);
        if !is_roll_call && self.reader.pool.is_none() {
            return None;
        }
        let mut place = self.reader.pool.take();
        let is_settled = self.event_frame == i64::MAX && self.crossfade.end_frame() <= frame;
        let amplitude = self.fader.steady_amplitude(frame, job.setting).filter(|_| is_settled)?;
        if is_roll_call {
            let step =
                place.map_or_else(|| self.poolable_step(), |_| Some(self.reader.line().step));
            let (index, pool) = job.pools.answer(frame, step?)?;
            let share = || self.reader.share_of(pool);
            place = place.or_else(|| Some((index, share()?)));
        }
        self.reader.pool = place;
        place.map(|(index, share)| (index, share, amplitude))
    }

    pub(super) fn mix_pooled(
        &mut self,
        (index, share, amplitude): Seat,
        frames: Range<i64>,
        job: &mut Job<'_>,
    ) -> Result<Option<i64>, StreamError> {
        let last = self.end_frame_by(frames.end);
        let heard_end = last.unwrap_or(frames.end);
        self.reader.lend(job.ctx, frames.clone(), |source, tags| {
            if amplitude == 0.0 || heard_end <= frames.start {
                return;
            }
            let tags = self.fader.tags_after(tags, amplitude);
            let pool = job.pools.claim(index, &frames, heard_end, tags);
            for (from, to, gain) in self.fader.gains(amplitude) {
                pool.add((source, from), to, &share, gain);
            }
        })?;
        Ok(last)
    }
}
