//! The conformance kit passes sound subjects, and names the rule that each flawed one breaks.

mod filters;
mod sinks;
mod sources;
mod stages;

use stream_core::Format;
use stream_core::test_kit::{Conformance, Violation};

fn format() -> Format {
    Format::stereo(48_000).unwrap()
}

fn guarded() -> Conformance {
    Conformance::new().allocation_guard(|work| {
        let before = assert_no_alloc::violation_count();
        assert_no_alloc::assert_no_alloc(work);
        assert_no_alloc::violation_count() > before
    })
}

/// Checks that each flaw is blamed on its rule, in a message with the given words.
fn assert_caught<F: Copy + std::fmt::Debug>(
    check: impl Fn(F) -> Result<(), Violation>,
    flaws: &[(F, &str, &str)],
) {
    for &(flaw, rule, words) in flaws {
        let violation = check(flaw).expect_err(&format!("{flaw:?} went unnoticed"));
        let is_right = violation.rule() == rule && violation.to_string().contains(words);
        assert!(is_right, "{flaw:?} should break {rule} with \"{words}\", but: {violation}");
    }
}
