//! Start, pause, seek, speed and stop.

use stages::gain::Ramp;
use stages::mixer::{MixerError, SourceState, When};
use stream_core::test_kit::ScriptedProducer;
use stream_core::test_kit::signal::peak;

use super::*;

/// The largest step of a 100 Hz sine, plus that of a 5 ms fade between its two extremes.
const SMOOTH: f32 = 0.9 * (std::f32::consts::TAU * 100.0 / 48_000.0 + 2.0 / FADE as f32);

fn speed(speed: f64, glide_frame_count: i64) -> Change {
    Change::Speed(speed.into(), at(glide_frame_count))
}

#[test]
fn a_pause_loses_and_repeats_nothing() {
    let (mut rig, source) = Rig::playing(counter(5_000), SourceOptions::new());
    rig.change(&source, 1_000, Change::Pause);
    rig.change(&source, 2_000, Change::Resume);
    let output = rig.render(1_500);
    assert_follows(&output, 0..1_500, 1e-3, |it| it * ((1_240.0 - it) / 240.0).clamp(0.0, 1.0));
    assert_eq!(source.state(), SourceState::Paused);
    assert!((source.position_at(at(9_999)) - at(1_240)).to_f64().abs() < 1e-9);
    assert_follows(&rig.render(1_000), 0..1_000, 1e-3, |frame| {
        (740.0 + frame) * ((frame - 500.0) / 240.0).clamp(0.0, 1.0)
    });
}

#[test]
fn pausing_and_stopping_a_sine_at_its_peak_do_not_click() {
    for (rate, end) in [(RATE, Change::Pause), (44_100, Change::Stop(Ramp::default()))] {
        let (mut rig, source) = Rig::playing(tone(100.0, rate, 20_000), SourceOptions::new());
        rig.change(&source, 600, Change::Pause);
        rig.change(&source, 700, Change::Resume);
        rig.change(&source, 1_560, Change::Pause);
        rig.change(&source, 2_280, Change::Resume);
        rig.change(&source, 3_000, end);
        let output = rig.render(4_000);
        assert!(output[600] > 0.899 && output[3_000] > 0.899);
        assert!(largest_step(&output) < SMOOTH, "{}", largest_step(&output));
        assert_eq!(peak(&output[3_240..]), 0.0);
    }
}

#[test]
fn seeking_every_30_ms_and_during_fades_does_not_click() {
    let mut rng = fastrand::Rng::with_seed(1);
    for rate in [RATE, 44_100] {
        let (mut rig, source) = Rig::playing(tone(100.0, rate, 50_000), SourceOptions::new());
        for frame in (1_440..48_000).step_by(1_440) {
            let mut seek = || Change::Seek(Seconds::from_frames(rng.i64(0..40_000), rate));
            rig.change(&source, frame, seek());
            rig.change(&source, frame + 100, seek());
            rig.change(&source, frame + 600, Change::Pause);
            rig.change(&source, frame + 700, seek());
            rig.change(&source, frame + 1_300, Change::Resume);
        }
        let output = rig.render(48_000);
        assert!(largest_step(&output) < SMOOTH, "{rate} Hz: {}", largest_step(&output));
        assert!(peak(&output[40_000..]) > 0.5);
    }
}

#[test]
fn a_backward_seek_leaves_nothing_of_the_old_place() {
    let format = Format::mono(44_100).unwrap();
    let samples = [vec![0.0; 4_000], vec![1.0; 9_000]].concat();
    let source = ScriptedProducer::new(format).packet(0, &[samples]).cached();
    let (mut rig, source) = Rig::playing(source, SourceOptions::new());
    rig.change(&source, 6_000, Change::Seek(Seconds::from_millis(10)));
    let output = rig.render(8_000);
    assert!(output[5_999] > 0.99);
    assert_eq!(peak(&output[6_000 + FADE..]), 0.0);
}

#[test]
fn a_seek_lands_on_its_frame_even_when_it_comes_late() {
    let (mut rig, source) = Rig::playing(counter(9_000), SourceOptions::new());
    rig.render(1_000);
    rig.change(&source, 900, Change::Seek(at(5_000)));
    assert_eq!(rig.render(301)[300], 5_400.0);
}

