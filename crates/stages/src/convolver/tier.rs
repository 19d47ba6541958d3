//! A stretch of the response in partitions of one size, convolved by overlap-save.

use stream_core::{AudioBuffer, Samples, SamplesMut};

use super::transform::{Pass, Spectrum, Transform, add_product, parts_mut};
use super::{Routing, TIER_GROWTH};

/// Time is cut into periods as long as a partition. The first tier's period is one block, which it
/// convolves at once. Any other starts two partitions into the response, which gives it a whole
/// period over which to spread its work:
///
/// ```text
/// period    | k          | k + 1        | k + 2        |
/// segment k | comes in   | is convolved | is played    |
/// ```
pub(super) struct Tier {
    partition_len: usize,
    partition_count: usize,
    /// The work of a period, shared out evenly among its blocks.
    schedule: Vec<Vec<Step>>,
    /// Blocks since the reset. Nothing older is read, so a reset need not clear anything.
    block_count: usize,
    /// The last three segments of each input channel, in a ring.
    input: AudioBuffer,
    /// The segment being played and the one being made, for each output channel.
    output: AudioBuffer,
    /// For each channel of the response, its partitions.
    response: Vec<Vec<Spectrum>>,
    /// For each input channel, a ring of as many spectra as there are partitions.
    history: Vec<Vec<Spectrum>>,
    sum: Spectrum,
    transform: Transform,
}

/// Work on a chunk or two of a spectrum. A chunk is at most 16 blocks long.
#[derive(Clone, Copy)]
enum Step {
    /// Takes in a segment and the one before it.
    Load {
        input: u8,
        chunk: u32,
    },
    Forward {
        input: u8,
        pass: Pass,
    },
    Clear {
        chunk: u32,
    },
    Multiply {
        input: u8,
        response: u8,
        partition: u32,
        chunk: u32,
    },
    Inverse {
        pass: Pass,
    },
    Store {
        output: u8,
        chunk: u32,
    },
}

impl Step {
    /// About how long it takes, against a copy.
    fn cost(self) -> usize {
        match self {
            Self::Forward { pass, .. } | Self::Inverse { pass } => match pass {
                Pass::Butterflies { .. } => 2,
                Pass::Fft { .. } => 12,
            },
            Self::Multiply { .. } => 2,
            Self::Load { .. } | Self::Clear { .. } | Self::Store { .. } => 1,
        }
    }
}

/// All the steps for one segment, in order.
fn plan(routing: Routing, transform: &Transform, partition_count: u32) -> Vec<Step> {
    let (chunks, passes) = (0..transform.chunk_count(), transform.passes.iter());
    let mut steps = Vec::new();
    for input in 0..routing.input_count {
        steps.extend(chunks.clone().map(|chunk| Step::Load { input, chunk }));
        steps.extend(passes.clone().map(|&pass| Step::Forward { input, pass }));
    }
    for output in 0..routing.output_count {
        for chunk in chunks.clone() {
            steps.push(Step::Clear { chunk });
            for (input, response) in routing.paths_to(output) {
                let multiply = |partition| Step::Multiply { input, response, partition, chunk };
                steps.extend((0..partition_count).map(multiply));
            }
        }
        steps.extend(passes.clone().rev().map(|&pass| Step::Inverse { pass }));
        steps.extend(chunks.clone().map(|chunk| Step::Store { output, chunk }));
    }
    steps
}

fn share_out(steps: Vec<Step>, block_count: usize) -> Vec<Vec<Step>> {
    let total: u64 = steps.iter().map(|step| step.cost() as u64).sum();
    let (mut schedule, mut done) = (vec![Vec::new(); block_count], 0);
    for step in steps {
        let middle = done + step.cost() as u64 / 2;
        schedule[(middle * block_count as u64 / total) as usize].push(step);
        done += step.cost() as u64;
    }
    schedule
}

impl Tier {
    pub(super) fn new(
        response: Samples<'_>,
        partition_len: usize,
        block_len: usize,
        routing: Routing,
    ) -> Self {
        let partition_count = response.frame_count().div_ceil(partition_len);
        let silence = || Spectrum::new(2, partition_len);
        let mut transform =
            Transform::new(partition_len, partition_len.min(TIER_GROWTH * block_len));
        let steps = plan(routing, &transform, partition_count as u32);
        let (passes, scale) = (transform.passes.clone(), 1.0 / partition_len as f32);
        let mut analyse = |partition: &[f32]| {
            let mut spectrum = silence();
            spectrum
                .channel_mut(0)
                .iter_mut()
                .zip(partition)
                .for_each(|(re, tap)| *re = tap * scale);
            passes.iter().for_each(|&pass| transform.forward(pass, &mut spectrum));
            spectrum
        };
        Self {
            partition_len,
            partition_count,
            schedule: share_out(steps, partition_len / block_len),
            block_count: 0,
            input: AudioBuffer::new(routing.input_count.into(), 3 * partition_len),
            output: AudioBuffer::new(routing.output_count.into(), 2 * partition_len),
            response: (response.channels())
                .map(|channel| channel.chunks(partition_len).map(&mut analyse).collect())
                .collect(),
            history: (0..routing.input_count)
                .map(|_| (0..partition_count).map(|_| silence()).collect())
                .collect(),
            sum: silence(),
            transform,
        }
    }

