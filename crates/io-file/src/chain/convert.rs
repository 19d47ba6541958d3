//! Audio at another rate, or for other speakers.
//!
//! It is converted in fixed blocks, each with a margin as long as the filter. A block depends on no
//! other, so a frame is the same however it is reached.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use stages::channel_map::ChannelMatrix;
use stages::resampler::{Quality, resample_planar};
use stream_core::{AudioBuffer, Format, SampleEncoding, Samples, SamplesMut};

use crate::audio::{Audio, Cursor, Faults};
use crate::error::FileErrorKind;
use crate::info::FileInfo;
use crate::input::Input;

/// In frames of the lower rate. The resampler's filter reaches about 200 of them.
const MARGIN: u64 = 512;
/// In margins, so that they add a sixteenth to the work.
const BLOCK_LEN: u64 = 32;
/// In frames of either rate. It keeps blocks small at extreme ratios.
const MAX_BLOCK_FRAME_COUNT: u64 = 1 << 16;

/// What the audio of `source` becomes in `format`.
pub(super) fn info(source: FileInfo, format: Format) -> FileInfo {
    FileInfo {
        format,
        frame_count: scale(source.frame_count, source.format, format),
        lossless_encoding: source.lossless_encoding.and(Some(SampleEncoding::F32)),
        ..source
    }
}

/// The first frame of `to` that is not before `frame` of `from`.
fn scale(frame: u64, from: Format, to: Format) -> u64 {
    (u128::from(frame) * u128::from(to.rate())).div_ceil(from.rate().into()) as u64
}

pub(super) struct Converted {
    source: Arc<dyn Audio>,
    info: FileInfo,
}

impl Converted {
    pub(super) fn new(source: Arc<dyn Audio>, format: Format) -> Self {
        Self { info: info(source.info(), format), source }
    }
}

impl Audio for Converted {
    fn info(&self) -> FileInfo {
        self.info
    }

    fn cursor(self: Arc<Self>) -> Result<Box<dyn Cursor>, FileErrorKind> {
        let (source, format) = (self.source.info(), self.info.format);
        let ratio = source.format.frames_per_frame_of(format);
        let periods = (ratio.numerator(), ratio.denominator());
        let margin = MARGIN.div_ceil(periods.0.min(periods.1));
        let most = MAX_BLOCK_FRAME_COUNT / periods.0.max(periods.1);
        Ok(Box::new(Converter {
            cursor: self.source.clone().cursor()?,
            matrix: ChannelMatrix::between(source.format.layout(), format.layout()),
            source,
            format,
            periods,
            margin,
            block_len: (BLOCK_LEN * margin).min(most).max(margin),
            window: (0..0, AudioBuffer::default()),
            block: (0..0, AudioBuffer::default()),
        }))
    }
}

struct Converter {
    cursor: Box<dyn Cursor>,
    matrix: ChannelMatrix,
    source: FileInfo,
    format: Format,
    /// The frames, in and out, after which the two rates meet again.
    periods: (u64, u64),
    /// In periods, as is the length of a block.
    margin: u64,
    block_len: u64,
    /// The source of the last block, with its margins.
    window: (Range<u64>, AudioBuffer),
    block: (Range<u64>, AudioBuffer),
}

impl Converter {
    /// Moves the window to `frames`. What it holds of them is kept, so that the source need not seek.
    fn slide(
        &mut self,
        input: &mut Input,
        frames: Range<u64>,
        faults: &mut Faults,
    ) -> io::Result<()> {
        let len = (frames.end - frames.start) as usize;
        let mut window = AudioBuffer::new(self.source.format.channel_count(), len);
        let ((held, old), mut done_count) = (&self.window, 0);
        if held.contains(&frames.start) && held.end <= frames.end {
            let kept = old.slice((frames.start - held.start) as usize..);
            done_count = kept.frame_count();
            window.slice_mut(..done_count).copy_from(kept);
        }
        while done_count < len {
            let (frame, known_count) = (frames.start + done_count as u64, faults.damaged.len());
            let result = self.cursor.read(input, frame, window.slice_mut(done_count..), faults);
            let place = |frame| scale(frame, self.source.format, self.format);
            for damaged in &mut faults.damaged[known_count..] {
                *damaged = place(damaged.start)..place(damaged.end);
            }
            done_count += result?;
        }
        self.window = (frames, window);
        Ok(())
    }

    fn map(&self, source: Samples<'_>) -> AudioBuffer {
        let mut mapped = AudioBuffer::new(self.format.channel_count(), source.frame_count());
        self.matrix.apply(source, mapped.slice_mut(..));
        mapped
    }

    fn convert(&mut self, input: &mut Input, frame: u64, faults: &mut Faults) -> io::Result<()> {
        let (period_in, period_out) = self.periods;
        let start = frame / period_out / self.block_len * self.block_len;
        let lead = start.min(self.margin);
        let end = ((start + self.block_len + self.margin) * period_in).min(self.source.frame_count);
        self.slide(input, (start - lead) * period_in..end, faults)?;

        // Whichever side has fewer channels is the one that is resampled.
        let maps_first = self.format.channel_count() <= self.source.format.channel_count();
        let mapped = maps_first.then(|| self.map(self.window.1.slice(..)));
        let channels: Vec<_> =
            mapped.as_ref().unwrap_or(&self.window.1).slice(..).channels().collect();
        let (from, to) = (self.source.format.rate(), self.format.rate());
        let resampled = resample_planar(&channels, from, to, Quality::High);
        let (resampled, first) =
            (resampled.map_err(io::Error::other)?, (lead * period_out) as usize);
        let len = (self.block_len * period_out).min((resampled[0].len() - first) as u64);
        let channels: Vec<_> = resampled.iter().map(|it| &it[first..][..len as usize]).collect();
        let block = AudioBuffer::from_channels(&channels);
        let block = if maps_first { block } else { self.map(block.slice(..)) };
        self.block = (start * period_out..start * period_out + len, block);
        Ok(())
    }
}

impl Cursor for Converter {
    fn read(
        &mut self,
        input: &mut Input,
        frame: u64,
        mut dest: SamplesMut<'_>,
        faults: &mut Faults,
    ) -> io::Result<usize> {
        if !self.block.0.contains(&frame) {
            self.convert(input, frame, faults)?;
        }
        let rest = self.block.1.slice((frame - self.block.0.start) as usize..);
        let frame_count = rest.frame_count().min(dest.frame_count());
        dest.slice_mut(..frame_count).copy_from(rest.slice(..frame_count));
        Ok(frame_count)
    }
}
