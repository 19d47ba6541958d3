//! Loudness and true peak, against the signals of EBU Tech 3341 and 3342.

use stages::loudness::{Loudness, LoudnessAnalyzer, LoudnessMeter};
use stream_core::test_kit::signal::Tone;
use stream_core::test_kit::{ScriptedProducer, check_sink};
use stream_core::{
    AudioBuffer, ChannelLayout, Chunk, Format, MixJobContext, ReadableStream, Samples, Sink,
};

use crate::effect_support::{assert_real_time, conformance, mono, noise, stereo};

/// A 1 kHz tone, in parts of a level in dB and a length in seconds.
fn tone(rate: u32, parts: &[(f64, f64)]) -> Vec<f32> {
    let part = |&(level, seconds): &(f64, f64)| {
        let tone = Tone::new(1_000.0, rate.into()).amplitude(10_f64.powf(level / 20.0));
        tone.samples((seconds * f64::from(rate)) as usize)
    };
    parts.iter().flat_map(part).collect()
}

fn analyzed(format: Format, channels: &[impl AsRef<[f32]>]) -> LoudnessAnalyzer {
    let (mut analyzer, mut audio) =
        (LoudnessAnalyzer::new(format), AudioBuffer::from_channels(channels));
    analyzer
        .process(Chunk::new(format, audio.slice_mut(..)).unwrap().with_end_of_stream(true))
        .unwrap();
    analyzer
}

fn in_stereo(rate: u32, parts: &[(f64, f64)]) -> Loudness {
    let tone = tone(rate, parts);
    analyzed(Format::stereo(rate).unwrap(), &[&tone, &tone]).loudness()
}

#[track_caller]
fn assert_near(actual: f32, expected: f32, tolerance: f32) {
    assert!((actual - expected).abs() <= tolerance, "{actual}, not {expected}");
}

#[test]
fn a_steady_tone_has_its_level_at_any_usual_rate() {
    for rate in [22_050, 44_100, 48_000, 192_000] {
        let loudness = in_stereo(rate, &[(-23.0, 3.5)]);
        for lufs in [loudness.integrated, loudness.momentary, loudness.short_term] {
            assert_near(lufs, -23.0, 0.05);
        }
        assert_near(loudness.range, 0.0, 0.01);
    }
    // The shelf lies above the band of the lowest rates.
    let low = analyzed(
        Format::mono(1_000).unwrap(),
        &[Tone::new(300.0, 1e3).amplitude(1.0).samples(2_000)],
    );
    assert_near(low.loudness().integrated, -3.01 - 0.691, 0.1);
}

#[test]
fn quiet_parts_are_gated() {
    let parts = [(-72.0, 10.0), (-36.0, 10.0), (-23.0, 60.0), (-36.0, 10.0), (-72.0, 10.0)];
    assert_near(in_stereo(16_000, &parts).integrated, -23.0, 0.1);
    assert_near(
        in_stereo(16_000, &[(-26.0, 20.0), (-20.0, 20.1), (-26.0, 20.0)]).integrated,
        -23.0,
        0.1,
    );
    for parts in [(-75.0, 2.0), (-20.0, 0.39)] {
        assert_eq!(in_stereo(16_000, &[parts]).integrated, f32::NEG_INFINITY);
    }
}

#[test]
fn the_range_spans_the_levels_that_count() {
    for (levels, range) in [
        (&[-20.0, -30.0][..], 10.0),
        (&[-40.0, -20.0], 20.0),
        (&[-50.0, -35.0, -20.0, -35.0, -50.0], 15.0),
    ] {
        let parts: Vec<_> = levels.iter().map(|&level| (level, 20.0)).collect();
        assert_near(in_stereo(8_000, &parts).range, range, 0.05);
    }
}

#[test]
fn surround_channels_weigh_more_and_the_lfe_nothing() {
    let channels =
        [-28.0, -28.0, -24.0, 0.0, -30.0, -30.0].map(|level| tone(48_000, &[(level, 1.0)]));
    for layout in [ChannelLayout::SURROUND_5_1, ChannelLayout::SURROUND_5_1_SIDE] {
        assert_near(
            analyzed(mono().with_layout(layout), &channels).loudness().integrated,
            -23.0,
            0.05,
        );
    }
}

