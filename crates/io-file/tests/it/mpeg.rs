//! MPEG audio and AAC as few encoders write them.

use io_file::FileWarningKind::HighBandMissing;

use crate::support::bits::BitWriter;
use crate::support::{assert_seeks_match, corpus, decode, ffmpeg, ffmpeg_convert, max_difference};

/// A mono layer III frame at 48 kHz and 128 kbit/s, whose spectrum is random values from -1 to 1.
/// A block is (type, whether it is mixed).
fn layer_3_frame(blocks: [(i64, bool); 2], random: &mut fastrand::Rng) -> Vec<u8> {
    let (mut frame, mut data) = (BitWriter::default(), Vec::new());
    frame.put(&[(0xFFFB_94C0, 32), (0, 18)]);
    for (kind, is_mixed) in blocks {
        let start = data.len();
        // Two bits for each scale factor.
        let scale_factor_count = match (kind, is_mixed) {
            (2, true) => 35,
            (2, false) => 36,
            _ => 21,
        };
        data.extend((0..2 * scale_factor_count).map(|_| random.bool()));
        for _ in 0..100 {
            // Table B has a bit for each of four values, which is 0 if it has a sign to follow.
            let is_zero = [(); 4].map(|()| random.bool());
            data.extend(is_zero);
            data.extend(is_zero.iter().filter(|&&is_zero| !is_zero).map(|_| random.bool()));
        }
        frame.put(&[((data.len() - start) as i64, 12), (0, 9), (185, 8), (9, 4)]);
        match kind {
            0 => frame.put(&[(0, 23)]),
            _ => frame.put(&[(1, 1), (kind, 2), (is_mixed.into(), 1), (0, 10), (0o012, 9)]),
        };
        frame.put(&[(1, 3)]);
    }
    frame.put(&data.iter().map(|&bit| (bit.into(), 1)).collect::<Vec<_>>());
    frame.bytes.resize(384, 0);
    frame.bytes
}

#[test]
fn mixed_blocks_are_what_ffmpeg_decodes() {
    let mut random = fastrand::Rng::with_seed(5);
    let mut file = Vec::new();
    for is_mixed in [true, false, true, true] {
        for kinds in [[0, 1], [2, 2], [3, 0]] {
            file.extend(layer_3_frame(kinds.map(|kind| (kind, is_mixed)), &mut random));
        }
    }
    let (decoded, expected) =
        (decode(&file), decode(&ffmpeg_convert(&file, "-c pcm_f32le a.wav")).samples);
    assert_eq!((decoded.samples.len(), decoded.warnings), (expected.len(), vec![]));
    assert!(expected.iter().any(|&sample| sample > 0.1));
    let difference = max_difference(&decoded.samples, &expected);
    assert!(difference < 1e-5, "{difference}");
}

#[test]
fn free_format_is_read() {
    let mut file = ffmpeg("-f lavfi -i sine=d=0.5 -b:a 128k -write_xing 0 -id3v2_version 0 a.mp3");
    let (expected, mut offset) = (decode(&file).samples, 0);
    while let Some(byte) = file.get_mut(offset + 2) {
        *byte &= 0x0F;
        offset += 417 + usize::from(*byte >> 1 & 1);
    }
    let decoded = decode(&file);
    assert_eq!(decoded.warnings, []);
    assert!(decoded.samples == expected);
    assert_seeks_match(&file, 0.0);
}

#[test]
fn a_stream_that_starts_midway_is_not_called_damaged() {
    let file = &corpus::named("cbr.mp3").file;
    let decoded = decode(&file[file.len() / 2..]);
    assert_eq!(decoded.warnings, []);
    assert!(decoded.samples.len() > 40_000);
}

/// Gives each packet a fill element of this type after its audio.
fn with_fill(mut adts: &[u8], kind: i64) -> Vec<u8> {
    let mut file = Vec::new();
    while let [_, _, _, _, high, low, ..] = *adts {
        let old = adts.split_off(..usize::from(high) << 3 | usize::from(low) >> 5).unwrap();
        // The packet ends with three ones, and zeros up to the next byte.
        let (kept, &tail) = old.split_last_chunk().unwrap();
        let tail = u16::from_be_bytes(tail);
        let end_len = tail.trailing_zeros() as usize + 3;
        let mut frame = BitWriter { bytes: kept.to_vec(), len: 8 * kept.len() };
        frame.put(&[(i64::from(tail) >> end_len, 16 - end_len)]);
        frame.put(&[(6, 3), (3, 4), (kind, 4), (0x12345, 20), (7, 3)]);
        let len = frame.bytes.len();
        (frame.bytes[4], frame.bytes[5]) = ((len >> 3) as u8, (len << 5) as u8 | low & 0x1F);
        file.extend(frame.bytes);
    }
    file
}

#[test]
fn he_aac_that_passes_for_aac_lc_is_reported() {
    for channel_count in [1, 2] {
        let core =
            ffmpeg(&format!("-f lavfi -i anoisesrc=r=22050:d=0.4 -ac {channel_count} a.aac"));
        let plain = decode(&core);
        assert_eq!(plain.warnings, []);
        for (kind, warnings) in
            [(0, vec![]), (13, vec![HighBandMissing]), (14, vec![HighBandMissing])]
        {
            let decoded = decode(&with_fill(&core, kind));
            assert_eq!(decoded.warnings, warnings);
            assert!(decoded.samples == plain.samples);
        }
    }
}
