//! Real-time priority for the thread that runs a stream's callbacks.
//!
//! On Linux cpal can ask for it only through D-Bus, so it is asked of the kernel here. A real-time
//! thread that never waits starves its processor, and `RLIMIT_RTTIME` may kill the process for it.
//! ALSA's `null` device, a storm of errors and an overloaded mix all make such a thread. So it has
//! the priority only while it is seen to wait between its callbacks.

use std::cell::Cell;
use std::time::Duration;

use timeline_core::{Clock, Instant, MonotonicClock};

/// A shorter time between callbacks is only the host's own work.
const MIN_WAIT: Duration = Duration::from_micros(100);
/// A quarter of the `RLIMIT_RTTIME` that desktops set.
const MAX_BUSY_TIME: Duration = Duration::from_millis(50);

thread_local! {
    static STATE: Cell<State> = const { Cell::new(State::NEW) };
}

#[derive(Clone, Copy)]
struct State {
    priority: Priority,
    /// When the last callback returned.
    returned_at: Option<Instant>,
    /// When the thread last woke.
    woke_at: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Priority {
    Normal,
    Raised,
    Refused,
    /// The host has given it one, which is left alone.
    Inherited,
}

impl State {
    const NEW: Self =
        Self { priority: Priority::Normal, returned_at: None, woke_at: Instant::ZERO };
}

/// Runs a data callback. Returns `false` if this thread has been refused real-time priority.
pub(super) fn run_raised(callback: impl FnOnce(Instant)) -> bool {
    run(true, callback)
}

/// Runs an error callback. It may come on any thread, so it can only lose the priority.
pub(super) fn run_unraised(callback: impl FnOnce(Instant)) {
    run(false, callback);
}

fn run(may_raise: bool, callback: impl FnOnce(Instant)) -> bool {
    let (mut state, now) = (STATE.get(), MonotonicClock.now());
    // Data comes in bursts to fill a buffer. A burst of errors is waiting for some other thread.
    let patience = if may_raise { MAX_BUSY_TIME } else { Duration::ZERO };
    if state.returned_at.is_some_and(|then| now.saturating_duration_since(then) >= MIN_WAIT) {
        state.woke_at = now;
        if may_raise && state.priority == Priority::Normal {
            state.priority = scheduler::raise();
        }
    } else if state.priority == Priority::Raised && now >= state.woke_at + patience {
        state.priority = scheduler::lower();
    }
    callback(now);
    STATE.set(State { returned_at: Some(MonotonicClock.now()), ..state });
    state.priority != Priority::Refused
}

#[cfg(all(target_os = "linux", feature = "realtime"))]
mod scheduler {
    use thread_priority::{
        NormalThreadSchedulePolicy, RealtimeThreadSchedulePolicy, ThreadPriority,
        ThreadSchedulePolicy as Policy, set_thread_priority_and_policy, thread_native_id,
        thread_schedule_policy,
    };

    use super::Priority;

    /// Below the sound server that the thread feeds: PulseAudio runs at 5, and the others higher.
    const LEVEL: u8 = 4;

    pub(super) fn raise() -> Priority {
        // A policy that cannot be named has the flag that RealtimeKit sets.
        if !matches!(thread_schedule_policy(), Ok(Policy::Normal(_))) {
            return Priority::Inherited;
        }
        let level = LEVEL.try_into().map_or(ThreadPriority::Min, ThreadPriority::Crossplatform);
        let policy = Policy::Realtime(RealtimeThreadSchedulePolicy::Fifo);
        match set_thread_priority_and_policy(thread_native_id(), level, policy) {
            Ok(()) => Priority::Raised,
            Err(_) => Priority::Refused,
        }
    }

    pub(super) fn lower() -> Priority {
        // On the crate's scale this is a niceness of 0. The policy is changed even if that is refused.
        let level = 48.try_into().map_or(ThreadPriority::Min, ThreadPriority::Crossplatform);
        let policy = Policy::Normal(NormalThreadSchedulePolicy::Other);
        _ = set_thread_priority_and_policy(thread_native_id(), level, policy);
        Priority::Normal
    }
}

/// Elsewhere the system or cpal sets the priority.
#[cfg(not(all(target_os = "linux", feature = "realtime")))]
mod scheduler {
    use super::Priority;

    pub(super) fn raise() -> Priority {
        Priority::Inherited
    }

    pub(super) fn lower() -> Priority {
        Priority::Normal
    }
}

#[cfg(all(test, target_os = "linux", feature = "realtime"))]
mod tests {
    use thread_priority::{ThreadSchedulePolicy, thread_schedule_policy};

    use super::*;

    #[test]
    fn a_thread_has_the_priority_only_while_it_waits_between_callbacks() {
        let is_raised =
            || matches!(thread_schedule_policy(), Ok(ThreadSchedulePolicy::Realtime(_)));
        assert!(run_raised(drop) && !is_raised());
        for is_error in [false, true, false] {
            std::thread::sleep(10 * MIN_WAIT);
            assert_eq!(run_raised(drop), is_raised());
            let deadline = MonotonicClock.now() + 100 * MAX_BUSY_TIME;
            while is_raised() {
                run(!is_error, |now| assert!(now < deadline, "it spins at real-time priority"));
            }
        }
    }
}
