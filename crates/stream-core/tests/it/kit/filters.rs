use super::{assert_caught, format, guarded};
use crate::delay_filter::{Delay, Flaw};

#[test]
fn a_sound_filter_passes() {
    guarded().filter(format(), Delay::default).unwrap();
}

#[test]
fn f1_f2_f3_f4_flawed_filters_are_caught() {
    assert_caught(
        |flaw| guarded().filter(format(), || Delay::flawed(flaw)),
        &[
            (Flaw::ForgetsBetweenChunks, "F1", "other sizes"),
            (Flaw::NeverEmpties, "F1", "never became empty"),
            (Flaw::ResetKeepsHistory, "F2", "frame 0 was"),
            (Flaw::ResetStaysFull, "F2", "still full"),
            (Flaw::DropsItsTail, "F3", "lost its tail"),
            (Flaw::HidesItsLatency, "F3", "10 frames longer"),
            (Flaw::DropsTheEndMark, "F3", "did not mark"),
            (Flaw::DropsTimestamps, "F3", "lost them all"),
            (Flaw::InventsTimestamps, "F3", "invented"),
            (Flaw::RepeatsATimestamp, "F3", "stamped frame 512"),
            (Flaw::OverwritesWhenFull, "F4", "not `FilterFull`"),
            (Flaw::SpoiledByARefusal, "F4", "frame 512 was"),
            (Flaw::Allocates, "F4", "allocated"),
            (Flaw::CallsItsTailAGap, "S1", "as a gap"),
            (Flaw::SetInputKeepsHistory, "K2", "frame 0 was"),
        ],
    );
}
