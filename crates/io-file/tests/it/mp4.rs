//! MP4 and QuickTime: edits, tracks, fragments and the forms of their tables.

use io_file::FileErrorKind;

use crate::support::{
    assert_seeks_match, corpus, decode, ffmpeg, ffmpeg_convert, offset_of, open_bytes,
};

const VIDEO: &str = "-f lavfi -i color=s=16x16:r=10:d=1";
const NOISE: &str = "-f lavfi -i anoisesrc=r=48000:d=1:seed=1";

fn boxed(id: &[u8; 4], parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&(body.len() as u32 + 8).to_be_bytes()[..], id, &body].concat()
}

/// A box of 32-bit numbers.
fn table(id: &[u8; 4], numbers: &[u32]) -> Vec<u8> {
    boxed(id, &[&numbers.iter().flat_map(|number| number.to_be_bytes()).collect::<Vec<_>>()])
}

/// A description of mono audio.
fn entry(id: &[u8; 4], bits: u32, rate: u32, children: &[u8]) -> Vec<u8> {
    boxed(id, &[&table(id, &[0, 1, 0, 0, 1 << 16 | bits, 0, rate << 16])[8..], children])
}

/// A movie at 8 kHz whose data starts at offset 8. An edit is (milliseconds, first frame).
fn movie(data: &[u8], entries: &[Vec<u8>], tables: &[Vec<u8>], edits: &[(u32, i32)]) -> Vec<u8> {
    let stsd = boxed(b"stsd", &[&(entries.len() as u64).to_be_bytes(), &entries.concat()]);
    let minf = boxed(b"minf", &[&boxed(b"stbl", &[&stsd, &tables.concat()])]);
    let hdlr = boxed(b"hdlr", &[&[0; 8], b"soun"]);
    let mdia = boxed(b"mdia", &[&table(b"mdhd", &[0, 0, 0, 8000]), &hdlr, &minf]);
    let rows = edits.iter().flat_map(|&(duration, start)| [duration, start as u32, 1 << 16]);
    let elst = table(b"elst", &[0, edits.len() as u32].into_iter().chain(rows).collect::<Vec<_>>());
    let trak = boxed(b"trak", &[&table(b"tkhd", &[1, 0, 0, 1]), &boxed(b"edts", &[&elst]), &mdia]);
    [boxed(b"mdat", &[data]), boxed(b"moov", &[&table(b"mvhd", &[0, 0, 0, 1000]), &trak])].concat()
}

/// 200 samples of 8 bits, each with its own number, as one chunk.
fn ramp(edits: &[(u32, i32)]) -> Vec<u8> {
    let tables = [
        table(b"stts", &[0, 1, 200, 1]),
        table(b"stsc", &[0, 1, 1, 200, 1]),
        table(b"stsz", &[0, 1, 200]),
        table(b"stco", &[0, 1, 8]),
    ];
    movie(&(0..200).collect::<Vec<u8>>(), &[entry(b"raw ", 8, 8000, &[])], &tables, edits)
}

#[track_caller]
fn numbers(file: &[u8]) -> Vec<u8> {
    let decoded = decode(file);
    assert_eq!(decoded.warnings, []);
    decoded.samples.iter().map(|sample| (sample * 128.0 + 128.0) as u8).collect()
}

#[test]
fn edits_cut_repeat_reorder_and_pause() {
    let edits = [(5, -1), (2, 100), (1, 8), (1, -1), (1, 8), (0, 190), (3, -1)];
    let expected = (100..116).chain(8..16).chain([128; 8]).chain(8..16).chain(190..200);
    assert!(numbers(&ramp(&edits)).into_iter().eq(expected));
}

#[test]
fn edits_of_a_lossy_track_are_parts_of_its_audio() {
    let mut file = corpus::named("stereo.m4a").file.clone();
    let whole = decode(&file).samples;
    // The movie's index comes first, so the edit list takes the place of other boxes of its size.
    let start = offset_of(&file, b"edts") - 4;
    let mdia = start + 36..offset_of(&file, b"udta") - 4;
    let elst = table(b"elst", &[0, 2, 100, 1024 + 30_000, 1 << 16, 200, 1024 + 500, 1 << 16]);
    let trak = offset_of(&file, b"trak") - 4;
    let new =
        boxed(b"trak", &[&file[trak + 8..start], &boxed(b"edts", &[&elst]), &file[mdia.clone()]]);
    let udta_len = u32::from_be_bytes(*file[mdia.end..].first_chunk().unwrap()) as usize;
    file.splice(
        trak..mdia.end + udta_len,
        [new, boxed(b"free", &[&vec![0; udta_len - 20]])].concat(),
    );
    let expected = [&whole[2 * 30_000..][..2 * 4410], &whole[2 * 500..][..2 * 8820]].concat();
    assert!(decode(&file).samples == expected);
    assert_seeks_match(&file, 0.0);
}

