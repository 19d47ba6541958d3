//! The mixer's steering, with snapshots that the test sets. The source's samples are its frame
//! numbers and it is read by straight lines, so the output tells exactly where it is.

use stages::gain::Ramp;
use stages::mixer::{Change, Mixer, SourceHandle, SourceOptions, SourceState, When};
use stages::packet_queue::PacketQueue;
use stages::resampler::Quality;
use stream_core::test_kit::ScriptedProducer;
use stream_core::{ReadableStream, Samples};
use timeline_core::{ClockId, ClockSnapshot, Seconds, Timeline, TimelineFunction, TimelineRate};

use crate::live_support::{Reader, conformance, mono, numbered};

const SECOND: usize = 48_000;

/// A clock that reads `offset_micros` at monotonic zero.
fn snapshot(id: ClockId, ppm: i64, offset_micros: i64) -> ClockSnapshot {
    let rate = TimelineRate::new((1_000_000 + ppm) as u64, 1_000_000).unwrap();
    ClockSnapshot::new(id, TimelineFunction::new(offset_micros * 1_000, 0, rate))
}

struct Scene {
    reader: Reader,
    handle: SourceHandle,
    clock: ClockId,
    frame: i64,
}

impl Scene {
    fn new(options: SourceOptions) -> Self {
        let clock = ClockId::unique();
        let source = ScriptedProducer::new(mono()).packet(0, &[numbered(0..500_000)]);
        Self::of(source.with_clock(clock).into(), options)
    }

    fn of(source: ReadableStream, options: SourceOptions) -> Self {
        let (clock, mut mixer) = (source.clock().unwrap(), Mixer::new(mono()));
        let handle = mixer.add(source, options.quality(Quality::Linear)).unwrap();
        Self { reader: Reader::new(mixer), handle, clock, frame: 0 }
    }

    fn set_clock(&mut self, ppm: i64, offset_micros: i64) -> &mut Self {
        self.reader.ctx.set_snapshot(snapshot(self.clock, ppm, offset_micros)).unwrap();
        self
    }

    fn play(&mut self, frame_count: usize) -> Vec<f32> {
        self.frame += frame_count as i64;
        self.reader.job(self.frame - frame_count as i64, frame_count)
    }

    fn change(&mut self, change: Change) {
        let mixer = self.reader.stream.stage_mut::<Mixer>().unwrap();
        mixer.change(&self.handle, When::Now, change).unwrap();
    }

    #[track_caller]
    fn assert_at(&mut self, expected: f64) {
        let actual = f64::from(self.play(1)[0]);
        assert!((actual - expected).abs() < 0.05, "at {actual}, not {expected}");
    }

    fn resync_count(&self) -> u64 {
        assert_eq!(
            self.handle.drift().unwrap().resync_count,
            self.reader.ctx.metrics().resync_count
        );
        self.reader.ctx.metrics().resync_count
    }
}

#[test]
fn t5_a_source_has_its_timeline_on_its_own_clock() {
    let mut scene = Scene::new(SourceOptions::new());
    scene.set_clock(1_000, 2_000_000).play(SECOND);
    scene.assert_at(96_000.0 + 48_048.0);
    let status = scene.handle.drift().unwrap();
    assert!((status.ppm - 1_000.0).abs() < 0.01 && status.error.to_f64().abs() < 1e-8);
    assert_eq!(scene.resync_count(), 0);
}

#[test]
fn a_start_is_on_the_mixers_clock_and_the_pace_on_the_sources() {
    let mut scene = Scene::new(SourceOptions::new().start_at(Seconds::from(1)));
    scene.set_clock(-2_000, -77_000_000).play(2 * SECOND);
    scene.assert_at(47_904.0);
    assert!((scene.handle.position_at(Seconds::from_millis(1_500)).to_f64() - 0.499).abs() < 1e-6);

    scene.change(Change::Seek(Seconds::from(5)));
    scene.play(SECOND);
    scene.assert_at(240_000.0 + 47_904.0);

    scene.change(Change::Pause);
    scene.play(SECOND);
    scene.change(Change::Resume);
    scene.play(SECOND);
    scene.assert_at(240_000.0 + 0.998 * (2.0 * 48_000.0 + 1.0 + 240.0));
    assert_eq!(scene.resync_count(), 0);
}

#[test]
fn a_fade_in_begins_with_the_source_whatever_its_clock_reads() {
    let clock = ClockId::unique();
    let source = ScriptedProducer::new(mono()).packet(0, &[[1.0; 2_000]]).with_clock(clock);
    let mut source = ReadableStream::new(source);
    source.set_timeline(Timeline::new(48_000).through(Seconds::from(900), 0));
    let fade = Ramp::linear(Seconds::from_millis(10));
    let mut scene = Scene::of(source, SourceOptions::new().fade_in(fade));
    let output = scene.set_clock(0, 899_990_000).play(1_000);
    // Clocks read whole nanoseconds, and one of those is 1e-7 of this fade.
    for (frame, gain) in [(480, 0.0), (720, 0.5), (960, 1.0)] {
        assert!((output[frame] - gain).abs() < 2e-7, "{} at {frame}", output[frame]);
    }
}

#[test]
fn the_samples_do_not_depend_on_the_block_size() {
    let render = |block: usize| {
        let mut scene = Scene::new(SourceOptions::new());
        // An error to steer away, and then a jump.
        let clocks = [(300, 0), (300, 3_000), (-700, 80_000)];
        let parts = clocks.into_iter().flat_map(|(ppm, offset_micros)| {
            scene.set_clock(ppm, offset_micros);
            let sizes = (0..SECOND).step_by(block).map(|done| block.min(SECOND - done));
            sizes.flat_map(|size| scene.play(size)).collect::<Vec<_>>()
        });
        parts.collect::<Vec<_>>()
    };
    let expected = render(512);
    for block in [7, 441, 4_000] {
        assert!(render(block) == expected, "blocks of {block}");
    }
}

