//! The point of a front where more coverage is no longer worth its price, and local search from there.

use rand::Rng;
use wakefield_proto::random::Stream;

use crate::selection::Selection;

/// What a point earns up to a quota, and beyond it, as multiples of the price. So the quota is met wherever that is not
/// absurdly dear, and of two sets that cost alike the larger cover wins.
const QUOTA_PRICES: [f64; 2] = [5.0, 0.1];

/// Each covered point earns `price`, and each sensor has a cost.
#[derive(Clone, Copy, Debug)]
pub struct Market<'a> {
    pub costs: &'a [f64],
    pub price: f64,
    /// The points that are wanted, if that is known.
    pub quota: Option<u64>,
}

impl Market<'_> {
    pub fn profit(&self, covered: u64, cost: f64) -> f64 {
        self.worth(covered as f64) - cost
    }

    fn worth(&self, covered: f64) -> f64 {
        let beyond = self.quota.map(|quota| covered - quota as f64);
        self.price * beyond.map_or(covered, |beyond| beyond * QUOTA_PRICES[usize::from(beyond > 0.0)])
    }

    /// `none` is the empty set, here as in [`Self::improve`].
    pub fn greedy(&self, none: impl Selection) -> Vec<usize> {
        let mut search = Search { market: *self, set: none, chosen: Vec::new() };
        search.fill();
        search.prune();
        search.finish()
    }

    /// The most profitable set found from `start`: it descends, then `shakes` times drops some
    /// sensors, forces another in, and descends again.
    pub fn improve(&self, none: impl Selection, start: &[usize], shakes: usize, rng: &mut Stream) -> Vec<usize> {
        let useful: Vec<usize> = (0..self.costs.len()).filter(|&sensor| none.most_promise(sensor) > 0.0).collect();
        let mut best = Search { market: *self, set: none, chosen: Vec::new() };
        start.iter().for_each(|&sensor| best.flip(sensor));
        best.descend();
        for _ in 0..if useful.is_empty() { 0 } else { shakes } {
            let mut trial = best.clone();
            for _ in 0..rng.random_range(1..=2).min(trial.chosen.len()) {
                trial.flip(trial.chosen[rng.random_range(0..trial.chosen.len())]);
            }
            let forced = useful[rng.random_range(0..useful.len())];
            if !trial.set.contains(forced) {
                trial.flip(forced);
            }
            trial.fill();
            trial.descend();
            if trial.profit() > best.profit() {
                best = trial;
            }
        }
        best.finish()
    }
}

#[derive(Clone)]
struct Search<'a, S> {
    market: Market<'a>,
    set: S,
    chosen: Vec<usize>,
}

impl<S: Selection> Search<'_, S> {
    fn finish(mut self) -> Vec<usize> {
        self.chosen.sort_unstable();
        self.chosen
    }

    fn profit(&self) -> f64 {
        self.market.profit(self.set.covered(), self.chosen.iter().map(|&sensor| self.market.costs[sensor]).sum())
    }

    fn flip(&mut self, sensor: usize) {
        if self.set.contains(sensor) {
            self.chosen.retain(|&other| other != sensor);
        } else {
            self.chosen.push(sensor);
        }
        self.set.flip(sensor);
    }

    /// The sensor outside the set whose promise is worth most above its cost, if that is more than `least`.
    fn most_promising(&self, barred: Option<usize>, mut least: f64) -> Option<usize> {
        let (covered, mut best) = (self.set.covered() as f64, None);
        let worth = self.market.worth(covered);
        for (sensor, cost) in self.market.costs.iter().enumerate() {
            let gain = |points: f64| self.market.worth(covered + points) - worth - cost;
            if self.set.contains(sensor) || Some(sensor) == barred || gain(self.set.most_promise(sensor)) <= least {
                continue;
            }
            let promise = self.set.promise(sensor);
            if promise > 1e-6 && gain(promise) > least {
                (best, least) = (Some(sensor), gain(promise));
            }
        }
        best
    }

    fn fill(&mut self) {
        while let Some(sensor) = self.most_promising(None, 0.0) {
            self.flip(sensor);
        }
    }

    /// Drops every sensor that earns less than it costs, the worst first.
    fn prune(&mut self) {
        loop {
            let (market, covered) = (self.market, self.set.covered());
            let mut loss = |sensor: usize| {
                market.profit(covered, market.costs[sensor]) - market.profit(covered - self.set.margin(sensor), 0.0)
            };
            let worst = self.chosen.iter().map(|&sensor| (loss(sensor), sensor)).min_by(|a, b| a.0.total_cmp(&b.0));
            match worst {
                Some((profit, sensor)) if profit <= 0.0 => self.flip(sensor),
                _ => return,
            }
        }
    }

    /// Adds, drops and swaps single sensors until none of these gains.
    fn descend(&mut self) {
        self.prune();
        loop {
            let before = self.profit();
            self.fill();
            for sensor in self.chosen.clone() {
                self.swap(sensor);
            }
            self.prune();
            if self.profit() <= before {
                return;
            }
        }
    }

    fn swap(&mut self, sensor: usize) {
        let before = self.profit();
        self.flip(sensor);
        if let Some(rival) = self.most_promising(Some(sensor), (before - self.profit()).max(0.0)) {
            self.flip(rival);
            if self.profit() > before {
                return;
            }
            self.flip(rival);
        }
        self.flip(sensor);
    }
}

