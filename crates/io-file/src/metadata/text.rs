//! Text as taggers write it.

/// Where Windows-1252 has printable characters and Latin-1 has controls.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// UTF-8, or else Windows-1252. Formats that ask for one hold the other as often as not, and
/// accented Windows text is all but never valid UTF-8.
pub(super) fn decode(bytes: &[u8]) -> String {
    let windows = |&byte: &u8| match byte {
        0x80..0xA0 => WINDOWS_1252.chars().nth(usize::from(byte - 0x80)).unwrap_or_default(),
        _ => byte.into(),
    };
    match str::from_utf8(bytes) {
        Ok(text) => text.trim_start_matches('\u{feff}').to_owned(),
        Err(_) => bytes.iter().map(windows).collect(),
    }
}

/// UTF-16, in the order of its byte order mark if it has one.
pub(super) fn decode_utf16(bytes: &[u8], is_big_endian: bool) -> String {
    let (bytes, is_big_endian) = match bytes {
        [0xFE, 0xFF, rest @ ..] => (rest, true),
        [0xFF, 0xFE, rest @ ..] => (rest, false),
        _ => (bytes, is_big_endian),
    };
    let unit = if is_big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
    let characters = char::decode_utf16(bytes.as_chunks().0.iter().copied().map(unit));
    characters.map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// What comes before the first NUL, and what comes after it.
pub(super) fn split_at_nul(bytes: &[u8]) -> (&[u8], &[u8]) {
    let end = bytes.iter().position(|&byte| byte == 0);
    end.map_or((bytes, &[]), |end| (&bytes[..end], &bytes[end + 1..]))
}

/// A field that a NUL may end.
pub(super) fn terminated(bytes: &[u8]) -> String {
    decode(split_at_nul(bytes).0)
}

/// The number in `-6.5 dB`. Some taggers write a decimal comma.
pub(super) fn leading_number(text: &str) -> Option<f32> {
    let number = text.trim().trim_end_matches(char::is_alphabetic).trim_end();
    number.replace(',', ".").parse().ok().filter(|number: &f32| number.is_finite())
}
