//! The header of a WAV stream that cannot seek.

use std::io::{Cursor, Read};

use stream_core::Format;

use super::chunks::Dialect;
use super::extent::is_placeholder;
use super::{Outline, read_fmt};
use crate::blocks::{Coding, Pcm};
use crate::error::FileErrorKind;
use crate::fields::Fields;
use crate::input::Input;

/// A longer header is not kept in memory.
const MAX_HEAD_LEN: u64 = 1 << 20;

/// PCM that can be decoded as it arrives.
pub(crate) struct PipeHead {
    pub(crate) format: Format,
    pub(crate) pcm: Pcm,
    pub(crate) stated_len: Option<u64>,
}

impl PipeHead {
    /// Reads exactly up to the first sample, and keeps what it read in `head`. `None` if the stream
    /// is anything but well-formed PCM WAV, which takes the whole file to understand.
    pub(crate) fn read(
        pipe: &mut impl Read,
        head: &mut Vec<u8>,
    ) -> Result<Option<Self>, FileErrorKind> {
        let mut extend = |head: &mut Vec<u8>, len: u64| {
            pipe.take(len).read_to_end(head).map(|read_len| read_len as u64 == len)
        };
        if !extend(head, 12)? || !head.ends_with(b"WAVE") {
            return Ok(None);
        }
        let dialect = Dialect::of(Fields::big(head).id(0));
        loop {
            let offset = head.len();
            extend(head, 8)?;
            match dialect.chunk_in(&head[offset..], offset as u64) {
                Some(chunk) if chunk.id == *b"data" => break,
                Some(chunk) if chunk.is_sound(MAX_HEAD_LEN) && chunk.end() <= MAX_HEAD_LEN => {
                    extend(head, chunk.len.next_multiple_of(2))?;
                }
                _ => return Ok(None),
            }
        }

        let input = &mut Input::new(Cursor::new(head.clone()))?;
        let Outline { fmt: Some(fmt), data: Some(data), .. } = Outline::read(input, dialect, 0)?
        else {
            return Ok(None);
        };
        // An empty `data` chunk in a longer file may be followed by tags instead of audio.
        let riff_len = Fields::new(head, dialect.byte_order()).uint(4, 4);
        let may_be_empty = data.len == 0 && !is_placeholder(riff_len) && riff_len > data.body;
        let fmt = read_fmt(input, dialect, fmt)?;
        let format = fmt.format()?;
        match fmt.coding(input, &(0..0)) {
            Ok(Coding::Pcm(pcm)) if !may_be_empty && !fmt.has_spare_byte() => {
                let stated_len = (!is_placeholder(data.len)).then_some(data.len);
                Ok(Some(Self { format, pcm, stated_len }))
            }
            _ => Ok(None),
        }
    }
}
