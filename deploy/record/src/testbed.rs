//! What an experiment needs from wherever its nodes run.

use wakefield_proto::units::Round;

use crate::action::{Action, Request};
use crate::recorder::{Deliveries, Recorder};
use crate::truth::Truth;

/// A place where a scenario's nodes run: the simulator, processes, containers or boards.
///
/// It keeps the time, does as it is told and notes what it sees. Which fault comes when, and what the notes add up
/// to, is left to the [`Experiment`](crate::Experiment). Dropping it leaves nothing running.
pub trait Testbed: Send {
    /// Starts every node of the record's scenario, with a full battery, so that all begin round 0 together.
    fn start(&mut self, record: &mut Recorder) -> anyhow::Result<()>;

    /// Brings these actions about, in their order. The truth does not show them yet.
    fn apply(&mut self, actions: &[Action], truth: &Truth) -> anyhow::Result<()>;

    /// Whether crashes, pauses and their ends take time here. The testbed then notes each itself, once it has happened.
    fn strikes_slowly(&self) -> bool {
        false
    }

    /// Lets time pass until the experiment has something to do, and notes each node's account meanwhile.
    fn advance(&mut self, record: &mut Recorder) -> anyhow::Result<Event>;

    /// The round that the nodes are in. `None` where time stands still between calls.
    fn round_under_way(&self) -> Option<Round>;

    /// The sensor and round of each raw reading that was taken in a round on record, and is not stored.
    fn missing_readings(&self, record: &Recorder) -> anyhow::Result<Vec<(String, u32)>>;

    /// The sensors that the sink has named as suspects so far, as often as it has.
    fn suspects(&self) -> anyhow::Result<Vec<String>>;

    /// Stops every node, brings the record up to that moment, and counts what the sink has stored.
    fn stop(&mut self, record: &mut Recorder) -> anyhow::Result<Deliveries>;
}

/// Why a testbed hands control back.
pub enum Event {
    /// This round begins, so its faults are due.
    Begins(Round),
    /// The record has all the notes of its open round.
    Noted,
    /// Someone asks for a fault, and waits to hear what was done.
    Asked(Request, Box<dyn FnOnce(anyhow::Result<String>)>),
    /// The user wants the run to end.
    Interrupted,
}
