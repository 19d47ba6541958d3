use std::fs;

use stream_core::{ChannelLayout, Encoder, Format, SampleEncoding};

use super::*;

/// Each sink's name and speakers. Nothing here can reach a sound card.
const SINKS: [(&str, &str); 3] = [
    ("out", "FL,FR"),
    ("cinema", "FL,FR,FC,LFE,RL,RR"),
    ("card.pro-output-0", "AUX0,AUX1,AUX2,AUX3,AUX4,AUX5,AUX6,AUX7"),
];
const MODULES: &str = "rt protocol-native metadata spa-node-factory client-node access adapter \
                       link-factory session-manager";

struct PipeWire {
    /// The session manager, and the server.
    processes: Option<[Process; 2]>,
    _pulseaudio: SoundServer,
}

fn configuration() -> String {
    let module = |name| format!("{{ name = libpipewire-module-{name} flags = [ nofail ] }}\n");
    let sink = |(name, speakers): (&str, &str)| {
        format!(
            "{{ factory = adapter args = {{ factory.name = support.null-audio-sink \
             node.name = {name} media.class = Audio/Sink audio.channels = {} \
             audio.position = \"{speakers}\" }} }}\n",
            speakers.split(',').count()
        )
    };
    format!(
        "context.properties = {{ core.daemon = true core.name = pipewire-0 support.dbus = false
            default.clock.quantum = 4096 default.clock.min-quantum = 4096
            default.clock.max-quantum = 4096 }}
        context.spa-libs = {{ audio.convert.* = audioconvert/libspa-audioconvert
            support.* = support/libspa-support }}
        context.modules = [ {} ]
        context.objects = [ {{ factory = metadata args = {{ metadata.name = default }} }} {} ]",
        MODULES.split(' ').map(module).collect::<String>(),
        SINKS.map(sink).concat(),
    )
}

fn make_default(sink: &str) {
    let value = format!(r#"{{"name":"{sink}"}}"#);
    run("pw-metadata", &["0", "default.audio.sink", &value, "Spa:String:JSON"]).unwrap();
}

/// Runs `work`, and gives what `sink` played meanwhile.
fn listen_to(sink: &str, work: impl FnOnce()) -> AudioBuffer {
    let speakers = SINKS.iter().find(|(name, _)| *name == sink).unwrap().1;
    let count = speakers.split(',').count();
    let file = tempfile::NamedTempFile::new().unwrap();
    let line = format!(
        "pw-record --target={sink} --properties={{stream.capture.sink=true}} --format=f32 \
         --rate=48000 --channels={count} --channel-map={speakers} -"
    );
    let _recorder = Process::spawn(&line.split(' ').collect::<Vec<_>>(), file.reopen().unwrap());
    let frame_count = || fs::metadata(&file).unwrap().len() as usize / 4 / count;
    wait_until(|| frame_count() > 0);
    work();
    let end = frame_count() + 12_000;
    wait_until(|| frame_count() >= end);
    let mut heard = AudioBuffer::new(count, end);
    SampleEncoding::F32.decode(&fs::read(&file).unwrap(), heard.slice_mut(..));
    heard
}

impl Server for PipeWire {
    const HOST: &str = "PipeWire";
    const INPUT: &str = "out";

    fn start(pulseaudio: SoundServer) -> Self {
        let mut server = Self { processes: None, _pulseaudio: pulseaudio };
        server.restart();
        server
    }

    fn listen(&self, work: impl FnOnce()) -> AudioBuffer {
        listen_to("out", work)
    }

    fn play(&self, frame_count: usize) {
        // pw-play ends without draining, so silence follows.
        let samples = [ramp(frame_count), vec![0.0; 12_000]].concat();
        let mut bytes = vec![0; 8 * samples.len()];
        let audio = AudioBuffer::from_channels(&[&samples, &samples]);
        Encoder::new(SampleEncoding::F32).encode(audio.slice(..), &mut bytes);
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, bytes).unwrap();
        let mut player = Command::new("pw-play");
        player.args("--target=out --format=f32 --rate=48000 --channels=2 -".split(' '));
        assert!(player.stdin(file.reopen().unwrap()).status().unwrap().success());
    }

    fn kill(&mut self) {
        self.processes.iter_mut().flatten().rev().for_each(Process::kill);
    }

    fn restart(&mut self) {
        let path = std::env::temp_dir().join("test-pipewire.conf");
        fs::write(&path, configuration()).unwrap();
        let server = Process::spawn(&["pipewire", "-c", path.to_str().unwrap()], Stdio::null());
        wait_until(|| run("pw-metadata", &[]).is_some_and(|found| found.contains("default")));
        make_default("out");
        // Only its policy is wanted, which links streams. Version 0.5 renamed the option.
        let manager = match run("wireplumber", &["--help"]).unwrap().contains("--profile") {
            true => ["wireplumber", "--profile=policy"],
            false => ["wireplumber", "--config-file=policy.conf"],
        };
        self.processes = Some([Process::spawn(&manager, Stdio::null()), server]);
        wait_until(|| run("pw-link", &["--input"]).is_some_and(|it| it.contains("out:playback")));
    }
}

suite!(PipeWire);

/// Plays a ramp of its own on each channel of the format that `options` opens in.
fn play_numbered_channels(options: &DeviceOptions) -> Vec<Vec<f32>> {
    let output = Output::open(options).unwrap();
    let count = output.format().channel_count() as u64;
    let channel = |index| (0..9_000).map(|frame| numbered(frame * count + index)).collect();
    let channels: Vec<Vec<f32>> = (0..count).map(channel).collect();
    let stream = ScriptedProducer::new(output.format()).packet(0, &channels);
    output.start(stream).unwrap().wait().unwrap();
    channels
}

#[test]
fn surround_reaches_the_default_sink_unfolded() {
    let Some(_server) = PipeWire::for_this_test() else { return };
    make_default("cinema");
    let options = PipeWire::options().channel_count(6);
    let surround = Format::new(48_000, ChannelLayout::SURROUND_5_1).unwrap();
    assert_eq!(options.probe(Direction::Output).unwrap().format, surround);
    let mut sent = Vec::new();
    let heard = listen_to("cinema", || sent = play_numbered_channels(&options));
    assert!(heard.slice(..).channels().map(without_silence).eq(&sent));
}

#[test]
fn an_interface_is_not_taken_for_surround_and_plays_on_the_chosen_sockets() {
    let Some(_server) = PipeWire::for_this_test() else { return };
    let options = PipeWire::options().name("card.pro-output-0");
    let format = options.clone().channel_count(2).probe(Direction::Output).unwrap().format;
    assert_eq!(format.layout().to_string(), "FL+FR+6 unplaced");
    let (options, mut sent) = (options.channel_map([5, 2]), Vec::new());
    let heard = listen_to("card.pro-output-0", || sent = play_numbered_channels(&options));
    let expected: [&[f32]; 8] = [&[], &[], &sent[1], &[], &[], &sent[0], &[], &[]];
    assert!(heard.slice(..).channels().map(without_silence).eq(expected));
}
