use io_file::{FileType, Metadata, WavOptions, WriteOptions};
use stream_core::{ChannelLayout, Format, LimitError, SampleEncoding};
use timeline_core::Seconds;

use super::error::as_typed;
use super::input::{Input, Source};
use super::master::Master;
use super::placement::{Placement, ProbedClip};
use super::{Mixdown, MixdownError, Render, Setting, Warning, effects, metadata};
use crate::engine::Catalog;

const MAX_BLOCK_FRAME_COUNT: usize = 1 << 20;

/// A [`Mixdown`] that has been checked, and whose format is known.
#[derive(Debug)]
pub struct Arrangement {
    pub(super) clips: Vec<Placement>,
    pub(super) catalog: Catalog,
    pub(super) master: Master,
    /// What to normalise to, in LUFS.
    pub(super) loudness: Option<f32>,
    pub(super) block_frame_count: usize,
    format: Format,
    encoding: SampleEncoding,
    is_encoding_chosen: bool,
    may_dither: bool,
}

impl Arrangement {
    pub(super) fn new(mixdown: Mixdown) -> Result<Self, MixdownError> {
        Self::fitted(mixdown, Ok)
    }

    /// Arranges in the format that `choose` makes of the one that the settings and inputs give.
    pub(crate) fn fitted<E: From<MixdownError>>(
        mixdown: Mixdown,
        choose: impl FnOnce(Format) -> Result<Format, E>,
    ) -> Result<Self, E> {
        validate(&mixdown)?;
        let Mixdown {
            clips,
            rate,
            layout,
            encoding,
            quality,
            dither,
            limit,
            loudness,
            block_frame_count,
        } = mixdown;
        let catalog = Catalog::default();
        let mut probed = Vec::with_capacity(clips.len());
        for settings in clips {
            let input = Input::new(&settings.audio, &catalog)?;
            let response =
                settings.response.as_ref().map(|audio| Input::new(audio, &catalog)).transpose()?;
            probed.push(ProbedClip { settings, input, response });
        }
        spool_where_needed(&probed)?;

        let rated = probed.iter().map(|clip| &clip.input).filter(|input| input.has_rate);
        let highest_rate = rated.map(|input| input.format.rate()).max();
        let rate = rate.or(highest_rate).unwrap_or(Input::FALLBACK_RATE);
        let format = Format::new(rate, layout.unwrap_or_else(|| widest_layout(&probed)))
            .map_err(|error| MixdownError::of_output(Setting::Rate, error))?;
        let format = choose(format)?;
        let encodings = probed.iter().map(|clip| clip.input.encoding);
        let deepest = encodings.max_by_key(|it| (it.bytes_per_sample(), it.is_float()));

        let mut clips: Vec<Placement> = Vec::with_capacity(probed.len());
        for mut clip in probed {
            clip.response.iter_mut().chain([&mut clip.input]).for_each(|it| it.default_to(format));
            let placement = Placement::new(clip, clips.last_mut(), format, quality)?;
            clips.push(placement);
        }
        Ok(Self {
            encoding: encoding.or(deepest).unwrap_or(SampleEncoding::F32),
            is_encoding_chosen: encoding.is_some(),
            may_dither: dither,
            clips,
            catalog,
            master: Master::limiting(limit),
            loudness,
            block_frame_count,
            format,
        })
    }

    /// The output's rate and layout.
    pub fn format(&self) -> Format {
        self.format
    }

    /// How a WAV file will store the samples.
    pub fn encoding(&self) -> SampleEncoding {
        self.encoding
    }

    /// The time from 0 to the latest clip's end. It is `None` only if
    /// [standard input](super::Audio::stdin) will be mixed as it arrives.
    pub fn duration(&self) -> Option<Seconds> {
        self.clips.iter().try_fold(Seconds::ZERO, |latest, clip| Some(latest.max(clip.end()?)))
    }

    /// The length of the output: the [duration](Self::duration), rounded up to a whole frame.
    pub fn frame_count(&self) -> Option<u64> {
        Some(frames_until(self.duration()?, self.format))
    }

    /// The encoding, dither and length for a [`WavWriter`](io_file::WavWriter) of your own.
    pub fn wav_options(&self) -> WavOptions {
        let options = WavOptions::new(self.encoding).frame_count(self.frame_count());
        options.dither(self.needs_dither(self.encoding))
    }

    /// The encoding, dither, length and [metadata](Self::metadata) for a
    /// [`FileWriter`](io_file::FileWriter) of your own.
    ///
    /// # Errors
    /// If the metadata cannot be read.
    pub fn write_options(&self, file_type: FileType) -> Result<WriteOptions, MixdownError> {
        let encoding = match (file_type, self.encoding) {
            _ if self.is_encoding_chosen => self.encoding,
            // Few programs read 32-bit FLAC, and a mix has no more than 24 bits of precision.
            (FileType::Flac, SampleEncoding::S32) => SampleEncoding::S24,
            (_, deepest) => file_type.encoding_for(deepest),
        };
        let options =
            WriteOptions::new(file_type).encoding(encoding).dither(self.needs_dither(encoding));
        Ok(options.frame_count(self.frame_count()).metadata(self.metadata()?))
    }

