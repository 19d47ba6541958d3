use std::collections::VecDeque;
use std::fmt;
use std::sync::atomic::Ordering::Acquire;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};

use io_file::{FileWarning, Metadata, PipeReader};
use stream_core::Format;
use timeline_core::Seconds;

use crate::engine::lock;

/// The most songs whose tags are kept. Those of shorter ones than the buffer can hold are left out.
const MAX_SONG_COUNT: usize = 8;

/// How an [`AudioStream`](super::AudioStream) is doing. Clone it for other threads. It does not
/// keep the reader or the buffer alive.
#[derive(Clone)]
pub struct StreamMonitor(pub(super) Arc<Shared>);

/// What the decoding thread, the stage and the monitors tell one another.
pub(super) struct Shared {
    pub(super) format: Format,
    pub(super) decoded_count: AtomicU64,
    pub(super) played_count: AtomicU64,
    pub(super) stall_count: AtomicU64,
    pub(super) is_buffering: AtomicBool,
    /// Set after the last samples, and after the error if there is one.
    pub(super) has_ended: AtomicBool,
    /// Whether the decoding thread waits for room.
    pub(super) is_full: AtomicBool,
    pub(super) is_abandoned: AtomicBool,
    /// The first frame and the tags of the song that is playing, and of those in the buffer.
    songs: Mutex<VecDeque<(u64, Arc<Metadata>)>>,
    warnings: Mutex<Vec<FileWarning>>,
}

impl Shared {
    pub(super) fn new(reader: &PipeReader) -> Self {
        Self {
            format: reader.format(),
            decoded_count: AtomicU64::new(0),
            played_count: AtomicU64::new(0),
            stall_count: AtomicU64::new(0),
            is_buffering: AtomicBool::new(true),
            has_ended: AtomicBool::new(false),
            is_full: AtomicBool::new(false),
            is_abandoned: AtomicBool::new(false),
            songs: Mutex::new([(0, Arc::clone(reader.metadata()))].into()),
            warnings: Mutex::new(reader.warnings().to_vec()),
        }
    }

    /// Takes what `reader` has to say of the audio that is about to be buffered.
    pub(super) fn note(&self, reader: &PipeReader) {
        let (mut songs, mut warnings) = (lock(&self.songs), lock(&self.warnings));
        if *warnings != reader.warnings() {
            *warnings = reader.warnings().to_vec();
        }
        if songs.back().is_some_and(|(_, latest)| !Arc::ptr_eq(latest, reader.metadata())) {
            let playing = self.playing(&songs);
            songs.drain(..playing);
            songs.truncate(MAX_SONG_COUNT - 1);
            songs.push_back((self.decoded_count.load(Acquire), Arc::clone(reader.metadata())));
        }
    }

    fn playing(&self, songs: &VecDeque<(u64, Arc<Metadata>)>) -> usize {
        let played_count = self.played_count.load(Acquire);
        songs.iter().rposition(|&(start, _)| start <= played_count).unwrap_or(0)
    }

    fn time_of(&self, frame_count: u64) -> Seconds {
        Seconds::from_frames(frame_count as i64, self.format.rate())
    }
}

impl StreamMonitor {
    /// The buffer level: how much audio has arrived and has not been played.
    pub fn buffered(&self) -> Seconds {
        let played_count = self.0.played_count.load(Acquire);
        self.0.time_of(self.0.decoded_count.load(Acquire).saturating_sub(played_count))
    }

    /// Whether it is silent until its pre-roll has arrived: at the start, or after a stall.
    pub fn is_buffering(&self) -> bool {
        self.0.is_buffering.load(Acquire)
    }

    /// How much audio has been mixed. Unlike the voice's position, it stands still while buffering.
    pub fn position(&self) -> Seconds {
        self.0.time_of(self.0.played_count.load(Acquire))
    }

    /// How often the buffer has run dry. The engine's stats count these as underflows.
    #[doc(alias = "underrun")]
    pub fn stall_count(&self) -> u64 {
        self.0.stall_count.load(Acquire)
    }

    /// Whether the reader has ended or failed, so that only the buffer is left to play.
    pub fn has_arrived(&self) -> bool {
        self.0.has_ended.load(Acquire)
    }

    /// The tags and pictures of what is playing. In a chained Ogg stream they change with each song.
    pub fn metadata(&self) -> Arc<Metadata> {
        let songs = lock(&self.0.songs);
        Arc::clone(&songs[self.0.playing(&songs)].1)
    }

    /// What has been found wrong so far, at most one warning of each kind.
    pub fn warnings(&self) -> Vec<FileWarning> {
        lock(&self.0.warnings).clone()
    }
}

impl fmt::Debug for StreamMonitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StreamMonitor")
            .field("position", &self.position())
            .field("buffered", &self.buffered())
            .finish_non_exhaustive()
    }
}
