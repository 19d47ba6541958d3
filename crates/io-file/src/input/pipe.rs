//! A reader that cannot seek, as an [`Input`]. Its window holds all that has arrived since the
//! place that was last released, and asking for later bytes waits for them.

use std::io::{self, Read};

use super::{Backing, Input, MAX_PASS_COUNT, MAX_READ_LEN, SPARE_EFFORT};

/// Room for the largest tag that is read, and far more than any packet.
const MAX_WINDOW_LEN: u64 = 32 << 20;
/// Effort is earned as bytes arrive, and no more than this can be saved up.
const MAX_EFFORT: u64 = MAX_WINDOW_LEN * MAX_PASS_COUNT + SPARE_EFFORT;

pub(super) struct Pipe {
    reader: Box<dyn Read + Send>,
    /// The first offset that may still be asked for.
    kept_from: u64,
}

/// The error for audio that cannot be understood in the order in which it arrives.
pub(crate) fn needs_seeks() -> io::Error {
    let message = "it cannot be read without going back, which a stream cannot do";
    io::Error::new(io::ErrorKind::NotSeekable, message)
}

impl Input {
    pub(crate) fn of_pipe(reader: impl Read + Send + 'static) -> Self {
        let pipe = Pipe { reader: Box::new(reader), kept_from: 0 };
        Self { buffer_offset: 0, ..Self::with_backing(Backing::Pipe(pipe), u64::MAX) }
    }

    pub(crate) fn is_pipe(&self) -> bool {
        matches!(self.backing, Backing::Pipe(_))
    }

    /// Whether there are bytes up to `end`. A pipe waits for them, unless its window is too small.
    pub(crate) fn holds(&mut self, end: u64) -> io::Result<bool> {
        if self.is_pipe() && end > self.at_hand().start + MAX_WINDOW_LEN {
            return Ok(false);
        }
        self.wait_for(end)?;
        Ok(end <= self.len)
    }

    /// The bytes that can be had without waiting.
    pub(crate) fn at_hand(&self) -> std::ops::Range<u64> {
        match &self.backing {
            Backing::File(_) => 0..self.len,
            Backing::Pipe(pipe) => pipe.kept_from..self.buffer_offset + self.filled_len as u64,
        }
    }

    /// Lets a pipe forget the bytes before `offset`.
    pub(crate) fn release(&mut self, offset: u64) {
        let at_hand = self.at_hand();
        if let Backing::Pipe(pipe) = &mut self.backing {
            pipe.kept_from = offset.clamp(at_hand.start, at_hand.end);
        }
    }

    /// All of a pipe from `offset` on. Once that has been read, this input is of no more use.
    pub(crate) fn rest(&mut self, offset: u64) -> io::Result<impl Read + '_> {
        let at_hand = self.at_hand();
        match &mut self.backing {
            Backing::Pipe(pipe) if offset >= at_hand.start => {
                let first = (offset.min(at_hand.end) - self.buffer_offset) as usize;
                // A terminal would wait for more, even after it has reported the end.
                let unread = pipe.reader.by_ref().take(self.len - at_hand.end);
                Ok(self.buffer[first..self.filled_len].chain(unread))
            }
            _ => Err(needs_seeks()),
        }
    }

    /// Reads a pipe up to `end`, or to its own if that comes first.
    #[inline]
    pub(crate) fn wait_for(&mut self, end: u64) -> io::Result<()> {
        while self.at_hand().end < end.min(self.len) {
            self.read_on()?;
        }
        Ok(())
    }

    fn read_on(&mut self) -> io::Result<()> {
        let at_hand = self.at_hand();
        let Backing::Pipe(pipe) = &mut self.backing else { return Ok(()) };
        let kept_len = at_hand.end - at_hand.start;
        if kept_len >= MAX_WINDOW_LEN {
            let message = format!("{} MiB of it in a row are not audio", MAX_WINDOW_LEN >> 20);
            return Err(io::Error::new(io::ErrorKind::NotSeekable, message));
        }
        if self.filled_len == self.buffer.len() {
            self.buffer.drain(..(at_hand.start - self.buffer_offset) as usize);
            (self.buffer_offset, self.filled_len) = (at_hand.start, kept_len as usize);
            // With as much room as was kept, each byte is moved about once.
            let len = (2 * kept_len).next_power_of_two().min(MAX_WINDOW_LEN) as usize;
            let len = len.max(MAX_READ_LEN);
            self.buffer.reserve_exact(len - self.filled_len);
            self.buffer.resize(len, 0);
            self.buffer.shrink_to_fit();
        }
        match pipe.reader.read(&mut self.buffer[self.filled_len..]) {
            Ok(0) => self.len = at_hand.end,
            Ok(len) => {
                self.filled_len += len;
                self.effort = MAX_EFFORT.min(self.effort + len as u64 * MAX_PASS_COUNT);
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