#[test]
fn a_paused_source_starts_on_cue_and_can_start_again() {
    let (mut rig, source) = Rig::playing(counter(9_000), SourceOptions::new().paused());
    assert_eq!((source.state(), peak(&rig.render(100))), (SourceState::Paused, 0.0));
    rig.change(&source, 102, Change::Start);
    rig.change(&source, 1_100, Change::Start);
    let output = rig.render(1_301);
    assert_eq!((&output[..5], output[1_300]), (&[0.0, 0.0, 0.0, 1.0, 2.0][..], 300.0));
}

#[test]
fn a_seek_or_a_speed_before_the_start_keeps_the_start() {
    let sine = Tone::new(100.0, RATE.into());
    let options = SourceOptions::new().start_at(at(1_000));
    let (mut rig, source) = Rig::playing(tone(100.0, RATE, 9_000), options);
    rig.change(&source, 0, Change::Seek(at(100)));
    rig.change(&source, 10, speed(2.0, 0));
    let output = rig.render(2_000);
    assert_eq!(peak(&output[..1_001]), 0.0);
    assert_follows(&output, 1_240..2_000, 1e-6, |frame| sine.at(2.0 * frame - 1_900.0));
}

#[test]
fn a_change_of_speed_has_no_seam() {
    let sine = Tone::new(1_000.0, RATE.into());
    let scripted = ScriptedProducer::new(mono()).packet(0, &[sine.samples(9_000)]);
    for source in [ReadableStream::new(tone(1_000.0, RATE, 9_000)), scripted.into()] {
        let (mut rig, source) = Rig::playing(source, SourceOptions::new());
        rig.change(&source, exactly("1000.5"), speed(1.5, 0));
        assert_follows(&rig.render(2_000), 0..2_000, 1e-6, |frame| {
            sine.at(frame + (frame - 1_000.5).max(0.0) / 2.0)
        });
    }
}

#[test]
fn a_glide_goes_through_zero_and_back_to_the_start() {
    let sine = Tone::new(100.0, RATE.into());
    let (mut rig, source) = Rig::playing(tone(100.0, RATE, 20_000), SourceOptions::new());
    rig.change(&source, 2_000, speed(-1.0, 20_000));
    let output = rig.render(25_000);
    // Between steps the place is off by at most 64² / 8 times the acceleration: 0.05 frame.
    let place = |frame: f64| {
        let gliding = (frame - 2_000.0).clamp(0.0, 20_000.0);
        frame - gliding * gliding / 20_000.0 - 2.0 * (frame - 22_000.0).max(0.0)
    };
    assert_follows(&output, 0..11_900, 1e-3, |frame| sine.at(place(frame)));
    assert_follows(&output, 12_300..23_800, 1e-3, |frame| sine.at(place(frame)));
    assert!(largest_step(&output) < SMOOTH);
    assert_eq!(source.state(), SourceState::Finished);
}

#[test]
fn speed_zero_holds_in_silence() {
    let (mut rig, source) = Rig::playing(constant(1.0, 9_000), SourceOptions::new());
    rig.change(&source, 1_000, speed(0.0, 1_000));
    rig.change(&source, 3_000, speed(1.0, 0));
    let output = rig.render(4_000);
    assert!(largest_step(&output) < 1.01 / FADE as f32);
    assert_eq!(peak(&output[2_240..3_000]), 0.0);
    assert!((output[3_999] - 1.0).abs() < 1e-5);
}

#[test]
fn only_a_player_runs_backwards() {
    let (mut rig, source) = Rig::playing(ScriptedProducer::new(mono()), SourceOptions::new());
    let refused = rig.mixer().change(&source, When::Now, speed(-1.0, 0));
    assert_eq!(refused, Err(MixerError::NotReversible));
}

#[test]
fn a_stop_finishes_the_source_and_cancels_what_was_to_follow() {
    let (mut rig, source) = Rig::playing(constant(1.0, 9_000), SourceOptions::new());
    rig.change(&source, 2, Change::Stop(Ramp::linear(at(4))));
    rig.change(&source, 5_000, Change::Start);
    assert_eq!(rig.render(8), [1.0, 1.0, 1.0, 0.75, 0.5, 0.25, 0.0, 0.0]);
    assert_eq!(rig.stream.end_frame(), Some(6.into()));
    let refused = rig.mixer().change(&source, When::Now, Change::Resume);
    assert_eq!(refused, Err(MixerError::UnknownSource));
}
