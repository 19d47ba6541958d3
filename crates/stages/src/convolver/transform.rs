//! A Fourier transform in small steps, so that a long one can be spread over many blocks.
//!
//! Overlap-save throws away the half of a product that wraps round, so it may as well wrap with its
//! sign turned: the product of polynomials modulo `z²ᴺ + 1`. For real ones, the remainder modulo
//! `zᴺ - i` says it all, and that is just the first half plus `i` times the second. Butterflies then
//! split `zᴺ - r²` into `zᴺᐟ² - r` and `zᴺᐟ² + r` until the parts are one chunk long. A twist makes
//! each of those an ordinary FFT. Bins come out in no useful order, which a product does not mind.

use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::Range;
use std::sync::Arc;

use fearless_simd::dispatch;
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};
use stream_core::AudioBuffer;

use crate::simd::level;

/// Bins below this are set to zero, so that no product of two is denormal and slow.
const FLUSH_LEVEL: f32 = 1e-18;

/// Real parts in channel 0 and imaginary ones in channel 1, which is how vectors multiply them.
pub(super) type Spectrum = AudioBuffer;

#[derive(Clone, Copy)]
pub(super) enum Pass {
    /// Between two chunks.
    Butterflies {
        chunks: [u32; 2],
        root: Complex32,
    },
    Fft {
        chunk: u32,
    },
}

