//! One stream read by several consumers, with no lock between them.
//!
//! | to | use |
//! |---|---|
//! | send a stream down parallel paths that line up exactly | a [`Splitter`] and its [`Join`] |
//! | record, stream or analyse what is playing, on another thread | a [`Tap`] and its [`TapReader`] |
//!
//! Either way one stage owns the source and keeps its latest frames for the others. A consumer that
//! falls further behind is told what it missed, and holds up no one. What is kept lies on whole
//! frames: audio between them is moved up to the next one.
//!
//! ```
//! use stages::splitter::Splitter;
//! use stream_core::test_kit::ScriptedProducer;
//! use stream_core::{Format, MixJobContext, ReadableStream};
//!
//! let voice = ScriptedProducer::new(Format::mono(48_000)?).packet(0, &[[0.25; 4]]);
//! let mut splitter = Splitter::new(voice, 8_192)?;
//! let dry = splitter.branch();
//! let wet = splitter.branch(); // A real send wraps this one in an effect.
//! let mut both = ReadableStream::new(splitter.join([dry.into(), wet.into()])?);
//!
//! assert_eq!(both.read(&mut MixJobContext::new(), 0, 4)?.unwrap().channel(0), [0.5; 4]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod branch;
mod join;
mod tap;
mod tap_reader;

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

pub use branch::Branch;
use branch::SharedDelay;
pub use join::Join;
use stream_core::{LimitError, MixJobContext, ReadableStream, StreamError};
pub use tap::Tap;
pub use tap_reader::TapReader;
use timeline_core::Fixed;

use crate::frame_ring::RingWriter;

/// Owns a stream and gives out [`Branch`]es of it. [`join`](Self::join) makes it a stage.
#[derive(Debug)]
pub struct Splitter {
    source: ReadableStream,
    writer: RingWriter,
    branch_delays: Vec<Arc<SharedDelay>>,
}

impl Splitter {
    /// Splits `source`, of which it keeps `capacity` frames. That must be four times the longest
    /// look-ahead of any branch. A branch outside the join also needs room for a whole job.
    ///
    /// # Errors
    /// If the capacity is 0, or would take more than 1 GiB.
    pub fn new(source: impl Into<ReadableStream>, capacity: usize) -> Result<Self, LimitError> {
        let source = source.into();
        let writer = RingWriter::new(source.format(), capacity)?;
        let mut splitter = Self { source, writer, branch_delays: Vec::new() };
        splitter.publish_end();
        Ok(splitter)
    }

    /// Another copy of the stream, with the same frame numbers.
    pub fn branch(&mut self) -> Branch {
        let delay = Arc::new(SharedDelay::default());
        self.branch_delays.push(delay.clone());
        Branch::new(self.writer.reader(), self.source.clock(), delay)
    }

    /// How much earlier than `delay` the most eager branch is read.
    fn look_ahead(&self, delay: Duration) -> Duration {
        let longest = self.branch_delays.iter().map(|delay| delay.get()).max();
        longest.unwrap_or_default().saturating_sub(delay)
    }

    /// Makes `frames` of the source ready for the branches, as far as they are not already.
    fn fill(&mut self, ctx: &mut MixJobContext, frames: Range<i64>) -> Result<(), StreamError> {
        let position = self.source.next_readable_frame().map(Fixed::ceil);
        let mut next = frames.start.max(position.unwrap_or(i64::MIN));
        self.writer.skip_to(next);
        while next < frames.end {
            let Some(packet) = self.source.read(ctx, next, (frames.end - next) as usize)? else {
                break;
            };
            let first = packet.start().ceil();
            self.writer.write(first, packet.frame_count(), packet.channels(), packet.tags());
            next = packet.end().ceil();
        }
        self.writer.skip_to(frames.end);
        self.source.advance(ctx, next.max(frames.end))?;
        self.publish_end();
        Ok(())
    }

    fn publish_end(&mut self) {
        self.writer.set_final_end(self.source.end_frame().map(Fixed::ceil));
    }
}
