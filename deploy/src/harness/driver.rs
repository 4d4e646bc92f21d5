//! The simulator and the launcher behind one face.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::ensure;
use tempfile::TempDir;
use wakefield_node::config::ROUND_LENGTHS;
use wakefield_proto::units::Round;

use crate::real::control::Request;
use crate::real::{Launch, Launcher};
use crate::record::{self, Summary, Truth};
use crate::scenario::Scenario;
use crate::sim::Simulation;

pub(super) enum Driver {
    Simulated(Box<Simulation>),
    Processes {
        launcher: Box<Launcher>,
        folder: PathBuf,
        /// Holds the folder where the test named none. It is last so that it outlives the processes.
        _scratch: TempDir,
    },
}

impl Driver {
    pub fn simulate(scenario: &Scenario, folder: Option<&Path>) -> anyhow::Result<Self> {
        Ok(Self::Simulated(Box::new(Simulation::start(scenario, folder)?)))
    }

    pub fn launch(
        scenario: &Scenario,
        folder: Option<PathBuf>,
        program: PathBuf,
        round: Duration,
    ) -> anyhow::Result<Self> {
        ensure!(ROUND_LENGTHS.contains(&round), "a round of {round:?} is not within {ROUND_LENGTHS:?}");
        let scratch = tempfile::tempdir()?;
        let folder = folder.unwrap_or_else(|| scratch.path().to_owned());
        let launcher = Box::new(Launcher::start(scenario, &Launch::new(program, folder.clone(), round))?);
        Ok(Self::Processes { launcher, folder, _scratch: scratch })
    }

    pub fn step(&mut self) -> anyhow::Result<()> {
        match self {
            Self::Simulated(simulation) => simulation.step(),
            Self::Processes { launcher, .. } => launcher.step(),
        }
    }

    pub fn ask(&mut self, request: Request) -> anyhow::Result<()> {
        match self {
            Self::Simulated(simulation) => Ok(simulation.ask(request)?),
            Self::Processes { launcher, .. } => launcher.ask(request).map(drop),
        }
    }

    pub fn round(&self) -> Round {
        match self {
            Self::Simulated(simulation) => simulation.recorder.round(),
            Self::Processes { launcher, .. } => launcher.round(),
        }
    }

    pub fn truth(&self) -> &Truth {
        match self {
            Self::Simulated(simulation) => simulation.recorder.truth(),
            Self::Processes { launcher, .. } => launcher.truth(),
        }
    }

    pub fn missing_readings(&self) -> anyhow::Result<Vec<(String, u32)>> {
        let scenario = self.truth().scenario();
        match self {
            Self::Simulated(simulation) => {
                let missing = simulation.audit().undelivered();
                Ok(missing.map(|(sensor, round)| (scenario.name(sensor).to_owned(), round.0)).collect())
            }
            Self::Processes { folder, .. } => {
                record::missing_readings(folder, &scenario.rules.channels, self.round().0)
            }
        }
    }

    pub fn finish(self) -> anyhow::Result<Summary> {
        match self {
            Self::Simulated(simulation) => simulation.finish(),
            Self::Processes { launcher, _scratch, .. } => launcher.finish(),
        }
    }
}
