//! Keeps a mixer's voices apart by whether they have work to do, so that the idle cost nothing.

use std::cell::Cell;
use std::collections::VecDeque;

use super::voice::Voice;

/// Voices by id. The ids stand beside them, so that a search touches none.
#[derive(Default)]
struct ById(VecDeque<(u64, Box<Voice>)>);

impl ById {
    #[inline]
    fn index_of(&self, id: u64) -> Result<usize, usize> {
        self.0.binary_search_by_key(&id, |(id, _)| *id)
    }

    fn insert(&mut self, voice: Box<Voice>) {
        let (Ok(index) | Err(index)) = self.index_of(voice.id());
        self.0.insert(index, (voice.id(), voice));
    }

    #[inline]
    fn remove(&mut self, id: u64) -> Option<Box<Voice>> {
        Some(self.0.remove(self.index_of(id).ok()?)?.1)
    }

    fn latest_end(&self) -> Option<i64> {
        self.0.iter().try_fold(i64::MIN, |latest, (_, voice)| Some(latest.max(voice.end_frame()?)))
    }
}

/// Every list has room for all the voices, so moving one never allocates.
#[derive(Default)]
pub(super) struct VoiceList {
    /// Their order fixes that of the sum, and so its rounding.
    active: ById,
    /// Held, or yet to start.
    idle: ById,
    /// The wake frame and id of each idle voice that has a start, in order.
    alarms: VecDeque<(i64, u64)>,
    finished: VecDeque<Box<Voice>>,
    /// The frame at which the last voice to finish did.
    finished_end_frame: Option<i64>,
    /// The latest end of the idle voices, once it has been worked out. Waking does not change that a
    /// voice lasts so long, so only taking one out does.
    idle_end_frame: Cell<Option<Option<i64>>>,
}

impl VoiceList {
    pub(super) fn make_room(&mut self, count: usize) {
        for ById(voices) in [&mut self.active, &mut self.idle] {
            voices.reserve(count.saturating_sub(voices.len()));
        }
        self.finished.reserve(count.saturating_sub(self.finished.len()));
        self.alarms.reserve(count.saturating_sub(self.alarms.len()));
    }

    /// Files `voice` by what it will be doing at `frame`.
    pub(super) fn put(&mut self, voice: Box<Voice>, frame: i64) {
        if voice.needs_jobs_at(frame) {
            return self.active.insert(voice);
        }
        self.idle_end_frame.set(None);
        if voice.is_finished() {
            self.finished_end_frame = self.finished_end_frame.max(voice.end_frame());
            return self.finished.push_back(voice);
        }
        if let Some(alarm) = voice.wake_frame().map(|frame| (frame, voice.id())) {
            self.alarms.insert(self.alarms.partition_point(|other| *other < alarm), alarm);
        }
        self.idle.insert(voice);
    }

    /// A voice that has not finished.
    pub(super) fn get(&self, id: u64) -> Option<&Voice> {
        [&self.active, &self.idle].into_iter().find_map(|it| Some(&*it.0[it.index_of(id).ok()?].1))
    }

    pub(super) fn active_mut(&mut self, id: u64) -> Option<&mut Voice> {
        let index = self.active.index_of(id).ok()?;
        Some(&mut self.active.0[index].1)
    }

    /// Has the next span look at a voice, whatever it is doing.
    pub(super) fn activate_one(&mut self, id: u64) -> Option<&mut Voice> {
        if let Some(voice) = self.take_idle(id) {
            self.active.insert(voice);
        }
        self.active_mut(id)
    }

    #[inline]
    pub(super) fn take_idle(&mut self, id: u64) -> Option<Box<Voice>> {
        let voice = self.idle.remove(id)?;
        if let Some(Ok(index)) =
            voice.wake_frame().map(|frame| self.alarms.binary_search(&(frame, id)))
        {
            self.alarms.remove(index);
        }
        self.idle_end_frame.set(None);
        Some(voice)
    }

    pub(super) fn take_unfinished(&mut self, id: u64) -> Option<Box<Voice>> {
        self.idle_end_frame.set(None);
        self.active.remove(id).or_else(|| self.take_idle(id))
    }

    pub(super) fn take_any(&mut self, id: u64) -> Option<Box<Voice>> {
        self.take_unfinished(id).or_else(|| {
            self.finished.remove(self.finished.iter().position(|voice| voice.id() == id)?)
        })
    }

    pub(super) fn take_finished(&mut self) -> Option<Box<Voice>> {
        self.finished.pop_front()
    }

    /// Makes active the voices that start before `frame`, and those that have `commands`. Gives all
    /// that are active.
    #[inline]
    pub(super) fn activate(
        &mut self,
        frame: i64,
        commands: impl Iterator<Item = u64>,
    ) -> &mut [(u64, Box<Voice>)] {
        while let Some((_, id)) = self.alarms.pop_front_if(|(wake_frame, _)| *wake_frame < frame) {
            if let Some(voice) = self.idle.remove(id) {
                self.active.insert(voice);
            }
        }
        if !self.idle.0.is_empty() {
            for id in commands {
                if let Some(voice) = self.take_idle(id) {
                    self.active.insert(voice);
                }
            }
        }
        self.active.0.make_contiguous()
    }

    /// Files anew the active voices that have nothing to do at `frame`, and shows each to `leaving`.
    pub(super) fn deactivate(&mut self, frame: i64, mut leaving: impl FnMut(&mut Voice)) {
        for _ in 0..self.active.0.len() {
            match self.active.0.pop_front() {
                Some((_, mut voice)) if !voice.needs_jobs_at(frame) => {
                    leaving(&mut voice);
                    self.put(voice, frame);
                }
                staying => self.active.0.extend(staying),
            }
        }
    }

    /// The voices that have not finished, for changes that leave their starts alone.
    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Voice> {
        self.active.0.iter_mut().chain(&mut self.idle.0).map(|(_, voice)| &mut **voice)
    }

    /// Lets `change` move the start of every voice. All become active, and the next job sorts them out.
    pub(super) fn rearrange(&mut self, change: impl FnMut(&mut Voice)) {
        self.alarms.clear();
        self.active.0.extend(self.idle.0.drain(..));
        self.active.0.make_contiguous().sort_unstable_by_key(|(id, _)| *id);
        self.iter_mut().for_each(change);
        self.finished_end_frame = None;
        self.idle_end_frame.set(None);
    }

    /// Like [`rearrange`](Self::rearrange), but `change` may also revive those that have finished.
    pub(super) fn rearrange_all(&mut self, mut change: impl FnMut(&mut Voice)) {
        self.rearrange(&mut change);
        for _ in 0..self.finished.len() {
            if let Some(mut voice) = self.finished.pop_front() {
                change(&mut voice);
                self.put(voice, i64::MAX);
            }
        }
    }

    /// The frame from which all voices are silent for good, if that is known.
    pub(super) fn end_frame(&self) -> Option<i64> {
        let active = self.active.latest_end()?;
        let idle = self.idle_end_frame.get().unwrap_or_else(|| self.idle.latest_end());
        self.idle_end_frame.set(Some(idle));
        Some(active.max(idle?).max(self.finished_end_frame.unwrap_or(0)))
    }
}
