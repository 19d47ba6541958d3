//! The constants of the filters. `cargo xtask slopes` derives them, and compiles this file too.

/// The shape of a filter's slope. Widths are in radians per half width of the filter, in which
/// unit the shape is the same for any length and cut-off.
#[derive(Debug, PartialEq)]
pub(super) struct Slope {
    /// The Kaiser window's parameter, which is also the width from the cut-off to the stop band.
    pub(super) beta: f64,
    /// From the pass band to the stop band.
    pub(super) width: f64,
    /// From each sinc's cut-off down to the next one's.
    pub(super) spacing: f64,
    /// The gain of each sinc, from the highest cut-off down. They add up to 1.
    pub(super) gains: &'static [f64],
}

/// Within 0.06 dB in the pass band, and 90 dB down in the stop band.
pub(super) const FAST: Slope =
    Slope { beta: 9.53, width: 13.7, spacing: 2.77, gains: &[1.515745, -0.646655, 0.130910] };
/// Within 0.085 dB, and 86 dB down: just narrow enough for 16 taps at 48 kHz. At 44.1 kHz it would
/// not do, as 20 kHz lies so far down the slope that its images matter more.
pub(super) const FAST_ROOMY: Slope = Slope {
    beta: 9.2,
    width: 12.45,
    spacing: 2.8,
    gains: &[1.752921, -1.061189, 0.362684, -0.054416],
};
/// Within 0.008 dB, and 133 dB down.
pub(super) const HIGH: Slope = Slope {
    beta: 14.85,
    width: 20.38,
    spacing: 2.59,
    gains: &[2.111418, -1.338532, -0.197034, 0.921267, -0.760924, 0.327152, -0.063347],
};
/// Within 0.008 dB, and 138 dB down.
pub(super) const HIGH_DEEP: Slope = Slope {
    beta: 15.4,
    width: 21.0,
    spacing: 2.23,
    gains: &[2.255058, -1.302216, -0.462755, 0.615782, 0.212258, -0.605867, 0.373055, -0.085315],
};
/// Within 0.008 dB, and 159 dB down.
pub(super) const BEST: Slope = Slope {
    beta: 17.6,
    width: 23.5,
    spacing: 2.28,
    gains: &[2.156031, -0.809469, -1.214891, 1.019127, 0.309882, -0.855704, 0.506686, -0.111662],
};
