//! The `voices` rows as an SVG chart, with a panel of bars for each scene.

use std::path::Path;

use benches::Result;

use crate::table::figure;

const COLUMN_COUNT: usize = 3;
const NAME_WIDTH: usize = 135;
const PANEL_WIDTH: usize = 270;
/// The length of a panel's longest bar, which leaves room for its label.
const BAR_LENGTH: f64 = 150.0;
const LINE_HEIGHT: usize = 18;
const TOP_MARGIN: usize = 48;

/// One engine in one scene.
pub(crate) struct Bar {
    /// The scene's.
    pub(crate) title: &'static str,
    pub(crate) name: &'static str,
    pub(crate) is_ours: bool,
    pub(crate) nanos: f64,
    pub(crate) sinad: f64,
}

pub(crate) fn write(path: &Path, bars: &[Bar]) -> Result {
    let panels: Vec<&[Bar]> = bars.chunk_by(|one, other| one.title == other.title).collect();
    let bar_count = panels.first().ok_or("no scene of `voices` was run")?.len();
    let panel_height = (bar_count + 2) * LINE_HEIGHT;
    let width = NAME_WIDTH + COLUMN_COUNT * PANEL_WIDTH;
    let height = TOP_MARGIN + panels.len().div_ceil(COLUMN_COUNT) * panel_height;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' \
         font-family='sans-serif' font-size='12'>\n\
         <rect width='{width}' height='{height}' fill='white'/>\n\
         <text x='10' y='20' font-size='14' font-weight='bold'>\
         Time on the audio thread for a frame of one voice, and SINAD</text>\n\
         <text x='10' y='37' fill='#555'>\
         A shorter bar is faster, and more dB is cleaner. Each panel has its own scale.</text>\n"
    );
    for (index, bars) in panels.into_iter().enumerate() {
        let (row, column) = (index / COLUMN_COUNT, index % COLUMN_COUNT);
        let (left, top) = (NAME_WIDTH + column * PANEL_WIDTH, TOP_MARGIN + row * panel_height);
        svg +=
            &format!("<g transform='translate({left} {top})'>\n{}</g>\n", panel(bars, column == 0));
    }
    Ok(std::fs::write(path, svg + "</svg>\n")?)
}

fn panel(bars: &[Bar], has_names: bool) -> String {
    let slowest = bars.iter().map(|bar| bar.nanos).fold(0.0, f64::max);
    let mut svg = format!("<text y='{LINE_HEIGHT}' font-weight='bold'>{}</text>\n", bars[0].title);
    for (index, Bar { name, is_ours, nanos, sinad, .. }) in bars.iter().enumerate() {
        let (baseline, length) = ((index + 2) * LINE_HEIGHT, BAR_LENGTH * nanos / slowest);
        let (top, fill) = (baseline - 11, if *is_ours { "#1f5fbf" } else { "#aaa" });
        if has_names {
            svg += &format!("<text x='-6' y='{baseline}' text-anchor='end'>{name}</text>");
        }
        svg += &format!(
            "<rect y='{top}' width='{length:.1}' height='13' fill='{fill}'/>\
             <text x='{:.1}' y='{baseline}'>{}<tspan dx='6' fill='#666'>{sinad:.0} dB</tspan></text>\n",
            length + 5.0,
            figure(*nanos, "ns"),
        );
    }
    svg
}
