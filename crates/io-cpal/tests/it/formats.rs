use io_cpal::test_kit::FakeDevice;
use io_cpal::{Capture, DeviceOptions, Direction, Output};
use stream_core::test_kit::ScriptedProducer;
use stream_core::{AudioBuffer, ChannelLayout, Format, SampleEncoding, Source};

use crate::support::*;

fn play(device: &FakeDevice, channels: &[Vec<f32>]) -> AudioBuffer {
    let output = Output::open(&device.options()).unwrap();
    let stream = ScriptedProducer::new(output.format()).packet(0, channels);
    let _playback = output.start(stream).unwrap();
    device.step(channels[0].len());
    device.step(0);
    device.heard()
}

fn capture(device: &FakeDevice, frame_count: usize) -> Vec<Vec<f32>> {
    let mut capture = Capture::open(&device.options()).unwrap();
    device.step(frame_count);
    capture.take().unwrap().samples().channels().map(<[f32]>::to_vec).collect()
}

#[test]
fn every_sample_type_carries_what_it_can_hold_exactly() {
    use SampleEncoding::*;
    for (encoding, bits) in [(U8, 8), (S16, 16), (S24, 24), (S32, 24), (F32, 24), (F64, 24)] {
        let step = 0.5_f32.powi(bits - 1);
        let samples = vec![-1.0, -step, 0.0, step, 0.5, 1.0 - step];
        let device = || fake(mono(48_000)).with_encoding(encoding);
        assert_eq!(
            play(&device(), std::slice::from_ref(&samples)).channel(0),
            samples,
            "{encoding}"
        );
        let signal = samples.clone();
        let input = device().with_signal(move |frame, _| signal[frame as usize]);
        assert_eq!(capture(&input, 6), [samples], "{encoding}");
    }
}

#[test]
fn a_16_bit_device_gets_dither_where_rounding_would_lose_the_signal() {
    let device = fake(mono(48_000)).with_encoding(SampleEncoding::S16);
    let heard = play(&device, &[vec![0.25 / 32_768.0; 40_000]]);
    let mean = heard.channel(0).iter().sum::<f32>() * 32_768.0 / 40_000.0;
    assert!((mean - 0.25).abs() < 0.01, "{mean}");
}

#[test]
fn an_unsigned_device_is_silent_before_it_has_a_stream() {
    let device = fake(mono(48_000)).with_encoding(SampleEncoding::U8);
    let _output = Output::open(&device.options()).unwrap();
    (0..2).for_each(|_| device.step(4));
    assert_eq!(device.heard().channel(0), [0.0; 4]);
}

#[test]
fn surround_goes_to_and_from_alsas_order() {
    let orders: [&[u8]; 4] =
        [&[0, 1, 2, 3], &[0, 1, 3, 4, 2], &[0, 1, 4, 5, 2, 3], &[0, 1, 4, 5, 2, 3, 6, 7]];
    for order in orders {
        let format = Format::new(48_000, ChannelLayout::with_count(order.len()).unwrap()).unwrap();
        let device = || fake(format).with_alsa_order().with_encoding(SampleEncoding::S24);
        let level = |channel: usize| channel as f32 / 8.0;
        let ours: Vec<_> = (0..order.len()).map(|channel| vec![level(channel)]).collect();
        let heard = play(&device(), &ours);
        for (index, &channel) in order.iter().enumerate() {
            assert_eq!(heard.channel(index), [level(channel.into())], "{format}");
        }
        let input = device().with_signal(move |_, index| level(order[index].into()));
        assert_eq!(capture(&input, 1), ours, "{format}");
    }
}

#[test]
fn wishes_choose_among_the_devices_formats() {
    let options = fake(mono(48_000)).with_format(mono(96_000)).options();
    let probe = |options: DeviceOptions| options.probe(Direction::Output).unwrap();
    assert_eq!(probe(options.clone()).to_string(), "48000 Hz mono f32");
    let config = probe(options.rate(88_200).channel_count(2).period(millis(5)));
    assert_eq!((config.format, config.period_frame_count), (mono(96_000), 480));
}

#[test]
fn bad_options_are_refused_with_their_numbers_and_the_choices() {
    let options = || fake(mono(48_000)).options();
    for (options, message) in [
        (options().rate(5), "sample rate 5 Hz is out of range"),
        (options().channel_count(65), "channel count 65 is out of range"),
        (options().period(millis(0)), "device period 0 ms is out of range"),
        (options().name("x\u{1b}"), r#"no output device called "x\u{1b}": choose one of "fake""#),
    ] {
        let error = Output::open(&options).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}
