//! What `run` and `sim` take alike: which scenario, for how long, where to, and how to sum it up.

use std::io;
use std::path::PathBuf;

use crate::planning;
use crate::record::{self, Summary};
use crate::scenario::{Overrides, Scenario};

#[derive(clap::Args)]
pub(super) struct Occasion {
    /// The scenario; left out, a built-in one
    scenario: Option<PathBuf>,
    /// Stop after this many rounds [default: the scenario's, or when nothing can be covered any more]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    rounds: Option<u32>,
    /// Use this seed in place of the scenario's
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// A new or empty folder for the run [default: the next of runs/1, runs/2, ...]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Afterwards, plan the best central schedule and show how near the network came (takes seconds)
    #[arg(long)]
    yardstick: bool,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

impl Occasion {
    pub fn scenario(&self) -> anyhow::Result<Scenario> {
        let overrides = Overrides { seed: self.seed, rounds: self.rounds, ..Overrides::default() };
        Scenario::open(self.scenario.as_deref(), &overrides)
    }

    pub fn folder(&self) -> PathBuf {
        self.out.clone().unwrap_or_else(record::fresh_folder)
    }

    pub fn sum_up(&self, scenario: &Scenario, mut summary: Summary) -> anyhow::Result<()> {
        summary.yardstick = self.yardstick.then(|| planning::yardstick(scenario));
        Ok(summary.print(&mut io::stdout().lock(), self.json)?)
    }
}
