//! Decoding a packet's streams, and routing them to channels. `opus-pure` has a multistream decoder
//! too, but only for the mappings that its own encoder uses.

use super::{Head, RATE, packet_len};
use crate::codec::decoder::Engine;

pub(crate) struct OpusDecoder {
    mapping: Vec<u8>,
    streams: Vec<Stream>,
    interleaved: Vec<f32>,
    undelimited: Vec<u8>,
}

struct Stream {
    /// Among the channels of all streams.
    channels: std::ops::Range<u8>,
    /// `None` if no channel is fed from it.
    decoder: Option<opus_pure::OpusDecoder>,
}

impl OpusDecoder {
    pub(crate) fn new(head: &Head) -> Option<Self> {
        let stream = |index: u8| {
            let first = index + index.min(head.coupled_count);
            let channels = first..first + if index < head.coupled_count { 2 } else { 1 };
            if !head.mapping.iter().any(|coded| channels.contains(coded)) {
                return Some(Stream { channels, decoder: None });
            }
            let mut decoder = opus_pure::OpusDecoder::new(RATE as i32, channels.len()).ok()?;
            decoder.gain_q8 = head.gain.into();
            Some(Stream { channels, decoder: Some(decoder) })
        };
        Some(Self {
            mapping: head.mapping.clone(),
            streams: (0..head.stream_count).map(stream).collect::<Option<_>>()?,
            interleaved: Vec::new(),
            undelimited: Vec::new(),
        })
    }
}

impl Engine for OpusDecoder {
    fn decode(&mut self, mut packet: &[u8], planes: &mut Vec<Vec<f32>>) -> Option<()> {
        let (frame_count, last) = (packet_len(packet)? as usize, self.streams.len() - 1);
        self.interleaved.resize(2 * frame_count, 0.0);
        planes.iter_mut().for_each(Vec::clear);
        for (index, Stream { channels, decoder }) in self.streams.iter_mut().enumerate() {
            let mut own = packet;
            if index < last {
                packet = undelimit(packet, &mut self.undelimited)?;
                own = &self.undelimited;
            }
            let Some(decoder) = decoder else { continue };
            (packet_len(own)? as usize == frame_count).then_some(())?;
            let samples = &mut self.interleaved[..channels.len() * frame_count];
            decoder.decode(own, frame_count, samples).ok()?;
            for (plane, coded) in planes.iter_mut().zip(&self.mapping) {
                match channels.clone().position(|channel| channel == *coded) {
                    Some(_) if channels.len() == 1 => plane.extend(&*samples),
                    Some(side) => plane.extend(samples.chunks_exact(2).map(|pair| pair[side])),
                    None => {}
                }
            }
        }
        planes.iter_mut().for_each(|plane| plane.resize(frame_count, 0.0));
        Some(())
    }

    fn reset(&mut self) {
        for decoder in self.streams.iter_mut().filter_map(|stream| stream.decoder.as_mut()) {
            // It has no way to fail.
            let _ = decoder.reset_state();
        }
    }
}

/// Every stream but the last has one length more than a plain packet, by which its end is found
/// (RFC 6716, appendix B). Puts the first stream into `plain` without it, and returns the others.
fn undelimit<'a>(packet: &'a [u8], plain: &mut Vec<u8>) -> Option<&'a [u8]> {
    let mut rest = packet;
    let (mut body_len, mut equal_count) = (0, 1);
    match rest.split_off_first()? & 3 {
        0 => {}
        1 => equal_count = 2,
        2 => body_len = take_len(&mut rest)?,
        _ => {
            let flags = *rest.split_off_first()?;
            let (is_variable, mut is_padded) = (flags & 0x80 != 0, flags & 0x40 != 0);
            while is_padded {
                let len = *rest.split_off_first()?;
                (body_len, is_padded) = (body_len + usize::from(len.min(254)), len == 255);
            }
            match (usize::from(flags & 0x3F), is_variable) {
                (count, false) => equal_count = count,
                (count, true) => {
                    body_len += (1..count).map(|_| take_len(&mut rest)).sum::<Option<usize>>()?;
                }
            }
        }
    }
    let header = &packet[..packet.len() - rest.len()];
    body_len += equal_count * take_len(&mut rest)?;
    let (body, others) = rest.split_at_checked(body_len)?;
    plain.clear();
    plain.extend(header.iter().chain(body));
    Some(others)
}

fn take_len(bytes: &mut &[u8]) -> Option<usize> {
    let first = usize::from(*bytes.split_off_first()?);
    Some(if first < 252 { first } else { first + 4 * usize::from(*bytes.split_off_first()?) })
}
