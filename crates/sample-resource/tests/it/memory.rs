use std::sync::Arc;

use sample_resource::{
    InterleavedResource, PlanarResource, PlayheadBehavior, SampleResource, SampleResourceF32Mut,
    SampleResourceInfo,
};

/// The same three stereo frames, stored in each way.
fn resources() -> [Box<dyn SampleResource>; 3] {
    let planar = PlanarResource::new(vec![vec![0.25, 0.5, 0.75], vec![-0.25, -0.5, -0.75]], None);
    let interleaved = InterleavedResource::new(vec![32_i8, -32, 64, -64, 96, -96], 2, None);
    let planar = planar.unwrap();
    [Box::new(planar.clone()), Box::new(Arc::new(planar)), Box::new(interleaved.unwrap())]
}

#[test]
fn x1_info_never_changes() {
    let expected = SampleResourceInfo { num_channels: 2, len_frames: 3, sample_rate: None };
    for resource in resources() {
        assert_eq!(resource.info(), expected);
        resource.fill_buffers_f32(&mut [&mut [0.0; 8]], 0..8, 1);
        resource.cache(2, 7);
        assert_eq!(resource.info(), expected);
    }
}

#[test]
fn x5_a_resource_neither_loops_nor_reverses() {
    for resource in resources() {
        let backwards = PlayheadBehavior { playback_speed: 2.0, is_playing_backwards: true };
        resource.notify_playhead_behavior(backwards);
        let (mut left, mut right) = ([9.0; 5], [9.0; 5]);
        assert_eq!(resource.fill_buffers_f32(&mut [&mut left, &mut right], 1..5, 1), 2);
        assert_eq!((left, right), ([9.0, 0.5, 0.75, 9.0, 9.0], [9.0, -0.5, -0.75, 9.0, 9.0]));
    }
}

#[test]
fn x7_resources_in_memory_report_no_cache() {
    assert!(resources().iter().all(|resource| resource.cache_info().is_none()));
    let PlayheadBehavior { playback_speed, is_playing_backwards } = PlayheadBehavior::default();
    assert_eq!((playback_speed, is_playing_backwards), (1.0, false));
}

#[test]
fn planar_channels_are_taken_over_and_can_be_changed_in_place() {
    let channel = vec![0.0; 4];
    let address = channel.as_ptr();
    let mut resource = PlanarResource::new(vec![channel], 8_000.0).unwrap();
    resource.channel_mut(0).unwrap()[1] = 0.5;
    assert!(resource.channel_mut(1).is_none());
    let channels = resource.into_channels();
    assert_eq!((channels[0].as_ptr(), channels[0][1]), (address, 0.5));
}

#[test]
fn samples_of_the_wrong_shape_are_refused_with_their_numbers() {
    let errors = [
        PlanarResource::new(vec![], None).unwrap_err(),
        InterleavedResource::new(vec![0_u8; 4], 0, None).unwrap_err(),
        PlanarResource::new(vec![vec![0.0; 3], vec![0.0; 2]], None).unwrap_err(),
        InterleavedResource::new(vec![0_u8; 7], 2, None).unwrap_err(),
    ];
    let expected = [
        "a resource needs at least one channel",
        "a resource needs at least one channel",
        "channel 1 has 2 frames, but channel 0 has 3",
        "7 samples are not whole frames of 2 channels",
    ];
    assert_eq!(errors.map(|error| error.to_string()), expected);
}
