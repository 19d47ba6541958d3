//! WAV files whose sizes and chunks are not what the standard says.

use std::fs::File;
use std::io::{Seek, SeekFrom, Write};

use io_file::FileReader;
use io_file::FileWarningKind::{StrayBytes, Truncated};

use crate::support::riff::{chunk, claim, fmt, mono_fmt, ramp, ramp_bytes, riff, wav};
use crate::support::{decode, read_interleaved};

#[track_caller]
fn assert_is_ramp(file: &[u8]) {
    let decoded = decode(file);
    assert_eq!((decoded.samples, decoded.warnings), (ramp(), vec![]));
}

fn data() -> Vec<u8> {
    chunk(b"data", &ramp_bytes())
}

fn tags() -> [Vec<u8>; 4] {
    [
        chunk(b"LIST", b"INFOINAM\x05\0\0\0ramp\0"),
        [chunk(b"id3 ", &[7; 31]), chunk(b"abcd", &[9; 10])].concat(),
        [&b"ID3\x03\0\0\0\0\0\x14"[..], &[1; 20]].concat(),
        [&b"TAG"[..], &[b' '; 125]].concat(),
    ]
}

#[test]
fn the_riff_size_does_not_matter() {
    let mut file = riff(&[mono_fmt(), data()]);
    for size in [0, u32::MAX, 1 << 20, file.len() as u32 - 12, 36] {
        file[4..8].copy_from_slice(&size.to_le_bytes());
        assert_is_ramp(&file);
    }
}

#[test]
fn a_placeholder_for_the_data_size_gives_all_the_audio() {
    for size in [0, u32::MAX, 0x7FFF_F000, 0x8000_0000] {
        assert_is_ramp(&riff(&[mono_fmt(), claim(b"data", size, &ramp_bytes())]));
    }
}

#[test]
fn a_data_size_that_is_too_large_gives_all_the_audio_and_a_warning() {
    let decoded = decode(&riff(&[mono_fmt(), claim(b"data", 5000, &ramp_bytes())]));
    assert_eq!(decoded.samples, ramp());
    let warning = decoded.warnings[0];
    assert!(matches!(warning, Truncated { frame_count: 100, stated_frame_count: Some(2500), .. }));
}

#[test]
fn a_truly_empty_file_stays_empty() {
    for tag in tags().into_iter().chain([vec![]]) {
        let decoded = decode(&riff(&[mono_fmt(), chunk(b"data", &[]), tag]));
        assert_eq!((decoded.samples, decoded.warnings), (vec![], vec![]));
    }
}

#[test]
fn a_file_cut_inside_a_frame_gives_its_whole_frames() {
    let file = wav(&fmt(1, 2, 16), &ramp_bytes());
    for missing_len in 1..=4 {
        let decoded = decode(&file[..file.len() - missing_len]);
        assert_eq!(decoded.samples, ramp()[..98]);
        assert!(matches!(decoded.warnings[..], [Truncated { frame_count: 49, .. }]));
    }
}

#[test]
fn a_data_size_of_201_gives_100_frames() {
    let decoded = decode(&wav(&fmt(1, 1, 16), &[ramp_bytes(), vec![0x55]].concat()));
    assert_eq!(decoded.samples, ramp());
    assert!(matches!(decoded.warnings[..], [Truncated { frame_count: 100, .. }]));
}

#[test]
fn an_odd_chunk_may_lack_its_pad_byte() {
    for id in [b"bext", b"xyz1"] {
        for extra in [chunk(id, &[b'a'; 603]), claim(id, 603, &[b'a'; 603])] {
            assert_is_ramp(&riff(&[mono_fmt(), extra.clone(), data()]));
            assert_is_ramp(&riff(&[extra, mono_fmt(), data()]));
        }
    }
}

#[test]
fn chunks_may_have_wrong_sizes_or_come_in_another_order() {
    assert_is_ramp(&riff(&[data(), mono_fmt()]));
    assert_is_ramp(&riff(&[mono_fmt(), vec![0; 6], data()]));
    assert_is_ramp(&riff(&[mono_fmt(), claim(b"LIST", 9999, b"INFO some data here"), data()]));
    assert_is_ramp(&[tags()[2].clone(), riff(&[mono_fmt(), data()])].concat());
}

#[test]
fn no_tag_after_the_audio_is_played() {
    for tag in tags() {
        for size in [200, 0, u32::MAX] {
            assert_is_ramp(&riff(&[mono_fmt(), claim(b"data", size, &ramp_bytes()), tag.clone()]));
        }
    }
}

#[test]
fn unexplained_bytes_after_the_audio_are_reported() {
    let decoded = decode(&riff(&[mono_fmt(), data(), vec![0x81; 5000]]));
    assert_eq!(decoded.samples, ramp());
    assert!(matches!(decoded.warnings[..], [StrayBytes { byte_count: 5000, .. }]));
}

#[test]
fn the_fmt_chunk_may_have_any_length() {
    for len in [14, 16, 17, 18, 19, 40, 41, 64] {
        let mut body = fmt(1, 1, 16);
        body.resize(len, 0x7F);
        assert_is_ramp(&wav(&body, &ramp_bytes()));
        assert_is_ramp(&riff(&[claim(b"fmt ", len as u32, &body), data()]));
    }
}

#[test]
fn rf64_and_bw64_take_their_size_from_ds64() {
    let sizes = [0_u64, 200, 100, 0].map(u64::to_le_bytes);
    let ds64 = chunk(b"ds64", &sizes.as_flattened()[..28]);
    let mut file = riff(&[ds64, mono_fmt(), claim(b"data", u32::MAX, &ramp_bytes()), vec![9; 50]]);
    for id in [b"RF64", b"BW64"] {
        file[..8].copy_from_slice(&claim(id, u32::MAX, &[]));
        assert_is_ramp(&file);
    }
    // On a pipe, FFmpeg leaves all of `ds64` at 0.
    file[20..48].fill(0);
    assert_is_ramp(&file[..file.len() - 50]);
}

#[test]
fn rifx_is_big_endian() {
    let header = b"RIFX\0\0\0\xecWAVEfmt \0\0\0\x10\0\x01\0\x01\0\0\x1f\x40\0\0\x3e\x80\0\x02\0\x10data\0\0\0\xc8";
    let samples = ramp_bytes().chunks(2).flat_map(|sample| [sample[1], sample[0]]).collect();
    assert_is_ramp(&[header.to_vec(), samples].concat());
}

#[test]
fn a_size_that_wrapped_at_4_gib_is_unwrapped() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("sparse.wav");
    let mut file = File::create(&path).unwrap();
    file.write_all(&riff(&[mono_fmt(), claim(b"data", 200, &[])])).unwrap();
    file.seek(SeekFrom::Current(1 << 32)).unwrap();
    file.write_all(&ramp_bytes()).unwrap();

    let mut reader = FileReader::open(&path).unwrap();
    assert_eq!(reader.info().frame_count(), (1 << 31) + 100);
    reader.seek(1 << 31);
    assert_eq!(read_interleaved(&mut reader, 200), ramp());
}
