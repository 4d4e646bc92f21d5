//! Seed sweeps: random fields and faults, simulated under checkers, with each failure shrunk.

mod check;
mod draw;
mod shrink;
#[cfg(test)]
mod tests;

use std::panic::{AssertUnwindSafe, catch_unwind};

use check::Checkers;
pub(crate) use check::{Breach, Check};

use crate::scenario::Scenario;
use crate::sim::Simulation;

/// The scenario that a seed stands for: its faults on this field, or on a field of its own.
pub(crate) fn scenario_of(seed: u64, field: Option<&Scenario>) -> Scenario {
    draw::with_faults(field.cloned().unwrap_or_else(|| draw::field(seed)), seed)
}

/// Simulates a scenario to its end, or to the first round that breaks a promise.
pub(crate) fn examine(scenario: &Scenario) -> Result<(), Breach> {
    examine_with(scenario, |_| {})
}

fn examine_with(scenario: &Scenario, prepare: impl FnOnce(&mut Simulation)) -> Result<(), Breach> {
    let mut round = 0;
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        const NO_FILES: &str = "a simulation without a folder has no file that could fail";
        let (mut simulation, mut checkers) =
            (Simulation::start(scenario, None).expect(NO_FILES), Checkers::new(scenario));
        prepare(&mut simulation);
        while !simulation.is_over() {
            simulation.step().expect(NO_FILES);
            checkers.check(&simulation)?;
            round += 1;
        }
        Ok(())
    }));
    outcome.unwrap_or_else(|panic| {
        let words = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Breach { check: Check::Panic, round, what: format!("a panic: {}", words.unwrap_or("no message")) })
    })
}

/// The smallest scenario found that breaks the same promise, and how it does.
pub(crate) fn shrink(scenario: Scenario, breach: Breach) -> (Scenario, Breach) {
    shrink::shrink(scenario, breach, examine)
}
