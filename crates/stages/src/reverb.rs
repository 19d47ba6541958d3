//! An algorithmic reverb: a feedback delay network.

mod network;
mod ring;

use fearless_simd::dispatch;
use stream_core::{
    AudioBuffer, ChannelLayout, Effect, FilterTiming, Format, LimitError, Line, Parameter,
    SamplesMut, Scale, Speaker, StreamError,
};

use self::network::Network;
use self::ring::{LINE_COUNT, TILE, Tile};
use crate::delay_line::{DelayLine, DelayTime, MAX_RUN, TAIL_DECIBELS, blend, mix_parameter};
use crate::simd::level;

const MAX_PRE_DELAY_SECONDS: f64 = 0.5;

/// The sound of a room, as an [`Effect`] on 1 to 16 channels. Each gets reverberation that is
/// uncorrelated with the others', except for a low-frequency channel, which gets none.
///
/// The presets are all wet, as for a send bus. With no damping, the reverberation has the energy of
/// its input whatever the decay. The tail lasts until it has fallen by 120 dB.
///
/// ```
/// use stages::reverb::Reverb;
/// use stream_core::Effect;
///
/// let insert = Reverb::hall().with_parameter(Reverb::DECAY, 3.0)?.with_parameter(Reverb::MIX, 0.1)?;
/// # Ok::<(), stream_core::StreamError>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "FDN")]
pub struct Reverb {
    parameters: [Parameter; 5],
    size: f64,
    pre_delay: DelayTime,
    low_frequency_channel: Option<usize>,
    pre_delays: Vec<DelayLine>,
    network: Option<Box<Network>>,
    /// The network's latest output in each channel, which its next input replaces frame by frame.
    tiles: Vec<Tile>,
    tile_index: usize,
    wet: AudioBuffer,
}

impl Reverb {
    /// The parameter for the time in which the bass and the middle fall by 60 dB: 0.1 to 60 s.
    #[doc(alias = "RT60")]
    pub const DECAY: &str = "reverb decay";
    /// The parameter for the time before the first reflections: 0 to 0.5 s.
    pub const PRE_DELAY: &str = "reverb pre-delay";
    /// The parameter for the share of the decay time that the treble lacks: 0 to 0.9. At 0.5, what is
    /// well above 7 kHz dies away twice as fast. Below 48 kHz, that frequency falls with the rate.
    pub const DAMPING: &str = "reverb damping";
    /// The parameter for how much the channels differ, from 0 (not at all) to 1 (uncorrelated). The
    /// power stays the same.
    pub const WIDTH: &str = "reverb width";
    /// The parameter for the balance. The reverberation rises from none at 0 to unity gain at ½, and
    /// then the dry sound falls to none at 1.
    pub const MIX: &str = "reverb mix";

    /// A living room or a studio: 0.5 s.
    pub fn room() -> Self {
        Self::preset(0.4, [0.5, 0.005, 0.5])
    }

    /// A plate, which is bright and dense at once: 1.5 s.
    pub fn plate() -> Self {
        Self::preset(0.6, [1.5, 0.0, 0.15])
    }

    /// A concert hall: 2 s.
    pub fn hall() -> Self {
        Self::preset(1.0, [2.0, 0.02, 0.5])
    }

    /// A cathedral or a cave: 6 s.
    pub fn cathedral() -> Self {
        Self::preset(1.5, [6.0, 0.04, 0.6])
    }

    /// Sets the size, where a [hall](Self::hall) is 1. A small room is dense sooner, and a large one
    /// has more resonances, which a long decay needs.
    ///
    /// # Errors
    /// Unless it is from 0.1 to 2.
    pub fn with_size(self, size: f64) -> Result<Self, LimitError> {
        LimitError::check("reverb size", size, 0.1..=2.0, "")?;
        Ok(Self { size, ..self })
    }

    fn preset(size: f64, [decay, pre_delay, damping]: [f64; 3]) -> Self {
        let decay = Parameter::new(Self::DECAY, 0.1..=60.0, decay).with_scale(Scale::Logarithmic);
        Self {
            parameters: [
                decay.with_unit("s"),
                Parameter::new(Self::PRE_DELAY, 0.0..=MAX_PRE_DELAY_SECONDS, pre_delay)
                    .with_unit("s"),
                Parameter::new(Self::DAMPING, 0.0..=0.9, damping),
                Parameter::new(Self::WIDTH, 0.0..=1.0, 1.0),
                mix_parameter(Self::MIX, 1.0),
            ],
            size,
            pre_delay: DelayTime::default(),
            low_frequency_channel: None,
            pre_delays: Vec::new(),
            network: None,
            tiles: Vec::new(),
            tile_index: 0,
            wet: AudioBuffer::default(),
        }
    }

