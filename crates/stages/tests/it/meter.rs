use stages::meter::Meter;
use stream_core::test_kit::signal::Tone;
use stream_core::test_kit::{ScriptedProducer, check_stage};
use stream_core::{Format, MixJobContext, ReadableStream};

fn source() -> ScriptedProducer {
    let channels = [Tone::new(1_000.0, 48e3).samples(4_800), vec![-0.25; 4_800]];
    ScriptedProducer::new(Format::stereo(48_000).unwrap()).packet(0, &channels)
}

#[test]
fn levels_match_their_formulas_and_fall_in_silence() {
    let (meter, levels) = Meter::new(source());
    let (mut stream, mut ctx) = (ReadableStream::new(meter), MixJobContext::new());
    // Frames that are lent twice count once.
    for frame in (0..3_000).step_by(100) {
        stream.read(&mut ctx, frame, 333).unwrap().unwrap().set_consumed(100);
    }
    let [sine, constant] = levels.channels().collect::<Vec<_>>()[..] else { panic!() };
    assert!((sine.peak - 0.9).abs() < 1e-6 && (sine.rms - 0.9 / 2_f32.sqrt()).abs() < 1e-5);
    assert_eq!((constant.peak, constant.rms), (0.25, 0.25));
    assert_eq!(levels.loudest(), sine);
    stream.advance(&mut ctx, 9_600).unwrap();
    assert_eq!(levels.loudest().peak, 0.0);
}

#[test]
fn levels_fall_when_the_stream_is_no_longer_read() {
    let endings: [fn(&mut ReadableStream); 2] = [ReadableStream::idle, |it| it.set_timeline(None)];
    for end in endings {
        let (meter, levels) = Meter::new(source());
        let mut stream = ReadableStream::new(meter);
        stream.read(&mut MixJobContext::new(), 0, 3_000).unwrap();
        assert!(stream.wants_idle() && levels.loudest().peak > 0.8);
        end(&mut stream);
        assert_eq!(levels.loudest(), Default::default());
    }
}

#[test]
fn the_meter_conforms() {
    check_stage(|| Meter::new(source()).0).unwrap();
}
