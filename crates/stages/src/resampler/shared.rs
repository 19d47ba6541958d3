//! Resamples the sum of many sources that have one step, whatever their phases.
//!
//! The filter's response is smooth, so its value at any phase is a blend of its values at twelve
//! quarter-frames around that phase. Turned round, that says: add each source, with those twelve
//! weights, into four sums, one for each quarter. Then filter only the four, and add the results.
//!
//! ```text
//!                       quarter 0     quarter 1     quarter 2     quarter 3
//! source frame i + 0  [    w0      |     w1      |     w2      |     w3      ]
//!              i + 1  [    w4      |     w5      |     w6      |     w7      ]
//!              i + 2  [    w8      |     w9      |     w10     |     w11     ]
//!                          |             |             |             |
//!                      sums[0][i]    sums[1][i]    sums[2][i]    sums[3][i]
//! ```
//!
//! A source then costs 12 multiplications a sample, where the filter takes 80 to 160. The result is
//! a blend of true resamplings, so it has no new aliases, and its response is within 0.0001 dB of
//! theirs. A shared resampler keeps no history: each source has its own, and can join or leave on any frame.

use std::array;
use std::ops::Range;

use fearless_simd::{Simd, SimdBase, SimdFloat, f32x8};
use stream_core::{AudioBuffer, SamplesMut};
use timeline_core::{Rational, TimelineRate};

use super::cursor::{Cursor, Walk};
use super::frames::Frames;
use super::method::{Filters, Method};
use super::polyphase::Polyphase;
use super::vector::at_vector_level;
use super::window::Window;
use super::{Quality, StreamSampler};

const QUARTERS: usize = 4;
const TAPS: usize = 3;
const LANES: usize = 8;
/// Room on each side of the sums for what the kernel reads with weights of zero: whole cache lines.
const MARGIN: usize = Polyphase::overread(2).next_multiple_of(16);

#[derive(Debug)]
pub(crate) struct SharedResampler {
    step: TimelineRate,
    reach: usize,
    kernels: [Polyphase; QUARTERS],
    sums: [AudioBuffer; QUARTERS],
    /// The frames of the sums that are in use, for a source whose frame 0 is at output frame 0.
    needed: Range<i64>,
}

/// How one source goes into a shared resampler.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    /// The source frame that the first weights apply to, less the frame of the sums.
    offset: i64,
    weights: [[f32; QUARTERS]; TAPS],
}

impl SharedResampler {
    /// The most output frames at once. At the greatest step, a source's window holds that many.
    pub(crate) const MAX_FRAME_COUNT: usize = 512;
    const MAX_STEP: f64 = 1.24;

    /// `Fast` is too short to gain by a shared resampler, and `Best` cannot afford sums in `f32`.
    pub(crate) const QUALITY: Quality = Quality::High;

    /// A shared resampler, unless the step is too large or has no polyphase kernel.
    pub(crate) fn new(channel_count: usize, filters: Filters, step: TimelineRate) -> Option<Self> {
        if step.to_f64() > Self::MAX_STEP {
            return None;
        }
        let recipe = Method::new(filters).filter_bank()?.recipe();
        let [a, b, c, d] =
            array::from_fn(|quarter| Polyphase::new(recipe, step, walk(0, quarter, step)));
        let reach = recipe.low_pass(step.to_f64(), step.to_f64()).half_width();
        let span = (Self::MAX_FRAME_COUNT as f64 * Self::MAX_STEP) as usize;
        let length = span + 2 * (reach + 2 + MARGIN);
        let sums = array::from_fn(|_| AudioBuffer::new(channel_count, length));
        Some(Self { step, reach, kernels: [a?, b?, c?, d?], sums, needed: 0..0 })
    }

    pub(crate) fn step(&self) -> TimelineRate {
        self.step
    }

