//! `wakefield completions`: a script that teaches a shell the commands and flags.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_complete::Shell;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  wakefield completions bash > ~/.local/share/bash-completion/completions/wakefield
  wakefield completions fish > ~/.config/fish/completions/wakefield.fish")]
pub(super) struct Completions {
    /// The shell to write for
    shell: Shell,
}

impl Completions {
    pub fn execute(self) -> anyhow::Result<()> {
        // The generator panics if its writer fails, as a closed pipe does.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut super::Cli::command(), "wakefield", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}
