//! Files that were joined end to end, as by `cat`.

use io_file::FileWarningKind::DamagedPackets;
use stages::channel_map::ChannelMatrix;
use stages::resampler::{Quality, resample_planar};
use stream_core::{AudioBuffer, Format};

use crate::support::{
    Decoded, assert_seeks_match, corpus, decode, ffmpeg, interleave, max_difference,
};

fn file(name: &str) -> &'static [u8] {
    &corpus::named(name).file
}

/// The whole of `audio`, converted in one piece.
fn converted(audio: &Decoded, format: Format) -> Vec<f32> {
    let (own, count) = (audio.info.format(), audio.info.format().channel_count());
    let channel = |first| audio.samples[first..].iter().step_by(count).copied().collect::<Vec<_>>();
    let channels: Vec<_> = (0..count).map(channel).collect();
    let channels = resample_planar(&channels, own.rate(), format.rate(), Quality::High).unwrap();
    let mut mapped = AudioBuffer::new(format.channel_count(), channels[0].len());
    let matrix = ChannelMatrix::between(own.layout(), format.layout());
    matrix.apply(AudioBuffer::from_channels(&channels).slice(..), mapped.slice_mut(..));
    interleave(mapped.slice(..))
}

#[test]
fn a_file_joined_to_itself_plays_twice() {
    for name in [
        "s16.wav",
        "vbr.mp3",
        "stereo.ogg",
        "stereo.opus",
        "s16.flac",
        "pipe.flac",
        "alac.m4a",
        "stereo.m4a",
        "fragments.mp4",
        "opus.webm",
        "pipe-opus.webm",
        "sox.aiff",
        "f32.caf",
        "s16.au",
    ] {
        let (once, twice) = (decode(file(name)), decode(&file(name).repeat(2)));
        assert_eq!(
            (twice.samples.len(), twice.warnings),
            (2 * once.samples.len(), vec![]),
            "{name}"
        );
        assert!(twice.samples == once.samples.repeat(2), "{name}");
    }
}

#[test]
fn every_part_is_converted_to_the_format_of_the_first() {
    for names in [
        &["cbr.mp3", "low.mp3", "vbr.mp3"][..],
        &["pipe.mp3", "layer2.mp2", "side.aac"],
        &["stereo.ogg", "stereo.opus", "sox.ogg", "flac.oga"],
        &["5.1.opus", "stereo.ogg"],
        &["s16.flac", "s24.flac", "pipe.flac", "cbr.mp3", "s16.flac"],
        &["low.mp3", "stereo.opus", "u8.wav", "opus.webm", "s16.mov"],
    ] {
        let joined: Vec<u8> = names.iter().flat_map(|name| file(name)).copied().collect();
        let (decoded, format) = (decode(&joined), decode(file(names[0])).info.format());
        let expected: Vec<_> =
            names.iter().flat_map(|name| converted(&decode(file(name)), format)).collect();
        assert_eq!(decoded.info.format(), format);
        assert_eq!(
            (decoded.samples.len(), decoded.warnings),
            (expected.len(), vec![]),
            "{names:?}"
        );
        let difference = max_difference(&decoded.samples, &expected);
        assert!(difference < 1e-6, "{names:?} is off by {difference}");
        assert_seeks_match(&joined, if names.concat().contains("opus") { 1e-6 } else { 0.0 });
    }
}

#[test]
fn parts_at_one_other_rate_have_no_seam_between_them() {
    let part =
        |rate| ffmpeg(&format!("-f lavfi -i aevalsrc=0.5:s={rate}:d=0.2 -sample_fmt s16 a.flac"));
    for rate in [1000, 44_101, 384_000] {
        let decoded = decode(&[part(48_000), part(rate).repeat(4)].concat());
        assert!(decoded.samples.len().abs_diff(48_000) <= 2, "{rate}");
        assert!(decoded.samples[19_200..38_400].iter().all(|it| (it - 0.5).abs() < 1e-4), "{rate}");
    }
}

#[test]
fn damage_in_a_converted_part_is_placed_in_the_whole() {
    let mut second = file("pipe.flac").to_vec();
    let middle = second.len() / 2;
    second[middle] ^= 1;
    let [DamagedPackets { first_frame: own, .. }] = decode(&second).warnings[..] else { panic!() };
    let decoded = decode(&[file("low.mp3"), &second].concat());
    let is_placed = |frame| frame == 22_050 + own / 2;
    assert!(
        matches!(decoded.warnings[..], [DamagedPackets { first_frame, frame_count: 288, .. }] if is_placed(first_frame))
    );
}

#[test]
fn the_lossless_encoding_holds_every_part() {
    let holder = |names: [&str; 2]| {
        decode(&names.map(file).concat()).info.lossless_encoding().map(|it| it.name())
    };
    assert_eq!(holder(["s16.flac", "sox.flac"]), Some("s24"));
    assert_eq!(holder(["s16.flac", "u8.wav"]), Some("f32"));
    assert_eq!(holder(["s16.flac", "cbr.mp3"]), None);
}
