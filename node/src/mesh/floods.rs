//! Notices that spread through a neighbourhood, and the ways back to the heads that sent them.

use std::collections::BTreeMap;

use rand::Rng;
use wakefield_proto::message::{Bounds, Flood, Message, Notice};
use wakefield_proto::random::Stream;
use wakefield_proto::units::{NodeId, Time};

use super::Radio;

/// Far enough to cross two clusters whose radios reach a fraction of their sight.
pub(super) const MAX_HOPS: u8 = 24;
/// A node waits up to this before it passes a flood on, to hear whether others have.
const HESITATION: Time = Time::rounds(0.012);
/// In a crowd, a node that has heard this many copies adds nothing by sending another.
const ENOUGH_COPIES: u8 = 3;
const FLOOD_MEMORY: Time = Time::rounds(4.0);
/// Heads announce themselves again within this time.
const WAY_MEMORY: Time = Time::rounds(64.0);
const MAX_REMEMBERED: usize = 4096;

#[derive(Clone, Copy, Debug)]
struct Way {
    next: NodeId,
    since: Time,
}

#[derive(Debug, Default)]
pub(super) struct Floods {
    /// By origin and serial: when it was first heard, and how often since.
    seen: BTreeMap<(NodeId, u32), (Time, u8)>,
    waiting: Vec<(Time, Flood)>,
    ways: BTreeMap<NodeId, Way>,
}

impl Floods {
    /// Says whether the flood is news. If so, it is passed on as long as it is near its ground.
    pub fn hear(&mut self, now: Time, radio: &Radio, from: NodeId, flood: &Flood, rng: &mut Stream) -> bool {
        if flood.origin == radio.id || self.seen.len() >= MAX_REMEMBERED {
            return false;
        }
        let (_, copies) = self.seen.entry((flood.origin, flood.serial)).or_insert((now, 0));
        *copies = copies.saturating_add(1);
        if *copies > 1 {
            return false;
        }
        if flood.notice == Notice::Head {
            self.learn(now, flood.origin, from);
        }
        let reach = radio.antenna.place.zip(radio.antenna.range).map(|(place, range)| Bounds::around(place, range));
        if flood.hops < MAX_HOPS && reach.is_none_or(|reach| reach.meets(&flood.bounds)) {
            let due = now + Time(rng.random_range(0..HESITATION.0));
            self.waiting.push((due, Flood { hops: flood.hops + 1, ..flood.clone() }));
        }
        true
    }

    pub fn tick(&mut self, now: Time, radio: &mut Radio, crowded: bool) {
        for (_, flood) in self.waiting.extract_if(.., |(due, _)| *due <= now) {
            let copies = self.seen.get(&(flood.origin, flood.serial)).map_or(0, |&(_, copies)| copies);
            if !crowded || copies < ENOUGH_COPIES {
                radio.send_once(None, &Message::Flood(flood));
            }
        }
    }

    pub fn deadline(&self) -> Time {
        self.waiting.iter().map(|&(due, _)| due).min().unwrap_or(Time::NEVER)
    }

    pub fn start_round(&mut self, now: Time) {
        self.seen.retain(|_, (since, _)| now - *since < FLOOD_MEMORY);
        self.ways.retain(|_, way| now - way.since < WAY_MEMORY);
    }

    /// The neighbour that leads towards a head.
    pub fn way_to(&self, head: NodeId) -> Option<NodeId> {
        self.ways.get(&head).map(|way| way.next)
    }

    pub fn learn(&mut self, now: Time, head: NodeId, next: NodeId) {
        if self.ways.len() < MAX_REMEMBERED {
            self.ways.insert(head, Way { next, since: now });
        }
    }
}
