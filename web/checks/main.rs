//! Checks that run in the browser, for `host/tests.rs`. The page's query names one.

mod renders;

use std::fmt::Display;
use std::io::Cursor;
use std::sync::Arc;
use std::time::Duration;

use frameline::io_cpal::{Capture, DeviceEvent, DeviceOptions, DeviceSink, Direction, Output};
use frameline::io_file::{FileReader, WavOptions, WavWriter};
use frameline::sample_resource::PlanarResource;
use frameline::stages::mixer::Mixer;
use frameline::stream_core::{AudioBuffer, Chunk, Sink};
use frameline::timeline_core::{Clock, MonotonicClock};
use frameline::{AudioFile, AudioStream, Engine, Format, Ramp, Seconds, Sound, Voice};
use wasm_bindgen::{JsCast, JsValue};
use web_sys::js_sys::{Promise, Reflect, Uint8Array};
use web_sys::{Response, Window, console};

use self::renders::{FILES, RATE, RENDERS, Result};

const MAX_DIFFERENCE_DB: f32 = -120.0;

fn main() {
    std::panic::set_hook(Box::new(|panic| console::error_1(&panic.to_string().into())));
    wasm_bindgen_futures::spawn_local(async {
        let outcome = match window().location().search().unwrap().as_str() {
            "?renders" => renders().await,
            "?chores" => chores().await,
            "?refusals" => refusals().await,
            "?playback" => playback().await,
            "?suspension" => suspension().await,
            other => panic!("there is no check {other}"),
        };
        outcome.unwrap();
        log("passed");
    });
}

async fn renders() -> Result {
    const { assert!(cfg!(target_feature = "simd128"), "RUSTFLAGS overrides .cargo/config.toml") };
    for (name, render) in RENDERS {
        compare(name, &render()?).await;
    }
    for name in FILES {
        compare(name, &renders::file(fetch(name).await)?).await;
    }
    Ok(())
}

async fn compare(name: &str, samples: &[f32]) {
    let native = fetch(&format!("{name}.f32")).await;
    let native: Vec<f32> = native.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
    let peak = |samples: &[f32]| samples.iter().map(|it| it.abs()).max_by(f32::total_cmp).unwrap();
    let difference: Vec<f32> = samples.iter().zip(&native).map(|(own, it)| own - it).collect();
    let [level, difference] = [&native, &difference].map(|it| 20.0 * peak(it).log10());
    log(format_args!("{name}: peaks at {level:.1} dB, and differs by at most {difference:.1} dB"));
    assert!(samples.len() == native.len() && level > -20.0 && difference <= MAX_DIFFERENCE_DB);
}

async fn chores() -> Result {
    // As in an audio worklet.
    Reflect::set(&window(), &"performance".into(), &JsValue::UNDEFINED).unwrap();
    let start = MonotonicClock.now();
    sleep(50).await;
    assert!(MonotonicClock.now() >= start + Duration::from_millis(40));

    let format = Format::stereo(RATE)?;
    let (engine, mut renderer) = Engine::builder().renderer(format)?;
    let audio = Arc::new(PlanarResource::new(vec![vec![0.5; 100]], None)?);
    engine.play(Sound::resource(Arc::clone(&audio)))?;
    (0..4).try_for_each(|_| renderer.render_interleaved(&mut [0.0; 256]).map(drop))?;
    assert_eq!(Arc::strong_count(&audio), 1, "a voice that has ended is freed");

    // Too long to be loaded: a WAV file of 8-bit mono, all at half of full scale.
    let mut wav = b"RIFF\xff\xff\xff\xffWAVEfmt \x10\0\0\0\x01\0\x01\0\x44\xac\0\0\x44\xac\0\0\
                    \x01\0\x08\0data\0\0\x30\0"
        .to_vec();
    wav.resize(wav.len() + 0x30_0000, 192);
    let long = AudioFile::try_from(FileReader::spool(&wav[..], "long")?)?;
    assert!(long.is_streamed());
    let (engine, mut renderer) = Engine::builder().renderer(Format::mono(RATE)?)?;
    engine.play(long.sound())?;
    let mut output = vec![0.0; RATE as usize];
    renderer.render_interleaved(&mut output)?;
    assert!(output.iter().all(|&sample| sample == 0.5));
    assert!(engine.stats().job_count > 0);

    let (engine, renderer) = Engine::builder().offline(format)?;
    engine.play(AudioFile::from_bytes(fetch("a.wav").await)?.sound())?;
    engine.finish()?;
    let mut writer = WavWriter::stream(std::io::sink(), "nowhere", format, WavOptions::default());
    assert!(renderer.render_into(&mut writer)? >= u64::from(RATE));
    assert!(writer.finish()?.frame_count >= u64::from(RATE));
    Ok(())
}

