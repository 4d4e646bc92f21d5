//! The hole recovery algorithm (Chen and others, 2015, algorithm 3): which sleepers to wake for a hole.

use crate::problem::CoverProblem;
use crate::tally::Tally;

/// The sleepers to wake, in order, until they win `wanted` points or none adds anything.
///
/// Each is the one that recovers most; among equals, the one with most energy left. Where a point
/// needs several sensors, coming nearer to that need counts as its share of the point.
pub fn mend(problem: &CoverProblem, residual_energy: &[f64], wanted: u64) -> Vec<usize> {
    let (mut tally, mut woken) = (Tally::new(problem), Vec::new());
    while tally.covered() < wanted {
        let sleepers = (0..problem.sensor_count()).filter(|&sensor| !tally.contains(sensor));
        let best = sleepers
            .map(|sensor| (tally.progress(sensor), sensor))
            .filter(|&(recovered, _)| recovered > 0.0)
            .max_by(|a, b| a.0.total_cmp(&b.0).then(residual_energy[a.1].total_cmp(&residual_energy[b.1])));
        let Some((_, sensor)) = best else { break };
        tally.set(sensor, true);
        woken.push(sensor);
    }
    woken
}

#[cfg(test)]
mod tests {
    use wakefield_proto::coverage::{FULL_GAIN, Footprint};

    use super::*;

    fn problem(sights: &[&[u32]], k: u64) -> CoverProblem {
        let footprints: Vec<_> = sights.iter().map(|points| Footprint::of_points(points.iter().copied())).collect();
        CoverProblem::new(&footprints.iter().collect::<Vec<_>>(), &[], k * u64::from(FULL_GAIN))
    }

    #[test]
    fn table_two_of_the_paper_wakes_s2_then_s4() {
        let hole = problem(&[&[1, 3], &[1, 2], &[2], &[2, 3], &[1], &[3]], 1);
        assert_eq!(mend(&hole, &[0.61, 0.82, 0.92, 0.78, 0.54, 0.42], 3), [1, 3]);
    }

    #[test]
    fn it_stops_when_enough_is_won_or_nothing_adds() {
        let hole = problem(&[&[1, 2], &[3], &[1]], 1);
        assert_eq!(mend(&hole, &[1.0; 3], 2), [0]);
        assert_eq!(mend(&hole, &[1.0; 3], 99), [0, 1]);
    }

    #[test]
    fn a_point_that_needs_two_sensors_gets_two() {
        assert_eq!(mend(&problem(&[&[1], &[1], &[1]], 2), &[0.3, 0.1, 0.2], 1), [0, 2]);
    }
}
