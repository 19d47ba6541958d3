//! Native FLAC that is valid but unusual, and its checks.

use io_file::FileWarningKind::{ChecksumMismatch, DamagedPackets, StrayBytes};

use crate::support::bits::{BitWriter, crc};
use crate::support::{assert_seeks_match, corpus, decode, ffmpeg, open_bytes, read_interleaved};

const BLOCK_LEN: usize = 256;

/// At 48 kHz, with the blocking bit unset. The number is coded as in UTF-8.
fn header(number: u32, frame_count: usize, channel_code: u8, bits: usize) -> Vec<u8> {
    let mut header = vec![0xFF, 0xF8, 0x7A, channel_code << 4 | if bits == 16 { 8 } else { 14 }];
    header.extend(char::from_u32(number).unwrap().to_string().bytes());
    header.extend((frame_count as u16 - 1).to_be_bytes());
    header.push(crc(&header, 8, 0x07) as u8);
    header
}

/// A frame of verbatim subframes, each given with its depth.
fn frame(number: u32, channel_code: u8, bits: usize, subframes: &[(&[i64], usize)]) -> Vec<u8> {
    let mut body = BitWriter::default();
    for &(samples, depth) in subframes {
        body.put(&[(2, 8)]).put(&samples.iter().map(|&it| (it, depth)).collect::<Vec<_>>());
    }
    let frame = [header(number, subframes[0].0.len(), channel_code, bits), body.bytes].concat();
    [&frame[..], &(crc(&frame, 16, 0x8005) as u16).to_be_bytes()].concat()
}

fn mono(number: u32, samples: &[i64]) -> Vec<u8> {
    frame(number, 0, 16, &[(samples, 16)])
}

fn head(block_lens: [usize; 2], channel_count: i64, bits: i64, frame_count: usize) -> Vec<u8> {
    let mut info = BitWriter::default();
    info.put(&block_lens.map(|len| (len as i64, 16))).put(&[(0, 48), (48_000, 20)]);
    info.put(&[(channel_count - 1, 3), (bits - 1, 5), (frame_count as i64, 36)]);
    [&b"fLaC\x80\0\0\x22"[..], &info.bytes, &[0; 16]].concat()
}

fn mono_file(samples: &[i64], stated_count: usize) -> Vec<u8> {
    let frames = (0..).zip(samples.chunks(BLOCK_LEN)).flat_map(|(n, block)| mono(n, block));
    head([BLOCK_LEN; 2], 1, 16, stated_count).into_iter().chain(frames).collect()
}

fn noise(len: usize, bits: u32) -> Vec<i64> {
    let mut random = fastrand::Rng::with_seed(len as u64);
    (0..len).map(|_| random.i64(..) >> (64 - bits)).collect()
}

fn floats(samples: &[i64], bits: u32) -> Vec<f32> {
    samples.iter().map(|&sample| sample as f32 / (1_u64 << (bits - 1)) as f32).collect()
}

#[track_caller]
fn assert_reads_as(file: &[u8], expected: &[f32]) {
    let decoded = decode(file);
    assert_eq!((decoded.samples.len(), decoded.warnings), (expected.len(), vec![]));
    assert!(decoded.samples == expected);
    assert_seeks_match(file, 0.0);
}

#[test]
fn audio_that_looks_like_a_header_or_a_frame_or_a_file_is_audio() {
    let numbers = [0, 1, 2, 3, 4, 7, 8, 100];
    let headers = numbers.map(|number| header(number, BLOCK_LEN, 0, 16));
    let frames = numbers.map(|number| mono(number, &noise(20, 16)));
    let others = [[&headers[3][..], &headers[4]].concat(), mono_file(&noise(20, 16), 20)];
    for bait in headers.iter().chain(&frames).chain(&others) {
        for block in [0, 2, 7] {
            let mut samples = noise(8 * BLOCK_LEN, 16);
            let words = bait.chunks(2).map(|it| i16::from_be_bytes([it[0], it[it.len() - 1]]));
            samples[block * BLOCK_LEN + 90..]
                .iter_mut()
                .zip(words)
                .for_each(|(a, b)| *a = b.into());
            for stated_count in [samples.len(), 0] {
                assert_reads_as(&mono_file(&samples, stated_count), &floats(&samples, 16));
            }
        }
    }
}

#[test]
fn the_side_of_32_bit_stereo_has_33_bits() {
    let samples = noise(2 * BLOCK_LEN, 32);
    let channel = |of: fn(i64, i64) -> i64| -> Vec<i64> {
        samples.chunks(2).map(|frame| of(frame[0], frame[1])).collect()
    };
    let [left, right, mid, side] =
        [|l, _| l, |_, r| r, |l, r| (l + r) >> 1, |l, r| l - r].map(channel);
    assert!(side.iter().any(|&side| i32::try_from(side).is_err()));
    let file = [
        head([BLOCK_LEN; 2], 2, 32, 3 * BLOCK_LEN),
        frame(0, 8, 32, &[(&left, 32), (&side, 33)]),
        frame(1, 9, 32, &[(&side, 33), (&right, 32)]),
        frame(2, 10, 32, &[(&mid, 32), (&side, 33)]),
    ];
    assert_reads_as(&file.concat(), &floats(&samples, 32).repeat(3));
}

