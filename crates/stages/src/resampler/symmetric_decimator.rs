//! The symmetric decimator: the kernel for a whole step from 2 to 4 on whole frames, such as 96 to 48 kHz.
//!
//! Every output frame then has the same weights, and they are symmetric. Adding each frame to its
//! mirror image first halves the multiplications. The source is dealt into one strand for each
//! frame of the step, so that a vector of a strand serves eight consecutive output frames.
//!
//! ```text
//! step 2     strand 0   … x₋₄  x₋₂ [x₀] x₂  x₄ …     y₀ = w₀ x₀ + w₁ (x₁ + x₋₁) + w₂ (x₂ + x₋₂) + …
//!            strand 1   … x₋₃  x₋₁   x₁   x₃ …
//! ```
//!
//! A comb is five weights that lie eight places apart on a strand. For the next eight output frames
//! its teeth fall on the same vectors, one further on, so most loads are used five times.
//!
//! ```text
//! comb, from its nearest place p   [ w(p) | w(p + 8) | w(p + 16) | w(p + 24) | w(p + 32) ]
//! ```
//!
//! A precise table keeps the weights nearest to the centre, its *head*, out of the combs, and sums
//! them in `f64`. The rest have so little of the energy that their rounding does not show.

use fearless_simd::{Simd, SimdBase, SimdFloat, SimdNarrow, SimdWiden, f32x8, f64x4};
use stream_core::SamplesMut;

use super::frames::Frames;
use super::low_pass::LowPass;
use super::vector::{at_vector_level, copy_lanes};

const LANES: usize = 8;
const TEETH: usize = 5;
/// The output frames for which the source is dealt at once.
const PASS_FRAMES: usize = 16 * LANES;
/// The places of a precise table's head on one side of the centre, on one strand.
const HEAD_DEPTH: usize = 6;
/// The most weights on one side of the centre, on one strand. After a head that leaves room for one
/// comb, which is as well: the rounding of two would miss the precise grade by 2 dB.
const MAX_DEPTH: usize = 2 * TEETH * LANES;
/// The vectors whose heads are summed together, in twice as many registers.
const GROUP: usize = 4;
const MAX_STEP: usize = 4;

#[derive(Debug)]
struct Comb {
    weights: [f32; TEETH],
    /// Where in the strands the earliest tooth lies on each side of a pass's first output frame.
    after: u16,
    before: u16,
}

/// One half of a filter, as combs.
#[derive(Debug)]
pub(super) struct SymmetricDecimator {
    step: usize,
    /// How many places of a strand lie before the first output frame's centre.
    depth: usize,
    overread: usize,
    centre: f64,
    /// Each weight, with its places after and before the centre.
    head: Vec<(f64, u16, u16)>,
    /// Smallest weights first, for the least rounding error.
    combs: Vec<Comb>,
}

impl SymmetricDecimator {
    /// `None` if this kernel cannot take the step or a filter that long.
    pub(super) fn new(low_pass: LowPass, step: usize, precise: bool) -> Option<Self> {
        let reach = low_pass.half_width() - 1;
        let head_depth = if precise { HEAD_DEPTH } else { 0 };
        let comb_depth = reach.div_ceil(step).saturating_sub(head_depth);
        let depth = head_depth + comb_depth.next_multiple_of(TEETH * LANES);
        if !(2..=MAX_STEP).contains(&step) || depth > MAX_DEPTH {
            return None;
        }
        let mut weights = vec![0.0; depth * step + 1];
        low_pass.weigh(0.0, &mut weights);
        let place = |frame: usize| (frame % step * strand_len(depth) + frame / step) as u16;
        let first_tooth = head_depth * step + 1;
        let head = (1..first_tooth)
            .map(|at| (weights[at], place(depth * step + at), place(depth * step - at)));
        let nearest_teeth = (first_tooth..weights.len())
            .filter(|at| ((at - first_tooth) / (step * LANES)).is_multiple_of(TEETH));
        let combs = nearest_teeth.rev().map(|distance| Comb {
            weights: std::array::from_fn(|tooth| weights[distance + tooth * LANES * step] as f32),
            after: place(depth * step + distance),
            before: place(depth * step - distance - (TEETH - 1) * LANES * step),
        });
        let overread = (depth + LANES) * step - reach;
        let (head, combs) = (head.collect(), combs.collect());
        Some(Self { step, depth, overread, centre: weights[0], head, combs })
    }

    /// How many frames beyond the filter's reach it reads, on either side.
    pub(super) fn overread(&self) -> usize {
        self.overread
    }

    /// Fills `dest` with the values at `first_frame` and at every step after it.
    pub(super) fn render(&self, frames: Frames<'_>, first_frame: i64, dest: SamplesMut<'_>) {
        at_vector_level!(simd => self.run(simd, frames, first_frame, dest));
    }

