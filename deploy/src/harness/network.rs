//! A running network, and the passing of its rounds.

use std::fmt;

use tempfile::TempDir;
use wakefield_proto::units::NodeId;
use wakefield_record::{Experiment, Truth};

use super::results::{Outcome, Spell};

/// A number of rounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rounds(pub u32);

/// A running network of sensors and a sink, for a test to strike and to look at.
///
/// The network is followed only in [`run`](Self::run), though real processes live on between calls. A fault starts with the next round and lasts until it is
/// ended. What the network says of itself is the truth as of the last round, not the sink's belief.
///
/// Nodes go by their ids in the scenario, and the sink is `"sink"`.
///
/// # Panics
///
/// As suits a test, a mistake panics with its cause: a bad scenario, an unknown id, a share above 1,
/// a process that will not start.
pub struct Network {
    pub(super) experiment: Experiment,
    /// Holds a real run's folder where the test named none. It is last so that it outlives the nodes.
    pub(super) _scratch: Option<TempDir>,
}

// Users move a network to another thread, so it has to stay `Send`.
const _: fn(Network) -> Box<dyn Send> = |network| Box::new(network);

impl fmt::Debug for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Network");
        shown.field("round", &self.round()).field("coverage", &self.coverage());
        shown.field("awake", &self.awake()).field("heads", &self.heads()).field("down", &self.down()).finish()
    }
}

impl Network {
    /// Lets rounds pass, and tells how they went. The scenario's own `rounds` sets no limit here.
    #[track_caller]
    pub fn run(&mut self, rounds: Rounds) -> Spell {
        let mut spell = Spell::empty();
        for _ in 0..rounds.0 {
            or_panic(self.experiment.step());
            spell.add(self.meets_goal(), self.truth().awake_count());
        }
        spell
    }

    /// Lets rounds pass until `done` holds, but no more than `limit`. Says whether it held.
    #[track_caller]
    #[must_use = "the limit may have come first"]
    pub fn run_until(&mut self, limit: Rounds, mut done: impl FnMut(&Self) -> bool) -> bool {
        for _ in 0..limit.0 {
            or_panic(self.experiment.step());
            if done(self) {
                return true;
            }
        }
        false
    }

    /// Stops every node, completes the run's folder if there is one, and gives the summary.
    #[track_caller]
    pub fn finish(self) -> Outcome {
        Outcome(or_panic(self.experiment.finish()))
    }

    pub(super) fn truth(&self) -> &Truth {
        self.experiment.truth()
    }

    #[track_caller]
    pub(super) fn node(&self, id: &str) -> NodeId {
        or_panic(self.truth().scenario().node(id).ok_or_else(|| format!("no node has the id {id:?}")))
    }
}

#[track_caller]
pub(super) fn or_panic<T>(result: Result<T, impl fmt::Display>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{error:#}"),
    }
}
