//! Four-bit ADPCM. Each block opens with the decoder's whole state, so any can be decoded alone.

use crate::fields::Fields;

#[rustfmt::skip]
pub(super) const IMA_STEPS: [i32; 89] = [
    7, 8, 9, 10, 11, 12, 13, 14, 16, 17, 19, 21, 23, 25, 28, 31, 34, 37, 41, 45, 50, 55, 60, 66, 73,
    80, 88, 97, 107, 118, 130, 143, 157, 173, 190, 209, 230, 253, 279, 307, 337, 371, 408, 449, 494,
    544, 598, 658, 724, 796, 876, 963, 1060, 1166, 1282, 1411, 1552, 1707, 1878, 2066, 2272, 2499,
    2749, 3024, 3327, 3660, 4026, 4428, 4871, 5358, 5894, 6484, 7132, 7845, 8630, 9493, 10442,
    11487, 12635, 13899, 15289, 16818, 18500, 20350, 22385, 24623, 27086, 29794, 32767,
];
const IMA_INDEX_CHANGES: [isize; 8] = [-1, -1, -1, -1, 2, 4, 6, 8];
/// The weights of the last two samples, in 256ths.
const MS_PREDICTORS: [(i32, i32); 7] =
    [(256, 0), (512, -256), (0, 0), (192, 64), (240, 0), (460, -208), (392, -232)];
/// What each code multiplies the step by, in 256ths.
const MS_STEP_FACTORS: [i32; 16] =
    [230, 230, 230, 230, 307, 409, 512, 614, 768, 614, 512, 409, 307, 230, 230, 230];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AdpcmKind {
    Ima,
    Microsoft,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Adpcm {
    kind: AdpcmKind,
    channel_count: usize,
    block_len: u64,
}

impl Adpcm {
    /// `None` if a block is too short to hold a frame.
    pub(crate) fn new(kind: AdpcmKind, channel_count: usize, block_len: u16) -> Option<Self> {
        let adpcm = Self { kind, channel_count, block_len: block_len.into() };
        (adpcm.block_frame_count() > 0).then_some(adpcm)
    }

    pub(super) fn name(self) -> &'static str {
        match self.kind {
            AdpcmKind::Ima => "ima-adpcm",
            AdpcmKind::Microsoft => "ms-adpcm",
        }
    }

    pub(super) fn block_len(self) -> u64 {
        self.block_len
    }

    pub(super) fn block_frame_count(self) -> u64 {
        self.frames_in_block(self.block_len)
    }

    /// The frames in `len` bytes of blocks, of which the last may be short.
    pub(super) fn frames_in(self, len: u64) -> u64 {
        let whole_count = (len / self.block_len).saturating_mul(self.block_frame_count());
        whole_count.saturating_add(self.frames_in_block(len % self.block_len))
    }

    fn frames_in_block(self, len: u64) -> u64 {
        let channel_count = self.channel_count as u64;
        let frame_count = match self.kind {
            AdpcmKind::Ima => (len / (4 * channel_count)).checked_sub(1).map(|words| 1 + 8 * words),
            AdpcmKind::Microsoft => {
                len.checked_sub(7 * channel_count).map(|len| 2 + 2 * len / channel_count)
            }
        };
        frame_count.unwrap_or(0)
    }

    /// Replaces `out` with the block as interleaved `s16`. A block whose header is impossible
    /// gives silence and `false`.
    pub(super) fn decode(self, block: &[u8], out: &mut Vec<u8>) -> bool {
        out.resize(2 * self.channel_count * self.frames_in_block(block.len() as u64) as usize, 0);
        let is_sound = (0..self.channel_count).all(|channel| {
            let samples =
                out.as_chunks_mut().0.iter_mut().skip(channel).step_by(self.channel_count);
            let decoded = match self.kind {
                AdpcmKind::Ima => self.decode_ima(block, channel, samples),
                AdpcmKind::Microsoft => self.decode_microsoft(block, channel, samples),
            };
            decoded.is_some()
        });
        if !is_sound {
            out.fill(0);
        }
        is_sound
    }

    /// The channels take turns in words of 4 bytes: first their headers, then 8 codes each.
    fn decode_ima<'a>(
        self,
        block: &[u8],
        channel: usize,
        mut out: impl Iterator<Item = &'a mut [u8; 2]>,
    ) -> Option<()> {
        let mut words = block.as_chunks::<4>().0.iter().skip(channel).step_by(self.channel_count);
        let &[low, high, index, _] = words.next()?;
        let (mut sample, mut index) = (i16::from_le_bytes([low, high]), usize::from(index));
        IMA_STEPS.get(index)?;
        *out.next()? = sample.to_le_bytes();
        for (out, code) in out.zip(words.flatten().flat_map(|byte| [byte & 0xF, byte >> 4])) {
            let change = ((2 * i32::from(code & 7) + 1) * IMA_STEPS[index]) >> 3;
            sample = saturate(i32::from(sample) + if code & 8 == 0 { change } else { -change });
            index = next_ima_index(index, code);
            *out = sample.to_le_bytes();
        }
        Some(())
    }

    /// The channels take turns in each field of the header, and then in each code.
    fn decode_microsoft<'a>(
        self,
        block: &[u8],
        channel: usize,
        mut out: impl Iterator<Item = &'a mut [u8; 2]>,
    ) -> Option<()> {
        let header = Fields::little(block);
        let field = |index: usize| header.u16((1 + 2 * index) * self.channel_count + 2 * channel);
        let (last_weight, earlier_weight) = *MS_PREDICTORS.get(usize::from(header.u8(channel)))?;
        let mut step = i32::from(field(0) as i16);
        let (mut last, mut earlier) = (field(1) as i16, field(2) as i16);
        *out.next()? = earlier.to_le_bytes();
        *out.next()? = last.to_le_bytes();
        let bytes = header.rest(7 * self.channel_count).iter();
        let codes = bytes.flat_map(|byte| [byte >> 4, byte & 0xF]);
        for (out, code) in out.zip(codes.skip(channel).step_by(self.channel_count)) {
            let predicted =
                (i32::from(last) * last_weight + i32::from(earlier) * earlier_weight) / 256;
            let signed_code = i32::from((code << 4) as i8 >> 4);
            (earlier, last) = (last, saturate(predicted + signed_code * step));
            step = ((MS_STEP_FACTORS[usize::from(code)] * step) >> 8).clamp(16, i32::MAX / 768);
            *out = last.to_le_bytes();
        }
        Some(())
    }
}

pub(super) fn next_ima_index(index: usize, code: u8) -> usize {
    index.saturating_add_signed(IMA_INDEX_CHANGES[usize::from(code & 7)]).min(IMA_STEPS.len() - 1)
}

pub(super) fn saturate(sample: i32) -> i16 {
    sample.clamp(i16::MIN.into(), i16::MAX.into()) as i16
}