#[cfg(test)]
mod tests {
    use wakefield_proto::coverage::{FULL_GAIN, Footprint};
    use wakefield_proto::random::stream;

    use super::*;
    use crate::problem::CoverProblem;
    use crate::selection::{ByBits, ByCells, Sights};
    use crate::tally::Tally;

    #[test]
    fn it_nearly_always_finds_the_most_profitable_set_of_a_small_market() {
        let optimal = (0..200).filter(|&seed| {
            let mut rng = stream(seed, "market", 0);
            let sights: Vec<_> =
                (0..9).map(|_| Footprint::of_points((0..14).filter(|_| rng.random_bool(0.3)))).collect();
            let costs: Vec<f64> = (0..9).map(|_| rng.random_range(0.5..2.0)).collect();
            let problem =
                CoverProblem::new(&sights.iter().collect::<Vec<_>>(), &[], (1 + seed % 2) * u64::from(FULL_GAIN));
            let market = Market { costs: &costs, price: rng.random_range(0.3..3.0), quota: None };
            let profit = |set: Vec<usize>| {
                market.profit(Tally::of(&problem, set.clone()).covered(), set.iter().map(|&s| costs[s]).sum())
            };
            let best = (0..512).map(|bits| profit((0..9).filter(|s| bits >> s & 1 == 1).collect())).fold(0.0, f64::max);
            profit(market.improve(ByCells::new(&problem), &[], 30, &mut rng)) > best - 1e-9
        });
        assert!(optimal.count() >= 185);
    }

    #[test]
    fn bits_and_cells_lead_to_the_same_plan() {
        for seed in 0..100 {
            let mut rng = stream(seed, "market", 0);
            let mut stretch = |_| {
                let start = rng.random_range(100..900);
                start..start + rng.random_range(0..140)
            };
            let sights: Vec<_> = (0..14).map(|_| Footprint::of_points((0..2).flat_map(&mut stretch))).collect();
            let sights: Vec<_> = sights.iter().collect();
            let (candidates, given) = sights.split_at(12);
            let costs: Vec<f64> = candidates.iter().map(|_| rng.random_range(20.0..120.0)).collect();
            let market = Market { costs: &costs, price: 1.0, quota: (seed % 2 == 1).then_some(400) };
            let (problem, bits) =
                (CoverProblem::new(candidates, given, u64::from(FULL_GAIN)), Sights::new(candidates, given));
            let plan = market.improve(ByCells::new(&problem), &[0, 5], 4, &mut rng.clone());
            assert_eq!(market.improve(ByBits::new(&bits), &[0, 5], 4, &mut rng), plan, "seed {seed}");
            assert!(!plan.is_empty(), "seed {seed}");
        }
    }

    #[test]
    fn a_quota_is_met_by_the_cheapest_set_whatever_the_price_alone_would_buy() {
        let sights = [0..10, 10..17, 10..14].map(Footprint::of_points);
        let problem = CoverProblem::new(&sights.iter().collect::<Vec<_>>(), &[], u64::from(FULL_GAIN));
        let plan = |price, quota| {
            let market = Market { costs: &[5.0, 5.0, 4.0], price, quota };
            market.improve(ByCells::new(&problem), &[0], 6, &mut stream(1, "market", 0))
        };
        assert_eq!([plan(0.6, None), plan(1.0, None)], [vec![0], vec![0, 1]]);
        assert_eq!([plan(0.6, Some(14)), plan(1.0, Some(14))], [vec![0, 2], vec![0, 2]]);
    }
}
