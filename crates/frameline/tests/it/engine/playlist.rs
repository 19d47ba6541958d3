use std::f64::consts::FRAC_PI_2;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use frameline::io_file::{FileType, FileWriter, Metadata, WriteOptions};
use frameline::stream_core::Samples;
use frameline::stream_core::test_kit::signal::{SineFit, Tone, decibels, peak};
use frameline::{
    BusOptions, ChannelLayout, EngineError, Playlist, PlaylistEvent, Repeat, ReplayGainMode,
    SampleEncoding, TrackId,
};
use tempfile::TempDir;

use super::*;

fn write(path: &Path, format: Format, samples: &[f32], metadata: Metadata) {
    let options = WriteOptions::new(FileType::Wav).encoding(SampleEncoding::F32).metadata(metadata);
    let mut writer = FileWriter::create(path, format, options).unwrap();
    let channel_count = format.channel_count();
    writer.write(Samples::from_planar(&samples.repeat(channel_count), channel_count)).unwrap();
    writer.finish().unwrap();
}

struct Rig {
    engine: Engine,
    renderer: Renderer,
    playlist: Playlist,
    directory: TempDir,
    /// In the order in which they were made.
    ids: Vec<TrackId>,
}

impl Rig {
    fn new() -> Self {
        let (engine, renderer) = offline(Engine::builder());
        let (playlist, directory) = (engine.add_playlist().unwrap(), tempfile::tempdir().unwrap());
        Self { engine, renderer, playlist, directory, ids: Vec::new() }
    }

    /// Tracks of these lengths, in which every sample is the track's number, counted from 1.
    fn with_levels(frame_counts: &[usize]) -> Self {
        let mut rig = Self::new();
        for (level, &frame_count) in (1..).zip(frame_counts) {
            rig.append(mono(), &vec![level as f32; frame_count]);
        }
        rig
    }

    fn next_path(&self) -> PathBuf {
        self.directory.path().join(format!("{}.wav", self.ids.len()))
    }

    fn append(&mut self, format: Format, samples: &[f32]) {
        write(&self.next_path(), format, samples, Metadata::default());
        self.ids.push(self.playlist.append(self.next_path()).unwrap());
    }

    fn render(&mut self, frame_count: usize) -> Vec<f32> {
        render(&mut self.renderer, frame_count)
    }

    /// What is heard once any fade is over.
    fn level(&mut self) -> f32 {
        self.render(300)[299]
    }

    /// A track's number for its start, that and `!` for its failure, and `.` for the finish.
    fn events(&self) -> String {
        let number = |id| self.ids.iter().position(|it| *it == id).unwrap() + 1;
        let describe = |event| match event {
            PlaylistEvent::Started(id) => number(id).to_string(),
            PlaylistEvent::Failed(id, _) => format!("{}!", number(id)),
            _ => ".".into(),
        };
        std::iter::from_fn(|| self.playlist.next_event()).map(describe).collect()
    }

    fn current(&self) -> Option<(TrackId, Seconds)> {
        self.playlist.current().map(|it| (it.id, it.position))
    }
}

#[test]
fn a_sine_cut_into_files_of_three_rates_and_codecs_has_no_gap_or_click() {
    let lossless =
        [(44_100, 1, "flac", "flac"), (96_000, 2, "alac", "m4a"), (48_000, 1, "pcm_f32le", "wav")];
    let lossy = [
        (32_000, 2, "libvorbis", "ogg"),
        (48_000, 1, "libopus", "opus"),
        (44_100, 2, "libmp3lame", "mp3"),
    ];
    // Decoded by itself, the MP3 is off by -18 dB in its first millisecond.
    for (files, limit_db) in [(lossless, -45.0), (lossy, -18.0)] {
        let (mut rig, mut start) = (Rig::new(), 0.0);
        let mut joints = Vec::new();
        for (rate, channel_count, codec, extension) in files {
            let tone = Tone::new(997.0, rate.into()).amplitude(0.5).delay(-start * f64::from(rate));
            let format =
                Format::new(rate, ChannelLayout::with_count(channel_count).unwrap()).unwrap();
            let [source, encoded] = ["source.wav".into(), format!("{rate}.{extension}")]
                .map(|it: String| rig.directory.path().join(it));
            write(&source, format, &tone.samples(20_011), Metadata::default());
            let mut ffmpeg = Command::new("ffmpeg");
            ffmpeg.args(["-v", "error", "-i"]).arg(source).args(["-c:a", codec, "-b:a", "160k"]);
            assert!(ffmpeg.arg(&encoded).status().unwrap().success());
            rig.ids.push(rig.playlist.append(encoded).unwrap());
            start += 20_011.0 / f64::from(rate);
            joints.push((start * 48e3) as usize);
        }
        let heard = rig.render(80_000);
        let tone = Tone::new(997.0, 48e3).amplitude(0.5).samples(80_000);
        let errors: Vec<_> = heard.iter().zip(tone).map(|(heard, tone)| heard - tone).collect();
        for &joint in &joints[..2] {
            let error_db = decibels(f64::from(peak(&errors[joint - 2_000..joint + 2_000])) / 0.5);
            println!("the largest error at a joint is {error_db:.1} dB");
            assert!(error_db < limit_db);
        }
        assert_eq!((rig.events().as_str(), peak(&heard[joints[2] + 200..])), ("123.", 0.0));
    }
}

