use stream_core::{ChannelLayout, Decibels, Format, Speaker};

#[test]
fn a_channel_count_has_its_usual_layout() {
    let layouts =
        [1, 2, 3, 4, 5, 6, 7, 8, 9].map(|count| ChannelLayout::with_count(count).unwrap());
    assert_eq!(
        layouts.map(|layout| layout.to_string()),
        ["mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1", "9 unplaced"],
    );
    assert_eq!(
        layouts.map(ChannelLayout::mask),
        [0x4, 0x3, 0x7, 0x33, 0x37, 0x3F, 0x70F, 0x63F, 0]
    );
}

#[test]
fn a_mask_may_have_too_many_too_few_or_unknown_bits() {
    let name = |count, mask| ChannelLayout::with_mask(count, mask).unwrap().to_string();
    assert_eq!(name(2, 0x3F), "stereo");
    assert_eq!(name(4, 0x103), "FL+FR+BC+1 unplaced");
    assert_eq!(name(6, 0x8000_060F), "5.1(side)");
    assert_eq!(ChannelLayout::SURROUND_5_1_SIDE.speaker(4), Some(Speaker::SideLeft));
    assert_eq!(ChannelLayout::SURROUND_5_1_SIDE.channel_of(Speaker::BackLeft), None);
}

#[test]
fn speakers_and_channels_map_to_each_other() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..1_000 {
        let layout = ChannelLayout::with_mask(rng.usize(1..=64), rng.u32(..)).unwrap();
        let placed = layout.mask().count_ones() as usize;
        for channel in 0..placed {
            assert_eq!(layout.channel_of(layout.speaker(channel).unwrap()), Some(channel));
        }
        assert!(placed <= layout.channel_count() && layout.speaker(placed).is_none());
    }
}

#[test]
fn a_value_past_a_limit_is_named_with_the_limit() {
    assert!(Format::mono(1_000).is_ok() && Format::mono(768_000).is_ok());
    assert!(Decibels(60.0).validate().is_ok() && Decibels(f32::NEG_INFINITY).validate().is_ok());
    assert!(ChannelLayout::with_count(0).is_err() && Decibels(f32::NAN).validate().is_err());
    let errors = [
        Format::mono(768_001).unwrap_err(),
        ChannelLayout::with_count(65).unwrap_err(),
        Decibels(60.1).validate().unwrap_err(),
    ];
    assert_eq!(
        errors.map(|error| error.to_string()),
        [
            "sample rate 768001 Hz is out of range: it must be from 1000 to 768000 Hz",
            "channel count 65 is out of range: it must be from 1 to 64",
            "gain 60.1 dB is out of range: it must be at most 60 dB",
        ],
    );
}

#[test]
fn decibels_are_exact_at_unity_and_in_silence() {
    assert_eq!(
        [0.0, -20.0, -160.0, -200.0].map(|db| Decibels(db).amplitude()),
        [1.0, 0.1, 0.0, 0.0]
    );
    assert!(Decibels(-159.9).amplitude() > 0.0);
    assert_eq!([-10.0, 0.0].map(Decibels::from_amplitude), [Decibels(20.0), Decibels::SILENCE]);
}
