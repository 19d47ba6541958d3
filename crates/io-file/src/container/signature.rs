//! Telling a format by its first bytes.

use std::io;

use super::{Parser, Scan};
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::Input;

/// Enough of a file's start to tell its container.
const SIGNATURE_LEN: usize = 16;

/// The parser of the file that starts at `offset`, or the error that its feature is off.
pub(super) fn parser_at(
    input: &mut Input,
    offset: u64,
) -> io::Result<Option<Result<Parser, FileErrorKind>>> {
    macro_rules! behind {
        ($gate:literal, $module:ident, $format:literal, $feature:literal) => {{
            #[cfg(feature = $gate)]
            let parser = Ok(super::$module::parse as Parser);
            #[cfg(not(feature = $gate))]
            let parser = Err(FileErrorKind::FeatureOff { format: $format, feature: $feature });
            parser
        }};
    }
    let fields = Fields::big(input.bytes(offset, SIGNATURE_LEN)?);
    Ok(Some(match (&fields.id(0), &fields.id(4), &fields.id(8)) {
        (b"RIFF" | b"RIFX" | b"RF64" | b"BW64", _, b"WAVE") | (b"riff", b"\x2e\x91\xcf\x11", _) => {
            Ok(super::wav::parse)
        }
        (b"FORM", _, b"AIFF" | b"AIFC") => behind!("aiff", aiff, "AIFF", "aiff"),
        (b".snd" | b"dns.", ..) => behind!("au", au, "Sun AU", "au"),
        (b"caff", [0, ..], _) => behind!("caf", caf, "CAF", "caf"),
        (b"fLaC", ..) => behind!("symphonia", flac, "FLAC", "flac"),
        (b"OggS", ..) => behind!("symphonia", ogg, "Ogg", "vorbis"),
        (b"\x1a\x45\xdf\xa3", ..) => behind!("symphonia", matroska, "Matroska or WebM", "opus"),
        // Old QuickTime files have no `ftyp`. The size before a word keeps text from matching.
        (_, b"ftyp" | b"moov" | b"mdat", _)
        | ([0, ..], b"wide" | b"free" | b"skip" | b"pnot" | b"styp" | b"moof", _) => {
            behind!("symphonia", mp4, "MP4", "aac")
        }
        _ => return Ok(None),
    }))
}

/// Stands in for a parser whose feature is off.
pub(super) fn refuse(input: &mut Input, start: u64, _: &mut Scan) -> Result<u64, FileErrorKind> {
    Err(parser_at(input, start)?.and_then(Result::err).unwrap_or(FileErrorKind::NotAudio))
}

/// An error that names the format at `offset`, if it is one that is known and not read.
pub(super) fn refuse_known(input: &mut Input, offset: u64) -> Result<(), FileErrorKind> {
    let bytes = input.bytes(offset, 8 * TS_PACKET_LEN)?;
    let fields = Fields::big(bytes);
    let format = match (&fields.id(0), &fields.id(8)) {
        (b"RIFF", b"AVI ") => "AVI",
        (b"RIFF" | b"RIFX" | b"RF64" | b"BW64", _) if bytes.len() < 12 => {
            return Err(FileErrorKind::malformed("WAV", "it ends inside its header"));
        }
        (b"RIFF", b"XWMA") | (b"\x30\x26\xb2\x75", _) => "Windows Media (WMA, WMV)",
        (b"\0\0\x01\xba", _) => "MPEG program stream",
        (b"FLV\x01", _) => "Flash Video",
        (b"wvpk", _) => "WavPack",
        (b"MAC ", _) => "Monkey's Audio (APE)",
        (b"DSD " | b"FRM8", _) => "DSD",
        (b"#!AM", _) => "AMR",
        (b"\x7f\xfe\x80\x01", _) => "DTS",
        (b"ADIF", _) => "AAC ADIF",
        (b"MPCK" | b"MP+\x07" | b"MP+\x17", _) => "Musepack",
        (b"TTA1", _) => "True Audio",
        (b"tBaK", _) => "TAK",
        (b"ajkg", _) => "Shorten",
        (b".RMF" | b".ra\xfd", _) => "RealAudio",
        (b"FORM", b"8SVX" | b"16SV") => "Amiga IFF",
        (b"Crea", b" Voi") => "Creative Voice",
        (b"NIST", _) => "NIST SPHERE",
        // The sixth byte has the version of the bit stream.
        ([0x0B, 0x77, ..], _) if fields.u8(5) >> 3 <= 10 => "AC-3",
        ([0x0B, 0x77, ..], _) if fields.u8(5) >> 3 <= 16 => "E-AC-3",
        _ if is_transport_stream(bytes) => "MPEG-TS (transport stream)",
        _ => return Ok(()),
    };
    Err(FileErrorKind::UnsupportedContainer { format })
}

const TS_PACKET_LEN: usize = 188;

/// Each packet opens with `G`. A recording may start inside one, and Blu-ray puts four bytes before
/// each.
fn is_transport_stream(bytes: &[u8]) -> bool {
    let repeats = |(first, step): (usize, usize)| {
        let mut marks = bytes.iter().skip(first).step_by(step);
        marks.len() >= if first == 0 { 3 } else { 5 } && marks.all(|&byte| byte == b'G')
    };
    let plain = (0..TS_PACKET_LEN).map(|first| (first, TS_PACKET_LEN));
    plain.chain([(4, TS_PACKET_LEN + 4)]).any(repeats)
}
