//! MPEG audio, layers I to III, by a port of minimp3. Symphonia 0.6 gets layer III's mixed blocks
//! wrong, and refuses free format and the layer II bit rates that FFmpeg uses.

use nanomp3_core::{DecodeError, MAX_SAMPLES_PER_FRAME};

use super::decoder::Engine;

pub(super) struct MpegDecoder {
    decoder: nanomp3_core::Decoder,
    /// Whether a packet has been decoded since the last reset.
    has_started: bool,
    interleaved: [f32; MAX_SAMPLES_PER_FRAME],
}

impl MpegDecoder {
    pub(super) fn new() -> Self {
        let interleaved = [0.0; MAX_SAMPLES_PER_FRAME];
        Self { decoder: nanomp3_core::Decoder::new(), has_started: false, interleaved }
    }
}

impl Engine for MpegDecoder {
    fn decode(&mut self, packet: &[u8], planes: &mut Vec<Vec<f32>>) -> Option<()> {
        let (mut len, mut outcome) = self.decoder.decode(packet, &mut self.interleaved);
        if outcome == Err(DecodeError::NoFrame) {
            // A free-format frame has no length but the distance to the next.
            (len, outcome) = self.decoder.decode(&packet.repeat(3), &mut self.interleaved);
        }
        let frame = match outcome {
            Ok(frame) if len == packet.len() => frame,
            // A stream that was cut from a longer one starts with frames that borrow from the past.
            Err(DecodeError::ReservoirUnavailable(frame)) if !self.has_started => {
                let frame_count = if frame.sample_rate < 32_000 { 576 } else { 1152 };
                planes.fill(vec![0.0; frame_count]);
                return Some(());
            }
            _ => return None,
        };
        self.has_started = true;
        // Any frame may go from mono to stereo or back.
        let samples = &self.interleaved[..frame.samples_produced * frame.channels.num() as usize];
        let pairs = samples.as_chunks::<2>().0.iter();
        planes.iter_mut().for_each(Vec::clear);
        match (&mut planes[..], frame.channels.num()) {
            (planes, 1) => planes.iter_mut().for_each(|plane| plane.extend(samples)),
            ([left, right], _) => {
                left.extend(pairs.clone().map(|[left, _]| left));
                right.extend(pairs.map(|[_, right]| right));
            }
            (planes, _) => planes[0].extend(pairs.map(|[left, right]| 0.5 * (left + right))),
        }
        Some(())
    }

    fn reset(&mut self) {
        (self.decoder, self.has_started) = (nanomp3_core::Decoder::new(), false);
    }
}
