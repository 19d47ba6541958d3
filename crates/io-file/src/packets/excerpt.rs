//! The packets of a stream that cannot seek. They are handed over a few at a time, and one decoder
//! takes them all in order.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use stream_core::SamplesMut;

use super::table::{GROUP_LEN, Group, PacketTable};
use super::{PacketDecoder, gather};
use crate::audio::{Audio, Cursor, Faults};
use crate::codec::{Codec, Setup};
use crate::error::FileErrorKind;
use crate::info::FileInfo;
use crate::input::Input;

/// The latest packets of a track. They can be read once, forwards, until the next are handed over.
#[derive(Clone)]
pub(super) struct Excerpt {
    info: FileInfo,
    queue: Arc<Mutex<Queue>>,
}

struct Queue {
    decoder: PacketDecoder,
    /// With copies of their bytes: those that are trimmed stay here until the pipe has moved on.
    packets: VecDeque<(Range<u64>, Vec<u8>)>,
    /// The packet that the decoder holds.
    current: (Range<u64>, Vec<u8>),
    decoded_count: usize,
    /// AAC is decoded afresh for each group, so that a stream has the samples that a file has.
    restarts: bool,
}

impl Excerpt {
    /// With no packets yet.
    pub(super) fn new(codec: &Codec) -> Result<Self, FileErrorKind> {
        let queue = Queue {
            decoder: PacketDecoder::new(codec)?,
            packets: VecDeque::new(),
            current: Default::default(),
            decoded_count: 0,
            restarts: matches!(codec.setup, Setup::Aac(_)),
        };
        Ok(Self { info: codec.info(0), queue: Arc::new(Mutex::new(queue)) })
    }

    /// The packets of `table`, which follow these.
    pub(super) fn next(&self, input: &mut Input, table: &PacketTable) -> io::Result<Self> {
        let mut queue = self.queue.lock().unwrap_or_else(PoisonError::into_inner);
        while queue.decode_next() {}
        queue.current.0 = 0..0;
        let mut group = Group::default();
        for index in 0..table.packet_count() {
            let (packet, mut bytes) = (table.packet(index, &mut group), Vec::new());
            gather(input, &packet.pieces, usize::MAX, &mut bytes)?;
            queue.packets.push_back((packet.frames.clone(), bytes));
        }
        let info = FileInfo { frame_count: table.frame_count(), ..self.info };
        Ok(Self { info, queue: Arc::clone(&self.queue) })
    }
}

impl Queue {
    fn decode_next(&mut self) -> bool {
        let Some((frames, bytes)) = self.packets.pop_front() else { return false };
        if self.restarts && self.decoded_count.is_multiple_of(GROUP_LEN) {
            self.decoder.reset();
            self.decoder.decode(&self.current.1, &self.current.0);
        }
        self.decoder.decode(&bytes, &frames);
        (self.current, self.decoded_count) = ((frames, bytes), self.decoded_count.wrapping_add(1));
        true
    }
}

impl Audio for Excerpt {
    fn info(&self) -> FileInfo {
        self.info
    }

    fn cursor(self: Arc<Self>) -> Result<Box<dyn Cursor>, FileErrorKind> {
        Ok(Box::new(Arc::unwrap_or_clone(self)))
    }
}

impl Cursor for Excerpt {
    fn read(
        &mut self,
        _: &mut Input,
        frame: u64,
        dest: SamplesMut<'_>,
        faults: &mut Faults,
    ) -> io::Result<usize> {
        let mut queue = self.queue.lock().unwrap_or_else(PoisonError::into_inner);
        while !queue.current.0.contains(&frame) {
            queue.decode_next().then_some(()).ok_or_else(crate::input::needs_seeks)?;
        }
        Ok(queue.decoder.copy(queue.current.0.clone(), frame, dest, faults))
    }
}
