//! A stretch of the response in partitions of one size, convolved by overlap-save.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::dispatch;
use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use stream_core::{AudioBuffer, Samples, SamplesMut};

use crate::simd::level;

/// About how many products of two spectra take as long as one transform.
const TRANSFORM_STEP_COUNT: usize = 16;
/// Bins below this are set to zero, so that no product of two is denormal and slow.
const FLUSH_LEVEL: f32 = 1e-18;

/// Time is cut into periods as long as a partition. The first tier's period is one block, which it
/// convolves at once. Any other starts two partitions into the response, which gives it a whole
/// period over which to spread its work:
///
/// ```text
/// period    | k          | k + 1        | k + 2        |
/// segment k | comes in   | is convolved | is played    |
/// ```
pub(super) struct Tier {
    partition_len: usize,
    partition_count: usize,
    blocks_per_period: usize,
    /// Blocks since the reset. Nothing older is read, so a reset need not clear anything.
    block_count: usize,
    /// The last three segments of each input channel, in a ring.
    input: AudioBuffer,
    /// The segment being played and the one being made, for each output channel.
    output: AudioBuffer,
    /// For each channel of the response, its partitions.
    response: Vec<Vec<Spectrum>>,
    /// For each input channel, a ring of as many spectra as there are partitions.
    history: Vec<Vec<Spectrum>>,
    sum: Spectrum,
    fft: Fft,
}

/// Real parts in channel 0 and imaginary ones in channel 1, which is how vectors multiply them.
type Spectrum = AudioBuffer;

impl Tier {
    pub(super) fn new(
        response: Samples<'_>,
        partition_len: usize,
        block_len: usize,
        input_channel_count: usize,
    ) -> Self {
        let partition_count = response.frame_count().div_ceil(partition_len);
        let silence = || Spectrum::new(2, partition_len + 1);
        let mut fft = Fft::new(2 * partition_len);
        // The transforms are not normalised.
        let scale = 1.0 / fft.time.len() as f32;
        let mut transform = |partition: &[f32]| {
            let mut spectrum = silence();
            fft.time.fill(0.0);
            fft.time.iter_mut().zip(partition).for_each(|(time, tap)| *time = tap * scale);
            fft.forward(&mut spectrum);
            spectrum
        };
        let output_channel_count = input_channel_count.max(response.channel_count());
        Self {
            partition_len,
            partition_count,
            blocks_per_period: partition_len / block_len,
            block_count: 0,
            input: AudioBuffer::new(input_channel_count, 3 * partition_len),
            output: AudioBuffer::new(output_channel_count, 2 * partition_len),
            response: (response.channels())
                .map(|channel| channel.chunks(partition_len).map(&mut transform).collect())
                .collect(),
            history: (0..input_channel_count)
                .map(|_| (0..partition_count).map(|_| silence()).collect())
                .collect(),
            sum: silence(),
            fft,
        }
    }

    pub(super) fn reset(&mut self) {
        self.block_count = 0;
    }

    /// Takes the next block, and does one block's share of the work.
    pub(super) fn push(&mut self, block: Samples<'_>) {
        let (period, phase, offset) = self.place();
        self.input.slice_mut(period % 3 * self.partition_len + offset..).copy_from(block);
        let Some(segment) = period.checked_sub(self.lag()) else { return };

        let forward_step_count = self.history.len() * TRANSFORM_STEP_COUNT;
        let channel_step_count = self.partition_count + TRANSFORM_STEP_COUNT;
        let step_count = forward_step_count + self.output.channel_count() * channel_step_count;
        let share = |phase: usize| step_count * phase / self.blocks_per_period;
        for step in share(phase)..share(phase + 1) {
            match step.checked_sub(forward_step_count) {
                None if step % TRANSFORM_STEP_COUNT == 0 => {
                    self.analyse(segment, step / TRANSFORM_STEP_COUNT);
                }
                None => {}
                Some(step) => {
                    self.convolve(segment, step / channel_step_count, step % channel_step_count);
                }
            }
        }
    }

    /// Adds this tier's part of the output for the block that was last pushed.
    pub(super) fn add_to(&mut self, block: &mut SamplesMut<'_>) {
        let (period, _, offset) = self.place();
        self.block_count += 1;
        let Some(segment) = period.checked_sub(2 * self.lag()) else { return };
        let output = self.output.slice(segment % 2 * self.partition_len + offset..);
        for (dest, source) in block.channels_mut().zip(output.channels()) {
            dest.iter_mut().zip(source).for_each(|(dest, source)| *dest += source);
        }
    }

