//! The time since it was first asked for.

use core::time::Duration;

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub(crate) fn elapsed() -> Duration {
    static ZERO: std::sync::OnceLock<std::time::Instant> = std::sync::OnceLock::new();
    ZERO.get_or_init(std::time::Instant::now).elapsed()
}

/// In a browser, the standard library's clock panics.
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub(crate) fn elapsed() -> Duration {
    use std::sync::{Mutex, PoisonError};

    use js_sys::{Date, Function, Reflect};

    std::thread_local! {
        /// `performance.now`. An audio worklet has none, and so cannot use the `web-time` crate.
        static PRECISE: Option<Function> = {
            let performance = Reflect::get(&js_sys::global(), &"performance".into()).ok();
            performance.and_then(|it| {
                Some(Function::from(Reflect::get(&it, &"now".into()).ok()?).bind0(&it))
            })
        };
    }
    /// The last reading in milliseconds, and the sum of the steps forward: a date can be set back.
    static LAST: Mutex<Option<(f64, f64)>> = Mutex::new(None);

    let precise = PRECISE.with(|now| now.as_ref()?.call0(&Default::default()).ok()?.as_f64());
    let millis = precise.unwrap_or_else(Date::now);
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    let sum = last.map_or(0.0, |(earlier, sum)| sum + (millis - earlier).max(0.0));
    *last = Some((millis, sum));
    Duration::from_secs_f64(sum / 1e3)
}
