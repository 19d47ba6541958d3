//! Which track plays when. Nothing here waits for a file.
//!
//! A pause, a seek or a skip *cuts* whatever sounds and moves the cursor. The driver then starts a new
//! voice from there, just as it does for the track that is next in turn.

use std::collections::VecDeque;

use stages::mixer::{Change, SourceState};
use stream_core::Decibels;
use timeline_core::Seconds;

use super::joint::Joint;
use super::tracks::{Direction, Link, TrackId, Tracks};
use super::{CurrentTrack, PlaylistEvent, Repeat, ReplayGainMode};
use crate::Ramp;
use crate::engine::stretch::Stretch;
use crate::engine::{AudioFile, EngineError, Voice};

/// A track is opened this long before it starts.
const HORIZON_SECONDS: i64 = 2;
/// The most tracks that are open and yet to start, however short they are.
const MAX_AHEAD_COUNT: usize = 16;
const MAX_EVENT_COUNT: usize = 4_096;
/// A track's end has moved if it is this many seconds from the plan.
const END_TOLERANCE: f64 = 1e-3;

#[derive(Clone, Copy, Default)]
pub(super) struct Settings {
    pub(super) repeat: Repeat,
    pub(super) crossfade: Seconds,
    pub(super) replay_gain: ReplayGainMode,
    pub(super) stretch: Stretch,
}

/// A place to play from.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Cue {
    pub(super) track: TrackId,
    pub(super) place: Seconds,
    /// Whether an event has yet to tell of the track's start.
    is_new: bool,
}

impl Cue {
    fn start_of(track: TrackId) -> Self {
        Self { track, place: Seconds::ZERO, is_new: true }
    }
}

#[derive(Clone, Copy)]
enum Cursor {
    After(Link),
    At(Cue),
}

/// A voice that plays from a cue to the end of its track. Times are on the engine's timeline.
#[derive(Clone)]
pub(super) struct Play {
    pub(super) cue: Cue,
    pub(super) file: AudioFile,
    pub(super) voice: Voice,
    pub(super) gain: Decibels,
    pub(super) start: Seconds,
    pub(super) end: Seconds,
    /// Whether its last frames will be the file's own, at exactly their planned times.
    pub(super) is_exact: bool,
    /// How it takes over from the play before.
    pub(super) joint: Joint,
    pub(super) is_cut: bool,
}

impl Play {
    fn place_at(&self, time: Seconds) -> Seconds {
        (self.cue.place + self.voice.position_at(time)).min(self.file.info().duration())
    }

    fn has_finished(&self) -> bool {
        self.is_cut || self.voice.state() == SourceState::Finished
    }

    /// A stop fails only if the voice's last has not been obeyed yet.
    pub(super) fn stop(&self) {
        self.voice.stop().ok();
        if let Joint::Bridge(bridge) = &self.joint {
            bridge.stop().ok();
        }
    }
}

pub(super) struct Schedule {
    pub(super) tracks: Tracks,
    pub(super) settings: Settings,
    /// In the order of their starts. Any that were cut come first.
    plays: VecDeque<Play>,
    /// Where to go on, if no play is running.
    cursor: Cursor,
    /// The last file that was let go, which is likely to be wanted again.
    spare: Option<(TrackId, AudioFile)>,
    events: VecDeque<PlaylistEvent>,
    /// Counts the changes that a voice which is being built would have missed.
    pub(super) revision: u64,
    is_paused: bool,
    /// Whether a track has been tried since the playlist last finished.
    has_begun: bool,
    pub(super) is_closed: bool,
}

impl Schedule {
    pub(super) fn new() -> Self {
        Self {
            tracks: Tracks::default(),
            settings: Settings::default(),
            plays: VecDeque::new(),
            cursor: Cursor::After(None),
            spare: None,
            events: VecDeque::new(),
            revision: 0,
            is_paused: false,
            has_begun: false,
            is_closed: false,
        }
    }

    pub(super) fn is_paused(&self) -> bool {
        self.is_paused
    }

    pub(super) fn is_finished(&self) -> bool {
        self.plays.is_empty() && self.next_cue().is_none()
    }

    pub(super) fn next_event(&mut self) -> Option<PlaylistEvent> {
        self.events.pop_front()
    }

    fn tell(&mut self, event: PlaylistEvent) {
        self.events.drain(..self.events.len().saturating_sub(MAX_EVENT_COUNT - 1));
        self.events.push_back(event);
    }

    fn neighbour(&self, from: Link, direction: Direction) -> Option<Cue> {
        self.tracks
            .neighbour(from, direction, self.settings.repeat == Repeat::All)
            .map(Cue::start_of)
    }

    /// What plays when `track` has come to its end.
    fn follower(&self, track: TrackId) -> Option<Cue> {
        match self.settings.repeat == Repeat::One && self.tracks.is_playable(track) {
            true => Some(Cue::start_of(track)),
            false => self.neighbour(Some(track), Direction::Forward),
        }
    }

