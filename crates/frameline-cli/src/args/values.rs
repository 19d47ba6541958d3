//! Parsers for the values of options. Ranges are the library's to check.

use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use frameline::io_file::FileType;
use frameline::mixdown::Time;
use frameline::stages::time_stretch::StretchMode;
use frameline::{ChannelLayout, Decibels, Format, Quality, Rational, SampleEncoding, TimelineRate};

const QUALITIES: [(&str, Quality); 3] =
    [("fast", Quality::Fast), ("high", Quality::High), ("best", Quality::Best)];

const ENCODINGS: [(&str, SampleEncoding); 5] = [
    ("u8", SampleEncoding::U8),
    ("s16", SampleEncoding::S16),
    ("s24", SampleEncoding::S24),
    ("s32", SampleEncoding::S32),
    ("f32", SampleEncoding::F32),
];

pub(crate) fn quality() -> impl TypedValueParser<Value = Quality> {
    one_of(QUALITIES)
}

pub(crate) fn encoding() -> impl TypedValueParser<Value = SampleEncoding> {
    one_of(ENCODINGS)
}

pub(crate) fn stretch_mode() -> impl TypedValueParser<Value = StretchMode> {
    one_of([("music", StretchMode::Music), ("speech", StretchMode::Speech)])
}

pub(crate) fn file_type() -> impl TypedValueParser<Value = FileType> {
    one_of([FileType::Wav, FileType::Flac, FileType::Opus].map(|it| (it.extension(), it)))
}

fn one_of<T: Copy + Send + Sync + 'static, const N: usize>(
    choices: [(&'static str, T); N],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.map(|(name, _)| name)).try_map(move |typed| {
        let choice = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&typed));
        choice.map(|&(_, value)| value).ok_or("there is no such choice")
    })
}

/// A TIME that is a length.
pub(crate) fn length(text: &str) -> Result<Time, String> {
    match text.parse::<Time>().map_err(|error| error.to_string())? {
        time if time.is_negative() => Err("it must not be negative".to_owned()),
        time => Ok(time),
    }
}

/// `-6`, `-6dB` or `-inf`.
pub(crate) fn decibels(text: &str) -> Result<Decibels, &'static str> {
    let level = number::<f32>(text, "db").filter(|level| !level.is_nan());
    level.map(Decibels).ok_or("expected decibels such as -6 or -4.5dB")
}

/// `-16` or `-16LUFS`.
pub(crate) fn loudness(text: &str) -> Result<f32, &'static str> {
    number::<f32>(text, "lufs")
        .filter(|it| !it.is_nan())
        .ok_or("expected a loudness such as -16 or -23LUFS")
}

/// `96`, `96k` or `96000`, in bits a second. No bitrate that Opus takes can be read both ways.
pub(crate) fn bitrate(text: &str) -> Result<u32, &'static str> {
    let plain = number::<f64>(text, "").map(|it| if it > 2_048.0 { it } else { 1e3 * it });
    let kilo =
        || ["k", "kbps", "kb/s", "kbit/s"].into_iter().find_map(|unit| number::<f64>(text, unit));
    let bits = plain.or_else(|| Some(1e3 * kilo()?)).filter(|bits| (0.0..4e9).contains(bits));
    bits.map(|bits| bits.round() as u32).ok_or("expected kbit/s such as 96 or 128k")
}

pub(crate) fn pan(text: &str) -> Result<f32, &'static str> {
    let pan = number::<f32>(text, "").filter(|pan| !pan.is_nan());
    pan.ok_or("expected a number from -1 (left) to 1 (right), such as -0.5")
}

/// `1.5`, `1.5x` or a ratio such as `1000/1001`.
pub(crate) fn speed(text: &str) -> Result<Rational, &'static str> {
    let speed = match text.split_once('/') {
        Some((above, below)) => {
            number(above, "").zip(number(below, "")).and_then(|(a, b)| Rational::new(a, b))
        }
        None => number(text, "x"),
    };
    speed.ok_or("expected a factor such as 1.5, -1 or 1000/1001")
}

/// `-3`, `+7` or `0.5st`.
pub(crate) fn semitones(text: &str) -> Result<f64, &'static str> {
    number::<f64>(text, "st")
        .filter(|it| !it.is_nan())
        .ok_or("expected semitones such as -3 or 0.5")
}

/// `80`, `80Hz`, `4.5k` or `4.5kHz`.
pub(crate) fn frequency(text: &str) -> Result<f64, &'static str> {
    hertz(text).map(Rational::to_f64).ok_or("expected a frequency such as 80 or 4.5k")
}

/// `44100` or `44.1k`.
pub(crate) fn rate(text: &str) -> Result<u32, String> {
    let whole = hertz(text).filter(|rate| rate.is_whole()).map(Rational::floor);
    let rate = whole.and_then(|rate| u32::try_from(rate).ok());
    let rate = rate.ok_or("expected a whole number of hertz, such as 48000 or 44.1k")?;
    Format::mono(rate).map(Format::rate).map_err(|error| error.to_string())
}

/// The usual layout for a number of channels.
pub(crate) fn layout(text: &str) -> Result<ChannelLayout, String> {
    ChannelLayout::with_count(count(text)?).map_err(|error| error.to_string())
}

pub(crate) fn count<T: FromStr>(text: &str) -> Result<T, &'static str> {
    number(text, "").ok_or("expected a positive whole number")
}

fn hertz(text: &str) -> Option<Rational> {
    let kilohertz = || number::<Rational>(text, "k").or_else(|| number(text, "khz"));
    number(text, "hz").or_else(|| Some(kilohertz()? * TimelineRate::whole(1_000)))
}

/// A number that `unit` may follow, in either case. Text pasted from a page may have a true minus.
fn number<T: FromStr>(text: &str, unit: &str) -> Option<T> {
    let text = text.trim().to_ascii_lowercase().replace('−', "-");
    text.strip_suffix(unit).unwrap_or(&text).trim_end().parse().ok()
}