#[test]
fn files_of_one_rate_join_exactly_in_renders_of_any_size() {
    let mut rng = fastrand::Rng::with_seed(1);
    let noise: Vec<_> = (0..30_000).map(|_| rng.f32() - 0.5).collect();
    for (rate, error) in [(48_000, 0.0), (44_100, 1e-5)] {
        let heard =
            [(30_000, 40_000), (7_001, 40_000), (333, 100)].map(|(file_len, render_len)| {
                let mut rig = Rig::new();
                noise.chunks(file_len).for_each(|it| rig.append(Format::mono(rate).unwrap(), it));
                (0..40_000 / render_len).flat_map(|_| rig.render(render_len)).collect::<Vec<_>>()
            });
        assert!(rate != RATE || heard[0][..30_000] == noise);
        for parts in &heard[1..] {
            assert_near(parts, 0..40_000, error, |frame| heard[0][frame as usize].into());
        }
    }
}

#[test]
fn a_crossfade_is_of_equal_power_and_takes_at_most_half_of_a_track() {
    let mut rig = Rig::with_levels(&[48_000, 48_000, 10_000]);
    rig.playlist.set_crossfade(at(12_000)).unwrap();
    let heard = rig.render(100_000);
    for (frames, from) in [(36_000..48_000, 1.0), (79_000..84_000, 2.0)] {
        assert_near(&heard, frames.clone(), 5.0 * RAMP_ERROR, |frame| {
            let angle = (frame - frames.start as f64) / frames.len() as f64 * FRAC_PI_2;
            from * angle.cos() + (from + 1.0) * angle.sin()
        });
    }
    assert_eq!((heard[35_999], heard[88_999], heard[89_000]), (1.0, 3.0, 0.0));
}

#[test]
fn the_track_the_position_and_the_events_are_those_that_are_heard() {
    let mut rig = Rig::with_levels(&[12_000, 12_000]);
    rig.renderer.set_latency(Duration::from_millis(125));
    rig.render(15_000);
    assert_eq!((rig.current(), rig.events().as_str()), (Some((rig.ids[0], at(9_000))), "1"));
    rig.render(6_000);
    assert_eq!((rig.current(), rig.events().as_str()), (Some((rig.ids[1], at(3_000))), "2"));
    assert_eq!(rig.playlist.current().unwrap().file.unwrap().info().duration(), at(12_000));
    rig.render(8_999);
    assert!(!rig.playlist.is_finished());
    rig.render(1);
    assert_eq!((rig.current(), rig.events().as_str()), (None, "."));
    rig.playlist.wait().unwrap();

    rig.append(mono(), &[3.0; 9_000]);
    assert_eq!((rig.render(6_001)[0], rig.events().as_str()), (3.0, "3"));
}