/// It is not normalised: there and back multiplies by its length.
pub(super) struct Transform {
    chunk_len: usize,
    /// Those of the forward transform. The inverse takes them backwards.
    pub(super) passes: Vec<Pass>,
    twists: Spectrum,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Transform {
    /// `len` must be `chunk_len` times a power of two.
    pub(super) fn new(len: usize, chunk_len: usize) -> Self {
        let mut planner = FftPlanner::new();
        let (forward, inverse) =
            (planner.plan_fft_forward(chunk_len), planner.plan_fft_inverse(chunk_len));
        let scratch_len = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        let mut transform = Self {
            chunk_len,
            passes: Vec::new(),
            twists: Spectrum::new(2, len),
            forward,
            inverse,
            bins: vec![Complex32::ZERO; chunk_len],
            scratch: vec![Complex32::ZERO; scratch_len],
        };
        transform.plan(0..(len / chunk_len) as u32, FRAC_PI_2);
        transform
    }

    /// Plans for `chunks`, which hold a remainder modulo `z` to their length, less `e` to `i * angle`.
    fn plan(&mut self, chunks: Range<u32>, angle: f64) {
        let unit = |angle: f64| Complex32::new(angle.cos() as f32, angle.sin() as f32);
        let (chunk, half) = (chunks.start, chunks.len() as u32 / 2);
        if half == 0 {
            let (bins, pace) = (self.bins_of(chunk), angle / self.chunk_len as f64);
            let [re, im] = parts_mut(&mut self.twists, bins);
            for (index, (re, im)) in re.iter_mut().zip(im).enumerate() {
                Complex32 { re: *re, im: *im } = unit(pace * index as f64);
            }
            return self.passes.push(Pass::Fft { chunk });
        }
        let (middle, root) = (chunk + half, unit(angle / 2.0));
        self.passes.extend(
            (chunk..middle).map(|low| Pass::Butterflies { chunks: [low, low + half], root }),
        );
        self.plan(chunk..middle, angle / 2.0);
        self.plan(middle..chunks.end, angle / 2.0 + PI);
    }

    pub(super) fn chunk_count(&self) -> u32 {
        (self.twists.frame_count() / self.chunk_len) as u32
    }

    pub(super) fn bins_of(&self, chunk: u32) -> Range<usize> {
        chunk as usize * self.chunk_len..(chunk as usize + 1) * self.chunk_len
    }

    /// NaN is flushed too.
    pub(super) fn forward(&mut self, pass: Pass, spectrum: &mut Spectrum) {
        match pass {
            Pass::Butterflies { chunks, root } => {
                self.butterflies(spectrum, chunks, |a, b| [a + b * root, a - b * root]);
            }
            Pass::Fft { chunk } => {
                let [twist_re, twist_im] = parts(&self.twists, self.bins_of(chunk));
                let [re, im] = parts_mut(spectrum, self.bins_of(chunk));
                dispatch!(level(), _ => {
                    let factors = numbers([re, im]).zip(numbers([twist_re, twist_im]));
                    self.bins.iter_mut().zip(factors).for_each(|(bin, (x, twist))| *bin = x * twist);
                });
                self.forward.process_with_scratch(&mut self.bins, &mut self.scratch);
                let flush = |part: f32| if part.abs() >= FLUSH_LEVEL { part } else { 0.0 };
                dispatch!(level(), _ => {
                    for ((re, im), bin) in re.iter_mut().zip(im).zip(&self.bins) {
                        (*re, *im) = (flush(bin.re), flush(bin.im));
                    }
                });
            }
        }
    }

    pub(super) fn inverse(&mut self, pass: Pass, spectrum: &mut Spectrum) {
        match pass {
            Pass::Butterflies { chunks, root } => {
                self.butterflies(spectrum, chunks, |a, b| [a + b, (a - b) * root.conj()]);
            }
            Pass::Fft { chunk } => {
                let twists = numbers(parts(&self.twists, self.bins_of(chunk)));
                let [re, im] = parts_mut(spectrum, self.bins_of(chunk));
                dispatch!(level(), _ => {
                    self.bins.iter_mut().zip(numbers([re, im])).for_each(|(bin, x)| *bin = x);
                });
                self.inverse.process_with_scratch(&mut self.bins, &mut self.scratch);
                dispatch!(level(), _ => {
                    for ((re, im), (bin, twist)) in re.iter_mut().zip(im).zip(self.bins.iter().zip(twists)) {
                        Complex32 { re: *re, im: *im } = bin * twist.conj();
                    }
                });
            }
        }
    }

    fn butterflies(
        &self,
        spectrum: &mut Spectrum,
        chunks: [u32; 2],
        butterfly: impl Fn(Complex32, Complex32) -> [Complex32; 2],
    ) {
        let [low, high] = chunks.map(|chunk| self.bins_of(chunk));
        let [(a_re, b_re), (a_im, b_im)] = parts_mut(spectrum, low.start..high.end)
            .map(|part| part.split_at_mut(high.start - low.start));
        dispatch!(level(), _ => {
            for ((a_re, a_im), (b_re, b_im)) in a_re.iter_mut().zip(a_im).zip(b_re.iter_mut().zip(b_im)) {
                let [a, b] = butterfly(Complex32::new(*a_re, *a_im), Complex32::new(*b_re, *b_im));
                (*a_re, *a_im, *b_re, *b_im) = (a.re, a.im, b.re, b.im);
            }
        });
    }
}

/// `sum += a * b` in `bins`, with no fused step, so that every vector level rounds alike.
pub(super) fn add_product(sum: &mut Spectrum, [a, b]: [&Spectrum; 2], bins: Range<usize>) {
    #[inline(always)]
    fn kernel(sum_re: &mut [f32], sum_im: &mut [f32], [a, b]: [[&[f32]; 2]; 2]) {
        for ((re, im), (a, b)) in sum_re.iter_mut().zip(sum_im).zip(numbers(a).zip(numbers(b))) {
            Complex32 { re: *re, im: *im } = Complex32::new(*re, *im) + a * b;
        }
    }
    let factors = [parts(a, bins.clone()), parts(b, bins.clone())];
    let [re, im] = parts_mut(sum, bins);
    dispatch!(level(), _ => kernel(re, im, factors));
}

#[inline(always)]
fn numbers([re, im]: [&[f32]; 2]) -> impl Iterator<Item = Complex32> {
    re.iter().zip(im).map(|(&re, &im)| Complex32::new(re, im))
}

#[inline]
fn parts(spectrum: &Spectrum, bins: Range<usize>) -> [&[f32]; 2] {
    [&spectrum.channel(0)[bins.clone()], &spectrum.channel(1)[bins]]
}

#[inline]
pub(super) fn parts_mut(spectrum: &mut Spectrum, bins: Range<usize>) -> [&mut [f32]; 2] {
    let (re, im) = spectrum.slice_mut(bins).split_channels(1);
    [re.into_channel(0), im.into_channel(0)]
}
