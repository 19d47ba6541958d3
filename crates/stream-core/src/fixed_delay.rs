use crate::{AudioBuffer, SamplesMut};

/// Delays audio in place by a whole number of frames: for look-ahead, or to match a latency.
///
/// ```
/// use stream_core::{FixedDelay, SamplesMut};
///
/// let mut samples = [1.0, 2.0, 3.0];
/// FixedDelay::new(1, 2).process(SamplesMut::from_planar(&mut samples, 1));
/// assert_eq!(samples, [0.0, 0.0, 1.0]);
/// ```
#[derive(Clone, Debug, Default)]
pub struct FixedDelay {
    ring: AudioBuffer,
    index: usize,
}

impl FixedDelay {
    /// A delay that is full of silence. One of no frames allocates nothing.
    pub fn new(channel_count: usize, frame_count: usize) -> Self {
        match frame_count {
            0 => Self::default(),
            _ => Self { ring: AudioBuffer::new(channel_count, frame_count), index: 0 },
        }
    }

    /// How long the delay is.
    pub fn frame_count(&self) -> usize {
        self.ring.frame_count()
    }

    /// Swaps `samples` with those that went in earlier.
    pub fn process(&mut self, mut samples: SamplesMut<'_>) {
        let (mut start, length) = (0, self.frame_count());
        while start < samples.frame_count() && length > 0 {
            let frame_count = (samples.frame_count() - start).min(length - self.index);
            let mut ring = self.ring.slice_mut(self.index..self.index + frame_count);
            for (channel, ring) in samples.channels_mut().zip(ring.channels_mut()) {
                channel[start..start + frame_count].swap_with_slice(ring);
            }
            start += frame_count;
            self.index = (self.index + frame_count) % length;
        }
    }

    /// Fills it with silence.
    pub fn reset(&mut self) {
        self.ring.slice_mut(..).fill(0.0);
    }
}
