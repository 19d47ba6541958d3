use std::time::Duration;

use assert_no_alloc::{assert_no_alloc, violation_count};
use io_cpal::test_kit::FakeDevice;
use io_cpal::{DeviceEvent, DeviceHandle, DeviceOptions, Output, Playback};
use stream_core::test_kit::ScriptedProducer;
use stream_core::{AudioBuffer, Chunk, Format, Sink, StreamError};

pub(crate) fn mono(rate: u32) -> Format {
    Format::mono(rate).unwrap()
}

pub(crate) fn millis(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// A device that fails the test if a callback allocates or frees.
pub(crate) fn fake(format: Format) -> FakeDevice {
    FakeDevice::new(format).with_guard(|callback| {
        let before = violation_count();
        assert_no_alloc(callback);
        assert_eq!(violation_count(), before, "a callback allocated or freed");
    })
}

/// A sample that tells its frame, and is never zero.
pub(crate) fn numbered(frame: u64) -> f32 {
    (frame + 1) as f32 / (1 << 24) as f32
}

pub(crate) fn ramp(frame_count: usize) -> Vec<f32> {
    (0..frame_count as u64).map(numbered).collect()
}

pub(crate) fn ramp_stream(format: Format, frame_count: usize) -> ScriptedProducer {
    ScriptedProducer::new(format).packet(0, &vec![ramp(frame_count); format.channel_count()])
}

pub(crate) fn play_ramp(options: &DeviceOptions, frame_count: usize) -> Playback {
    let output = Output::open(options).unwrap();
    let stream = ramp_stream(output.format(), frame_count);
    output.start(stream).unwrap()
}

/// The first channel, without the silence at either end.
pub(crate) fn trimmed(audio: &AudioBuffer) -> &[f32] {
    without_silence(audio.channel(0))
}

pub(crate) fn without_silence(samples: &[f32]) -> &[f32] {
    let end = samples.iter().rposition(|&sample| sample != 0.0).map_or(0, |last| last + 1);
    &samples[samples.iter().position(|&sample| sample != 0.0).unwrap_or(0)..end]
}

/// What all the device's streams have played, end to end.
pub(crate) fn all_heard(device: &FakeDevice) -> Vec<f32> {
    device.takes().iter().flat_map(|(_, take)| trimmed(take).to_vec()).collect()
}

pub(crate) fn run_to_event(device: &FakeDevice, handle: &DeviceHandle) -> DeviceEvent {
    let mut event = None;
    device.run_until(|| {
        event = handle.next_event();
        event.is_some()
    });
    event.unwrap()
}

pub(crate) fn push(
    sink: &mut dyn Sink,
    format: Format,
    samples: &[f32],
    is_last: bool,
) -> Result<(), StreamError> {
    let mut audio = AudioBuffer::from_channels(&vec![samples; format.channel_count()]);
    sink.process(Chunk::new(format, audio.slice_mut(..))?.with_end_of_stream(is_last))
}
