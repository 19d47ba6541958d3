use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::failure::Failure;
use crate::{Cli, terminal};

const EXAMPLES: &str = "\
Examples:
  frameline completions bash > ~/.local/share/bash-completion/completions/frameline
  frameline completions fish > ~/.config/fish/completions/frameline.fish
  frameline completions zsh > ~/.zfunc/_frameline";

#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Completions {
    /// The shell that will read the script
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self) -> Result<(), Failure> {
        // The generator panics if a write fails, as it would on a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "frameline", &mut script);
        terminal::print(String::from_utf8_lossy(&script).trim_end())
    }
}
