//! Formats other than WAV: gapless ends, speakers, tags and damage.

use io_file::FileWarningKind::{DamagedPackets, Truncated};
use stream_core::ChannelLayout;
use stream_core::test_kit::signal::rms;

use crate::support::corpus::{self, FRAME_COUNT};
use crate::support::{decode, ffmpeg, offset_of, open_bytes, read_interleaved, run};

fn file(name: &str) -> Vec<u8> {
    corpus::named(name).file.clone()
}

/// The RMS difference between each channel and its source, when moved by `shift` frames.
fn errors(samples: &[f32], channel_count: usize, shift: isize) -> Vec<f64> {
    let source = corpus::source(channel_count);
    let error = |channel| {
        let at = |frame: usize| frame * channel_count + channel;
        let differences = (1..FRAME_COUNT - 1)
            .map(|frame| samples[at(frame.strict_add_signed(shift))] - source[at(frame)]);
        rms(&differences.collect::<Vec<_>>())
    };
    (0..channel_count).map(error).collect()
}

#[test]
fn lossy_files_come_back_whole_and_unshifted() {
    for name in ["cbr.mp3", "vbr.mp3", "mp3.mp4", "stereo.ogg", "sox.ogg", "stereo.m4a", "aac.mov"]
    {
        let (samples, channel_count) =
            (decode(&file(name)).samples, corpus::named(name).channel_count);
        assert_eq!(samples.len(), FRAME_COUNT * channel_count, "{name}");
        let [early, exact, late] =
            [-1, 0, 1].map(|shift| errors(&samples, channel_count, shift)[0]);
        assert!(exact < early && exact < late, "{name}: {early}, {exact}, {late}");
    }
}

#[test]
fn surround_channels_are_in_their_places() {
    for name in [
        "3.0.ogg",
        "5.1.ogg",
        "7.1.ogg",
        "3.0.m4a",
        "5.1.m4a",
        "side.m4a",
        "7.1.m4a",
        "alac-5.1.m4a",
        "s16.caf",
    ] {
        let (decoded, channel_count) = (decode(&file(name)), corpus::named(name).channel_count);
        assert_eq!(Ok(decoded.info.format().layout()), ChannelLayout::with_count(channel_count));
        // Two channels that changed places would differ by 0.4.
        let errors = errors(&decoded.samples, channel_count, 0);
        assert!(errors.iter().all(|&error| error < 0.1), "{name}: {errors:?}");
    }
}

#[test]
fn core_audio_layouts_are_put_in_speaker_order() {
    for (name, marker, header_len) in [("s16.caf", b"chan", 12), ("s24.aiff", b"CHAN", 8)] {
        let mut file = file(name);
        let before = decode(&file).samples;
        // Relabel it as C L R Ls Rs LFE.
        let tag = offset_of(&file, marker) + header_len;
        file[tag..tag + 4].copy_from_slice(&[0, 124, 0, 6]);
        let expected =
            before.chunks(6).flat_map(|frame| [1, 2, 0, 5, 3, 4].map(|from| frame[from]));
        assert!(decode(&file).samples.into_iter().eq(expected), "{name}");
    }
}

#[test]
fn aiff_from_a_pipe_has_all_its_audio() {
    let directory = tempfile::tempdir().unwrap();
    for command in [
        "ffmpeg -v error -f lavfi -i sine=r=8000:d=0.1 -f aiff -",
        "sox -r 8000 -n -b 16 -t aiff - synth 0.1 sine 440",
    ] {
        let decoded = decode(&run(directory.path(), command));
        assert_eq!((decoded.samples.len(), decoded.warnings), (800, vec![]), "{command}");
    }
}

#[test]
fn an_itunes_comment_trims_delay_and_padding() {
    let comment = b"\0engiTunSMPB\0 00000000 00000400 000003BC 000000000000AC44";
    let frame = [b"COMM\0\0\0", &[comment.len() as u8, 0, 0][..], comment].concat();
    let tag = [b"ID3\x03\0\0\0\0\0", &[frame.len() as u8][..], &frame].concat();
    let untrimmed = decode(&file("adts.aac")).samples;
    assert!(
        decode(&[tag, file("adts.aac")].concat()).samples
            == untrimmed[2 * 1024..][..2 * FRAME_COUNT]
    );
}

