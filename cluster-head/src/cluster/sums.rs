//! A cluster's share of the totals that an elected root goes by.
//!
//! Sensors are taken in the order of their ids, and each counts the points that it is the one to complete. That needs
//! only the sensors that overlap it, and yet the shares of all clusters add up to each point once.

use std::collections::BTreeSet;

use wakefield_proto::message::PlanSums;
use wakefield_proto::units::{NodeId, Round};

use super::members::Cluster;
use crate::cost::USABLE_ROUNDS;
use crate::tally::Tally;

impl Cluster {
    /// Its share of the points that are watched now.
    pub fn watched(&self) -> u64 {
        self.share(self.members.keys().copied().collect(), self.awake_elsewhere())
    }

    /// Its share of the plans for this epoch. Until it has one, its members would stay awake, and count as pass 0.
    pub fn planned(&self, epoch: Round) -> PlanSums {
        let latest = self.plans.by_pass.last_key_value().filter(|_| self.plans.epoch == Some(epoch));
        let Some((&pass, plan)) = latest else {
            let members: Vec<NodeId> = self.members.keys().copied().collect();
            let (size, cost) = (members.len() as u32, self.costs_of(&members).iter().sum::<f64>() as f32);
            return PlanSums { pass: 0, size, unplanned: size, cost, covered: self.watched(), coverable: 0 };
        };
        let costs = self.plans.costs.iter().flat_map(|(candidates, costs)| candidates.iter().zip(costs));
        let cost = costs.filter(|(id, _)| plan.contains(id)).map(|(_, cost)| cost).sum::<f64>();
        let cost = if self.plans.costs.is_some() { cost } else { self.costs_of(plan).iter().sum() };
        let usable = |id: &NodeId| self.rounds_left(*id) >= USABLE_ROUNDS;
        // Heads tell of their sensors anew for each plan. Those of which none has are in another part, and count no point.
        let known = self.known.iter().filter(|(_, it)| it.told >= epoch).map(|(&id, _)| id).filter(usable);
        let own = self.own_ids().filter(usable);
        PlanSums {
            pass,
            size: plan.len() as u32,
            unplanned: 0,
            cost: cost as f32,
            covered: self.share(plan.iter().copied().collect(), self.planned_elsewhere(pass)),
            coverable: self.share(own.collect(), known.collect()),
        }
    }

    fn share(&self, own: BTreeSet<NodeId>, others: BTreeSet<NodeId>) -> u64 {
        let Some(last) = own.last() else { return 0 };
        let all: Vec<NodeId> =
            own.union(&others).copied().filter(|id| id <= last && self.known.contains_key(id)).collect();
        let problem = self.problem(&all, &[]);
        let mut tally = Tally::new(&problem);
        let completes = |(index, id): (usize, &NodeId)| {
            let before = tally.covered();
            tally.set(index, true);
            if own.contains(id) { tally.covered() - before } else { 0 }
        };
        all.iter().enumerate().map(completes).sum()
    }
}
