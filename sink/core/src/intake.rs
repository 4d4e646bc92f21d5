//! Readings on their way into the store. A sensor hears that its readings are stored only once they are.

use std::collections::BTreeMap;

use wakefield_proto::message::{Order, Readings};
use wakefield_proto::reading::Aggregate;
use wakefield_proto::units::{NodeId, Round};

use crate::outputs::{Batch, Reading};
use crate::sensors::SensorTable;

/// While the store is slow or failing, no more than this waits. Sensors keep their raw readings meanwhile.
const MAX_READINGS: usize = 1 << 20;
const MAX_AGGREGATES: usize = 1 << 16;

/// A batch that the store is working on.
#[derive(Debug)]
struct Storing {
    confirmations: Vec<(NodeId, Order)>,
    aggregates: Vec<(Round, u8, Aggregate)>,
}

#[derive(Debug, Default)]
pub(crate) struct Intake {
    readings: Vec<Reading>,
    confirmations: Vec<(NodeId, Order)>,
    aggregates: BTreeMap<(Round, u8), Aggregate>,
    storing: Option<Storing>,
}

impl Intake {
    pub fn take(&mut self, mut readings: Readings, table: &SensorTable, round: Round, boot: u32) {
        let is = |channel: u8, aggregate: bool| {
            table.rules().channels.get(usize::from(channel)).is_some_and(|it| it.aggregate == aggregate)
        };
        for (taken, channel, part) in readings.take_aggregates(boot, round).filter(|&(_, it, _)| is(it, true)) {
            self.merge(taken, channel, part);
        }
        // A sensor whose clock is far ahead is soon set right, and then drops what it had labelled so.
        readings.raw.retain(|batch| batch.readings.iter().all(|it| it.round.since(round) <= Readings::MAX_LEAD));
        for batch in readings.raw {
            // Without its card the sensor has no name yet. It will send again.
            let Some(description) = table.description(batch.sensor).filter(|_| self.readings.len() < MAX_READINGS)
            else {
                continue;
            };
            let count = batch.readings.len() as u32;
            match self.confirmations.last_mut() {
                // A sleeper's batch comes in several frames.
                Some((to, Order::Confirm { boot, first, count: earlier }))
                    if (*to, *boot, first.wrapping_add((*earlier).into()))
                        == (batch.sensor, batch.boot, batch.first) =>
                {
                    *earlier += count
                }
                _ => self
                    .confirmations
                    .push((batch.sensor, Order::Confirm { boot: batch.boot, first: batch.first, count })),
            }
            self.readings.extend(batch.readings.into_iter().filter(|it| is(it.channel, false)).map(|it| Reading {
                sensor: description.entry.name.clone(),
                round: it.round,
                channel: it.channel,
                value: it.value,
            }));
        }
    }

    pub fn is_storing(&self) -> bool {
        self.storing.is_some()
    }

    /// All that has arrived.
    pub fn batch(&mut self, round: Round) -> Batch {
        let aggregates: Vec<_> =
            std::mem::take(&mut self.aggregates).into_iter().map(|((round, it), sum)| (round, it, sum)).collect();
        self.storing =
            Some(Storing { confirmations: std::mem::take(&mut self.confirmations), aggregates: aggregates.clone() });
        Batch { readings: std::mem::take(&mut self.readings), aggregates, round, ..Batch::default() }
    }

    /// The confirmations to send. Aggregates that were not stored wait for the next batch, since no
    /// sensor will send them again.
    pub fn stored(&mut self, safely: bool) -> Vec<(NodeId, Order)> {
        match self.storing.take() {
            Some(batch) if safely => return batch.confirmations,
            Some(batch) => {
                batch.aggregates.into_iter().for_each(|(round, channel, part)| self.merge(round, channel, part))
            }
            None => {}
        }
        Vec::new()
    }

    fn merge(&mut self, round: Round, channel: u8, part: Aggregate) {
        self.aggregates.entry((round, channel)).and_modify(|whole| whole.merge(part)).or_insert(part);
        if self.aggregates.len() > MAX_AGGREGATES {
            self.aggregates.pop_first();
        }
    }
}
