//! The readers as sources, and the ways to open them.

use std::io::{self, Cursor, Read};

use io_file::{FileReader, FileWarning, PipeReader};
use stream_core::Source;
use stream_core::test_kit::check_source;
use timeline_core::Seconds;

use crate::support::riff::{chunk, claim, fmt, mono_fmt, ramp, ramp_bytes, riff, wav};
use crate::support::{corpus, decode, interleave, open_bytes, read_interleaved};

/// A pipe that gives a few bytes at a time, which do not end on frames.
struct Trickle<R>(R);

impl<R: Read> Read for Trickle<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.by_ref().take(1001).read(buffer)
    }
}

fn pipe(file: &[u8]) -> PipeReader {
    PipeReader::new(Trickle(Cursor::new(file.to_vec())), "pipe").unwrap()
}

/// Checks the stamps and the end mark on the way.
fn drain(source: &mut dyn Source, mut frame: i64) -> Vec<f32> {
    let (mut samples, mut has_ended) = (Vec::new(), false);
    while source.fill().unwrap() {
        let chunk = source.take().unwrap();
        assert!(!std::mem::replace(&mut has_ended, chunk.is_end_of_stream()));
        assert_eq!(chunk.timestamp(), Some(Seconds::from_frames(frame, chunk.format().rate())));
        frame += chunk.frame_count() as i64;
        samples.extend(interleave(chunk.samples()));
    }
    assert!(has_ended);
    samples
}

#[test]
fn s1_to_s3_readers_conform() {
    let other = if cfg!(feature = "all-formats") { "stereo.ogg" } else { "ima.wav" };
    for sample in ["s16.wav", other].map(corpus::named) {
        check_source(|| open_bytes(&sample.file).unwrap()).unwrap();
        check_source(|| pipe(&sample.file)).unwrap();
    }
}

#[test]
fn chunks_start_at_the_position() {
    let sample = corpus::named("s16.wav");
    let mut reader = open_bytes(&sample.file).unwrap();
    reader.fill().unwrap();
    assert_eq!(read_interleaved(&mut reader, 10), sample.by_ffmpeg[..20]);
    assert!(drain(&mut reader, 10) == sample.by_ffmpeg[20..]);
    reader.seek(40_000);
    assert!(drain(&mut reader, 40_000) == sample.by_ffmpeg[80_000..]);
    assert_eq!(drain(&mut open_bytes(&wav(&fmt(1, 1, 16), &[])).unwrap(), 0), [0.0; 0]);
}

#[test]
fn a_pipe_gives_what_the_file_gives() {
    let whole = wav(&fmt(1, 2, 16), &ramp_bytes());
    let odd = [
        riff(&[mono_fmt(), chunk(b"data", &ramp_bytes()), chunk(b"LIST", b"INFO")]),
        riff(&[mono_fmt(), chunk(b"data", &[]), chunk(b"LIST", b"INFO")]),
        riff(&[mono_fmt(), claim(b"bext", 3, b"abc"), chunk(b"data", &ramp_bytes())]),
        riff(&[chunk(b"data", &ramp_bytes()), mono_fmt()]),
        whole[..whole.len() - 3].to_vec(),
    ];
    let mono = corpus::all().iter().filter(|sample| sample.channel_count == 1);
    for file in mono.map(|sample| &sample.file).chain(&odd) {
        let (expected, mut reader) = (decode(file), pipe(file));
        assert_eq!(reader.format(), expected.info.format());
        assert!(drain(&mut reader, 0) == expected.samples);
        assert!(reader.warnings().iter().map(FileWarning::kind).eq(expected.warnings));
    }
}

#[test]
fn a_pipe_is_decoded_before_it_ends() {
    let (output, mut input) = io::pipe().unwrap();
    let start = riff(&[mono_fmt(), claim(b"data", u32::MAX, &ramp_bytes())]);
    io::Write::write_all(&mut input, &start).unwrap();
    let mut reader = PipeReader::new(output, "pipe").unwrap();
    reader.fill().unwrap();
    assert_eq!(reader.take().unwrap().samples().channel(0), ramp());
}

#[test]
fn a_spooled_pipe_can_seek() {
    let sample = corpus::named("pipe.wav");
    let mut reader = FileReader::spool(Trickle(&sample.file[..]), "pipe").unwrap();
    reader.seek(44_000);
    assert_eq!(read_interleaved(&mut reader, 500), sample.by_ffmpeg[88_000..]);
}

#[test]
fn content_decides_and_not_the_extension() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("ramp.mp3");
    std::fs::write(&path, wav(&fmt(1, 1, 16), &ramp_bytes())).unwrap();
    assert_eq!(read_interleaved(&mut FileReader::open(path).unwrap(), 100), ramp());
}

#[test]
fn a_file_can_start_inside_a_reader() {
    let mut archive = Cursor::new([vec![7; 33], wav(&fmt(1, 1, 16), &ramp_bytes())].concat());
    archive.set_position(33);
    assert_eq!(read_interleaved(&mut FileReader::new(archive, "entry").unwrap(), 100), ramp());
}