    /// Processes up to `MAX_RUN` frames. The line of the pre-delay is in frames.
    fn run(&mut self, mut samples: SamplesMut<'_>, lines: [Line; 5]) {
        let ([decay, pre_delay, damping, width, mix], count) = (lines, samples.frame_count());
        let Some(network) = &mut self.network else { return };
        let mut wet = self.wet.slice_mut(..count);
        let channels = samples.channels_mut().zip(wet.channels_mut());
        for ((dry, wet), line) in channels.zip(&mut self.pre_delays) {
            line.push(dry, dry, Line::steady(0.0));
            line.read(pre_delay, count, wet);
        }

        let mut start = 0;
        while start < count {
            let frames = start..count.min(start + TILE - self.tile_index);
            for (wet, tile) in wet.channels_mut().zip(&mut self.tiles) {
                match <&mut Tile>::try_from(&mut wet[frames.clone()]) {
                    Ok(whole) => std::mem::swap(whole, tile),
                    Err(_) => wet[frames.clone()]
                        .swap_with_slice(&mut tile[self.tile_index..][..frames.len()]),
                }
            }
            (start, self.tile_index) = (frames.end, (self.tile_index + frames.len()) % TILE);
            if self.tile_index == 0 {
                network.process(&mut self.tiles, [decay, damping].map(|it| it.at(start - 1)));
            }
        }

        if width.ends() != [1.0; 2] {
            narrow(wet.slice_mut(..), width);
        }
        wet.channel_mut(self.low_frequency_channel.unwrap_or(usize::MAX)).fill(0.0);
        samples.channels_mut().zip(wet.channels_mut()).for_each(|(dry, wet)| blend(dry, wet, mix));
    }
}

/// Draws uncorrelated channels toward their mean, and keeps their power.
fn narrow(mut wet: SamplesMut<'_>, width: Line) {
    let share = 1.0 / wet.channel_count() as f64;
    let gain = |width: f64| (share + width * width * (1.0 - share)).sqrt().recip();
    let own = width.map(|width| gain(width) * width);
    let common = width.map(|width| gain(width) * (1.0 - width) * share);
    let sum = &mut [0.0; MAX_RUN][..wet.frame_count()];
    dispatch!(level(), _ => {
        for channel in wet.channels_mut() {
            sum.iter_mut().zip(channel).for_each(|(sum, sample)| *sum += *sample);
        }
        common.scale(sum);
        for channel in wet.channels_mut() {
            own.scale(channel);
            channel.iter_mut().zip(&*sum).for_each(|(sample, sum)| *sample += sum);
        }
    });
}

impl Effect for Reverb {
    fn output_layout(&self, input: Format) -> Result<ChannelLayout, StreamError> {
        let count = input.channel_count() as f64;
        LimitError::check("reverb channel count", count, 1.0..=LINE_COUNT as f64, "")?;
        Ok(input.layout())
    }

    fn prepare(&mut self, format: Format, _: usize) -> Result<(), StreamError> {
        let channel_count = self.output_layout(format)?.channel_count();
        self.pre_delay = DelayTime::new(format.rate());
        self.low_frequency_channel = format.layout().channel_of(Speaker::LowFrequency);
        let line = DelayLine::new(self.pre_delay.in_frames(MAX_PRE_DELAY_SECONDS));
        self.pre_delays = vec![line; channel_count];
        self.network = Some(Box::new(Network::new(format.rate(), self.size)));
        (self.tiles, self.tile_index) = (vec![[0.0; TILE]; channel_count], 0);
        self.wet = AudioBuffer::new(channel_count, MAX_RUN);
        Ok(())
    }

    fn process(&mut self, mut samples: SamplesMut<'_>) {
        let mut lines = self.parameters.each_ref().map(Parameter::line);
        lines[1] = self.pre_delay.follow(&self.parameters[1]);
        for start in (0..samples.frame_count()).step_by(MAX_RUN) {
            self.run(samples.slice_mut(start..start + MAX_RUN), lines.map(|it| it.skip(start)));
        }
    }

    fn parameters(&mut self) -> &mut [Parameter] {
        &mut self.parameters
    }

    fn reset(&mut self) {
        self.pre_delays.iter_mut().for_each(DelayLine::reset);
        self.network.iter_mut().for_each(|network| network.reset());
        self.tiles.fill([0.0; TILE]);
        self.tile_index = 0;
    }

    fn timing(&self) -> FilterTiming {
        let [decay, pre_delay, ..] = &self.parameters;
        let seconds = pre_delay.value() + decay.value() * TAIL_DECIBELS / 60.0;
        let build_up = self.network.as_ref().map_or(0, |it| it.build_up_frame_count()) + TILE;
        FilterTiming::new().with_ring_out(self.pre_delay.in_frames(seconds) as usize + build_up)
    }
}
