use std::f64::consts::FRAC_PI_2;
use std::ops::{Range, RangeInclusive};

use timeline_core::Rational;

use super::Line;
use crate::{Curve, FrameRamp, LimitError, StreamError};

/// A ramp in decibels never reaches zero, so one to or from there covers this ratio: 60 dB.
const DEPTH_TO_ZERO: f64 = 1e-3;

/// How a parameter's values are spaced, for a linear ramp and for a slider.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scale {
    /// Equal steps are equal differences.
    #[default]
    Linear,
    /// Equal steps are equal ratios, as for a frequency. The range must lie above zero.
    Logarithmic,
}

/// A setting of an [`Effect`](super::Effect) that its host can automate.
///
/// The effect only reads it, as a [`value`](Self::value) or a [`line`](Self::line). While it ramps,
/// the host works its curve out at control points, and cuts the effect's blocks there. Those are
/// the ramp's ends, and each frame whose number is a multiple of 32.
///
/// ```
/// use stream_core::{Effect, Parameter, SamplesMut};
///
/// struct Overdrive([Parameter; 1]);
///
/// impl Effect for Overdrive {
///     fn parameters(&mut self) -> &mut [Parameter] {
///         &mut self.0
///     }
///
///     fn process(&mut self, mut samples: SamplesMut<'_>) {
///         let drive = self.0[0].line().map(|decibels| 10_f64.powf(decibels / 20.0));
///         for channel in samples.channels_mut() {
///             drive.scale(channel);
///             channel.iter_mut().for_each(|sample| *sample = sample.tanh());
///         }
///     }
/// }
///
/// let effect = Overdrive([Parameter::new("drive", 0.0..=40.0, 6.0).with_unit("dB")]);
/// let error = effect.with_parameter("drive", 50.0).err().unwrap();
/// assert_eq!(error.to_string(), "drive 50 dB is out of range: it must be from 0 to 40 dB");
/// ```
#[derive(Clone, Debug)]
pub struct Parameter {
    line: Line,
    /// The frames that `line` is for. It is empty if the line is to be worked out, or never ends.
    line_frames: Range<i64>,
    course: Course,
    name: &'static str,
    unit: &'static str,
    range: [f64; 2],
    scale: Scale,
}

/// The latest ramp. It is a pure function of the frame number.
#[derive(Clone, Copy, Debug)]
struct Course {
    from: f64,
    target: f64,
    ramp: FrameRamp,
    /// The first frame that is not before the start, and how long after the start that is.
    first_frame: i64,
    lead: f64,
    /// The first frame that has the target value.
    end_frame: i64,
}

impl Course {
    const fn steady(value: f64) -> Self {
        let (ramp, never) = (FrameRamp::STEP, i64::MIN);
        Self { from: value, target: value, ramp, first_frame: never, lead: 0.0, end_frame: never }
    }
}

impl Parameter {
    /// The spacing of the control points.
    pub const CONTROL_FRAME_COUNT: usize = 32;

    /// A parameter with no unit, on a linear scale. Its name must be unique in its effect, and
    /// stands in errors. A host refuses the effect if `value` is out of range.
    pub const fn new(name: &'static str, range: RangeInclusive<f64>, value: f64) -> Self {
        Self {
            line: Line::steady(value),
            line_frames: 0..0,
            course: Course::steady(value),
            name,
            unit: "",
            range: [*range.start(), *range.end()],
            scale: Scale::Linear,
        }
    }

    /// Sets the unit, such as `"Hz"`.
    #[must_use]
    pub const fn with_unit(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    /// Sets the scale.
    #[must_use]
    pub const fn with_scale(self, scale: Scale) -> Self {
        Self { scale, ..self }
    }

    /// Changes a range that depends on the format. An effect does that when it is prepared.
    pub fn set_range(&mut self, range: RangeInclusive<f64>) {
        self.range = [*range.start(), *range.end()];
    }

    /// The name by which it is addressed.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// The unit, or nothing.
    pub const fn unit(&self) -> &'static str {
        self.unit
    }

    /// The values that it can take.
    pub const fn range(&self) -> RangeInclusive<f64> {
        self.range[0]..=self.range[1]
    }

    /// How its values are spaced.
    pub const fn scale(&self) -> Scale {
        self.scale
    }

    /// The value at the latest control point. That will do for a time constant or a threshold.
    #[inline]
    pub const fn value(&self) -> f64 {
        self.line.ends()[0]
    }

    /// The value at each frame of the present call, for whatever would be heard to step.
    #[inline]
    pub const fn line(&self) -> Line {
        self.line
    }

    /// The value at which its latest ramp ends.
    pub const fn target(&self) -> f64 {
        self.course.target
    }

    /// Checks that it can take `value`.
    ///
    /// # Errors
    /// If that is out of range, or not finite.
    pub fn check(&self, value: f64) -> Result<(), LimitError> {
        let allowed = self.range[0].max(f64::MIN)..=self.range[1].min(f64::MAX);
        LimitError::check(self.name, value, allowed, self.unit).map_err(LimitError::spaced)
    }

    /// Sets the value at once, and drops any ramp.
    ///
    /// # Errors
    /// If it is out of range.
    pub fn set(&mut self, value: f64) -> Result<(), LimitError> {
        self.check(value).map(|()| self.hold(value))
    }