#[test]
fn an_edit_holds_even_if_the_next_track_was_ready_to_start() {
    for crossfade in [0, 1_000] {
        let mut rig = Rig::with_levels(&[6_000; 4]);
        rig.playlist.set_crossfade(at(crossfade)).unwrap();
        rig.render(3_000);
        rig.playlist.remove(rig.ids[1]).unwrap();
        let first = rig.playlist.path(rig.ids[0]).unwrap();
        rig.ids.push(rig.playlist.insert_before(rig.ids[3], first).unwrap());
        let order: Vec<_> = rig.playlist.tracks().into_iter().map(|(id, _)| id).collect();
        assert_eq!(order, [0, 2, 4, 3].map(|index| rig.ids[index]));
        let levels = [(); 2].map(|()| rig.render(6_000 - crossfade as usize).pop().unwrap());
        assert_eq!(levels, [3.0, 1.0]);

        // With nothing left to fade to, the track plays out whole.
        rig.playlist.remove(rig.ids[3]).unwrap();
        assert!(rig.render(4_000) == [[1.0; 3_000].as_slice(), &[0.0; 1_000]].concat());
        assert_eq!(rig.events(), "135.");
        assert!(matches!(rig.playlist.remove(rig.ids[3]), Err(EngineError::Unsupported(_))));
    }
}

#[test]
fn it_skips_goes_back_and_repeats() {
    let mut rig = Rig::with_levels(&[1_000; 3]);
    type Command = fn(&Playlist, &[TrackId]) -> Result<(), EngineError>;
    let mut level_after = |change: Command| {
        change(&rig.playlist, &rig.ids).unwrap();
        rig.level()
    };
    assert_eq!(level_after(|_, _| Ok(())), 1.0);
    assert_eq!(level_after(|it, _| it.go_back()), 1.0);
    assert_eq!(level_after(|it, _| it.skip().and(it.skip())), 3.0);
    assert_eq!(level_after(|it, _| it.skip()), 0.0);
    assert_eq!(level_after(|it, _| it.go_back()), 3.0);
    assert_eq!(level_after(|it, _| it.set_repeat(Repeat::All).and(it.skip())), 1.0);
    assert_eq!(level_after(|it, ids| it.remove(ids[0])), 2.0);
    assert_eq!(level_after(|it, ids| it.skip_to(ids[2])), 3.0);
    assert_eq!(rig.events(), "113.3123");
    rig.render(3_000);
    rig.playlist.set_repeat(Repeat::One).unwrap();
    assert!(rig.render(3_000) == [2.0; 3_000]);
    assert_eq!(rig.events(), "232222");
}

#[test]
fn it_seeks_and_pauses_in_a_streamed_file_and_is_gapless_afterwards() {
    let mut rig = Rig::new();
    super::files::write_counter(&rig.next_path(), 2_200_000);
    rig.ids.push(rig.playlist.append(rig.next_path()).unwrap());
    rig.append(mono(), &[-1.0; 1_000]);
    rig.render(1_000);
    rig.playlist.seek(at(2_196_000)).unwrap();
    assert_eq!(rig.level(), 2_196_299.0);
    rig.playlist.pause().unwrap();
    assert!(rig.render(9_000)[FADE..] == [0.0; 9_000 - FADE]);
    let (id, position) = rig.current().unwrap();
    assert!(id == rig.ids[0] && position == at(2_196_300), "{position:?}");
    rig.playlist.resume().unwrap();
    assert_eq!(rig.render(3_701)[3_699..], [2_199_999.0, -1.0]);

    rig.playlist.seek(Seconds::from(9)).unwrap();
    assert_eq!((rig.level(), rig.events().as_str()), (0.0, "12."));
    assert!(rig.playlist.seek(Seconds::ZERO).is_err());
}

#[test]
fn a_bad_file_is_reported_once_and_leaves_no_gap() {
    let mut rig = Rig::with_levels(&[500, 500, 0, 500]);
    std::fs::write(rig.playlist.path(rig.ids[1]).unwrap(), "not audio").unwrap();
    rig.playlist.set_repeat(Repeat::All).unwrap();
    assert!(rig.render(2_000) == [[1.0; 500], [4.0; 500]].concat().repeat(2));
    let events: Vec<_> = std::iter::from_fn(|| rig.playlist.next_event()).collect();
    let failure = |event: &PlaylistEvent| match event {
        PlaylistEvent::Failed(id, error) => Some((*id, error.to_string())),
        _ => None,
    };
    let failures: Vec<_> = events.iter().filter_map(failure).collect();
    assert!(failures[0].0 == rig.ids[1] && failures[0].1.contains("1.wav"));
    assert_eq!(failures[1..], [(rig.ids[2], "the file has no audio".into())]);

    // With only bad files left it finishes, and does not go round for ever.
    rig.playlist.remove(rig.ids[0]).and(rig.playlist.remove(rig.ids[3])).unwrap();
    assert!(rig.level() == 0.0 && rig.playlist.is_finished());
}

