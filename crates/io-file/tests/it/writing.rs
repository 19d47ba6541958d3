//! What the writer writes.

use std::fs;
use std::io::{self, Read};

use io_file::{FileErrorKind, FileReader, WavOptions, WavWriter};
use stream_core::SampleEncoding::{F32, F64, S16, S24, S32, U8};
use stream_core::test_kit::check_sink;
use stream_core::{AudioBuffer, ChannelLayout, Chunk, Format, Samples, Sink, Source};

use crate::support::riff::{fmt, ramp, ramp_bytes, wav};
use crate::support::{corpus, decode, ffmpeg_decode, interleave, offset_of, open_bytes, run};

pub(crate) fn mono() -> Format {
    Format::mono(8000).unwrap()
}

/// The file that `fill` writes.
fn written(format: Format, options: WavOptions, fill: impl FnOnce(&mut WavWriter)) -> Vec<u8> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out.wav");
    let mut writer = WavWriter::create(&path, format, options).unwrap();
    fill(&mut writer);
    writer.finish().unwrap();
    fs::read(path).unwrap()
}

/// What a stream of `samples` holds, which must be little enough for a pipe's buffer.
fn streamed(options: WavOptions, samples: &[f32]) -> Vec<u8> {
    let (mut output, input) = io::pipe().unwrap();
    let mut writer = WavWriter::stream(input, "pipe", mono(), options);
    writer.write(Samples::from_planar(samples, 1)).unwrap();
    writer.finish().unwrap();
    let mut file = Vec::new();
    output.read_to_end(&mut file).unwrap();
    file
}

#[test]
fn k1_to_k5_the_writer_conforms() {
    let directory = tempfile::tempdir().unwrap();
    let (path, options) = (directory.path().join("out.wav"), WavOptions::new(S16));
    check_sink(mono(), || WavWriter::create(&path, mono(), options).unwrap()).unwrap();
    check_sink(mono(), || WavWriter::record(&path, mono(), options).unwrap()).unwrap();
    check_sink(mono(), || WavWriter::stream(io::sink(), "sink", mono(), options)).unwrap();
}

#[test]
fn a_plain_file_of_known_length_has_the_44_byte_header() {
    let options = WavOptions::new(S16).frame_count(100);
    let write = |writer: &mut WavWriter| writer.write(Samples::from_planar(&ramp(), 1)).unwrap();
    assert_eq!(written(mono(), options, write), wav(&fmt(1, 1, 16), &ramp_bytes()));
    assert_eq!(streamed(options, &ramp()), wav(&fmt(1, 1, 16), &ramp_bytes()));
}

#[test]
fn ffmpeg_and_sox_read_every_encoding_and_layout() {
    let layouts = [(1, 0x4), (2, 0x3), (2, 0xC), (3, 0xB), (6, 0x60F), (20, 0)];
    let directory = tempfile::tempdir().unwrap();
    let (mut names, mut expected) = (Vec::new(), Vec::new());
    for encoding in [U8, S16, S24, S32, F32, F64] {
        for (channel_count, mask) in layouts {
            let format = mono().with_layout(ChannelLayout::with_mask(channel_count, mask).unwrap());
            let planar: Vec<_> = ramp().into_iter().cycle().take(33 * channel_count).collect();
            let samples = Samples::from_planar(&planar, channel_count);
            let file =
                written(format, WavOptions::new(encoding), |writer| writer.write(samples).unwrap());
            assert_eq!(file.len() % 2, 0, "the pad byte is missing");
            assert_eq!(file[4..8], (file.len() as u32 - 8).to_le_bytes());

            let decoded = decode(&file);
            assert_eq!(
                (decoded.info.format(), decoded.info.lossless_encoding()),
                (format, Some(encoding))
            );
            assert_eq!((decoded.samples, decoded.warnings), (interleave(samples), vec![]));
            let name = format!("{encoding}-{mask}.wav");
            fs::write(directory.path().join(&name), file).unwrap();
            let by_sox = run(directory.path(), &format!("sox {name} -t f32 -L -"));
            assert!(
                interleave(samples).into_iter().flat_map(f32::to_le_bytes).eq(by_sox),
                "{name}"
            );
            names.push(name);
            expected.push(interleave(samples));
        }
    }
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    assert_eq!(ffmpeg_decode(directory.path(), &names), expected);
    let probe = "ffprobe -v error -show_entries stream=channel_layout -of csv=p=0 s16-1551.wav";
    assert_eq!(run(directory.path(), probe), b"5.1(side)\n");
}

#[test]
fn a_copy_is_exact() {
    for name in ["u8.wav", "s16.wav", "s24.wav", "f32.wav"] {
        let mut reader = open_bytes(&corpus::named(name).file).unwrap();
        let options = WavOptions::new(reader.info().lossless_encoding().unwrap());
        let copy =
            written(reader.info().format(), options, |writer| reader.drain_to(writer).unwrap());
        assert!(decode(&copy).samples == corpus::named(name).by_ffmpeg, "{name}");
    }
}

