//! Resamplers, in nanoseconds for each frame of output.

use benches::Result;
use benches::converters::peers::{self, Peer};
use benches::converters::{Conversion, Converter, Input, QUALITIES, count_output, frameline};
use benches::quality::Measured;
use stages::resampler::{Quality, look_ahead};
use stream_core::test_kit::signal::Tone;

use crate::Row;
use crate::race::{Contender, Role, at_each_level, race, timed};
use crate::table::Line;

/// Long enough that the bursts in which FFT converters work even out.
const INPUT_FRAME_COUNT: usize = 1 << 17;
const ROUND_COUNT: usize = 100;

pub(crate) fn rows() -> Vec<Row> {
    let fixed = |name: &str, conversion: Conversion, quality, peers: &'static [Peer], target| {
        let [from, to] = [conversion.from, conversion.to].map(|rate| f64::from(rate) / 1e3);
        let suffix = if conversion.is_mono { "-mono" } else { "" };
        let name = format!("{name}/{from}-{to}{suffix}");
        Row::new(name, move || run(conversion, quality, peers, target))
    };
    let high = |conversion, target| fixed("high", conversion, Quality::High, &peers::HIGH, target);
    let [up, down, halved] = Conversion::COMMON;
    let mut rows = Vec::from([up, up.mono(), down, down.mono(), halved].map(|it| high(it, 1.5)));
    rows.extend(
        Conversion::TO_SPEECH.iter().flat_map(|&it| [it, it.mono()]).map(|it| high(it, 1.2)),
    );
    rows.push(Row::new("high/varying", || {
        run(Conversion::VARYING, Quality::High, &peers::VARYING, 5.0)
    }));
    rows.extend(Conversion::COMMON.map(|it| fixed("best", it, Quality::Best, &peers::BEST, 1.0)));
    rows.push(Row::new("look-ahead", look_aheads));
    rows
}

fn look_aheads() -> Result<Vec<Line>> {
    let line = |(name, quality)| {
        let millis = |Conversion { from, to, .. }| -> Result<String> {
            let frame_count = look_ahead(from, to, quality)?;
            Ok(format!("{:.2}", frame_count as f64 * 1e3 / f64::from(from)))
        };
        let figures = Conversion::COMMON.into_iter().map(millis).collect::<Result<Vec<_>>>()?;
        Ok(Line::new(format!("`{name}`"), format!("{} ms", figures.join(", "))))
    };
    QUALITIES.into_iter().map(line).collect()
}

fn run(conversion: Conversion, quality: Quality, peers: &[Peer], target: f64) -> Result<Vec<Line>> {
    let mut contenders = at_each_level("Frameline", target, |name, role| {
        enter(name, role, conversion, &|conversion| frameline(conversion, quality))
    })?;
    for peer in peers {
        match enter(peer.name.to_owned(), Role::Peer, conversion, &peer.make) {
            Err(error) if error.to_string() == peers::NO_SUCH_RATE => {}
            contender => contenders.push(contender?),
        }
    }
    race(contenders, ROUND_COUNT, "ns")
}

fn enter(
    name: String,
    role: Role,
    conversion: Conversion,
    make: &dyn Fn(Conversion) -> Result<Converter>,
) -> Result<Contender<'static>> {
    let quality = Measured::of(conversion, make)?.to_string();
    let mut converter = make(conversion)?;
    let mut input = Input::new(
        &Tone::new(997.0, conversion.from.into()).samples(INPUT_FRAME_COUNT),
        conversion,
    );
    let turn = Box::new(move || {
        let (seconds, frame_count) = timed(|| count_output(&mut converter, &mut input))?;
        Ok(seconds * 1e9 / frame_count as f64)
    });
    Ok(Contender { name, role, quality, turn })
}