#[test]
fn absurd_edits_and_counts_cost_nothing() {
    for edits in [vec![(1, 0), (u32::MAX, -1), (1, 0)], vec![(1, 0); 70_000]] {
        assert!(matches!(
            open_bytes(&ramp(&edits)).unwrap_err().kind(),
            FileErrorKind::Malformed { .. }
        ));
    }
    let mut file = ramp(&[]);
    for (id, field) in [(b"stts", 12), (b"stsc", 16), (b"stsz", 12)] {
        let offset = offset_of(&file, id) + field;
        file[offset..offset + 4].fill(0xFF);
    }
    let decoded = decode(&file);
    assert!(decoded.samples.len() < file.len() && decoded.warnings.len() == 1);
}

#[test]
fn a_track_may_change_its_description_and_have_compact_sizes() {
    let little = entry(b"ipcm", 16, 8000, &boxed(b"pcmC", &[&[0, 0, 0, 0, 1, 16]]));
    let tables = [
        table(b"stts", &[0, 1, 3, 2]),
        table(b"stsc", &[0, 2, 1, 1, 1, 2, 2, 2]),
        boxed(b"stz2", &[&[0, 0, 0, 0, 0, 0, 0, 4, 0, 0, 0, 3, 0x24, 0x20]]),
        table(b"stco", &[0, 2, 8, 10]),
    ];
    let file =
        movie(&[5, 6, 0, 1, 0, 2, 0, 3], &[entry(b"raw ", 8, 8000, &[]), little], &tables, &[]);
    assert_eq!(numbers(&file), [5, 6, 129, 130, 131]);
}

#[test]
fn the_track_that_is_enabled_and_can_be_decoded_is_read() {
    let expected = decode(&ffmpeg(&format!("{NOISE} -c alac a.m4a"))).samples;
    let tracks = format!("{NOISE} -map 0 -map 0 -filter:a:0 areverse -c alac");
    for first in ["-disposition:a:0 0 -disposition:a:1 default", "-c:a:0 ac3"] {
        for name in ["a.mp4", "a.mkv"] {
            let decoded = decode(&ffmpeg(&format!("{tracks} {first} {name}")));
            assert!(decoded.samples == expected, "{first} {name}");
        }
    }
}

#[test]
fn fragments_are_found_by_every_kind_of_base() {
    for (codec, name) in [("alac", "a.mp4"), ("pcm_s24be", "a.mov")] {
        let inputs = format!("{NOISE} {VIDEO} -c:v mpeg4 -c:a {codec}");
        let expected = decode(&ffmpeg(&format!("{inputs} {name}"))).samples;
        assert_eq!(expected.len(), 48_000);
        for flags in
            ["empty_moov", "empty_moov+omit_tfhd_offset", "default_base_moof", "separate_moof"]
        {
            let decoded = decode(&ffmpeg(&format!(
                "{inputs} -frag_duration 300000 -movflags {flags} {name}"
            )));
            assert_eq!(decoded.warnings, [], "{codec} {flags}");
            assert!(decoded.samples == expected, "{codec} {flags}");
        }
    }
}

#[test]
fn a_tag_or_an_old_box_may_come_first() {
    let id3 = [&b"ID3\x03\0\0\0\0\0\x06"[..], &[0; 6]].concat();
    let (plain, mut moved) = (ramp(&[]), ramp(&[]));
    *moved.last_mut().unwrap() += 16;
    let padded = [&id3[..], &[0; 30]].concat();
    for (before, file) in
        [(&id3, &plain), (&padded, &plain), (&id3, &moved), (&table(b"wide", &[0, 0]), &moved)]
    {
        assert!(numbers(&[&before[..], file].concat()).into_iter().eq(0..200));
    }
}

#[test]
fn pcm_keeps_a_rate_that_its_field_cannot_hold() {
    let info = decode(&ffmpeg("-f lavfi -i sine=r=96000:d=0.1 -c pcm_s24le a.mov")).info;
    assert_eq!((info.format().rate(), info.frame_count()), (96_000, 9600));
}

#[test]
fn durations_that_were_rounded_do_not_move_the_audio() {
    for name in ["flac.mka", "alac.mka"] {
        let sample = corpus::named(name);
        let decoded = decode(&ffmpeg_convert(&sample.file, "-c copy -strict -2 a.mp4"));
        assert_eq!(decoded.warnings, [], "{name}");
        // The edit that FFmpeg writes ends up to a millisecond early.
        let missing_count = corpus::FRAME_COUNT - decoded.info.frame_count() as usize;
        assert!(missing_count <= 45 && sample.by_ffmpeg.starts_with(&decoded.samples), "{name}");
    }
}