    /// The share of a source that is at `position` on output frame 0, if its `sampler` suits.
    pub(crate) fn share(&self, position: Rational, sampler: &StreamSampler) -> Option<Share> {
        // The twelve nodes are quarters, and the position lies within two of their middle.
        let quarters = position.fraction().to_f64() * QUARTERS as f64;
        let (frames_back, at) = if quarters < 3.5 { (1, quarters + 4.0) } else { (0, quarters) };
        let lagrange = |node: usize| -> f64 {
            let others = (0..TAPS * QUARTERS).filter(|&other| other != node);
            others.map(|other| (at - other as f64) / (node as f64 - other as f64)).product()
        };
        sampler.suits_sharing(self.reach + TAPS + 1).then(|| Share {
            offset: position.floor().saturating_sub(frames_back),
            weights: array::from_fn(|tap| {
                array::from_fn(|it| lagrange(tap * QUARTERS + it) as f32)
            }),
        })
    }

    /// Empties the sums, for these output frames.
    pub(crate) fn begin(&mut self, first_frame: i64, frame_count: usize) {
        self.needed = Window::needed(walk(first_frame, 0, self.step), frame_count, self.reach);
        let length = (self.needed.end - self.needed.start) as usize + 2 * MARGIN;
        self.sums.iter_mut().for_each(|sums| sums.slice_mut(..length).fill(0.0));
    }

    /// Adds one channel of a source, times `gain`, to one of the shared resampler's.
    #[inline]
    pub(crate) fn add(
        &mut self,
        (source, source_channel): (Frames<'_>, usize),
        dest_channel: usize,
        share: &Share,
        gain: f32,
    ) {
        let first = source.offset_of(self.needed.start.wrapping_add(share.offset));
        let source = source.channel(source_channel).get(first..).unwrap_or_default();
        // Whole vectors leave no slow remainder, and what they add beyond the end has no weight.
        let length = ((self.needed.end - self.needed.start) as usize).next_multiple_of(LANES);
        let weights = share.weights.map(|row| row.map(|weight| weight * gain));
        let sums = self
            .sums
            .each_mut()
            .map(|sums| &mut sums.channel_mut(dest_channel)[MARGIN..][..length]);
        at_vector_level!(simd => spread(simd, source, weights, sums));
    }

    /// Renders each quarter's part of the output from `first_frame` on into `dest`, for `take` to add.
    pub(crate) fn render(
        &self,
        first_frame: i64,
        mut dest: SamplesMut<'_>,
        mut take: impl FnMut(&SamplesMut<'_>),
    ) {
        for (quarter, (kernel, sums)) in self.kernels.iter().zip(&self.sums).enumerate() {
            if let Some(place) = kernel.find(walk(first_frame, quarter, self.step)) {
                let frames = Frames::new(sums.slice(..), self.needed.start - MARGIN as i64);
                kernel.render(frames, place, dest.slice_mut(..));
                take(&dest);
            }
        }
    }
}

fn walk(first_frame: i64, quarter: usize, step: TimelineRate) -> Walk {
    let delay = Rational::new(quarter as i64, QUARTERS as u64).unwrap_or_default();
    Cursor::new(Rational::from(first_frame) * step + delay, step).walk()
}

/// The sums are whole vectors long, so a sample rounds alike wherever it lies.
#[inline(always)]
fn spread<S: Simd>(
    simd: S,
    source: &[f32],
    weights: [[f32; QUARTERS]; TAPS],
    sums: [&mut [f32]; QUARTERS],
) {
    let [a, b, c, d] = sums.map(|sums| sums.as_chunks_mut::<LANES>().0);
    let frames = source.windows(LANES + TAPS - 1).step_by(LANES);
    for ((((a, b), c), d), frames) in a.iter_mut().zip(b).zip(c).zip(d).zip(frames) {
        let mut taps = [f32x8::splat(simd, 0.0); TAPS];
        for (first, tap) in taps.iter_mut().enumerate() {
            *tap = f32x8::from_slice(simd, &frames[first..][..LANES]);
        }
        for (quarter, sums) in [a, b, c, d].into_iter().enumerate() {
            let mut sum = f32x8::load_array_ref(simd, sums);
            for (tap, weights) in taps.iter().zip(&weights) {
                sum = tap.mul_add(weights[quarter], sum);
            }
            sum.store_array(sums);
        }
    }
}
