//! As much of OpenAL Soft as the benchmarks need, on its loopback device, which opens no sound card.
//!
//! This is the workspace's only `unsafe` code. OpenAL checks every name and value that it is given,
//! and notes an error for a bad one, so only the calls that take pointers can do harm.

use std::ffi::{CStr, c_char, c_void};
use std::ptr::{null, null_mut};

type Handle = *mut c_void;

#[link(name = "openal")]
unsafe extern "C" {
    fn alcLoopbackOpenDeviceSOFT(name: *const c_char) -> Handle;
    fn alcCloseDevice(device: Handle) -> c_char;
    fn alcCreateContext(device: Handle, attributes: *const i32) -> Handle;
    fn alcDestroyContext(context: Handle);
    fn alcSetThreadContext(context: Handle) -> c_char;
    safe fn alcGetThreadContext() -> Handle;
    fn alcRenderSamplesSOFT(device: Handle, samples: *mut f32, frame_count: i32);

    safe fn alGetError() -> i32;
    safe fn alGetInteger(parameter: i32) -> i32;
    safe fn alGetStringiSOFT(parameter: i32, index: i32) -> *const c_char;
    fn alGenBuffers(count: i32, names: *mut u32);
    fn alGenFilters(count: i32, names: *mut u32);
    fn alGenSources(count: i32, names: *mut u32);
    fn alBufferData(buffer: u32, format: i32, data: *const f32, byte_count: i32, rate: i32);
    safe fn alFilterf(filter: u32, parameter: i32, value: f32);
    safe fn alFilteri(filter: u32, parameter: i32, value: i32);
    safe fn alSourcef(source: u32, parameter: i32, value: f32);
    safe fn alSourcei(source: u32, parameter: i32, value: i32);
    safe fn alSource3f(source: u32, parameter: i32, x: f32, y: f32, z: f32);
    safe fn alSourcePlay(source: u32);
}

// From `al.h`, `alc.h`, `alext.h` and `efx.h`.
const AL_PITCH: i32 = 0x1003;
const AL_POSITION: i32 = 0x1004;
const AL_LOOPING: i32 = 0x1007;
const AL_BUFFER: i32 = 0x1009;
const AL_GAIN: i32 = 0x100A;
const AL_NUM_RESAMPLERS_SOFT: i32 = 0x1210;
const AL_SOURCE_RESAMPLER_SOFT: i32 = 0x1212;
const AL_RESAMPLER_NAME_SOFT: i32 = 0x1213;
const AL_FORMAT_MONO_FLOAT32: i32 = 0x10010;
const AL_FORMAT_STEREO_FLOAT32: i32 = 0x10011;
const AL_DIRECT_FILTER: i32 = 0x20005;
const AL_FILTER_TYPE: i32 = 0x8001;
const AL_FILTER_LOWPASS: i32 = 1;
const AL_LOWPASS_GAINHF: i32 = 2;
const ALC_FREQUENCY: i32 = 0x1007;
const ALC_MONO_SOURCES: i32 = 0x1010;
const ALC_FLOAT_SOFT: i32 = 0x1406;
const ALC_STEREO_SOFT: i32 = 0x1501;
const ALC_FORMAT_CHANNELS_SOFT: i32 = 0x1990;
const ALC_FORMAT_TYPE_SOFT: i32 = 0x1991;
const ALC_HRTF_SOFT: i32 = 0x1992;
const ALC_OUTPUT_LIMITER_SOFT: i32 = 0x199A;

/// A device that renders stereo `f32` when it is asked to, and its one context.
#[derive(Debug)]
pub struct Loopback {
    device: Handle,
    context: Handle,
}

/// A clip in OpenAL's memory.
#[derive(Clone, Copy, Debug)]
pub struct Buffer(u32);

/// A voice.
#[derive(Clone, Copy, Debug)]
pub struct Source(u32);

/// One of the library's ways to interpolate.
#[derive(Clone, Copy, Debug)]
pub struct Resampler(i32);

impl Loopback {
    /// Opens a device for loudspeakers, with no limiter and room for `source_count` voices.
    pub fn open(rate: i32, source_count: i32) -> Result<Self, String> {
        let attributes = [
            [ALC_FORMAT_CHANNELS_SOFT, ALC_STEREO_SOFT],
            [ALC_FORMAT_TYPE_SOFT, ALC_FLOAT_SOFT],
            [ALC_FREQUENCY, rate],
            [ALC_MONO_SOURCES, source_count],
            [ALC_HRTF_SOFT, 0],
            [ALC_OUTPUT_LIMITER_SOFT, 0],
            [0, 0],
        ];
        // SAFETY: a null name asks for the default, and the attributes end with a zero. The library
        // looks each handle up in its own lists, and refuses a null one.
        let loopback = unsafe {
            let device = alcLoopbackOpenDeviceSOFT(null());
            Self { device, context: alcCreateContext(device, attributes.as_flattened().as_ptr()) }
        };
        match loopback.context.is_null() {
            true => Err("OpenAL Soft cannot open its loopback device".into()),
            false => Ok(loopback),
        }
    }

