//! The longest time for which covers, which may share sensors, can take turns (Yin, 2007, chapter 2).

mod program;

use rand::Rng;
use wakefield_cluster_head::search::greedy;
use wakefield_cluster_head::tally::Tally;
use wakefield_proto::random::Stream;

use super::{Budget, Demand, bound};

/// One cover's turn.
#[derive(Clone, Debug, PartialEq)]
pub struct Shift {
    /// Ascending.
    pub sensors: Vec<usize>,
    pub rounds: f64,
}

/// Shifts that overdraw no battery, longest first. They may run in any order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schedule {
    pub shifts: Vec<Shift>,
    /// Proven: no schedule lasts longer.
    pub bound: f64,
}

impl Schedule {
    pub fn lifetime(&self) -> f64 {
        self.shifts.iter().fold(0.0, |sum, shift| sum + shift.rounds)
    }
}

/// The longest schedule that column generation finds within the budget.
pub fn lifetime(demand: &Demand, budget: &mut Budget, rng: &mut Stream) -> Schedule {
    let found = demand.among_charged(|demand, numbers| {
        let bound = bound::by_energy(demand);
        let (mut covers, mut rounds) = (Vec::new(), Vec::new());
        let mut prices = vec![1.0; numbers.len()];
        loop {
            let known = covers.len();
            for _ in 0..10 {
                let costs: Vec<f64> = prices.iter().map(|price| (price + 1e-4) * rng.random_range(0.8..1.2)).collect();
                let mut tally = Tally::new(demand.problem);
                greedy::fill(&mut tally, demand.wanted, |sensor| costs[sensor]);
                greedy::trim(&mut tally, demand.wanted, |sensor| costs[sensor]);
                budget.spend(4 * demand.problem.size());
                let cover: Vec<usize> = tally.sensors().collect();
                if !covers.contains(&cover) {
                    covers.push(cover);
                }
            }
            let Some(solution) = program::solve(&covers, &vec![1.0; covers.len()], demand.batteries, budget) else {
                break;
            };
            (rounds, prices) = (solution.rounds, solution.prices);
            if covers.len() == known || budget.is_spent() || rounds.iter().sum::<f64>() >= bound * (1.0 - 1e-6) {
                break;
            }
        }
        let used = covers.iter().zip(rounds).filter(|&(_, rounds)| rounds > 1e-7 * bound);
        let mut shifts: Vec<Shift> = used
            .map(|(cover, rounds)| Shift { sensors: cover.iter().map(|&s| numbers[s]).collect(), rounds })
            .collect();
        shifts.sort_by(|a, b| b.rounds.total_cmp(&a.rounds));
        Schedule { shifts, bound }
    });
    found.unwrap_or_default()
}
