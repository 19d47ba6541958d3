//! Where sources land in time.

use stages::mixer::When;
use stages::resampler::Quality;
use stream_core::test_kit::ScriptedProducer;
use stream_core::test_kit::signal::SineFit;
use timeline_core::{Fixed, Timeline, TimelineRate};

use super::*;

#[test]
fn a_source_on_whole_frames_is_copied_with_no_look_ahead() {
    let (mut rig, source) = Rig::playing(counter(10), SourceOptions::new().start_at(at(3)));
    assert_eq!(rig.stream.end_frame(), Some(13.into()));
    assert_eq!(rig.render(6), [0.0, 0.0, 0.0, 0.0, 1.0, 2.0]);
    let position = rig.mixer().edit_source(&source, |it| it.next_readable_frame()).unwrap();
    assert_eq!(position, Some(3.into()));
    assert_eq!(rig.render(8), [3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 0.0]);
    assert_eq!(rig.mixer().take_finished().unwrap().end_time, at(13));
}

#[test]
fn a_tone_at_frame_100_25_is_there_to_a_thousandth_of_a_frame() {
    for rate in [8_000, 44_100, 48_000, 96_000] {
        let options = SourceOptions::new().start_at(at(exactly("100.25")));
        let (mut rig, _) = Rig::playing(tone(100.0, rate, rate as usize / 2), options);
        let fit = SineFit::new(&rig.render(14_400)[4_800..], 100.0, RATE.into());
        assert!((fit.delay() - 100.25).abs() < 1e-3, "{rate} Hz: {}", fit.delay());
        assert!(fit.sinad_db() > 125.0, "{rate} Hz: {} dB", fit.sinad_db());
    }
}

#[test]
fn packets_between_frames_keep_their_grid() {
    let sine = Tone::new(1_000.0, RATE.into());
    let source =
        ScriptedProducer::new(mono()).packet(Fixed::from_f64(50.5), &[sine.samples(2_000)]);
    let (mut rig, _) = Rig::playing(source, SourceOptions::new());
    assert_follows(&rig.render(1_500), 400..1_500, 1e-6, |frame| sine.at(frame - 50.5));
}

#[test]
fn a_clip_cut_in_two_adds_up_to_the_whole() {
    let samples = Tone::new(3_000.0, 44_100.0).samples(3_000);
    let start = at(exactly("500.3"));
    let options = |time| SourceOptions::new().start_at(time);
    let whole = Rig::playing(player(44_100, std::slice::from_ref(&samples)), options(start))
        .0
        .render(4_500);
    let (mut rig, _) = Rig::playing(player(44_100, &[samples[..1_001].into()]), options(start));
    let join = start + Seconds::from_frames(1_001, 44_100);
    rig.mixer().add(player(44_100, &[samples[1_001..].into()]), options(join)).unwrap();
    assert_follows(&rig.render(4_500), 0..4_500, 5e-7, |frame| whole[frame as usize].into());
}

#[test]
fn a_resampled_impulse_keeps_its_ring_on_both_sides() {
    let (mut rig, _) =
        Rig::playing(player(24_000, &[vec![1.0]]), SourceOptions::new().start_at(at(1_000)));
    let end = rig.stream.end_frame().unwrap().floor() as usize;
    let output = rig.render(2_000);
    assert!((output.iter().sum::<f32>() - 2.0).abs() < 1e-5);
    assert_follows(&output, 1..1_000, 1e-7, |frame| output[2_000 - frame as usize].into());
    assert!(output[end..].iter().all(|&sample| sample == 0.0));
}

#[test]
fn a_start_before_zero_cuts_the_head_with_no_fade() {
    let (mut rig, _) = Rig::playing(counter(100), SourceOptions::new().start_at(at(-40)));
    assert_eq!(rig.render(2), [40.0, 41.0]);
    assert_eq!(rig.ctx.metrics().late_command_count, 0);
}

#[test]
fn a_start_that_has_passed_fades_in_at_the_right_place() {
    let mut rig = Rig::new(mono());
    rig.render(1_000);
    rig.mixer().add(counter(5_000), SourceOptions::new().start_at(at(400))).unwrap();
    let output = rig.render(500);
    assert_follows(&output, 0..500, 1e-3, |frame| (600.0 + frame) * (frame / 240.0).min(1.0));
    assert_eq!(rig.ctx.metrics().late_command_count, 1);
}

