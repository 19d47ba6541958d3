//! Finding the audio in a file, by its content.
//!
//! A container's parser says what the audio is and where its bytes lie. It decodes nothing.

#[cfg(feature = "aiff")]
mod aiff;
#[cfg(any(feature = "aiff", feature = "caf"))]
mod apple;
#[cfg(feature = "caf")]
mod caf;
#[cfg(feature = "symphonia")]
mod flac;
#[cfg(feature = "symphonia")]
mod mp4;
#[cfg(feature = "symphonia")]
mod mpeg;
#[cfg(feature = "symphonia")]
mod ogg;
mod tags;
mod wav;

pub(crate) use self::wav::PipeHead;
use crate::audio::Audio;
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::Input;
use crate::warning::Warnings;

/// Enough of a file's start to tell its container.
const SIGNATURE_LEN: usize = 16;

pub(crate) fn open(
    input: &mut Input,
    warnings: &mut Warnings,
) -> Result<Box<dyn Audio>, FileErrorKind> {
    if input.len() == 0 {
        return Err(FileErrorKind::Empty);
    }
    let start = tags::skip(input, 0)?;
    match identify(input.bytes(start, SIGNATURE_LEN)?)? {
        Some(parse) => parse(input, start, warnings),
        // MPEG streams have no signature, and often start with junk or half a frame.
        #[cfg(feature = "symphonia")]
        None => mpeg::parse(input, start, warnings),
        #[cfg(not(feature = "symphonia"))]
        None if start > 0 || input.bytes(0, 1)? == [0xFF] => {
            Err(FileErrorKind::FeatureOff { format: "MP3", feature: "mp3" })
        }
        #[cfg(not(feature = "symphonia"))]
        None => Err(FileErrorKind::NotAudio),
    }
}

/// Refuses a stream by its first bytes, so that an endless one that is not audio is not spooled.
pub(crate) fn check_head(input: &mut Input) -> Result<(), FileErrorKind> {
    let signature = input.bytes(0, SIGNATURE_LEN)?;
    if signature.is_empty() {
        return Err(FileErrorKind::Empty);
    }
    if signature.starts_with(b"ID3") || identify(signature)?.is_some() {
        return Ok(());
    }
    #[cfg(feature = "symphonia")]
    if mpeg::is_present(input)? {
        return Ok(());
    }
    Err(FileErrorKind::NotAudio)
}

/// Takes the offset at which the container starts.
type Parser = fn(&mut Input, u64, &mut Warnings) -> Result<Box<dyn Audio>, FileErrorKind>;

fn identify(signature: &[u8]) -> Result<Option<Parser>, FileErrorKind> {
    macro_rules! behind {
        ($gate:literal, $module:ident, $format:literal, $feature:literal) => {{
            #[cfg(feature = $gate)]
            return Ok(Some($module::parse));
            #[cfg(not(feature = $gate))]
            return Err(FileErrorKind::FeatureOff { format: $format, feature: $feature });
        }};
    }
    let fields = Fields::big(signature);
    let format = match (&fields.id(0), &fields.id(4), &fields.id(8)) {
        (b"RIFF" | b"RIFX" | b"RF64" | b"BW64", _, b"WAVE") | (b"riff", b"\x2e\x91\xcf\x11", _) => {
            return Ok(Some(wav::parse));
        }
        (b"FORM", _, b"AIFF" | b"AIFC") => behind!("aiff", aiff, "AIFF", "aiff"),
        (b"caff", ..) => behind!("caf", caf, "CAF", "caf"),
        (b"fLaC", ..) => behind!("symphonia", flac, "FLAC", "flac"),
        (b"OggS", ..) => behind!("symphonia", ogg, "Ogg", "vorbis"),
        (_, b"ftyp" | b"moov" | b"mdat", _) => behind!("symphonia", mp4, "MP4", "aac"),
        (b"RIFF", _, b"AVI ") => "AVI",
        (b"RIFF" | b"RIFX" | b"RF64" | b"BW64", ..) if signature.len() < 12 => {
            return Err(FileErrorKind::malformed("WAV", "it ends inside its header"));
        }
        (b"\x1a\x45\xdf\xa3", ..) => "Matroska or WebM",
        (b"\x30\x26\xb2\x75", ..) => "Windows Media",
        (b"\0\0\x01\xba", ..) => "MPEG program stream",
        (b"FLV\x01", ..) => "Flash Video",
        (b"wvpk", ..) => "WavPack",
        (b"MAC ", ..) => "Monkey's Audio",
        (b".snd", ..) => "Sun AU",
        (b"DSD " | b"FRM8", ..) => "DSD",
        _ => return Ok(None),
    };
    Err(FileErrorKind::UnsupportedContainer { format })
}
