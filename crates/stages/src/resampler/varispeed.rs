//! The resampler of pitched voices: any step, steady or gliding, with a few fixed filters.
//!
//! ```text
//! source --> double the rate --> read between frames --> halve the rate, as often as need be
//!            (steep, cacheable)   (8 taps, any position)  (only where something would fold)
//! ```
//!
//! A steep filter at a fixed ratio is cheap, and once the rate is doubled a short one can read at
//! any position. Pitched up far enough, the treble would fold back into the audio band. The source
//! is then read at twice the output's rate and filtered down, so the cut-off is the output's own at
//! every speed, and no table depends on the step.
//!
//! It keeps no state: a frame is a function of the source and of its own place on the [`Path`].

mod half_band;
mod interpolator;
mod oversampler;

use std::ops::Range;
use std::sync::LazyLock;

use fearless_simd::dispatch;
use stream_core::SamplesMut;

use self::half_band::HalfBand;
use self::interpolator::{Interpolator, TAPS};
use self::oversampler::{Oversampler, copy_padded};
use super::cursor::Walk;
use super::low_pass::AUDIO_BAND;
use super::path::Path;
use super::{Filters, Quality};
use crate::simd::level;

/// The most output frames that are worked on at once.
const CHUNK: usize = 256;
/// Where an oversampled source's spectrum ends, as a share of the source's own rate.
const TOP: f64 = 1.0 - AUDIO_BAND / 2.0;
/// Decimation fades in over this share of the step, so that a glide does not click.
const BLEND_WIDTH: f64 = 0.03;

/// The filters for one quality and one class of output rates.
#[derive(Debug)]
pub(super) struct Varispeed {
    oversampler: Oversampler,
    interpolator: &'static Interpolator,
    is_precise: bool,
    /// The last halving, which is steep, and each one before it.
    decimators: [Decimator; 2],
}

#[derive(Debug)]
struct Decimator {
    half_band: HalfBand,
    /// The steps at which it begins to be heard, and from which it is all that is.
    blend: Range<f64>,
}

/// One channel of a source. Beyond its ends it is silence.
#[derive(Clone, Copy, Debug)]
pub(super) struct Channel<'a> {
    pub(super) samples: &'a [f32],
    /// What [`Varispeed::oversample`] makes of the same frames, if that is at hand.
    pub(super) oversampled: Option<&'a [[f32; 2]]>,
}

impl Decimator {
    /// Nothing folds into `band`, a share of the output's Nyquist frequency.
    fn new(half_band: HalfBand, band: f64) -> Self {
        let limit = (1.0 - band / 2.0) / TOP;
        Self { half_band, blend: limit * (1.0 - BLEND_WIDTH)..limit }
    }
}

impl Varispeed {
    /// How much of an oversampled source it reads before its own prefetching takes over.
    pub(super) const LEAD_BYTE_COUNT: usize = (interpolator::LEAD + TAPS) * size_of::<f32>();
    /// What [`oversample`](Self::oversample) gives is a multiple of this long.
    pub(super) const CHUNK: usize = CHUNK;

