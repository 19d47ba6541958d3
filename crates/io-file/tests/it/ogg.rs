//! Ogg's positions, and Opus.

use std::ops::Range;

use io_file::FileWarningKind::FormatChange;
use stream_core::test_kit::signal::rms;

use crate::support::bits::crc;
use crate::support::{corpus, decode, ffmpeg, max_difference, open_bytes, read_interleaved};

const GRANULE: Range<usize> = 6..14;
/// Of the first page, which has one short packet.
const BODY: usize = 28;

/// The file with each page as `edit` leaves it. That is given the page's number too.
fn edited(mut file: &[u8], mut edit: impl FnMut(usize, &mut [u8])) -> Vec<u8> {
    let mut pages: Vec<Vec<u8>> = Vec::new();
    while !file.is_empty() {
        let lacing = &file[27..][..file[26].into()];
        let len = 27 + lacing.iter().map(|&len| usize::from(len) + 1).sum::<usize>();
        let mut page = file.split_off(..len).unwrap().to_vec();
        edit(pages.len(), &mut page);
        page[22..26].fill(0);
        let checksum = crc(&page, 32, 0x04C1_1DB7) as u32;
        page[22..26].copy_from_slice(&checksum.to_le_bytes());
        pages.push(page);
    }
    pages.concat()
}

#[test]
fn pages_with_no_position_lose_nothing() {
    for name in ["stereo.ogg", "stereo.opus"] {
        let file = &corpus::named(name).file;
        for unset in [2..3, 2..5, 4..5] {
            let edit = |number, page: &mut [u8]| {
                if unset.contains(&number) {
                    page[GRANULE].fill(0xFF);
                }
            };
            let decoded = decode(&edited(file, edit));
            assert_eq!(decoded.warnings, [], "{name}");
            assert!(decoded.samples == decode(file).samples, "{name}, {unset:?}");
        }
    }
}

#[test]
fn a_stream_may_start_at_any_position() {
    for name in ["stereo.ogg", "stereo.opus"] {
        let file = &corpus::named(name).file;
        let late = edited(file, |number, page| {
            let granule = u64::from_le_bytes(page[GRANULE].try_into().unwrap());
            page[GRANULE]
                .copy_from_slice(&(granule + if number < 2 { 0 } else { 1 << 33 }).to_le_bytes());
        });
        assert!(decode(&late).samples == decode(file).samples, "{name}");
    }
}

fn with_head(name: &str, edit: impl Fn(&mut [u8])) -> Vec<u8> {
    edited(&corpus::named(name).file, |number, page| {
        if number == 0 {
            edit(&mut page[BODY..]);
        }
    })
}

#[test]
fn the_gain_and_the_pre_skip_of_opus_are_applied() {
    let plain = decode(&corpus::named("stereo.opus").file).samples;
    let quiet = with_head("stereo.opus", |head| {
        head[16..18].copy_from_slice(&(-20 * 256_i16).to_le_bytes());
    });
    let expected: Vec<_> = plain.iter().map(|sample| sample / 10.0).collect();
    assert!(max_difference(&decode(&quiet).samples, &expected) < 1e-6);
    // More than the first page holds.
    let later = with_head("stereo.opus", |head| head[11] += 30);
    assert!(max_difference(&decode(&later).samples, &plain[2 * 30 * 256..]) < 1e-6);
    assert_eq!(decode(&later).samples.len(), plain.len() - 2 * 30 * 256);
}

#[test]
fn any_mapping_of_opus_streams_is_followed() {
    let plain = decode(&corpus::named("5.1.opus").file).samples;
    // With no speakers: the centre twice, nothing, then right, left and the low frequencies.
    let file =
        with_head("5.1.opus", |head| head[18..].copy_from_slice(&[255, 4, 2, 4, 4, 255, 1, 0, 5]));
    let decoded = decode(&file);
    assert_eq!(decoded.info.format().layout().mask(), 0);
    let expected = plain.chunks(6).flat_map(|it| [it[2], it[2], 0.0, it[1], it[0], it[3]]);
    assert!(decoded.samples.into_iter().eq(expected));

    for (field, value) in [(9, 0), (8, 16), (18, 0), (18, 3), (19, 0), (20, 5), (21, 6)] {
        assert!(open_bytes(&with_head("5.1.opus", |head| head[field] = value)).is_err(), "{field}");
    }
}

/// These are the figures in the manual.
#[test]
fn opus_after_a_seek_is_nearly_the_same() {
    for (options, most_db) in [
        ("-b:a 96k", -120.0),
        ("-b:a 96k -frame_duration 2.5", -120.0),
        ("-b:a 32k -application voip", -60.0),
        ("-b:a 12k -application voip -frame_duration 60", -60.0),
    ] {
        let voice = "-stream_loop 2 -i /usr/share/sounds/alsa/Front_Center.wav";
        let file = ffmpeg(&format!("{voice} -c libopus -compression_level 3 {options} a.opus"));
        let (whole, mut reader) = (decode(&file).samples, open_bytes(&file).unwrap());
        let mut worst = 0.0;
        for start in (0..whole.len() - 4800).step_by(7001).rev() {
            reader.seek(start as u64);
            let samples = read_interleaved(&mut reader, 4800);
            let error: Vec<_> = samples.iter().zip(&whole[start..]).map(|(a, b)| a - b).collect();
            worst = rms(&error).max(worst);
        }
        let db = 20.0 * (worst / rms(&whole)).log10();
        assert!(db < most_db, "{options}: {db} dB");
    }
}

#[test]
fn a_link_that_cannot_be_decoded_ends_the_audio_with_a_warning() {
    let vorbis = &corpus::named("stereo.ogg").file;
    let speex = with_head("stereo.opus", |head| head[..8].copy_from_slice(b"Speex   "));
    assert!(open_bytes(&speex).unwrap_err().to_string().contains("Speex"));
    let decoded = decode(&[vorbis, &speex[..], vorbis].concat());
    assert!(decoded.samples == decode(vorbis).samples);
    assert!(matches!(decoded.warnings[..], [FormatChange { frame: 44_100, .. }]));
}

#[test]
fn opus_from_a_low_rate_starts_on_time_in_every_container() {
    let files = ["a.opus", "a.webm", "a.mp4", "a.caf"]
        .map(|name| ffmpeg(&format!("-f lavfi -i sine=r=8000:d=0.2 -c libopus {name}")));
    let mut decoded = files.each_ref().map(|file| decode(file).samples);
    // FFmpeg 5 records the encoder's 312 frames of delay nowhere in CAF, so they are played.
    let priming = &files[3][crate::support::offset_of(&files[3], b"pakt") + 28..][..4];
    decoded[3].drain(..if priming == [0; 4] { 312 } else { 0 });
    assert_eq!(decoded[0].len(), 9600);
    assert!(decoded.iter().all(|samples| samples[..9000] == decoded[0][..9000]));
}
