/// What a [`Parameter`](super::Parameter) does during one call of an effect: it follows the straight
/// line from one control point to the next.
///
/// A call may cover only a part of the line. Each frame's value is worked out from the line's own
/// start, so it has the same bits at any block size.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Line {
    ends: [f64; 2],
    /// From the first control point to the second.
    frame_count: u32,
    /// From the first control point to the call's first frame.
    offset: u32,
}

impl Line {
    /// A value that stays the same.
    #[inline]
    pub const fn steady(value: f64) -> Self {
        Self::new([value; 2], 1)
    }

    pub(super) const fn new(ends: [f64; 2], frame_count: u32) -> Self {
        Self { ends, frame_count, offset: 0 }
    }

    pub(super) const fn with_offset(self, offset: u32) -> Self {
        Self { offset, ..self }
    }

    /// The values at the two control points.
    #[inline]
    pub const fn ends(self) -> [f64; 2] {
        self.ends
    }

    /// Whether the value stays the same.
    #[inline]
    pub fn is_steady(self) -> bool {
        self.ends[0] == self.ends[1]
    }

    /// How far frame `index` of the call is from the first control point to the second, from 0 to 1.
    /// It is the same for all the parameters of an effect.
    #[inline]
    pub fn progress(self, index: usize) -> f64 {
        f64::from(self.offset.wrapping_add(index as u32) as i32)
            * f64::from(self.frame_count).recip()
    }

    /// The value at frame `index` of the call.
    #[inline]
    pub fn at(self, index: usize) -> f64 {
        self.ends[0] + (self.ends[1] - self.ends[0]) * self.progress(index)
    }

    /// The same line for the part of the call that begins at frame `index`.
    #[inline]
    #[must_use]
    pub const fn skip(self, index: usize) -> Self {
        self.with_offset(self.offset.wrapping_add(index as u32))
    }

    /// The line between what `convert` makes of the two ends, such as amplitudes for decibels.
    #[inline]
    #[must_use]
    pub fn map(self, convert: impl Fn(f64) -> f64) -> Self {
        let first = convert(self.ends[0]);
        Self { ends: [first, if self.is_steady() { first } else { convert(self.ends[1]) }], ..self }
    }

    /// Multiplies the samples of one channel of the call by the line.
    #[inline]
    pub fn scale(self, samples: &mut [f32]) {
        if !self.is_steady() {
            samples.iter_mut().enumerate().for_each(|(index, it)| *it *= self.at(index) as f32);
        } else if self.ends[0] != 1.0 {
            samples.iter_mut().for_each(|sample| *sample *= self.ends[0] as f32);
        }
    }
}
