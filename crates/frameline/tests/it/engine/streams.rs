//! Streams that play as they arrive, and files that come from no path.

use std::io::{self, Cursor, Read, Write};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use frameline::io_file::{FileType, FileWriter, Metadata, PipeReader, WriteOptions};
use frameline::stream_core::{AudioBuffer, Samples};
use frameline::{AudioFile, AudioStream, Decibels, SampleEncoding, SourceState, StreamMonitor};

use super::*;

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);
/// 100 ms.
const PRE_ROLL: usize = 4_800;

fn encode(format: Format, samples: Samples<'_>, options: WriteOptions) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = FileWriter::create(&file, format, options).unwrap();
    writer.write(samples).unwrap();
    writer.finish().unwrap();
    std::fs::read(&file).unwrap()
}

fn wav(samples: &[f32]) -> Vec<u8> {
    let options = WriteOptions::new(FileType::Wav).encoding(SampleEncoding::F32);
    encode(mono(), Samples::from_planar(samples, 1), options)
}

/// Each sample is its frame's number plus one, so that none is silence.
fn numbered(frame_count: usize) -> Vec<f32> {
    (1..=frame_count).map(|number| number as f32).collect()
}

#[track_caller]
fn wait_until(condition: impl Fn() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE);
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// The far end of a stream of `numbered` frames.
struct Server {
    pipe: io::PipeWriter,
    unsent: Cursor<Vec<u8>>,
    monitor: StreamMonitor,
}

impl Server {
    fn new(frame_count: usize) -> (Self, AudioStream) {
        let (file, (reader, mut pipe)) = (wav(&numbered(frame_count)), io::pipe().unwrap());
        let (head, samples) = file.split_at(file.len() - 4 * frame_count);
        pipe.write_all(head).unwrap();
        let (reader, second) = (PipeReader::new(reader, "radio").unwrap(), Duration::from_secs(1));
        let stream = AudioStream::with_buffer(reader, second / 10, second).unwrap();
        (Self { pipe, unsent: Cursor::new(samples.to_vec()), monitor: stream.monitor() }, stream)
    }

    /// Returns once they are in the buffer.
    fn send(&mut self, frame_count: usize) {
        io::copy(&mut (&mut self.unsent).take(4 * frame_count as u64), &mut self.pipe).unwrap();
        let sent = at(self.unsent.position() as i64 / 4);
        wait_until(|| self.monitor.position() + self.monitor.buffered() == sent);
    }

    fn close(self) -> StreamMonitor {
        drop(self.pipe);
        wait_until(|| self.monitor.has_arrived());
        self.monitor
    }
}

/// Renders in blocks of `block_len`, with no allocation.
fn render_live(renderer: &mut Renderer, frame_count: usize, block_len: usize) -> Vec<f32> {
    let (mut output, before) = (vec![f32::NAN; frame_count], assert_no_alloc::violation_count());
    for block in output.chunks_mut(block_len) {
        assert_no_alloc::assert_no_alloc(|| renderer.render_interleaved(block).unwrap());
    }
    assert_eq!(assert_no_alloc::violation_count(), before);
    output
}

#[test]
fn a_stall_fades_out_waits_for_the_pre_roll_and_fades_in_where_it_left_off() {
    for block_len in [1, 100, 4_096] {
        let (engine, mut renderer) = Engine::builder().renderer(mono()).unwrap();
        let mut play = |frame_count| render_live(&mut renderer, frame_count, block_len);
        let ((mut server, stream), source) = (Server::new(20_000), numbered(20_000));
        let voice = engine.play(stream).unwrap();
        server.send(PRE_ROLL - 1);
        assert_eq!(play(500), [0.0; 500]);
        assert!(server.monitor.is_buffering());

        server.send(6_000 - (PRE_ROLL - 1));
        // The mixer has read a little ahead, into the silence.
        let sounding =
            |mut heard: Vec<f32>| heard.split_off(heard.iter().position(|&it| it != 0.0).unwrap());
        let (before, held) = (sounding(play(9_000)), 6_000 - FADE);
        assert_eq!(before[..held], source[..held]);
        assert!(before[6_000..].iter().all(|&sample| sample == 0.0));
        let monitor = &server.monitor;
        assert!(monitor.is_buffering() && monitor.stall_count() == 1);
        assert_eq!((monitor.position(), monitor.buffered()), (at(held as i64), at(FADE as i64)));

        server.send(PRE_ROLL - FADE - 1);
        assert_eq!(play(500), [0.0; 500]);
        server.send(20_000);
        let monitor = server.close();
        let after = sounding(play(20_000));
        assert_near(&after, 0..FADE, 1e-3, |n| (held as f64 + n + 1.0) * (n + 1.0) / FADE as f64);
        assert!((0..FADE).all(|n| (before[held + n] + after[n] - source[held + n]).abs() < 1e-3));
        assert_eq!(after[FADE..20_000 - held], source[6_000..]);
        assert!(after[20_000 - held..].iter().all(|&sample| sample == 0.0));
        assert!(voice.wait_timeout(PATIENCE).unwrap() && !monitor.is_buffering());
        assert_eq!((engine.stats().metrics.underflow_count, monitor.position()), (1, at(20_000)));
    }
}

