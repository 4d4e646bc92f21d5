//! The smaller way in: only what a head computes for its cluster.

use rand::Rng;
use wakefield_cluster_head::priced::Market;
use wakefield_cluster_head::problem::CoverProblem;
use wakefield_cluster_head::tally::Tally;
use wakefield_proto::random::Stream;
use wakefield_proto::setup::Rules;

use super::Setting;

/// Takes the place of a head's evolutionary and local search. All else is as under `ecss`.
pub trait Search: 'static {
    /// The keys of the scenario's section that bears this search's name.
    const SETTINGS: &'static [Setting] = &[];

    /// The candidates that are to sense in the next epoch, in any order. A head asks once in each pass of planning.
    ///
    /// Aim for the most [`worth`](Cluster::worth) less [`cost`](Cluster::cost). The root moves the price that is in
    /// that worth until all the heads' plans together just meet the goal.
    fn choose(cluster: &mut Cluster<'_>) -> Vec<usize>;
}

/// The choice before one head. Its candidates are numbered from 0, and a method panics on any other number.
pub struct Cluster<'a> {
    pub(crate) rules: &'a Rules,
    pub(crate) market: Market<'a>,
    pub(crate) problem: &'a CoverProblem,
    pub(crate) last_plan: &'a [usize],
    pub(crate) rng: &'a mut Stream,
}

impl Cluster<'_> {
    /// How many of the cluster's sensors could serve.
    pub fn candidates(&self) -> usize {
        self.market.costs.len()
    }

    /// What keeping this one awake costs. It is more where energy is scarce.
    pub fn cost(&self, candidate: usize) -> f64 {
        self.market.costs[candidate]
    }

    /// The points that these would cover beyond the neighbouring clusters' plans, times the root's price.
    pub fn worth(&self, chosen: &[usize]) -> f64 {
        self.market.profit(Tally::of(self.problem, chosen.iter().copied()).covered(), 0.0)
    }

    /// What this head chose in the pass before. It is empty in an epoch's first.
    pub fn last_plan(&self) -> &[usize] {
        self.last_plan
    }

    /// The scenario's value for one of [`Search::SETTINGS`], or else its default.
    pub fn setting(&self, setting: Setting) -> f64 {
        self.rules.settings.of_policy(self.rules.policy.name(), setting.0)
    }

    /// A number from 0 up to 1, which follows from the run's seed.
    pub fn random(&mut self) -> f64 {
        self.rng.random()
    }
}