#[test]
fn a_jump_is_faded_counted_and_repeats_nothing_unless_it_is_a_new_start() {
    for jump_millis in [50, 3_000, -50, -1_500] {
        let mut scene = Scene::new(SourceOptions::new());
        let before = *scene.set_clock(0, 0).play(2 * SECOND).last().unwrap();
        let output = scene.set_clock(0, jump_millis * 1_000).play(SECOND / 2);
        scene.assert_at(120_000.0 + 48.0 * jump_millis as f64);
        assert_eq!(scene.resync_count(), 1);

        let steepest = output.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f32::max);
        let loudest = output.iter().copied().fold(0.0, f32::max);
        assert!(steepest < loudest / 200.0, "{jump_millis} ms: a step of {steepest}");
        let silence_end = output.iter().rposition(|&sample| sample == 0.0).unwrap();
        assert_eq!(output[silence_end + 241] > before, jump_millis > -1_000);
    }
}

#[test]
fn drift_beyond_2500_ppm_is_not_followed_but_resynced() {
    let mut scene = Scene::new(SourceOptions::new());
    scene.set_clock(6_500, 0).play(2 * SECOND);
    let status = scene.handle.drift().unwrap();
    assert!(status.ppm == 2_500.0 && (status.error.to_f64() - 0.008).abs() < 1e-4, "{status:?}");
    scene.play(SECOND);
    assert_eq!(scene.resync_count(), 1);
}

#[test]
fn the_same_clock_is_not_steered_and_an_unknown_one_is_not_yet() {
    let mut scene = Scene::new(SourceOptions::new());
    scene.reader.ctx.set_consumer_clock(scene.clock);
    assert_eq!(scene.set_clock(1_000, 5_000).play(SECOND), numbered(0..48_000));
    assert_eq!(scene.handle.drift(), None);

    let mut scene = Scene::new(SourceOptions::new());
    assert_eq!((scene.play(1_000), scene.handle.drift()), (numbered(0..1_000), None));
    scene.set_clock(10, 0).play(1_000);
    assert!(scene.handle.drift().is_some());
}

#[test]
fn a_submix_follows_the_clock_of_the_mixer_that_reads_it() {
    let Scene { reader, handle, clock, .. } = Scene::new(SourceOptions::new());
    let mut mixer = Mixer::new(mono()).with_clock(clock);
    mixer.add(reader.stream, SourceOptions::new()).unwrap();
    let mut scene = Scene::of(mixer.into(), SourceOptions::new());
    scene.set_clock(1_000, 0).play(SECOND);
    scene.assert_at(48_048.0);
    assert_eq!(handle.drift(), None);
}

#[test]
fn r11_a_retimed_mixer_does_not_move_a_source_on_another_clock() {
    let mut scene = Scene::new(SourceOptions::new());
    scene.set_clock(1_000, 0).play(SECOND);
    // The mixer's frame 48,000 is heard a second later than was planned.
    let late = Timeline::new(48_000).through(Seconds::from(2), 48_000);
    scene.reader.stream.retime(late).unwrap();
    scene.play(SECOND);
    scene.assert_at(3.0 * 48_048.0);

    scene.reader.stream.set_timeline(Timeline::new(48_000).through(Seconds::from(4), 0));
    scene.frame = 0;
    scene.assert_at(4.0 * 48_048.0);
    assert_eq!(scene.resync_count(), 1);
}

#[test]
fn r5_a_skip_of_a_year_is_not_steered_through() {
    let year = 365 * 86_400 * 48_000;
    let clock = ClockId::unique();
    let source = ScriptedProducer::new(mono()).packet(year + year / 1_000, &[numbered(0..9_000)]);
    let mut scene = Scene::of(source.with_clock(clock).into(), SourceOptions::new());
    scene.set_clock(1_000, 0).play(1_000);
    scene.frame = year + 1_000;
    scene.assert_at(1_001.0);
}

#[test]
fn r14_a_live_source_learns_its_lead_time_survives_a_jump_back_and_ends() {
    let (mut sender, queue) = PacketQueue::new(mono(), 1, SECOND).unwrap();
    sender.send(0, Samples::from_planar(&[1.0; SECOND], 1)).unwrap();
    let mut scene = Scene::of(queue.with_clock(ClockId::unique()).into(), SourceOptions::new());
    scene.reader.stream.set_presentation_delay(std::time::Duration::from_millis(10));
    scene.set_clock(500, 0).play(SECOND / 2);
    assert!((10_001..10_100).contains(&sender.status().lead_time.as_micros()));

    let output = scene.set_clock(500, -100_000).play(SECOND / 2);
    assert!(output.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.005));
    assert_eq!((output[2_000], output[8_000]), (0.0, 1.0));
    assert_eq!((scene.resync_count(), scene.reader.underflow_count()), (1, 0));

    sender.close();
    scene.play(4_700);
    assert_eq!(scene.handle.state(), SourceState::Playing);
    scene.play(100);
    assert_eq!(scene.handle.state(), SourceState::Finished);
}

#[test]
fn a_mixer_with_a_source_on_another_clock_conforms() {
    conformance().live().stage(|| Scene::new(SourceOptions::new()).reader.stream).unwrap();
}
