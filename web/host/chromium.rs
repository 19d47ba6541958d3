//! One page in headless Chromium, driven by its debugging protocol over a pipe.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{env, fs, thread};

use base64::prelude::{BASE64_STANDARD, Engine};
use io_cpal::test_kit::SoundServer;
use serde_json::{Value, json};

const PATIENCE: Duration = Duration::from_secs(120);

const FLAGS: [&str; 10] = [
    "--headless",
    "--remote-debugging-pipe",
    "--window-size=900,900",
    "--no-first-run",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--disable-component-update",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/// Any error in the page's console, or exception, panics.
pub(crate) struct Chromium {
    process: Child,
    messages: Receiver<Value>,
    session: Option<Value>,
    console: VecDeque<String>,
    _profile: tempfile::TempDir,
}

impl Chromium {
    /// Opens `url` in `$CHROMIUM`, or else `chromium`, whose sound goes to `server`.
    pub(crate) fn open(server: &SoundServer, url: &str) -> Self {
        let profile = tempfile::tempdir().unwrap();
        let is_root = fs::metadata(&profile).unwrap().uid() == 0;
        // It takes the protocol on descriptors 3 and 4.
        let mut command = server.command("sh");
        command.args(["-c", r#"exec "$0" "$@" 3<&0 4>&1 </dev/null >/dev/null"#]);
        command.arg(env::var_os("CHROMIUM").unwrap_or("chromium".into())).args(FLAGS);
        command.arg(format!("--user-data-dir={}", profile.path().display()));
        // Its sandbox refuses to run as root.
        command.args(is_root.then_some("--no-sandbox"));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut process = command.spawn().unwrap();

        let (output, (post, messages)) = (process.stdout.take().unwrap(), mpsc::channel());
        thread::spawn(move || {
            let mut texts = BufReader::new(output).split(0).map_while(Result::ok);
            texts.try_for_each(|text| post.send(serde_json::from_slice(&text).ok()?).ok())
        });
        let console = VecDeque::new();
        let mut page = Self { process, messages, session: None, console, _profile: profile };
        let target = page.call("Target.createTarget", &json!({ "url": "about:blank" }));
        let target = json!({ "targetId": target["targetId"], "flatten": true });
        page.session = Some(page.call("Target.attachToTarget", &target)["sessionId"].take());
        page.call("Runtime.enable", &json!({}));
        page.call("Page.navigate", &json!({ "url": url }));
        page
    }

    /// Waits for the page to log a line.
    pub(crate) fn next_line(&mut self) -> String {
        loop {
            match self.console.pop_front() {
                Some(line) => return line,
                None => drop(self.receive()),
            }
        }
    }

    /// Presses the mouse's button at one point of the window, and lets go at another.
    pub(crate) fn drag(&mut self, from: [f64; 2], to: [f64; 2]) {
        for (kind, [x, y]) in [("mousePressed", from), ("mouseMoved", to), ("mouseReleased", to)] {
            let event = json!({ "type": kind, "x": x, "y": y, "button": "left", "clickCount": 1 });
            self.call("Input.dispatchMouseEvent", &event);
        }
    }

    /// The middle of the element that `selector` finds.
    pub(crate) fn middle_of(&mut self, selector: &str) -> [f64; 2] {
        let root = self.call("DOM.getDocument", &json!({}))["root"]["nodeId"].take();
        let node = self.call("DOM.querySelector", &json!({ "nodeId": root, "selector": selector }));
        let corners = self.call("DOM.getBoxModel", &node)["model"]["border"].take();
        let corner = |index: usize| corners[index].as_f64().unwrap();
        [0, 1].map(|axis| corner(axis).midpoint(corner(4 + axis)))
    }

    /// As a PNG file.
    pub(crate) fn screenshot(&mut self) -> Vec<u8> {
        let shot = self.call("Page.captureScreenshot", &json!({}));
        BASE64_STANDARD.decode(shot["data"].as_str().unwrap()).unwrap()
    }

    fn call(&mut self, method: &str, parameters: &Value) -> Value {
        let mut request = json!({ "id": 1, "method": method, "params": parameters });
        self.session.iter().for_each(|session| request["sessionId"] = session.clone());
        write!(self.process.stdin.as_ref().unwrap(), "{request}\0").expect("Chromium runs");
        let mut answer =
            std::iter::repeat_with(|| self.receive()).find(|it| it["id"] == 1).unwrap();
        assert!(answer["error"].is_null(), "{method}: {answer}");
        answer["result"].take()
    }

    fn receive(&mut self) -> Value {
        let message =
            self.messages.recv_timeout(PATIENCE).expect("Chromium runs, and the page too");
        let (method, details) = (&message["method"], &message["params"]);
        assert!(method != "Runtime.exceptionThrown", "{details:#}");
        if method == "Runtime.consoleAPICalled" {
            let line = details["args"][0]["value"].as_str().unwrap_or_default();
            assert!(details["type"] != "error", "{line}");
            self.console.push_back(line.to_owned());
        }
        message
    }
}

impl Drop for Chromium {
    /// Waiting closes the pipe, at which it shuts down.
    fn drop(&mut self) {
        _ = self.process.wait();
    }
}
