//! Sample-rate converters.

#[cfg(feature = "peers")]
pub mod peers;

use stages::resampler::{Quality, Resampler};
use stream_core::{AudioBuffer, ChannelLayout, Chunk, Format, Sink, Source};

use crate::{BLOCK_FRAME_COUNT, Listener, Result};

/// Frameline's sinc qualities, by name.
pub const QUALITIES: [(&str, Quality); 3] =
    [("fast", Quality::Fast), ("high", Quality::High), ("best", Quality::Best)];

/// The slowest and fastest that a [changing](Conversion::speed) speed may be.
const SPEEDS: [f64; 2] = [0.997, 1.003];

/// What a converter is asked to do.
#[derive(Clone, Copy, Debug)]
pub struct Conversion {
    /// The input's rate.
    pub from: u32,
    /// The output's rate.
    pub to: u32,
    /// Whether there is one channel, not two.
    pub is_mono: bool,
    /// The speed to set before each block, by the block's number. `None` for a fixed ratio.
    pub speed: Option<fn(usize) -> f64>,
}

impl Conversion {
    /// The fixed ratios that matter most.
    pub const COMMON: [Self; 3] =
        [Self::fixed(44_100, 48_000), Self::fixed(48_000, 44_100), Self::fixed(96_000, 48_000)];

    /// The ratios that programs for speech need.
    pub const TO_SPEECH: [Self; 3] =
        [Self::fixed(48_000, 16_000), Self::fixed(44_100, 16_000), Self::fixed(192_000, 8_000)];

    /// A ratio that wanders up to 0.2% from 1, as when it follows a drifting clock.
    pub const VARYING: Self = Self {
        speed: Some(|block| 1.0 + 0.002 * (0.05 * block as f64 + 0.5).sin()),
        ..Self::fixed(48_000, 48_000)
    };

    /// A fixed ratio, in stereo.
    pub const fn fixed(from: u32, to: u32) -> Self {
        Self { from, to, is_mono: false, speed: None }
    }

    /// The same for one channel.
    #[must_use]
    pub const fn mono(self) -> Self {
        Self { is_mono: true, ..self }
    }

    /// One or two.
    pub fn channel_count(self) -> usize {
        if self.is_mono { 1 } else { 2 }
    }
}

/// The same audio in both layouts, so that each converter reads the one that suits it.
#[derive(Debug)]
pub struct Input {
    /// A slice for each channel.
    pub planar: AudioBuffer,
    /// Frame by frame.
    pub interleaved: Vec<f32>,
}

impl Input {
    /// `left`, and its negative on the right if the conversion is in stereo.
    pub fn new(left: &[f32], conversion: Conversion) -> Self {
        let count = conversion.channel_count();
        let right: Vec<f32> = left.iter().map(|sample| -sample).collect();
        Self {
            planar: AudioBuffer::from_channels(&[left, &right][..count]),
            interleaved: left.iter().flat_map(|&it| [it, -it].into_iter().take(count)).collect(),
        }
    }
}

/// Converts all the whole blocks of an input. It keeps its state from one call to the next.
pub type Converter = Box<dyn FnMut(&mut Input, Listener<'_>) -> Result>;

/// Runs `converter`, and gives the number of frames that came out.
///
/// # Errors
/// The converter's.
pub fn count_output(converter: &mut Converter, input: &mut Input) -> Result<usize> {
    let mut frame_count = 0;
    converter(input, &mut |samples, stride| {
        frame_count += std::hint::black_box(samples).len() / stride;
    })?;
    Ok(frame_count)
}

/// Frameline's resampler, as a filter.
///
/// # Errors
/// If it refuses the conversion.
pub fn frameline(conversion: Conversion, quality: Quality) -> Result<Converter> {
    let format =
        Format::new(conversion.from, ChannelLayout::with_count(conversion.channel_count())?)?;
    let mut resampler = Resampler::new(conversion.to, quality)?;
    if conversion.speed.is_some() {
        resampler = resampler.with_speed_range(SPEEDS[0]..=SPEEDS[1])?;
    }
    resampler.set_input(format, BLOCK_FRAME_COUNT)?;
    Ok(Box::new(move |input, listener| {
        for block in 0..input.planar.frame_count() / BLOCK_FRAME_COUNT {
            if let Some(speed) = conversion.speed {
                resampler.set_speed(speed(block))?;
            }
            let frames = block * BLOCK_FRAME_COUNT..(block + 1) * BLOCK_FRAME_COUNT;
            resampler.process(Chunk::new(format, input.planar.slice_mut(frames))?)?;
            while let Some(chunk) = resampler.take() {
                listener(chunk.samples().channel(0), 1);
            }
        }
        Ok(())
    }))
}
