//! Finding the audio in a file, by its content.
//!
//! A container's parser says what the audio is and where its bytes lie. It decodes nothing.

mod tags;
mod wav;

use crate::audio::Audio;
use crate::error::FileErrorKind;
use crate::input::Input;
use crate::warning::Warnings;

pub(crate) fn open(
    input: &mut Input,
    warnings: &mut Warnings,
) -> Result<Box<dyn Audio>, FileErrorKind> {
    let start = tags::skip(input, 0)?;
    check_head(input)?;
    wav::parse(input, start, warnings)
}

/// Refuses a stream by its first bytes, so that an endless one that is not audio is not spooled.
pub(crate) fn check_head(input: &mut Input) -> Result<(), FileErrorKind> {
    if input.len() == 0 {
        return Err(FileErrorKind::Empty);
    }
    match &input.array(0)?.unwrap_or_default() {
        b"RIFF" | b"RIFX" | b"RF64" | b"BW64" | b"riff" | [b'I', b'D', b'3', _] => Ok(()),
        _ => Err(FileErrorKind::NotAudio),
    }
}
