//! Matroska and WebM, in the forms that FFmpeg does not write.

use io_file::FileErrorKind;
use io_file::FileWarningKind::{DamagedPackets, Truncated};

use crate::support::{assert_seeks_match, corpus, decode, open_bytes};

const SEGMENT: u32 = 0x1853_8067;
const CLUSTER: u32 = 0x1F43_B675;

fn id_bytes(id: u32) -> Vec<u8> {
    id.to_be_bytes()[id.leading_zeros() as usize / 8..].to_vec()
}

fn element(id: u32, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&id_bytes(id)[..], &(1 << 28 | body.len() as u32).to_be_bytes(), &body].concat()
}

/// As a browser writes it, with no size.
fn open_element(id: u32, parts: &[&[u8]]) -> Vec<u8> {
    [&id_bytes(id)[..], &[0xFF], &parts.concat()].concat()
}

/// One track of 8-bit mono PCM at 8 kHz.
fn tracks(more: &[u8]) -> Vec<u8> {
    let audio = element(0xE1, &[&element(0x6264, &[&[8]])]);
    let kind = [element(0xD7, &[&[1]]), element(0x83, &[&[2]]), element(0x86, &[b"A_PCM/INT/LIT"])];
    element(0x1654_AE6B, &[&element(0xAE, &[&kind.concat(), &audio, more])])
}

fn file(children: &[&[u8]]) -> Vec<u8> {
    [element(0x1A45_DFA3, &[&element(0x4286, &[&[1]])]), open_element(SEGMENT, children)].concat()
}

fn cluster(millis: u8, blocks: &[&[u8]]) -> Vec<u8> {
    open_element(CLUSTER, &[&element(0xE7, &[&[millis]]), &blocks.concat()])
}

fn block(flags: u8, data: &[u8]) -> Vec<u8> {
    element(0xA3, &[&[0x81, 0, 0, flags], data])
}

fn stripping(algorithm: u8, prefix: &[u8]) -> Vec<u8> {
    let compression =
        element(0x5034, &[&element(0x4254, &[&[algorithm]]), &element(0x4255, &[prefix])]);
    element(0x6D80, &[&element(0x6240, &[&compression])])
}

fn numbers(samples: &[f32]) -> Vec<u8> {
    samples.iter().map(|sample| (sample * 128.0 + 128.0) as u8).collect()
}

#[test]
fn every_lacing_is_split_and_a_stripped_header_is_put_back() {
    let long = [7; 300];
    let blocks = [
        block(0, &[1, 2]),
        block(2, &[&[2, 255, 45, 1][..], &long, &[3, 4, 5]].concat()),
        block(4, &[1, 1, 2, 3, 4]),
        // Lengths of 300, of 298 less, and of what is left.
        block(6, &[&[2, 0x41, 44, 0x5E, 0xD5][..], &long, &[3, 4, 5]].concat()),
    ];
    let decoded = decode(&file(&[&tracks(&stripping(3, &[99])), &cluster(0, &[&blocks.concat()])]));
    let packets: [&[u8]; 9] =
        [&[1, 2], &long, &[3], &[4, 5], &[1, 2], &[3, 4], &long, &[3, 4], &[5]];
    assert_eq!(numbers(&decoded.samples), packets.map(|packet| [&[99], packet].concat()).concat());
    assert_eq!(decoded.warnings, []);
}

#[test]
fn delay_and_padding_are_dropped_wherever_they_are() {
    // A frame lasts 125,000 ns.
    let group = |data: &[u8], nanos: i32| {
        let padding = element(0x75A2, &[&nanos.to_be_bytes()]);
        element(0xA0, &[&element(0xA1, &[&[0x81, 0, 0, 0], data]), &padding])
    };
    let delay = element(0x56AA, &[&375_000_u32.to_be_bytes()]);
    let blocks = [block(0, &[1, 2]), group(&[3, 4, 5, 6], 125_000), group(&[7, 8, 9], -250_000)];
    let file =
        file(&[&tracks(&delay), &cluster(0, &[&blocks.concat(), &group(&[10, 11], 125_000)])]);
    assert_eq!(numbers(&decode(&file).samples), [4, 5, 9, 10]);
}

#[test]
fn other_tracks_unknown_elements_and_any_order_are_put_up_with() {
    let (video, unknown) = (element(0xA3, &[&[0x82, 0, 0, 0, 50]]), element(0x4321, &[&[1; 9]]));
    let first = cluster(0, &[&block(0, &[1]), &video, &unknown, &block(0, &[2])]);
    let no_encoding = element(0x6D80, &[&element(0x6240, &[])]);
    let file = file(&[&first, &unknown, &tracks(&no_encoding), &cluster(1, &[&block(0, &[3])])]);
    for after in [&[][..], &[0; 5000]] {
        let decoded = decode(&[&file, after].concat());
        assert_eq!((numbers(&decoded.samples), decoded.warnings), (vec![1, 2, 3], vec![]));
    }
}