#[test]
fn stalled_streams_hold_up_no_other() {
    let (engine, mut renderer) = Engine::builder().renderer(mono()).unwrap();
    let (mut servers, streams): (Vec<_>, Vec<_>) = (0..9).map(|_| Server::new(9_000)).unzip();
    streams.into_iter().for_each(|stream| drop(engine.play(stream).unwrap()));
    servers[8].send(8_000);
    assert_eq!(render(&mut renderer, 7_000), numbered(7_000));
}

#[test]
fn a_pause_keeps_the_place_and_a_silent_voice_keeps_time() {
    let (engine, mut renderer) = Engine::builder().renderer(mono()).unwrap();
    let (mut server, stream) = Server::new(30_000);
    server.send(30_000);
    let monitor = server.close();
    let voice = engine.play(stream.sound().gain(Decibels(-200.0))).unwrap();
    render(&mut renderer, 10_000);
    assert!((at(9_900)..at(10_100)).contains(&monitor.position()), "{monitor:?}");
    assert!(voice.seek(at(0)).unwrap_err().to_string().contains("cannot seek"));
    voice.pause().unwrap();
    render(&mut renderer, 1_000);
    let paused_at = monitor.position();
    render(&mut renderer, 50_000);
    assert_eq!(monitor.position(), paused_at);
    voice.resume().unwrap();
    render(&mut renderer, 21_000);
    assert_eq!((voice.state(), monitor.stall_count()), (SourceState::Finished, 0));
}

/// Gives its bytes, and then fails or panics.
struct Broken(Cursor<Vec<u8>>, bool);

impl Read for Broken {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if self.1 => panic!("the line is on fire"),
            0 => Err(io::ErrorKind::ConnectionReset.into()),
            len => Ok(len),
        }
    }
}

