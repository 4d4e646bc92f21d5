//! What a head tells the heads of overlapping clusters, and keeps of what they tell it.

use std::collections::BTreeSet;

use wakefield_proto::message::{BorderSummary, Bounds};
use wakefield_proto::units::NodeId;

use super::members::Cluster;

/// Rounds of silence after which another head is forgotten. Heads announce themselves sooner.
const PEER_MEMORY: u32 = 64;
/// Rounds after which the profile of a sensor that nobody lists is forgotten.
const PROFILE_MEMORY: u32 = 256;

impl Cluster {
    /// Another head has announced itself. That also renews the way to it, so it is sent a border summary again.
    pub fn meet(&mut self, head: NodeId, bounds: Bounds) {
        let peer = self.peers.entry(head).or_default();
        (peer.bounds, peer.heard, peer.told) = (Some(bounds), self.round, None);
        self.news = true;
    }

    pub fn read(&mut self, head: NodeId, summary: BorderSummary) {
        for profile in
            summary.profiles.into_iter().filter(|profile| !self.members.contains_key(&profile.id)).collect::<Vec<_>>()
        {
            self.learn(profile);
        }
        let peer = self.peers.entry(head).or_default();
        self.news |= peer.bounds.is_none() || summary.lacking;
        (peer.bounds, peer.heard) = (summary.bounds.or(peer.bounds), self.round);
        if summary.lacking {
            peer.resend_profiles();
        }
        if peer.serial.is_some_and(|serial| serial.wrapping_sub(summary.serial) < 1 << 16) {
            return;
        }
        peer.lacking = summary.awake.iter().chain(&summary.planned).any(|id| !self.known.contains_key(id));
        self.news |= peer.lacking;
        (peer.serial, peer.awake) = (Some(summary.serial), summary.awake);
        peer.planned = summary.epoch.map(|epoch| (epoch, summary.planned));
    }

    /// A border summary for each head that has something new to learn.
    pub fn summaries(&mut self, serial: u32) -> Vec<(NodeId, BorderSummary)> {
        if !std::mem::take(&mut self.news) {
            return Vec::new();
        }
        let (bounds, awake) = (self.bounds(), self.members.keys().copied().collect::<Vec<_>>());
        // Sleepers matter to other heads only while they work out what their own sensors cost.
        let shown = if self.plans.epoch.is_some() { self.own_ids().collect() } else { awake.clone() };
        let mut summaries = Vec::new();
        for (&head, peer) in &mut self.peers {
            let Some(theirs) = peer.bounds.filter(|theirs| theirs.meets(&bounds)) else { continue };
            let near = |ids: &[NodeId]| -> Vec<NodeId> {
                ids.iter().copied().filter(|id| self.known.get(id).is_some_and(|it| it.ground.meets(&theirs))).collect()
            };
            let lists = (near(&awake), self.plans.latest().map(near));
            let listed = [&near(&shown), &lists.0].into_iter().chain(&lists.1).flatten().copied().collect::<Vec<_>>();
            let profiles: Vec<_> = (listed.iter().map(|id| &self.known[id].profile))
                .filter(|profile| peer.sent.insert(profile.id, profile.edition) != Some(profile.edition))
                .cloned()
                .collect();
            if profiles.is_empty() && !peer.lacking && peer.told.as_ref() == Some(&lists) {
                continue;
            }
            let summary = BorderSummary {
                serial,
                bounds: (peer.told.is_none() || !profiles.is_empty()).then_some(bounds),
                profiles,
                awake: lists.0.clone(),
                epoch: self.plans.epoch.filter(|_| lists.1.is_some()),
                planned: lists.1.clone().unwrap_or_default(),
                lacking: std::mem::take(&mut peer.lacking),
            };
            peer.told = Some(lists);
            summaries.push((head, summary));
        }
        summaries
    }

    /// The sensors of other clusters that are awake.
    pub(super) fn awake_elsewhere(&self) -> BTreeSet<NodeId> {
        self.peers.values().flat_map(|peer| &peer.awake).copied().collect()
    }

    pub(super) fn forget_silent_peers(&mut self) {
        self.peers.retain(|_, peer| self.round.since(peer.heard) < PEER_MEMORY);
        if self.round.0.is_multiple_of(PROFILE_MEMORY) {
            let (own, awake) = (BTreeSet::from_iter(self.own_ids()), self.awake_elsewhere());
            self.known.retain(|id, known| {
                own.contains(id) || awake.contains(id) || self.round.since(known.told) < PROFILE_MEMORY
            });
        }
    }
}
