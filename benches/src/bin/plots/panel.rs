//! Charts in SVG.

use base64::prelude::{BASE64_STANDARD, Engine};

pub(crate) const WIDTH: usize = 300;
pub(crate) const HEIGHT: usize = 256;
const LEFT_MARGIN: usize = 68;
const TOP_MARGIN: usize = 30;

#[derive(Clone, Copy)]
pub(crate) struct Axis {
    label: &'static str,
    min: f64,
    pub(crate) max: f64,
    step: f64,
}

impl Axis {
    pub(crate) fn new(label: &'static str, min: f64, max: f64, step: f64) -> Self {
        Self { label, min, max, step }
    }

    /// How far along the axis `value` lies, from 0 to 1.
    fn place(self, value: f64) -> f64 {
        (value - self.min) / (self.max - self.min)
    }

    fn ticks(self) -> impl Iterator<Item = (f64, String)> {
        let decimals = if self.step < 1.0 { 2 } else { 0 };
        let (first, last) = ((self.min / self.step).ceil(), (self.max / self.step).floor());
        let values = (first as i32..=last as i32).map(move |index| f64::from(index) * self.step);
        values.map(move |value| (self.place(value), format!("{value:.decimals$}")))
    }
}

/// SVG elements whose origin is the top left corner of the chart's area.
pub(crate) struct Panel(String);

impl Panel {
    pub(crate) fn curve(title: &str, x: Axis, y: Axis, points: &[(f64, f64)]) -> Self {
        let point = |&(at, value): &(f64, f64)| {
            let below_top = (1.0 - y.place(value)).min(2.0);
            format!("{:.1},{:.1} ", x.place(at) * WIDTH as f64, below_top * HEIGHT as f64)
        };
        let points: String = points.iter().map(point).collect();
        // An inner `svg` clips the line to the chart.
        let line = format!(
            "<svg width='{WIDTH}' height='{HEIGHT}'>\
             <polyline points='{points}' fill='none' stroke='#1f5fbf' stroke-width='1.5'/></svg>\n"
        );
        Self(axes(title, x, y) + &line)
    }

    pub(crate) fn with_dots(self, x: Axis, y: Axis, points: &[(f64, f64)]) -> Self {
        let dot = |&(at, value): &(f64, f64)| {
            let (left, top) = (x.place(at) * WIDTH as f64, (1.0 - y.place(value)) * HEIGHT as f64);
            format!("M{left:.1} {top:.1}h0")
        };
        let dots: String = points.iter().map(dot).collect();
        Self(
            self.0
                + &format!(
                    "<path d='{dots}' stroke='#d9480f' stroke-width='3' stroke-linecap='round'/>\n"
                ),
        )
    }

    /// `legend` has a colour and a label for each band of the image's scale, from the top down.
    pub(crate) fn image(
        title: &str,
        x: Axis,
        y: Axis,
        png: &[u8],
        legend: &[([u8; 3], String)],
    ) -> Self {
        let data = BASE64_STANDARD.encode(png);
        let mut svg = axes(title, x, y);
        svg += &format!(
            "<image width='{WIDTH}' height='{HEIGHT}' href='data:image/png;base64,{data}'/>\n"
        );
        let (left, height) = (WIDTH + 8, HEIGHT / legend.len());
        for (index, ([red, green, blue], label)) in legend.iter().enumerate() {
            let (top, fill) = (index * height, format!("rgb({red},{green},{blue})"));
            svg +=
                &format!("<rect x='{left}' y='{top}' width='10' height='{height}' fill='{fill}'/>");
            svg += &text((left + 14) as f64, (top + height / 2 + 4) as f64, "start", label);
        }
        Self(svg)
    }
}

fn text(x: f64, y: f64, anchor: &str, text: &str) -> String {
    format!("<text x='{x:.0}' y='{y:.0}' text-anchor='{anchor}'>{text}</text>\n")
}

fn axes(title: &str, x: Axis, y: Axis) -> String {
    let (width, height) = (WIDTH as f64, HEIGHT as f64);
    let mut svg =
        format!("<g font-weight='bold'>{}</g>", text(width / 2.0, -10.0, "middle", title));
    for (place, label) in x.ticks() {
        svg += &format!("<path d='M{:.1} 0v{HEIGHT}' stroke='#ddd'/>", place * width);
        svg += &text(place * width, height + 16.0, "middle", &label);
    }
    for (place, label) in y.ticks() {
        svg += &format!("<path d='M0 {:.1}h{WIDTH}' stroke='#ddd'/>", (1.0 - place) * height);
        svg += &text(-5.0, (1.0 - place) * height + 4.0, "end", &label);
    }
    svg += &text(width / 2.0, height + 34.0, "middle", x.label);
    svg += &format!(
        "<g transform='rotate(-90)'>{}</g>",
        text(-height / 2.0, -46.0, "middle", y.label)
    );
    svg + &format!("<rect width='{WIDTH}' height='{HEIGHT}' fill='none' stroke='#888'/>\n")
}

pub(crate) fn side_by_side(panels: &[Panel]) -> String {
    let pitch = LEFT_MARGIN + WIDTH + 10;
    let (width, height) = (panels.len() * pitch + 85, TOP_MARGIN + HEIGHT + 44);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}' \
         font-family='sans-serif' font-size='12'>\n\
         <rect width='{width}' height='{height}' fill='white'/>\n"
    );
    for (index, Panel(panel)) in panels.iter().enumerate() {
        let left = index * pitch + LEFT_MARGIN;
        svg += &format!("<g transform='translate({left} {TOP_MARGIN})'>\n{panel}</g>\n");
    }
    svg + "</svg>\n"
}
