use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use timeline_core::{ParseRationalError, Rational, Seconds, TimelineRate};

/// An exact time or length, in seconds or in the frames of a rate that is not yet known.
///
/// It parses from `1.5`, `1.5s`, `250ms`, `1:02.5`, `1:00:02.5` or `72000.25f`, never through a
/// float.
///
/// ```
/// use frameline::mixdown::Time;
///
/// let (clock, frames): (Time, Time) = ("1:02.5".parse()?, "3000000f".parse()?);
/// assert_eq!(clock.to_seconds(48_000), frames.to_seconds(48_000));
/// # Ok::<(), frameline::mixdown::ParseTimeError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Time {
    /// The same time at any rate.
    Seconds(Seconds),
    /// A number of frames, which need not be whole.
    Frames(Rational),
}

impl Time {
    /// No time, or the timeline's zero.
    pub const ZERO: Self = Self::Seconds(Seconds::ZERO);

    /// A number of seconds.
    pub fn seconds(seconds: impl Into<Rational>) -> Self {
        Self::Seconds(seconds.into().into())
    }

    /// A number of milliseconds.
    pub fn millis(millis: impl Into<Rational>) -> Self {
        Self::Seconds(Seconds::from_millis(millis))
    }

    /// A number of frames.
    pub fn frames(frames: impl Into<Rational>) -> Self {
        Self::Frames(frames.into())
    }

    /// This time in seconds, if frames pass at `rate` Hz.
    pub fn to_seconds(self, rate: u32) -> Seconds {
        match self {
            Self::Seconds(seconds) => seconds,
            Self::Frames(frames) => Seconds::from_frames(frames, rate),
        }
    }

    /// This time in frames at `rate` Hz.
    pub fn to_frames(self, rate: u32) -> Rational {
        match self {
            Self::Seconds(seconds) => seconds.to_frames(rate),
            Self::Frames(frames) => frames,
        }
    }

    /// Whether it lies before zero.
    pub fn is_negative(self) -> bool {
        self.to_frames(1) < Rational::ZERO
    }
}

impl From<Seconds> for Time {
    fn from(seconds: Seconds) -> Self {
        Self::Seconds(seconds)
    }
}

impl From<Duration> for Time {
    fn from(duration: Duration) -> Self {
        Self::Seconds(duration.into())
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Seconds(seconds) => write!(f, "{}s", seconds.as_rational()),
            Self::Frames(frames) => write!(f, "{frames}f"),
        }
    }
}

/// Why text is not a [`Time`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseTimeError {
    /// It has none of the known forms.
    #[error("expected a time such as 1.5, 1.5s, 250ms, 1:02.5, or frames such as 72000.25f")]
    UnknownForm,
    /// A field after a colon is 60 or more.
    #[error("minutes and seconds after a colon must be below 60")]
    FieldTooLarge,
    /// A number has more than 18 digits before its point, or after it.
    #[error("{}", ParseRationalError::TooManyDigits)]
    TooManyDigits,
}

impl From<ParseRationalError> for ParseTimeError {
    fn from(error: ParseRationalError) -> Self {
        match error {
            ParseRationalError::TooManyDigits => Self::TooManyDigits,
            _ => Self::UnknownForm,
        }
    }
}

impl FromStr for Time {
    type Err = ParseTimeError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        // Text pasted from a page may have a true minus sign.
        let text = text.trim().to_ascii_lowercase().replace('−', "-");
        let before = |unit| text.strip_suffix(unit).map(|number| number.trim_end().parse());
        Ok(if text.contains(':') {
            Self::seconds(parse_clock(&text)?)
        } else if let Some(frames) = before("f") {
            Self::Frames(frames?)
        } else if let Some(millis) = before("ms") {
            Self::millis(millis?)
        } else {
            Self::seconds(before("s").unwrap_or_else(|| text.parse::<Rational>())?)
        })
    }
}

/// The seconds in `[-][H:]M:S[.F]`.
fn parse_clock(text: &str) -> Result<Rational, ParseTimeError> {
    let fields: Vec<_> = text.strip_prefix(['-', '+']).unwrap_or(text).split(':').collect();
    let mut seconds = Rational::ZERO;
    for (index, field) in fields.iter().enumerate() {
        let is_last = index + 1 == fields.len();
        if index > 2 || field.starts_with(['-', '+']) || (field.contains('.') && !is_last) {
            return Err(ParseTimeError::UnknownForm);
        }
        let value: Rational = field.parse()?;
        if index > 0 && value.floor() >= 60 {
            return Err(ParseTimeError::FieldTooLarge);
        }
        seconds = seconds * TimelineRate::whole(60) + value;
    }
    Ok(if text.starts_with('-') { -seconds } else { seconds })
}
