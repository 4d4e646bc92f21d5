//! A head's turns at planning the next epoch, given what its neighbours' clusters will keep awake.

use std::borrow::Cow;
use std::cell::LazyCell;
use std::collections::BTreeSet;

use rand::Rng;
use wakefield_proto::message::{Order, Parcel};
use wakefield_proto::random::Stream;
use wakefield_proto::reason::Reason;
use wakefield_proto::settings::Search;
use wakefield_proto::units::{NodeId, Round};

use super::holes::Holes;
use super::members::{Cluster, Plans};
use super::peer::Peer;
use crate::cost::{Supply, USABLE_ROUNDS, costs};
use crate::ecss::{self, Choice, Settings};
use crate::priced::Market;
use crate::problem::CoverProblem;
use crate::selection::{ByBits, ByCells, Selection, Sights};

/// A head that has not planned by this pass is taken not to be planning at all.
const LAST_LATE_PASS: u8 = 2;
/// Few sets just meet a quota, so the search for one restarts so many times more.
const QUOTA_RESTARTS: usize = 4;

/// What a head is asked for in a pass.
#[derive(Clone, Copy, Debug)]
pub enum Task {
    /// Its most profitable sensors.
    Priced,
    /// The cheapest that cover so many points fewer than its last plan.
    Trimmed(i64),
    /// Its last plan again.
    Kept,
}

