//! The release's tests that pin a result which has since been corrected.

/// A test that no longer passes, and should not.
pub(super) struct Corrected {
    pub(super) package: &'static str,
    /// Its whole name, as `cargo test` prints it.
    pub(super) test: &'static str,
    /// What the release gave, and why today's result is the right one.
    pub(super) reason: &'static str,
}

/// Each has to fail, so that the list holds nothing stale.
pub(super) const CORRECTED: &[Corrected] = &[
    Corrected {
        package: "frameline",
        test: "engine::endings::a_voice_on_a_paused_bus_does_not_move_when_an_outer_bus_resumes",
        reason: "it hears 5 ms of a bus that was paused before its first frame",
    },
    Corrected {
        package: "frameline",
        test: "engine::voices::bad_settings_are_refused_with_their_cause",
        reason: "it has a sound refuse a negative speed, which now reverses it as it does a clip",
    },
    Corrected {
        package: "io-cpal",
        test: "survival::an_error_storm_is_slowed_down",
        reason: "it has the error callback sleep, which some hosts call on the audio thread",
    },
    Corrected {
        package: "io-file",
        test: "compressed::a_change_of_format_ends_the_audio_with_a_warning",
        reason: "it stops where a joined file changes format, and the rest is now converted",
    },
    Corrected {
        package: "stages",
        test: "packet_queue::random_traffic_matches_a_model_with_no_allocation",
        reason: "it counts a late duplicate as an underflow, though its frames came in time",
    },
];

/// These fail only if their threads happen to run in a certain order, so they are merely skipped.
pub(super) const CORRECTED_RACES: &[Corrected] = &[Corrected {
    package: "stages",
    test: "packet_queue::every_frame_from_another_thread_is_played_or_reported_late",
    reason: "it has a queue that runs dry step to silence and back, where it now fades",
}];
