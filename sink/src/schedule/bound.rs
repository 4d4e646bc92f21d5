//! A lifetime that no schedule can pass, from the energy behind each point.

use super::Demand;

/// Halvings that bring the search to the precision of a float.
const HALVINGS: usize = 50;

/// In a life of `T` rounds a sensor is awake for at most `T` or its battery, and a point is covered
/// for at most `T` or what its sensors supply. Those times must average `T` over the wanted points.
///
/// For a full cover this is the weakest point's total battery.
pub(super) fn by_energy(demand: &Demand) -> f64 {
    let cells = demand.problem.cells();
    let sustains = |life: f64| {
        let mut short = 0.0;
        for (index, cell) in cells.iter().enumerate() {
            let shares = demand.problem.sensors_of(index).iter();
            let supply: f64 = shares
                .map(|share| demand.batteries[share.index as usize].min(life) * cell.need.min(share.gain.into()) as f64)
                .sum();
            short += f64::from(cell.weight) * (life - supply / cell.need as f64).max(0.0);
        }
        short <= life * ((demand.problem.coverable() - demand.wanted) as f64 + 1e-12)
    };
    let (mut low, mut high) = (0.0, demand.batteries.iter().sum::<f64>());
    for _ in 0..HALVINGS {
        let middle = (low + high) / 2.0;
        *(if sustains(middle) { &mut low } else { &mut high }) = middle;
    }
    high
}