/// What stands in for a head's own search. It is given the last plan, and gives the next: candidates in ascending order.
pub type OwnSearch<'a> = &'a dyn Fn(Market<'_>, &CoverProblem, &[usize], &mut Stream) -> Vec<usize>;

impl Cluster {
    /// This root has begun to plan an epoch, in so many passes.
    pub fn prepare(&mut self, root: NodeId, epoch: Round, passes: u8) {
        if (self.plans.root, self.plans.epoch) != (Some(root), Some(epoch)) {
            self.plans = Plans { root: Some(root), epoch: Some(epoch), passes, ..Plans::default() };
            self.peers.values_mut().for_each(Peer::resend_profiles);
            self.news = true;
        }
    }

    /// One turn, at this price. A pass is planned only once.
    pub fn plan(
        &mut self,
        pass: u8,
        (price, task): (f64, Task),
        holes: &Holes,
        own: Option<OwnSearch<'_>>,
        rng: &mut Stream,
    ) -> Vec<NodeId> {
        if let Some(plan) = self.plans.by_pass.get(&pass) {
            return plan.clone();
        }
        let candidates = self.candidates(holes);
        let last = self.plans.latest().map(|plan| indexes(&candidates, plan.iter().copied()));
        let chosen = match (task, last) {
            (Task::Kept, Some(last)) => last,
            (_, last) => self.choose(pass, (price, task), (&candidates, last), own, rng),
        };
        let plan: Vec<NodeId> = chosen.into_iter().map(|index| candidates[index]).collect();
        self.news |= self.plans.latest() != Some(&plan);
        self.plans.by_pass.insert(pass, plan.clone());
        plan
    }

    fn choose(
        &mut self,
        pass: u8,
        (price, task): (f64, Task),
        (candidates, last): (&[NodeId], Option<Vec<usize>>),
        own: Option<OwnSearch<'_>>,
        rng: &mut Stream,
    ) -> Vec<usize> {
        if self.plans.costs.as_ref().is_none_or(|(costed, _)| costed != candidates) {
            self.plans.costs = Some((candidates.to_vec(), self.costs_of(candidates)));
        }
        let to_go = f64::from(self.plans.passes.saturating_sub(pass)) / f64::from(self.plans.passes.max(1));
        let temperature = self.rules.settings.temperature * to_go;
        let misjudged = |cost: &f64| cost * (temperature * rng.random_range(-1.0..1.0)).exp();
        let costs = &self.plans.costs.iter().flat_map(|(_, costs)| costs).map(misjudged).collect::<Vec<_>>();
        let (market, given) = (Market { costs, price, quota: None }, self.footprints(self.planned_elsewhere(pass)));
        let problem = LazyCell::new(|| self.problem(candidates, &given));
        if let Some(search) = own {
            return search(market, &problem, &last.unwrap_or_default(), rng);
        }
        let surplus = if let (Task::Trimmed(surplus), Some(_)) = (task, &last) { Some(surplus) } else { None };
        // Evolving in later passes too finds no better plans.
        let start = last.unwrap_or_else(|| match self.rules.settings.search {
            Search::Ecss => self.evolve(market, &problem, candidates, rng),
            Search::Greedy | Search::Local => Vec::new(),
        });
        if self.rules.watch.is_plain() {
            let sights = Sights::new(&self.footprints(candidates.iter().copied()), &given);
            self.search(market, ByBits::new(&sights), (&start, surplus), rng)
        } else {
            self.search(market, ByCells::new(&problem), (&start, surplus), rng)
        }
    }

    /// The orders that carry out a committed pass. A head without a plan for that very pass gives none, and
    /// all stay awake, as the root has assumed.
    pub fn orders(&self, head: NodeId, epoch: Round, pass: u8) -> Vec<Parcel> {
        let plan = self.plans.by_pass.get(&pass).filter(|_| self.plans.epoch == Some(epoch));
        let serve = Order::Serve { epoch, parent: None, reason: Reason::Chosen { by: head } };
        let parcel = |(to, poll_parent): (NodeId, NodeId)| {
            let order =
                if plan?.contains(&to) { serve } else { (to == poll_parent).then_some(Order::Rest { epoch })? };
            Some(Parcel { via: poll_parent, to, order })
        };
        self.own().iter().copied().filter_map(parcel).collect()
    }

    /// The most profitable point of ECSS's front.
    fn evolve(
        &self,
        market: Market<'_>,
        problem: &CoverProblem,
        candidates: &[NodeId],
        rng: &mut Stream,
    ) -> Vec<usize> {
        if problem.cells().is_empty() {
            return Vec::new();
        }
        let (population, generations) = (self.rules.settings.population, self.rules.settings.generations);
        let mutation = 1.0 / candidates.len().max(2) as f64;
        let evolution = Settings { population, generations, mutation, ..Settings::default() };
        let seed = indexes(candidates, self.members.keys().copied());
        let front = ecss::evolve(problem, market.costs, &[seed], &evolution, rng);
        let profit = |choice: &Choice| market.profit(choice.covered, choice.cost);
        front.into_iter().max_by(|a, b| profit(a).total_cmp(&profit(b))).map(|it| it.sensors).unwrap_or_default()
    }

    /// With a `surplus`, it aims at so many points fewer than `start` covers.
    fn search(
        &self,
        market: Market<'_>,
        none: impl Selection,
        (start, surplus): (&[usize], Option<i64>),
        rng: &mut Stream,
    ) -> Vec<usize> {
        let quota = surplus.map(|surplus| {
            let mut set = none.clone();
            start.iter().for_each(|&sensor| set.flip(sensor));
            set.covered().saturating_sub_signed(surplus)
        });
        let restarts = self.rules.settings.restarts + if quota.is_some() { QUOTA_RESTARTS } else { 0 };
        match self.rules.settings.search {
            Search::Greedy => Market { quota, ..market }.greedy(none),
            Search::Ecss | Search::Local => Market { quota, ..market }.improve(none, start, restarts, rng),
        }
    }

    fn candidates(&self, holes: &Holes) -> Vec<NodeId> {
        self.own_ids().filter(|&id| self.rounds_at_switch(id) >= USABLE_ROUNDS && !holes.holds(id)).collect()
    }

    /// An awake sensor spends about a round for each pass before a plan takes over.
    fn rounds_at_switch(&self, id: NodeId) -> f64 {
        (self.rounds_left(id) - if self.has_member(id) { self.plans.passes.into() } else { 0.0 }).max(0.0)
    }

    pub(super) fn costs_of(&self, candidates: &[NodeId]) -> Vec<f64> {
        let own = candidates.iter().map(|id| (*id, Cow::Borrowed(self.footprint(&self.known[id]))));
        let others = self.known.iter().filter(|(id, _)| candidates.binary_search(id).is_err()).map(|(&id, known)| {
            (id, known.footprint.get().map_or_else(|| Cow::Owned(self.footprint_of(&known.profile)), Cow::Borrowed))
        });
        let sights: Vec<_> = own.chain(others).collect();
        let supplies: Vec<_> =
            sights.iter().map(|(id, footprint)| Supply { footprint, rounds: self.rounds_at_switch(*id) }).collect();
        let costs = costs(&supplies, candidates.len(), &self.rules.watch.demands, self.rules.settings.scarcity_power);
        // An elected root stays awake in any case.
        candidates.iter().zip(costs).map(|(&id, cost)| if Some(id) == self.plans.root { 0.0 } else { cost }).collect()
    }

    /// What other heads plan. Until one has had its first turn, its awake sensors stand in for that.
    pub(super) fn planned_elsewhere(&self, pass: u8) -> BTreeSet<NodeId> {
        let lists = self.peers.values().filter(|peer| peer.leads()).filter_map(|peer| match &peer.planned {
            Some((epoch, planned)) if Some(*epoch) == self.plans.epoch => Some(planned),
            _ => (pass <= LAST_LATE_PASS).then_some(&peer.awake),
        });
        lists.flatten().copied().filter(|id| !self.owns(*id)).collect()
    }
}

/// Where these sensors stand among the ascending candidates.
fn indexes(candidates: &[NodeId], ids: impl Iterator<Item = NodeId>) -> Vec<usize> {
    ids.filter_map(|id| candidates.binary_search(&id).ok()).collect()
}
