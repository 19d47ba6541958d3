use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use stream_core::{AudioBuffer, Format, SampleEncoding, Samples};
use tempfile::TempDir;

/// How long the server and its tools get for anything, on however busy a machine.
const PATIENCE: Duration = Duration::from_secs(60);
/// Tells a test's child process which server is its own.
const DIRECTORY_VARIABLE: &str = "IO_CPAL_TEST_SERVER";

/// A PulseAudio server of a test's own, in a temporary directory, with nothing behind its sinks.
///
/// It needs the `pulseaudio` daemon, its tools and ALSA's plug-in for it. Processes that are made by
/// [`command`](Self::command) see one ALSA device for each sink, which plays to the sink and records
/// from it. The first sink is also `default`. They see no other device or server.
#[derive(Debug)]
pub struct SoundServer {
    directory: PathBuf,
    sinks: Vec<(String, Format)>,
    daemon: Option<Process>,
    _temporary: Option<TempDir>,
}

/// Records all that a sink plays, through a tool of PulseAudio's own.
#[derive(Debug)]
pub struct Listener {
    path: tempfile::TempPath,
    format: Format,
    _parec: Process,
}

/// Killed when dropped.
#[derive(Debug)]
struct Process(Child);

impl SoundServer {
    /// Starts a server with a sink for each name and format.
    ///
    /// This process cannot use it, since it cannot safely change its own environment: see
    /// [`command`](Self::command) and [`for_this_test`](Self::for_this_test).
    pub fn start(sinks: &[(&str, Format)]) -> Self {
        let temporary = tempfile::tempdir().expect("a temporary directory");
        let directory = temporary.path().to_owned();
        Self { _temporary: Some(temporary), ..Self::at(directory, sinks) }.launch()
    }

