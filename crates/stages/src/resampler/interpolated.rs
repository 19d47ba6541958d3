//! The kernel for any step: a dot product with weights that are interpolated for each position.

use stream_core::SamplesMut;

use super::cursor::Walk;
use super::low_pass::{Grade, LowPass};
use super::window::Frames;

/// Rows are a multiple of this many taps long.
pub(super) const TAP_MULTIPLE: usize = 16;

/// For each slice of a frame and each tap, a cubic in the position within the slice.
#[derive(Debug)]
pub(super) struct InterpolatedTable {
    reach: usize,
    slice_count: usize,
    blocks: Vec<[[f32; TAP_MULTIPLE]; 4]>,
}

impl InterpolatedTable {
    pub(super) fn new(low_pass: LowPass, _: Grade) -> Self {
        let (reach, response) = (low_pass.half_width(), low_pass.response());
        let slice_count = (32.0 * low_pass.cutoff()).ceil() as usize;
        let mut blocks = vec![[[0.0; TAP_MULTIPLE]; 4]; slice_count * 2 * reach / TAP_MULTIPLE];
        for index in 0..slice_count * 2 * reach {
            let (slice, tap) = (index / (2 * reach), index % (2 * reach));
            let [a, b, c, d] = [0.0, 1.0, 2.0, 3.0].map(|third| {
                let fraction = (slice as f64 + third / 3.0) / slice_count as f64;
                response(tap as f64 + 1.0 - reach as f64 - fraction)
            });
            let cubic = [
                a,
                -5.5 * a + 9.0 * b - 4.5 * c + d,
                9.0 * a - 22.5 * b + 18.0 * c - 4.5 * d,
                4.5 * (d - a) + 13.5 * (b - c),
            ];
            for (row, term) in blocks[index / TAP_MULTIPLE].iter_mut().zip(cubic) {
                row[index % TAP_MULTIPLE] = term as f32;
            }
        }
        Self { reach, slice_count, blocks }
    }

    pub(super) fn reach(&self) -> usize {
        self.reach
    }

    fn row(&self, fraction: u64) -> (&[[[f32; TAP_MULTIPLE]; 4]], f32) {
        let scaled = (fraction >> 32) * self.slice_count as u64;
        let len = 2 * self.reach / TAP_MULTIPLE;
        (&self.blocks[(scaled >> 32) as usize * len..][..len], scaled as u32 as f32 / 2f32.powi(32))
    }

    /// The weight of the frame `offset` after the one that a position with `fraction` lies in.
    pub(super) fn weight(&self, offset: i64, fraction: u64) -> f64 {
        let ((row, t), tap) = (self.row(fraction), (offset + self.reach as i64 - 1) as usize);
        let terms = row[tap / TAP_MULTIPLE].iter().rev();
        terms.fold(0.0, |sum, term| sum * f64::from(t) + f64::from(term[tap % TAP_MULTIPLE]))
    }

    pub(super) fn render(&self, frames: Frames<'_>, walk: Walk, mut dest: SamplesMut<'_>) {
        for (source, dest) in frames.samples.channels().zip(dest.channels_mut()) {
            for (index, dest) in dest.iter_mut().enumerate() {
                let walk = walk.skip(index);
                let (row, t) = self.row(walk.fraction());
                let taps = &source[frames.offset_of(walk.frame()) + 1 - self.reach..];
                let mut sums = [0.0; TAP_MULTIPLE];
                for ([a, b, c, d], x) in row.iter().zip(taps.as_chunks::<TAP_MULTIPLE>().0) {
                    for i in 0..TAP_MULTIPLE {
                        sums[i] += (((d[i] * t + c[i]) * t + b[i]) * t + a[i]) * x[i];
                    }
                }
                *dest = sums.iter().sum();
            }
        }
    }
}
