//! Runs the page and the checks in Chromium, and listens to it on a private sound server.
//!
//! `cargo xtask cross browser` builds them, and says where they are in `$WASM_DIRECTORY`.

mod chromium;
#[path = "../checks/renders.rs"]
mod renders;
mod site;

use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs};

use frameline::Format;
use frameline::stream_core::AudioBuffer;
use io_cpal::test_kit::SoundServer;

use self::chromium::Chromium;
use self::renders::{FILES, RATE, RENDERS};
use self::site::Site;

fn built(name: &str) -> PathBuf {
    PathBuf::from(env::var_os("WASM_DIRECTORY").expect("run `cargo xtask cross browser`"))
        .join(name)
}

fn start_server() -> SoundServer {
    SoundServer::start(&[("out", Format::stereo(RATE).unwrap())])
}

/// The address of the checks, beside a file in each format and the native result of each render.
static CHECKS: LazyLock<String> = LazyLock::new(|| {
    let mut site = Site::new(&built("checks.wasm")).unwrap();
    let mut add = |name: &str, samples: Vec<f32>| {
        let bytes = samples.iter().flat_map(|sample| sample.to_le_bytes()).collect();
        site.0.insert(format!("{name}.f32"), bytes);
    };
    RENDERS.iter().for_each(|(name, render)| add(name, render().unwrap()));
    let files = FILES.map(|name| (name.to_owned(), encode(name)));
    files.iter().for_each(|(name, file)| add(name, renders::file(file.clone()).unwrap()));
    site.0.extend(files);
    site.serve().unwrap()
});

fn encode(name: &str) -> Vec<u8> {
    let directory = tempfile::tempdir().unwrap();
    let (path, sweeps) = (directory.path().join(name), "aevalsrc=sin(9000*t*t)/2|sin(700*t)/4:d=1");
    let arguments = ["-v", "error", "-f", "lavfi", "-i", sweeps];
    assert!(Command::new("ffmpeg").args(arguments).arg(&path).status().unwrap().success());
    fs::read(path).unwrap()
}

/// Runs one check of `checks/main.rs`, and gives all that it played.
fn check(name: &str) -> AudioBuffer {
    let (url, server) = (format!("{}?{name}", *CHECKS), start_server());
    let listener = server.listen("out");
    let mut page = Chromium::open(&server, &url);
    loop {
        match page.next_line().as_str() {
            "click" => page.drag([1.0; 2], [1.0; 2]),
            "passed" => return listener.finish(),
            line => println!("{line}"),
        }
    }
}

#[test]
fn renders_and_files_match_the_native_ones() {
    check("renders");
}

#[test]
fn what_threads_do_elsewhere_gets_done() {
    check("chores");
}

#[test]
fn what_cannot_work_is_an_error() {
    check("refusals");
}

#[test]
fn an_engine_opened_before_the_first_click_is_heard_sample_for_sample_through_a_stall() {
    let (heard, played) = (check("playback"), renders::ramp());
    for (heard, sign) in heard.slice(..).channels().zip([1.0, -1.0]) {
        let sound = heard.iter().filter(|&&sample| sample != 0.0);
        assert!(sound.map(|sample| sign * sample).eq(played.iter().copied()));
    }
    assert!(heard.frame_count() > played.len(), "the stall left no gap");
}

#[test]
fn an_engine_suspends_on_request_and_when_idle_and_comes_back() {
    let heard = check("suspension");
    assert_eq!(heard.channel(0).iter().filter(|&&sample| sample == 0.5).count(), 3 * 1_000);
}

#[test]
fn the_page_sounds_from_the_side_that_its_source_is_dragged_to() {
    let (url, server) = (Site::new(&built("page.wasm")).unwrap().serve().unwrap(), start_server());
    let (listener, mut page) = (server.listen("out"), Chromium::open(&server, &url));
    assert!(page.next_line().starts_with("Frameline is mixing"));
    let ([x, y], second) = (page.middle_of("#map"), RATE as usize);
    let [left, right] = [-60.0, 60.0].map(|offset| {
        let source = page.middle_of("#source");
        page.drag(source, [x + offset, y]);
        assert!((page.middle_of("#source")[0] - x - offset).abs() < 2.0);
        let start = listener.wait_for(|heard| heard.channel(0).iter().any(|&it| it != 0.0));
        let span = start.frame_count() + second..start.frame_count() + 3 * second;
        let heard = listener.wait_for(|heard| heard.frame_count() >= span.end);
        let power =
            |samples: &[f32]| samples.iter().map(|it| it * it).sum::<f32>() / span.len() as f32;
        [0, 1].map(|ear| 10.0 * power(&heard.channel(ear)[span.clone()]).max(1e-20).log10())
    });
    fs::write(built("page.png"), page.screenshot()).unwrap();
    println!("each ear's level: {left:.1?} dB, then {right:.1?} dB. See {:?}", built("page.png"));
    assert!(left[0].min(right[1]) > -40.0 && left[0] > left[1] + 2.0 && right[1] > right[0] + 2.0);
}
