//! What the parts of 3D sound cost by themselves.

use std::hint::black_box;

use benches::Result;
use stages::spatial::{
    Binaural, Doppler, Emitter, Hrtf, Listener, Position, SpeakerPanner, ambisonic_gains,
};
use stream_core::{
    AudioBuffer, ChannelLayout, Chunk, EffectFilter, Filter, Format, FrameRamp, Sink, Source,
};

use crate::Row;
use crate::race::{Contender, Role, race, timed};

const BLOCK_FRAME_COUNT: usize = 256;
const CALL_COUNT: usize = 256;

pub(crate) fn rows() -> Vec<Row> {
    let decoders = || {
        let [still, turning] = [("head still", false), ("head turning", true)].map(decoder);
        race(vec![still?, turning?], 20, "ns")
    };
    vec![
        Row::new("spatial/decoder", decoders),
        Row::new("spatial/voice", || race(voice()?, 200, "ns")),
    ]
}

/// Its cost is the time of one call of `work`, which is given its number, over `unit_count`.
fn contender(
    name: &str,
    unit_count: usize,
    mut work: impl FnMut(usize) -> Result + 'static,
) -> Contender<'static> {
    let mut first = 0;
    let turn = move || {
        let (seconds, ()) = timed(|| (first..first + CALL_COUNT).try_for_each(&mut work))?;
        first += CALL_COUNT;
        Ok(seconds * 1e9 / (CALL_COUNT * unit_count) as f64)
    };
    Contender { name: name.into(), role: Role::Guest, quality: String::new(), turn: Box::new(turn) }
}

fn decoder((name, is_turning): (&str, bool)) -> Result<Contender<'static>> {
    let format = Format::new(48_000, ChannelLayout::with_mask(16, 0)?)?;
    let mut filter = EffectFilter::new(Binaural::new(&Hrtf::kemar()));
    filter.set_input(format, BLOCK_FRAME_COUNT)?;
    let controls = filter.effect_host().ok_or("no host")?.controls();
    let mut bus = AudioBuffer::new(16, BLOCK_FRAME_COUNT);
    bus.slice_mut(..).channels_mut().flatten().for_each(|sample| *sample = fastrand::f32() - 0.5);
    Ok(contender(name, BLOCK_FRAME_COUNT, move |block| {
        if is_turning && block.is_multiple_of(3) {
            let listener =
                Listener::from_rotation([0.0; 3], [0.1, (block as f32 / 99.0).sin(), 0.0, 1.0])?;
            for change in Binaural::turn(&controls, &listener, FrameRamp::STEP.with_length(768.0))?
            {
                let mut host = filter.effect_host().ok_or("no host")?;
                host.schedule(change, (block * BLOCK_FRAME_COUNT) as i64)?;
            }
        }
        filter.process(Chunk::new(format, bus.slice_mut(..))?)?;
        while black_box(filter.take()).is_some() {}
        Ok(())
    }))
}

fn voice() -> Result<Vec<Contender<'static>>> {
    let (emitter, listener) = (Emitter::new(), Listener::default());
    let [from, to] = [Position::new([-9.0, 1.0, -5.0])?, Position::new([9.0, 0.0, 4.0])?];
    let place = move |call: usize| {
        let position = from.toward(to, (call % CALL_COUNT) as f32 / CALL_COUNT as f32);
        black_box(&emitter).place(black_box(&listener), position)
    };
    let speakers = |layout: ChannelLayout| -> Result<_> {
        let (panner, mut gains) = (SpeakerPanner::new(layout)?, vec![0.0; layout.channel_count()]);
        Ok(contender(&format!("placing, and {layout} gains"), 1, move |call| {
            black_box(&panner).gains(black_box(place(call)).bearing, black_box(&mut gains));
            Ok(())
        }))
    };
    let mut doppler = Doppler::default();
    Ok(vec![
        speakers(ChannelLayout::STEREO)?,
        speakers(ChannelLayout::SURROUND_7_1)?,
        contender("placing, and ambisonic gains", 1, move |call| {
            black_box(ambisonic_gains(black_box(place(call)).bearing));
            Ok(())
        }),
        contender("a new distance, and the pitch", 1, move |call| {
            let time = call as f64 / 60.0;
            doppler.observe(time, 1.0 + time as f32);
            black_box(doppler.pitch(time + 0.01));
            Ok(())
        }),
    ])
}
