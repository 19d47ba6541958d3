use std::f32::consts::FRAC_1_SQRT_2 as H;

use stages::channel_map::ChannelMatrix;
use stream_core::{AudioBuffer, ChannelLayout};

fn rows(source: ChannelLayout, dest: ChannelLayout) -> Vec<Vec<f32>> {
    ChannelMatrix::between(source, dest).rows().map(<[f32]>::to_vec).collect()
}

#[test]
fn the_usual_matrices_go_by_speaker() {
    let (mono, stereo) = (ChannelLayout::MONO, ChannelLayout::STEREO);
    let (back, side) = (ChannelLayout::SURROUND_5_1, ChannelLayout::SURROUND_5_1_SIDE);
    assert_eq!(rows(mono, stereo), [[1.0], [1.0]]);
    assert_eq!(rows(mono, back).concat(), [0.0, 0.0, 1.0, 0.0, 0.0, 0.0]);
    assert_eq!(rows(stereo, mono), [[0.5, 0.5]]);
    assert_eq!(rows(stereo, ChannelLayout::QUAD), [[1.0, 0.0], [0.0, 1.0], [0.0; 2], [0.0; 2]]);
    for surround in [back, side] {
        let expected = [[1.0, 0.0, H, 0.0, H, 0.0], [0.0, 1.0, H, 0.0, 0.0, H]];
        assert_eq!(rows(surround, stereo), expected);
    }
    assert_eq!(rows(back, mono), [[0.5, 0.5, H, 0.0, H / 2.0, H / 2.0]]);
    assert_eq!(rows(side, back), rows(back, back));
}

#[test]
fn every_layout_maps_to_itself_and_only_the_lfe_is_ever_dropped() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let mask = rng.u32(1..1 << 18);
        let layout = ChannelLayout::with_mask(rng.usize(1..=20), mask).unwrap();
        for (index, row) in rows(layout, layout).iter().enumerate() {
            assert_eq!((row[index], row.iter().sum::<f32>()), (1.0, 1.0), "{layout}");
        }
        let placed = ChannelLayout::with_mask((mask | 3).count_ones() as usize, mask | 3).unwrap();
        let folded = rows(placed, ChannelLayout::MONO).concat();
        let dropped = folded.iter().position(|&gain| gain == 0.0);
        assert_eq!(dropped, placed.channel_of(stream_core::Speaker::LowFrequency), "{placed}");
    }
}

#[test]
fn a_matrix_of_your_own_is_checked_and_applied() {
    let mut dest = AudioBuffer::from_channels(&[[9.0], [9.0]]);
    let matrix = ChannelMatrix::from_rows(&[[0.0, 0.0], [0.5, -1.0]]).unwrap();
    matrix.apply(AudioBuffer::from_channels(&[[4.0], [0.5]]).slice(..), dest.slice_mut(..));
    assert_eq!([dest.channel(0), dest.channel(1)], [[0.0], [1.5]]);

    let ragged = ChannelMatrix::from_rows(&[vec![1.0, 1.0], vec![1.0]]).unwrap_err();
    assert_eq!((ragged.quantity, ragged.value), ("matrix row length", 1.0));
    assert!(ChannelMatrix::from_rows(&[[f32::NAN]]).is_err());
    assert!(ChannelMatrix::from_rows(&[[0.0; 0]; 0]).is_err());
}
