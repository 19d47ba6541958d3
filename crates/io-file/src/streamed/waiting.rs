//! The waiting mode: a fill reads the file itself, through a few windows.
//!
//! Reading straight on needs only a small window. Whatever makes the reader seek, be it a loop,
//! reverse or a second voice, makes the window grow until seeks are rare.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use stream_core::AudioBuffer;

use super::lock;
use super::report::Report;
use crate::FileReader;

/// A stereo window of this many frames fits the level 1 cache.
const MIN_FRAME_COUNT: u64 = 4096;
/// About sixty packets of a compressed file, beside which the few that a seek costs hardly show.
const MAX_FRAME_COUNT: u64 = 65_536;
const MAX_WINDOW_COUNT: usize = 4;

pub(super) struct WaitingFile {
    backwards: AtomicBool,
    windows: Mutex<Windows>,
}

struct Windows {
    reader: FileReader,
    /// The most recently used is last.
    windows: Vec<Window>,
    /// The frames given since the reader last had to seek. For a loop, that is its length.
    given_count: u64,
}

#[derive(Default)]
struct Window {
    frames: Range<u64>,
    audio: AudioBuffer,
    /// Where the last fill from this window began.
    last_given: u64,
}

impl WaitingFile {
    pub(super) fn new(reader: FileReader) -> Self {
        let windows = Windows { reader, windows: Vec::new(), given_count: 0 };
        Self { backwards: AtomicBool::new(false), windows: Mutex::new(windows) }
    }

    pub(super) fn set_backwards(&self, backwards: bool) {
        self.backwards.store(backwards, Ordering::Relaxed);
    }

    /// Copies the frames from `frame` on into `range` of each buffer, and returns how many came
    /// before an error. They must lie within the file.
    pub(super) fn fill(
        &self,
        buffer: &mut [&mut [f32]],
        range: Range<usize>,
        frame: u64,
        report: &Report,
    ) -> usize {
        let backwards = self.backwards.load(Ordering::Relaxed);
        let mut windows = lock(&self.windows);
        let mut wanted = frame..frame + range.len() as u64;
        while !wanted.is_empty()
            && let Some(window) = windows.window_for(&wanted, backwards, report)
        {
            let count = (window.frames.end.min(wanted.end) - wanted.start) as usize;
            let offset = (wanted.start - window.frames.start) as usize;
            let first = range.start + (wanted.start - frame) as usize;
            let source = window.audio.slice(offset..offset + count);
            for (dest, source) in buffer.iter_mut().zip(source.channels()) {
                dest[first..first + count].copy_from_slice(source);
            }
            window.last_given = wanted.start;
            windows.given_count += count as u64;
            wanted.start += count as u64;
        }
        (wanted.start - frame) as usize
    }
}

impl Windows {
    /// A window that holds the first of `wanted`, or `None` if the file cannot be read.
    fn window_for(
        &mut self,
        wanted: &Range<u64>,
        backwards: bool,
        report: &Report,
    ) -> Option<&mut Window> {
        let window = match self.take(|window| window.frames.contains(&wanted.start)) {
            Some(window) => window,
            None => self.load(wanted, backwards, report)?,
        };
        self.windows.push(window);
        self.windows.last_mut()
    }

    fn take(&mut self, test: impl Fn(&Window) -> bool) -> Option<Window> {
        self.windows.iter().rposition(test).map(|index| self.windows.remove(index))
    }

    /// Moves on the window that `wanted` has run out of, at either end, or else begins another.
    fn load(&mut self, wanted: &Range<u64>, backwards: bool, report: &Report) -> Option<Window> {
        let (mut window, backwards, recent_count) =
            if let Some(window) = self.take(|window| window.frames.end == wanted.start) {
                let reads_on = self.reader.position() == wanted.start;
                let recent_count = if reads_on { 0 } else { window.frame_count() };
                (window, false, recent_count)
            } else if let Some(window) = self.take(|window| window.last_given == wanted.end) {
                let recent_count = window.frame_count();
                (window, true, recent_count)
            } else {
                let is_full = self.windows.len() == MAX_WINDOW_COUNT;
                let window = if is_full { self.windows.remove(0) } else { Window::default() };
                (window, backwards, self.given_count)
            };
        let frame_count = (2 * recent_count).clamp(MIN_FRAME_COUNT, MAX_FRAME_COUNT);
        let start = match backwards {
            true => wanted.end.saturating_sub(frame_count).min(wanted.start),
            false => wanted.start,
        };
        let info = self.reader.info();
        let frame_count = frame_count.min(info.frame_count() - start) as usize;
        if window.audio.frame_count() < frame_count {
            window.audio = AudioBuffer::new(info.format().channel_count(), frame_count);
        }
        if self.reader.position() != start {
            self.given_count = 0;
        }
        let count = report.read(&mut self.reader, start, window.audio.slice_mut(..frame_count))?;
        window.frames = start..start + count as u64;
        Some(window).filter(|window| window.frames.contains(&wanted.start))
    }
}

impl Window {
    fn frame_count(&self) -> u64 {
        self.frames.end - self.frames.start
    }
}