#[test]
fn a_damaged_cluster_is_silence_until_the_time_of_the_next() {
    let clusters = [0, 10, 20].map(|millis| cluster(millis, &[&block(0, &[millis + 1; 80])]));
    let mut file = file(&[&tracks(&[]), &clusters.concat()]);
    let middle = file.len() - 2 * clusters[0].len();
    file[middle + 11..][..8].fill(0);
    let decoded = decode(&file);
    assert_eq!(numbers(&decoded.samples), [[1; 80], [128; 80], [21; 80]].concat());
    assert!(matches!(
        decoded.warnings[..],
        [DamagedPackets { first_frame: 80, frame_count: 80, .. }]
    ));
    assert_seeks_match(&file, 0.0);
}

#[test]
fn a_recording_has_no_sizes_and_may_stop_anywhere() {
    let sample = corpus::named("pipe-opus.webm");
    let (mut file, whole) = (sample.file.clone(), decode(&sample.file).samples);
    for offset in
        (0..file.len() - 6).filter(|&at| sample.file[at..].starts_with(&id_bytes(CLUSTER)))
    {
        let size_len = file[offset + 4].leading_zeros() as usize + 1;
        file[offset + 4..][..size_len].fill(0xFF);
        file[offset + 4] >>= size_len - 1;
    }
    let decoded = decode(&file);
    assert!(file != sample.file && decoded.samples == whole && decoded.warnings.is_empty());
    let cut = decode(&file[..file.len() * 2 / 3]);
    assert!(cut.samples.len() > whole.len() / 2 && whole.starts_with(&cut.samples));
    assert!(matches!(cut.warnings[..], [Truncated { .. }]));
}

#[test]
fn encryption_and_compression_are_named() {
    let encrypted = element(0x6D80, &[&element(0x6240, &[&element(0x5033, &[&[1]])])]);
    let error = open_bytes(&file(&[&tracks(&encrypted)])).unwrap_err();
    assert!(matches!(error.kind(), FileErrorKind::Encrypted));
    let error = open_bytes(&file(&[&tracks(&stripping(0, &[]))])).unwrap_err();
    assert!(error.to_string().contains("compressed again"));
}

#[test]
fn absurd_sizes_and_nesting_cost_nothing() {
    let audio = cluster(0, &[&block(0, &[1, 2, 3])]);
    let nested = |id| {
        (0..100_000).rev().flat_map(move |depth: u32| {
            [id_bytes(id), (1 << 28 | (6 * depth)).to_be_bytes().to_vec()].concat()
        })
    };
    let tags = element(0x1254_C367, &[&element(0x7373, &[&nested(0x67C8).collect::<Vec<_>>()])]);
    let segments = open_element(SEGMENT, &[]).repeat(100_000);
    let huge_block = [0xA3, 1, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFE, 0x81, 0, 0, 0];
    for other in [&tags[..], &segments, &huge_block] {
        let mut reader = open_bytes(&file(&[&tracks(&[]), &audio, other])).unwrap();
        assert_eq!((reader.info().frame_count(), reader.metadata().unwrap().tags), (3, vec![]));
    }
}

#[test]
fn the_tags_of_a_song_are_told_from_its_albums() {
    let tag = |level: u8, title: &[u8]| {
        let simple = element(0x67C8, &[&element(0x45A3, &[b"TITLE"]), &element(0x4487, &[title])]);
        element(0x7373, &[&element(0x63C0, &[&element(0x68CA, &[&[level]])]), &simple])
    };
    let tags = element(0x1254_C367, &[&tag(50, b"Whole"), &tag(30, b"Part")]);
    let picture = [element(0x4660, &[b"image/png"]), element(0x465C, &[b"\x89PNG\r\n\x1a\n"])];
    let attachments = element(0x1941_A469, &[&element(0x61A7, &[&picture.concat()])]);
    let chapter =
        [element(0x91, &[&[0x0F, 0x42, 0x40]]), element(0x80, &[&element(0x85, &[b"One"])])];
    let chapters =
        element(0x1043_A770, &[&element(0x45B9, &[&element(0xB6, &[&chapter.concat()])])]);
    let file =
        file(&[&tracks(&[]), &attachments, &cluster(0, &[&block(0, &[1; 20])]), &chapters, &tags]);
    let metadata = open_bytes(&file).unwrap().metadata().unwrap();
    assert_eq!((metadata.tag("album"), metadata.tag("title")), (Some("Whole"), Some("Part")));
    assert_eq!(metadata.pictures[0].media_type, "image/png");
    assert_eq!(metadata.cues, [io_file::Cue::new(8, "One")]);
}
