//! Apple's IMA4. A packet's header has only the high 9 bits of the predictor, and the rest carries
//! over from the packet before. So exact samples depend on all that precedes them, and a seek
//! starts from a checkpoint.

use std::io;
use std::sync::{Mutex, PoisonError};

use super::BlockAudio;
use super::adpcm::{IMA_STEPS, next_ima_index, saturate};
use crate::audio::Faults;
use crate::input::Input;

/// Of one channel: a header of two bytes, and the codes.
pub(super) const PACKET_LEN: usize = 34;
pub(super) const FRAME_COUNT: usize = 64;
/// The frames from one checkpoint to the next.
const GROUP_FRAME_COUNT: usize = 64 * FRAME_COUNT;

/// Each channel's state at the start of each group, as far as any reader has come.
#[derive(Default)]
pub(super) struct Checkpoints(Mutex<Vec<State>>);

#[derive(Clone, Copy, Default)]
struct State {
    sample: i16,
    index: u8,
}

/// Replaces `out` with the group that holds `frame`, as interleaved `s16`. Returns its first frame.
pub(super) fn decode(
    audio: &BlockAudio,
    input: &mut Input,
    frame: u64,
    out: &mut Vec<u8>,
    faults: &mut Faults,
) -> io::Result<u64> {
    let (channel_count, mut gathered) = (audio.format.channel_count(), Vec::new());
    let block_len = PACKET_LEN * channel_count;
    let group_len = GROUP_FRAME_COUNT / FRAME_COUNT * block_len;
    let mut checkpoints = audio.checkpoints.0.lock().unwrap_or_else(PoisonError::into_inner);
    if checkpoints.is_empty() {
        checkpoints.resize(channel_count, State::default());
    }
    let target = (frame / GROUP_FRAME_COUNT as u64) as usize;
    for group in target.min(checkpoints.len() / channel_count - 1)..=target {
        let position = group as u64 * group_len as u64;
        let bytes = audio.bytes.bytes(input, position, group_len, &mut gathered)?;
        let mut states = checkpoints[group * channel_count..][..channel_count].to_vec();
        out.resize(bytes.len() / block_len * 2 * FRAME_COUNT * channel_count, 0);
        let outs = out.as_chunks_mut().0.chunks_exact_mut(FRAME_COUNT * channel_count);
        let firsts = (group as u64 * GROUP_FRAME_COUNT as u64..).step_by(FRAME_COUNT);
        for ((block, out), first) in bytes.chunks_exact(block_len).zip(outs).zip(firsts) {
            let mut packets = block.as_chunks().0.iter().zip(&mut states).enumerate();
            let is_sound = packets.all(|(channel, (packet, state))| {
                state.decode(packet, out[channel..].iter_mut().step_by(channel_count))
            });
            if !is_sound {
                out.fill([0; 2]);
                faults
                    .damaged
                    .extend((group == target).then_some(first..first + FRAME_COUNT as u64));
            }
        }
        if checkpoints.len() == (group + 1) * channel_count {
            checkpoints.extend(states);
        }
    }
    Ok(target as u64 * GROUP_FRAME_COUNT as u64)
}

impl State {
    /// Returns whether the packet's header is possible.
    fn decode<'a>(
        &mut self,
        [high, low, codes @ ..]: &[u8; PACKET_LEN],
        out: impl Iterator<Item = &'a mut [u8; 2]>,
    ) -> bool {
        let stated = Self { sample: i16::from_be_bytes([*high, low & 0x80]), index: low & 0x7F };
        if usize::from(stated.index) >= IMA_STEPS.len() {
            return false;
        }
        if stated.index != self.index || stated.sample.abs_diff(self.sample) > 0x7F {
            *self = stated;
        }
        for (out, code) in out.zip(codes.iter().flat_map(|byte| [byte & 0xF, byte >> 4])) {
            // Each term is rounded by itself, unlike in WAV's IMA.
            let step = IMA_STEPS[usize::from(self.index)];
            let term = |bit: u8| (step >> (2 - bit)) * i32::from(code >> bit & 1);
            let change = (step >> 3) + term(0) + term(1) + term(2);
            let change = if code & 8 == 0 { change } else { -change };
            self.sample = saturate(i32::from(self.sample) + change);
            self.index = next_ima_index(self.index.into(), code) as u8;
            *out = self.sample.to_le_bytes();
        }
        true
    }
}
