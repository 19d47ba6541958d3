use std::time::Duration;

use stream_core::test_kit::signal::Tone;
use stream_core::test_kit::{ScriptedProducer, check_stage};
use stream_core::{
    AudioBuffer, Decibels, Format, MixJobContext, PipelineStage, Produced, ReadRequest,
    ReadableStream, StreamError,
};
use timeline_core::{Fixed, Timeline};

use super::{assert_caught, format, guarded};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flaw {
    Silent,
    GivesTooMuch,
    ShortChannel,
    RoundsRequestsUp,
    DependsOnJobSize,
    AssumesAllIsConsumed,
    IgnoresSkips,
    IgnoresResets,
    ResetsWhenRetimed,
    EndsTooEarly,
    Allocates,
    Panics,
}

/// Plays each frame's number. It keeps a cursor, which is where the flaws creep in.
struct Counter {
    flaw: Option<Flaw>,
    cursor: i64,
    buffer: AudioBuffer,
}

fn counter(flaw: Option<Flaw>) -> Counter {
    Counter { flaw, cursor: 0, buffer: AudioBuffer::new(2, 512) }
}

impl PipelineStage for Counter {
    fn name(&self) -> &str {
        "counter"
    }

    fn format(&self) -> Format {
        format()
    }

    fn read(
        &mut self,
        _: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let (mut start, mut count) = (request.start.floor(), request.frame_count.min(300));
        let mut first_value = start;
        match self.flaw {
            Some(Flaw::Silent) => return Ok(None),
            Some(Flaw::GivesTooMuch) => return Ok(Some(Produced::uncached(start, count + 1))),
            Some(Flaw::RoundsRequestsUp) => {
                (start, first_value) = (request.start.ceil(), request.start.ceil());
            }
            Some(Flaw::DependsOnJobSize) => first_value += i64::from(count == 127),
            Some(Flaw::AssumesAllIsConsumed) => first_value = self.cursor,
            Some(Flaw::IgnoresSkips) if start > self.cursor => first_value = self.cursor,
            Some(Flaw::IgnoresResets) if start < self.cursor - 300 => count = 0,
            Some(Flaw::ResetsWhenRetimed) if self.cursor < 0 && start > 0 => first_value = 0,
            Some(Flaw::Allocates) => drop(std::hint::black_box(vec![0.0; count])),
            Some(Flaw::Panics) => assert!(count > 1, "too few frames"),
            _ => {}
        }
        self.cursor = self.cursor.max(start + count as i64);
        for channel in self.buffer.slice_mut(..count).channels_mut() {
            channel.iter_mut().zip(first_value..).for_each(|(out, value)| *out = value as f32);
        }
        Ok(request.uncached(start, count))
    }

    fn channel(&self, index: usize) -> &[f32] {
        let is_short = self.flaw == Some(Flaw::ShortChannel) && index == 1;
        if is_short { &[0.0] } else { self.buffer.channel(index) }
    }

    fn reset(&mut self) {
        if self.flaw != Some(Flaw::IgnoresResets) {
            self.cursor = 0;
        }
    }

    fn set_timeline(&mut self, _: Option<Timeline>) {
        if self.flaw == Some(Flaw::ResetsWhenRetimed) && self.cursor > 0 {
            self.cursor = -1;
        }
    }

