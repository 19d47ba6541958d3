//! Streams that cannot seek, held against the same bytes as a file.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use io_file::{FileErrorKind, FileWarning, FileWarningKind, PipeReader};
use stream_core::Source;

use crate::support::{
    Decoded, corpus, decode, ffmpeg, interleave, max_difference, offset_of, read_interleaved,
};

/// One of each parser, and of each codec in them.
const LIVE: [&str; 17] = [
    "s16.wav",
    "ima.wav",
    "cbr.mp3",
    "pipe.mp3",
    "layer2.mp2",
    "adts.aac",
    "s16.flac",
    "pipe.flac",
    "flac.oga",
    "stereo.ogg",
    "stereo.opus",
    "opus.webm",
    "pipe-opus.webm",
    "vorbis.webm",
    "aac.mka",
    "flac.mka",
    "s24.mka",
];

/// Gives its bytes in pieces of random sizes, and times out where no more have been let through.
struct Network {
    bytes: Cursor<Vec<u8>>,
    open_len: Arc<AtomicUsize>,
    random: fastrand::Rng,
}

impl Read for Network {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let room = self.open_len.load(Relaxed) - self.bytes.position() as usize;
        let len = room.min(1 << self.random.u8(..12)) as u64;
        if len == 0 {
            Err(io::ErrorKind::TimedOut.into())
        } else {
            self.bytes.by_ref().take(len).read(buffer)
        }
    }
}

fn open(file: &[u8], open_len: usize) -> (PipeReader, Arc<AtomicUsize>) {
    let (open_len, random) = (Arc::new(AtomicUsize::new(open_len)), fastrand::Rng::with_seed(1));
    let network = Network { bytes: Cursor::new(file.to_vec()), open_len: open_len.clone(), random };
    (PipeReader::new(network, "stream").unwrap(), open_len)
}

/// Adds all that has arrived to `samples`, and says whether that was the end.
fn catch_up(reader: &mut PipeReader, samples: &mut Vec<f32>) -> bool {
    loop {
        match reader.fill() {
            Ok(true) => samples.extend(interleave(reader.take().unwrap().samples())),
            Ok(false) => return true,
            Err(error) => {
                assert_eq!(error.to_string(), "stream: timed out");
                return false;
            }
        }
    }
}

fn stream(file: &[u8]) -> Decoded {
    let (mut reader, mut samples) = (open(file, usize::MAX).0, Vec::new());
    assert!(catch_up(&mut reader, &mut samples));
    let warnings = reader.warnings().iter().map(FileWarning::kind).collect();
    Decoded { info: reader.info(), samples, warnings }
}

#[track_caller]
fn assert_like_file(name: &str, file: &[u8], tolerance: f32) {
    let (expected, actual) = (decode(file), stream(file));
    assert_eq!(actual.info.format(), expected.info.format(), "{name}");
    assert_eq!(actual.info.frame_count(), expected.info.frame_count(), "{name}");
    let difference = max_difference(&actual.samples, &expected.samples);
    assert!(difference <= tolerance, "{name} is off by {difference}");
    assert_eq!(actual.warnings.len(), expected.warnings.len(), "{name}: {:?}", actual.warnings);
    for warning in expected.warnings {
        assert!(actual.warnings.contains(&warning), "{name}: {warning:?}, {:?}", actual.warnings);
    }
}

fn file(name: &str) -> &'static [u8] {
    &corpus::named(name).file
}

#[test]
fn every_stream_has_the_samples_of_its_file() {
    for sample in corpus::all() {
        assert_like_file(sample.name, &sample.file, 0.0);
    }
}

#[test]
fn audio_comes_as_its_bytes_do_and_a_timeout_loses_nothing() {
    for name in LIVE {
        let (file, mut samples) = (file(name), Vec::new());
        let expected = decode(file);
        let (mut reader, open_len) = open(file, file.len() * 2 / 3);
        assert!(!reader.is_spooled() && !catch_up(&mut reader, &mut samples), "{name}");
        assert!(samples.len() > expected.samples.len() / 4, "{name}: {}", samples.len());
        open_len.store(file.len(), Relaxed);
        assert!(!catch_up(&mut reader, &mut samples));
        let held_count = (expected.samples.len() - samples.len()) / reader.format().channel_count();
        assert!(held_count <= 4_608, "{name} holds {held_count} frames back");

        let (mut reader, open_len) = open(file, file.len() * 2 / 3);
        samples.clear();
        while !catch_up(&mut reader, &mut samples) {
            open_len.fetch_add(13, Relaxed);
        }
        assert!(samples == expected.samples && reader.warnings().is_empty(), "{name}");
    }
}

#[test]
fn silence_in_flac_is_not_held_back_for_its_few_bytes() {
    let file = ffmpeg("-f lavfi -i anullsrc=r=8000:cl=mono:d=20 -frame_size 800 a.flac");
    let (mut reader, mut samples) = (open(&file, file.len()).0, Vec::new());
    catch_up(&mut reader, &mut samples);
    assert!(samples.len() >= 160_000 - 3 * 800, "{}", samples.len());
}

