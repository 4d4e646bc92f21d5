//! What waits to go up the tree. It goes once a round, when the children have had their say.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use wakefield_proto::message::{CalmReport, Changes, Message, News, RawBatch, Readings, Report};
use wakefield_proto::reading::Aggregate;
use wakefield_proto::units::{NodeId, Round};

use crate::mesh::Subtree;

/// A card and a child table from each sensor of a very large subtree. The sink asks again for what is lost.
const MAX_NEWS: usize = 1 << 16;
/// Their sensors send again what is lost.
const MAX_BATCHES: usize = 1 << 15;
/// A few hundred rounds of aggregates wait for a route. After that the oldest go.
const MAX_AGGREGATES: usize = 1024;
/// Items in one message, so that one lost part does not hold up all the rest.
const CHUNK: usize = 64;
/// A batch with no reading of the last so many rounds is backlog, which gives way to all else.
const RECENT_ROUNDS: u32 = 8;

#[derive(Debug, Default)]
pub(crate) struct Uplink {
    aggregates: BTreeMap<(Round, u8), Aggregate>,
    raw: Vec<RawBatch>,
    news: VecDeque<News>,
    /// The children whose own reports have come in this round, and have not been passed on.
    reported: BTreeSet<NodeId>,
    /// The parent of its last own report, and that one's start.
    parent: Option<(NodeId, u32)>,
    /// That parent holds the subtree, so it is told only changes.
    in_step: bool,
    /// The hops down to its furthest descendant, by this round's reports and by the last's.
    heights: [u16; 2],
}

impl Uplink {
    pub fn start_round(&mut self) {
        self.heights = [0, self.heights[0]];
        self.reported.clear();
    }

    pub fn aggregate(&mut self, round: Round, channel: u8, part: Aggregate) {
        self.aggregates.entry((round, channel)).and_modify(|whole| whole.merge(part)).or_insert(part);
        if self.aggregates.len() > MAX_AGGREGATES {
            self.aggregates.pop_first();
        }
    }

    /// The sensor's first idea of the round was so far behind the network's. It has had no route, and so no children.
    pub fn postdate(&mut self, rounds: u32) {
        let aggregates = std::mem::take(&mut self.aggregates).into_iter();
        self.aggregates = aggregates.map(|((round, channel), part)| ((round + rounds, channel), part)).collect();
    }

    pub fn drop_after(&mut self, last: Round) {
        self.aggregates.retain(|&(round, _), _| round <= last);
    }

    pub fn height(&self) -> u16 {
        self.heights[0].max(self.heights[1])
    }

    pub fn tell(&mut self, news: News) {
        if self.news.len() == MAX_NEWS {
            self.news.pop_front();
        }
        self.news.push_back(news);
    }

    pub fn take_readings(&mut self, mut readings: Readings, round: Round, boot: u32) {
        readings.take_aggregates(boot, round).for_each(|(taken, channel, part)| self.aggregate(taken, channel, part));
        self.raw.extend(readings.raw.into_iter().take(MAX_BATCHES - self.raw.len()));
    }

    /// Returns the report's changes, which are the subtree's to take.
    pub fn take_report(&mut self, child: NodeId, report: Report) -> Option<Changes> {
        report.news.into_iter().for_each(|news| self.tell(news));
        self.heights[0] = self.heights[0].max(report.height.saturating_add(1));
        if !report.late && report.subtree.is_some() {
            self.reported.insert(child);
        }
        report.subtree
    }

    pub fn has_heard(&self, child: NodeId) -> bool {
        self.reported.contains(&child)
    }

    /// The node that it last reported to.
    pub fn parent(&self) -> Option<NodeId> {
        self.parent.map(|(id, _)| id)
    }

    /// The parent has to be told the whole subtree again.
    pub fn resync(&mut self) {
        self.in_step = false;
    }

    /// What this parent, in this start, does not know of the subtree. It is `None` if a `late` report can do without.
    pub fn changes(&mut self, subtree: &mut Subtree, parent: (NodeId, u32), late: bool) -> Option<Changes> {
        // A new parent waits for the sensor's own report, which names it.
        if late && self.parent != Some(parent) {
            return None;
        }
        let whole = !(self.in_step && self.parent == Some(parent));
        (self.parent, self.in_step) = (Some(parent), true);
        Some(subtree.take_changes(whole)).filter(|it| !late || whole || !(it.present.is_empty() && it.gone.is_empty()))
    }

    /// Without a route, others' raw readings are left for them to send again, and the parent will forget the subtree.
    pub fn skip_report(&mut self) {
        self.raw = Vec::new();
        self.resync();
    }

    /// The readings of backlog that wait to go on.
    pub fn backlog(&self, round: Round) -> usize {
        self.raw.iter().filter(|batch| is_backlog(batch, round)).map(|batch| batch.readings.len()).sum()
    }

    /// Everything, as messages for a parent in its start `boot`. The last one has the `subtree`'s changes. Of the backlog
    /// it takes about `room` readings, the newest. Their sensors send the others again, and more slowly.
    pub fn flush(
        &mut self,
        (subtree, late): (Option<Changes>, bool),
        (own_raw, mut room): (Vec<RawBatch>, usize),
        boot: u32,
        sent: Round,
    ) -> Vec<Message> {
        self.reported.clear();
        let (mut messages, height) = (Vec::new(), self.height());
        let mut aggregates: Vec<_> =
            std::mem::take(&mut self.aggregates).into_iter().map(|((round, it), sum)| (round, it, sum)).collect();
        self.raw.extend(own_raw);
        let mut backlog: Vec<_> = self.raw.extract_if(.., |batch| is_backlog(batch, sent)).collect();
        backlog.sort_by_key(|batch| Reverse(newest(batch)));
        backlog.retain(|batch| {
            let left = room.saturating_sub(batch.readings.len());
            std::mem::replace(&mut room, left) > 0
        });
        // The lists' room goes too: as a network starts, each relay passes on its whole branch.
        let mut raw = std::mem::take(&mut self.raw).into_iter().peekable();
        while !aggregates.is_empty() || raw.peek().is_some() {
            let (aggregates, raw) = (std::mem::take(&mut aggregates), raw.by_ref().take(CHUNK).collect());
            messages.push(Message::Readings(Readings { boot, sent, aggregates, raw }));
        }
        for raw in backlog.chunks(CHUNK) {
            messages.push(Message::Readings(Readings { boot, sent, aggregates: Vec::new(), raw: raw.to_vec() }));
        }
        while self.news.len() > CHUNK {
            messages.push(Message::Report(Report {
                height,
                late,
                subtree: None,
                news: self.news.drain(..CHUNK).collect(),
            }));
        }
        if subtree.is_some() || !self.news.is_empty() {
            messages.push(Message::Report(Report {
                height,
                late,
                subtree,
                news: std::mem::take(&mut self.news).into(),
            }));
        }
        if let [Message::Readings(readings), Message::Report(report)] = &mut messages[..]
            && readings.raw.len() <= 1
            && let Some(calm) = CalmReport::of(report)
        {
            // Longer readings may go in parts, for which the report must not wait.
            return vec![Message::ReadingsAndReport(std::mem::take(readings), calm)];
        }
        messages
    }
}

fn newest(batch: &RawBatch) -> Round {
    batch.readings.last().map_or(Round(0), |reading| reading.round)
}

fn is_backlog(batch: &RawBatch, round: Round) -> bool {
    round.since(newest(batch)) > RECENT_ROUNDS
}
