//! FLAC and Opus, as the reference decoders read them.

use std::fs;
use std::path::{Path, PathBuf};

use io_file::{FileErrorKind, FileType, FileWriter, WriteOptions};
use stream_core::SampleEncoding::{F32, S16, S24, S32, U8};
use stream_core::test_kit::check_sink;
use stream_core::test_kit::signal::{SineFit, Tone};
use stream_core::{AudioBuffer, ChannelLayout, Chunk, Format, SampleEncoding, Samples, Sink};
use tempfile::TempDir;

use crate::support::{decode, run};

const TYPES: [FileType; 2] = [FileType::Flac, FileType::Opus];

fn format(rate: u32, channel_count: usize) -> Format {
    Format::new(rate, ChannelLayout::with_count(channel_count).unwrap()).unwrap()
}

fn write(path: PathBuf, format: Format, options: WriteOptions, channels: &[Vec<f32>]) -> Vec<u8> {
    let mut writer = FileWriter::create(&path, format, options).unwrap();
    writer.write(AudioBuffer::from_channels(channels).slice(..)).unwrap();
    writer.finish().unwrap();
    fs::read(path).unwrap()
}

/// Something of each kind that the encoder has a form for, and the extremes.
fn signal(random: &mut fastrand::Rng, frame_count: usize) -> Vec<f32> {
    let (kind, level) = (random.u8(..8), 0.5_f32.powi(random.i32(0..20)));
    let tone = Tone::new(random.f64() * 0.2, 1.0).amplitude(level.into());
    let sample = |frame: usize| match kind {
        0 => level,
        1 => 2.0 * random.f32() - 1.0,
        2 => [-1.0, 1.0][random.usize(..2)],
        3 => [-1.0, 1.0][frame / 7 % 2],
        4 => f32::from(random.u16(..300) == 0),
        5 => (frame * frame) as f32 * 1e-8,
        6 => (tone.at(frame as f64) as f32 * 64.0).round() / 64.0,
        _ => tone.at(frame as f64) as f32 + random.f32() * level / 100.0,
    };
    (0..frame_count).map(sample).collect()
}

#[test]
fn flac_holds_the_samples_of_wav_in_any_format_and_length() {
    let directory = tempfile::tempdir().unwrap();
    let (mut expected, mut names) = (Vec::new(), String::new());
    for seed in 0..300 {
        let mut random = fastrand::Rng::with_seed(seed);
        let rate = [1_000, 11_025, 44_100, 96_001, 352_800, 768_000][random.usize(..6)];
        let format = format(rate, [1, 2, 2, 2, 3, 6, 8][random.usize(..7)]);
        let frame_count = if seed < 100 { seed as usize % 50 } else { random.usize(4_000..9_000) };
        let mut channels: Vec<_> =
            (0..format.channel_count()).map(|_| signal(&mut random, frame_count)).collect();
        if let [left, right] = &mut channels[..] {
            let (own, shared) = [(1.0, 0.0), (0.01, 0.99), (0.0, -1.0)][random.usize(..3)];
            right
                .iter_mut()
                .zip(left)
                .for_each(|(right, left)| *right = own * *right + shared * *left);
        }
        let (encoding, dither) = ([U8, S16, S24, S32][random.usize(..4)], random.bool());
        let [wav, flac] = [FileType::Wav, FileType::Flac].map(|file_type| {
            let path = directory.path().join(format!("{seed}.{}", file_type.extension()));
            write(
                path,
                format,
                WriteOptions::new(file_type).encoding(encoding).dither(dither),
                &channels,
            )
        });
        let (ours, by_wav) = (decode(&flac), decode(&wav));
        assert!(ours.samples == by_wav.samples && ours.warnings.is_empty(), "seed {seed}");
        assert_eq!(ours.info.format(), format);
        let len = frame_count * format.channel_count() * encoding.bytes_per_sample();
        let offset = if encoding == U8 { 0x80 } else { 0 };
        expected.extend(wav[wav.len() - len % 2 - len..][..len].iter().map(|byte| byte ^ offset));
        names += &format!(" {seed}.flac");
    }
    run(directory.path(), &format!("flac -s -t{names}"));
    let raw = "flac -s -d -c --force-raw-format --endian=little --sign=signed";
    assert!(run(directory.path(), &format!("{raw}{names}")) == expected);
}