#[test]
fn a_reader_that_fails_is_played_out_and_then_fails_its_voice() {
    for (panics, message) in [(false, "radio: connection reset"), (true, "reader of \"radio\"")] {
        let mut file = wav(&numbered(2_000));
        file.truncate(file.len() - 4 * 1_000);
        let stream = AudioStream::new(Broken(Cursor::new(file), panics), "radio").unwrap();
        let (monitor, (engine, mut renderer)) =
            (stream.monitor(), Engine::builder().renderer(mono()).unwrap());
        wait_until(|| monitor.has_arrived());
        let voice = engine.play(stream).unwrap();
        let heard = render_live(&mut renderer, 9_000, 4_000);
        assert_near(&heard, 0..9_000, 1e-3, |n| (n + 1.0) * ((999.0 - n) / 240.0).clamp(0.0, 1.0));
        let error = voice.wait_timeout(PATIENCE).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_voice_that_is_stopped_lets_its_reader_go() {
    struct Endless(#[expect(dead_code, reason = "it tells of the drop")] mpsc::Sender<()>);
    impl Read for Endless {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            io::repeat(0).read(buffer)
        }
    }
    let ((alive, is_alive), mut head) = (mpsc::channel(), wav(&[]));
    head.last_chunk_mut::<4>().unwrap().fill(0xFF);
    let stream = AudioStream::new(Cursor::new(head).chain(Endless(alive)), "radio").unwrap();
    let (monitor, (engine, mut renderer)) = (stream.monitor(), offline(Engine::builder()));
    wait_until(|| monitor.buffered() == Seconds::from(10));
    engine.play(stream).unwrap().stop().unwrap();
    render(&mut renderer, 1_000);
    assert_eq!(is_alive.recv_timeout(PATIENCE), Err(mpsc::RecvTimeoutError::Disconnected));
}

#[test]
fn offline_a_stream_sounds_as_its_file_does_however_small_its_buffer() {
    let mut random = fastrand::Rng::with_seed(1);
    let noise = [(); 2].map(|()| (0..30_000).map(|_| random.f32() - 0.5).collect::<Vec<_>>());
    let (format, noise) = (Format::stereo(44_100).unwrap(), AudioBuffer::from_channels(&noise));
    let file = encode(format, noise.slice(..), WriteOptions::new(FileType::Wav));
    let reader = PipeReader::new(Cursor::new(file.clone()), "radio").unwrap();
    let short = Duration::from_millis(21);
    let stream = AudioStream::with_buffer(reader, short, short).unwrap();
    let [streamed, loaded] =
        [stream.sound(), AudioFile::from_bytes(file).unwrap().sound()].map(|sound| {
            let (engine, mut renderer) =
                Engine::builder().offline(Format::stereo(RATE).unwrap()).unwrap();
            let voice = engine.play(sound).unwrap();
            let heard = render(&mut renderer, 34_000);
            assert_eq!(voice.state(), SourceState::Finished);
            heard
        });
    assert!(loaded[60_000] != 0.0);
    assert_near(&streamed, 0..loaded.len(), ROUNDING, |n| loaded[n as usize].into());
}

#[test]
fn the_tags_change_when_their_song_is_played() {
    let song = |title| {
        let options =
            WriteOptions::new(FileType::Wav).metadata(Metadata::default().with_tag("title", title));
        encode(mono(), Samples::from_planar(&[0.5; 1_000], 1), options)
    };
    let stream =
        AudioStream::new(Cursor::new([song("One"), song("Two")].concat()), "radio").unwrap();
    let (monitor, (engine, mut renderer)) = (stream.monitor(), offline(Engine::builder()));
    wait_until(|| monitor.has_arrived());
    engine.play(stream).unwrap();
    for (frame_count, title) in [(900, "One"), (100, "Two")] {
        render(&mut renderer, frame_count);
        assert_eq!(monitor.metadata().tag("title"), Some(title));
    }
}

#[test]
fn a_buffer_out_of_range_is_refused() {
    for (millis, quantity) in
        [([19, 1_000], "pre-roll"), ([1_001, 1_000], "pre-roll"), ([20, 1 << 40], "capacity")]
    {
        let reader = PipeReader::new(Cursor::new(wav(&[0.0])), "radio").unwrap();
        let [pre_roll, capacity] = millis.map(Duration::from_millis);
        let error = AudioStream::with_buffer(reader, pre_roll, capacity).unwrap_err();
        assert!(error.to_string().contains(quantity), "{error}");
    }
}

#[test]
fn a_long_file_is_loaded_from_bytes_and_streamed_from_a_reader() {
    let bytes = wav(&numbered(2_200_000));
    let from_reader = AudioFile::from_reader(Cursor::new(bytes.clone()), "no such path").unwrap();
    for (file, is_streamed) in [(AudioFile::from_bytes(bytes).unwrap(), false), (from_reader, true)]
    {
        let (engine, mut renderer) = offline(Engine::builder());
        engine.play(file.sound().region(at(2_000_000)..)).unwrap();
        assert_eq!(
            (render(&mut renderer, 1), file.is_streamed()),
            (vec![2_000_001.0], is_streamed)
        );
    }
    assert!(AudioFile::from_bytes(b"no audio").unwrap_err().to_string().contains("not an audio"));
}

#[test]
fn the_failure_of_a_shared_file_goes_to_every_voice_that_it_touches_and_to_no_other() {
    let path = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&path, wav(&numbered(2_200_000))).unwrap();
    let file = AudioFile::open(&path).unwrap();
    let (engine, mut renderer) = Engine::builder().renderer(mono()).unwrap();
    let part = |start, len| file.sound().region(at(start)..at(start + len));
    let [sound, hurt, also_hurt] =
        [part(0, 2_000), part(1_000_000, 500_000), part(1_100_000, 500_000)]
            .map(|part| engine.play(part).unwrap());
    path.as_file().set_len(4 * 1_050_000).unwrap();
    for voice in [&hurt, &also_hurt] {
        voice.seek(at(400_000)).unwrap();
    }
    render(&mut renderer, 1_000);
    wait_until(|| file.take_error().is_some());
    assert!(engine.play(part(1_900_000, 10)).unwrap_err().to_string().contains("become shorter"));
    render(&mut renderer, 110_000);
    assert!(sound.wait_timeout(PATIENCE).unwrap());
    for voice in [hurt, also_hurt] {
        let error = voice.wait_timeout(PATIENCE).unwrap_err().to_string();
        assert!(error.contains("become shorter"), "{error}");
    }
}