#[test]
fn an_itunes_item_in_mp4_trims_the_padding() {
    let boxed =
        |id: &[u8], body: &[u8]| [&(body.len() as u32 + 8).to_be_bytes(), id, body].concat();
    let item = boxed(b"----", b"iTunSMPB 00000000 00000400 00000000 0000000000001000");
    let meta = boxed(b"meta", &[&[0; 4], &boxed(b"ilst", &item)[..]].concat());
    let mut file = file("noisy.m4a");
    let untrimmed = decode(&file).samples;
    // The index is the last box, and the old metadata the last in it.
    let (moov, udta) = (offset_of(&file, b"moov") - 4, offset_of(&file, b"udta") - 4);
    let body = [&file[moov + 8..udta], &boxed(b"udta", &meta)].concat();
    file.splice(moov.., boxed(b"moov", &body));
    assert!(decode(&file).samples == untrimmed[..0x1000]);
}

#[test]
fn aac_in_caf_is_trimmed_by_its_packet_table() {
    let chunk = |id: &[u8], body: &[u8]| [id, &(body.len() as u64).to_be_bytes(), body].concat();
    let (adts, m4a) = (file("adts.aac"), file("stereo.m4a"));
    let (mut rest, mut lens, mut data) = (&adts[..], Vec::new(), vec![0; 4]);
    while let [_, _, _, _, high, low, _, ..] = *rest {
        let len = (usize::from(high) << 3 | usize::from(low) >> 5) - 7;
        lens.push([0x80 | (len >> 7) as u8, len as u8 & 0x7F]);
        data.extend(&rest[7..][..len]);
        rest = &rest[7 + len..];
    }
    let counts = [lens.len() as u64, FRAME_COUNT as u64, 1024 << 32].map(u64::to_be_bytes);
    let sizes = [0, 0, 1024, 2, 0].map(u32::to_be_bytes);
    let caf = [
        b"caff\0\x01\0\0".to_vec(),
        chunk(b"desc", &[&44_100_f64.to_be_bytes()[..], b"aac ", sizes.as_flattened()].concat()),
        chunk(b"kuki", &m4a[offset_of(&m4a, b"esds") + 8..][..64]),
        chunk(b"pakt", &[counts.as_flattened(), lens.as_flattened()].concat()),
        chunk(b"data", &data),
    ];
    assert!(decode(&caf.concat()).samples == decode(&adts).samples[2 * 1024..][..2 * FRAME_COUNT]);
}

#[test]
fn damage_becomes_silence_of_the_same_length() {
    for name in [
        "s16.flac",
        "pipe.flac",
        "flac.oga",
        "cbr.mp3",
        "vbr.mp3",
        "stereo.ogg",
        "stereo.m4a",
        "5.1.m4a",
        "alac.m4a",
        "flac.mka",
        "s24.mka",
    ] {
        let (mut file, channel_count) = (file(name), corpus::named(name).channel_count);
        let (intact, len) = (decode(&file).samples, file.len());
        file[len * 6 / 10..][..len / 12].fill(0xAA);
        let decoded = decode(&file);
        assert_eq!(decoded.samples.len(), intact.len(), "{name}");
        let [DamagedPackets { first_frame, frame_count, .. }] = decoded.warnings[..] else {
            panic!("{name}: {:?}", decoded.warnings);
        };
        let silent_count = decoded.samples.chunks(channel_count).filter(|frame| frame[0] == 0.0);
        assert!(silent_count.count() as u64 >= frame_count, "{name}");
        assert_eq!(decoded.samples[first_frame as usize * channel_count], 0.0, "{name}");
        let (head, tail) = (..8000 * channel_count, intact.len() - 1000 * channel_count..);
        assert!(decoded.samples[head] == intact[head], "{name}");
        assert!(decoded.samples[tail.clone()] == intact[tail], "{name} has slipped");

        let mut reader = open_bytes(&file).unwrap();
        for _ in 0..2 {
            reader.seek(first_frame);
            let rest = read_interleaved(&mut reader, FRAME_COUNT);
            assert!(rest == decoded.samples[first_frame as usize * channel_count..], "{name}");
        }
        assert_eq!(reader.warnings()[0].kind(), decoded.warnings[0], "{name} counts twice");
    }
}

