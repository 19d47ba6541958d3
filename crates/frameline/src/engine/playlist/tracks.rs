//! The list itself. It is linked, so that an edit takes no longer when it is long.

use std::cell::Cell;
use std::collections::HashMap;
use std::iter;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::engine::EngineError;

const UNKNOWN_TRACK: EngineError = EngineError::Unsupported("the track is not in this playlist");

/// Names one entry of a [`Playlist`](super::Playlist), wherever it comes to lie in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TrackId(u64);

/// A track, or `None` for the place between the last and the first.
pub(super) type Link = Option<TrackId>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Back,
    Forward,
}

#[derive(Default)]
struct Node {
    path: PathBuf,
    /// One for each [`Direction`].
    links: [Link; 2],
    has_failed: bool,
}

#[derive(Default)]
pub(super) struct Tracks {
    nodes: HashMap<TrackId, Node>,
    /// The last track and the first.
    ends: [Link; 2],
    /// All the tracks after the first of these have failed, up to the second. A search for the next
    /// good one goes on from there, so that a long run of bad files is walked only once.
    failed_run: Cell<(Link, Link)>,
}

impl Tracks {
    fn link(&self, from: Link, direction: Direction) -> Link {
        from.map_or(Some(self.ends), |id| Some(self.nodes.get(&id)?.links))?[direction as usize]
    }

    fn join(&mut self, first: Link, second: Link) {
        self.failed_run.take();
        for (from, direction, to) in
            [(first, Direction::Forward, second), (second, Direction::Back, first)]
        {
            let node = from.and_then(|id| self.nodes.get_mut(&id));
            node.map_or(&mut self.ends, |node| &mut node.links)[direction as usize] = to;
        }
    }

    pub(super) fn insert(&mut self, path: PathBuf, next: Link) -> Result<TrackId, EngineError> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        if next.is_some_and(|id| !self.nodes.contains_key(&id)) {
            return Err(UNKNOWN_TRACK);
        }
        let id = TrackId(NEXT_ID.fetch_add(1, Ordering::Relaxed));
        self.nodes.insert(id, Node { path, ..Node::default() });
        self.join(self.link(next, Direction::Back), Some(id));
        self.join(Some(id), next);
        Ok(id)
    }

    /// Gives what was before it.
    pub(super) fn remove(&mut self, track: TrackId) -> Result<Link, EngineError> {
        let [previous, next] = self.nodes.remove(&track).ok_or(UNKNOWN_TRACK)?.links;
        self.join(previous, next);
        Ok(previous)
    }

    pub(super) fn set_failed(
        &mut self,
        track: TrackId,
        has_failed: bool,
    ) -> Result<(), EngineError> {
        self.nodes.get_mut(&track).ok_or(UNKNOWN_TRACK)?.has_failed = has_failed;
        if !has_failed {
            self.failed_run.take();
        }
        Ok(())
    }

    pub(super) fn is_playable(&self, track: TrackId) -> bool {
        self.nodes.get(&track).is_some_and(|node| !node.has_failed)
    }

    pub(super) fn path(&self, track: TrackId) -> Option<&PathBuf> {
        Some(&self.nodes.get(&track)?.path)
    }

    fn walk(&self, from: Link, direction: Direction) -> impl Iterator<Item = TrackId> {
        iter::successors(self.link(from, direction), move |&id| self.link(Some(id), direction))
    }

    /// The nearest track to one side of `from` that has not failed.
    pub(super) fn neighbour(&self, from: Link, direction: Direction, wraps: bool) -> Link {
        let search = |from: Link| {
            let (run_start, run_end) = self.failed_run.get();
            let is_forward = direction == Direction::Forward;
            self.walk(if is_forward && from == run_start { run_end } else { from }, direction).find(
                |&id| {
                    if is_forward && !self.is_playable(id) {
                        self.failed_run.set((from, Some(id)));
                    }
                    self.is_playable(id)
                },
            )
        };
        search(from).or_else(|| wraps.then(|| search(None))?)
    }

    pub(super) fn to_vec(&self) -> Vec<(TrackId, PathBuf)> {
        self.walk(None, Direction::Forward).map(|id| (id, self.nodes[&id].path.clone())).collect()
    }
}