async fn refusals() -> Result {
    fn refuses<T>(why: &str, result: std::result::Result<T, impl Display>) {
        let message = result.err().expect(why).to_string();
        assert!(message.contains(why), "{message}");
    }
    let (waits, options) = ("nothing can be waited for in a browser", DeviceOptions::new());
    let (engine, format) = (Engine::open()?, Format::stereo(RATE)?);
    let voice = engine.play(blip()?.paused())?;
    assert!(!voice.wait_timeout(Duration::ZERO)?);
    refuses(waits, voice.wait());
    refuses(waits, engine.finish_timeout(Duration::from_secs(1)));
    refuses(waits, engine.finish());
    refuses(waits, Engine::open()?.stop(Ramp::linear(Seconds::from(1))));
    refuses(waits, Engine::builder().renderer(format).map(|(engine, _it)| engine.finish())?);
    refuses(waits, Output::open(&options)?.start(Mixer::new(format))?.drain());
    let (mut sink, mut second) = (DeviceSink::open(&options)?, AudioBuffer::new(2, RATE as usize));
    sink.set_input(format, RATE as usize)?;
    refuses(waits, sink.process(Chunk::new(format, second.slice_mut(..))?));

    let engine = Engine::open()?;
    refuses("cannot start a thread", engine.add_playlist());
    refuses("cannot start a thread", AudioStream::new(Cursor::new(fetch("a.wav").await), "wav"));
    refuses("cannot start a thread", Engine::builder().run_into(sink, format, 128));
    refuses("not supported", engine.play_file("a.wav"));
    refuses("not supported", WavWriter::create("/a.wav", format, WavOptions::default()));
    refuses("no default input device", Capture::open(&options));
    refuses("choose one of WebAudio", options.clone().host("alsa").probe(Direction::Output));
    refuses(r#"choose one of "default""#, options.name("hw:0").probe(Direction::Output));
    // Whatever was left half done has the time to throw.
    sleep(300).await;
    Ok(())
}

async fn playback() -> Result {
    // The period is long, for a busy machine.
    let options = DeviceOptions::new().period(Duration::from_millis(100));
    let (engine, device) = Engine::builder().open(&options)?;
    assert_eq!(engine.format(), Format::stereo(RATE)?);
    sleep(500).await;
    assert_eq!(engine.now(), Seconds::ZERO, "time stands still until the first click");
    log("click");

    let channels = vec![renders::ramp(), renders::ramp().iter().map(|sample| -sample).collect()];
    let sound = Sound::resource(PlanarResource::new(channels, None)?).start_at(Seconds::from(1));
    let voice = engine.play(sound)?;
    until(|| engine.heard_time() > Seconds::from_millis(1_500)).await;
    let (count, end) = (device.xrun_count(), MonotonicClock.now() + Duration::from_secs(1));
    while MonotonicClock.now() < end {}
    until_heard(&voice).await;
    assert!(device.xrun_count() > count);
    log(format_args!("latency: {:?}", device.latency()));
    Ok(())
}

async fn suspension() -> Result {
    let (engine, device) = Engine::builder().open(&DeviceOptions::new())?;
    log("click");
    let play = || Result::Ok(engine.play(blip()?.start_at(engine.now() + Seconds::from(1)))?);
    let suspended = || until(|| matches!(device.next_event(), Some(DeviceEvent::Suspended)));
    until_heard(&play()?).await;

    engine.suspend()?;
    suspended().await;
    let (voice, before) = (play()?, (engine.now(), engine.stats().job_count));
    sleep(300).await;
    assert_eq!((engine.now(), engine.stats().job_count), before);
    engine.resume()?;
    until_heard(&voice).await;

    engine.suspend_when_idle(Duration::from_millis(300))?;
    suspended().await;
    until_heard(&play()?).await;
    Ok(())
}

fn blip() -> Result<Sound> {
    Ok(Sound::resource(PlanarResource::new(vec![vec![0.5; 1_000]; 2], None)?))
}

fn window() -> Window {
    web_sys::window().unwrap()
}

fn log(line: impl Display) {
    console::log_1(&line.to_string().into());
}

async fn fetch(name: &str) -> Vec<u8> {
    let response: Response = window().fetch_with_str(name).await.unwrap().unchecked_into();
    assert!(response.ok(), "{name}");
    Uint8Array::new(&response.array_buffer().unwrap().await.unwrap()).to_vec()
}

async fn sleep(millis: i32) {
    let timer = Promise::new(&mut |wake, _| {
        window().set_timeout_with_callback_and_timeout_and_arguments_0(&wake, millis).unwrap();
    });
    timer.await.unwrap();
}

async fn until(mut is_done: impl FnMut() -> bool) {
    while !is_done() {
        sleep(20).await;
    }
}

/// A little longer, since the sound server has a buffer too.
async fn until_heard(voice: &Voice) {
    until(|| voice.wait_timeout(Duration::ZERO).unwrap()).await;
    sleep(200).await;
}
