//! Both ways in, tried as a stranger would: from a git URL, and from the packaged archives.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::demo::clips::MELODY;
use crate::process::{Run, cargo};
use crate::workspace::{Metadata, text};
use crate::{Result, system, workspace};

const REQUIRED_FILES: [&str; 3] = ["LICENSE-APACHE", "LICENSE-MIT", "README.md"];

const USER_MANIFEST: &str = r#"
[package]
name = "user"
edition = "2024"

[workspace]

[dependencies]
"#;

const USER_PROGRAM: &str = "
use stages::resampler::{Quality, resample};

fn main() {
    let output = resample(&[0.5; 441], 1, 44_100, 48_000, Quality::High).unwrap();
    assert_eq!(output.len(), 480);
}
";

pub(crate) fn run() -> Result {
    system::provide(&[system::PKG_CONFIG, system::ALSA_HEADERS])?;
    let scratch = tempfile::tempdir()?;
    let scratch = Scratch(scratch.path().canonicalize()?);
    // A clone has what was committed and nothing else.
    let clone = scratch.0.join("clone");
    Command::new("git").args(["clone", "--quiet"]).arg(workspace::root()).arg(&clone).run()?;

    eprintln!("\n== from git");
    let url = format!("file://{}", clone.display());
    scratch.try_command("git", &["--locked", "--git", &url, "frameline-cli"])?;
    let dependency = format!("stages = {{ git = {url:?} }}");
    scratch.try_library("git", &dependency, &format!("git+{url}"))?;

    eprintln!("\n== from the archives");
    let unpacked = scratch.unpack_archives(&clone)?;
    // An archive has lost its paths, so it would look for our other crates on crates.io.
    let entry = |(name, path): &(String, PathBuf)| format!("{name} = {{ path = {path:?} }}\n");
    let (commands, libraries): (Vec<_>, Vec<_>) =
        unpacked.into_iter().partition(|(name, _)| name == "frameline-cli");
    let patch = format!("[patch.crates-io]\n{}", libraries.iter().map(entry).collect::<String>());
    let config = scratch.0.join("patch.toml");
    fs::write(&config, &patch)?;
    let command = commands.first().ok_or("the command was not packaged")?.1.to_string_lossy();
    scratch
        .try_command("archives", &["--config", &config.to_string_lossy(), "--path", &command])?;
    let origin = format!("path+file://{}", scratch.0.join("unpacked").display());
    scratch.try_library("archives", &format!("stages = \"*\"\n\n{patch}"), &origin)?;

    println!("Both ways in work.");
    Ok(())
}

/// A directory outside the checkout.
struct Scratch(PathBuf);

impl Scratch {
    /// All builds share one target directory, so that outside crates are built once.
    fn cargo(&self, arguments: &str) -> Command {
        let mut command = cargo(arguments);
        command.current_dir(&self.0).env("CARGO_TARGET_DIR", self.0.join("target"));
        command
    }

    /// Installs the command from `source`, and has it mix a file.
    fn try_command(&self, way: &str, source: &[&str]) -> Result {
        let root = self.0.join(format!("installed-from-{way}"));
        self.cargo("install --root").arg(&root).args(source).run()?;

        let (input, output) = (MELODY.write(&root)?, root.join("mix.wav"));
        Command::new(root.join("bin/frameline"))
            .args(["mix", "--rate", "48000", "--format", "s16", "-o"])
            .args([&output, &input])
            .args(["--at", "0.5", "--gain", "-12"])
            .arg(&input)
            .run()?;
        let samples: Vec<i16> = hound::WavReader::open(&output)?
            .into_samples()
            .collect::<std::result::Result<_, _>>()?;
        let (count, expected) = (samples.len(), MELODY.seconds as usize * 48_000 + 24_000);
        let peak = samples.iter().max().copied().unwrap_or(0);
        if count != expected || peak < i16::MAX / 4 {
            let found = format!("{count} frames that peak at {peak}");
            return Err(format!("the mix should be {expected} loud frames, but is {found}").into());
        }
        Ok(())
    }

    /// Runs a crate that depends on `stages` alone, and checks where `sample-resource` came from.
    fn try_library(&self, way: &str, dependency: &str, origin: &str) -> Result {
        let user = self.0.join(format!("user-of-{way}"));
        fs::create_dir_all(user.join("src"))?;
        fs::write(user.join("Cargo.toml"), [USER_MANIFEST, dependency].concat())?;
        fs::write(user.join("src/main.rs"), USER_PROGRAM)?;
        self.cargo("run").current_dir(&user).run()?;

        let metadata = Metadata::resolved_in(&user)?;
        let namesakes = metadata.packages().filter(|package| package["name"] == "sample-resource");
        match namesakes.map(|package| text(&package["id"])).collect::<Vec<_>>()[..] {
            [id] if id.starts_with(origin) => Ok(()),
            ref ids => {
                Err(format!("`sample-resource` should be from {origin}, not {ids:?}").into())
            }
        }
    }

    /// Packages every published crate, and gives the name and directory of each, unpacked.
    fn unpack_archives(&self, clone: &Path) -> Result<Vec<(String, PathBuf)>> {
        // Cargo's own verification is left out, as all of it is built below.
        self.cargo("package --no-verify").current_dir(clone).run()?;
        let unpacked = self.0.join("unpacked");
        fs::create_dir(&unpacked)?;

        let metadata = Metadata::of_workspace()?;
        let published = metadata.packages().filter(|package| package["publish"].is_null());
        let unpack = |package: &serde_json::Value| -> Result<_> {
            let name = text(&package["name"]);
            let stem = format!("{name}-{}", text(&package["version"]));
            let archive = self.0.join(format!("target/package/{stem}.crate"));
            Command::new("tar").arg("-xzf").arg(archive).current_dir(&unpacked).run()?;
            let directory = unpacked.join(&stem);
            match REQUIRED_FILES.iter().find(|file| !directory.join(file).exists()) {
                Some(file) => Err(format!("{stem}.crate has no {file}").into()),
                None => Ok((name.to_owned(), directory)),
            }
        };
        published.map(unpack).collect()
    }
}
