use stream_core::{
    Effect, EffectContext, EffectRack, Format, Insert, PacketTags, SamplesMut, StreamError,
};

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
#[derive(Debug)]
pub struct VoiceEffects {
    rack: EffectRack,
    /// Those of the latest audio, which its tail has too.
    tags: PacketTags,
}

impl VoiceEffects {
    /// No effects yet, for audio in `format`: the mixer's rate and the source's layout.
    pub fn new(format: Format) -> Self {
        Self { rack: EffectRack::new(format), tags: PacketTags::default() }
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
    pub fn with_boxed(self, effect: Box<dyn Effect>) -> Result<Self, StreamError> {
        let insert = Insert::from_boxed(effect, self.format())?;
        self.with_insert(insert)
    }

    /// Like [`with`](Self::with), for an effect whose [controls](Insert::controls) have been taken.
    ///
    /// # Errors
    /// If it was prepared for another format.
    pub fn with_insert(mut self, insert: Insert) -> Result<Self, StreamError> {
        let (expected, actual) = (self.format(), insert.format());
        self.rack
            .add(insert, None)
            .map_err(|_| StreamError::FormatMismatch { expected, actual })?;
        Ok(self)
    }

    /// The effects, to automate, add and remove. Positions are frames of the mixer's output.
    pub fn rack_mut(&mut self) -> &mut EffectRack {
        &mut self.rack
    }

    pub(super) fn format(&self) -> Format {
        self.rack.format()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rack.is_empty()
    }

    #[inline]
    pub(super) fn prefetch(&self) {
        self.rack.effects().for_each(|(_, effect)| crate::prefetch::Region::of(effect).prefetch());
    }

    /// How long they go on sounding after their input.
    pub(super) fn tail_frame_count(&self) -> i64 {
        (self.rack.ring_out_frame_count() as u64).min(1 << 48) as i64
    }

    pub(super) fn reset(&mut self) {
        self.rack.reset();
    }

    /// Runs `samples`, which start at `frame` of the mix, through them. They count as silence if they
    /// have no `tags`. Silence is run too, so that what an effect is given does not depend on the blocks.
    #[inline]
    pub(super) fn apply(
        &mut self,
        frame: i64,
        mut samples: SamplesMut<'_>,
        tags: Option<PacketTags>,
    ) -> Result<PacketTags, StreamError> {
        match tags {
            Some(tags) => self.tags = tags,
            None => samples.fill(0.0),
        }
        self.rack.process(samples.slice_mut(..), EffectContext::new(frame));
        crate::scale::check_finite(samples.as_samples().channels()).map(|()| self.tags)
    }
}
