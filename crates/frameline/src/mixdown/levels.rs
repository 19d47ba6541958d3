//! Measures the mix on its way out.

use stream_core::{Decibels, Samples};
use timeline_core::Seconds;

use super::Clipping;

#[derive(Debug, Default)]
pub(super) struct Levels {
    peak: f32,
    clipped_count: u64,
    first_clipped_frame: Option<u64>,
}

impl Levels {
    pub(super) fn measure(&mut self, first_frame: u64, samples: Samples<'_>) {
        for channel in samples.channels() {
            let peak = peak_of(channel);
            self.peak = self.peak.max(peak);
            if peak > 1.0 {
                self.count_clipping(first_frame, channel);
            }
        }
    }

    fn count_clipping(&mut self, first_frame: u64, channel: &[f32]) {
        let is_clipped = |sample: &f32| sample.abs() > 1.0;
        self.clipped_count += channel.iter().copied().filter(is_clipped).count() as u64;
        let first = channel.iter().position(is_clipped).map(|index| first_frame + index as u64);
        self.first_clipped_frame = self.first_clipped_frame.into_iter().chain(first).min();
    }

    pub(super) fn peak(&self) -> Decibels {
        Decibels::from_amplitude(self.peak)
    }

    pub(super) fn clipping(&self, rate: u32) -> Option<Clipping> {
        let first_time = Seconds::from_frames(self.first_clipped_frame? as i64, rate);
        Some(Clipping { sample_count: self.clipped_count, first_time })
    }
}

fn peak_of(samples: &[f32]) -> f32 {
    // Magnitudes are in the same order as their bits, and integers vectorise.
    let largest = samples.iter().map(|sample| sample.abs().to_bits() as i32).fold(0, i32::max);
    f32::from_bits(largest as u32)
}
