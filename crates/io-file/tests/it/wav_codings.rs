//! The ways in which a WAV file stores its samples and names its speakers.

use io_file::FileWarningKind::{DamagedPackets, NonFiniteSamples};
use stream_core::SampleEncoding;

use crate::support::riff::{chunk, extensible, fmt, fmt_with_block, ramp, ramp_bytes, riff, wav};
use crate::support::{corpus, decode, ffmpeg_decode, offset_of, open_bytes, read_interleaved, run};

#[test]
fn redundant_fields_may_be_wrong() {
    let mut wrong_byte_rate = fmt(1, 1, 16);
    wrong_byte_rate[8..12].fill(0xFF);
    let mut wrong_extension_len = extensible(1, 1, 16, 16, 4);
    wrong_extension_len[16] = 0;
    let wrong_blocks = [0, 1, 3, 4].map(|block_len| fmt_with_block(1, 1, 16, block_len));
    let wrong_valid_bits = [0, 24].map(|valid_bits| extensible(1, 1, 16, valid_bits, 4));
    let no_depth = fmt_with_block(1, 1, 0, 2);
    let others = [wrong_byte_rate, wrong_extension_len, no_depth];
    for fmt in [&wrong_blocks[..], &wrong_valid_bits, &others].concat() {
        assert_eq!(decode(&wav(&fmt, &ramp_bytes())).samples, ramp(), "{fmt:?}");
    }
}

#[test]
fn twenty_four_bits_in_32_are_the_high_ones() {
    for fmt in [extensible(1, 1, 32, 24, 4), fmt_with_block(1, 1, 24, 4)] {
        let mut reader = open_bytes(&wav(&fmt, &[0, 0, 0, 0xC0, 0, 0, 0, 0x40])).unwrap();
        assert_eq!(reader.info().lossless_encoding(), Some(SampleEncoding::S24));
        assert_eq!(read_interleaved(&mut reader, 2), [-0.5, 0.5]);
        reader.seek(1);
        assert_eq!(read_interleaved(&mut reader, 2), [0.5]);
    }
}

#[test]
fn twenty_four_bits_as_alsa_records_them_are_the_low_ones() {
    let file = wav(&fmt_with_block(1, 1, 24, 4), &[0, 0, 0x40, 0, 0, 0, 0xC0, 0xFF, 1, 0, 0, 0]);
    assert_eq!(decode(&file).samples, [0.5, -0.5, 0.5_f32.powi(23)]);
}

#[test]
fn every_depth_and_every_code_is_what_ffmpeg_decodes() {
    let mut random = fastrand::Rng::with_seed(3);
    let noise: Vec<u8> =
        (0..=255).chain(std::iter::repeat_with(|| random.u8(..))).take(480).collect();
    let pcm = [4, 7, 8, 9, 12, 15, 17, 20, 23, 25, 31, 32].map(|bits| fmt(1, 2, bits));
    let others =
        [fmt(6, 1, 8), fmt(7, 1, 8), extensible(1, 2, 24, 20, 3), extensible(7, 2, 8, 8, 3)];
    let files: Vec<_> = pcm.iter().chain(&others).map(|fmt| wav(fmt, &noise)).collect();

    let directory = tempfile::tempdir().unwrap();
    let names: Vec<_> = (0..files.len()).map(|index| format!("{index}.wav")).collect();
    for (name, file) in names.iter().zip(&files) {
        std::fs::write(directory.path().join(name), file).unwrap();
    }
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    for (file, expected) in files.iter().zip(ffmpeg_decode(directory.path(), &names)) {
        assert_eq!(decode(file).samples, expected, "{:?}", &file[20..36]);
    }
}

#[test]
fn rifx_from_sox_is_the_same_as_riff() {
    let directory = tempfile::tempdir().unwrap();
    for encoding in ["-b 8", "-b 16", "-b 24", "-b 32 -e float", "-e mu-law"] {
        let [little, big] = ["-L", "-B"].map(|order| {
            let command = format!("sox -R -n -c 2 {order} {encoding} -t wav - synth 50s sine 999");
            run(directory.path(), &command)
        });
        assert_eq!(&big[..4], b"RIFX");
        assert_eq!(decode(&little).samples.len(), 100);
        assert_eq!(decode(&big).samples, decode(&little).samples, "{encoding}");
    }
}

#[test]
fn adpcm_ends_where_the_fact_chunk_says() {
    // Two blocks of 9 frames. Each code of 0 adds an eighth of the smallest step: nothing.
    let blocks = [0, 0x40, 0, 0, 0, 0, 0, 0].repeat(2);
    for (stated_count, frame_count) in [(13_u32, 13), (18, 18), (0, 18), (1, 18), (999, 18)] {
        let fmt = chunk(b"fmt ", &fmt_with_block(0x11, 1, 4, 8));
        let file =
            riff(&[fmt, chunk(b"fact", &stated_count.to_le_bytes()), chunk(b"data", &blocks)]);
        assert_eq!(decode(&file).samples, vec![0.5; frame_count]);
    }
}

#[test]
fn an_impossible_adpcm_block_is_silent() {
    for (name, block_frame_count) in [("sox-ima.wav", 505), ("sox-ms.wav", 2036)] {
        let mut file = corpus::named(name).file.clone();
        let (mut expected, first) = (decode(&file).samples, offset_of(&file, b"data") + 8);
        file[first..first + 4].fill(0xFF);
        expected[..block_frame_count].fill(0.0);
        let decoded = decode(&file);
        assert!(decoded.samples == expected, "{name}");
        assert!(matches!(decoded.warnings[..], [DamagedPackets { first_frame: 0, .. }]));
    }
}

#[test]
fn samples_that_are_not_finite_become_0_and_are_counted() {
    let data = [1.5, f32::NAN, f32::NEG_INFINITY, -0.25].map(f32::to_le_bytes);
    let decoded = decode(&wav(&fmt(3, 2, 32), data.as_flattened()));
    assert_eq!(decoded.samples, [1.5, 0.0, 0.0, -0.25]);
    assert!(matches!(decoded.warnings[..], [NonFiniteSamples { sample_count: 2, .. }]));
}

#[test]
fn a_mask_places_the_speakers_unless_it_does_not_fit() {
    for (channel_count, mask, expected) in [
        (6, 0x3F, "5.1"),
        (6, 0x60F, "5.1(side)"),
        (4, 0x33, "quad"),
        (4, 0x107, "FL+FR+FC+BC"),
        (1, 0x8, "LFE"),
        (6, 0, "5.1"),
        (4, 0x3F, "quad"),
        (2, 0x4, "stereo"),
        (2, 0x8000_0001, "stereo"),
        (1, 0x3, "mono"),
        (1, 0x1, "mono"),
        (10, 0x3, "FL+FR+8 unplaced"),
    ] {
        let info = decode(&wav(&extensible(1, channel_count, 16, 16, mask), &[])).info;
        assert_eq!(info.format().layout().to_string(), expected, "{channel_count}, {mask:#x}");
    }
}
