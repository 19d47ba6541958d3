//! Each effect beside its like in kira and Firewheel, on stereo noise in blocks of 256 frames.

use std::hint::black_box;
use std::time::Duration;

use audioadapter_buffers::direct::InterleavedSlice;
use benches::Result;
use firewheel::backend::BackendProcessInfo;
use firewheel::diff::{Diff, Memo};
use firewheel::node::{AudioNode, StreamStatus};
use firewheel::nodes::freeverb::FreeverbNode;
use firewheel::nodes::svf::SvfStereoNode;
use firewheel::{ActivateInfo, FirewheelConfig, FirewheelContext};
use kira::effect::EffectBuilder;
use kira::effect::compressor::CompressorBuilder;
use kira::effect::delay::DelayBuilder;
use kira::effect::filter::{FilterBuilder, FilterMode};
use kira::effect::reverb::ReverbBuilder;
use stages::biquad::Biquad;
use stages::compressor::Compressor;
use stages::delay::Delay;
use stages::gain::Ramp;
use stages::reverb::Reverb;
use stream_core::{AudioBuffer, Decibels, Effect, EffectContext, EffectRack, Format, Insert};

use crate::Row;
use crate::race::{Contender, Role, Turn, at_each_level, race, timed};
use crate::table::Line;

const RATE: u32 = 48_000;
const BLOCK_FRAME_COUNT: usize = 256;
const BLOCK_COUNT: usize = 384;
/// A sweep gets a new target this many blocks apart, which is about once a game frame.
const SWEEP_BLOCK_COUNT: usize = 3;
const SWEEP_TIME: Duration = Duration::from_millis(16);
const ECHO_TIME: Duration = Duration::from_millis(250);

/// Runs a block, after heading for a new frequency if there is one.
type Process = Box<dyn FnMut(Option<f64>) -> Result>;

pub(crate) fn rows() -> Vec<Row> {
    let band_pass = |is_swept: bool| {
        let filter = FilterBuilder::new().mode(FilterMode::BandPass).cutoff(1_000.0);
        let tween = kira::Tween { duration: SWEEP_TIME, ..kira::Tween::default() };
        let kira = in_kira(filter, move |it, hertz| it.set_cutoff(hertz, tween));
        let node = SvfStereoNode::from_bandpass(1_000.0, 0.7);
        let firewheel = in_firewheel(Some(node), |it, hertz| it.cutoff_hz = hertz as f32)?;
        compare(|| Ok(Biquad::band_pass(1_000.0)), kira, Some(firewheel), is_swept)
    };
    vec![
        Row::new("effect/reverb", || {
            let firewheel = in_firewheel(Some(FreeverbNode::default()), |_, _| {})?;
            compare(
                || Ok(Reverb::hall()),
                in_kira(ReverbBuilder::new(), |_, _| {}),
                Some(firewheel),
                false,
            )
        }),
        Row::new("effect/delay", || {
            let kira = in_kira(DelayBuilder::new().delay_time(ECHO_TIME), |_, _| {});
            compare(|| Ok(Delay::new(ECHO_TIME)?), kira, None, false)
        }),
        Row::new("effect/compressor", || {
            let kira = in_kira(CompressorBuilder::new().threshold(-18.0).ratio(4.0), |_, _| {});
            compare(|| Ok(Compressor::new(Decibels(-18.0), 4.0)?), kira, None, false)
        }),
        Row::new("effect/band-pass", move || band_pass(false)),
        Row::new("effect/sweep", move || band_pass(true)),
    ]
}

fn compare<E: Effect + 'static>(
    ours: impl Fn() -> Result<E>,
    kira: Process,
    firewheel: Option<Process>,
    is_swept: bool,
) -> Result<Vec<Line>> {
    let enter = |name: String, role, turn| Contender { name, role, quality: String::new(), turn };
    let mut contenders = at_each_level("Frameline", 1.0, |name, role| {
        Ok(enter(name, role, turn(in_frameline(ours()?)?, is_swept)))
    })?;
    contenders.push(enter("kira".into(), Role::Peer, turn(kira, is_swept)));
    if let Some(firewheel) = firewheel {
        // Its nodes run only in a graph, so the cost of an empty graph is taken off.
        let empty = in_firewheel(None::<FreeverbNode>, |_, _| {})?;
        let (mut whole, mut empty, mut least) =
            (turn(firewheel, is_swept), turn(empty, false), f64::MAX);
        let net = move || {
            least = least.min(empty()?);
            Ok(whole()? - least)
        };
        contenders.push(enter("Firewheel".into(), Role::Peer, Box::new(net)));
    }
    race(contenders, 40, "ns")
}