#[test]
fn a_file_that_fails_while_it_plays_is_reported_and_the_next_follows() {
    let mut rig = Rig::new();
    let path = rig.next_path();
    super::files::write_counter(&path, 2_200_000);
    rig.ids.push(rig.playlist.append(&path).unwrap());
    rig.append(mono(), &[-1.0; 1_000]);
    rig.render(1_000);
    std::fs::File::options().write(true).open(path).unwrap().set_len(100).unwrap();
    assert!(rig.render(2_201_000).contains(&-1.0));
    // It is told of once its voice has ended, which is just after the next has begun.
    assert_eq!(rig.events(), "121!.");
}

#[test]
fn of_a_long_list_only_what_is_about_to_play_is_opened() {
    let mut rig = Rig::with_levels(&[200_000]);
    for _ in 0..100_000 {
        rig.playlist.append(rig.directory.path().join("missing.wav")).unwrap();
    }
    rig.append(mono(), &[2.0; 1_000]);
    rig.render(100_000);
    assert_eq!((rig.events().as_str(), rig.playlist.bus().source_count()), ("1", 1));
    assert_eq!(rig.render(100_001)[99_999..], [1.0, 2.0]);
    assert_eq!(std::iter::from_fn(|| rig.playlist.next_event()).count(), 4_096);
}

#[test]
fn replay_gain_levels_each_track_and_keeps_its_peak_under_full_scale() {
    let mut rig = Rig::with_levels(&[]);
    let tags = Metadata::default()
        .with_tag("replaygain_track_gain", "-20.00 dB")
        .with_tag("replaygain_album_gain", "+12.00 dB")
        .with_tag("replaygain_album_peak", "0.5");
    write(&rig.next_path(), mono(), &[0.25; 9_000], tags);
    rig.ids.push(rig.playlist.append(rig.next_path()).unwrap());
    use ReplayGainMode::{Album, Off, Track};
    for (mode, level) in [(Off, 0.25), (Track, 0.025), (Album, 0.5)] {
        rig.playlist.set_replay_gain(mode).unwrap();
        assert!((rig.level() - level).abs() < 1e-6, "{mode:?}");
    }
    assert_eq!((rig.current(), rig.events().as_str()), (Some((rig.ids[0], at(900))), "1"));
}

#[test]
fn the_next_track_follows_with_no_gap_after_a_change_of_tempo_or_a_paused_bus() {
    let mut rig = Rig::new();
    for hz in [500.0, 700.0, 900.0] {
        rig.append(mono(), &Tone::new(hz, 48e3).amplitude(0.5).samples(72_000));
    }
    let mut heard = rig.render(24_000);
    rig.playlist.set_tempo(2.0).unwrap();
    heard.extend(rig.render(40_000));
    let (id, position) = rig.current().unwrap();
    // The change takes a tenth of a second, and the tracks overlap by 10 ms.
    assert!(id == rig.ids[1] && (0.56..0.62).contains(&position.to_f64()), "{position:?}");
    assert!(SineFit::new(&heard[58_000..], 700.0, 48e3).sinad_db() > 50.0);

    rig.playlist.bus().pause().unwrap();
    rig.render(200_000);
    assert_eq!(rig.events(), "12");
    rig.playlist.bus().resume().unwrap();
    heard.extend(&rig.render(50_000)[FADE..]);
    assert!(heard.chunks_exact(240).all(|part| (0.4..0.75).contains(&peak(part))));
    rig.render(10_000);
    assert_eq!(rig.events(), "3.");
}

#[test]
fn finishing_the_engine_plays_the_list_to_its_end() {
    let Rig { engine, mut renderer, playlist, directory: _kept, .. } =
        Rig::with_levels(&[120_000; 3]);
    engine.finish().unwrap();
    assert_eq!(render(&mut renderer, 359_999)[359_998], 3.0);
    assert!(!renderer.has_ended() && matches!(playlist.skip(), Err(EngineError::Stopped)));
    render(&mut renderer, 2);
    assert!(renderer.has_ended() && playlist.is_finished());
}

