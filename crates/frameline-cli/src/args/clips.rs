//! `([CLIP OPTIONS] FILE)...`: options that belong to the file after them.
//!
//! The parser gathers all the values of each option, with their places among the arguments. Those
//! places say which file each value is for.

use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, ValueHint, value_parser};
use frameline::Rational;
use frameline::mixdown::{Clip, Time};

use super::{audio_at, values};
use crate::terminal::printable;

const FILE: &str = "FILE";

/// The files of a command line, each with its options applied.
#[derive(Debug)]
pub(crate) struct ClipArgs {
    pub(crate) clips: Vec<Clip>,
}

fn option(name: &'static str, help: &'static str) -> Arg {
    let heading = "Clip options (for the next file only)";
    Arg::new(name).long(name).help(help).help_heading(heading).action(ArgAction::Append)
}

fn valued(name: &'static str, value_name: &'static str, help: &'static str) -> Arg {
    option(name, help).value_name(value_name).allow_hyphen_values(true)
}

impl Args for ClipArgs {
    fn augment_args(command: Command) -> Command {
        command.args([
            Arg::new(FILE)
                .help("Audio files, each after its own clip options; - is standard input")
                .help_heading("Arguments")
                .required(true)
                .action(ArgAction::Append)
                .value_parser(value_parser!(PathBuf)),
            valued("at", "TIME", "Where the clip starts; before 0, its head is cut [default: 0]")
                .value_parser(value_parser!(Time)),
            option("after", "Start exactly where the previous clip ends")
                .num_args(0)
                .default_missing_value("true")
                .value_parser(value_parser!(bool)),
            valued("crossfade", "TIME", "Overlap the previous clip by TIME, fading at equal power")
                .value_parser(values::length),
            valued("gain", "DB", "Gain; inputs are summed, never scaled by their number")
                .value_parser(values::decibels),
            valued("pan", "P", "From -1 (left) to 1 (right)").value_parser(values::pan),
            valued("fade-in", "TIME", "Fade in, linear in amplitude").value_parser(values::length),
            valued("fade-out", "TIME", "Fade out, linear in amplitude")
                .value_parser(values::length),
            valued("from", "TIME", "Play the file from here; frames are the file's")
                .value_parser(values::length),
            valued("to", "TIME", "Play the file up to here, exclusive")
                .value_parser(values::length),
            valued("speed", "X", "Speed and pitch together; negative plays backwards")
                .value_parser(values::speed),
            valued("tempo", "X", "Tempo from 0.25 to 4, with the pitch kept")
                .value_parser(values::speed),
            valued("pitch", "SEMITONES", "Pitch within ±24, with the tempo kept")
                .value_parser(values::semitones),
            valued("stretch", "MODE", "What --tempo and --pitch are tuned for [default: music]")
                .value_parser(values::stretch_mode())
                .ignore_case(true),
            valued("loop", "N", "Play N times in all, with no seam")
                .value_parser(values::count::<u64>),
            valued("highpass", "HZ", "Second-order Butterworth high-pass")
                .value_parser(values::frequency),
            valued("lowpass", "HZ", "Second-order Butterworth low-pass")
                .value_parser(values::frequency),
            option("convolve", "Convolve with an impulse response, not normalised")
                .value_name("FILE")
                .value_hint(ValueHint::FilePath)
                .value_parser(value_parser!(PathBuf)),
        ])
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for ClipArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let files = Files { matches, places: occurrences(matches, FILE).collect() };
        for [one, other] in [["at", "after"], ["at", "crossfade"]] {
            let (ones, others) = (files.given(one), files.given(other));
            if let Some(&both) = ones.iter().find(|file| others.binary_search(file).is_ok()) {
                return Err(files.conflict(both, &format!("both --{one} and --{other}")));
            }
        }
        let clips = files.places.iter().map(|(_, path)| Clip::new(audio_at(path))).collect();
        let clips = files.apply(clips, "at", |clip, time: Time| clip.at(time))?;
        let clips = files.apply(clips, "after", |clip, _: bool| clip.after_previous())?;
        let clips = files.apply(clips, "crossfade", |clip, time: Time| clip.crossfade(time))?;
        let clips = files.apply(clips, "gain", Clip::gain)?;
        let clips = files.apply(clips, "pan", Clip::pan)?;
        let clips = files.apply(clips, "fade-in", |clip, time: Time| clip.fade_in(time))?;
        let clips = files.apply(clips, "fade-out", |clip, time: Time| clip.fade_out(time))?;
        let clips = files.apply(clips, "from", |clip, time: Time| clip.play_from(time))?;
        let clips = files.apply(clips, "to", |clip, time: Time| clip.play_to(time))?;
        let clips = files.apply(clips, "speed", |clip, speed: Rational| clip.speed(speed))?;
        let clips = files.apply(clips, "tempo", |clip, tempo: Rational| clip.tempo(tempo))?;
        let clips = files.apply(clips, "pitch", Clip::pitch)?;
        let clips = files.apply(clips, "stretch", Clip::stretch_mode)?;
        let clips = files.apply(clips, "loop", Clip::loops)?;
        let clips = files.apply(clips, "highpass", Clip::high_pass)?;
        let clips = files.apply(clips, "lowpass", Clip::low_pass)?;
        let convolve = |clip: Clip, path: PathBuf| clip.convolve(audio_at(&path));
        Ok(Self { clips: files.apply(clips, "convolve", convolve)? })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

/// Each value of an argument, with its place on the command line.
fn occurrences<'a, T: Clone + Send + Sync + 'static>(
    matches: &'a ArgMatches,
    name: &str,
) -> impl Iterator<Item = (usize, &'a T)> + use<'a, T> {
    let places = matches.indices_of(name).into_iter().flatten();
    places.zip(matches.get_many(name).into_iter().flatten())
}

struct Files<'a> {
    matches: &'a ArgMatches,
    places: Vec<(usize, &'a PathBuf)>,
}

impl Files<'_> {
    /// The files that the option `name` stands before, in order.
    fn given(&self, name: &str) -> Vec<usize> {
        let places = self.matches.indices_of(name).into_iter().flatten();
        places
            .map(|place| self.file_after(place))
            .filter(|&file| file < self.places.len())
            .collect()
    }

    fn file_after(&self, place: usize) -> usize {
        self.places.partition_point(|&(file_place, _)| file_place < place)
    }

    /// The value that the option `name` has for each file.
    fn values<T: Clone + Send + Sync + 'static>(
        &self,
        name: &str,
    ) -> Result<Vec<Option<T>>, clap::Error> {
        let mut values = vec![None; self.places.len()];
        for (place, value) in occurrences::<T>(self.matches, name) {
            let file = self.file_after(place);
            let Some(slot) = values.get_mut(file) else {
                let message = format!("--{name} has no file after it: put it before its file\n");
                return Err(clap::Error::raw(ErrorKind::MissingRequiredArgument, message));
            };
            if slot.replace(value.clone()).is_some() {
                return Err(self.conflict(file, &format!("--{name} twice")));
            }
        }
        Ok(values)
    }

    fn apply<T: Clone + Send + Sync + 'static>(
        &self,
        clips: Vec<Clip>,
        name: &str,
        set: impl Fn(Clip, T) -> Clip,
    ) -> Result<Vec<Clip>, clap::Error> {
        let pairs = clips.into_iter().zip(self.values(name)?);
        Ok(pairs.map(|(clip, value)| value.into_iter().fold(clip, &set)).collect())
    }

    fn conflict(&self, file: usize, what: &str) -> clap::Error {
        let path = printable(self.places[file].1.display());
        let message = format!("{path} is given {what}: clip options apply to the next file\n");
        clap::Error::raw(ErrorKind::ArgumentConflict, message)
    }
}
