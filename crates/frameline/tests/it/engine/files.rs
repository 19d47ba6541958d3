use std::path::Path;

use frameline::io_file::{
    FileType, FileWriter, Loop, LoopDirection, Metadata, WavOptions, WavWriter, WriteOptions,
};
use frameline::stream_core::Samples;
use frameline::{AudioFile, Change, Loops, SampleEncoding};

use super::*;

pub(super) fn write_counter(path: &Path, frame_count: usize) {
    let samples: Vec<f32> = (0..frame_count).map(|frame| frame as f32).collect();
    let mut writer = WavWriter::create(path, mono(), WavOptions::new(SampleEncoding::F32)).unwrap();
    writer.write(Samples::from_planar(&samples, 1)).unwrap();
    writer.finish().unwrap();
}

#[test]
fn a_short_file_is_loaded_and_a_long_one_streamed() {
    let directory = tempfile::tempdir().unwrap();
    for (frame_count, is_streamed) in [(100_000, false), (2_200_000, true)] {
        let path = directory.path().join("counter.wav");
        write_counter(&path, frame_count);
        let file = AudioFile::open(&path).unwrap();
        assert_eq!(file.is_streamed(), is_streamed);

        // The start is ready at once, though nothing waits for the disk while it renders.
        let (engine, mut renderer) = Engine::builder().renderer(mono()).unwrap();
        engine.play(file.sound().region(at(90_000)..)).unwrap();
        assert_eq!(render(&mut renderer, 2), [90_000.0, 90_001.0]);

        for sound in [Sound::file(&path), file.sound()] {
            let (engine, mut renderer) = offline(Engine::builder());
            let voice = engine.play(sound).unwrap();
            voice.change_at(at(100), Change::Seek(at(frame_count as i64 - 90_000))).unwrap();
            let expected = (frame_count - 89_000..frame_count).map(|frame| frame as f32);
            assert!(render(&mut renderer, 90_100)[1_100..].iter().copied().eq(expected));
            assert_eq!(engine.stats().metrics.cache_miss_count, 0);
        }
    }
}

#[test]
fn a_file_that_cannot_be_read_is_named() {
    let (engine, _renderer) = offline(Engine::builder());
    let message = engine.play_file("no such song.flac").unwrap_err().to_string();
    assert!(message.starts_with("no such song.flac: "), "{message}");
}

#[test]
fn a_sound_can_take_its_loop_from_its_file() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("loop.wav");
    let file_with = |stated: Option<Loop>| {
        let mut metadata = Metadata::default().with_tag("title", "Hum");
        metadata.loops.extend(stated);
        let options = WriteOptions::new(FileType::Wav).metadata(metadata);
        let mut writer = FileWriter::create(&path, mono(), options).unwrap();
        writer.write(Samples::from_planar(&[1.0, 2.0, 3.0, 4.0], 1)).unwrap();
        writer.finish().unwrap();
        AudioFile::open(&path).unwrap()
    };
    let heard = |sound: Sound| {
        let (engine, mut renderer) = offline(Engine::builder());
        engine
            .play(sound)
            .map(|_| render(&mut renderer, 8).iter().map(f32::to_string).collect::<String>())
    };
    assert_eq!(file_with(None).metadata().tag("title"), Some("Hum"));
    assert_eq!(heard(file_with(None).sound().loop_from_file()).unwrap(), "12341234");
    assert_eq!(
        heard(file_with(Some(Loop::new(2..5))).sound().loop_from_file()).unwrap(),
        "12343434"
    );

    let mut stated = Loop::new(1..3);
    stated.play_count = 2;
    let file = file_with(Some(stated.clone()));
    assert_eq!(heard(file.sound()).unwrap(), "12340000");
    assert_eq!(heard(Sound::file(&path).loop_from_file()).unwrap(), "12323400");
    assert_eq!(heard(file.sound().loops(Loops::Forever).loop_from_file()).unwrap(), "12323232");
    stated.direction = LoopDirection::Alternating;
    let error = heard(file_with(Some(stated)).sound().loop_from_file()).unwrap_err();
    assert!(error.to_string().contains("forwards"), "{error}");
}
