use stages::simd::VectorLevel;

use crate::chart::Bar;

#[derive(Default)]
pub(crate) struct Line {
    pub(crate) contender: String,
    pub(crate) figure: String,
    pub(crate) quality: String,
    pub(crate) ratio: Option<f64>,
    /// The target, and whether it was met.
    pub(crate) target: Option<(String, bool)>,
    pub(crate) bar: Option<Bar>,
}

impl Line {
    pub(crate) fn new(contender: impl Into<String>, figure: String) -> Self {
        Self { contender: contender.into(), figure, ..Self::default() }
    }

    /// With a ratio that should be no less than `target`.
    pub(crate) fn with_ratio_from(self, ratio: f64, target: f64) -> Self {
        Self {
            ratio: Some(ratio), target: Some((format!("≥ {target}x"), ratio >= target)), ..self
        }
    }

    /// With a ratio that should be no more than `limit`.
    pub(crate) fn with_ratio_up_to(self, ratio: f64, limit: f64) -> Self {
        Self { ratio: Some(ratio), target: Some((format!("≤ {limit}x"), ratio <= limit)), ..self }
    }
}

/// `value` to three significant digits.
pub(crate) fn figure(value: f64, unit: &str) -> String {
    let decimals = (2.0 - value.log10().floor()).clamp(0.0, 3.0) as usize;
    format!("{value:.decimals$} {unit}")
}

pub(crate) fn print_head() {
    let cpuinfo = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model =
        cpuinfo.lines().find_map(|line| line.strip_prefix("model name")?.split(": ").nth(1));
    let core_count = std::thread::available_parallelism().map_or(1, usize::from);
    let model = model.unwrap_or(std::env::consts::ARCH);
    println!("{model}, {core_count} cores, {}.\n", VectorLevel::current());
    println!("| row | contender | measured | quality (dB) | ratio | target |");
    println!("|---|---|--:|---|--:|---|");
}

pub(crate) fn print_row(name: &str, lines: &[Line]) {
    for (index, Line { contender, figure, quality, ratio, target, .. }) in lines.iter().enumerate()
    {
        let name = if index == 0 { format!("`{name}`") } else { String::new() };
        let ratio = ratio.map(|ratio| format!("{ratio:.2}x")).unwrap_or_default();
        let target = match target {
            Some((target, true)) => format!("{target}: met"),
            Some((target, false)) => format!("{target}: **missed**"),
            None => String::new(),
        };
        println!("| {name} | {contender} | {figure} | {quality} | {ratio} | {target} |");
    }
}
