//! Firewheel. A voice is a sampler node, perhaps a filter node, and a node for its gain and pan.

use std::sync::Arc;
use std::time::Duration;

use audioadapter_buffers::direct::InterleavedSlice;
use firewheel::backend::BackendProcessInfo;
use firewheel::channel_config::NonZeroChannelCount;
use firewheel::collector::ArcGc;
use firewheel::diff::Memo;
use firewheel::node::{NodeID, StreamStatus};
use firewheel::nodes::sampler::{RepeatMode, SamplerConfig, SamplerNode};
use firewheel::nodes::svf::{SvfMonoNode, SvfStereoNode};
use firewheel::nodes::volume_pan::VolumePanNode;
use firewheel::processor::FirewheelProcessor;
use firewheel::sample_resource::SampleResource;
use firewheel::{ActivateInfo, FirewheelConfig, FirewheelContext, Volume};
use stream_core::Decibels;

use super::{Clip, Cue, Make, Mixer, RATE};
use crate::Result;

type Resource = dyn SampleResource + Send + Sync;

/// With its one way to interpolate.
pub const FIREWHEEL: Make = |scene, clips| {
    let event_count = 4 * scene.voice_count.max(128);
    let mut context = FirewheelContext::new(FirewheelConfig {
        event_queue_capacity: event_count,
        immediate_event_capacity: event_count,
        ..FirewheelConfig::default()
    });
    let processor = context.activate(ActivateInfo {
        sample_rate: RATE.try_into()?,
        max_block_frames: u32::try_from(scene.block_frame_count)?.try_into()?,
        num_stream_in_channels: 0,
        num_stream_out_channels: 2,
        input_to_output_latency_seconds: 0.0,
    })?;
    let load = |clip: &Clip| ArcGc::new_unsized(|| Arc::new(clip.clone()) as Arc<Resource>);
    Ok(Box::new(Firewheel {
        processor,
        clips: clips.iter().map(load).collect(),
        context,
        is_stereo: scene.is_stereo,
        natural_speed: f64::from(scene.clip_rate) / f64::from(RATE),
        voices: Vec::with_capacity(scene.voice_count),
    }))
};

struct Firewheel {
    // The context waits for the processor to go, and then frees the clips that have gone.
    processor: FirewheelProcessor,
    clips: Vec<ArcGc<Resource>>,
    context: FirewheelContext,
    is_stereo: bool,
    /// Its sampler takes every clip to be at the rate of the mix.
    natural_speed: f64,
    voices: Vec<Voice>,
}

struct Voice {
    sampler: (NodeID, Memo<SamplerNode>),
    fader: (NodeID, Memo<VolumePanNode>),
}

impl Mixer for Firewheel {
    fn play(&mut self, cue: Cue) -> Result {
        const BOTH: &[(u32, u32)] = &[(0, 0), (1, 1)];
        let Self { context, is_stereo, .. } = self;
        let (channels, to_filter, to_fader) = match is_stereo {
            true => (NonZeroChannelCount::STEREO, BOTH, BOTH),
            false => (NonZeroChannelCount::MONO, &BOTH[..1], &[(0, 0), (0, 1)][..]),
        };
        let mut sampler = Memo::new(SamplerNode {
            repeat_mode: RepeatMode::RepeatEndlessly,
            speed: cue.speed * self.natural_speed,
            ..SamplerNode::default()
        });
        let config = SamplerConfig { channels, ..SamplerConfig::default() };
        let sampler_id = context.add_node(*sampler, Some(config))?;
        let mut last_id = sampler_id;
        if let Some(cutoff) = cue.cutoff {
            let (hz, q) = (cutoff as f32, std::f32::consts::FRAC_1_SQRT_2);
            last_id = match is_stereo {
                true => context.add_node(SvfStereoNode::from_lowpass(hz, q), None)?,
                false => context.add_node(SvfMonoNode::from_lowpass(hz, q), None)?,
            };
            context.connect(sampler_id, last_id, to_filter, false)?;
        }
        let volume = Volume::Decibels(cue.gain.0);
        let fader = VolumePanNode { volume, pan: cue.pan, ..VolumePanNode::default() };
        let fader_id = context.add_node(fader, None)?;
        context.connect(last_id, fader_id, to_fader, false)?;
        context.connect(fader_id, context.graph_out_node_id(), BOTH, false)?;

        let clip = SamplerNode::set_dyn_sample_event(self.clips[cue.clip].clone());
        context.queue_event_for(sampler_id, clip);
        sampler.start_or_restart();
        sampler.update_memo(&mut context.event_queue(sampler_id));
        self.voices
            .push(Voice { sampler: (sampler_id, sampler), fader: (fader_id, Memo::new(fader)) });
        Ok(())
    }

    fn set(&mut self, voice: usize, gain: Decibels, pan: f32, speed: Option<f64>) -> Result {
        let Voice { sampler: (sampler_id, sampler), fader: (fader_id, fader) } =
            &mut self.voices[voice];
        fader.volume = Volume::Decibels(gain.0);
        fader.pan = pan;
        fader.update_memo(&mut self.context.event_queue(*fader_id));
        if let Some(speed) = speed {
            sampler.speed = speed * self.natural_speed;
            sampler.update_memo(&mut self.context.event_queue(*sampler_id));
        }
        Ok(())
    }

    fn flush(&mut self) -> Result {
        Ok(self.context.update()?)
    }

    fn render(&mut self, output: &mut [[f32; 2]]) -> Result {
        let frames = output.len();
        let info = BackendProcessInfo {
            frames,
            process_timestamp: None,
            duration_since_stream_start: Duration::ZERO,
            input_stream_status: StreamStatus::empty(),
            output_stream_status: StreamStatus::empty(),
            dropped_frames: 0,
            process_to_playback_delay: None,
        };
        let no_input = InterleavedSlice::new(&[0.0; 0][..], 0, 0)?;
        let mut output = InterleavedSlice::new_mut(output.as_flattened_mut(), 2, frames)?;
        self.processor.process(&no_input, &mut output, info);
        Ok(())
    }
}
