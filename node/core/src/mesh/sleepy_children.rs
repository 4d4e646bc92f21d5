//! The sleepers that poll this node, and the orders that wait for them.

use wakefield_proto::message::{Note, Order, Poll, Profile};
use wakefield_proto::random::mix;
use wakefield_proto::units::{NodeId, Time};

use crate::sorted_map::SortedMap;

/// A sleeper that has missed three polls has died or gone elsewhere.
const ABSENCE: Time = Time::rounds(3.5);
const MAX_ORDERS: usize = 32;
/// Confirmations leave room for other orders. The readings of one that is dropped are sent again.
const MAX_CONFIRMATIONS: usize = 24;

#[derive(Debug)]
struct SleepyChild {
    profile: Profile,
    heard: Time,
    /// It is looking for another poll parent, and may have found one.
    seeking: bool,
    orders: Vec<Order>,
    /// How many of `orders` went out in the answer numbered `serial`.
    sent: usize,
    serial: u8,
    /// When it expects an answer unasked, and the digest that it would have sent.
    promise: Option<(Time, u8)>,
}

#[derive(Debug, Default)]
pub struct SleepyChildren {
    table: SortedMap<NodeId, SleepyChild>,
    /// No promise is due before this.
    next_promise: Option<Time>,
}

impl SleepyChildren {
    pub fn profile(&self, id: NodeId) -> Option<&Profile> {
        self.table.get(&id).map(|child| &child.profile)
    }

    pub fn profiles(&self) -> impl Iterator<Item = &Profile> {
        self.table.values().filter(|child| !child.seeking).map(|child| &child.profile)
    }

    pub fn notes(&self) -> Vec<Note> {
        self.profiles().map(Note::from).collect()
    }

    /// Changes when a sleepy child comes, goes or changes.
    pub fn signature(&self) -> u64 {
        self.profiles().fold(0, |hash, child| mix(hash ^ u64::from(child.id.0) << 8 ^ u64::from(child.edition)))
    }

    /// Takes in a poll.
    pub(super) fn polled(&mut self, now: Time, from: NodeId, poll: Poll) {
        if let Some(profile) = poll.profile.filter(|profile| profile.id == from) {
            let (orders, sent, serial) =
                self.table.remove(&from).map_or((Vec::new(), 0, poll.heard), |old| (old.orders, old.sent, old.serial));
            let child =
                SleepyChild { profile: *profile, heard: now, seeking: false, orders, sent, serial, promise: None };
            self.table.insert(from, child);
        }
        if let Some(child) = self.table.get_mut(&from) {
            (child.heard, child.seeking, child.promise) = (now, false, None);
            if poll.heard == child.serial {
                child.orders.drain(..std::mem::take(&mut child.sent));
            }
        }
    }

    /// The serial and the orders of the answer to a sleepy child; `None` for a stranger.
    pub(super) fn answer(&mut self, id: NodeId) -> Option<(u8, Vec<Order>)> {
        let child = self.table.get_mut(&id)?;
        if child.sent < child.orders.len() {
            (child.sent, child.serial) = (child.orders.len(), child.serial.checked_add(1).unwrap_or(1));
        }
        Some((child.serial, child.orders.clone()))
    }

    /// Promises a sleepy child an answer at this time, as if to a poll with this digest.
    pub(super) fn promise(&mut self, id: NodeId, due: Time, digest: u8) {
        self.table.get_mut(&id).into_iter().for_each(|child| child.promise = Some((due, digest)));
        self.next_promise = Some(self.deadline().min(due));
    }

    pub(super) fn deadline(&self) -> Time {
        self.next_promise.unwrap_or(Time::NEVER)
    }

    /// The polls that would have come by now, had their senders not been promised an answer. Each comes with its time.
    pub fn spared_polls(&mut self, now: Time) -> Vec<(NodeId, Time, Poll)> {
        if now < self.deadline() {
            return Vec::new();
        }
        let mut polls = Vec::with_capacity(self.table.len());
        for child in self.table.values_mut() {
            if let Some((due, digest)) = child.promise.take_if(|(due, _)| *due <= now) {
                let poll = Poll { attempt: 0, profile: None, heard: child.serial, bridge: false, digest: Some(digest) };
                polls.push((child.profile.id, due, poll));
            }
        }
        self.next_promise = self.table.values().filter_map(|child| child.promise).map(|(due, _)| due).min();
        polls
    }

    /// Keeps an order until its sleepy child has heard it.
    pub(super) fn hold(&mut self, id: NodeId, order: Order) {
        if let Some(child) = self.table.get_mut(&id)
            && child.orders.len() < if matches!(order, Order::Confirm { .. }) { MAX_CONFIRMATIONS } else { MAX_ORDERS }
            && !child.orders.contains(&order)
        {
            child.orders.push(order);
        }
    }

    pub(super) fn seeks(&mut self, id: NodeId) {
        self.table.get_mut(&id).into_iter().for_each(|child| (child.seeking, child.promise) = (true, None));
    }

    pub(super) fn remove(&mut self, id: NodeId) {
        self.table.remove(&id);
    }

    pub(super) fn start_round(&mut self, now: Time) {
        self.table.retain(|_, child| now - child.heard < ABSENCE);
    }

    /// This node was frozen for so long, which is no sleepy child's absence.
    pub(super) fn excuse(&mut self, span: Time) {
        self.table.values_mut().for_each(|child| child.heard = child.heard + span);
    }
}
