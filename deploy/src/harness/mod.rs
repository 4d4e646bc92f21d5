//! The harness for fault tests: the whole of this crate's public API.
//!
//! It speaks in ids and plain numbers, so that no type of an inner crate becomes a promise.

mod faults;
mod layout;
mod looks;
mod results;

pub use faults::Nodes;
pub use layout::Layout;
pub use results::{Outcome, Spell};
use wakefield_proto::units::NodeId;

use crate::record::{Recorder, Truth};
use crate::sim::Simulation;
use crate::timeline::Timeline;

/// A number of rounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rounds(pub u32);

/// A running network of sensors and a sink, for a test to strike and to look at.
///
/// Rounds pass only in [`run`](Self::run). A fault starts with the next round and lasts until it is
/// ended. What the network says of itself is the truth as of the last round, not the sink's belief.
///
/// Nodes go by their ids in the scenario, and the sink is `"sink"`.
///
/// # Panics
///
/// As suits a test, a mistake panics with its cause: a bad scenario, an unknown id, a share above 1,
/// a process that will not start.
#[derive(Debug)]
pub struct Network {
    driver: Driver,
}

#[derive(Debug)]
enum Driver {
    Simulated(Box<Simulation>),
}

impl Network {
    /// Lets rounds pass, and tells how they went. The scenario's own `rounds` sets no limit here.
    #[track_caller]
    pub fn run(&mut self, rounds: Rounds) -> Spell {
        let mut spell = Spell::empty();
        for _ in 0..rounds.0 {
            self.step();
            spell.add(self.meets_goal(), self.truth().awake_count());
        }
        spell
    }

    /// Lets rounds pass until `done` holds, but no more than `limit`. Says whether it held.
    #[track_caller]
    #[must_use = "the limit may have come first"]
    pub fn run_until(&mut self, limit: Rounds, mut done: impl FnMut(&Self) -> bool) -> bool {
        for _ in 0..limit.0 {
            self.step();
            if done(self) {
                return true;
            }
        }
        false
    }

    /// Stops every node, completes the run's folder if there is one, and gives the summary.
    #[track_caller]
    pub fn finish(self) -> Outcome {
        Outcome(or_panic(match self.driver {
            Driver::Simulated(simulation) => simulation.finish(),
        }))
    }

    #[track_caller]
    fn step(&mut self) {
        or_panic(match &mut self.driver {
            Driver::Simulated(simulation) => simulation.step(),
        });
    }

    fn recorder(&self) -> &Recorder {
        match &self.driver {
            Driver::Simulated(simulation) => &simulation.recorder,
        }
    }

    fn timeline(&mut self) -> (&mut Timeline, &Truth) {
        match &mut self.driver {
            Driver::Simulated(simulation) => (&mut simulation.timeline, simulation.recorder.truth()),
        }
    }

    fn truth(&self) -> &Truth {
        self.recorder().truth()
    }

    #[track_caller]
    fn node(&self, id: &str) -> NodeId {
        or_panic(self.truth().scenario().node(id).ok_or_else(|| format!("no node has the id {id:?}")))
    }
}

#[track_caller]
fn or_panic<T>(result: Result<T, impl std::fmt::Display>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{error:#}"),
    }
}