#[test]
fn numbers_count_what_the_frames_show_whatever_the_header_says() {
    let samples = noise(2000, 16);
    let variable =
        [0..700, 700..716, 716..1500, 1500..2000].map(|it| mono(it.start as u32, &samples[it]));
    let fixed = mono_file(&samples, 2000).split_off(42);
    for frames in [variable.concat(), fixed] {
        for block_lens in [[16, 784], [4096, 4096], [0, 0]] {
            let file = [&head(block_lens, 1, 16, 2000)[..], &frames].concat();
            assert_reads_as(&file, &floats(&samples, 16));
        }
    }
}

#[test]
fn a_stream_that_changes_its_channels_and_depth_is_read_whole() {
    let (a, b) = (noise(BLOCK_LEN, 16), noise(BLOCK_LEN + 1, 16).split_off(1));
    let deep = noise(BLOCK_LEN, 32);
    let file = [
        head([BLOCK_LEN; 2], 1, 16, 0),
        mono(0, &a),
        frame(1, 1, 16, &[(&a, 16), (&b, 16)]),
        frame(2, 0, 32, &[(&deep, 32)]),
        mono(3, &b),
    ];
    let sum: Vec<_> = a.iter().zip(&b).map(|(a, b)| a + b).collect();
    let expected = [floats(&a, 16), floats(&sum, 17), floats(&deep, 32), floats(&b, 16)];
    assert_reads_as(&file.concat(), &expected.concat());
}

#[test]
fn long_files_of_one_length_are_told_from_one_file() {
    let loud =
        ffmpeg("-f lavfi -i anoisesrc=d=8:seed=1 -compression_level 0 -sample_fmt s32 a.flac");
    let quiet = ffmpeg("-f lavfi -i anoisesrc=d=8:a=0 -compression_level 0 -sample_fmt s32 a.flac");
    assert!(loud.len() > 1 << 20, "it is too short to be probed");
    for files in [&[&loud][..], &[&loud; 2], &[&loud; 3], &[&quiet, &loud], &[&loud, &quiet]] {
        let file: Vec<u8> = files.iter().copied().flatten().copied().collect();
        let reader = open_bytes(&file).unwrap();
        assert_eq!(reader.info().frame_count(), files.len() as u64 * 8 * 48_000);
        assert_eq!(reader.warnings(), []);
    }
}

#[test]
fn a_missing_frame_is_silence_in_its_place() {
    let mut samples = noise(4 * BLOCK_LEN, 16);
    let mut file = mono_file(&samples, samples.len());
    let frame_len = (file.len() - 42) / 4;
    file.drain(42 + frame_len..42 + 2 * frame_len);
    samples[BLOCK_LEN..2 * BLOCK_LEN].fill(0);
    let decoded = decode(&file);
    assert!(decoded.samples == floats(&samples, 16));
    assert!(matches!(
        decoded.warnings[..],
        [DamagedPackets { first_frame: 256, frame_count: 256, .. }]
    ));
}

#[test]
fn a_wrong_md5_is_reported_once_all_has_been_read() {
    for (name, marker) in [("s16.flac", b"fLaC"), ("s24.flac", b"fLaC"), ("flac.mka", b"fLaC")] {
        let mut file = corpus::named(name).file.clone();
        let md5 = crate::support::offset_of(&file, marker) + 26;
        assert_ne!(file[md5..md5 + 16], [0; 16], "{name}");
        file[md5] ^= 1;
        let mut reader = open_bytes(&file).unwrap();
        for start in [30_000, 0] {
            reader.seek(start);
            read_interleaved(&mut reader, 20_000);
            assert_eq!(reader.warnings(), [], "{name}");
        }
        read_interleaved(&mut reader, corpus::FRAME_COUNT);
        assert_eq!(reader.warnings()[0].kind(), ChecksumMismatch, "{name}");
    }
}

#[test]
fn frames_are_found_after_padding_or_junk_or_with_no_header() {
    let samples = noise(4 * BLOCK_LEN, 16);
    let (file, expected) = (mono_file(&samples, samples.len()), floats(&samples, 16));
    let id3 = b"ID3\x03\0\0\0\0\0\x02\0\0";
    for before in [[&id3[..], &[0; 64]].concat(), [&id3[..], b"junk"].concat(), vec![0; 5000]] {
        assert_reads_as(&[&before[..], &file].concat(), &expected);
    }
    assert_reads_as(&file[42..], &expected);
    assert_reads_as(&file[100..], &expected[BLOCK_LEN..]);
    let decoded = decode(&[file, vec![0x55; 5000]].concat());
    assert!(matches!(decoded.warnings[..], [StrayBytes { byte_count: 5000, .. }]));
}

#[test]
fn a_file_of_nothing_but_false_headers_is_given_up() {
    // Each claims 2 MiB, all of which has to be read before it proves false.
    let bait = [header(0, 65_535, 7, 32), vec![2]].concat();
    let file = [head([65_535; 2], 8, 32, 0), bait.repeat(300_000)].concat();
    assert!(open_bytes(&file).unwrap_err().to_string().contains("too badly damaged"));
}
