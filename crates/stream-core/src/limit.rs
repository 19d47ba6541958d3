/// A value lies outside what Frameline supports.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("{quantity} {value}{}{unit} is out of range: it must be {}", self.gap(), self.describe_range())]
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
    is_spaced: bool,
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
            false => {
                let (min, max) = range.into_inner();
                Err(Self { quantity, value, min, max, unit, is_spaced: false })
            }
        }
    }

    /// With a space before the unit, if there is one.
    pub(crate) fn spaced(self) -> Self {
        Self { is_spaced: !self.unit.is_empty(), ..self }
    }

    fn gap(&self) -> &'static str {
        if self.is_spaced { " " } else { "" }
    }

    fn describe_range(&self) -> String {
        let (Self { min, max, unit, .. }, gap) = (self, self.gap());
        match (*min > f64::MIN, *max < f64::MAX) {
            (false, false) => "finite".into(),
            (false, _) => format!("at most {max}{gap}{unit}"),
            (_, false) => format!("at least {min}{gap}{unit}"),
            _ => format!("from {min} to {max}{gap}{unit}"),
        }
    }
}