#[test]
fn flac_is_as_small_as_the_reference_encoder_makes_it() {
    let directory = tempfile::tempdir().unwrap();
    for (bits, encoding, sound) in [
        (16, S16, "pluck A3 pluck E4 remix 1,2 1 reverb"),
        (24, S24, "pinknoise brownnoise"),
        (16, S16, "sine 100-9000 square 220"),
    ] {
        run(
            directory.path(),
            &format!("sox -R -n -r 44100 -c 2 -b {bits} in.wav synth 2 {sound} gain -9"),
        );
        let reference = run(directory.path(), "flac -s -5 --no-padding -c in.wav");
        let samples = decode(&reference).samples;
        let channels = [0, 1].map(|first| samples.iter().skip(first).step_by(2).copied().collect());
        let options = WriteOptions::new(FileType::Flac).encoding(encoding);
        let ours = write(directory.path().join("out.flac"), format(44_100, 2), options, &channels);
        assert!(ours.len() as f64 <= 1.01 * reference.len() as f64, "{sound}: {}", ours.len());
    }
}

#[test]
fn a_long_flac_has_the_seek_table_that_metaflac_would_add() {
    let directory = tempfile::tempdir().unwrap();
    // Past 2,048 blocks, a block's number takes three bytes.
    let frame_count = 2_100 * 4_096;
    let options = WriteOptions::new(FileType::Flac).encoding(U8).frame_count(frame_count as u64);
    let steps = (0..frame_count).map(|frame| (frame / 50_000 % 9) as f32 / 16.0).collect();
    write(directory.path().join("a.flac"), format(40_960, 1), options, &[steps]);
    run(directory.path(), "flac -s -t a.flac");
    let table = || {
        let list = run(directory.path(), "metaflac --list --block-type=SEEKTABLE a.flac");
        String::from_utf8(list).unwrap().split_once("seek points").unwrap().1.to_owned()
    };
    let ours = table();
    run(directory.path(), "metaflac --remove --block-type=SEEKTABLE a.flac");
    run(directory.path(), "metaflac --add-seekpoint=10s a.flac");
    assert_eq!((ours.lines().count(), &ours), (1 + 21, &table()));
}

/// Each channel, in WAV order.
fn by_opusdec(directory: &Path, name: &str) -> (Format, Vec<Vec<f32>>) {
    run(directory, &format!("opusdec --quiet --float {name} decoded.wav"));
    let decoded = decode(&fs::read(directory.join("decoded.wav")).unwrap());
    let count = decoded.info.format().channel_count();
    let channel = |first| decoded.samples.iter().skip(first).step_by(count).copied().collect();
    (decoded.info.format(), (0..count).map(channel).collect())
}

#[test]
fn opus_comes_back_at_its_length_with_each_channel_in_its_place_and_time() {
    let directory = tempfile::tempdir().unwrap();
    let rates = [48_000, 44_100, 8_000, 48_000, 96_000, 48_000, 22_050, 48_000];
    for (channel_count, rate) in (1..).zip(rates) {
        let frequency = |channel| 310.0 + 130.0 * channel as f64;
        let frame_count = rate as usize / 2 + 2 * channel_count;
        let tone = |channel| {
            Tone::new(frequency(channel), rate.into()).amplitude(0.3).samples(frame_count)
        };
        let channels: Vec<_> = (0..channel_count).map(tone).collect();
        let options = WriteOptions::new(FileType::Opus);
        write(directory.path().join("a.opus"), format(rate, channel_count), options, &channels);
        let (format, decoded) = by_opusdec(directory.path(), "a.opus");
        assert_eq!(
            (format.rate(), decoded.len(), decoded[0].len()),
            (rate, channel_count, frame_count)
        );
        for (channel, samples) in decoded.iter().enumerate() {
            let fit = SineFit::new(samples, frequency(channel), rate.into());
            let is_right = (fit.amplitude() - 0.3).abs() < 0.01 && fit.delay().abs() < 0.25;
            assert!(
                is_right,
                "{format}, channel {channel}: {} late by {}",
                fit.amplitude(),
                fit.delay()
            );
        }
    }
}

#[test]
fn opus_is_exactly_as_long_however_its_last_packet_is_filled() {
    let directory = tempfile::tempdir().unwrap();
    // The encoder's delay is 312 frames, a packet has 960, and a page 50 packets.
    for frame_count in [0, 1, 647, 648, 649, 960, 47_688, 47_689, 48_000] {
        let channels = [Tone::new(440.0, 48e3).samples(frame_count)];
        let file = write(
            directory.path().join("a.opus"),
            format(48_000, 1),
            WriteOptions::new(FileType::Opus),
            &channels,
        );
        assert_eq!(by_opusdec(directory.path(), "a.opus").1[0].len(), frame_count);
        let ours = decode(&file);
        assert_eq!((ours.samples.len(), ours.warnings), (frame_count, vec![]));
    }
}