    /// The present block's period, its number in the period, and its first frame in the period.
    fn place(&self) -> (usize, usize, usize) {
        let phase = self.block_count % self.blocks_per_period;
        let offset = phase * (self.partition_len / self.blocks_per_period);
        (self.block_count / self.blocks_per_period, phase, offset)
    }

    /// How many periods after it comes in a segment is convolved.
    fn lag(&self) -> usize {
        usize::from(self.blocks_per_period > 1)
    }

    fn slot(&self, index: usize) -> Range<usize> {
        index * self.partition_len..(index + 1) * self.partition_len
    }

    /// Transforms `segment` and the one before it.
    fn analyse(&mut self, segment: usize, channel: usize) {
        let (previous, current) = (self.slot((segment + 2) % 3), self.slot(segment % 3));
        let input = self.input.channel(channel);
        let (first_half, second_half) = self.fft.time.split_at_mut(self.partition_len);
        match segment {
            0 => first_half.fill(0.0),
            _ => first_half.copy_from_slice(&input[previous]),
        }
        second_half.copy_from_slice(&input[current]);
        self.fft.forward(&mut self.history[channel][segment % self.partition_count]);
    }

    /// One step for an output channel: the product for a partition or, after the last, the result.
    fn convolve(&mut self, segment: usize, channel: usize, step: usize) {
        if step == 0 {
            self.sum.slice_mut(..).fill(0.0);
        }
        if step == self.partition_count {
            let slot = self.slot(segment % 2);
            self.fft.inverse(&self.sum);
            // The first half has wrapped around.
            let result = &self.fft.time[self.partition_len..];
            self.output.channel_mut(channel)[slot].copy_from_slice(result);
        } else if step < self.partition_count && step <= segment {
            // One channel on either side serves all those on the other.
            let history = &self.history[channel % self.history.len()];
            let response = &self.response[channel % self.response.len()];
            let input = &history[(segment - step) % self.partition_count];
            add_product(&mut self.sum, input, &response[step]);
        }
    }
}

/// `sum += a * b`, with no fused step, so that every vector level rounds alike.
fn add_product(sum: &mut Spectrum, a: &Spectrum, b: &Spectrum) {
    #[inline(always)]
    fn kernel(sum_re: &mut [f32], sum_im: &mut [f32], factors: [&[f32]; 4]) {
        let [a_re, a_im, b_re, b_im] = factors;
        let (a, b) = (a_re.iter().zip(a_im), b_re.iter().zip(b_im));
        for ((re, im), ((a_re, a_im), (b_re, b_im))) in sum_re.iter_mut().zip(sum_im).zip(a.zip(b))
        {
            *re += a_re * b_re - a_im * b_im;
            *im += a_re * b_im + a_im * b_re;
        }
    }
    let factors = [a.channel(0), a.channel(1), b.channel(0), b.channel(1)];
    with_parts(sum, |re, im| dispatch!(level(), _ => kernel(re, im, factors)));
}

fn with_parts(spectrum: &mut Spectrum, change: impl FnOnce(&mut [f32], &mut [f32])) {
    spectrum.slice_mut(..).with_slices(|parts| {
        if let [re, im] = parts {
            change(re, im);
        }
    });
}

/// Both transforms of one length, with their buffers.
struct Fft {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    time: Vec<f32>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

// A transform fails only if a buffer has the wrong length, or to warn that the first or last bin was
// not real. Neither can happen here.
impl Fft {
    fn new(len: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(len), planner.plan_fft_inverse(len));
        let scratch_len = forward.get_scratch_len().max(inverse.get_scratch_len());
        Self {
            time: forward.make_input_vec(),
            bins: forward.make_output_vec(),
            scratch: vec![Complex32::default(); scratch_len],
            forward,
            inverse,
        }
    }

    /// Transforms `time`, and spoils it. NaN is flushed too.
    fn forward(&mut self, spectrum: &mut Spectrum) {
        let _ =
            self.forward.process_with_scratch(&mut self.time, &mut self.bins, &mut self.scratch);
        let flush = |part: f32| if part.abs() >= FLUSH_LEVEL { part } else { 0.0 };
        with_parts(spectrum, |re, im| {
            for ((re, im), bin) in re.iter_mut().zip(im).zip(&self.bins) {
                (*re, *im) = (flush(bin.re), flush(bin.im));
            }
        });
    }

    fn inverse(&mut self, spectrum: &Spectrum) {
        let parts = spectrum.channel(0).iter().zip(spectrum.channel(1));
        for (bin, (&re, &im)) in self.bins.iter_mut().zip(parts) {
            *bin = Complex32::new(re, im);
        }
        let _ =
            self.inverse.process_with_scratch(&mut self.bins, &mut self.time, &mut self.scratch);
    }
}