#[test]
fn one_flipped_bit_in_flac_silences_one_block() {
    let mut file = file("pipe.flac");
    let (mut expected, middle) = (decode(&file).samples, file.len() / 2);
    file[middle] ^= 1;
    let decoded = decode(&file);
    let [DamagedPackets { first_frame, frame_count: 576, .. }] = decoded.warnings[..] else {
        panic!("{:?}", decoded.warnings);
    };
    expected[first_frame as usize..][..576].fill(0.0);
    assert!(decoded.samples == expected);
}

#[test]
fn a_file_that_is_cut_short_keeps_its_start() {
    for name in [
        "s16.flac",
        "pipe.flac",
        "cbr.mp3",
        "stereo.ogg",
        "stereo.m4a",
        "adts.aac",
        "sox.aiff",
        "f32.caf",
        "stereo.opus",
        "opus.webm",
        "s16.mov",
        "s16.au",
        "ima4.aiff",
    ] {
        let file = file(name);
        let (intact, decoded) = (decode(&file).samples, decode(&file[..file.len() * 3 / 4]));
        assert!(decoded.samples.len() > intact.len() / 2, "{name}");
        assert!(intact.starts_with(&decoded.samples), "{name}");
        let count = decoded.info.frame_count();
        let is_told =
            matches!(decoded.warnings[..], [Truncated { frame_count, .. }] if frame_count == count);
        assert!(is_told, "{name}: {:?}", decoded.warnings);
    }
}

#[test]
fn tags_and_junk_around_the_audio_are_skipped() {
    let id3 = [&b"ID3\x04\0\0\0\0\0\x20"[..], &[0xFF; 32]].concat();
    let id3v1 = [&b"TAG"[..], &[b'x'; 125]].concat();
    for (name, before, after) in [
        ("s16.flac", &id3[..], &id3v1[..]),
        ("s16.flac", &[], b"some junk"),
        ("cbr.mp3", &id3, &id3v1),
        ("layer2.mp2", &[0x11; 777], &[0; 300]),
    ] {
        let decoded = decode(&[before, &file(name), after].concat());
        assert!(decoded.samples == decode(&file(name)).samples, "{name}");
        assert_eq!(decoded.warnings, [], "{name}");
    }
}

#[test]
fn what_cannot_be_decoded_is_named() {
    let message = |file: &[u8]| open_bytes(file).unwrap_err().to_string();
    let mut he_aac = file("stereo.m4a");
    let sbr_extension = offset_of(&he_aac, &[0x12, 0x10, 0x56, 0xE5, 0x00]);
    he_aac[sbr_extension + 4] = 0x80;
    assert!(message(&he_aac).contains("HE-AAC"));
    for (codec, name, cause) in [
        ("aac", "a.ts", "MPEG-TS"),
        ("mp2", "a.m2ts", "MPEG-TS"),
        ("ac3", "a.ac3", "AC-3 files"),
        ("eac3", "a.eac3", "E-AC-3 files"),
        ("ac3", "a.mp4", "AC-3"),
        ("ac3", "a.mka", "AC-3"),
        ("wmav2", "a.wma", "WMA"),
        ("wavpack", "a.wv", "WavPack"),
    ] {
        let message = message(&ffmpeg(&format!("-f lavfi -i sine=d=0.3 -c {codec} {name}")));
        assert!(message.contains(cause) && message.contains("`ffmpeg -i "), "{message}");
    }
    let unfinished = file("alac.m4a");
    assert!(message(&unfinished[..unfinished.len() / 2]).contains("`moov`"));
}

#[test]
fn every_container_gives_its_tags() {
    let directory = tempfile::tempdir().unwrap();
    let names = [
        "a.wav", "a.aiff", "a.caf", "a.au", "a.flac", "a.oga", "a.ogg", "a.opus", "a.mp3", "a.m4a",
        "a.mov", "a.webm", "a.mka",
    ];
    let outputs =
        names.map(|name| format!("-metadata title=Étude -write_id3v2 1 {name}")).join(" ");
    run(directory.path(), &format!("ffmpeg -v error -f lavfi -i sine=d=0.1 {outputs}"));
    for name in names {
        let metadata = io_file::FileReader::open(directory.path().join(name)).unwrap().metadata();
        assert_eq!(metadata.unwrap().tag("title"), Some("Étude"), "{name}");
    }
}
