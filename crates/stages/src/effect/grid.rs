//! Remembers the fractional grid of audio while it is inside a filter.

use std::collections::VecDeque;

use timeline_core::Fixed;

/// The most changes of grid that can be inside the filter at once. Audio that would make one more
/// stays on the grid before it, less than a frame from its place.
const MAX_CHANGE_COUNT: usize = 32;

/// A filter counts whole frames, so audio between frames is fed as the next whole one. This puts it
/// back.
pub(super) struct Grid {
    /// How far before its whole frame the output now lies, in `[0, 1)`.
    lead: Fixed,
    /// The frames at which that changes, in order.
    changes: VecDeque<(i64, Fixed)>,
}

fn lead_of(position: Fixed) -> Fixed {
    Fixed::from(position.ceil()) - position
}

impl Grid {
    pub(super) fn new() -> Self {
        Self { lead: Fixed::ZERO, changes: VecDeque::with_capacity(MAX_CHANGE_COUNT) }
    }

    /// Puts all output on the grid of `position`.
    pub(super) fn restart(&mut self, position: Fixed) {
        self.lead = lead_of(position);
        self.changes.clear();
    }

    /// Notes that a packet at `position` goes into the filter.
    pub(super) fn note(&mut self, position: Fixed) {
        if lead_of(position) != self.latest_lead() && self.changes.len() < MAX_CHANGE_COUNT {
            self.changes.push_back((position.ceil(), lead_of(position)));
        }
    }

    /// The position of `frame` on the grid of the latest input.
    pub(super) fn latest_position(&self, frame: i64) -> Fixed {
        Fixed::from(frame) - self.latest_lead()
    }

    /// The position of output `frame`, and how many of `frame_count` frames share its grid.
    pub(super) fn span(&mut self, frame: i64, frame_count: usize) -> (Fixed, usize) {
        while let Some((_, lead)) = self.changes.pop_front_if(|(start, _)| *start <= frame) {
            self.lead = lead;
        }
        let to_next = self.changes.front().map_or(usize::MAX, |(next, _)| (next - frame) as usize);
        (Fixed::from(frame) - self.lead, frame_count.min(to_next))
    }

    fn latest_lead(&self) -> Fixed {
        self.changes.back().map_or(self.lead, |&(_, lead)| lead)
    }
}
