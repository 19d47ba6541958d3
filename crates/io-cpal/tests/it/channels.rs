//! Audio interfaces, whose channels are numbered sockets, and choosing among channels.

use io_cpal::test_kit::FakeDevice;
use io_cpal::{Capture, DeviceOptions, DeviceSink, Direction, Output};
use stream_core::test_kit::ScriptedProducer;
use stream_core::{ChannelLayout, Format, SampleEncoding, Sink, Source};

use crate::support::*;

/// Socket `n` captures `n / 16`.
fn interface(channel_count: usize) -> FakeDevice {
    let format = Format::new(48_000, ChannelLayout::with_mask(channel_count, 0).unwrap()).unwrap();
    fake(format).with_alsa_order().with_signal(|_, channel| (channel + 1) as f32 / 16.0)
}

/// Which of the stream's channels, counted from 1, each socket plays.
fn sockets(device: &FakeDevice, options: &DeviceOptions, layout: ChannelLayout) -> Vec<i32> {
    let channels: Vec<_> = (1..=layout.channel_count()).map(|n| [n as f32 / -16.0]).collect();
    let stream = ScriptedProducer::new(Format::new(48_000, layout).unwrap()).packet(0, &channels);
    let _playback = Output::open(options).unwrap().start(stream).unwrap();
    (0..2).for_each(|_| device.step(1));
    device.heard().slice(..).channels().map(|channel| (channel[0] * -16.0) as i32).collect()
}

/// Which socket each captured channel is from.
fn captured(device: &FakeDevice, options: &DeviceOptions) -> Vec<i32> {
    let mut capture = Capture::open(options).unwrap();
    device.step(1);
    capture.take().unwrap().samples().channels().map(|it| (it[0] * 16.0) as i32).collect()
}

#[test]
fn an_interface_has_left_and_right_first_and_is_never_reordered() {
    for count in [4, 6, 8] {
        let (device, in_order) = (interface(count), (1..=count as i32).collect::<Vec<_>>());
        let layout = device.options().probe(Direction::Output).unwrap().format.layout();
        assert_eq!(layout.to_string(), format!("FL+FR+{} unplaced", count - 2));
        assert_eq!(sockets(&device, &device.options(), layout), in_order);
        assert_eq!(captured(&device, &device.options()), in_order);
    }
}

#[test]
fn an_interface_is_surround_for_whoever_says_so() {
    let (device, layout) = (interface(6), ChannelLayout::SURROUND_5_1);
    let format = Format::new(48_000, layout).unwrap();
    assert_eq!(device.options().format(format).probe(Direction::Output).unwrap().format, format);
    assert_eq!(sockets(&device, &device.options(), layout), [1, 2, 5, 6, 3, 4]);
    DeviceSink::open(&device.options()).unwrap().set_input(format, 0).unwrap();
}

#[test]
fn chosen_channels_are_the_only_ones_used_in_every_sample_type() {
    use SampleEncoding::*;
    for encoding in [U8, S16, S24, S32, F32, F64] {
        let device = interface(8).with_encoding(encoding);
        let options = device.options().channel_map([6, 2]);
        assert_eq!(sockets(&device, &options, ChannelLayout::STEREO), [0, 0, 2, 0, 0, 0, 1, 0]);
        assert_eq!(captured(&device, &options), [7, 3]);
        let options = device.options().channel_map(1..7);
        let heard = sockets(&device, &options, ChannelLayout::SURROUND_5_1);
        assert_eq!(heard, [0, 1, 2, 3, 4, 5, 6, 0], "{encoding}");
    }
}

#[test]
fn a_map_that_cannot_be_kept_is_refused() {
    let options = || interface(6).options();
    for (options, message) in [
        (options().channel_map([0, 6]), "the channel map needs 7 channels, but the device has 6"),
        (options().channel_map([usize::MAX]), "but the device has 6"),
        (options().channel_map([1, 0, 1]), "the channel map names a channel twice"),
        (options().channel_map([]), "channel count 0 is out of range"),
    ] {
        let error = Output::open(&options).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}
