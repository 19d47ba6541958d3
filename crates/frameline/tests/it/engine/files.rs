use std::path::Path;

use frameline::io_file::{WavOptions, WavWriter};
use frameline::stream_core::Samples;
use frameline::{AudioFile, Change, SampleEncoding};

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
