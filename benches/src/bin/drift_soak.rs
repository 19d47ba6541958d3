//! Plays a tone from one simulated device on another for hours, through the real mixer.
//!
//! Usage: `drift_soak [HOURS]`, 24 by default. The clocks are 1000 ppm apart, one of them wanders as
//! if with the temperature, and both have 100 µs of jitter.

#[path = "../../../crates/stages/tests/it/drift/rig.rs"]
mod rig;

use std::f64::consts::TAU;
use std::process::ExitCode;

use rig::{Rig, Worst};

const WANDER_PPM: f64 = 2.0;
const WANDER_PERIOD_MINUTES: f64 = 60.0;

const MAX_ERROR: f64 = 100e-6;
const MIN_SINAD_DB: f64 = 80.0;
const MAX_KINK: f32 = 2e-4;

fn main() -> ExitCode {
    let argument = std::env::args().nth(1).unwrap_or_else(|| "24".into());
    let Some(hours) =
        argument.parse::<f64>().ok().filter(|hours| (0.02..=10_000.0).contains(hours))
    else {
        eprintln!("usage: drift_soak [HOURS], from 0.02 to 10000, not {argument:?}");
        return ExitCode::from(2);
    };
    let passed = soak((hours * 60.0).round() as u32);
    println!("{}", if passed { "passed" } else { "FAILED" });
    if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn soak(minute_count: u32) -> bool {
    let (mut rig, mut worst) = (Rig::new(44_100, 1_000.0, 100e-6, 1), Worst::default());
    let (mean_ppm, mut sinad_db) = (rig.capture.ppm, f64::INFINITY);
    rig.run(60.0, &mut worst);
    worst.error = 0.0;

    println!("The worst so far, after a minute to settle:");
    println!("   hours  error/µs  SINAD/dB      kink  underflows  re-syncs   ppm now");
    for minute in 1..=minute_count {
        let phase = TAU * f64::from(minute) / WANDER_PERIOD_MINUTES;
        rig.capture.ppm = mean_ppm + WANDER_PPM * phase.sin();
        sinad_db = sinad_db.min(rig.listen(&mut worst));
        rig.run(59.0, &mut worst);

        let (status, underflow_count) = (rig.status(), rig.underflow_count());
        let is_good = worst.error < MAX_ERROR
            && sinad_db > MIN_SINAD_DB
            && worst.kink < MAX_KINK
            && underflow_count + status.resync_count == 0;
        if !is_good || minute % 60 == 0 || minute == minute_count {
            println!(
                "{:8.2}{:10.1}{sinad_db:10.1}{:10.1e}{underflow_count:12}{:10}{:10.2}",
                f64::from(minute) / 60.0,
                worst.error * 1e6,
                worst.kink,
                status.resync_count,
                status.ppm,
            );
        }
        if !is_good {
            return false;
        }
    }
    true
}
