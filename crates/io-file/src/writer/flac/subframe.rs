//! One channel of a block, in the shortest of the forms that are tried.

use super::bits::BitWriter;
use super::predictor::{Analyser, Predictor};

const MAX_PARTITION_ORDER: u32 = 6;
/// Larger Rice parameters need the wider of the two fields.
const MAX_NARROW_PARAMETER: u8 = 14;
const MAX_PARAMETER: u32 = 30;

#[derive(Default)]
pub(super) struct Subframe {
    pub(super) samples: Vec<i64>,
    /// The bits in a sample, once the low ones that are always zero have been shifted out.
    depth: u32,
    wasted_count: u32,
    form: Form,
    /// Of the body alone, and estimated for a prediction.
    bit_count: u64,
    residual: Vec<u32>,
    spare_residual: Vec<u32>,
}

#[derive(Default)]
enum Form {
    #[default]
    Constant,
    Verbatim,
    Predicted(Predictor, Partitions),
}

/// A Rice parameter for each of 2^`order` equal parts of the block.
struct Partitions {
    order: u32,
    parameters: [u8; 1 << MAX_PARTITION_ORDER],
}

impl Subframe {
    pub(super) fn set(&mut self, samples: impl Iterator<Item = i64>) {
        self.samples.clear();
        self.samples.extend(samples);
    }

    pub(super) fn bit_count(&self) -> u64 {
        self.bit_count
    }

    /// Chooses the form for samples of `depth` bits.
    pub(super) fn plan(&mut self, depth: u32, analyser: &mut Analyser) {
        if self.samples.iter().all(|&sample| sample == self.samples[0]) {
            (self.depth, self.wasted_count) = (depth, 0);
            (self.form, self.bit_count) = (Form::Constant, depth.into());
            return;
        }
        let wasted_count = self.samples.iter().fold(0, |all, sample| all | sample).trailing_zeros();
        if wasted_count > 0 {
            self.samples.iter_mut().for_each(|sample| *sample >>= wasted_count);
        }
        (self.depth, self.wasted_count) = (depth - wasted_count, wasted_count);
        self.form = Form::Verbatim;
        self.bit_count = u64::from(self.depth) * self.samples.len() as u64;

        analyser.load(&self.samples);
        for predictor in [Some(analyser.fixed()), analyser.fitted(self.depth)].into_iter().flatten()
        {
            if !analyser.residual(&predictor, &mut self.spare_residual) {
                continue;
            }
            let (partitions, residual_bits) =
                Partitions::best(&self.spare_residual, predictor.order);
            let field_bits = if predictor.precision > 0 { 6 + 9 } else { 6 };
            let head_bits =
                field_bits + predictor.order as u32 * (self.depth + predictor.precision);
            if residual_bits + u64::from(head_bits) < self.bit_count {
                self.bit_count = residual_bits + u64::from(head_bits);
                self.form = Form::Predicted(predictor, partitions);
                std::mem::swap(&mut self.residual, &mut self.spare_residual);
            }
        }
    }

    pub(super) fn write(&self, bits: &mut BitWriter) {
        let (code, plain_count) = match self.form {
            Form::Constant => (0, 1),
            Form::Verbatim => (1, self.samples.len()),
            Form::Predicted(Predictor { order, precision: 0, .. }, _) => (8 + order, order),
            Form::Predicted(Predictor { order, .. }, _) => (31 + order, order),
        };
        bits.put((code as u32) << 1 | u32::from(self.wasted_count > 0), 8);
        if self.wasted_count > 0 {
            bits.put_rice(self.wasted_count - 1, 0);
        }
        self.samples[..plain_count].iter().for_each(|&sample| bits.put_signed(sample, self.depth));
        let Form::Predicted(predictor, partitions) = &self.form else { return };
        if predictor.precision > 0 {
            bits.put((predictor.precision - 1) << 5 | predictor.shift as u32, 9);
            for &coefficient in &predictor.coefficients[..predictor.order] {
                bits.put_signed(coefficient.into(), predictor.precision);
            }
        }
        let is_wide = partitions.parameters.iter().any(|&it| it > MAX_NARROW_PARAMETER);
        bits.put(u32::from(is_wide) << 4 | partitions.order, 6);
        let parts = split(&self.residual, predictor.order, partitions.order);
        for (part, &parameter) in parts.zip(&partitions.parameters) {
            bits.put(parameter.into(), 4 + u32::from(is_wide));
            part.iter().for_each(|&value| bits.put_rice(value, parameter.into()));
        }
    }
}

/// The first part is shorter by the samples that start the predictor.
fn split(residual: &[u32], predictor_order: usize, order: u32) -> impl Iterator<Item = &[u32]> {
    residual.rchunks((residual.len() + predictor_order) >> order).rev()
}

impl Partitions {
    /// With about as many bits as they take.
    fn best(residual: &[u32], predictor_order: usize) -> (Self, u64) {
        let block = residual.len() + predictor_order;
        // The parts must be equal, and the first must not be empty.
        let most = (block / (predictor_order + 1)).ilog2().min(block.trailing_zeros());
        let most = most.min(MAX_PARTITION_ORDER);
        let mut parts = [(0, 0); 1 << MAX_PARTITION_ORDER];
        for (totals, part) in parts.iter_mut().zip(split(residual, predictor_order, most)) {
            *totals = (part.len() as u64, part.iter().map(|&value| u64::from(value)).sum());
        }
        let mut best = (Self { order: 0, parameters: [0; _] }, u64::MAX);
        for order in (0..=most).rev() {
            let (mut partitions, mut bit_count) = (Self { order, parameters: [0; _] }, 0);
            for (parameter, &(count, sum)) in
                partitions.parameters.iter_mut().zip(&parts[..1 << order])
            {
                let (bits, own) = rice_parameter(count, sum);
                (*parameter, bit_count) = (own as u8, bit_count + 4 + bits);
            }
            if bit_count <= best.1 {
                best = (partitions, bit_count);
            }
            for index in 0..(1 << order) / 2 {
                let (a, b) = (parts[2 * index], parts[2 * index + 1]);
                parts[index] = (a.0 + b.0, a.1 + b.1);
            }
        }
        best
    }
}

/// The bits that `count` values with this `sum` take, and the parameter that makes them fewest.
fn rice_parameter(count: u64, sum: u64) -> (u64, u32) {
    // Shifting a value drops about half of 2^parameter - 1.
    let with = |parameter: u32| {
        let dropped = count * ((1 << parameter) - 1) / 2;
        (count * u64::from(parameter + 1) + (sum.saturating_sub(dropped) >> parameter), parameter)
    };
    let guess = (sum.max(1).ilog2().saturating_sub(count.ilog2())).clamp(1, MAX_PARAMETER - 1);
    with(guess - 1).min(with(guess)).min(with(guess + 1))
}
