//! The sensors that a head knows of, and which of them are its own.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use wakefield_proto::coverage::{Footprint, Watch};
use wakefield_proto::message::{Bounds, Enrolment, Profile};
use wakefield_proto::setup::Rules;
use wakefield_proto::units::{NodeId, Round};

use super::peer::Peer;
use crate::problem::CoverProblem;

/// A sensor that the head has been told of.
#[derive(Debug)]
pub(super) struct Known {
    pub profile: Profile,
    /// Most are of other clusters' sleepers, which count only once an epoch, so it is worked out on demand.
    pub footprint: OnceCell<Footprint>,
    pub ground: Bounds,
    pub told: Round,
}

/// An awake sensor of the cluster, the head included.
#[derive(Debug)]
pub(super) struct Member {
    sleepy_children: Vec<NodeId>,
    enrolled: Round,
}

/// The head's plans for one epoch.
#[derive(Debug, Default)]
pub(super) struct Plans {
    pub root: Option<NodeId>,
    pub epoch: Option<Round>,
    /// As many as the root means to make.
    pub passes: u8,
    pub by_pass: BTreeMap<u8, Vec<NodeId>>,
    /// The candidates and their costs, until the head is told of a change.
    pub costs: Option<(Vec<NodeId>, Vec<f64>)>,
}

impl Plans {
    pub fn latest(&self) -> Option<&[NodeId]> {
        self.by_pass.values().next_back().map(Vec::as_slice)
    }
}

#[derive(Debug)]
pub struct Cluster {
    pub(super) rules: Arc<Rules>,
    pub(super) round: Round,
    pub(super) known: BTreeMap<NodeId, Known>,
    pub(super) members: BTreeMap<NodeId, Member>,
    /// Worked out from the members when it is needed.
    own: OnceCell<Vec<(NodeId, NodeId)>>,
    pub(super) peers: BTreeMap<NodeId, Peer>,
    pub(super) plans: Plans,
    /// Holes that none of its present sleepers can help with.
    pub(super) unmendable: BTreeSet<NodeId>,
    /// Something has changed that peers may need to be told.
    pub(super) news: bool,
}

/// The ground that a sensor sees.
pub fn ground(watch: &Watch, profile: &Profile) -> Bounds {
    match (profile.antenna.place, profile.sight.range()) {
        (Some(place), Some(range)) => Bounds::around(place, watch.horizon(range)),
        _ => Bounds::EVERYWHERE,
    }
}

impl Cluster {
    pub fn new(rules: Arc<Rules>, round: Round) -> Self {
        Self {
            rules,
            round,
            known: BTreeMap::new(),
            members: BTreeMap::new(),
            own: OnceCell::new(),
            peers: BTreeMap::new(),
            plans: Plans::default(),
            unmendable: BTreeSet::new(),
            news: false,
        }
    }

    pub fn start_round(&mut self, round: Round) {
        self.round = round;
        self.forget_silent_peers();
    }

    pub fn enrol(&mut self, enrolment: Enrolment) {
        let member = Member {
            sleepy_children: enrolment.sleepy_children.iter().map(|child| child.id).collect(),
            enrolled: self.round,
        };
        self.members.insert(enrolment.poll_parent.id, member);
        enrolment.sleepy_children.into_iter().chain([enrolment.poll_parent]).for_each(|profile| self.learn(profile));
        self.unmendable.clear();
        (self.own, self.news) = (OnceCell::new(), true);
    }

    pub fn has_member(&self, id: NodeId) -> bool {
        self.members.contains_key(&id)
    }

    /// Drops the members that no longer `belong`. A fresh enrolment counts for more than a hello that it overtook.
    pub fn keep_members(&mut self, belong: impl Fn(NodeId) -> bool) {
        let before = self.members.len();
        self.members.retain(|&id, member| belong(id) || self.round.since(member.enrolled) < 2);
        if self.members.len() < before {
            (self.own, self.news) = (OnceCell::new(), true);
        }
    }

    /// A sensor has gone silent, or is about to: what other heads said of it no longer holds.
    pub fn lose(&mut self, id: NodeId) {
        self.unmendable.remove(&id);
        self.peers.values_mut().for_each(|peer| peer.lose(id));
        self.peers.entry(id).and_modify(Peer::depose);
    }

    /// The ground that the cluster sees.
    pub fn bounds(&self) -> Bounds {
        let grounds = self.own_ids().filter_map(|id| self.known.get(&id)).map(|known| known.ground);
        grounds.reduce(Bounds::union).unwrap_or(Bounds::EVERYWHERE)
    }

    pub(super) fn learn(&mut self, profile: Profile) {
        let old = self.known.remove(&profile.id);
        self.plans.costs = None;
        let footprint = match old {
            Some(old) if (old.profile.antenna, &old.profile.sight) == (profile.antenna, &profile.sight) => {
                old.footprint
            }
            _ => OnceCell::new(),
        };
        let ground = ground(&self.rules.watch, &profile);
        self.known.insert(profile.id, Known { profile, footprint, ground, told: self.round });
    }

    pub(super) fn footprint_of(&self, profile: &Profile) -> Footprint {
        self.rules.watch.footprint(profile.antenna.place, &profile.sight)
    }

    /// Every sensor of the cluster, ascending, with the member that takes its orders.
    pub(super) fn own(&self) -> &[(NodeId, NodeId)] {
        self.own.get_or_init(|| {
            let sleepy_children = self.members.iter().flat_map(|(&poll_parent, member)| {
                member.sleepy_children.iter().map(move |&child| (child, poll_parent))
            });
            let all = sleepy_children.chain(self.members.keys().map(|&member| (member, member)));
            all.collect::<BTreeMap<_, _>>().into_iter().collect()
        })
    }

    pub(super) fn own_ids(&self) -> impl Iterator<Item = NodeId> {
        self.own().iter().map(|&(id, _)| id)
    }

    pub(super) fn owns(&self, id: NodeId) -> bool {
        self.own().binary_search_by_key(&id, |&(id, _)| id).is_ok()
    }

    pub(super) fn rounds_left(&self, id: NodeId) -> f64 {
        self.known
            .get(&id)
            .map_or(0.0, |known| self.rules.awake_rounds(known.profile.energy.into(), known.profile.draw))
    }

    pub(super) fn footprints(&self, ids: impl IntoIterator<Item = NodeId>) -> Vec<&Footprint> {
        ids.into_iter().filter_map(|id| self.known.get(&id)).map(|known| self.footprint(known)).collect()
    }

    pub(super) fn footprint<'a>(&self, known: &'a Known) -> &'a Footprint {
        known.footprint.get_or_init(|| self.footprint_of(&known.profile))
    }

    /// The choice among sensors of the cluster, given these others.
    pub(super) fn problem(&self, candidates: &[NodeId], given: &[&Footprint]) -> CoverProblem {
        CoverProblem::new(&self.footprints(candidates.iter().copied()), given, self.rules.watch.need())
    }
}
