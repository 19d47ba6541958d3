//! Other libraries' converters, each fed the layout that it works in.

use rubato::audioadapter_buffers::direct::{SequentialSlice, SequentialSliceOfSlices};
use rubato::{
    Async, Fft, FixedAsync, FixedSync, SincInterpolationParameters, SincInterpolationType,
};
use soxr::Soxr;
use soxr::format::Interleaved;
use soxr::params::{QualityRecipe, QualitySpec, RuntimeSpec};

use super::{Conversion, Converter, SPEEDS};
use crate::{BLOCK_FRAME_COUNT, Result};

/// A library with one choice of settings.
#[derive(Clone, Copy, Debug)]
pub struct Peer {
    /// The library and the settings.
    pub name: &'static str,
    /// Makes a converter, or fails with [`NO_SUCH_RATE`].
    pub make: fn(Conversion) -> Result<Converter>,
}

/// The error of a library that knows only some rates.
pub const NO_SUCH_RATE: &str = "it lacks this rate";

/// The peers of `high` at a fixed ratio.
pub const HIGH: [Peer; 4] = [
    Peer { name: "rubato `Fft`, chunks of 256", make: |it| rubato_fft(it, BLOCK_FRAME_COUNT) },
    Peer { name: "rubato `Fft`, chunks of 1024", make: |it| rubato_fft(it, 1_024) },
    Peer { name: "`resampler` FFT", make: resampler_fft },
    Peer { name: "soxr HQ", make: |it| soxr(it, QualitySpec::new(QualityRecipe::high())) },
];

/// The peers of `best`.
pub const BEST: [Peer; 1] =
    [Peer { name: "soxr VHQ", make: |it| soxr(it, QualitySpec::new(QualityRecipe::very_high())) }];

/// The peers of `high` at a changing ratio.
pub const VARYING: [Peer; 3] = [
    Peer {
        name: "rubato sinc 256, cubic",
        make: |it| rubato_sinc(it, SincInterpolationType::Cubic, 128),
    },
    Peer {
        name: "rubato sinc 256, linear",
        make: |it| rubato_sinc(it, SincInterpolationType::Linear, 2_048),
    },
    Peer {
        name: "soxr VR",
        make: |it| soxr(it, QualitySpec::variable_rate(QualityRecipe::high())),
    },
];

/// With both sides fixed, rubato picks the nearest chunk size that needs no extra buffering.
fn rubato_fft(conversion: Conversion, chunk_frame_count: usize) -> Result<Converter> {
    let (from, to) = (conversion.from as usize, conversion.to as usize);
    let resampler =
        Fft::new(from, to, chunk_frame_count, conversion.channel_count(), FixedSync::Both)?;
    Ok(rubato(resampler, |_, _| Ok(())))
}

fn rubato_sinc(
    conversion: Conversion,
    interpolation: SincInterpolationType,
    oversampling_factor: usize,
) -> Result<Converter> {
    let parameters = SincInterpolationParameters::default()
        .interpolation(interpolation)
        .oversampling_factor(oversampling_factor);
    let ratio = f64::from(conversion.to) / f64::from(conversion.from);
    let resampler = Async::new_sinc(
        ratio,
        SPEEDS[1],
        &parameters,
        BLOCK_FRAME_COUNT,
        conversion.channel_count(),
        FixedAsync::Input,
    )?;
    Ok(rubato(resampler, move |resampler, block| {
        let speed = conversion.speed.map_or(1.0, |speed| speed(block));
        Ok(rubato::Adjustable::set_resample_ratio_relative(resampler, 1.0 / speed, false)?)
    }))
}

fn rubato<R: rubato::Resampler<f32> + 'static>(
    mut resampler: R,
    before_block: impl Fn(&mut R, usize) -> Result + 'static,
) -> Converter {
    let (size, room) = (resampler.input_frames_next(), resampler.output_frames_max());
    let count = resampler.nbr_channels();
    let mut output = vec![0.0; count * room];
    Box::new(move |input, listener| {
        let [left, right] =
            [0, count - 1].map(|index| input.planar.channel(index).chunks_exact(size));
        for (block, channels) in left.zip(right).map(<[_; 2]>::from).enumerate() {
            before_block(&mut resampler, block)?;
            let source = SequentialSliceOfSlices::new(&channels, count, size)?;
            let mut dest = SequentialSlice::new_mut(&mut output, count, room)?;
            let (_, frame_count) = resampler.process_into_buffer(&source, &mut dest, None)?;
            listener(&output[..frame_count], 1);
        }
        Ok(())
    })
}

/// This library chooses its own chunk size. One converter for each channel spares it the
/// interleaving, and avoids its panic on stereo at 96 to 48 kHz.
fn resampler_fft(conversion: Conversion) -> Result<Converter> {
    let rate = |rate: u32| resampler::SampleRate::try_from(rate).map_err(|()| NO_SUCH_RATE);
    let (from, to) = (rate(conversion.from)?, rate(conversion.to)?);
    let mut resamplers = [(); 2].map(|()| resampler::ResamplerFft::new(1, from, to));
    let size = resamplers[0].chunk_size_input();
    let mut outputs = [(); 2].map(|()| vec![0.0; resamplers[0].chunk_size_output()]);
    Ok(Box::new(move |input, listener| {
        for block in 0..input.planar.frame_count() / size {
            let channels = input.planar.slice(block * size..(block + 1) * size).channels();
            for ((resampler, output), chunk) in
                resamplers.iter_mut().zip(&mut outputs).zip(channels)
            {
                resampler.resample(chunk, output).map_err(|error| error.to_string())?;
            }
            listener(&outputs[0], 1);
        }
        Ok(())
    }))
}

fn soxr(conversion: Conversion, quality: QualitySpec) -> Result<Converter> {
    let make = if conversion.is_mono { soxr_of::<1> } else { soxr_of::<2> };
    make(conversion, quality)
}

fn soxr_of<const N: usize>(conversion: Conversion, quality: QualitySpec) -> Result<Converter> {
    let describe = |error: soxr::Error| error.to_string();
    let (from, to) = (f64::from(conversion.from), f64::from(conversion.to));
    // At a variable rate, soxr is made with the largest ratio that it will be set to.
    let greatest = from * conversion.speed.map_or(1.0, |_| SPEEDS[1]);
    let one_thread = RuntimeSpec::new(1);
    let mut soxr = Soxr::<Interleaved<f32, N>>::new_with_params(greatest, to, quality, one_thread)
        .map_err(describe)?;
    // Its output comes in bursts, as its transforms fill.
    let mut output = vec![[0.0; N]; 8_192];
    Ok(Box::new(move |input, listener| {
        for (block, frames) in
            input.interleaved.as_chunks().0.chunks_exact(BLOCK_FRAME_COUNT).enumerate()
        {
            if let Some(speed) = conversion.speed {
                soxr.set_io_ratio(from / to * speed(block), 0).map_err(describe)?;
            }
            let processed = soxr.process(frames, &mut output).map_err(describe)?;
            listener(output[..processed.output_frames].as_flattened(), N);
        }
        Ok(())
    }))
}
