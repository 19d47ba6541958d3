/// A value lies outside what Frameline supports.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("{quantity} {value}{unit} is out of range: it must be {}", self.describe_range())]
#[non_exhaustive]
pub struct LimitError {
    /// What was given, such as "sample rate".
    pub quantity: &'static str,
    /// The value that was refused.
    pub value: f64,
    /// The least value allowed.
    pub min: f64,
    /// The greatest value allowed.
    pub max: f64,
    unit: &'static str,
}

impl LimitError {
    /// Checks that `value` lies in `range`. `unit` is printed right after each number.
    ///
    /// # Errors
    /// If it does not, or is NaN.
    pub fn check(
        quantity: &'static str,
        value: f64,
        range: std::ops::RangeInclusive<f64>,
        unit: &'static str,
    ) -> Result<(), Self> {
        match range.contains(&value) {
            true => Ok(()),
            false => Err(Self { quantity, value, min: *range.start(), max: *range.end(), unit }),
        }
    }

    fn describe_range(&self) -> String {
        let Self { min, max, unit, .. } = self;
        match (min.is_finite(), max.is_finite()) {
            (false, _) => format!("at most {max}{unit}"),
            (_, false) => format!("at least {min}{unit}"),
            _ => format!("from {min} to {max}{unit}"),
        }
    }
}