#[test]
fn a_live_engine_plays_it_with_no_gap_and_no_allocation_after_its_handle_is_dropped() {
    let files = Rig::with_levels(&[150_000, 20_000, 20_000]);
    let (engine, mut renderer) = Engine::builder().renderer(mono()).unwrap();
    let playlist = engine.add_bus(BusOptions::new()).unwrap().add_playlist().unwrap();
    for (_, path) in files.playlist.tracks() {
        playlist.append(path).unwrap();
    }
    let bus = playlist.bus().clone();
    drop(playlist);

    // Time passes only once the playlist's thread has had its turn, however busy the machine is.
    let mut heard = vec![f32::NAN; 200_000];
    for (part, voice_count) in [(0..140_000, 1), (140_000..200_000, 3)] {
        while bus.source_count() < voice_count {
            std::thread::sleep(Duration::from_millis(10));
        }
        std::thread::sleep(Duration::from_millis(500));
        assert_no_alloc::assert_no_alloc(|| renderer.render_interleaved(&mut heard[part])).unwrap();
    }
    assert_eq!(assert_no_alloc::violation_count(), 0);
    let expected = [vec![0.0; 1_200], vec![1.0; 150_000], vec![2.0; 20_000], vec![3.0; 20_000]];
    assert!(heard[..191_200] == expected.concat() && peak(&heard[191_200..]) == 0.0);
    drop(files.engine);
}

#[test]
fn after_any_commands_it_comes_to_play_just_its_current_track() {
    for seed in 0..20 {
        let (mut rng, mut rig) = (fastrand::Rng::with_seed(seed), Rig::with_levels(&[3_000; 4]));
        let paths: Vec<_> = rig.playlist.tracks().into_iter().map(|(_, path)| path).collect();
        for _ in 0..60 {
            let (playlist, id) = (&rig.playlist, rig.ids[rng.usize(..rig.ids.len())]);
            // Some are refused, as for a track that has gone.
            let _ = match rng.u8(..10) {
                0 => playlist.skip(),
                1 => playlist.go_back(),
                2 => playlist.skip_to(id),
                3 => playlist.remove(id),
                4 => playlist.insert_before(id, &paths[rng.usize(..4)]).map(|id| rig.ids.push(id)),
                5 => playlist.seek(at(rng.i64(0..3_500))),
                6 => playlist.pause(),
                7 => playlist.set_repeat([Repeat::Off, Repeat::One, Repeat::All][rng.usize(..3)]),
                _ => playlist.resume(),
            };
            if rng.bool() {
                let level = rig.render(rng.usize(FADE + 1..2_000)).pop().unwrap();
                let track = rig.playlist.current().filter(|_| !rig.playlist.is_paused());
                let path = track.and_then(|it| rig.playlist.path(it.id));
                let index = paths.iter().position(|it| Some(it) == path.as_ref());
                assert_eq!(level, index.map_or(0.0, |it| it as f32 + 1.0), "seed {seed}");
            }
        }
    }
}

#[test]
fn an_offline_engine_that_is_stopped_in_mid_playlist_is_freed() {
    let held = std::sync::Arc::new(());
    let effect = held.clone();
    let effect = move |_: frameline::stream_core::SamplesMut<'_>| _ = effect.clone();
    let (engine, renderer) = offline(Engine::builder().master(BusOptions::new().effect(effect)));
    let (playlist, directory) = (engine.add_playlist().unwrap(), tempfile::tempdir().unwrap());
    let mut rig = Rig { engine, renderer, playlist, directory, ids: Vec::new() };
    rig.append(mono(), &[0.5; 48_000]);
    rig.render(1_000);
    let Rig { engine, mut renderer, playlist, .. } = rig;
    engine.stop(frameline::Ramp::STEP).unwrap();
    // The engine's housekeeper, which would free it too, is given time to go.
    std::thread::sleep(Duration::from_millis(50));
    render(&mut renderer, 1_000);
    drop((renderer, playlist));
    let is_freed_after = |millis| {
        std::thread::sleep(Duration::from_millis(millis));
        std::sync::Arc::strong_count(&held) == 1
    };
    assert!([0, 100, 5_000].into_iter().any(is_freed_after));
}
