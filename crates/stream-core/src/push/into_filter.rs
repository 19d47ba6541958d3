use super::{Effect, EffectFilter, Filter};

/// What a host takes as a filter: a [`Filter`], a `Box<dyn Filter>`, an [`Effect`] or a closure.
///
/// `Kind` only tells these cases apart, and is always inferred. A closure must name the type of its
/// argument: `|samples: SamplesMut<'_>| ...`.
pub trait IntoFilter<Kind> {
    /// The filter, boxed.
    fn into_filter(self) -> Box<dyn Filter>;
}

impl<F: Filter + 'static> IntoFilter<F> for F {
    fn into_filter(self) -> Box<dyn Filter> {
        Box::new(self)
    }
}

impl<E: Effect + 'static> IntoFilter<EffectFilter<E>> for E {
    fn into_filter(self) -> Box<dyn Filter> {
        Box::new(EffectFilter::new(self))
    }
}

impl IntoFilter<()> for Box<dyn Filter> {
    fn into_filter(self) -> Box<dyn Filter> {
        self
    }
}