    /// Calls go to the thread's current context, and several devices take turns.
    fn make_current(&self) {
        if alcGetThreadContext() != self.context {
            // SAFETY: the context lives as long as `self`.
            unsafe { alcSetThreadContext(self.context) };
        }
    }

    fn generate(&self, generate: unsafe extern "C" fn(i32, *mut u32)) -> u32 {
        self.make_current();
        let mut name = 0;
        // SAFETY: each `alGen` function writes as many names as it is asked for.
        unsafe { generate(1, &mut name) };
        name
    }

    /// Gives the first error since the last check.
    pub fn check(&self) -> Result<(), String> {
        self.make_current();
        match alGetError() {
            0 => Ok(()),
            code => Err(format!("OpenAL Soft gives error {code:#X}")),
        }
    }

    /// The resampler that the library calls `name`.
    pub fn resampler(&self, name: &CStr) -> Result<Resampler, String> {
        self.make_current();
        let is_named = |&index: &i32| {
            let found = alGetStringiSOFT(AL_RESAMPLER_NAME_SOFT, index);
            // SAFETY: the names are static C strings.
            !found.is_null() && unsafe { CStr::from_ptr(found) } == name
        };
        let index = (0..alGetInteger(AL_NUM_RESAMPLERS_SOFT)).find(is_named);
        index.map(Resampler).ok_or_else(|| format!("OpenAL Soft has no resampler {name:?}"))
    }

    /// Copies a clip of interleaved samples.
    pub fn load(&self, samples: &[f32], is_stereo: bool, rate: i32) -> Result<Buffer, String> {
        let byte_count = size_of_val(samples).try_into().map_err(|_| "the clip is too long")?;
        let format = if is_stereo { AL_FORMAT_STEREO_FLOAT32 } else { AL_FORMAT_MONO_FLOAT32 };
        let buffer = self.generate(alGenBuffers);
        // SAFETY: it copies `byte_count` bytes, which is all of `samples`.
        unsafe { alBufferData(buffer, format, samples.as_ptr(), byte_count, rate) };
        self.check().map(|()| Buffer(buffer))
    }

    /// A voice that will loop `buffer` once it is [played](Self::play).
    pub fn add_source(&self, buffer: Buffer, resampler: Resampler) -> Source {
        let source = self.generate(alGenSources);
        alSourcei(source, AL_BUFFER, buffer.0.cast_signed());
        alSourcei(source, AL_LOOPING, 1);
        alSourcei(source, AL_SOURCE_RESAMPLER_SOFT, resampler.0);
        Source(source)
    }

    /// Gives a voice the library's low-pass, which is a shelf with this gain above 5 kHz.
    pub fn add_low_pass(&self, source: Source, high_gain: f32) {
        let filter = self.generate(alGenFilters);
        alFilteri(filter, AL_FILTER_TYPE, AL_FILTER_LOWPASS);
        alFilterf(filter, AL_LOWPASS_GAINHF, high_gain);
        alSourcei(source.0, AL_DIRECT_FILTER, filter.cast_signed());
    }

    /// Starts a voice.
    pub fn play(&self, source: Source) {
        self.make_current();
        alSourcePlay(source.0);
    }

    /// Sets a voice's gain, as a factor.
    pub fn set_gain(&self, source: Source, gain: f32) {
        self.make_current();
        alSourcef(source.0, AL_GAIN, gain);
    }

    /// Sets a voice's speed.
    pub fn set_pitch(&self, source: Source, speed: f32) {
        self.make_current();
        alSourcef(source.0, AL_PITCH, speed);
    }

    /// Moves a voice. The listener is at the origin, and faces along -z.
    pub fn set_position(&self, source: Source, [x, y, z]: [f32; 3]) {
        self.make_current();
        alSource3f(source.0, AL_POSITION, x, y, z);
    }

    /// Overwrites `frames` with the mix.
    pub fn render(&self, frames: &mut [[f32; 2]]) {
        let frame_count = frames.len().try_into().unwrap_or(i32::MAX);
        // SAFETY: the device was opened for stereo `f32`, and there is room for this many frames.
        unsafe { alcRenderSamplesSOFT(self.device, frames.as_mut_ptr().cast(), frame_count) };
    }
}

impl Drop for Loopback {
    fn drop(&mut self) {
        // SAFETY: neither handle is used again. They free their sources, filters and buffers.
        unsafe {
            alcSetThreadContext(null_mut());
            alcDestroyContext(self.context);
            alcCloseDevice(self.device);
        }
    }
}
