//! What is rendered both natively and in the browser, to be compared.

use std::error::Error;
use std::time::Duration;

use frameline::sample_resource::PlanarResource;
use frameline::stages::biquad::Biquad;
use frameline::stages::compressor::Compressor;
use frameline::stages::convolver::Convolver;
use frameline::stages::delay::Delay;
use frameline::stages::limiter::Limiter;
use frameline::stages::reverb::Reverb;
use frameline::stream_core::Samples;
use frameline::{AudioFile, BusOptions, Decibels, Engine, Format, Loops, Quality, Ramp, Sound};

pub(crate) type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;
/// Gives interleaved stereo.
type Render = fn() -> Result<Vec<f32>>;

/// What Chromium opens PulseAudio at, whatever the rate of its sink.
pub(crate) const RATE: u32 = 44_100;
pub(crate) const RENDERS: [(&str, Render); 2] = [("voices", voices), ("effects", effects)];
pub(crate) const FILES: [&str; 7] =
    ["a.wav", "a.aiff", "a.flac", "a.mp3", "a.ogg", "a.opus", "a.m4a"];

/// Two seconds in which no sample is 0, and no two are alike.
pub(crate) fn ramp() -> Vec<f32> {
    (1..=2 * RATE).map(|index| index as f32 / (1 << 18) as f32).collect()
}

/// White noise that has the same bits everywhere.
fn noise(seed: u32, frame_count: usize) -> Vec<f32> {
    let next = |state: &u32| Some(state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223));
    let states = std::iter::successors(Some(seed), next).skip(1).take(frame_count);
    states.map(|state| state.cast_signed() as f32 / 2_f32.powi(32)).collect()
}

fn looped_noise(channel_count: u32, rate: f64) -> Result<Sound> {
    let channels = (0..channel_count).map(|seed| noise(seed, 9_000)).collect();
    Ok(Sound::resource(PlanarResource::new(channels, rate)?).loops(Loops::Forever))
}

/// One second, in blocks of Web Audio's size.
fn render(master: BusOptions, play: impl FnOnce(&Engine) -> Result) -> Result<Vec<f32>> {
    let (engine, mut renderer) = Engine::builder().master(master).offline(Format::stereo(RATE)?)?;
    play(&engine)?;
    let mut output = vec![0.0; 2 * RATE as usize];
    output
        .chunks_mut(2 * 128)
        .try_for_each(|block| renderer.render_interleaved(block).map(drop))?;
    Ok(output)
}

fn voices() -> Result<Vec<f32>> {
    render(BusOptions::new().gain(Decibels(-12.0)), |engine| {
        for (channel_count, rate, speed) in [(1, 48e3, 1.0), (2, 96e3, 1.0), (2, 44e3, 1.13)] {
            for quality in [Quality::default(), Quality::Linear] {
                let sound = looped_noise(channel_count, rate)?.speed(speed).quality(quality);
                engine.play(sound.pan(0.3))?;
            }
        }
        let gliding = engine.play(looped_noise(1, 48e3)?)?;
        gliding.glide_to(2.5, Duration::from_millis(700))?;
        Ok(gliding.fade_to(Decibels(-9.0), Ramp::linear(Duration::from_millis(500)))?)
    })
}

fn effects() -> Result<Vec<f32>> {
    let master = BusOptions::new().effect(Compressor::new(Decibels(-18.0), 3.0)?);
    render(master.effect(Limiter::new(Decibels(-9.0))?), |engine| {
        let response: Vec<f32> = noise(7, 6_000).iter().map(|sample| sample / 50.0).collect();
        let convolver = Convolver::new(Format::mono(RATE)?, Samples::from_planar(&response, 1))?;
        let buses = [
            BusOptions::new().effect(Biquad::low_pass(900.0)).effect(Reverb::hall()),
            BusOptions::new().effect(convolver).effect(Delay::new(Duration::from_millis(90))?),
        ];
        for bus in buses {
            engine.add_bus(bus)?.play(looped_noise(2, RATE.into())?)?;
        }
        Ok(())
    })
}

pub(crate) fn file(bytes: Vec<u8>) -> Result<Vec<f32>> {
    render(BusOptions::new(), |engine| {
        Ok(engine.play(AudioFile::from_bytes(bytes)?.sound()).map(drop)?)
    })
}
