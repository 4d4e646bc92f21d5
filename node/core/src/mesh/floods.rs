//! Notices that spread through a neighbourhood, and the ways back to the heads that sent them.

use rand::Rng;
use wakefield_proto::message::{Bounds, Flood, Message, Notice};
use wakefield_proto::random::Stream;
use wakefield_proto::units::{Metres, NodeId, Time};

use crate::link::Radio;
use crate::sorted_map::SortedMap;

/// Far enough to cross two clusters whose radios reach a fraction of their sight.
const MAX_HOPS: u8 = 24;
/// In dense mode, hops are as long as the radio's range, so a few reach every cluster that overlaps.
const MAX_HOPS_IN_DENSE_MODE: u8 = 2;
/// How far from its ground a detour may lead, in radio ranges.
const DETOUR_RANGES: f64 = 3.0;
/// A node waits up to this before it passes a flood on, to hear whether others have.
const HESITATION: Time = Time::rounds(0.012);
/// In a crowd, a node that has heard this many copies adds nothing by sending another.
const ENOUGH_COPIES: u32 = 3;
/// In dense mode only about this many neighbours consider passing a flood on. Counting copies is not
/// enough there: on a slow network they come too late to be counted.
pub(super) const FORWARDERS: u32 = 7;

/// The length allowed for a way that was learnt from mail, which does not say how far it has come.
const RETRACED_HOPS: u8 = 6;
/// Longer than any copy of a flood is on its way.
const FLOOD_MEMORY: Time = Time::rounds(4.0);
/// Heads announce themselves again within this time.
const WAY_MEMORY: Time = Time::rounds(64.0);
/// Far more than any neighbourhood makes, so that only a faulty node meets it.
const MAX_REMEMBERED: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub(super) struct Way {
    pub next: NodeId,
    /// The nodes between this one and the head.
    pub hops: u8,
    /// That of the flood which laid it; `None` if it retraces mail.
    serial: Option<u32>,
    since: Time,
}

#[derive(Debug, Default)]
pub(super) struct Floods {
    /// Heads' notices may go a long way round. Sums are right only if all heads that share ground have met.
    pub detours: bool,
    /// By origin and serial: when it was first heard, and how often since.
    seen: SortedMap<(NodeId, u32), (Time, u8)>,
    waiting: Vec<(Time, Flood)>,
    ways: SortedMap<NodeId, Way>,
}

impl Floods {
    /// Says whether the flood is news. If so, it is passed on as long as it is near its ground.
    /// `dense` gives the number of awake neighbours, if they are very many.
    pub fn hear(
        &mut self,
        now: Time,
        radio: &Radio,
        (from, flood): (NodeId, &Flood),
        dense: impl FnOnce() -> Option<u32>,
        rng: &mut Stream,
    ) -> bool {
        if flood.origin == radio.id || self.seen.len() >= MAX_REMEMBERED {
            return false;
        }
        if flood.notice == Notice::Head {
            self.lay(flood.origin, Way { next: from, hops: flood.hops, serial: Some(flood.serial), since: now });
        }
        let (_, copies) = self.seen.get_or_insert_with((flood.origin, flood.serial), || (now, 0));
        *copies = copies.saturating_add(1);
        if *copies > 1 {
            return false;
        }

        let ranges = if self.detours && flood.notice == Notice::Head { DETOUR_RANGES } else { 1.0 };
        let reach = radio
            .antenna
            .place
            .zip(radio.antenna.range)
            .map(|(place, range)| Bounds::around(place, Metres(range.0 * ranges)));
        let dense = dense();
        let drawn = dense.is_none_or(|count| rng.random_ratio(FORWARDERS.min(count), count));
        let most = if dense.is_some() { MAX_HOPS_IN_DENSE_MODE } else { MAX_HOPS };
        if drawn && flood.hops < most && reach.is_none_or(|reach| reach.meets(&flood.bounds)) {
            let due = now + Time(rng.random_range(0..HESITATION.0 * if dense.is_some() { 4 } else { 1 }));
            self.waiting.push((due, Flood { hops: flood.hops + 1, ..flood.clone() }));
        }
        true
    }

    pub fn tick(&mut self, now: Time, radio: &mut Radio, crowded: bool, repeats: u32) {
        for (_, flood) in self.waiting.extract_if(.., |(due, _)| *due <= now) {
            let copies = self.seen.get(&(flood.origin, flood.serial)).map_or(0, |&(_, copies)| copies);
            if !crowded || u32::from(copies) < ENOUGH_COPIES * repeats {
                radio.send_copies(None, &Message::Flood(flood), repeats);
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

    pub fn way_to(&self, head: NodeId) -> Option<Way> {
        self.ways.get(&head).copied()
    }

    /// Mail from a head whose flood never came shows a way back to it.
    pub fn retrace(&mut self, now: Time, head: NodeId, next: NodeId) {
        self.lay(head, Way { next, hops: RETRACED_HOPS, serial: None, since: now });
    }

    /// Takes a way from a newer flood, or a shorter one from the same. On a slow network the first copy
    /// to come has often gone a long way round.
    fn lay(&mut self, head: NodeId, way: Way) {
        let better = self.ways.get(&head).is_none_or(|old| match (old.serial, way.serial) {
            (Some(old_serial), Some(serial)) if serial == old_serial => way.hops < old.hops,
            (Some(old_serial), Some(serial)) => serial.wrapping_sub(old_serial) < 1 << 31,
            (_, serial) => serial.is_some(),
        });
        if better && self.ways.len() < MAX_REMEMBERED {
            self.ways.insert(head, way);
        }
    }
}
