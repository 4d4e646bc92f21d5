//! Placement's heuristics against the optimum (Ramadan and others, 2007, table 1).

use std::array;
use std::time::{Duration, Instant};

use super::{Claim, Effort, Findings, Verdict, range};
use crate::placement::{self, Plan, Problem};
use crate::svg::{Bars, Drawing, Plot, Stroke};
use crate::trials::Estimate;

const PROBLEMS: usize = 20;
/// Zones, sensors and intervals: the seven different rows of the paper's table.
const SIZES: [(usize, usize, usize); 7] =
    [(10, 5, 12), (20, 5, 12), (25, 5, 12), (20, 3, 12), (20, 10, 12), (20, 5, 3), (20, 5, 6)];
/// The per cent of the optimum that the table gives for them.
const PAPER_GENETIC: [f64; 7] = [80.0, 85.0, 85.0, 79.0, 85.0, 90.0, 92.0];
const PAPER_ANNEAL: [f64; 7] = [79.0, 83.0, 85.0, 70.0, 81.0, 85.0, 85.0];

/// Far more than any of the three needs, so that a slow machine finds the same plans.
const TIME_LIMIT: Duration = Duration::from_secs(120);

/// What one problem gave. Each array holds the exact method, the genetic algorithm and the annealer.
struct Outcome {
    proven: bool,
    per_cent: [f64; 3],
    milliseconds: [f64; 3],
}

fn timed<T>(method: impl FnOnce(Instant) -> T) -> (T, f64) {
    let start = Instant::now();
    (method(start + TIME_LIMIT), 1e3 * start.elapsed().as_secs_f64())
}

fn measure((zones, sensors, intervals): (usize, usize, usize), seed: u64) -> Outcome {
    let problem = Problem::random(zones, sensors, intervals, seed);
    let (exact, time) = timed(|deadline| placement::solve(&problem, deadline));
    let runs: [(Plan, f64); 3] = [
        (exact.plan, time),
        timed(|deadline| placement::genetic(&problem, seed, deadline)),
        timed(|deadline| placement::anneal(&problem, seed, deadline)),
    ];
    Outcome {
        proven: problem.value(&runs[0].0) >= exact.bound,
        per_cent: runs.each_ref().map(|(plan, _)| 100.0 * problem.value(plan) / exact.bound),
        milliseconds: runs.map(|(_, time)| time),
    }
}

pub(super) fn rerun(effort: &Effort) -> anyhow::Result<Findings> {
    let outcomes = effort.repeat(PROBLEMS, |seed| Ok(SIZES.map(|size| measure(size, seed))))?;
    let by_size = |figure: &dyn Fn(&Outcome) -> f64| -> [Estimate; 7] {
        array::from_fn(|size| Estimate::of(outcomes.iter().map(|sizes| figure(&sizes[size]))))
    };
    let [genetic, anneal] = [1, 2].map(|method| by_size(&|outcome| outcome.per_cent[method]));
    let times = [0, 1, 2].map(|method| by_size(&|outcome| outcome.milliseconds[method]).map(|time| time.mean));
    let [exact_time, genetic_time, anneal_time] = times.map(|times| Estimate::of(times).mean);

    let reaches = |claim: &str, ours: [Estimate; 7], paper: [f64; 7]| {
        let (low, high) = range(ours.map(|estimate| estimate.mean));
        let verdict = Verdict::of(ours.iter().zip(paper).map(|(ours, paper)| ours.mean >= paper));
        Claim::new(claim, format!("{low:.0} to {high:.0}%, by size"), verdict)
    };
    let ahead = || genetic.iter().zip(anneal).map(|(genetic, anneal)| genetic.mean >= anneal.mean);
    let all = || outcomes.iter().flatten();
    let (proven, slowest) = (all().filter(|one| one.proven).count(), range(all().map(|one| one.milliseconds[0])).1);
    let claims = vec![
        reaches("The genetic algorithm reaches 79 to 92% of the optimum", genetic, PAPER_GENETIC),
        reaches("Annealing reaches 70 to 85%", anneal, PAPER_ANNEAL),
        Claim::new(
            "The genetic algorithm finds the better plans",
            format!("At {} of {} sizes", ahead().filter(|&ahead| ahead).count(), SIZES.len()),
            Verdict::of(ahead()),
        ),
        Claim::new(
            "The heuristics take under 1% of the time of the optimum, which takes 300 to 50,056 s in CPLEX 8",
            format!(
                "Branch and price proves {proven} of {} optima, in {exact_time:.0} ms on average and {slowest:.0} ms at \
                 most. The genetic algorithm takes {genetic_time:.0} ms, and annealing {anneal_time:.0} ms",
                all().count()
            ),
            Verdict::of([genetic_time, anneal_time].map(|time| time < exact_time / 100.0)),
        ),
    ];

    let names = SIZES.map(|(zones, sensors, intervals)| format!("{zones}/{sensors}/{intervals}"));
    let quality = Bars::new("The heuristics against the optimum", "Share of the optimum (%)", &names)
        .x_name("Zones / sensors / intervals")
        .series("Genetic", genetic)
        .series("Annealing", anneal)
        .series("Genetic, in the paper", PAPER_GENETIC)
        .series("Annealing, in the paper", PAPER_ANNEAL);
    let mut speed = Plot::new("Time for 20 zones and 12 intervals", "Sensors", "Milliseconds").with_zero();
    for (name, method) in [("Genetic", 1), ("Annealing", 2), ("Exact", 0)] {
        speed = speed.series(name, Stroke::Line, [3, 1, 4].map(|size| (SIZES[size].1 as f64, times[method][size])));
    }
    Ok(Findings { claims, figure: Drawing::panels("Placement", &[quality.draw(), speed.draw()], 2) })
}
