use fastrand::Rng;
use stages::silence_padding::{GapRounding, SilencePadding};
use stream_core::test_kit::ScriptedProducer;
use stream_core::{Decibels, Format, MixJobContext, PacketTags, ReadableStream};
use timeline_core::{ClockId, Fixed, Timeline};

use self::Got::{Audio, Nothing, Silence};
use crate::effect_support::conformance;

#[derive(Debug, PartialEq)]
enum Got {
    Audio(f64, f64),
    Silence(f64, f64),
    Nothing,
}

/// Packets of ones, each given by its start and its length.
fn source(packets: &[(f64, usize)]) -> ScriptedProducer {
    let producer = ScriptedProducer::new(Format::mono(48_000).unwrap());
    packets
        .iter()
        .fold(producer, |it, &(start, len)| it.packet(Fixed::from_f64(start), &[vec![1.0; len]]))
}

fn padded(packets: &[(f64, usize)], length: f64, rounding: GapRounding) -> ReadableStream {
    SilencePadding::wrap_if_needed(source(packets), Fixed::from_f64(length), rounding)
}

fn read(stream: &mut ReadableStream, start: f64, frame_count: usize) -> Got {
    let packet =
        stream.read(&mut MixJobContext::new(), Fixed::from_f64(start), frame_count).unwrap();
    packet.map_or(Nothing, |packet| {
        let kind =
            if packet.channel(0).iter().all(|&sample| sample == 0.0) { Silence } else { Audio };
        kind(packet.start().to_f64(), packet.end().to_f64())
    })
}

#[test]
fn p1_nothing_comes_before_the_first_audio_and_the_length_is_rounded_up() {
    let mut stream = padded(&[(20.0, 10)], 2.1, GapRounding::Down);
    assert_eq!(read(&mut stream, 0.0, 15), Nothing);
    assert_eq!(read(&mut stream, 15.0, 50), Audio(20.0, 30.0));
    assert_eq!(read(&mut stream, 30.0, 50), Silence(30.0, 33.0));
    assert_eq!(stream.end_frame(), Some(33.into()));
}

#[test]
fn p1_no_length_adds_no_stage() {
    let has_stage =
        |length| padded(&[], length, GapRounding::Down).stage::<SilencePadding>().is_some();
    assert_eq!([0.0, -1.0, 0.01].map(has_stage), [false, false, true]);
}

#[test]
fn p2_example_padding_4() {
    let mut stream = padded(&[(0.0, 10)], 4.0, GapRounding::Down);
    assert_eq!(read(&mut stream, 0.0, 10), Audio(0.0, 10.0));
    assert_eq!(read(&mut stream, 10.0, 30), Silence(10.0, 14.0));
    assert_eq!(read(&mut stream, 14.0, 30), Nothing);
}

#[test]
fn p2_silence_keeps_the_audios_grid_and_what_is_skipped_is_lost() {
    let mut stream = padded(&[(0.25, 10)], 10.0, GapRounding::Down);
    assert_eq!(read(&mut stream, 0.0, 20), Audio(0.25, 10.25));
    assert_eq!(read(&mut stream, 13.0, 2), Silence(12.25, 14.25));
    assert_eq!(read(&mut stream, 21.0, 20), Nothing);
}

#[test]
fn p2_audio_that_was_not_consumed_comes_again_before_any_silence() {
    let mut stream = padded(&[(0.0, 10)], 4.0, GapRounding::Up);
    stream.read(&mut MixJobContext::new(), 0, 20).unwrap().unwrap().set_consumed(3);
    assert_eq!(read(&mut stream, 3.0, 20), Audio(3.0, 10.0));
    assert_eq!(read(&mut stream, 10.0, 20), Silence(10.0, 14.0));
}

#[test]
fn p3_example_rounding_down() {
    let mut stream = padded(&[(0.0, 10), (15.5, 10)], 20.0, GapRounding::Down);
    assert_eq!(read(&mut stream, 0.0, 10), Audio(0.0, 10.0));
    assert_eq!(read(&mut stream, 10.0, 30), Silence(10.0, 15.0));
    assert_eq!(read(&mut stream, 15.0, 30), Audio(15.5, 25.5));
}

#[test]
fn p3_example_rounding_up() {
    let mut stream = padded(&[(0.0, 10), (15.5, 10)], 20.0, GapRounding::Up);
    assert_eq!(read(&mut stream, 0.0, 10), Audio(0.0, 10.0));
    assert_eq!(read(&mut stream, 10.0, 30), Silence(10.0, 16.0));
    assert_eq!(read(&mut stream, 16.0, 30), Audio(15.5, 25.5));
}

