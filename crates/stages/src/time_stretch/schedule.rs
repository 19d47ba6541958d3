//! Chooses the place in the source that each grain comes from.
//!
//! Grains that overlap an onset are *locked*: they are as far apart in the source as in the output,
//! so they all put the onset on one frame, and that is its exact place. The grains between onsets
//! make up the difference.
//!
//! ```text
//! source |             __--  the line, here for a slow tempo
//!        |         _/--
//!        |     __--/  <- slope 1, through the onset
//!        | __--___/
//!        +------------------ output
//! ```

use super::onsets::Onsets;

/// Above this slope there is no time to play attacks at their own speed.
const MAX_LOCKED_SLOPE: f64 = 4.0;
/// With no onset in sight, a grain makes up this share of its distance from the line.
const PULL: f64 = 0.25;

/// Where in the source each of the stretcher's frames should be.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub(super) frame: f64,
    pub(super) source: f64,
    pub(super) slope: f64,
}

impl Line {
    pub(super) fn source_at(&self, frame: i64) -> f64 {
        self.source + (frame as f64 - self.frame) * self.slope
    }

    fn frame_of(&self, source: i64) -> i64 {
        (self.frame + (source as f64 - self.source) / self.slope).round() as i64
    }
}

/// One piece of the source, to be added to the output a hop after the one before.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Grain {
    /// The source's frame at its middle.
    pub(super) centre: i64,
    pub(super) role: Role,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Role {
    #[default]
    Free,
    /// It is the first that is locked to an onset.
    Entry,
    /// It is locked, and nearer to the onset than the one before.
    Attack,
    /// It is locked, and the onset has passed.
    Decay,
    /// Nothing is being stretched.
    Copy,
}

pub(super) struct Schedule {
    hop: i64,
    /// How far to each side of its middle a grain may take audio from.
    reach: i64,
    /// Where the last grain came from.
    last_centre: Option<f64>,
    /// The onset that was last locked to: its frame in the output, and in the source.
    lock: Option<(i64, i64)>,
}

impl Schedule {
    pub(super) fn new(hop: usize, reach: usize) -> Self {
        Self { hop: hop as i64, reach: reach as i64, last_centre: None, lock: None }
    }

    pub(super) fn restart(&mut self) {
        (self.last_centre, self.lock) = (None, None);
    }

    /// How far ahead of the line the source has to be known. That is as far as a locked grain
    /// reaches, and as much again in which to get there.
    pub(super) fn look_ahead(&self, slope: f64) -> f64 {
        let locked_slope = if slope > MAX_LOCKED_SLOPE { 1.0 } else { slope.max(1.0) };
        self.reach as f64 * (1.0 + locked_slope)
    }

    /// The grain whose middle is at the output's `frame`.
    pub(super) fn plan(&mut self, frame: i64, line: &Line, onsets: &mut Onsets) -> Grain {
        let may_lock = line.slope != 1.0 && line.slope <= MAX_LOCKED_SLOPE;
        let is_entry = self.move_lock(frame, line, onsets, may_lock);
        let next = onsets.next().filter(|_| may_lock);
        let (centre, role) = match self.lock {
            Some((at, onset)) if frame - at < self.half_width(next) => {
                let role = if frame - at < self.hop / 2 { Role::Attack } else { Role::Decay };
                ((onset + frame - at) as f64, if is_entry { Role::Entry } else { role })
            }
            _ if line.slope == 1.0 => (line.source_at(frame), Role::Copy),
            _ => (self.between_onsets(frame, line, next), Role::Free),
        };
        self.last_centre = Some(centre);
        Grain { centre: centre.round() as i64, role }
    }

    /// How far the locks extend between the last onset and the `next`. Where those are close, each
    /// keeps to its own side, so that no grain has the other near its middle and in the wrong place.
    fn half_width(&self, next: Option<i64>) -> i64 {
        let gap = self.lock.zip(next).map(|((_, last), next)| next - last);
        gap.map_or(self.reach, |gap| self.reach.min(gap * 9 / 20))
    }

    /// Takes the onsets that `frame` has come to, and locks to the nearest. Returns whether that is new.
    fn move_lock(&mut self, frame: i64, line: &Line, onsets: &mut Onsets, may_lock: bool) -> bool {
        let mut has_moved = false;
        while let Some(onset) = onsets.next() {
            let at = line.frame_of(onset);
            let to_last = self.lock.map_or(i64::MAX, |(last, _)| (last - frame).abs());
            if may_lock && (at - frame).abs() < to_last.min(self.half_width(Some(onset))) {
                (self.lock, has_moved) = (Some((at, onset)), true);
            } else if at > frame {
                break;
            }
            onsets.take();
        }
        has_moved
    }

    /// Heads for the place where the lock on the `next` onset begins, or else back to the line.
    fn between_onsets(&self, frame: i64, line: &Line, next: Option<i64>) -> f64 {
        let (on_line, half_width) = (line.source_at(frame), self.half_width(next));
        let (hop, last_frame) = (self.hop as f64, frame - self.hop);
        let centre = match (self.last_centre, next) {
            (Some(last), Some(next)) => {
                let time_left = (line.frame_of(next) - half_width - last_frame) as f64;
                last + ((next - half_width) as f64 - last) * hop / time_left.max(hop)
            }
            (Some(last), None) => {
                let lead = last - line.source_at(last_frame);
                // It never stands still, as a grain that is repeated buzzes.
                (on_line + lead * (1.0 - PULL)).max(last + hop * line.slope / 2.0)
            }
            (None, Some(next)) => on_line.min((next - half_width) as f64),
            (None, None) => on_line,
        };
        self.lock.map_or(centre, |(_, onset)| centre.max((onset + half_width) as f64))
    }
}
