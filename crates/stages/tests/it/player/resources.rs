use std::sync::Arc;

use sample_resource::{PlanarResource, SampleResourceF32, SampleResourceInfo};
use stages::player::{Player, PlayerError, PlayerSettings, SharedResource};
use stream_core::{ChannelLayout, Format, MixJobContext, ReadableStream};
use timeline_core::TimelineRate;

use super::RATE;

fn silent(channel_count: usize, rate: Option<f64>) -> SharedResource {
    PlanarResource::new(vec![vec![0.0; 4]; channel_count], rate).unwrap().into()
}

struct Table(Vec<f32>);

impl SampleResourceF32 for Table {
    fn info(&self) -> SampleResourceInfo {
        let len_frames = self.0.len() as u64;
        SampleResourceInfo { num_channels: 1, len_frames, sample_rate: Some(RATE) }
    }

    fn channel(&self, index: usize) -> Option<&[f32]> {
        (index == 0).then_some(&self.0)
    }
}

#[test]
fn planar_audio_in_memory_plays_with_no_copy() {
    let ways: [fn(Vec<f32>) -> SharedResource; 3] = [
        |samples| PlanarResource::new(vec![samples], RATE).unwrap().into(),
        |samples| Arc::new(PlanarResource::new(vec![samples], RATE).unwrap()).into(),
        |samples| SharedResource::planar(Table(samples)),
    ];
    for share in ways {
        let samples = vec![0.5; 10_000];
        let address = samples[1_100..].as_ptr();
        let settings = PlayerSettings::new().region(100..).fade_in(50).fade_out(50);
        let mut stream = ReadableStream::new(Player::new(share(samples), &settings).unwrap());
        let packet = stream.read(&mut MixJobContext::new(), 1_000, 4_096).unwrap().unwrap();
        assert_eq!((packet.channel(0).as_ptr(), packet.frame_count()), (address, 4_096));
    }
}

#[test]
fn x1_a_resource_with_no_rate_plays_at_the_one_given() {
    assert_eq!(silent(2, None).format(), Err(PlayerError::NoRate));
    assert_eq!(silent(2, None).with_default_rate(8_000).format().ok(), Format::stereo(8_000).ok());
    assert_eq!(silent(2, Some(RATE)).with_default_rate(8_000).format().unwrap().rate(), 48_000);
}

#[test]
fn a_rate_that_is_not_whole_is_rounded_and_the_rest_reported() {
    let resource = silent(1, Some(22_254.5));
    assert_eq!(resource.format().unwrap().rate(), 22_255);
    let speed = |resource| Player::new(resource, &PlayerSettings::new()).unwrap().natural_speed();
    assert_eq!(Some(speed(resource)), TimelineRate::new(44_509, 44_510));
    assert_eq!(speed(silent(1, Some(RATE))), TimelineRate::ONE);
}

#[test]
fn a_layout_can_be_given_and_a_bad_format_is_refused() {
    let side = ChannelLayout::SURROUND_5_1_SIDE;
    assert_eq!(silent(6, Some(RATE)).with_layout(side).format().unwrap().layout(), side);
    let cases = [
        (silent(2, Some(RATE)).with_layout(side), "the layout has 6 channels, but the resource"),
        (silent(65, Some(RATE)), "channel count 65 is out of range"),
        (silent(1, Some(f64::NAN)), "sample rate NaN Hz is out of range"),
        (silent(1, Some(999.9)), "sample rate 999.9 Hz is out of range"),
    ];
    for (resource, expected) in cases {
        let message = resource.format().unwrap_err().to_string();
        assert!(message.starts_with(expected), "{message}");
    }
}
