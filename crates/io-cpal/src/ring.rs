//! Whole frames through a ring of interleaved samples.

use rtrb::{Consumer, Producer};
use stream_core::{Samples, SamplesMut};

/// Writes as many frames as fit, and returns their number.
pub(crate) fn write(ring: &mut Producer<f32>, samples: Samples<'_>) -> usize {
    let channel_count = samples.channel_count();
    let frame_count = samples.frame_count().min(ring.slots() / channel_count);
    let Ok(room) = ring.write_chunk_uninit(frame_count * channel_count) else { return 0 };
    let frame = |index| samples.channels().map(move |channel| channel[index]);
    room.fill_from_iter((0..frame_count).flat_map(frame));
    frame_count
}

/// Reads as many frames as there are and as fit, and returns their number.
pub(crate) fn read(ring: &mut Consumer<f32>, mut dest: SamplesMut<'_>) -> usize {
    let channel_count = dest.channel_count();
    let frame_count = dest.frame_count().min(ring.slots() / channel_count);
    let Ok(queued) = ring.read_chunk(frame_count * channel_count) else { return 0 };
    let (first, second) = queued.as_slices();
    for (index, channel) in dest.channels_mut().enumerate() {
        let samples = first.iter().chain(second).skip(index).step_by(channel_count);
        channel.iter_mut().zip(samples).for_each(|(out, &sample)| *out = sample);
    }
    queued.commit_all();
    frame_count
}
