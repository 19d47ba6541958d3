//! Draws a [`Plot`]: a title, a lane for each clip or run of clips, the mix, and a time axis.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::fmt::{self, Display, Formatter, Write};
use std::ops::Range;
use std::path::Path;

use super::{Plot, PlottedClip, Waveform};

const MARGIN: f64 = 44.0;
const WIDTH: f64 = 1000.0;
const TITLE_HEIGHT: f64 = 44.0;
const MIX_HEIGHT: f64 = 160.0;
/// Lanes share this height, until that would make them too low to hold a name.
const LANES_HEIGHT: f64 = 560.0;
const LANE_HEIGHTS: Range<f64> = 16.0..84.0;
/// Up to this many clips have a lane each. More share lanes wherever they do not overlap.
const MAX_OWN_LANE_COUNT: usize = 12;
/// An upper estimate for the font of the labels.
const CHARACTER_WIDTH: f64 = 6.7;
/// Clips of one file share a colour. Red is kept for clipping.
const CLIP_COLOURS: [&str; 6] = ["#2b6cb0", "#2f855a", "#b7791f", "#6b46c1", "#00838f", "#8d6e63"];
const MIX_COLOUR: &str = "#2d3748";
const CLIPPING_COLOUR: &str = "#e02424";

impl Display for Plot {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let lanes = assign_lanes(&self.clips);
        let lane_count = lanes.iter().max().map_or(1, |last| last + 1) as f64;
        let lane_height = (LANES_HEIGHT / lane_count).clamp(LANE_HEIGHTS.start, LANE_HEIGHTS.end);
        let mix_top = TITLE_HEIGHT + lane_count * lane_height + 26.0;
        let axis = mix_top + MIX_HEIGHT + 6.0;
        let (width, height) = (WIDTH + 2.0 * MARGIN, (axis + 30.0).ceil());
        writeln!(
            f,
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="monospace" font-size="11" fill="#1a202c">
<rect width="{width}" height="{height}" fill="#fff"/>
<text x="{MARGIN}" y="26" font-size="14">{}</text>"##,
            Text(&self.title)
        )?;
        self.draw_axis(f, axis)?;
        let mut colours = HashMap::new();
        for (clip, lane) in self.clips.iter().zip(lanes) {
            let top = TITLE_HEIGHT + lane as f64 * lane_height;
            let unused = CLIP_COLOURS[colours.len() % CLIP_COLOURS.len()];
            let colour = *colours.entry(&clip.name).or_insert(unused);
            self.draw_clip(f, clip, top..top + lane_height - 2.0, colour)?;
        }
        self.draw_mix(f, mix_top..mix_top + MIX_HEIGHT)?;
        writeln!(f, "</svg>")
    }
}