    #[inline(always)]
    fn run<S: Simd>(
        &self,
        simd: S,
        frames: Frames<'_>,
        first_frame: i64,
        mut dest: SamplesMut<'_>,
    ) {
        let first = frames.offset_of(first_frame) - self.depth * self.step;
        // Clearing room for the longest filter would slow the shortest down by a twentieth.
        const SHORT: usize = 2 * strand_len(HEAD_DEPTH + TEETH * LANES);
        let strands: &mut [f32] = match self.step * strand_len(self.depth) {
            len @ ..=SHORT => &mut [0.0; SHORT][..len],
            len => &mut [0.0; MAX_STEP * strand_len(MAX_DEPTH)][..len],
        };
        for (source, dest) in frames.channels().zip(dest.channels_mut()) {
            for (pass, dest) in dest.chunks_mut(PASS_FRAMES).enumerate() {
                let source = &source[first + pass * PASS_FRAMES * self.step..];
                let frame_count = (dest.len() + 2 * self.depth).next_multiple_of(LANES) * self.step;
                deal(simd, &source[..frame_count], self.step, strands);
                // Each sum takes three registers. The widest level has 32, and the others 16.
                let wide_count = match S::f32s::LEN {
                    16 => (dest.len() + 4 * LANES - 1) / (8 * LANES) * (8 * LANES),
                    _ => 0,
                };
                let (wide, narrow) = dest.split_at_mut(wide_count.min(dest.len()));
                self.filter::<S, 8>(simd, strands, wide);
                self.filter::<S, 4>(simd, &strands[wide_count..], narrow);
            }
        }
    }

    #[inline(always)]
    fn filter<S: Simd, const SUMS: usize>(&self, simd: S, strands: &[f32], dest: &mut [f32]) {
        for (tile, dest) in dest.chunks_mut(SUMS * LANES).enumerate() {
            let strands = &strands[tile * SUMS * LANES..];
            let vectors = |place: usize| {
                strands[place..place + (SUMS + TEETH - 1) * LANES].as_chunks::<LANES>().0
            };
            let mut sums = [f32x8::splat(simd, 0.0); SUMS];
            for comb in &self.combs {
                let (after, before) = (vectors(comb.after.into()), vectors(comb.before.into()));
                for tooth in (0..TEETH).rev() {
                    for (index, sum) in sums.iter_mut().enumerate() {
                        let pair = f32x8::load_array_ref(simd, &after[index + tooth])
                            + f32x8::load_array_ref(simd, &before[index + TEETH - 1 - tooth]);
                        *sum = pair.mul_add(comb.weights[tooth], *sum);
                    }
                }
            }
            let mut values = [[0.0; LANES]; SUMS];
            if self.head.is_empty() {
                for ((values, sum), centre) in values.iter_mut().zip(sums).zip(vectors(self.depth))
                {
                    let centre = f32x8::load_array_ref(simd, centre);
                    centre.mul_add(self.centre as f32, sum).store_array(values);
                }
            } else {
                let groups = values.as_chunks_mut().0.iter_mut().zip(sums.as_chunks().0);
                for (group, (values, sums)) in groups.enumerate() {
                    self.add_head(simd, &strands[group * GROUP * LANES..], sums, values);
                }
            }
            match dest.len() == SUMS * LANES {
                true => dest.copy_from_slice(values.as_flattened()),
                false => copy_lanes(&values.as_flattened()[..dest.len()], dest),
            }
        }
    }

    #[inline(always)]
    fn add_head<S: Simd>(
        &self,
        simd: S,
        strands: &[f32],
        tails: &[f32x8<S>; GROUP],
        values: &mut [[f32; LANES]; GROUP],
    ) {
        const HALF: usize = LANES / 2;
        let halves = |place: usize| strands[place..place + GROUP * LANES].as_chunks::<HALF>().0;
        let mut sums = [f64x4::splat(simd, 0.0); 2 * GROUP];
        for (sum, centre) in sums.iter_mut().zip(halves(self.depth)) {
            *sum = f64x4::load_array(simd, centre.map(f64::from)) * self.centre;
        }
        for &(weight, after, before) in &self.head {
            let pairs = halves(after.into()).iter().zip(halves(before.into()));
            for (sum, (after, before)) in sums.iter_mut().zip(pairs) {
                let pair = f64x4::load_array(simd, after.map(f64::from))
                    + f64x4::load_array(simd, before.map(f64::from));
                *sum = pair.mul_add(weight, *sum);
            }
        }
        for ((values, tail), [low, high]) in values.iter_mut().zip(tails).zip(sums.as_chunks().0) {
            let (low_tail, high_tail) = tail.widen();
            (*low + low_tail).narrow(*high + high_tail).store_array(values);
        }
    }
}

const fn strand_len(depth: usize) -> usize {
    (PASS_FRAMES + 2 * depth).next_multiple_of(LANES)
}

/// Deals `source` out to `step` strands, a frame to each in turn.
#[inline(always)]
fn deal<S: Simd>(simd: S, source: &[f32], step: usize, strands: &mut [f32]) {
    match step {
        2 => deal_rounds::<S, 2>(simd, source, strands),
        3 => deal_rounds::<S, 3>(simd, source, strands),
        _ => deal_rounds::<S, MAX_STEP>(simd, source, strands),
    }
}

#[inline(always)]
fn deal_rounds<S: Simd, const STEP: usize>(simd: S, source: &[f32], strands: &mut [f32]) {
    let strands = strands.as_chunks_mut::<LANES>().0;
    let stride = strands.len() / STEP;
    for (place, round) in source.as_chunks::<LANES>().0.as_chunks::<STEP>().0.iter().enumerate() {
        let mut dealt = [f32x8::splat(simd, 0.0); STEP];
        if STEP == 2 {
            // Left to the compiler, this one goes through memory.
            let load = |index: usize| f32x8::load_array_ref(simd, &round[index]);
            (dealt[0], dealt[1]) = load(0).deinterleave(load(1));
        } else {
            for (strand, dealt) in dealt.iter_mut().enumerate() {
                *dealt = f32x8::from_fn(simd, |lane| round.as_flattened()[lane * STEP + strand]);
            }
        }
        for (strand, dealt) in dealt.into_iter().enumerate() {
            dealt.store_array(&mut strands[strand * stride + place]);
        }
    }
}