#[test]
fn true_peaks_are_found_wherever_they_lie_between_samples() {
    for frequency in [997.0, 8_000.0, 12_000.0, 16_000.0, 19_200.0] {
        for eighths in 0..8 {
            let tone = Tone::new(frequency, 48e3).amplitude(0.5).delay(f64::from(eighths) / 8.0);
            let fade = |frame: usize| (frame.min(2_999 - frame) as f32 / 1_000.0).min(1.0);
            let faded: Vec<_> =
                tone.samples(3_000).iter().enumerate().map(|(n, x)| x * fade(n)).collect();
            assert_near(analyzed(mono(), &[faded]).loudness().true_peak.0, -6.02, 0.05);
        }
    }
    // Two equal samples at the very end peak at 4/π between them.
    assert_near(analyzed(mono(), &[[0.0, 1.0, 1.0]]).loudness().true_peak.0, 2.1, 0.05);
}

#[test]
fn the_gain_to_a_loudness_allows_for_the_gate() {
    // Once the first part passes the absolute gate, it lowers the relative one below the second.
    let quiet = tone(8_000, &[(-72.0, 30.0), (-55.0, 10.0), (-40.0, 10.0)]);
    let format = Format::mono(8_000).unwrap();
    let analyzer = analyzed(format, &[&quiet]);
    let gain = analyzer.gain_to(-16.0).unwrap();
    assert!((analyzer.loudness().integrated + gain.0 + 16.0).abs() > 1.0);
    let loud: Vec<_> = quiet.iter().map(|sample| sample * gain.amplitude()).collect();
    assert_near(analyzed(format, &[loud]).loudness().integrated, -16.0, 0.01);
    assert_eq!(analyzed(format, &[[0.0; 8_000]]).gain_to(-16.0), None);
}

#[test]
fn blocks_do_not_matter_and_nothing_allocates() {
    let mut input = noise(1, 30_000, 0.5);
    input[100] = f32::NAN;
    let [whole, pieces @ ..] = [30_000, 1, 127].map(|size| {
        let mut analyzer = LoudnessAnalyzer::new(Format::mono(8_000).unwrap());
        assert_real_time(|| {
            input.chunks(size).for_each(|it| analyzer.add(Samples::from_planar(it, 1)));
        });
        analyzer.loudness()
    });
    assert!(whole.integrated.is_finite());
    assert_eq!(pieces, [whole; 2]);
}

#[test]
fn the_meter_hears_each_frame_once_and_gaps_as_silence() {
    let (format, burst) = (Format::mono(8_000).unwrap(), noise(2, 9_000, 0.3));
    let source = ScriptedProducer::new(format).packet(0, &[&burst]).packet(60_123, &[&burst]);
    let (meter, readings) = LoudnessMeter::new(source);
    let (mut stream, mut ctx) = (ReadableStream::new(meter), MixJobContext::new());
    for frame in (0..9_000).step_by(100) {
        stream.read(&mut ctx, frame, 333).unwrap().unwrap().set_consumed(100);
    }
    stream.read_into(&mut ctx, 60_000, AudioBuffer::new(1, 12_000).slice_mut(..)).unwrap();
    let all = [&burst[..], &[0.0; 51_123], &burst, &[0.0; 2_877]].concat();
    assert_eq!(readings.get(), analyzed(format, &[all]).loudness());
    stream.advance(&mut ctx, 1_i64 << 40).unwrap();
    assert_eq!(readings.get().short_term, f32::NEG_INFINITY);
}

#[test]
fn the_meter_and_the_analyzer_conform() {
    let source = || ScriptedProducer::new(mono()).packet(0, &[noise(3, 9_600, 0.5)]);
    conformance().stage(|| LoudnessMeter::new(source()).0).unwrap();
    check_sink(stereo(), || LoudnessAnalyzer::new(stereo())).unwrap();
}