fn turn(mut process: Process, is_swept: bool) -> Turn<'static> {
    Box::new(move || {
        let target = |block: usize| {
            let is_due = is_swept && block.is_multiple_of(SWEEP_BLOCK_COUNT);
            is_due.then(|| 300.0 + (block * 997 % 5_000) as f64)
        };
        let (seconds, ()) =
            timed(|| (0..BLOCK_COUNT).try_for_each(|block| process(target(block))))?;
        Ok(seconds * 1e9 / (BLOCK_COUNT * BLOCK_FRAME_COUNT) as f64)
    })
}

fn noise() -> Vec<f32> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..2 * BLOCK_FRAME_COUNT).map(|_| rng.f32() - 0.5).collect()
}

fn in_frameline(effect: impl Effect + 'static) -> Result<Process> {
    let format = Format::stereo(RATE)?;
    let (mut insert, mut rack) = (Insert::new(effect, format)?, EffectRack::new(format));
    let (controls, ramp) = (insert.controls(), Ramp::linear(SWEEP_TIME).in_frames(RATE));
    rack.add(insert, None).map_err(|_| "the rack refused the effect")?;
    let input = AudioBuffer::from_channels(&noise().chunks(BLOCK_FRAME_COUNT).collect::<Vec<_>>());
    let (mut block, mut frame) = (input.clone(), 0);
    Ok(Box::new(move |target| {
        if let Some(hertz) = target {
            rack.schedule(controls.set(Biquad::FREQUENCY, hertz, ramp)?, frame)?;
        }
        block.slice_mut(..).copy_from(input.slice(..));
        rack.process(black_box(block.slice_mut(..)), EffectContext::new(frame));
        frame += BLOCK_FRAME_COUNT as i64;
        Ok(())
    }))
}

fn in_kira<B: EffectBuilder<Handle: 'static>>(
    builder: B,
    sweep: impl Fn(&mut B::Handle, f64) + 'static,
) -> Process {
    let ((mut effect, mut handle), info) =
        (builder.build(), kira::info::MockInfoBuilder::new().build());
    effect.init(RATE, BLOCK_FRAME_COUNT);
    let input: Vec<_> = noise().chunks(2).map(|it| kira::Frame::new(it[0], it[1])).collect();
    let mut block = input.clone();
    Box::new(move |target| {
        target.into_iter().for_each(|hertz| sweep(&mut handle, hertz));
        block.copy_from_slice(&input);
        effect.on_start_processing();
        effect.process(black_box(&mut block), 1.0 / f64::from(RATE), &info);
        Ok(())
    })
}

fn in_firewheel<N: AudioNode + Diff + Clone + 'static>(
    node: Option<N>,
    sweep: impl Fn(&mut N, f64) + 'static,
) -> Result<Process> {
    const BOTH: &[(u32, u32)] = &[(0, 0), (1, 1)];
    let config = FirewheelConfig { num_graph_inputs: 2.into(), ..FirewheelConfig::default() };
    let mut context = FirewheelContext::new(config);
    let processor = context.activate(ActivateInfo {
        sample_rate: RATE.try_into()?,
        max_block_frames: u32::try_from(BLOCK_FRAME_COUNT)?.try_into()?,
        num_stream_in_channels: 2,
        num_stream_out_channels: 2,
        input_to_output_latency_seconds: 0.0,
    })?;
    let mut last = context.graph_in_node_id();
    if let Some(node) = node.clone() {
        last = context.add_node(node, None)?;
        context.connect(context.graph_in_node_id(), last, BOTH, false)?;
    }
    context.connect(last, context.graph_out_node_id(), BOTH, false)?;
    context.update()?;

    // The context waits for the processor to go, so that comes first.
    let (mut both, mut node) = ((processor, context), node.map(Memo::new));
    let (input, mut output) = (noise(), noise());
    Ok(Box::new(move |target| {
        let (processor, context) = &mut both;
        if let (Some(hertz), Some(node)) = (target, &mut node) {
            sweep(node, hertz);
            node.update_memo(&mut context.event_queue(last));
            context.update()?;
        }
        let info = BackendProcessInfo {
            frames: BLOCK_FRAME_COUNT,
            process_timestamp: None,
            duration_since_stream_start: Duration::ZERO,
            input_stream_status: StreamStatus::empty(),
            output_stream_status: StreamStatus::empty(),
            dropped_frames: 0,
            process_to_playback_delay: None,
        };
        let input = InterleavedSlice::new(&input[..], 2, BLOCK_FRAME_COUNT)?;
        let mut output = InterleavedSlice::new_mut(&mut output[..], 2, BLOCK_FRAME_COUNT)?;
        processor.process(&input, &mut output, info);
        Ok(())
    }))
}