#[test]
fn the_report_counts_what_did_not_fit() {
    for (encoding, clipped_count) in [(S16, 2), (F32, 0)] {
        let mut writer = WavWriter::stream(io::sink(), "sink", mono(), WavOptions::new(encoding));
        writer.write(Samples::from_planar(&[1.5, -1.0, f32::NAN, -1.1], 1)).unwrap();
        let report = writer.finish().unwrap();
        let counts =
            (report.frame_count, report.clipped_sample_count, report.non_finite_sample_count);
        assert_eq!(counts, (4, clipped_count, 1));
    }
}

#[test]
fn dither_spares_gaps_and_does_not_depend_on_chunk_sizes() {
    let [whole, pieces] = [1000, 8].map(|size| {
        written(mono(), WavOptions::new(S16).dither(true), |writer| {
            let mut silence = AudioBuffer::new(1, size);
            for start in (0..2000).step_by(size) {
                let chunk = Chunk::new(mono(), silence.slice_mut(..)).unwrap();
                writer.process(chunk.with_gap(start < 1000)).unwrap();
            }
        })
    });
    assert_eq!(whole, pieces);
    let samples = decode(&whole).samples;
    assert_eq!(samples[..1000], [0.0; 1000]);
    // Triangular noise of one step rounds to a step a quarter of the time.
    assert!((200..300).contains(&samples.iter().filter(|&&sample| sample != 0.0).count()));
}

#[test]
fn a_stream_of_unknown_length_has_open_sizes_and_no_pad_byte() {
    let file = streamed(WavOptions::new(U8), &[0.5; 3]);
    assert_eq!(
        (&file[4..8], &file[40..]),
        (&[0xFF; 4][..], &[0xFF, 0xFF, 0xFF, 0xFF, 192, 192, 192][..])
    );
    assert_eq!(
        streamed(WavOptions::new(U8).frame_count(3), &[0.5; 3])[40..],
        [3, 0, 0, 0, 192, 192, 192, 0]
    );
}

#[test]
fn a_promised_length_binds_a_stream_but_not_a_file() {
    let ramp = ramp();
    for promised in [99, 101] {
        let options = WavOptions::new(S16).frame_count(promised);
        let samples = Samples::from_planar(&ramp, 1);
        let decoded = decode(&written(mono(), options, |writer| writer.write(samples).unwrap()));
        assert_eq!((&decoded.samples, decoded.warnings), (&ramp, vec![]));
        let mut writer = WavWriter::stream(io::sink(), "sink", mono(), options);
        let error = writer.write(samples).and_then(|()| writer.finish()).unwrap_err();
        assert!(matches!(error.kind(), FileErrorKind::LengthMismatch { actual: 100, .. }));
    }
}

#[test]
fn a_stream_past_4_gib_is_rf64() {
    const FRAME_COUNT: u64 = 3 << 30;
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("sparse.wav");
    let file = fs::File::create(&path).unwrap();
    let options = WavOptions::new(S16).frame_count(FRAME_COUNT);
    let mut writer = WavWriter::stream(file.try_clone().unwrap(), &path, mono(), options);
    writer.process(Chunk::end_of_stream(mono())).unwrap();
    let header = fs::read(&path).unwrap();
    file.set_len(header.len() as u64 + 2 * FRAME_COUNT).unwrap();

    assert_eq!((&header[..4], offset_of(&header, b"ds64")), (&b"RF64"[..], 12));
    assert_eq!(header[20..28], (file.metadata().unwrap().len() - 8).to_le_bytes());
    assert_eq!(FileReader::open(&path).unwrap().info().frame_count(), FRAME_COUNT);
    let probe = "ffprobe -v error -show_entries stream=duration_ts -of csv=p=0 sparse.wav";
    assert_eq!(run(directory.path(), probe), format!("{FRAME_COUNT}\n").as_bytes());
}

#[test]
fn the_format_can_change_only_before_the_first_frame() {
    let stereo = Format::stereo(48_000).unwrap();
    let file = written(mono(), WavOptions::default(), |writer| {
        writer.process(Chunk::end_of_stream(mono())).unwrap();
        writer.set_input(stereo, 1).unwrap();
        writer.write(Samples::from_planar(&[0.25, 0.5], 2)).unwrap();
        assert!(writer.set_input(mono(), 1).is_err());
        assert!(writer.write(Samples::from_planar(&[1.0], 1)).is_err());
    });
    let decoded = decode(&file);
    assert_eq!((decoded.info.format(), decoded.samples), (stereo, vec![0.25, 0.5]));
}
