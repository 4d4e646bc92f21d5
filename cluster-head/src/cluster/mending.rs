//! HRA shared among heads: each bids its best sleeper, and the best bid around a hole is woken first.

use std::borrow::Cow;

use wakefield_proto::coverage::{Footprint, Watch};
use wakefield_proto::message::{Bid, Bounds};
use wakefield_proto::units::{NodeId, Round};

use super::holes::{Hole, Holes};
use super::members::{Cluster, ground};
use crate::cost::USABLE_ROUNDS;
use crate::hra;
use crate::problem::CoverProblem;
use crate::tally::Tally;

/// A sleeper that is worth waking.
#[derive(Clone, Debug, PartialEq)]
pub struct Repair {
    pub bid: Bid,
    /// The member that it polls.
    pub poll_parent: NodeId,
    /// The ground of all the heads that could bid against it.
    pub bounds: Bounds,
}

/// Whether a head should wake its sleeper beside these bids of others. A better one that sees some of the same ground
/// goes first, and so do better ones that win all that the hole wants.
pub fn prevails(watch: &Watch, own: &Bid, rivals: &[Bid]) -> bool {
    let better = || rivals.iter().filter(|rival| (rival.gain, own.sleeper.id) > (own.gain, rival.sleeper.id));
    let won = better().filter(|rival| rival.lost == own.lost).fold(0, |sum: u64, rival| sum.saturating_add(rival.gain));
    won < own.wanted && !better().any(|rival| ground(watch, &rival.sleeper).meets(&ground(watch, &own.sleeper)))
}

impl Cluster {
    /// The best sleeper for any open hole. A hole is mended once as many points are won as it lost.
    pub fn repair(&mut self, holes: &Holes, round: Round) -> Option<Repair> {
        let (sleepers, mut best) = (self.sleepers(holes), None::<Repair>);
        for (id, hole) in holes.due(round) {
            if self.unmendable.contains(&id) {
                continue;
            }
            match self.repair_of(id, hole, &sleepers, holes) {
                Some(repair) if best.as_ref().is_none_or(|best| repair.bid.gain > best.bid.gain) => best = Some(repair),
                None if hole.lost.is_some() => _ = self.unmendable.insert(id),
                _ => {}
            }
        }
        best
    }

    fn repair_of(&self, lost: NodeId, hole: &Hole, sleepers: &[(NodeId, NodeId)], holes: &Holes) -> Option<Repair> {
        let bare = hole.lost.as_ref().map(|lost| ground(&self.rules.watch, lost));
        let mut near = sleepers.to_vec();
        near.retain(|(id, _)| bare.is_none_or(|bare| self.known[id].ground.meets(&bare)));
        let around = near.iter().map(|(id, _)| self.known[id].ground).reduce(Bounds::union)?;
        let (given, mut wanted) = (self.watching(holes, around.union(bare.unwrap_or(around))), hole.wanted);
        if let Some(sight) = hole.lost.as_ref().map(|lost| self.footprint_of(lost)) {
            near.retain(|(id, _)| self.footprint(&self.known[id]).overlaps(&sight));
            wanted = wanted.min(CoverProblem::new(&[&sight], &borrowed(&given), self.rules.watch.need()).coverable());
        }
        if wanted == 0 {
            return None;
        }
        let ids: Vec<NodeId> = near.iter().map(|&(id, _)| id).collect();
        let problem = self.problem(&ids, &borrowed(&given));
        let energies: Vec<f64> = ids.iter().map(|&id| self.rounds_left(id)).collect();
        let first = *hra::mend(&problem, &energies, 1).first()?;
        let (known, gain) = (&self.known[&ids[first]], Tally::new(&problem).progress(first).ceil() as u64);
        Some(Repair {
            bid: Bid { sleeper: known.profile.clone(), lost, wanted, gain },
            poll_parent: near[first].1,
            bounds: bare.map_or(Bounds::EVERYWHERE, |bare| bare.union(known.ground)),
        })
    }

    /// The cluster's sleepers that could be woken, each with its poll parent.
    fn sleepers(&self, holes: &Holes) -> Vec<(NodeId, NodeId)> {
        let idle = |id: NodeId| !self.has_member(id) && !holes.woken.contains_key(&id) && !holes.holds(id);
        self.own().iter().copied().filter(|&(id, _)| idle(id) && self.rounds_left(id) >= USABLE_ROUNDS).collect()
    }

    /// What is seen of this ground by the sensors that are awake or waking, here and in the clusters around.
    fn watching(&self, holes: &Holes, around: Bounds) -> Vec<Cow<'_, Footprint>> {
        let mut awake = self.awake_elsewhere();
        awake.extend(self.members.keys());
        awake.retain(|&id| !holes.holds(id) && !holes.woken.contains_key(&id));
        let awake = awake.iter().filter_map(|id| self.known.get(id)).filter(|known| known.ground.meets(&around));
        let woken = holes.woken.values().filter(|(profile, _)| ground(&self.rules.watch, profile).meets(&around));
        let woken = woken.map(|(profile, _)| Cow::Owned(self.footprint_of(profile)));
        awake.map(|known| Cow::Borrowed(self.footprint(known))).chain(woken).collect()
    }
}

fn borrowed<'a>(footprints: &'a [Cow<'_, Footprint>]) -> Vec<&'a Footprint> {
    footprints.iter().map(AsRef::as_ref).collect()
}
