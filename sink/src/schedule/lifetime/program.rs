//! The linear program over known covers: a variable for each cover, a row for each sensor.
//!
//! It is Yin's Table 2.4 without the variables that only repeat a cover's time for each member.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT};

use crate::schedule::Budget;

pub(super) struct Solution {
    /// For each cover. No battery is overdrawn, however the solver fared.
    pub rounds: Vec<f64>,
    /// The duals: the lifetime that one more round of each sensor's battery would add.
    pub prices: Vec<f64>,
}

/// Maximises the sum of the covers' rounds, each times its `worth`. Covers list sensors ascending.
pub(super) fn solve(covers: &[Vec<usize>], worth: &[f64], batteries: &[f64], budget: &mut Budget) -> Option<Solution> {
    let (sensors, count) = (batteries.len(), covers.len());
    let (mut starts, mut rows, mut entries) = (vec![0], Vec::new(), Vec::new());
    for (column, cover) in covers.iter().enumerate() {
        rows.extend(cover.iter().copied().chain([sensors + column]));
        entries.extend(cover.iter().map(|_| 1.0).chain([-1.0]));
        starts.push(rows.len());
    }
    let unit = batteries.iter().sum::<f64>() / sensors as f64;
    let limits: Vec<f64> = batteries.iter().map(|battery| battery / unit).chain(vec![0.0; count]).collect();
    let objective: Vec<f64> = worth.iter().map(|worth| -worth).collect();
    let matrix = CscMatrix::new(sensors + count, count, starts, rows, entries);
    let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
    let (quadratic, cones) = (CscMatrix::zeros((count, count)), [NonnegativeConeT(sensors + count)]);
    let mut solver = DefaultSolver::new(&quadratic, &objective, &matrix, &limits, &cones, settings).ok()?;
    solver.solve();
    let side = sensors.min(count) as u64;
    budget.spend(u64::from(solver.solution.iterations) * (side.pow(3) / 6 + 60 * matrix.nnz() as u64));
    let positive = |value: f64| if value.is_finite() { value.max(0.0) } else { 0.0 };
    let mut rounds: Vec<f64> = solver.solution.x.iter().map(|&time| positive(time) * unit).collect();
    fit(covers, &mut rounds, batteries);
    Some(Solution { rounds, prices: solver.solution.z[..sensors].iter().map(|&price| positive(price)).collect() })
}

/// Shortens each cover by as much as its most overdrawn member needs.
fn fit(covers: &[Vec<usize>], rounds: &mut [f64], batteries: &[f64]) {
    let mut used = vec![0.0; batteries.len()];
    for (cover, &rounds) in covers.iter().zip(&*rounds) {
        cover.iter().for_each(|&sensor| used[sensor] += rounds);
    }
    for (cover, rounds) in covers.iter().zip(rounds) {
        *rounds /= cover.iter().map(|&sensor| used[sensor] / batteries[sensor]).fold(1.0, f64::max);
    }
}