    /// The filters for `Fast` and `High`. `Best` needs sums in `f64`, and the others no filter.
    pub(super) fn of(filters: Filters) -> Option<&'static Self> {
        static INTERPOLATOR: LazyLock<Interpolator> = LazyLock::new(Interpolator::new);
        static ALL: LazyLock<[[Varispeed; 2]; 2]> = LazyLock::new(|| {
            [false, true].map(|a| [false, true].map(|b| Varispeed::new(a, b, &INTERPOLATOR)))
        });
        let grade = [Quality::Fast, Quality::High].iter().position(|it| *it == filters.quality)?;
        Some(&ALL[grade][usize::from(filters.has_roomy_output)])
    }

    fn new(is_precise: bool, is_roomy: bool, interpolator: &'static Interpolator) -> Self {
        // Each window is the one with the deepest stop band for its length and band: 135 dB or
        // more, but for the fast oversampler's 93.
        let (steep, gentle) = (HalfBand::new(48, 14.0), HalfBand::new(16, 15.0));
        let band = if is_roomy { 20_000.0 / 24_000.0 } else { AUDIO_BAND };
        let last = match (is_precise, is_roomy) {
            (true, false) => Decimator::new(steep.clone(), band),
            (true, true) => Decimator::new(HalfBand::new(32, 16.0), band),
            (false, _) => Decimator::new(gentle.clone(), 0.8 * band),
        };
        Self {
            oversampler: Oversampler::new(if is_precise { steep } else { HalfBand::new(32, 9.3) }),
            interpolator,
            is_precise,
            // What an earlier halving lets fold lies in the stop band of the last.
            decimators: [last, Decimator::new(gentle, 2.0 / 3.0)],
        }
    }

    /// How many source frames on each side of a position have a say in its value, at any step up to
    /// `max_step`.
    pub(super) fn reach(&self, max_step: f64) -> usize {
        let (mut reach, mut step, mut depth) = (0.0, max_step, 0);
        while step > self.decimator(depth).blend.start {
            reach += step * self.decimator(depth).half_band.reach() as f64;
            (step, depth) = (step / 2.0, depth + 1);
        }
        reach as usize + 1 + self.oversampler.reach() + TAPS / 4
    }

    /// The part of the [reach](Self::reach) that an oversampled source spares.
    pub(super) fn oversampler_reach(&self) -> usize {
        self.oversampler.reach()
    }

    fn decimator(&self, depth: usize) -> &Decimator {
        &self.decimators[depth.min(1)]
    }

    /// The first stage alone, for all of `source`.
    pub(super) fn oversample(&self, source: &[f32]) -> Box<[[f32; 2]]> {
        let mut doubled = vec![[0.0; 2]; source.len().next_multiple_of(CHUNK)];
        for (chunk, first) in doubled.chunks_mut(CHUNK).zip((0..).step_by(CHUNK)) {
            self.oversampler.run(source, first, chunk);
        }
        doubled.into()
    }

    /// Fills `dest` with the values along `path`, from `index` on. Position 0 is the first sample.
    #[inline]
    pub(super) fn render_all<'a>(
        &self,
        source: impl Fn(usize) -> Channel<'a>,
        path: &Path,
        index: i64,
        mut dest: SamplesMut<'_>,
    ) {
        // Two channels at a time share the weights.
        let mut dests = dest.channels_mut().enumerate();
        while let Some((a, to_a)) = dests.next() {
            match dests.next() {
                Some((b, to_b)) => self.render([source(a), source(b)], path, index, [to_a, to_b]),
                None => self.render([source(a)], path, index, [to_a]),
            }
        }
    }

    /// Like [`render_all`](Self::render_all), but adds to `dest`.
    #[cold]
    pub(super) fn add_all<'a>(
        &self,
        source: impl Fn(usize) -> Channel<'a>,
        path: &Path,
        index: i64,
        mut dest: SamplesMut<'_>,
    ) {
        let mut part = [0.0; CHUNK];
        for (channel, dest) in dest.channels_mut().enumerate() {
            for (dest, index) in dest.chunks_mut(CHUNK).zip((index..).step_by(CHUNK)) {
                self.render([source(channel)], path, index, [&mut part[..dest.len()]]);
                dest.iter_mut().zip(part).for_each(|(dest, part)| *dest += part);
            }
        }
    }

    #[inline]
    fn render<const N: usize>(
        &self,
        sources: [Channel<'_>; N],
        path: &Path,
        index: i64,
        dests: [&mut [f32]; N],
    ) {
        if path.is_gliding() || !path.at(index).is_copy() {
            return self.render_at_depth(0, sources, path, index, dests);
        }
        for (dest, source) in dests.into_iter().zip(sources) {
            copy_padded(source.samples, path.frame(index), dest);
        }
    }

    fn render_at_depth<const N: usize>(
        &self,
        depth: usize,
        sources: [Channel<'_>; N],
        path: &Path,
        first: i64,
        mut dests: [&mut [f32]; N],
    ) {
        let would_fold = |index| path.step(index) > self.decimator(depth).blend.start;
        let (mut index, last) = (first, first + dests[0].len() as i64);
        while index < last {
            let (mut end, decimates) = (last.min(index + CHUNK as i64), would_fold(index));
            if path.is_gliding() {
                end = end.min(path.piece_end(index));
                if would_fold(end - 1) != decimates {
                    end = (index..end).find(|&it| would_fold(it) != decimates).unwrap_or(end);
                }
            }
            let part = (index - first) as usize..(end - first) as usize;
            let dests = dests.each_mut().map(|dest| &mut dest[part.clone()]);
            match (decimates, sources.iter().all(|it| it.oversampled.is_some())) {
                (true, _) => self.decimate(depth, sources, path, index, dests),
                (false, false) => self.oversample_and_read(sources, path, index, dests),
                (false, true) => {
                    let sources =
                        sources.map(|it| it.oversampled.unwrap_or_default().as_flattened());
                    self.interpolator.read(sources, path.at(index), self.is_precise, dests);
                }
            }
            index = end;
        }
    }

    #[inline(never)]
    fn oversample_and_read<const N: usize>(
        &self,
        sources: [Channel<'_>; N],
        path: &Path,
        index: i64,
        dests: [&mut [f32]; N],
    ) {
        let frames = path.needed(index..index + dests[0].len() as i64, TAPS / 4);
        let count = ((frames.end - frames.start) as usize)
            .clamp(Oversampler::MIN_FRAME_COUNT, Oversampler::MAX_FRAME_COUNT);
        let mut doubled = [[[0.0; 2]; Oversampler::MAX_FRAME_COUNT]; N];
        for (doubled, source) in doubled.iter_mut().zip(sources) {
            self.oversampler.run(source.samples, frames.start, &mut doubled[..count]);
        }
        let walk = path.at(index).counted_from(frames.start);
        let doubled = doubled.each_ref().map(|it| it.as_flattened());
        self.interpolator.read(doubled, walk, self.is_precise, dests);
    }

    /// Renders at twice the rate, and filters that down.
    #[inline(never)]
    fn decimate<const N: usize>(
        &self,
        depth: usize,
        sources: [Channel<'_>; N],
        path: &Path,
        index: i64,
        mut dests: [&mut [f32]; N],
    ) {
        const ROOM: usize = CHUNK + 2 * HalfBand::MAX_REACH;
        let Decimator { half_band, blend } = self.decimator(depth);
        let (count, reach) = (dests[0].len(), half_band.reach());
        let (doubled, first) = (path.doubled(), 2 * (index - reach as i64) + 1);
        let mut odds = [[0.0; ROOM]; N];
        let parts = odds.each_mut().map(|odd| &mut odd[..count + 2 * reach - 1]);
        let is_cached = sources.iter().all(|it| it.oversampled.is_some());
        if is_cached && !path.is_gliding() && doubled.step(0) <= self.decimator(1).blend.start {
            // The same frames as below, but only those that are needed, and already apart.
            let sources = sources.map(|it| it.oversampled.unwrap_or_default().as_flattened());
            let every_other = |index| Walk { step: 2 * doubled.at(0).step, ..doubled.at(index) };
            self.interpolator.read(sources, every_other(first), self.is_precise, parts);
            let evens = dests.each_mut().map(|dest| &mut **dest);
            self.interpolator.read(sources, every_other(2 * index), self.is_precise, evens);
        } else {
            let mut pairs = [[[0.0; 2]; ROOM]; N];
            let all = pairs
                .each_mut()
                .map(|it| &mut it.as_flattened_mut()[..2 * (count + 2 * reach) - 3]);
            self.render_at_depth(depth + 1, sources, &doubled, first, all);
            for ((odds, dest), pairs) in parts.into_iter().zip(&mut dests).zip(&pairs) {
                dispatch!(level(), _ => {
                    odds.iter_mut().zip(pairs).for_each(|(odd, pair)| *odd = pair[0]);
                    dest.iter_mut().zip(&pairs[reach - 1..]).for_each(|(even, pair)| *even = pair[1]);
                });
            }
        }

        let share = |index| ((path.step(index) - blend.start) / (blend.end - blend.start)).min(1.0);
        let level_share = Some(share(index)).filter(|it| *it == share(index + count as i64 - 1));
        let mut between = [0.0; CHUNK];
        for (dest, odd) in dests.into_iter().zip(&odds) {
            half_band.interpolate(odd, &mut between[..count.max(HalfBand::MIN_COUNT)]);
            match level_share.map(smooth) {
                Some(share) => dispatch!(level(), _ => blend_in(dest, &between, |_| share)),
                None => blend_in(dest, &between, |frame| smooth(share(index + frame as i64))),
            }
        }
    }
}

/// A half-band filter gives the mean of each even frame, and what the odd ones say lies there.
#[inline(always)]
fn blend_in(evens: &mut [f32], between: &[f32], share: impl Fn(usize) -> f32) {
    for (frame, (even, between)) in evens.iter_mut().zip(between).enumerate() {
        *even += (between - *even) * (share(frame) / 2.0);
    }
}

/// From 0 to 1, with no slope or bend at either end.
fn smooth(share: f64) -> f32 {
    (share.powi(3) * (10.0 - share * (15.0 - 6.0 * share))) as f32
}