    fn end_frame(&self) -> Option<Fixed> {
        (self.flaw == Some(Flaw::EndsTooEarly)).then_some(1_000.into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum RelayFlaw {
    NeverAdvances,
    HidesLookAhead,
    Rereads,
    ForwardsFromNowhere,
    HidesSources,
    DropsUsage,
    DropsGainTag,
}

/// Plays its source 100 frames early, or with `ahead` at 0 simply passes it on.
struct Relay {
    flaw: Option<RelayFlaw>,
    source: [ReadableStream; 1],
    ahead: Fixed,
}

fn relay(flaw: Option<RelayFlaw>, ahead: i64) -> Relay {
    Relay { flaw, source: [scripted().into()], ahead: ahead.into() }
}

impl PipelineStage for Relay {
    fn name(&self) -> &str {
        "relay"
    }

    fn format(&self) -> Format {
        format()
    }

    fn read(
        &mut self,
        ctx: &mut MixJobContext,
        request: ReadRequest,
    ) -> Result<Option<Produced>, StreamError> {
        let (start, count) = (request.start + self.ahead, request.frame_count);
        if self.flaw == Some(RelayFlaw::Rereads) {
            self.source[0].read(ctx, start, count)?;
        }
        let index = usize::from(self.flaw == Some(RelayFlaw::ForwardsFromNowhere));
        let forwarded = self.source[0].read(ctx, start, count)?.map(|it| it.forward_from(index));
        Ok(forwarded.map(|audio| {
            let mut tags = audio.tags();
            match self.flaw {
                Some(RelayFlaw::DropsUsage) => tags.usage = 0,
                Some(RelayFlaw::DropsGainTag) => tags.gain = Decibels(-6.0),
                _ => tags = tags.amplified(Decibels(-120.0)),
            }
            audio.with_start(audio.start() - self.ahead).with_tags(tags)
        }))
    }

    fn channel(&self, _: usize) -> &[f32] {
        &[]
    }

    fn sources(&self) -> &[ReadableStream] {
        &self.source
    }

    fn sources_mut(&mut self) -> &mut [ReadableStream] {
        if self.flaw == Some(RelayFlaw::HidesSources) { &mut [] } else { &mut self.source }
    }

    fn advance_sources(&mut self, ctx: &mut MixJobContext, to: Fixed) -> Result<(), StreamError> {
        match self.flaw {
            Some(RelayFlaw::NeverAdvances) => Ok(()),
            _ => self.source[0].advance(ctx, to),
        }
    }

    fn look_ahead(&self) -> Duration {
        Duration::from_millis(if self.flaw == Some(RelayFlaw::HidesLookAhead) { 1 } else { 3 })
    }
}

/// Packets on three grids, with gaps of less than a frame and of many.
fn scripted() -> ScriptedProducer {
    let tone = Tone::new(440.0, 48e3).delay(-3.0).samples(700);
    [200.0, 900.25, 1_600.25, 3_000.75]
        .into_iter()
        .fold(ScriptedProducer::new(format()), |producer, start| {
            producer.packet(Fixed::from_f64(start), &[&tone, &tone])
        })
}

#[test]
fn sound_stages_pass() {
    guarded().stage(|| counter(None)).unwrap();
    guarded().frames(-500..500).stage(|| counter(None)).unwrap();
    guarded().stage(scripted).unwrap();
    guarded().stage(|| scripted().cached()).unwrap();
    guarded().stage(|| relay(None, 0)).unwrap();
    guarded().stage(|| relay(None, 100)).unwrap();
}

#[test]
fn flawed_producers_are_caught() {
    assert_caught(
        |flaw| guarded().stage(|| counter(Some(flaw))),
        &[
            (Flaw::Silent, "R1", "nothing can be checked"),
            (Flaw::GivesTooMuch, "R1", "it gave 257 at 0"),
            (Flaw::ShortChannel, "R1", "it gave 256 at 0"),
            (Flaw::RoundsRequestsUp, "R1", "between frames"),
            (Flaw::DependsOnJobSize, "R2", "jobs of 127 frames"),
            (Flaw::AssumesAllIsConsumed, "R8", "consumed in part"),
            (Flaw::IgnoresSkips, "R4", "skipped"),
            (Flaw::IgnoresResets, "R11", "step back"),
            (Flaw::ResetsWhenRetimed, "R11", "re-timed"),
            (Flaw::EndsTooEarly, "R2", "after frame 1000"),
            (Flaw::Allocates, "R10", "allocated"),
            (Flaw::Panics, "R2", "panicked: too few frames"),
        ],
    );
}

#[test]
fn flawed_stages_with_sources_are_caught() {
    assert_caught(
        |flaw| check_stage(|| relay(Some(flaw), 100)),
        &[
            (RelayFlaw::NeverAdvances, "R5", "did not advance"),
            (RelayFlaw::HidesLookAhead, "R14", "1ms"),
            (RelayFlaw::Rereads, "R6", "out of order"),
            (RelayFlaw::ForwardsFromNowhere, "R9", "broke rule R9"),
            (RelayFlaw::HidesSources, "R10", "`sources_mut`"),
            (RelayFlaw::DropsUsage, "R13", "usage"),
            (RelayFlaw::DropsGainTag, "R13", "gain tag"),
        ],
    );
}

#[test]
fn each_option_excuses_only_its_own_difference() {
    let (live, stateful) = (guarded().live(), guarded().stateful());
    live.stage(|| counter(Some(Flaw::IgnoresResets))).unwrap();
    live.stage(|| counter(Some(Flaw::IgnoresSkips))).unwrap_err();
    stateful.stage(|| counter(Some(Flaw::IgnoresSkips))).unwrap();
    stateful.stage(|| counter(Some(Flaw::IgnoresResets))).unwrap_err();
    guarded().own_tags().stage(|| relay(Some(RelayFlaw::DropsUsage), 0)).unwrap();
    guarded().own_tags().stage(|| relay(Some(RelayFlaw::Rereads), 0)).unwrap_err();
    guarded().tolerance(1.0).stage(|| counter(Some(Flaw::DependsOnJobSize))).unwrap();
    guarded().tolerance(0.9).stage(|| counter(Some(Flaw::DependsOnJobSize))).unwrap_err();
}
