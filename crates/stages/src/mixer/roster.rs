//! Keeps a mixer's edges apart by whether they have work to do, so that the idle cost nothing.

use std::cell::Cell;
use std::collections::VecDeque;

use super::edge::Edge;

/// Every list has room for all the edges, so moving one never allocates.
#[derive(Default)]
pub(super) struct Roster {
    /// By id, which fixes the order of the sum and so its rounding.
    awake: VecDeque<Box<Edge>>,
    /// Held, or yet to start. By id.
    asleep: VecDeque<Box<Edge>>,
    /// The wake frame and id of each sleeper that has a start, in order.
    alarms: VecDeque<(i64, u64)>,
    finished: VecDeque<Box<Edge>>,
    /// The frame at which the last edge to finish did.
    finished_end_frame: Option<i64>,
    /// The latest end of the sleepers, once it has been worked out. Waking does not change that an
    /// edge lasts so long, so only taking one out does.
    asleep_end_frame: Cell<Option<Option<i64>>>,
}

fn index_of(edges: &VecDeque<Box<Edge>>, id: u64) -> Result<usize, usize> {
    // Sources mostly come and go in order, and each probe of a long list is a cache miss.
    match (edges.front(), edges.back()) {
        (Some(first), _) if first.id() == id => Ok(0),
        (_, Some(last)) if last.id() < id => Err(edges.len()),
        _ => edges.binary_search_by_key(&id, |edge| edge.id()),
    }
}

fn insert(edges: &mut VecDeque<Box<Edge>>, edge: Box<Edge>) {
    let (Ok(index) | Err(index)) = index_of(edges, edge.id());
    edges.insert(index, edge);
}

fn remove(edges: &mut VecDeque<Box<Edge>>, id: u64) -> Option<Box<Edge>> {
    edges.remove(index_of(edges, id).ok()?)
}

fn latest_end(edges: &VecDeque<Box<Edge>>) -> Option<i64> {
    edges.iter().try_fold(i64::MIN, |latest, edge| Some(latest.max(edge.end_frame()?)))
}

impl Roster {
    pub(super) fn make_room(&mut self, count: usize) {
        for edges in [&mut self.awake, &mut self.asleep, &mut self.finished] {
            edges.reserve(count.saturating_sub(edges.len()));
        }
        self.alarms.reserve(count.saturating_sub(self.alarms.len()));
    }

    /// Files `edge` by what it will be doing at `frame`.
    pub(super) fn put(&mut self, edge: Box<Edge>, frame: i64) {
        if edge.is_finished() {
            self.finished_end_frame = self.finished_end_frame.max(edge.end_frame());
            self.finished.push_back(edge);
            self.asleep_end_frame.set(None);
        } else if edge.is_awake_before(frame.saturating_add(1)) {
            insert(&mut self.awake, edge);
        } else {
            if let Some(alarm) = edge.alarm() {
                self.alarms.insert(self.alarms.partition_point(|other| *other < alarm), alarm);
            }
            insert(&mut self.asleep, edge);
            self.asleep_end_frame.set(None);
        }
    }

    /// Takes out an edge that has not finished.
    pub(super) fn take(&mut self, id: u64) -> Option<Box<Edge>> {
        self.asleep_end_frame.set(None);
        remove(&mut self.awake, id).or_else(|| {
            let edge = remove(&mut self.asleep, id)?;
            if let Some(Ok(index)) = edge.alarm().map(|alarm| self.alarms.binary_search(&alarm)) {
                self.alarms.remove(index);
            }
            Some(edge)
        })
    }

    pub(super) fn take_any(&mut self, id: u64) -> Option<Box<Edge>> {
        self.take(id).or_else(|| {
            self.finished.remove(self.finished.iter().position(|edge| edge.id() == id)?)
        })
    }

    pub(super) fn take_finished(&mut self) -> Option<Box<Edge>> {
        self.finished.pop_front()
    }

    /// Takes out an edge that was awake, and has since been held or has finished.
    pub(super) fn take_stopped(&mut self, frame: i64) -> Option<Box<Edge>> {
        self.awake.remove(self.awake.iter().position(|edge| !edge.is_awake_before(frame))?)
    }

    /// Wakes the edges that start before `frame`, and gives all that are awake.
    #[inline]
    pub(super) fn awake_before(&mut self, frame: i64) -> impl Iterator<Item = &mut Edge> {
        while let Some((_, id)) = self.alarms.pop_front_if(|(wake_frame, _)| *wake_frame < frame) {
            if let Some(edge) = remove(&mut self.asleep, id) {
                insert(&mut self.awake, edge);
            }
        }
        self.awake.iter_mut().map(|edge| &mut **edge)
    }

    /// The edges that have not finished, for changes that leave their starts alone.
    pub(super) fn edges_mut(&mut self) -> impl Iterator<Item = &mut Edge> {
        self.awake.iter_mut().chain(&mut self.asleep).map(|edge| &mut **edge)
    }

    /// Lets `change` move the start of every edge. All wake, and the next job sorts them out.
    pub(super) fn rearrange(&mut self, change: impl FnMut(&mut Edge)) {
        self.alarms.clear();
        self.awake.extend(self.asleep.drain(..));
        self.awake.make_contiguous().sort_unstable_by_key(|edge| edge.id());
        self.edges_mut().for_each(change);
        self.finished_end_frame = None;
        self.asleep_end_frame.set(None);
    }

    /// The frame from which all edges are silent for good, if that is known.
    pub(super) fn end_frame(&self) -> Option<i64> {
        let awake = latest_end(&self.awake)?;
        let asleep = self.asleep_end_frame.get().unwrap_or_else(|| latest_end(&self.asleep));
        self.asleep_end_frame.set(Some(asleep));
        Some(awake.max(asleep?).max(self.finished_end_frame.unwrap_or(0)))
    }
}
