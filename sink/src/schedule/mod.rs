//! Central schedules: disjoint covers (Chen and others, 2015) and the longest lifetime (Yin, 2007).
//!
//! Each search takes a [`Budget`]. Under a budget of work it reads no clock, and replays exactly.

mod bound;
mod disjoint;
mod lifetime;

use wakefield_cluster_head::problem::CoverProblem;

pub use disjoint::{DisjointMethod, Partition, disjoint};
pub use lifetime::{Schedule, Shift, lifetime};
pub use wakefield_cluster_head::budget::Budget;

/// What is to be kept covered, and with what.
#[derive(Clone, Copy, Debug)]
pub struct Demand<'a> {
    pub problem: &'a CoverProblem,
    /// The points that a cover must reach. With none wanted there is nothing to schedule.
    pub wanted: u64,
    /// Each sensor's battery, in awake rounds. A sensor with none is never used.
    pub batteries: &'a [f64],
}

impl Demand<'_> {
    /// Plans for the sensors that have some battery. `plan` also gets their numbers in this demand.
    /// `None` if they cannot meet it.
    fn among_charged<T>(&self, plan: impl FnOnce(&Demand, &[usize]) -> T) -> Option<T> {
        let charged: Vec<usize> = (0..self.problem.sensor_count()).filter(|&s| self.batteries[s] > 0.0).collect();
        let batteries: Vec<f64> = charged.iter().map(|&sensor| self.batteries[sensor]).collect();
        let fewer = (charged.len() < self.problem.sensor_count()).then(|| self.problem.among(&charged));
        let problem = fewer.as_ref().unwrap_or(self.problem);
        let demand = Demand { problem, wanted: self.wanted, batteries: &batteries };
        (1..=problem.coverable()).contains(&self.wanted).then(|| plan(&demand, &charged))
    }
}