    pub(super) fn reset(&mut self) {
        self.block_count = 0;
    }

    /// Takes the next block, and does one block's share of the work.
    pub(super) fn push(&mut self, block: Samples<'_>) {
        let (period, phase, offset) = self.place();
        self.input.slice_mut(period % 3 * self.partition_len + offset..).copy_from(block);
        let Some(segment) = period.checked_sub(self.lag()) else { return };
        for index in 0..self.schedule[phase].len() {
            self.work(self.schedule[phase][index], segment);
        }
    }

    /// Adds this tier's part of the output for the block that was last pushed.
    pub(super) fn add_to(&mut self, block: &mut SamplesMut<'_>) {
        let (period, _, offset) = self.place();
        self.block_count += 1;
        let Some(segment) = period.checked_sub(2 * self.lag()) else { return };
        let output = self.output.slice(segment % 2 * self.partition_len + offset..);
        for (dest, source) in block.channels_mut().zip(output.channels()) {
            dest.iter_mut().zip(source).for_each(|(dest, source)| *dest += source);
        }
    }

    /// The present block's period, its number in the period, and its first frame in the period.
    fn place(&self) -> (usize, usize, usize) {
        let blocks_per_period = self.schedule.len();
        let phase = self.block_count % blocks_per_period;
        (
            self.block_count / blocks_per_period,
            phase,
            phase * (self.partition_len / blocks_per_period),
        )
    }

    /// How many periods after it comes in a segment is convolved.
    fn lag(&self) -> usize {
        usize::from(self.schedule.len() > 1)
    }

    fn work(&mut self, step: Step, segment: usize) {
        let Self { history, sum, transform, partition_len, partition_count, .. } = self;
        match step {
            Step::Load { input, chunk } => {
                let (bins, samples) = (transform.bins_of(chunk), self.input.channel(input.into()));
                let of = |segment: usize| &samples[segment % 3 * *partition_len..][bins.clone()];
                let spectrum = &mut history[usize::from(input)][segment % *partition_count];
                let [earlier, later] = parts_mut(spectrum, bins.clone());
                match segment {
                    0 => earlier.fill(0.0),
                    _ => earlier.copy_from_slice(of(segment - 1)),
                }
                later.copy_from_slice(of(segment));
            }
            Step::Forward { input, pass } => {
                transform
                    .forward(pass, &mut history[usize::from(input)][segment % *partition_count]);
            }
            Step::Clear { chunk } => sum.slice_mut(transform.bins_of(chunk)).fill(0.0),
            Step::Multiply { input, response, partition, chunk } => {
                let Some(earlier) = segment.checked_sub(partition as usize) else { return };
                let input = &history[usize::from(input)][earlier % *partition_count];
                let response = &self.response[usize::from(response)][partition as usize];
                add_product(sum, [input, response], transform.bins_of(chunk));
            }
            Step::Inverse { pass } => transform.inverse(pass, sum),
            // The real parts are the half that has wrapped round.
            Step::Store { output, chunk } => {
                let output =
                    &mut self.output.channel_mut(output.into())[segment % 2 * *partition_len..];
                let bins = transform.bins_of(chunk);
                output[bins.clone()].copy_from_slice(&sum.channel(1)[bins]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_block_does_much_more_than_its_share_of_the_longest_transform() {
        let routing =
            Routing { input_count: 2, output_count: 2, response_count: 2, is_matrix: false };
        let steps = plan(routing, &Transform::new(65_536, 4_096), 6);
        let cost = |steps: &Vec<Step>| steps.iter().map(|step| step.cost()).sum::<usize>();
        let (mean, schedule) = (cost(&steps) / 256, share_out(steps, 256));
        let one_fft = Step::Inverse { pass: Pass::Fft { chunk: 0 } }.cost();
        assert!(schedule.iter().all(|block| cost(block) <= mean + one_fft));
    }
}
