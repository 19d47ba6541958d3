use stream_core::{AudioBuffer, Samples, SamplesMut};

#[test]
fn every_channel_starts_on_a_cache_line_also_in_a_copy() {
    let originals: Vec<_> = (1..40).map(|frames| AudioBuffer::new(3, frames * 7)).collect();
    for buffer in originals.iter().chain(&originals.clone()) {
        assert!(buffer.slice(..).channels().all(|channel| channel.as_ptr().addr() % 64 == 0));
    }
    let buffer = AudioBuffer::from_channels(&[&[1.0, 2.0][..], &[3.0]]).clone();
    assert_eq!(buffer.slice(..).channels().collect::<Vec<_>>(), [[1.0, 2.0], [3.0, 0.0]]);
}

#[test]
fn ranges_and_channels_are_cut_to_what_exists() {
    let samples = Samples::from_planar(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 2);
    assert_eq!(samples.slice(1..99).channel(1), [5.0, 6.0]);
    assert_eq!(samples.slice(1..).slice(..=0).channel(1), [5.0]);
    assert_eq!((samples.slice(99..).frame_count(), samples.channel(2)), (0, &[][..]));
    for mut empty in [AudioBuffer::default(), AudioBuffer::new(0, 8), AudioBuffer::new(2, 0)] {
        empty.slice_mut(4..).copy_from(samples);
        assert!(empty.channel(0).is_empty());
    }
}

#[test]
fn writing_to_a_slice_touches_nothing_else() {
    let mut data = [0.0; 12];
    let mut all = SamplesMut::from_planar(&mut data, 3);
    all.slice_mut(1..3).copy_from(Samples::from_planar(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 2));
    all.slice_mut(3..).with_slices(|channels| channels[2].fill(channels.len() as f32));
    assert_eq!(data, [0.0, 1.0, 2.0, 0.0, 0.0, 4.0, 5.0, 0.0, 0.0, 0.0, 0.0, 3.0]);
}

#[test]
fn a_checked_slice_is_refused_where_a_slice_of_samples_would_be() {
    let samples = [1.0, 2.0, 3.0];
    let mut buffer = AudioBuffer::from_channels(&[samples]);
    for (start, end) in (0..5).flat_map(|start| (0..5).map(move |end| (start, end))) {
        let got = [
            buffer.checked_slice(start..end).map(|it| it.channel(0).to_vec()),
            buffer.checked_slice_mut(start..end).map(|it| it.channel(0).to_vec()),
            buffer.slice(..).checked_slice(start..end).map(|it| it.channel(0).to_vec()),
            buffer.slice_mut(..).checked_slice_mut(start..end).map(|it| it.channel(0).to_vec()),
        ];
        assert!(got.iter().all(|it| it.as_deref() == samples.get(start..end)), "{start}..{end}");
    }
    assert!(buffer.checked_slice(4..).is_none() && buffer.checked_slice(..=usize::MAX).is_none());
}