    /// Runs the calling test again in a child process that sees only a private server. There it
    /// returns that server. In the parent it returns `None`, once the child has passed.
    ///
    /// ```no_run
    /// # use io_cpal::test_kit::SoundServer;
    /// # let format = stream_core::Format::stereo(48_000).unwrap();
    /// let Some(server) = SoundServer::for_this_test(&[("out", format)]) else { return };
    /// // From here on, the default device is the server's.
    /// ```
    pub fn for_this_test(sinks: &[(&str, Format)]) -> Option<Self> {
        if let Some(directory) = env::var_os(DIRECTORY_VARIABLE) {
            return Some(Self::at(directory.into(), sinks).launch());
        }
        let temporary = tempfile::tempdir().expect("a temporary directory");
        let test = thread::current().name().expect("the test's own thread").to_owned();
        let output = Self::at(temporary.path().to_owned(), sinks)
            .command(env::current_exe().expect("the test program"))
            .args([&test, "--exact", "--nocapture"])
            .env(DIRECTORY_VARIABLE, temporary.path())
            .output()
            .expect("the test program runs");
        let report =
            String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && report.contains(" 1 passed"), "{report}");
        print!("{report}");
        None
    }

    /// A command whose sound can only go to this server. Of this process's environment it gets only
    /// the search path.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.env_clear().envs(env::var_os("PATH").map(|path| ("PATH", path)));
        for variable in ["HOME", "XDG_RUNTIME_DIR", "TMPDIR"] {
            command.env(variable, &self.directory);
        }
        command.env("ALSA_CONFIG_PATH", self.directory.join("alsa.conf"));
        command.env("PULSE_CLIENTCONFIG", self.directory.join("client.conf"));
        command.env("PULSE_SERVER", self.address());
        // JACK's servers are not kept apart by directory, but by name.
        let name = self.directory.file_name().expect("a temporary directory has a name");
        command.env("JACK_DEFAULT_SERVER", name).env("JACK_NO_START_SERVER", "1");
        command.env("DBUS_SYSTEM_BUS_ADDRESS", "disabled:").stdin(Stdio::null());
        command
    }

    /// Kills the server with no warning.
    pub fn kill(&mut self) {
        self.daemon = None;
    }

    /// Makes the server hang, with its clients still connected, until it is killed or restarted.
    pub fn freeze(&self) {
        let id = self.daemon.as_ref().expect("a running server").0.id();
        let status = Command::new("sh").args(["-c", &format!("kill -STOP {id}")]).status();
        assert!(status.is_ok_and(|status| status.success()), "could not stop the server");
    }

    /// Suspends `sink`, as the server does for a card that another program wants, or resumes it.
    pub fn set_suspended(&self, sink: &str, is_suspended: bool) {
        let state = if is_suspended { "1" } else { "0" };
        self.pactl(&["suspend-sink", sink, state]).expect("a sink of a running server");
    }

    /// Kills the server if it runs, and starts it again with the same sinks.
    pub fn restart(&mut self) {
        self.kill();
        let (socket, log) = (self.directory.join("native"), self.directory.join("server.log"));
        _ = fs::remove_file(&socket);
        let mut daemon = self.command("pulseaudio");
        // With an idle time, a server whose test was killed goes away by itself.
        daemon.args(["-n", "--daemonize=no", "--exit-idle-time=300", "--disable-shm=true"]);
        daemon.args(["--use-pid-file=no", "--realtime=no", "--high-priority=no"]);
        for (name, format) in &self.sinks {
            let (rate, channels) = (format.rate(), format.channel_count());
            daemon.arg("-L").arg(format!(
                "module-null-sink sink_name={name} rate={rate} channels={channels} \
                 channel_map={} format=float32le norewinds=1",
                channel_map(*format)
            ));
        }
        // The socket comes last, so that whoever can connect finds the sinks.
        let socket = socket.display();
        daemon
            .arg("-L")
            .arg(format!("module-native-protocol-unix socket={socket} auth-anonymous=1"));
        let mut daemon = Process::spawn(daemon.stderr(File::create(&log).expect("a log file")));
        wait_until("the server to start", || {
            let has_exited = !matches!(daemon.0.try_wait(), Ok(None));
            assert!(!has_exited, "pulseaudio failed: {:?}", fs::read_to_string(&log));
            self.pactl(&["info"]).is_some()
        });
        self.daemon = Some(daemon);
    }

    /// Starts to record what `sink` plays, and returns once audio is flowing.
    pub fn listen(&self, sink: &str) -> Listener {
        let recording = tempfile::NamedTempFile::new_in(&self.directory).expect("a file");
        let (file, path) = recording.into_parts();
        let mut parec = self.raw_client("parec", sink);
        parec.arg(format!("--device={sink}.monitor")).arg("--latency-msec=50").stdout(file);
        let listener =
            Listener { path, format: self.format(sink), _parec: Process::spawn(&mut parec) };
        listener.wait_for(|heard| heard.frame_count() > 0);
        listener
    }

    /// Plays `samples` to `sink` through a tool of PulseAudio's own, and returns when they are over.
    pub fn play(&self, sink: &str, samples: Samples<'_>) {
        let file = tempfile::NamedTempFile::new_in(&self.directory).expect("a file");
        let mut bytes = vec![0; 4 * samples.channel_count() * samples.frame_count()];
        stream_core::Encoder::new(SampleEncoding::F32).encode(samples, &mut bytes);
        fs::write(&file, bytes).expect("room for the audio");
        let mut pacat = self.raw_client("pacat", sink);
        let status = pacat.arg(format!("--device={sink}")).arg(file.path()).status();
        assert!(status.is_ok_and(|status| status.success()), "pacat failed");
    }

    /// Waits until this many clients are recording, listeners included.
    pub fn wait_for_recorders(&self, count: usize) {
        self.wait_for_streams("source-outputs", count);
    }

    /// Waits until this many clients are playing.
    pub fn wait_for_players(&self, count: usize) {
        self.wait_for_streams("sink-inputs", count);
    }

    fn wait_for_streams(&self, kind: &str, count: usize) {
        let list = || self.pactl(&["list", "short", kind]).unwrap_or_default();
        wait_until(kind, || list().lines().count() >= count);
    }

    fn at(directory: PathBuf, sinks: &[(&str, Format)]) -> Self {
        let sinks = sinks.iter().map(|&(name, format)| (name.to_owned(), format)).collect();
        Self { directory, sinks, daemon: None, _temporary: None }
    }

    fn launch(mut self) -> Self {
        let server = self.address();
        let device = |name: &str, sink: &str| {
            format!(
                "pcm.{name} {{\n  type asym\n  \
                 playback.pcm {{ type pulse server \"{server}\" device \"{sink}\" }}\n  \
                 capture.pcm {{ type pulse server \"{server}\" device \"{sink}.monitor\" }}\n  \
                 hint {{ show on description \"Test sink {sink}\" }}\n}}\n"
            )
        };
        let named = self.sinks.iter().map(|(name, _)| device(name, name));
        let default = self.sinks.first().map(|(name, _)| device("default", name));
        let config: String = named.chain(default).collect();
        fs::write(self.directory.join("alsa.conf"), config).expect("room for the configuration");
        fs::write(self.directory.join("client.conf"), "autospawn = no\n").expect("room for it");
        self.restart();
        self
    }

    fn address(&self) -> String {
        format!("unix:{}", self.directory.join("native").display())
    }

    fn format(&self, sink: &str) -> Format {
        self.sinks.iter().find(|(name, _)| name == sink).expect("a sink of this server").1
    }

    fn raw_client(&self, program: &str, sink: &str) -> Command {
        let format = self.format(sink);
        let mut command = self.command(program);
        command.args(["--raw", "--format=float32le"]).stderr(Stdio::null());
        command.arg(format!("--rate={}", format.rate()));
        command.arg(format!("--channels={}", format.channel_count()));
        command.arg(format!("--channel-map={}", channel_map(format)));
        command
    }

    fn pactl(&self, arguments: &[&str]) -> Option<String> {
        let output = self.command("pactl").args(arguments).output().expect("pactl is installed");
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
    }
}

