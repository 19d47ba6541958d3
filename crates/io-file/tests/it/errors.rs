//! Files that cannot be read.

use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use io_file::{FileError, FileErrorKind, FileReader, PipeReader};
use stream_core::{AudioBuffer, Source};

use crate::support::riff::{chunk, extensible, fmt, mono_fmt, ramp_bytes, riff, wav};
use crate::support::{corpus, open_bytes, read_interleaved};

#[test]
fn each_error_names_the_file_and_the_cause() {
    let mut no_rate = fmt(1, 1, 16);
    no_rate[4..8].fill(0);
    let with = |fmt: &[u8]| wav(fmt, &ramp_bytes());
    for (file, cause) in [
        (with(&fmt(1, 0, 16)), "channel count 0 is out of range: it must be from 1 to 64"),
        (with(&fmt(1, 65_535, 16)), "channel count 65535 is out of range"),
        (with(&no_rate), "sample rate 0 Hz is out of range"),
        (vec![], "the file is empty"),
        (b"Dear diary,\n".repeat(999), "not an audio file"),
        (with(&fmt(0x1234, 1, 16)), "tag 0x1234"),
        (with(&extensible(0x31, 1, 16, 16, 4)), "tag 0x0031 (GSM 6.10)"),
        (with(&fmt(3, 1, 16)), "16-bit float"),
        (with(&fmt(1, 1, 16)[..10]), "`fmt ` chunk is cut short"),
        (riff(&[mono_fmt()]), "no `data` chunk"),
        (riff(&[chunk(b"data", &ramp_bytes())]), "no `fmt ` chunk"),
        (b"RIFF\0\0".to_vec(), "ends inside its header"),
        (b"\x1a\x45\xdf\xa3 and so on".to_vec(), "Matroska"),
        (b"#!AMR\n and so on".to_vec(), "AMR files are not supported: convert it with `ffmpeg"),
        (b"MAC \x96\x0f and so on".to_vec(), "APE"),
    ] {
        let piped = PipeReader::new(Cursor::new(file.clone()), "test file").unwrap_err();
        for message in [open_bytes(&file).unwrap_err().to_string(), piped.to_string()] {
            assert!(message.starts_with("test file: ") && message.contains(cause), "{message}");
        }
    }
}

#[cfg(not(feature = "flac"))]
#[test]
fn a_format_that_is_off_names_its_feature() {
    let file = [&b"fLaC\x80\0\0\x22"[..], &[0x10; 34]].concat();
    assert!(open_bytes(&file).unwrap_err().to_string().contains("the `flac` feature"));
}

#[test]
fn a_missing_file_or_a_directory_is_an_io_error() {
    let directory = tempfile::tempdir().unwrap();
    for path in [directory.path().join("missing.wav"), directory.path().to_owned()] {
        let error = FileReader::open(&path).unwrap_err();
        assert!(matches!(error.kind(), FileErrorKind::Io(_)));
        assert_eq!(error.path(), path);
    }
}

#[test]
fn control_characters_in_a_name_are_escaped() {
    let (name, shown) = ("é\x1b[2J\n.wav", r"é\u{1b}[2J\n.wav: ");
    assert!(FileReader::new(io::empty(), name).unwrap_err().to_string().starts_with(shown));
    let reader = FileReader::new(Cursor::new(wav(&fmt(1, 1, 16), &[0; 3])), name).unwrap();
    assert!(reader.warnings()[0].to_string().starts_with(shown));
}

#[test]
fn an_endless_pipe_that_is_not_audio_is_refused() {
    let error = FileReader::spool(io::repeat(b'y'), "yes").unwrap_err();
    assert!(matches!(error.kind(), FileErrorKind::NotAudio));
}

#[test]
fn a_buffer_with_other_channels_is_refused() {
    let mut reader = open_bytes(&wav(&fmt(1, 1, 16), &ramp_bytes())).unwrap();
    let error = reader.read(AudioBuffer::new(2, 10).slice_mut(..)).unwrap_err();
    assert!(matches!(error.kind(), FileErrorKind::ChannelCountMismatch { actual: 2, .. }));
    assert_eq!(reader.position(), 0);
}

struct Flaky(Cursor<Vec<u8>>, Arc<AtomicBool>);

impl Read for Flaky {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.1.load(Ordering::Relaxed) {
            true => Err(io::Error::other("unplugged")),
            false => self.0.read(buffer),
        }
    }
}

impl Seek for Flaky {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}

#[test]
fn a_read_that_failed_can_be_tried_again() {
    // A smaller file may be in the reader's buffer already.
    for sample in corpus::all().iter().filter(|sample| sample.file.len() > 140_000) {
        let is_failing = Arc::new(AtomicBool::new(false));
        let file = Flaky(Cursor::new(sample.file.clone()), is_failing.clone());
        let mut reader = FileReader::new(file, "disk").unwrap();
        is_failing.store(true, Ordering::Relaxed);
        let error = loop {
            match reader.fill() {
                Ok(_) => assert!(reader.take().is_some(), "{} never failed", sample.name),
                Err(error) => break error,
            }
        };
        assert_eq!(error.downcast_ref::<FileError>().unwrap().to_string(), "disk: unplugged");
        is_failing.store(false, Ordering::Relaxed);
        let mut steady = open_bytes(&sample.file).unwrap();
        steady.seek(reader.position());
        let expected = read_interleaved(&mut steady, 5000);
        assert!(read_interleaved(&mut reader, 5000) == expected, "{}", sample.name);
    }
}
