use crate::support::{Scratch, Wav};

const MANUAL: &str = include_str!("../../../../docs/command-line.md");

#[test]
fn the_examples_of_mix_and_info_run() {
    let scratch = Scratch::new();
    for help in ["--help", "mix --help", "info --help"] {
        let help = scratch.run(help).assert_quiet_success();
        let lines = help.text().lines().filter_map(|line| line.strip_prefix("  frameline "));
        let examples: Vec<_> =
            lines.filter(|line| line.starts_with("mix") || line.starts_with("info")).collect();
        assert!(examples.len() >= 2, "{}", help.text());
        for example in examples {
            let is_audio =
                |word: &&str| [".wav", ".flac", ".mp3"].iter().any(|e| word.ends_with(e));
            for name in example.split(' ').filter(is_audio) {
                scratch.write(name, Wav::mono(8_000, vec![0.0; 24_000]).bytes());
            }
            scratch.run(example).assert_quiet_success();
        }
    }
}

#[test]
fn the_manual_has_every_option_of_mix() {
    let help = Scratch::new().run("mix --help");
    let options: Vec<_> =
        help.text().split([' ', '\n', '.']).filter(|w| w.starts_with("--")).collect();
    assert!(options.len() > 20);
    for option in options {
        assert!(MANUAL.contains(option), "{option}");
    }
}

#[test]
fn completions_know_the_options() {
    let scratch = Scratch::new();
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = scratch.run(&format!("completions {shell}")).assert_quiet_success();
        assert!(script.text().contains("fade-out"), "{shell}");
    }
    let complete = "source <($0 completions bash); COMP_WORDS=(frameline mix --quality b)
        COMP_CWORD=3; _frameline frameline b --quality; echo ${COMPREPLY[@]}";
    assert_eq!(scratch.shell(complete).text(), "best\n");
}

#[test]
fn no_command_is_bad_usage_and_the_version_is_not() {
    let scratch = Scratch::new();
    scratch.run("").assert_says(2, &["Usage", "mix"]);
    let version = scratch.run("--version").assert_quiet_success();
    assert_eq!(version.text().trim(), concat!("frameline ", env!("CARGO_PKG_VERSION")));
}