#[test]
fn p2_p3_reads_of_any_size_give_each_frame_once() {
    let mut rng = Rng::with_seed(1);
    for case in 0..400 {
        let (length, rounding) = (rng.usize(1..9), [GapRounding::Down, GapRounding::Up][case % 2]);
        let (mut packets, mut expected, mut start) = (Vec::new(), Vec::new(), 0.0);
        for index in 0..6 {
            let (len, gap) =
                (rng.usize(1..6), if index == 5 { 99.0 } else { f64::from(rng.u8(..40)) / 4.0 });
            let silent = if rounding == GapRounding::Up { gap.ceil() } else { gap.floor() };
            packets.push((start, len));
            expected.extend(
                (0..len + length.min(silent as usize)).map(|it| (start + it as f64, it < len)),
            );
            start += len as f64 + gap;
        }

        let (mut stream, mut frames, mut position) =
            (padded(&packets, length as f64, rounding), Vec::new(), 0.0);
        while position < start {
            let frame_count = rng.usize(1..12);
            let got = read(&mut stream, position, frame_count);
            position += frame_count as f64;
            if let Audio(first, end) | Silence(first, end) = got {
                frames.extend(
                    (0..(end - first) as u8)
                        .map(|it| (first + f64::from(it), matches!(got, Audio(..)))),
                );
                position = end;
            }
        }
        assert_eq!(frames, expected, "{packets:?}, {length}, {rounding:?}");
    }
}

#[test]
#[cfg(feature = "packet-queue")]
fn p3_a_live_source_is_not_read_past_the_request() {
    for rounding in [GapRounding::Down, GapRounding::Up] {
        for start in [15.0, 14.5] {
            let format = Format::mono(48_000).unwrap();
            let (mut sender, queue) =
                stages::packet_queue::PacketQueue::new(format, 2, 10).unwrap();
            let mut stream = SilencePadding::wrap_if_needed(queue, 20, rounding);
            let ones = stream_core::Samples::from_planar(&[1.0; 10], 1);
            sender.send(0, ones).unwrap();
            assert_eq!(read(&mut stream, 0.0, 15), Audio(0.0, 10.0));
            assert_eq!(read(&mut stream, 10.0, 5), Silence(10.0, 15.0));
            assert_eq!(sender.status().position, Some(15.into()));
            sender.send(Fixed::from_f64(start), ones).unwrap();
            assert_eq!(read(&mut stream, 15.0, 20), Audio(start, start + 10.0));
            assert_eq!(sender.status().underflow_count, 0);
        }
    }
}

#[test]
fn p4_tags_timeline_clock_and_delay_pass_through() {
    let (tags, clock) = (PacketTags::with_usage(6).amplified(Decibels(-3.0)), ClockId::unique());
    let source = source(&[(0.0, 10)]).with_tags(tags).with_clock(clock);
    let mut stream = SilencePadding::wrap_if_needed(source, 4, GapRounding::Down);
    stream.set_timeline(Timeline::new(96_000));
    stream.set_presentation_delay(std::time::Duration::from_millis(7));
    assert_eq!(read(&mut stream, 0.0, 10), Audio(0.0, 10.0));
    assert_eq!(stream.read(&mut MixJobContext::new(), 10, 4).unwrap().unwrap().tags(), tags);

    let source = &stream_core::PipelineStage::sources(stream.stage::<SilencePadding>().unwrap())[0];
    assert_eq!(
        (source.timeline(), source.presentation_delay()),
        (stream.timeline(), stream.presentation_delay())
    );
    assert_eq!(stream.clock(), Some(clock));
}

#[test]
fn r11_a_reset_forgets_the_silence_that_was_owed() {
    let mut stream = padded(&[(0.0, 10)], 20.0, GapRounding::Down);
    assert_eq!(read(&mut stream, 0.0, 10), Audio(0.0, 10.0));
    stream.reset();
    assert_eq!(read(&mut stream, 10.0, 10), Nothing);
}

#[test]
fn r1_to_r14_it_conforms() {
    let packets = [(10.0, 300), (320.5, 700), (1_500.25, 1), (3_000.0, 500)];
    for rounding in [GapRounding::Down, GapRounding::Up] {
        conformance().stage(|| padded(&packets, 100.0, rounding)).unwrap();
    }
}