#[test]
fn a_stream_that_is_cut_damaged_or_tagged_is_read_as_its_file_is() {
    let id3v1 = [&b"TAG"[..], &[b'x'; 125]].concat();
    for name in LIVE {
        let file = file(name);
        assert_like_file(name, &file[..file.len() * 4 / 5], 0.0);
        assert_like_file(name, &[file, &id3v1].concat(), 0.0);
        assert_like_file(name, &[file, &[0x01; 5_000]].concat(), 0.0);
        let mut damaged = file.to_vec();
        damaged[file.len() * 3 / 5..][..file.len() / 50].fill(0x55);
        // An Opus file jumps over a hole, and that is only very near to reading on.
        assert_like_file(name, &damaged, if name.contains("opus") { 1e-3 } else { 0.0 });
    }
}

#[test]
fn streams_that_follow_one_another_are_converted_to_the_first() {
    for names in [
        &["stereo.ogg", "stereo.opus", "sox.ogg", "stereo.ogg"][..],
        &["cbr.mp3", "low.mp3", "cbr.mp3", "adts.aac"],
        &["s16.flac", "s24.flac", "pipe.mp3"],
        &["opus.webm", "s24.mka"],
        &["s16.wav", "u8.wav", "stereo.m4a", "s16.flac"],
    ] {
        let joined: Vec<u8> = names.iter().flat_map(|name| file(name)).copied().collect();
        assert_like_file(names[0], &joined, 1e-5);
    }
    let speex = ffmpeg("-f lavfi -i sine=d=0.1 -c libspeex a.spx");
    assert_like_file("Speex", &[file("stereo.ogg"), &speex].concat(), 0.0);
}

#[test]
fn a_broadcast_can_be_joined_anywhere() {
    for name in ["cbr.mp3", "adts.aac", "pipe.flac"] {
        let rest = &file(name)[file(name).len() / 3..];
        assert_like_file(name, rest, 0.0);
        assert!(!open(rest, rest.len()).0.is_spooled());
    }
    // A server sends the headers of Ogg, and then the page that it has reached.
    let whole = file("stereo.opus");
    let page_after = |offset: usize| offset + offset_of(&whole[offset..], b"OggS");
    let head = &whole[..page_after(offset_of(whole, b"OpusTags"))];
    let joined = stream(&[head, &whole[page_after(whole.len() / 2)..]].concat());
    let expected = decode(whole).samples;
    assert!(joined.warnings.is_empty() && joined.samples.len() <= expected.len() / 2);
    let [actual, expected] = [&joined.samples, &expected].map(|it| &it[it.len() - 4_000..]);
    assert!(max_difference(actual, expected) < 1e-3);
}

#[test]
fn the_tags_are_those_of_the_latest_song() {
    for suffix in ["mp3", "flac", "opus", "webm", "wav"] {
        let song =
            |title| ffmpeg(&format!("-f lavfi -i sine=d=0.2 -metadata title={title} a.{suffix}"));
        let (mut reader, _) = open(&[song("One"), song("Two")].concat(), usize::MAX);
        assert_eq!(reader.metadata().tag("title"), Some("One"), "{suffix}");
        catch_up(&mut reader, &mut Vec::new());
        // Bare MPEG frames go on across a tag as one stream.
        let latest = if suffix == "mp3" { "One" } else { "Two" };
        assert_eq!(reader.metadata().tag("title"), Some(latest), "{suffix}");
    }
}

#[test]
fn a_stream_can_be_spooled_until_it_has_been_filled() {
    for (name, is_spooled) in [("cbr.mp3", false), ("s16.wav", false), ("stereo.m4a", true)] {
        let (reader, _) = open(file(name), usize::MAX);
        assert_eq!(reader.is_spooled(), is_spooled);
        let samples = read_interleaved(&mut reader.spool().unwrap(), 100_000);
        assert!(samples == decode(file(name)).samples, "{name}");
        let (mut reader, _) = open(file(name), usize::MAX);
        reader.fill().unwrap();
        assert!(reader.spool().unwrap_err().to_string().contains("going back"));
    }
}

#[test]
fn endless_junk_is_refused() {
    for byte in [0, b'y'] {
        let error = PipeReader::new(io::repeat(byte), "junk").unwrap_err();
        assert!(matches!(error.kind(), FileErrorKind::NotAudio), "{error}");
    }
    for name in ["s16.wav", "cbr.mp3", "s16.flac", "stereo.ogg", "opus.webm"] {
        let mut reader = PipeReader::new(file(name).chain(io::repeat(b'y')), name).unwrap();
        let error = std::iter::repeat_with(|| reader.fill().map(|_| reader.take().is_some()))
            .find(|outcome| !matches!(outcome, Ok(true)));
        assert!(error.unwrap().unwrap_err().to_string().contains("32 MiB"), "{name}");
    }
}

#[test]
fn the_md5_of_a_flac_stream_is_checked() {
    let mut file = file("s16.flac").to_vec();
    file[30] ^= 1;
    assert_eq!(stream(&file).warnings, [FileWarningKind::ChecksumMismatch]);
}
