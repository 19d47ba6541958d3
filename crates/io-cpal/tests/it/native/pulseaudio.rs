use super::*;

struct PulseAudio(SoundServer);

impl Server for PulseAudio {
    const HOST: &str = "PulseAudio";
    const INPUT: &str = "out.monitor";

    fn start(pulseaudio: SoundServer) -> Self {
        Self(pulseaudio)
    }

    fn listen(&self, work: impl FnOnce()) -> AudioBuffer {
        let listener = self.0.listen("out");
        work();
        listener.finish()
    }

    fn play(&self, frame_count: usize) {
        self.0.play("out", AudioBuffer::from_channels(&vec![ramp(frame_count); 2]).slice(..));
    }

    fn kill(&mut self) {
        self.0.kill();
    }

    fn restart(&mut self) {
        self.0.restart();
    }

    /// cpal's client takes a stopped process for a lost connection.
    fn interrupt(&self) {
        self.0.set_suspended("out", true);
        thread::sleep(millis(1_000));
        self.0.set_suspended("out", false);
    }
}

suite!(PulseAudio);

#[test]
fn a_suspended_sink_is_waited_for_and_never_given_up() {
    let Some(server) = PulseAudio::for_this_test() else { return };
    crate::server::play_through_a_suspension(&server.0, PulseAudio::options());
}

#[test]
fn two_hundred_opens_leave_no_thread_or_descriptor_behind() {
    let Some(_server) = PulseAudio::for_this_test() else { return };
    let options = PulseAudio::options().period(millis(5));
    let open_both = || drop((play_ramp(&options, 100), Capture::open(&options).unwrap()));
    let counts =
        || ["task", "fd"].map(|it| std::fs::read_dir(format!("/proc/self/{it}")).unwrap().count());
    open_both();
    let [threads, descriptors] = counts();
    (0..100).for_each(|_| open_both());
    wait_until(|| counts()[0] <= threads && counts()[1] <= descriptors);
}