    /// The metadata of the only clip's file, with its positions moved to where they are heard. What
    /// no longer holds is named in [`omitted`](Metadata::omitted). A mix of several clips has none.
    ///
    /// # Errors
    /// If the file cannot be read.
    pub fn metadata(&self) -> Result<Metadata, MixdownError> {
        let [clip] = &self.clips[..] else { return Ok(Metadata::default()) };
        let Source::File(file) = &clip.input.source else { return Ok(Metadata::default()) };
        Ok(metadata::after_mixing(file.metadata()?, clip, self.format, self.has_master()))
    }

    fn has_master(&self) -> bool {
        self.master.limit.is_some() || self.loudness.is_some()
    }

    fn needs_dither(&self, encoding: SampleEncoding) -> bool {
        let mut audible = self.clips.iter().filter(|clip| clip.is_audible(self.format));
        let is_exact =
            !self.has_master() && audible.all(|clip| clip.is_exact_in(self.format, encoding));
        self.may_dither && !is_exact
    }

    /// The same clips through another master. Any pipe must have been [read](Self::measure).
    pub(super) fn through(&self, master: Master) -> Self {
        Self {
            clips: self.clips.clone(),
            catalog: self.catalog.clone(),
            master,
            loudness: None,
            ..*self
        }
    }

    /// Begins a render, which can be given a progress callback before it is sent somewhere.
    pub fn render<'a>(self) -> Render<'a> {
        Render::new(self)
    }

    /// The duration, for which any pipe is read to its end.
    pub(super) fn measure(&self) -> Result<Seconds, MixdownError> {
        for clip in self.clips.iter().filter(|clip| clip.end().is_none()) {
            clip.input.spool()?;
            clip.check_reach()?;
        }
        Ok(self.duration().unwrap_or_default())
    }

    /// What is amiss in the clips' settings.
    pub(super) fn clip_warnings(&self) -> Vec<Warning> {
        let name = |clip: &Placement| clip.settings.audio.to_string();
        let is_cut = |clip: &&Placement| {
            clip.start < Seconds::ZERO && clip.end().is_some_and(|end| end <= Seconds::ZERO)
        };
        let cut = self.clips.iter().filter(is_cut);
        let is_mono = self.format.channel_count() == 1;
        let panned = self.clips.iter().find(|clip| is_mono && clip.settings.pan != 0.0);
        cut.map(|clip| Warning::BeforeZero { clip: name(clip) })
            .chain(panned.map(|clip| Warning::PanInMono { clip: name(clip) }))
            .collect()
    }
}

/// The number of frames of the output that begin before `time`.
pub(super) fn frames_until(time: Seconds, output: Format) -> u64 {
    time.to_frames(output.rate()).ceil().max(0).unsigned_abs()
}

/// Reads a pipe to its end, unless one clip can play it as it arrives.
fn spool_where_needed(clips: &[ProbedClip]) -> Result<(), MixdownError> {
    let mut is_pipe_in_use = false;
    for (index, ProbedClip { settings, input, response }) in clips.iter().enumerate() {
        response.iter().try_for_each(Input::spool)?;
        if input.frame_count().is_none() {
            let is_followed =
                clips.get(index + 1).is_some_and(|next| next.settings.start.is_none());
            if is_pipe_in_use || is_followed || !settings.plays_straight_through() {
                input.spool()?;
            }
            is_pipe_in_use = true;
        }
    }
    Ok(())
}

/// Finds what is wrong whatever the inputs hold, before a pipe is read to its end.
fn validate(mixdown: &Mixdown) -> Result<(), MixdownError> {
    if mixdown.clips.is_empty() {
        return Err(MixdownError::NoClips);
    }
    let blocks = 1.0..=MAX_BLOCK_FRAME_COUNT as f64;
    LimitError::check("block", mixdown.block_frame_count as f64, blocks, " frames")
        .map_err(|error| MixdownError::of_output(Setting::Block, error))?;
    mixdown.limit.map(effects::limiter).transpose()?;
    if let Some(lufs) = mixdown.loudness {
        LimitError::check("loudness", as_typed(lufs), -60.0..=0.0, " LUFS")
            .map_err(|error| MixdownError::of_output(Setting::Normalize, error))?;
    }
    mixdown.clips.iter().try_for_each(|clip| {
        clip.validate().map_err(|problem| MixdownError::of_clip(&clip.audio, problem))
    })
}

/// The first layout with the most channels. An impulse response can widen its clip.
fn widest_layout(clips: &[ProbedClip]) -> ChannelLayout {
    let inputs = clips.iter().flat_map(|clip| std::iter::once(&clip.input).chain(&clip.response));
    let layouts = inputs.map(|input| input.format.layout());
    layouts.rev().max_by_key(|layout| layout.channel_count()).unwrap_or(ChannelLayout::MONO)
}
