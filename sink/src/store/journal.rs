//! What a running sink reads back from its store: the course of the run, and the rows after a cursor.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use anyhow::Result;
use rusqlite::{Row, params};
use serde::{Deserialize, Serialize};
use wakefield_proto::setup::Channel;
use wakefield_proto::units::{Joules, Round};

use super::reader::{Reader, StoredAggregate, StoredReading, Totals};
use super::schema;
use crate::page::{Course, Span, Trace};

/// A row of the table `belief`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Belief {
    pub round: Round,
    pub coverage: f64,
    pub awake: usize,
    pub alive: usize,
    pub energy: Joules,
}

/// The serial of the last row taken from each table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Cursor {
    pub reading: u64,
    pub aggregate: u64,
    pub event: u64,
}

/// A row of the table `event`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StoredEvent {
    pub round: Round,
    pub kind: String,
    pub text: String,
    pub sensors: Vec<String>,
    pub serial: u64,
}

impl Reader {
    /// The first `limit` events whose serial is above `serial`.
    pub fn events_after(&self, serial: u64, limit: u32) -> Result<Vec<StoredEvent>> {
        let query = "SELECT round, kind, text, sensors, serial FROM event WHERE serial > ? ORDER BY serial LIMIT ?";
        self.rows(query, params![serial, limit], |row| {
            Ok(StoredEvent {
                round: Round(row.get(0)?),
                kind: row.get(1)?,
                text: row.get(2)?,
                sensors: serde_json::from_str(row.get_ref(3)?.as_str()?)?,
                serial: row.get(4)?,
            })
        })
    }

    /// The first `limit` raw readings whose serial is above `serial`.
    pub fn readings_after(&self, serial: u64, limit: u32) -> Result<Vec<StoredReading>> {
        self.select_readings("WHERE serial > ? ORDER BY serial LIMIT ?", params![serial, limit])
    }

    /// The first `limit` aggregates whose serial is above `serial`. One that grows gets a new serial.
    pub fn aggregates_after(&self, serial: u64, limit: u32) -> Result<Vec<StoredAggregate>> {
        self.select_aggregates("WHERE serial > ? ORDER BY serial LIMIT ?", params![serial, limit])
    }

    /// A sensor's last `limit` readings on a channel, oldest first.
    pub(crate) fn latest_readings(&self, sensor: &str, channel: &str, limit: u32) -> Result<Vec<StoredReading>> {
        let clauses = "WHERE sensor = ? AND channel = ? ORDER BY round DESC LIMIT ?";
        let mut readings = self.select_readings(clauses, params![sensor, channel, limit])?;
        readings.reverse();
        Ok(readings)
    }

    /// The cursor that has taken every row.
    pub(crate) fn end(&self) -> Result<Cursor> {
        let last = |table: &str| -> Result<u64> {
            let mut select = self.db.prepare_cached(&format!("SELECT coalesce(max(serial), 0) FROM {table}"))?;
            Ok(select.query_row([], |row| row.get(0))?)
        };
        Ok(Cursor { reading: last("reading")?, aggregate: last("aggregate")?, event: last("event")? })
    }

    /// Totals for a sink that cannot wait for every reading to be counted. Only the aggregates are, and
    /// only if the caller does not know their count.
    pub(crate) fn running_totals(&self, aggregated: Option<u64>) -> Result<Totals> {
        let count = || self.db.query_row("SELECT coalesce(sum(count), 0) FROM aggregate", [], |row| row.get(0));
        let (aggregated, repeats) = (aggregated.map_or_else(count, Ok)?, self.kept(schema::REPEATS)?.unwrap_or(0));
        Ok(Totals { raw: self.end()?.reading, aggregated, repeats, duplicates: 0 })
    }

    /// What the sink believed in these rounds, in spans of `step`.
    pub(crate) fn course(&self, rounds: &RangeInclusive<Round>, step: u32) -> Result<Course> {
        let column = |name: &str| {
            self.spans(&format!("avg({name}), min({name}), max({name}) FROM belief WHERE"), None, rounds, step)
        };
        Ok(Course {
            coverage: column("coverage")?,
            awake: column("awake")?,
            alive: column("alive")?,
            energy: column("energy")?,
        })
    }

    /// Each channel's values in these rounds, in spans of `step`.
    #[doc(hidden)]
    pub fn traces(&self, channels: &[Channel], rounds: &RangeInclusive<Round>, step: u32) -> Result<Vec<Trace>> {
        let trace = |channel: &Channel| {
            let selection = match channel.aggregate {
                true => "sum(sum) / sum(count), min(min), max(max) FROM aggregate WHERE channel = ? AND",
                false => "avg(value), min(value), max(value) FROM reading WHERE channel = ? AND",
            };
            Ok(Trace {
                channel: channel.name.clone(),
                spans: self.spans(selection, Some(&channel.name), rounds, step)?,
            })
        };
        channels.iter().map(trace).collect()
    }

    /// Each sensor's raw readings, in spans of `step` rounds.
    #[doc(hidden)]
    pub fn traces_by_sensor(&self, step: u32) -> Result<BTreeMap<String, Vec<Trace>>> {
        let query = "SELECT max(round), avg(value), min(value), max(value), sensor, channel FROM reading
                     GROUP BY sensor, channel, round / ? ORDER BY sensor, channel, 1";
        let mut sensors = BTreeMap::<String, Vec<Trace>>::new();
        for (span, sensor, channel) in self.rows(query, [step], |row| Ok((span(row)?, row.get(4)?, row.get(5)?)))? {
            let traces = sensors.entry(sensor).or_default();
            match traces.last_mut() {
                Some(trace) if trace.channel == channel => trace.spans.extend(span),
                _ => traces.push(Trace { channel, spans: Vec::from_iter(span) }),
            }
        }
        Ok(sensors)
    }

    /// Selects a mean, a least and a most for each span. One query for each follows the index, where
    /// grouping would sort the table in a temporary file, which a read-only container cannot make.
    fn spans(
        &self,
        selection: &str,
        channel: Option<&str>,
        rounds: &RangeInclusive<Round>,
        step: u32,
    ) -> Result<Vec<Span>> {
        let (query, mut spans) = (format!("SELECT max(round), {selection} round BETWEEN ? AND ?"), Vec::new());
        let (Round(from), Round(to)) = (*rounds.start(), *rounds.end());
        for first in (from - from % step..=to).step_by(step as usize) {
            let (first, last) = (first.max(from), first.saturating_add(step - 1).min(to));
            let found = match channel {
                Some(channel) => self.rows(&query, params![channel, first, last], span),
                None => self.rows(&query, [first, last], span),
            };
            spans.extend(found?.into_iter().flatten());
        }
        Ok(spans)
    }
}

/// Reads a round, a mean, a least and a most; `None` where the values were not numbers.
fn span(row: &Row) -> Result<Option<Span>> {
    Ok(match (row.get(1)?, row.get(2)?, row.get(3)?) {
        (Some(mean), Some(least), Some(most)) => Some(Span::new(Round(row.get(0)?), mean, least, most)),
        _ => None,
    })
}