impl Listener {
    /// All that the sink has played so far, silence included.
    pub fn heard(&self) -> AudioBuffer {
        let bytes = fs::read(&self.path).expect("the listener's file");
        let channel_count = self.format.channel_count();
        let mut heard = AudioBuffer::new(channel_count, bytes.len() / 4 / channel_count);
        SampleEncoding::F32.decode(&bytes, heard.slice_mut(..));
        heard
    }

    /// Waits until what has been heard is `enough`, and returns it.
    pub fn wait_for(&self, mut enough: impl FnMut(&AudioBuffer) -> bool) -> AudioBuffer {
        wait_until("the listener to hear enough", || enough(&self.heard()));
        self.heard()
    }

    /// Waits for a quarter of a second of silence that is yet to come, and returns all that was
    /// heard from the first sound to the last.
    pub fn finish(self) -> AudioBuffer {
        let quiet = self.format.rate() as usize / 4;
        let so_far = self.heard().frame_count();
        let heard =
            self.wait_for(|heard| heard.frame_count() >= sound(heard).end.max(so_far) + quiet);
        AudioBuffer::from_channels(&heard.slice(sound(&heard)).channels().collect::<Vec<_>>())
    }
}

/// The frames from the first sample that is not zero to the last.
fn sound(audio: &AudioBuffer) -> std::ops::Range<usize> {
    let sounds = |&frame: &usize| audio.slice(..).channels().any(|channel| channel[frame] != 0.0);
    let mut frames = 0..audio.frame_count();
    frames.clone().find(sounds).unwrap_or(0)..frames.rfind(sounds).map_or(0, |last| last + 1)
}

/// PulseAudio's names for the speakers of `format`, in Frameline's order.
fn channel_map(format: Format) -> String {
    const NAMES: [&str; 11] = [
        "front-left",
        "front-right",
        "front-center",
        "lfe",
        "rear-left",
        "rear-right",
        "front-left-of-center",
        "front-right-of-center",
        "rear-center",
        "side-left",
        "side-right",
    ];
    let name = |channel| match format.layout().speaker(channel).and_then(|s| NAMES.get(s as usize))
    {
        _ if format.channel_count() == 1 => "mono".to_owned(),
        Some(name) => (*name).to_owned(),
        None => format!("aux{channel}"),
    };
    (0..format.channel_count()).map(name).collect::<Vec<_>>().join(",")
}

fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < PATIENCE, "waited {PATIENCE:?} in vain for {what}");
        thread::sleep(Duration::from_millis(50));
    }
}

impl Process {
    fn spawn(command: &mut Command) -> Self {
        Self(command.spawn().unwrap_or_else(|error| {
            let program = command.get_program().display();
            panic!("cannot run {program} ({error}): install pulseaudio and pulseaudio-utils")
        }))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}
