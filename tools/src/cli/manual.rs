//! `macrotick manual`: man pages and shell completions, for packagers.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Command;
use clap_complete::{Generator, Shell};
use clap_mangen::Man;

/// Each shell, and where under `share` it looks for a package's completions on Debian.
const COMPLETIONS: [(Shell, &str); 3] = [
    (Shell::Bash, "bash-completion/completions/macrotick"),
    (Shell::Zsh, "zsh/vendor-completions/_macrotick"),
    (Shell::Fish, "fish/vendor_completions.d/macrotick.fish"),
];

#[derive(clap::Args)]
pub struct Args {
    /// The directory to write under, such as /usr/local/share
    share: PathBuf,
}

pub fn run(args: &Args, cli: &Command) -> Result<()> {
    let cli = public(cli);
    for (shell, path) in COMPLETIONS {
        let mut script = Vec::new();
        shell.try_generate(&cli, &mut script)?;
        write(&args.share.join(path), &script)?;
    }
    write_pages(&cli, &args.share.join("man/man1"))
}

/// The command without its hidden subcommands, which completions would offer all the same.
fn public(cli: &Command) -> Command {
    let mut public = Command::new("macrotick")
        .bin_name("macrotick")
        .version(env!("CARGO_PKG_VERSION"))
        .about(cli.get_about().cloned().unwrap_or_default())
        .disable_help_subcommand(true)
        .args(cli.get_arguments())
        .subcommands(cli.get_subcommands().filter(|command| !command.is_hide_set()));
    public.build();
    public
}

fn write_pages(command: &Command, dir: &Path) -> Result<()> {
    let man = Man::new(command.clone())
        .source(concat!("macrotick ", env!("CARGO_PKG_VERSION")))
        .manual("User Commands");
    let mut page = Vec::new();
    man.render(&mut page)?;
    write(&dir.join(man.get_filename()), &page)?;
    command.get_subcommands().try_for_each(|command| write_pages(command, dir))
}

fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    path.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::write(path, bytes))
        .with_context(|| format!("cannot write {}", path.display()))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn describes_the_public_commands_only() {
        let share = tempfile::tempdir().unwrap();
        run(&Args { share: share.path().into() }, &crate::Cli::command()).unwrap();
        let read = |path| fs::read_to_string(share.path().join(path));
        assert!(read("man/man1/macrotick-wait.1").unwrap().contains(r"\-\-timeout"));
        assert!(read("man/man1/macrotick-manual.1").is_err());
        for (shell, path) in COMPLETIONS {
            let script = read(path).unwrap();
            assert!(script.contains("precedent") && !script.contains("manual"), "{shell}");
        }
    }
}