    /// For a host: leaves the present course at position `start`, and ramps to `target`. The next
    /// frame to be processed must not be before `start`.
    ///
    /// # Errors
    /// If `target` is out of range.
    pub fn ramp_to(
        &mut self,
        target: f64,
        start: Rational,
        ramp: FrameRamp,
    ) -> Result<(), LimitError> {
        self.check(target)?;
        let first_frame = start.ceil();
        let from = self.value_at(first_frame);
        let lead = if start.is_whole() { 0.0 } else { 1.0 - start.fraction().to_f64() };
        let end_frame = if from == target { first_frame } else { ramp.end_frame(start) };
        let end_frame = end_frame.max(first_frame);
        self.course = Course { from, target, ramp, first_frame, lead, end_frame };
        self.line_frames = 0..0;
        Ok(())
    }

    /// For a host: brings all the parameters of an effect to `frame`. Returns how many frames can be
    /// processed before the next control point, or `None` once no ramp is left.
    pub fn seek(parameters: &mut [Self], frame: i64) -> Option<usize> {
        if parameters.iter().all(|it| it.course.end_frame <= frame) {
            parameters.iter_mut().for_each(Self::settle);
            return None;
        }
        let frames = parameters.iter().fold(grid_cell(frame), |cell, it| it.cut(cell, frame));
        for it in parameters {
            if it.line_frames != frames {
                let ends = [frames.start, frames.end].map(|frame| it.value_at(frame));
                it.line = Line::new(ends, (frames.end - frames.start) as u32);
                it.line_frames = frames.clone();
            }
            it.line = it.line.with_offset((frame - frames.start) as u32);
        }
        Some((frames.end - frame).max(1) as usize)
    }

    /// Skips the rest of its ramp.
    pub fn settle(&mut self) {
        self.hold(self.course.target);
    }

    pub(super) fn index_in(parameters: &[Self], name: &str) -> Result<usize, StreamError> {
        parameters.iter().position(|it| it.name == name).ok_or_else(|| {
            let known = parameters.iter().map(|it| it.name).collect();
            StreamError::UnknownParameter { name: name.into(), known }
        })
    }

    /// Whether a host can take it as it is.
    pub(super) fn validate(&self) -> Result<(), LimitError> {
        if self.scale == Scale::Logarithmic {
            let positive = f64::from(f32::MIN_POSITIVE)..=f64::INFINITY;
            LimitError::check("least value on a logarithmic scale", self.range[0], positive, "")?;
        }
        self.check(self.target())
    }

    pub(super) fn end_frame(&self) -> i64 {
        self.course.end_frame
    }

    /// An effect that takes whole blocks has control points only at their ends. This notes the value
    /// at a block's start, before the changes within the block are made.
    pub(super) fn open_block(&mut self, frame: i64) {
        self.line = Line::steady(self.value_at(frame));
    }

    pub(super) fn close_block(&mut self, end: i64, frame_count: usize) {
        self.line = Line::new([self.value(), self.value_at(end)], frame_count as u32);
        self.line_frames = 0..0;
    }

    fn hold(&mut self, value: f64) {
        (self.course, self.line) = (Course::steady(value), Line::steady(value));
        self.line_frames = 0..0;
    }

    /// The part of `frames` around `frame` that has no end of the ramp inside it.
    fn cut(&self, frames: Range<i64>, frame: i64) -> Range<i64> {
        let Course { first_frame, end_frame, lead, ramp, .. } = self.course;
        // An end between two frames needs a point on both.
        let is_on_frame = end_frame.abs_diff(first_frame) as f64 + lead <= ramp.frame_count;
        let last_frame = end_frame.saturating_sub((!is_on_frame).into()).max(first_frame);
        let cut = |frames: Range<i64>, point: i64| match point <= frame {
            true => frames.start.max(point)..frames.end,
            false => frames.start..frames.end.min(point),
        };
        [first_frame, last_frame, end_frame].into_iter().fold(frames, cut)
    }

    /// On the straight line between its own control points, so that those of others change nothing.
    fn value_at(&self, frame: i64) -> f64 {
        if frame >= self.course.end_frame {
            return self.course.target;
        }
        let Range { start, end } = self.cut(grid_cell(frame), frame);
        let first = self.curve_at(start);
        match frame - start {
            0 => first,
            part => first + (self.curve_at(end) - first) * (part as f64 / (end - start) as f64),
        }
    }

    fn curve_at(&self, frame: i64) -> f64 {
        let Course { from, target, ramp, first_frame, lead, end_frame } = self.course;
        if !(first_frame..end_frame).contains(&frame) {
            return if frame < first_frame { from } else { target };
        }
        let progress = (frame.saturating_sub(first_frame) as f64 + lead) / ramp.frame_count;
        let (low, high, is_signed) = (from.min(target), from.max(target), self.range[0] < 0.0);
        let geometric = |floor: f64| {
            (from + floor) * ((target + floor) / (from + floor)).powf(progress) - floor
        };
        let value = match (ramp.curve, self.scale) {
            (Curve::EqualPower, _) => {
                let floor = if is_signed { low } else { 0.0 };
                let (sine, cosine) = (progress * FRAC_PI_2).sin_cos();
                floor + ((from - floor) * cosine).hypot((target - floor) * sine)
            }
            (_, Scale::Logarithmic) => geometric(0.0),
            (Curve::Decibels, _) if !is_signed => {
                geometric(if low == 0.0 { high * DEPTH_TO_ZERO } else { 0.0 })
            }
            _ => from * (1.0 - progress) + target * progress,
        };
        value.max(low).min(high)
    }
}

/// From the grid's last point at or before `frame` to its next.
fn grid_cell(frame: i64) -> Range<i64> {
    let size = Parameter::CONTROL_FRAME_COUNT as i64;
    let start = frame - frame.rem_euclid(size);
    start..start.saturating_add(size)
}