    fn cue_of_cursor(&self) -> Option<Cue> {
        match self.cursor {
            Cursor::At(cue) => Some(cue),
            Cursor::After(link) => self.neighbour(link, Direction::Forward),
        }
    }

    /// The last play that is planned to run to its end.
    pub(super) fn last_play(&self) -> Option<&Play> {
        self.plays.back().filter(|play| !play.is_cut)
    }

    /// What comes after all that is planned.
    pub(super) fn next_cue(&self) -> Option<Cue> {
        self.last_play().map_or_else(|| self.cue_of_cursor(), |play| self.follower(play.cue.track))
    }

    /// The same, if it is time to open it.
    pub(super) fn due_cue(&self, now: Seconds) -> Option<Cue> {
        let horizon = now + Seconds::from(HORIZON_SECONDS) + self.settings.crossfade;
        let is_due = self.last_play().is_none_or(|play| play.end <= horizon)
            && self.plays.len() - self.first_ahead(now) < MAX_AHEAD_COUNT;
        (is_due && !self.is_paused).then(|| self.next_cue())?
    }

    /// The file of `track`, if it is open.
    pub(super) fn file_of(&self, track: TrackId) -> Option<AudioFile> {
        let open = self.plays.iter().map(|play| (play.cue.track, &play.file));
        let spare = self.spare.iter().map(|(track, file)| (*track, file));
        open.chain(spare).find(|(id, _)| *id == track).map(|(_, file)| file.clone())
    }

    /// The index of the first play that has not been mixed by `now`.
    fn first_ahead(&self, now: Seconds) -> usize {
        self.plays.partition_point(|play| play.is_cut || play.start < now)
    }

    /// Where the mix has come to.
    fn here(&self, now: Seconds) -> Option<Cue> {
        let ahead = self.first_ahead(now);
        match self.plays.range(..ahead).next_back().filter(|play| !play.is_cut) {
            Some(play) => Some(Cue { place: play.place_at(now), is_new: false, ..play.cue }),
            None => self.plays.get(ahead).map(|play| play.cue).or_else(|| self.cue_of_cursor()),
        }
    }

    pub(super) fn current(&self, heard: Seconds) -> Option<CurrentTrack> {
        let mut running = self.plays.iter().filter(|play| !play.is_cut);
        let play = running
            .clone()
            .rfind(|play| !play.cue.is_new && play.start <= heard)
            .or_else(|| running.next());
        let (id, position) = match play {
            Some(play) => (play.cue.track, play.place_at(heard)),
            None => self.cue_of_cursor().map(|cue| (cue.track, cue.place))?,
        };
        Some(CurrentTrack { id, position, file: self.file_of(id) })
    }

    pub(super) fn push(&mut self, play: Play) {
        self.plays.push_back(play);
        self.has_begun = true;
    }

    /// Goes on to the track after `track`, which has nothing to play from its cue on.
    pub(super) fn pass_over(&mut self, track: TrackId) {
        if self.last_play().is_none() {
            (self.cursor, self.has_begun) = (Cursor::After(Some(track)), true);
        }
    }

    pub(super) fn fail(&mut self, track: TrackId, error: EngineError) {
        self.tracks.set_failed(track, true).ok();
        self.tell(PlaylistEvent::Failed(track, error));
    }

    /// Takes back the plays from `index` on, which have not started.
    fn withdraw(&mut self, index: usize) {
        while self.plays.len() > index
            && let Some(play) = self.plays.pop_back()
        {
            play.stop();
            if let (Joint::Crossfade, Some(previous)) = (&play.joint, self.last_play()) {
                // A command cannot be taken back, but a later one for the same time overrules it.
                let restore = Change::Gain(previous.gain, Ramp::default());
                previous.voice.change_at(play.start, restore).ok();
            }
            if self.last_play().is_none() {
                self.cursor = Cursor::At(play.cue);
            }
            self.spare = Some((play.cue.track, play.file));
        }
    }

    /// Takes back what is planned and no longer follows, after any edit.
    pub(super) fn revise(&mut self, now: Seconds) {
        let is_stale = |&index: &usize| {
            let previous = &self.plays[index - 1];
            !previous.is_cut && self.follower(previous.cue.track) != Some(self.plays[index].cue)
        };
        if let Some(index) = (self.first_ahead(now).max(1)..self.plays.len()).find(is_stale) {
            self.withdraw(index);
        }
    }

    /// Fades out whatever sounds, and will go on from `cursor`.
    fn cut(&mut self, cursor: Cursor, now: Seconds) {
        self.withdraw(self.first_ahead(now));
        for play in self.plays.iter_mut().filter(|play| !play.is_cut) {
            play.stop();
            (play.is_cut, play.end) = (true, now);
            self.spare = Some((play.cue.track, play.file.clone()));
        }
        (self.cursor, self.revision) = (cursor, self.revision + 1);
    }

