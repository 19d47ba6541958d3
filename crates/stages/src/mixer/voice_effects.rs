use std::fmt;

use stream_core::{Effect, Format, LimitError, PacketTags, SamplesMut, StreamError};

use super::bus::Bus;

/// Effects that run on one source after its resampler and before its gain, in place.
///
/// Their frequencies and times are those that are heard, whatever the source's rate and speed. They
/// keep their state through a pause and a seek, and the source ends when their tails have.
///
/// ```
/// # #[cfg(feature = "biquad")] {
/// use stages::biquad::Biquad;
/// use stages::mixer::{Mixer, SourceOptions, VoiceEffects};
/// use stream_core::{Format, test_kit::ScriptedProducer};
///
/// let mut mixer = Mixer::new(Format::stereo(48_000)?);
/// let effects = VoiceEffects::new(Format::mono(48_000)?).with(Biquad::low_pass(800.0))?;
/// let source = ScriptedProducer::new(Format::mono(44_100)?);
/// mixer.add_with_effects(source, SourceOptions::new().speed(1.2), effects)?;
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct VoiceEffects {
    effects: Vec<Box<dyn Effect>>,
    format: Format,
    /// Those of the latest audio, which its tail has too.
    tags: PacketTags,
}

impl VoiceEffects {
    /// No effects yet, for audio in `format`: the mixer's rate and the source's layout.
    pub fn new(format: Format) -> Self {
        Self { effects: Vec::new(), format, tags: PacketTags::default() }
    }

    /// Prepares `effect`, and adds it after those before.
    ///
    /// # Errors
    /// If it refuses the format, changes the layout, or has a latency or a block size. Such an effect
    /// belongs in an effect stage, on the source or on a submix.
    pub fn with(self, effect: impl Effect + 'static) -> Result<Self, StreamError> {
        self.with_boxed(Box::new(effect))
    }

    /// Like [`with`](Self::with), for an effect of any type.
    ///
    /// # Errors
    /// As there.
    pub fn with_boxed(mut self, mut effect: Box<dyn Effect>) -> Result<Self, StreamError> {
        let (expected, actual) =
            (self.format, self.format.with_layout(effect.output_layout(self.format)?));
        if actual != expected {
            return Err(StreamError::FormatMismatch { expected, actual });
        }
        effect.prepare(self.format, Bus::FRAME_COUNT)?;
        effect.reset();
        let timing = effect.timing();
        let delay = timing.latency_frame_count.saturating_add(timing.look_ahead_frame_count);
        LimitError::check(
            "voice effect latency",
            delay as f64,
            f64::NEG_INFINITY..=0.0,
            " frames",
        )?;
        let block = timing.block_frame_count.unwrap_or(0) as f64;
        LimitError::check("voice effect block", block, f64::NEG_INFINITY..=0.0, " frames")?;
        self.effects.push(effect);
        Ok(self)
    }

    pub(super) fn format(&self) -> Format {
        self.format
    }

    pub(super) fn is_empty(&self) -> bool {
        self.effects.is_empty()
    }

    #[inline]
    pub(super) fn prefetch(&self) {
        self.effects.iter().for_each(|effect| crate::prefetch::Region::of(&**effect).prefetch());
    }

    /// How long they go on sounding after their input.
    pub(super) fn tail_frame_count(&self) -> i64 {
        let tails =
            self.effects.iter().map(|it| it.timing().ring_out_frame_count.min(1 << 48) as i64);
        tails.fold(0, i64::saturating_add)
    }

    pub(super) fn reset(&mut self) {
        self.effects.iter_mut().for_each(|effect| effect.reset());
    }

    /// Runs `samples` through them, which count as silence if they have no `tags`. Silence is run
    /// too, so that what an effect is given does not depend on the blocks.
    #[inline]
    pub(super) fn apply(
        &mut self,
        mut samples: SamplesMut<'_>,
        tags: Option<PacketTags>,
    ) -> Result<PacketTags, StreamError> {
        match tags {
            Some(tags) => self.tags = tags,
            None => samples.fill(0.0),
        }
        self.effects.iter_mut().for_each(|effect| effect.process(samples.slice_mut(..)));
        crate::scale::check_finite(samples.as_samples().channels()).map(|()| self.tags)
    }
}

impl fmt::Debug for VoiceEffects {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VoiceEffects")
            .field("format", &self.format)
            .field("count", &self.effects.len())
            .finish()
    }
}
