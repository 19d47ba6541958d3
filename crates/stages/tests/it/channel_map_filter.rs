//! The channel map as an effect.

use stages::channel_map::{ChannelMap, ChannelMatrix};
use stream_core::{ChannelLayout, Effect};

use crate::effect_support::{assert_conforms, filtered, mono, stereo};

#[test]
fn it_widens_and_narrows() {
    let widened = filtered(ChannelMap::to(ChannelLayout::STEREO), mono(), &[[1.0, 2.0, 3.0]], 2);
    assert_eq!(widened, [[1.0, 2.0, 3.0]; 2]);
    let sides = [[1.0, 2.0, 3.0], [3.0, 0.0, 5.0]];
    assert_eq!(
        filtered(ChannelMap::to(ChannelLayout::MONO), stereo(), &sides, 2),
        [[2.0, 1.0, 4.0]]
    );
}

#[test]
fn a_given_matrix_must_fit_both_sides() {
    let crossed = ChannelMatrix::from_rows(&[[0.0, 1.0], [1.0, 0.0]]).unwrap();
    assert!(ChannelMap::with_matrix(ChannelLayout::QUAD, crossed.clone()).is_err());
    let swap = ChannelMap::with_matrix(ChannelLayout::STEREO, crossed).unwrap();
    assert_eq!(
        swap.output_layout(mono()).unwrap_err().to_string(),
        "expected 2 channels, but got 1"
    );
    assert_eq!(filtered(swap, stereo(), &[[1.0], [2.0]], 4), [[2.0], [1.0]]);
}

#[test]
fn it_conforms() {
    for layout in [ChannelLayout::MONO, ChannelLayout::SURROUND_5_1] {
        assert_conforms(stereo(), || ChannelMap::to(layout));
    }
}

#[cfg(feature = "effect")]
#[test]
fn in_an_effect_stage_it_maps_a_stream() {
    use stages::effect::EffectStage;
    use stream_core::test_kit::ScriptedProducer;
    use stream_core::{MixJobContext, ReadableStream};

    let make = || {
        let source = ScriptedProducer::new(stereo()).packet(5, &[[1.0; 900], [2.0; 900]]);
        ReadableStream::new(EffectStage::new(source, ChannelMap::to(ChannelLayout::MONO)).unwrap())
    };
    let mut stream = make();
    let packet = stream.read(&mut MixJobContext::new(), 0, 7).unwrap().unwrap();
    assert_eq!((packet.format(), packet.channel(0)), (mono(), &[1.5; 2][..]));
    crate::effect_support::conformance().stage(make).unwrap();
}
