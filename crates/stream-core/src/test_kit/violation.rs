use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// A rule of the stream contracts that was broken, and how.
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[error("rule {rule} is broken: {detail}")]
pub struct Violation {
    rule: &'static str,
    detail: String,
}

impl Violation {
    pub(super) fn new(rule: &'static str, detail: impl fmt::Display) -> Self {
        Self { rule, detail: detail.to_string() }
    }

    /// The rule's id, such as `R8`.
    pub fn rule(&self) -> &'static str {
        self.rule
    }
}

/// Shows the message, as this is what a test's `unwrap` prints.
impl fmt::Debug for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

pub(super) type Checked<T = ()> = Result<T, Violation>;

/// Returns a violation of the rule unless the condition holds.
macro_rules! require {
    ($condition:expr, $rule:expr, $($detail:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::test_kit::Violation::new($rule, format_args!($($detail)+)));
        }
    }};
}
pub(super) use require;

/// Runs one way of using a subject. A violation gains the `circumstances`, and a panic breaks `rule`.
pub(super) fn trial<T>(
    rule: &'static str,
    circumstances: &str,
    run: impl FnOnce() -> Checked<T>,
) -> Checked<T> {
    let outcome = catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str);
        let message = message.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Violation::new(rule, format_args!("it panicked: {message}")))
    });
    outcome.map_err(|Violation { rule, detail }| {
        Violation::new(rule, format_args!("{circumstances}, {detail}"))
    })
}
