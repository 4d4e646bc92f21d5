//! The command line: one module for each command.

mod check;
mod completions;
mod init;
mod papers;
mod plan;
mod sim;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::failure::BadInput;

/// Battery sensors that agree among themselves who stays awake.
#[derive(Parser)]
#[command(name = "wakefield", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    // run
    Sim(sim::Args),

    /// Read a scenario, and name what nothing covers and who cannot reach the sink
    Check(check::Check),

    /// Write a commented scenario, with ranges that suit a file of positions
    Init(init::Init),
    /// Work out covers, schedules, trees and placements, with no network
    #[command(subcommand)]
    Plan(plan::Planner),
    // fault

    // sweep

    // compare
    /// Repeat the papers' experiments, and set each claim beside what is measured
    Papers(papers::Args),
    // report, export

    // deploy

    // node, sink
    /// Print a script that completes commands and flags in your shell
    Completions(completions::Completions),
}

impl Command {
    fn execute(self) -> anyhow::Result<()> {
        match self {
            // run
            Self::Sim(args) => args.execute(),

            Self::Check(check) => check.execute(),

            Self::Init(init) => init.execute(),
            Self::Plan(planner) => planner.execute(),
            // fault

            // sweep

            // compare
            Self::Papers(args) => args.execute(),
            // report, export

            // deploy

            // node, sink
            Self::Completions(completions) => completions.execute(),
        }
    }
}

/// Runs the program on this process's arguments.
pub fn main() -> ExitCode {
    let Err(error) = Cli::try_parse().unwrap_or_else(|usage| usage.exit()).command.execute() else {
        return ExitCode::SUCCESS;
    };
    if error.downcast_ref::<io::Error>().is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    // If standard error is closed too, the status is all that is left to say it with.
    let _ = writeln!(io::stderr(), "error: {error:#}");
    ExitCode::from(if error.is::<BadInput>() { 2 } else { 1 })
}
