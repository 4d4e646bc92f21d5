//! The sink's directory of addresses, and each sensor's entry in it.
//!
//! It stands in for the air, which needs no addresses. No state machine sees it. A sensor registers
//! now and then, and is told who is in its range, who is revoked, and any notice posted for it.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use wakefield_proto::random::mix;
use wakefield_proto::units::{Antenna, NodeId};

use super::Traffic;

/// Rounds between a sensor's registrations: the longest that a move or a revocation goes unnoticed.
const REGISTER_EVERY: u32 = 16;
/// How often a notice is sent to a sensor that does not confirm it, until it registers again.
const NOTICE_TRIES: u8 = 4;
/// Addresses in one frame, so that it is not fragmented.
pub(super) const LISTED_AT_ONCE: usize = 32;

/// From a sensor to the sink, as JSON.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Registration {
    pub antenna: Antenna,
    pub life: u64,
    /// Since this start.
    pub traffic: Traffic,
    /// The [`digest`] of the notice that it holds.
    pub notice: u64,
}

/// From the sink to a sensor, as JSON.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Listing {
    /// Whether the sink itself is in range.
    pub sink_near: bool,
    pub near: Vec<(NodeId, SocketAddr)>,
    pub revoked: Vec<NodeId>,
}

/// Tells notices apart. That of no notice is 0.
pub(super) fn digest(notice: &[u8]) -> u64 {
    notice.iter().fold(0, |hash, &byte| mix(hash ^ u64::from(byte)))
}

/// The sink's side.
#[derive(Default)]
pub(super) struct Directory {
    entries: BTreeMap<NodeId, Entry>,
    /// What sensors counted before they restarted.
    past: Traffic,
}

#[derive(Default)]
struct Entry {
    registration: Option<Registration>,
    notice: Bytes,
    tries_left: u8,
}

impl Directory {
    pub fn register(&mut self, node: NodeId, registration: Registration) {
        let entry = self.entries.entry(node).or_default();
        if let Some(earlier) = entry.registration.replace(registration).filter(|old| old.life != registration.life) {
            self.past = self.past + earlier.traffic;
        }
        entry.tries_left = if registration.notice == digest(&entry.notice) { 0 } else { NOTICE_TRIES };
    }

    pub fn in_range(&self, of: NodeId, antenna: Antenna) -> impl Iterator<Item = NodeId> {
        let hears = move |entry: &Entry| entry.registration.is_some_and(|other| antenna.hears(&other.antenna));
        self.entries.iter().filter(move |&(&node, entry)| node != of && hears(entry)).map(|(&node, _)| node)
    }

    pub fn post(&mut self, node: NodeId, notice: Bytes) {
        let entry = self.entries.entry(node).or_default();
        if entry.notice != notice {
            (entry.notice, entry.tries_left) = (notice, NOTICE_TRIES);
        }
    }

    /// The node's notice, if it should be sent now.
    pub fn unconfirmed(&mut self, node: NodeId) -> Option<Bytes> {
        let entry = self.entries.get_mut(&node)?;
        entry.tries_left = entry.tries_left.checked_sub(1)?;
        Some(entry.notice.clone())
    }

    /// The sum of what all sensors last reported.
    pub fn traffic(&self) -> Traffic {
        self.entries.values().filter_map(|entry| entry.registration).fold(self.past, |sum, last| sum + last.traffic)
    }
}

/// A sensor's side: when to register.
#[derive(Default)]
pub(super) struct Subscription {
    rounds: u32,
    pub unanswered: bool,
    /// The sink answered the last registration that has had time to be answered.
    pub is_served: bool,
    pub notice: u64,
}

impl Subscription {
    /// Lets a round pass. Returns whether to register now; sensors take turns by their numbers.
    pub fn wait(&mut self, node: NodeId) -> bool {
        self.rounds = self.rounds.wrapping_add(1);
        self.rounds.wrapping_add(node.0).is_multiple_of(REGISTER_EVERY)
    }
}
