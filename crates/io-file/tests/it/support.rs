//! Helpers that several topics share.

#[cfg(feature = "all-formats")]
pub(crate) mod bits;
pub(crate) mod corpus;
pub(crate) mod riff;

use std::io::Cursor;
use std::path::Path;
use std::process::Command;

use io_file::{FileError, FileInfo, FileReader, FileWarning, FileWarningKind};
use stream_core::AudioBuffer;

/// All that a reader has to say about a file.
pub(crate) struct Decoded {
    pub(crate) info: FileInfo,
    /// Interleaved.
    pub(crate) samples: Vec<f32>,
    pub(crate) warnings: Vec<FileWarningKind>,
}

pub(crate) fn open_bytes(file: &[u8]) -> Result<FileReader, FileError> {
    FileReader::new(Cursor::new(file.to_vec()), "test file")
}

#[track_caller]
pub(crate) fn decode(file: &[u8]) -> Decoded {
    let mut reader = open_bytes(file).unwrap();
    let (info, frame_count) = (reader.info(), reader.info().frame_count() as usize);
    let samples = read_interleaved(&mut reader, frame_count + 1);
    assert_eq!(samples.len(), frame_count * info.format().channel_count());
    Decoded { info, samples, warnings: reader.warnings().iter().map(FileWarning::kind).collect() }
}

/// Up to `frame_count` frames from the reader's position.
pub(crate) fn read_interleaved(reader: &mut FileReader, frame_count: usize) -> Vec<f32> {
    let mut buffer = AudioBuffer::new(reader.info().format().channel_count(), frame_count);
    let frame_count = reader.read(buffer.slice_mut(..)).unwrap();
    interleave(buffer.slice(..frame_count))
}

pub(crate) fn interleave(samples: stream_core::Samples<'_>) -> Vec<f32> {
    let frames = 0..samples.frame_count();
    frames.flat_map(|frame| samples.channels().map(move |channel| channel[frame])).collect()
}

/// The largest difference between the samples that both have.
pub(crate) fn max_difference(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max)
}

/// Reads at the ends and at random places, and holds that against reading straight through.
#[track_caller]
pub(crate) fn assert_seeks_match(file: &[u8], tolerance: f32) {
    let (whole, mut random) = (decode(file), fastrand::Rng::with_seed(2));
    let (name, channel_count) = (whole.info.encoding_name(), whole.info.format().channel_count());
    let (mut reader, end) = (open_bytes(file).unwrap(), whole.info.frame_count() as usize);
    let mut starts = vec![end - 1, 0, end, 1];
    for _ in 0..6 {
        // A jump, a short hop forward and a short one back.
        let start = random.usize(..end);
        starts.extend([start, start + random.usize(..4000), start.saturating_sub(700)]);
    }
    for start in starts {
        reader.seek(start as u64);
        let (start, frame_count) = (start.min(end), random.usize(1..1500));
        let frames = start..end.min(start + frame_count);
        let expected = &whole.samples[frames.start * channel_count..frames.end * channel_count];
        let actual = read_interleaved(&mut reader, frame_count);
        let difference = max_difference(&actual, expected);
        assert!(difference <= tolerance, "{name} is off by {difference} in {frames:?}");
        assert_eq!((actual.len(), reader.position()), (expected.len(), frames.end as u64));
    }
    assert!(reader.warnings().len() <= whole.warnings.len(), "{name}: {:?}", reader.warnings());
}

/// The file that FFmpeg writes, whose name is the last of its `arguments`.
#[cfg(feature = "all-formats")]
#[track_caller]
pub(crate) fn ffmpeg(arguments: &str) -> Vec<u8> {
    let directory = tempfile::tempdir().unwrap();
    run(directory.path(), &format!("ffmpeg -v error {arguments}"));
    std::fs::read(directory.path().join(arguments.rsplit(' ').next().unwrap())).unwrap()
}

/// What FFmpeg makes of `file`. The last of `arguments` is the name of its output.
#[cfg(feature = "all-formats")]
#[track_caller]
pub(crate) fn ffmpeg_convert(file: &[u8], arguments: &str) -> Vec<u8> {
    let input = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&input, file).unwrap();
    ffmpeg(&format!("-i {} {arguments}", input.path().display()))
}

/// Runs a command line, split at spaces, and returns its standard output.
#[track_caller]
pub(crate) fn run(directory: &Path, command_line: &str) -> Vec<u8> {
    let mut words = command_line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    let output = command.args(words).current_dir(directory).output();
    let output = output.unwrap_or_else(|error| panic!("cannot run `{command_line}`: {error}"));
    let messages = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "`{command_line}` failed: {messages}");
    output.stdout
}

/// What FFmpeg decodes from each of the files in `directory`, interleaved. One run does them all,
/// since starting it takes longer than decoding. Names with `opus` in them go to the reference decoder.
pub(crate) fn ffmpeg_decode(directory: &Path, names: &[&str]) -> Vec<Vec<f32>> {
    let decoder = |name: &str| match name.contains("opus") {
        true => "-c:a libopus -request_sample_fmt flt",
        false => "",
    };
    let inputs: String = names.iter().map(|name| format!(" {} -i {name}", decoder(name))).collect();
    let outputs: String =
        (0..names.len()).map(|n| format!(" -map {n}:a -f f32le {n}.raw")).collect();
    run(directory, &format!("ffmpeg -v error -y{inputs}{outputs}"));
    let read = |n| {
        let bytes = std::fs::read(directory.join(format!("{n}.raw"))).unwrap();
        bytes.as_chunks().0.iter().map(|&sample| f32::from_le_bytes(sample)).collect()
    };
    (0..names.len()).map(read).collect()
}

/// Where `marker` first starts.
#[track_caller]
pub(crate) fn offset_of(file: &[u8], marker: &[u8]) -> usize {
    file.windows(marker.len()).position(|window| window == marker).unwrap()
}
