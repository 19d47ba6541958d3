//! What an open file tells, and the places that a voice keeps ready in one.

use std::time::Duration;

use frameline::AudioFile;

use super::files::write_counter;
use super::*;

#[test]
fn a_file_tells_its_length_and_that_it_is_cut_short() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("counter.wav");
    write_counter(&path, 1_000);
    let whole = AudioFile::open(&path).unwrap();
    assert_eq!((whole.info().format(), whole.info().frame_count()), (mono(), 1_000));
    assert!(whole.warnings().is_empty() && whole.take_error().is_none());

    let bytes = std::fs::read(&path).unwrap();
    std::fs::write(&path, &bytes[..bytes.len() - 400 * size_of::<f32>()]).unwrap();
    let cut = AudioFile::open(&path).unwrap();
    assert_eq!((cut.info().frame_count(), cut.warnings().len()), (600, 1));

    let (engine, mut renderer) = offline(Engine::builder());
    assert_eq!(engine.play(&whole).unwrap().duration(), Some(at(1_000)));
    assert_eq!(engine.play_file(&path).unwrap().duration(), Some(at(600)));
    assert_eq!(render(&mut renderer, 601)[599..], [2.0 * 599.0, 600.0]);
}

#[test]
fn x6_a_seek_to_a_pinned_place_of_a_streamed_file_misses_nothing() {
    const PLACE: i64 = 2_000_000;
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("counter.wav");
    write_counter(&path, 2_200_000);
    // Nothing tells when the disk has caught up, so a busy machine is given longer and longer.
    let is_ready_after = |millis| {
        let (engine, mut renderer) = Engine::builder().renderer(mono()).unwrap();
        let voice = engine.play_file(&path).unwrap();
        voice.pin(at(PLACE));
        render(&mut renderer, 100);
        std::thread::sleep(Duration::from_millis(millis));
        voice.seek(at(PLACE)).unwrap();
        let last = render(&mut renderer, 500)[499];
        last == (PLACE + 499) as f32 && engine.stats().metrics.cache_miss_count == 0
    };
    assert!([50, 500, 5_000].into_iter().any(is_ready_after));
}

#[test]
fn a_queued_file_that_is_cut_short_fails_its_voice_and_no_other() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("counter.wav");
    write_counter(&path, 2_200_000);
    let file = AudioFile::open(&path).unwrap();
    let (engine, mut renderer) = Engine::builder().renderer(mono()).unwrap();
    let bystander = engine.play(file.sound().region(..at(100))).unwrap();
    let (voice, mut queue) = engine.master().play_queue(counter(10), 1).unwrap();
    queue.push(file.clone()).unwrap();
    drop(queue);
    std::fs::File::options().write(true).open(&path).unwrap().set_len(1_000_000).unwrap();
    render(&mut renderer, 1_000);
    voice.seek(at(2_000_000)).unwrap();
    while file.take_error().is_none() {
        render(&mut renderer, 10);
        std::thread::sleep(Duration::from_millis(1));
    }
    render(&mut renderer, 201_000);
    assert!(voice.wait().unwrap_err().to_string().contains("counter.wav"));
    bystander.wait().unwrap();
}
