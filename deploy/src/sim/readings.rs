//! Follows each reading of a simulation from its sensor to the sink's store.
//!
//! It remembers what is still on its way and forgets what has arrived, so a long run stays small.

use std::collections::{BTreeMap, HashMap};

use wakefield_proto::reading::Aggregate;
use wakefield_proto::units::{NodeId, Round};
use wakefield_sink::machine::Batch;

use crate::record::Deliveries;
use crate::scenario::Scenario;

/// Aggregates that are kept open to late parts. No fault that a run survives delays a part this long.
const OPEN_AGGREGATES: usize = 4096;

/// One round of an aggregated channel.
#[derive(Clone, Copy, Debug, Default)]
struct Pool {
    taken: u64,
    /// The bits of the values taken. While each value is a bit of its own, a sum shows a reading
    /// that was counted twice even when another is missing.
    tags: u64,
    counted: u64,
    sum: f64,
}

impl Pool {
    fn duplicates(&self) -> u64 {
        let tagged = u64::from(self.tags.count_ones()) == self.taken;
        let carried = tagged && u64::from((self.sum as u64).count_ones()) != self.counted;
        self.counted.saturating_sub(self.taken).max(u64::from(carried))
    }
}

/// The bit that a value is, if it is a whole power of two that sums keep exactly.
fn tag(value: f64) -> u64 {
    let whole = value as u64;
    if whole as f64 == value && whole.is_power_of_two() && whole < 1 << 50 { whole } else { 0 }
}

#[derive(Debug)]
pub(crate) struct Audit {
    sensors: HashMap<String, NodeId>,
    aggregated: Vec<bool>,
    /// Raw readings not stored yet: for a sensor, a channel and 64 rounds, a bit a round.
    on_the_way: BTreeMap<(NodeId, u8, u32), u64>,
    pools: BTreeMap<(Round, u8), Pool>,
    deliveries: Deliveries,
}

impl Audit {
    pub(super) fn new(scenario: &Scenario) -> Self {
        Self {
            sensors: scenario.nodes().map(|node| (scenario.name(node).to_owned(), node)).collect(),
            aggregated: scenario.rules.channels.iter().map(|channel| channel.aggregate).collect(),
            on_the_way: BTreeMap::new(),
            pools: BTreeMap::new(),
            deliveries: Deliveries::default(),
        }
    }

    pub(super) fn take(&mut self, sensor: NodeId, round: Round, channel: u8, value: f64) {
        if self.aggregated.get(usize::from(channel)) != Some(&true) {
            *self.on_the_way.entry((sensor, channel, round.0 / 64)).or_default() |= 1 << (round.0 % 64);
            return;
        }
        let pool = self.pools.entry((round, channel)).or_default();
        pool.taken += 1;
        pool.tags |= tag(value);
        if self.pools.len() > OPEN_AGGREGATES {
            self.pools.pop_first();
        }
    }

    pub(super) fn store(&mut self, batch: &Batch) {
        for reading in &batch.readings {
            let Some(&sensor) = self.sensors.get(&*reading.sensor) else { continue };
            let (key, bit) = ((sensor, reading.channel, reading.round.0 / 64), 1 << (reading.round.0 % 64));
            if let Some(bits) = self.on_the_way.get_mut(&key).filter(|bits| **bits & bit != 0) {
                self.deliveries.delivered += 1;
                *bits &= !bit;
                if *bits == 0 {
                    self.on_the_way.remove(&key);
                }
            }
        }
        batch.aggregates.iter().for_each(|&(round, channel, part)| self.merge(round, channel, part));
    }

    fn merge(&mut self, round: Round, channel: u8, part: Aggregate) {
        let forgotten = self.pools.len() >= OPEN_AGGREGATES && self.pools.range(..=(round, channel)).next().is_none();
        let mut twice = 0;
        if !forgotten {
            let pool = self.pools.entry((round, channel)).or_default();
            let before = pool.duplicates();
            pool.counted += u64::from(part.count);
            pool.sum += part.sum;
            twice = pool.duplicates().saturating_sub(before);
        }
        self.deliveries.delivered += u64::from(part.count).saturating_sub(twice);
        self.deliveries.duplicates += twice;
    }

    pub fn deliveries(&self) -> Deliveries {
        self.deliveries
    }

    /// The sensor and round of each raw reading that was taken and is not stored.
    pub fn undelivered(&self) -> impl Iterator<Item = (NodeId, Round)> + '_ {
        self.on_the_way.iter().flat_map(|(&(sensor, _, block), &bits)| {
            (0..64).filter(move |bit| bits >> bit & 1 == 1).map(move |bit| (sensor, Round(block * 64 + bit)))
        })
    }
}