impl Plot {
    fn x_of(&self, seconds: f64) -> f64 {
        MARGIN + WIDTH * (seconds / self.seconds.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
    }

    fn draw_axis(&self, f: &mut Formatter<'_>, y: f64) -> fmt::Result {
        let step = tick_step(self.seconds);
        let decimals = (-step.log10()).ceil().max(0.0) as usize;
        for tick in 0..=(self.seconds / step + 1e-9) as u32 {
            let seconds = f64::from(tick) * step;
            let whole = seconds as u64;
            let label = match self.seconds {
                ..60.0 => format!("{seconds:.decimals$} s"),
                ..3600.0 => format!("{}:{:02}", whole / 60, whole % 60),
                _ => format!("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60),
            };
            let (x, top, baseline) = (self.x_of(seconds), TITLE_HEIGHT - 4.0, y + 14.0);
            writeln!(
                f,
                r##"<path d="M{x:.1} {top}V{y:.1}" stroke="#e2e8f0"/><text x="{x:.1}" y="{baseline:.1}" text-anchor="middle">{label}</text>"##
            )?;
        }
        Ok(())
    }

    fn draw_clip(
        &self,
        f: &mut Formatter<'_>,
        clip: &PlottedClip,
        y: Range<f64>,
        colour: &str,
    ) -> fmt::Result {
        let Range { start, end } = clip.seconds;
        let left = self.x_of(start);
        let (width, height) = ((self.x_of(end) - left).max(1.0), y.end - y.start);
        writeln!(
            f,
            r#"<g class="clip"><title>{}: {start:.3} s to {end:.3} s</title>
<rect x="{left:.1}" y="{:.1}" width="{width:.1}" height="{height:.1}" rx="2" fill="{colour}" fill-opacity=".12" stroke="{colour}" stroke-opacity=".5"/>"#,
            Text(&clip.name),
            y.start,
        )?;
        // A tall lane has room for the name above the waveform. In a low one it goes on top.
        let is_tall = height >= 36.0;
        let wave_y = y.start + if is_tall { 14.0 } else { 0.0 }..y.end;
        let scale = Scale::new(&wave_y, clip.waveform.peak());
        draw_waveform(f, &clip.waveform, scale, colour, if is_tall { 1.0 } else { 0.45 })?;

        // A clip that has its lane to itself may be named beyond its own edges.
        let room = if self.clips.len() <= MAX_OWN_LANE_COUNT { WIDTH } else { width - 4.0 };
        if let Some(label) = shorten(&clip.name, (room / CHARACTER_WIDTH) as usize) {
            let label_width = label.chars().count() as f64 * CHARACTER_WIDTH;
            let (x, baseline) = ((left + 3.0).min(MARGIN + WIDTH - label_width), y.start + 11.0);
            writeln!(f, r#"<text x="{x:.1}" y="{baseline:.1}">{}</text>"#, Text(&label))?;
        }
        writeln!(f, "</g>")
    }

    fn draw_mix(&self, f: &mut Formatter<'_>, y: Range<f64>) -> fmt::Result {
        let peak = self.mix.peak();
        let scale = Scale::new(&y, peak);
        let baseline = y.start - 6.0;
        write!(f, r#"<g class="mix"><text x="{MARGIN}" y="{baseline:.1}">mix, "#)?;
        match peak > 0.0 {
            true => writeln!(f, "peak {:+.1} dBFS</text>", 20.0 * peak.log10())?,
            false => writeln!(f, "silent</text>")?,
        }
        if peak > 1.0 {
            let right = MARGIN + WIDTH;
            write!(
                f,
                r#"<g class="clipping" fill="{CLIPPING_COLOUR}"><text x="{right}" y="{baseline:.1}" text-anchor="end">clipping</text><path fill-opacity=".35" d=""#
            )?;
            for (x, _) in self.mix.columns().filter(|(_, [low, high])| high.max(-low) > 1.0) {
                let (left, right) = (MARGIN + WIDTH * x.start, MARGIN + WIDTH * x.end);
                write!(f, "M{left:.1} {:.1}H{right:.1}V{:.1}H{left:.1}z", y.start, y.end)?;
            }
            writeln!(f, r#""/></g>"#)?;
        }
        draw_waveform(f, &self.mix, scale, MIX_COLOUR, 1.0)?;
        for (level, label) in [(1.0, "+1"), (-1.0, "-1")] {
            let (x, y) = (MARGIN - 5.0, scale.y_of(level));
            writeln!(
                f,
                r##"<path d="M{MARGIN} {y:.1}h{WIDTH}" stroke="#a0aec0" stroke-dasharray="4 3"/><text x="{x}" y="{y:.1}" dy="4" text-anchor="end">{label}</text>"##
            )?;
        }
        writeln!(f, "</g>")
    }
}

/// Maps samples to heights, with room for full scale or for the peak if that is greater.
#[derive(Clone, Copy)]
struct Scale {
    centre: f64,
    full_scale_height: f64,
}

impl Scale {
    fn new(y: &Range<f64>, peak: f32) -> Self {
        let full_scale_height = (y.end - y.start) / 2.0 / f64::from(peak.max(1.0));
        Self { centre: y.start.midpoint(y.end), full_scale_height }
    }

    fn y_of(self, sample: f32) -> f64 {
        self.centre - f64::from(sample) * self.full_scale_height
    }
}

/// One outline: along the highs from left to right, and back along the lows.
fn draw_waveform(
    f: &mut Formatter<'_>,
    waveform: &Waveform,
    scale: Scale,
    colour: &str,
    opacity: f64,
) -> fmt::Result {
    /// Keeps silence visible as a thin line.
    const HALF_LINE: f64 = 0.3;
    let columns = waveform.columns();
    let Some((first, _)) = columns.clone().next() else { return Ok(()) };
    let highs = columns.clone().map(|(x, [_, high])| (x.end, scale.y_of(high) - HALF_LINE));
    let lows = columns.rev().map(|(x, [low, _])| (x.start, scale.y_of(low) + HALF_LINE));
    let (left, centre) = (MARGIN + WIDTH * first.start, scale.centre);
    write!(f, r#"<path fill="{colour}" fill-opacity="{opacity}" d="M{left:.1} {centre:.1}"#)?;
    for (x, y) in highs.chain(lows) {
        write!(f, "V{y:.1}H{:.1}", MARGIN + WIDTH * x)?;
    }
    writeln!(f, r#"z"/>"#)
}

/// Each clip's lane, counted from the top.
fn assign_lanes(clips: &[PlottedClip]) -> Vec<usize> {
    let mut lanes: Vec<_> = (0..clips.len()).collect();
    if clips.len() <= MAX_OWN_LANE_COUNT {
        return lanes;
    }
    let nanos = |seconds: f64| (seconds * 1e9).round() as i64;
    let mut by_start = lanes.clone();
    by_start.sort_by_key(|&index| nanos(clips[index].seconds.start));
    let (mut busy, mut free) = (BinaryHeap::new(), BinaryHeap::new());
    for index in by_start {
        let Range { start, end } = clips[index].seconds;
        while let Some(&Reverse((busy_until, lane))) = busy.peek()
            && busy_until <= nanos(start)
        {
            busy.pop();
            free.push(Reverse(lane));
        }
        lanes[index] = free.pop().map_or(busy.len(), |Reverse(lane)| lane);
        busy.push(Reverse((nanos(end), lanes[index])));
    }
    lanes
}

/// A round number of seconds that divides `seconds` into at most twelve parts.
fn tick_step(seconds: f64) -> f64 {
    let decimal = (-6..1).flat_map(|power| [1.0, 2.0, 5.0].map(|step| step * 10_f64.powi(power)));
    let clock = [1.0, 60.0]
        .into_iter()
        .flat_map(|unit| [10.0, 15.0, 30.0, 60.0, 120.0, 300.0].map(|step| step * unit));
    decimal.chain(clock).find(|step| seconds / step <= 12.0).unwrap_or(36_000.0)
}

/// As much of `name` as fits in `room` characters: all, the file's stem, or the ends of that.
fn shorten(name: &str, room: usize) -> Option<String> {
    if name.chars().count() <= room {
        return Some(name.to_owned());
    }
    let stem: Vec<_> = Path::new(name).file_stem()?.to_str()?.chars().collect();
    if stem.len() <= room {
        return Some(stem.into_iter().collect());
    }
    let (head, tail) = (room.checked_sub(1).filter(|&kept| kept >= 3)? / 2, room / 2);
    Some(stem[..head].iter().chain(&['…']).chain(&stem[stem.len() - tail..]).collect())
}

/// Shows any string as XML character data.
struct Text<'a>(&'a str);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '&' => f.write_str("&amp;"),
            // XML cannot hold most of these, even as references.
            '\0'..='\x1f' | '\x7f'..='\u{9f}' | '\u{fffe}' | '\u{ffff}' => {
                write!(f, "{}", character.escape_default())
            }
            _ => f.write_char(character),
        })
    }
}