#[test]
fn opus_follows_its_bitrate() {
    let directory = tempfile::tempdir().unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let channels = [(); 2].map(|()| (0..96_000).map(|_| random.f32() - 0.5).collect());
    for (bitrate, expected) in [(Some(24_000), 24e3), (None, 96e3), (Some(512_000), 512e3)] {
        let options = WriteOptions::new(FileType::Opus).bitrate(bitrate);
        let file = write(directory.path().join("a.opus"), format(48_000, 2), options, &channels);
        let ratio = 4.0 * file.len() as f64 / expected;
        assert!((0.7..1.2).contains(&ratio), "{bitrate:?}: {ratio}");
        assert_eq!(by_opusdec(directory.path(), "a.opus").1[0].len(), 96_000);
    }
}

fn old_file() -> (TempDir, PathBuf) {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("out");
    fs::write(&path, "old").unwrap();
    (directory, path)
}

#[test]
fn the_old_file_stays_unless_the_new_one_is_finished() {
    for file_type in TYPES {
        let (directory, path) = old_file();
        let mut writer =
            FileWriter::create(&path, format(48_000, 1), WriteOptions::new(file_type)).unwrap();
        writer.write(Samples::from_planar(&vec![0.0; 100_000], 1)).unwrap();
        drop(writer);
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
    }
}

/// What is in the file while the writer lives is what a killed process leaves.
#[test]
fn a_recording_never_lacks_a_quarter_of_a_second_and_is_whole_once_dropped() {
    for (file_type, rate) in TYPES.into_iter().flat_map(|it| [(it, 8_000), (it, 48_000)]) {
        let (directory, path) = old_file();
        let mut writer =
            FileWriter::record(&path, format(rate, 1), WriteOptions::new(file_type)).unwrap();
        let piece = Tone::new(400.0, rate.into()).samples(rate as usize / 100);
        for hundredths in 1..=70 {
            writer.write(Samples::from_planar(&piece, 1)).unwrap();
            if hundredths >= 25 {
                let seconds = decode(&fs::read(&path).unwrap()).info.duration().to_f64();
                assert!(f64::from(hundredths) / 100.0 - seconds <= 0.25, "{file_type} at {rate}");
            }
        }
        let check =
            if file_type == FileType::Flac { "flac -s -t out" } else { "opusdec --quiet out raw" };
        run(directory.path(), check);
        drop(writer);
        let decoded = decode(&fs::read(&path).unwrap());
        assert_eq!((decoded.info.duration().to_f64(), decoded.warnings), (0.7, vec![]));
    }
}

#[test]
fn a_stream_goes_on_past_an_end_and_keeps_its_promise() {
    for (file_type, promised) in
        TYPES.into_iter().flat_map(|it| [None, Some(10_000), Some(10_001)].map(|n| (it, n)))
    {
        let (_directory, path) = old_file();
        let (format, options) =
            (format(48_000, 2), WriteOptions::new(file_type).frame_count(promised));
        let mut writer =
            FileWriter::stream(fs::File::create(&path).unwrap(), "pipe", format, options).unwrap();
        for _ in 0..2 {
            let mut audio = AudioBuffer::new(2, 5_000);
            writer
                .process(Chunk::new(format, audio.slice_mut(..)).unwrap().with_end_of_stream(true))
                .unwrap();
        }
        let result = writer.finish();
        if promised == Some(10_001) {
            assert!(matches!(result.unwrap_err().kind(), FileErrorKind::LengthMismatch { .. }));
        } else {
            let decoded = decode(&fs::read(&path).unwrap());
            assert_eq!((decoded.info.frame_count(), decoded.warnings), (10_000, vec![]));
        }
    }
}

#[test]
fn what_a_type_cannot_hold_is_refused_before_a_file_is_touched() {
    let (_directory, path) = old_file();
    let [flac, opus] = TYPES.map(WriteOptions::new);
    let in_encoding =
        |options: &WriteOptions, encoding: SampleEncoding| options.clone().encoding(encoding);
    let stereo = format(48_000, 2);
    let with_lfe = stereo.with_layout(ChannelLayout::with_mask(3, 0xB).unwrap());
    for (format, options, phrase) in [
        (format(48_000, 9), flac.clone(), "FLAC: it holds up to 8 channels, not 9"),
        (stereo, in_encoding(&flac, F32), "f32"),
        (stereo, flac.bitrate(96_000), "no bitrate"),
        (stereo, in_encoding(&opus, S16), "s16"),
        (with_lfe, opus.clone(), "no layout for 2.1"),
        (stereo, opus.bitrate(11_000), "from 12 to 512 kbit/s, not 11"),
    ] {
        let error = FileWriter::record(&path, format, options).unwrap_err();
        assert!(error.to_string().contains(phrase), "{error}");
        assert_eq!(fs::read(&path).unwrap(), b"old");
    }
}

#[test]
fn the_writers_conform_as_sinks() {
    for file_type in TYPES {
        let (_directory, path) = old_file();
        let make =
            || FileWriter::record(&path, format(8_000, 1), WriteOptions::new(file_type)).unwrap();
        check_sink(format(44_100, 2), make).unwrap();
    }
}
