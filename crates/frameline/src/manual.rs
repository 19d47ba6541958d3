//! Has the code in the README and the manual compiled and run as doctests.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {
        $(
            #[doc = include_str!(concat!("../../../", $path))]
            mod $name {}
        )*
    };
}

pages! {
    readme: "README.md",
    architecture: "docs/architecture.md",
    clocks: "docs/clocks.md",
    command_line: "docs/command-line.md",
    contracts: "docs/contracts.md",
    devices: "docs/devices.md",
    effects: "docs/effects.md",
    files: "docs/files.md",
    glossary: "docs/glossary.md",
    live_audio: "docs/live-audio.md",
    mixing: "docs/mixing.md",
    performance: "docs/performance.md",
    playlists: "docs/playlists.md",
    real_time: "docs/real-time.md",
    resampling: "docs/resampling.md",
    spatial: "docs/spatial.md",
    streaming: "docs/streaming.md",
    time_stretch: "docs/time-stretch.md",
    writing_a_stage: "docs/writing-a-stage.md",
}
