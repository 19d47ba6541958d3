//! Every file that SoX and FFmpeg write, against FFmpeg's decoding.

use crate::support::corpus::{self, FRAME_COUNT};
use crate::support::{assert_seeks_match, decode, max_difference, open_bytes};

#[test]
fn samples_are_what_ffmpeg_decodes() {
    // Its substituted noise is random, and differs from one decoder to the next.
    for sample in corpus::all().iter().filter(|sample| sample.name != "noisy.m4a") {
        let (decoded, name) = (decode(&sample.file), sample.name);
        assert_eq!(decoded.info.format().channel_count(), sample.channel_count, "{name}");
        assert_eq!(decoded.warnings, [], "{name}");
        let tolerance = match (decoded.info.encoding_name(), decoded.info.lossless_encoding()) {
            (_, Some(_)) => 0.0,
            // FFmpeg decodes this one in fixed point, to 16 bits.
            ("mp2", None) => 1e-4,
            (_, None) => 1e-5,
        };
        // FFmpeg can be off by a packet at the end. The next test has the exact lengths.
        assert!(
            sample.by_ffmpeg.len().abs_diff(decoded.samples.len()) < 2048 * sample.channel_count,
            "{name}"
        );
        let difference = max_difference(&decoded.samples, &sample.by_ffmpeg);
        assert!(difference <= tolerance, "{name} is off by {difference}");
    }
}

#[test]
fn audio_ends_where_the_file_says() {
    for sample in corpus::all() {
        let expected = match sample.name {
            // These record no length of their own, or one that includes the padding.
            "ima.wav" | "ms.wav" | "pipe.mp3" | "layer2.mp2" | "mp3.wav" | "adts.aac" => {
                sample.by_ffmpeg.len() / sample.channel_count
            }
            "ima4.mov" | "vorbis.webm" | "mono.mp2" | "side.aac" | "aac.mka" | "mp3.mka"
            | "ms.mka" | "opus.caf" | "ima4.aiff" | "ima4.caf" => {
                sample.by_ffmpeg.len() / sample.channel_count
            }
            name if name.contains("opus") => 48_000,
            // Here the encoder's delay is not recorded, but the end is.
            "fragments.mp4" => FRAME_COUNT + 1024,
            "fragments-mp3.mp4" => FRAME_COUNT + 1105,
            "low.mp3" => FRAME_COUNT / 2,
            _ => FRAME_COUNT,
        };
        let info = open_bytes(&sample.file).unwrap().info();
        assert_eq!(info.frame_count(), expected as u64, "{}", sample.name);
    }
}

#[test]
fn a_frame_has_the_same_samples_however_it_is_reached() {
    for sample in corpus::all() {
        assert_seeks_match(&sample.file, if sample.name.contains("opus") { 1e-6 } else { 0.0 });
    }
}

#[test]
fn info_names_the_encoding_and_what_holds_it() {
    let wav = [
        ("u8.wav", "u8", "u8"),
        ("s24.wav", "s24", "s24"),
        ("s64.wav", "s64", "f64"),
        ("f32.wav", "f32", "f32"),
        ("mulaw.wav", "mu-law", "s16"),
        ("ima.wav", "ima-adpcm", "s16"),
    ];
    let others = [
        ("s8.aiff", "s8", "u8"),
        ("s16.flac", "flac", "s16"),
        ("s24.flac", "flac", "s24"),
        ("alac.m4a", "alac", "s16"),
        ("mp3.wav", "mp3", "none"),
        ("stereo.ogg", "vorbis", "none"),
        ("adts.aac", "aac", "none"),
    ];
    let others = others.into_iter().filter(|_| cfg!(feature = "all-formats"));
    for (name, encoding, lossless) in wav.into_iter().chain(others) {
        let info = open_bytes(&corpus::named(name).file).unwrap().info();
        let holder = info.lossless_encoding().map_or("none", |encoding| encoding.name());
        assert_eq!((info.encoding_name(), holder), (encoding, lossless), "{name}");
    }
}