    fn cut_here(&mut self, now: Seconds) {
        self.here(now).into_iter().for_each(|cue| self.cut(Cursor::At(cue), now));
    }

    pub(super) fn set_paused(&mut self, is_paused: bool, now: Seconds) {
        if is_paused && self.last_play().is_some() {
            self.cut_here(now);
        }
        self.is_paused = is_paused;
    }

    pub(super) fn skip(&mut self, now: Seconds) {
        self.here(now).into_iter().for_each(|cue| self.cut(Cursor::After(Some(cue.track)), now));
    }

    pub(super) fn go_back(&mut self, now: Seconds) {
        let here = self.here(now).map(|cue| cue.track);
        let cue = self.neighbour(here, Direction::Back).or(here.map(Cue::start_of));
        cue.into_iter().for_each(|cue| self.cut(Cursor::At(cue), now));
    }

    pub(super) fn skip_to(&mut self, track: TrackId, now: Seconds) -> Result<(), EngineError> {
        self.tracks.set_failed(track, false)?;
        self.cut(Cursor::At(Cue::start_of(track)), now);
        Ok(())
    }

    pub(super) fn seek(&mut self, place: Seconds, now: Seconds) -> Result<(), EngineError> {
        let no_track = EngineError::Unsupported("the playlist has no current track to seek in");
        self.cut(Cursor::At(Cue { place, ..self.here(now).ok_or(no_track)? }), now);
        Ok(())
    }

    pub(super) fn remove(&mut self, track: TrackId, now: Seconds) -> Result<(), EngineError> {
        let is_here = self.here(now).is_some_and(|cue| cue.track == track);
        let previous = Cursor::After(self.tracks.remove(track)?);
        if is_here {
            self.cut(previous, now);
        } else if matches!(self.cursor, Cursor::After(Some(id)) if id == track) {
            self.cursor = previous;
        }
        Ok(())
    }

    pub(super) fn change_settings(
        &mut self,
        change: impl FnOnce(&mut Settings),
        now: Seconds,
    ) -> Result<(), EngineError> {
        let old = self.settings;
        change(&mut self.settings);
        let Settings { crossfade, replay_gain, stretch, .. } = self.settings;
        if (replay_gain, stretch.mode) != (old.replay_gain, old.stretch.mode)
            && self.last_play().is_some()
        {
            self.cut_here(now);
        }
        let is_restretched =
            (stretch.tempo, stretch.pitch) != (old.stretch.tempo, old.stretch.pitch);
        if is_restretched || crossfade != old.crossfade {
            self.withdraw(self.first_ahead(now));
        }
        self.revision += 1;
        for play in self.plays.iter_mut().filter(|play| is_restretched && !play.is_cut) {
            play.voice.set_tempo(stretch.tempo).and(play.voice.set_pitch(stretch.pitch))?;
            play.is_exact = false;
        }
        Ok(())
    }

    /// Plans again if the running track will not end when it was to: its tempo has changed, a bus has
    /// been paused, or it has failed.
    pub(super) fn follow_end(&mut self, now: Seconds) {
        let ahead = self.first_ahead(now);
        let Some(play) = self.plays.range_mut(..ahead).next_back() else { return };
        let left = match play.voice.state() {
            _ if play.is_cut => return,
            SourceState::Playing => (play.file.info().duration() - play.place_at(now)).to_f64(),
            SourceState::Finished if play.voice.check().is_err() => 0.0,
            _ => return,
        };
        let end = now.to_f64() + left / self.settings.stretch.tempo;
        if (left > 0.0 || now < play.end) && (end - play.end.to_f64()).abs() > END_TOLERANCE {
            (play.end, play.is_exact) = (Seconds::from_micros((end * 1e6) as i64), false);
            self.withdraw(ahead);
            self.revision += 1;
        }
    }

    /// Tells of what has been heard by `heard`, and lets go of what has ended.
    pub(super) fn catch_up(&mut self, heard: Seconds) {
        for index in 0..self.plays.len() {
            let play = &mut self.plays[index];
            // Its time may have passed in a bus that is paused.
            let has_moved =
                play.has_finished() || play.cue.is_new && play.place_at(heard) > play.cue.place;
            if play.start < heard && has_moved && std::mem::take(&mut play.cue.is_new) {
                let event = PlaylistEvent::Started(play.cue.track);
                self.tell(event);
            }
        }
        let is_over = |play: &mut Play| play.has_finished() && play.end <= heard;
        while let Some(play) = self.plays.pop_front_if(is_over) {
            if let Err(error) = play.voice.check() {
                self.fail(play.cue.track, error);
            }
            if !play.is_cut && self.plays.is_empty() {
                let again = self.follower(play.cue.track).filter(|it| it.track == play.cue.track);
                self.cursor = again.map_or(Cursor::After(Some(play.cue.track)), Cursor::At);
            }
        }
        if self.has_begun && self.is_finished() {
            (self.has_begun, self.spare) = (false, None);
            self.tell(PlaylistEvent::Finished);
        }
    }
}