#[test]
fn now_is_the_first_frame_not_yet_mixed() {
    let mut rig = Rig::new(mono());
    rig.render(777);
    rig.mixer().add(constant(1.0, 2), SourceOptions::new().start_at(When::Now)).unwrap();
    assert_eq!(rig.render(3), [1.0, 1.0, 0.0]);
}

#[test]
fn the_position_is_exact_after_a_year() {
    const YEAR: i64 = 365 * 24 * 3_600;
    let sine = Tone::new(1_000.0, 44_100.0);
    let source = ScriptedProducer::new(Format::mono(44_100).unwrap());
    let source = source.packet(YEAR * 44_100, &[sine.samples(2_000)]);
    let (mut rig, _) = Rig::playing(source, SourceOptions::new());
    rig.render(1_000);
    rig.frame = YEAR * 48_000;
    assert_follows(&rig.render(1_500), 300..1_500, 1e-6, |frame| sine.at(frame * 0.91875));
}

#[test]
fn t4_a_source_learns_its_timeline() {
    let options = SourceOptions::new().start_at(Seconds::from(2)).speed(0.8);
    let (mut rig, source) = Rig::playing(tone(100.0, 44_100, 10), options);
    let timeline = rig.mixer().edit_source(&source, |it| it.timeline()).unwrap().unwrap();
    assert_eq!(timeline.frame_at(Seconds::from(3)), Rational::from(35_280));
    assert_eq!(source.position_at(Seconds::from(3)), Seconds::from_millis(800));
}

#[test]
fn r11_a_jump_stops_at_the_edges() {
    let (mut rig, source) = Rig::playing(counter(1_000), SourceOptions::new());
    rig.render(100);
    let snapshot = |rig: &mut Rig| rig.mixer().edit_source(&source, |it| it.timeline_snapshot());
    let before = snapshot(&mut rig);
    rig.stream.set_timeline(Timeline::new(RATE).through(at(200), 0));
    rig.frame = 0;
    assert_eq!(rig.render(2), [200.0, 201.0]);
    assert_eq!(snapshot(&mut rig), before);
}

#[test]
fn r11_an_edge_learns_of_its_sources_reset() {
    for rate in [RATE, 32_000] {
        let samples = [vec![0.0; 4_000], vec![1.0; 4_000]].concat();
        let (mut rig, source) = Rig::playing(player(rate, &[samples]), SourceOptions::new());
        assert!(rig.render(7_000)[6_999] > 0.99);
        let back = Timeline::new(rate).through(at(7_000), 0);
        rig.mixer().edit_source(&source, |it| it.set_timeline(back)).unwrap();
        assert_eq!(rig.render(1_000), [0.0; 1_000]);
    }
}

#[test]
fn r11_a_submix_starts_pauses_and_changes_speed_as_one() {
    let sine = Tone::new(200.0, RATE.into());
    let mut submix = Mixer::new(mono());
    let inner =
        submix.add(tone(200.0, RATE, 20_000), SourceOptions::new().start_at(at(100))).unwrap();
    let (mut rig, bus) = Rig::playing(submix, SourceOptions::new().start_at(at(50)));
    rig.change(&bus, 1_000, Change::Pause);
    rig.change(&bus, 2_240, Change::Resume);
    rig.change(&bus, 3_000, Change::Speed(TimelineRate::whole(2).into(), Seconds::ZERO));
    let output = rig.render(4_000);
    assert_follows(&output, 150..1_000, 1e-7, |frame| sine.at(frame - 150.0));
    assert_follows(&output, 2_480..3_000, 1e-7, |frame| sine.at(frame - 1_150.0));
    assert_follows(&output, 3_000..4_000, 1e-6, |frame| sine.at(2.0 * frame - 4_150.0));
    assert_eq!(inner.position_at(at(4_800)), Seconds::from(at(5_450).to_instant()));
}

#[test]
fn sample_and_hold_moves_a_packet_up_to_a_whole_frame() {
    let source = ScriptedProducer::new(mono()).packet(Fixed::from_f64(1.5), &[[1.0, 2.0]]);
    let (mut rig, _) = Rig::playing(source, SourceOptions::new().quality(Quality::SampleAndHold));
    assert_eq!(rig.render(5), [0.0, 0.0, 1.0, 2.0, 0.0]);
}
