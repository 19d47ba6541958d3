//! The thread that reads one stream, and fills its ring with interleaved samples.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread;

use io_file::PipeReader;
use rtrb::Producer;
use stream_core::{Samples, Source, StreamError};

use super::monitor::Shared;

/// The error goes through a queue, so that the audio thread can take it with no lock.
pub(super) fn run(
    mut reader: PipeReader,
    mut ring: Producer<f32>,
    mut failure: Producer<StreamError>,
    shared: &Shared,
) {
    let outcome = catch_unwind(AssertUnwindSafe(|| decode(&mut reader, &mut ring, shared)));
    let panicked = |_| format!("the reader of {:?}", reader.path());
    if let Err(error) = outcome.unwrap_or_else(|it| Err(StreamError::Panicked(panicked(it).into())))
    {
        failure.push(error).ok();
    }
    shared.has_ended.store(true, Release);
}

fn decode(
    reader: &mut PipeReader,
    ring: &mut Producer<f32>,
    shared: &Shared,
) -> Result<(), StreamError> {
    while !shared.is_abandoned.load(Acquire) && reader.fill()? {
        shared.note(reader);
        reader.take().inspect(|chunk| send(chunk.samples(), ring, shared));
    }
    Ok(())
}

/// Waits for room as long as the stage lives.
fn send(mut samples: Samples<'_>, ring: &mut Producer<f32>, shared: &Shared) {
    let channel_count = samples.channel_count();
    while samples.frame_count() > 0 && !shared.is_abandoned.load(Acquire) {
        let frame_count = samples.frame_count().min(ring.slots() / channel_count);
        let room = ring.write_chunk(frame_count * channel_count).ok();
        let Some(mut room) = room.filter(|room| !room.is_empty()) else {
            // The stage looks at this in every job, so a wake-up is never lost for long.
            shared.is_full.store(true, Release);
            thread::park();
            continue;
        };
        // The ring holds whole frames, so it wraps between two.
        let (head, tail) = room.as_mut_slices();
        let wrap = head.len() / channel_count;
        for (index, channel) in samples.channels().enumerate() {
            for (dest, source) in [(&mut *head, channel), (&mut *tail, &channel[wrap..])] {
                let frames = dest.chunks_exact_mut(channel_count);
                frames.zip(source).for_each(|(frame, &sample)| frame[index] = sample);
            }
        }
        room.commit_all();
        shared.decoded_count.fetch_add(frame_count as u64, Release);
        samples = samples.slice(frame_count..);
    }
}
