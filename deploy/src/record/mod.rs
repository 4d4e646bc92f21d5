//! The record of a run, kept alike under both drivers: what really happened, round by round.

mod deliveries;
mod folder;
mod reach;
mod roll;
mod summary;
#[cfg(test)]
mod tests;
mod truth;

use std::collections::BTreeMap;
use std::path::Path;

pub(crate) use deliveries::{Deliveries, missing_readings};
use folder::Folder;
pub(crate) use folder::{BatteryLine, READINGS, RoundLine, Run, SUMMARY, fresh_folder};
pub(crate) use reach::Topology;
pub(crate) use roll::Roll;
use summary::OutOfReach;
pub(crate) use summary::{Readings, Summary, Yardstick, percent};
pub(crate) use truth::{Note, Truth};
use wakefield_node::transport::Traffic;
use wakefield_proto::fault::Role;
use wakefield_proto::units::{NodeId, Round};

use crate::scenario::Scenario;
use crate::timeline::{Action, Roster, Timeline};

/// Batteries are noted this many rounds apart, or a hundredth of the rounds so far if that is more.
const BATTERY_SPACING: u32 = 10;

/// Takes a driver's notes, and turns them into a run's folder and its summary.
#[derive(Debug)]
pub(crate) struct Recorder {
    truth: Truth,
    /// Notes for rounds after the open one.
    early: BTreeMap<Round, Vec<Note>>,
    /// Its `rounds` is the number of the open round.
    summary: Summary,
    /// Awake sensors, added up over all rounds and over those that met the goal.
    awake_rounds: u64,
    awake_rounds_at_goal: u64,
    writer: Option<Writer>,
}

impl Recorder {
    /// Without a folder, nothing is written.
    pub fn create(scenario: &Scenario, folder: Option<&Path>) -> anyhow::Result<Self> {
        let writer = folder.map(|path| Writer::create(path, scenario)).transpose()?;
        let mut truth = Truth::new(scenario);
        let summary = Summary {
            format: folder::FORMAT,
            seed: scenario.seed,
            policy: scenario.rules.policy,
            sensors: scenario.sensors.len(),
            goal: scenario.rules.watch.goal,
            always_on_bound: truth.always_on_bound(),
            ..Summary::default()
        };
        Ok(Self { truth, early: BTreeMap::new(), summary, awake_rounds: 0, awake_rounds_at_goal: 0, writer })
    }

    pub fn truth(&self) -> &Truth {
        &self.truth
    }

    /// The open round, which is also the number of rounds closed.
    pub fn round(&self) -> Round {
        Round(self.summary.rounds)
    }

    /// Notes something that happened in `round`. If that is closed, it counts for the open one.
    #[inline]
    pub fn note(&mut self, round: Round, note: Note) {
        if round > self.round() {
            return self.early.entry(round).or_default().push(note);
        }
        if let (Note::Fault(Action::Announce(words)), Some(writer)) = (&note, &mut self.writer) {
            writer.faults.push(words.clone());
        }
        self.truth.apply(note);
    }

    /// Records the open round as the notes leave it, and opens the next.
    pub fn close_round(&mut self) -> anyhow::Result<()> {
        let round = self.round();
        let changed = self.truth.settle();
        self.count(round.0);
        if let Some(writer) = &mut self.writer {
            writer.write(round.0, changed, &self.truth)?;
        }
        self.summary.rounds += 1;
        // Notes that came early must not be applied after those that come on time.
        let next = self.round();
        self.early.remove(&next).into_iter().flatten().for_each(|note| self.note(next, note));
        Ok(())
    }

    fn count(&mut self, round: u32) {
        let (summary, truth) = (&mut self.summary, &mut self.truth);
        let (coverage, awake) = (truth.coverage(), truth.awake_count() as u64);
        self.awake_rounds += awake;
        let mut possible = coverage;
        if truth.meets_goal(coverage) {
            summary.lifetime += 1;
            summary.formed_at.get_or_insert(round);
            summary.last_met = Some(round);
            self.awake_rounds_at_goal += awake;
        } else {
            possible = truth.possible_coverage();
        }
        summary.out_of_reach = (!truth.meets_goal(possible)).then(|| {
            let spell = summary.out_of_reach.unwrap_or(OutOfReach { since: round, possible, reached: coverage });
            OutOfReach { possible: spell.possible.max(possible), reached: spell.reached.max(coverage), ..spell }
        });
        if summary.half_death.is_none() {
            let empty = truth.sensors().filter(|&sensor| truth.is_empty(sensor)).count();
            summary.first_death = summary.first_death.or((empty > 0).then_some(round));
            summary.half_death = (empty > 0 && 2 * empty >= summary.sensors).then_some(round);
        }
    }

    /// Notes what the links of a real run carried.
    pub fn carried(&mut self, traffic: Traffic) {
        self.summary.wire = Some(traffic);
    }

    /// Makes the rounds closed so far visible to readers of the folder.
    pub fn flush(&mut self) -> anyhow::Result<()> {
        self.writer.as_mut().map_or(Ok(()), |writer| writer.folder.flush())
    }

    /// Whether the scenario's rounds are done. Without that number, whether the sensors that are
    /// alive or due to restart would give no coverage even if all woke.
    pub fn is_over(&mut self, timeline: &Timeline) -> bool {
        if let Some(rounds) = self.truth.scenario().rounds {
            return self.summary.rounds >= rounds;
        }
        self.summary.rounds > 0
            && self.truth.possible_coverage() == 0.0
            && timeline.lasting().is_some_and(|lasting| self.truth.coverage_in_prospect(&lasting) == 0.0)
    }

    /// Ends the record with the last round closed.
    pub fn finish(self, deliveries: Deliveries) -> anyhow::Result<Summary> {
        let Self { truth, mut summary, .. } = self;
        let Deliveries { delivered, duplicates } = deliveries;
        summary.readings = Readings { delivered, duplicates, ..Readings::default() };
        for state in truth.sensors().map(|sensor| truth.state(sensor)) {
            summary.readings.taken += state.taken;
            summary.readings.dropped += state.dropped;
            summary.readings.failed += state.failed;
            summary.energy = summary.energy + state.spent;
            summary.energy_left += state.energy_left;
        }
        summary.mean_awake = self.awake_rounds as f64 / f64::from(summary.rounds.max(1));
        summary.mean_awake_at_goal =
            (summary.lifetime > 0).then(|| self.awake_rounds_at_goal as f64 / f64::from(summary.lifetime));
        if let Some(writer) = self.writer {
            writer.finish(&summary, &truth)?;
        }
        Ok(summary)
    }
}

/// Decides which rounds get a line in the folder.
#[derive(Debug)]
struct Writer {
    folder: Folder,
    /// The last line written, without what it said of changes.
    last: RoundLine,
    /// Each sensor's head as the lines so far give it.
    clusters: Vec<Option<NodeId>>,
    /// Announcements that wait for the open round's line.
    faults: Vec<String>,
    last_batteries: Option<u32>,
}

impl Writer {
    fn create(path: &Path, scenario: &Scenario) -> anyhow::Result<Self> {
        let (folder, clusters) = (Folder::create(path, scenario)?, vec![None; scenario.sensors.len()]);
        Ok(Self { folder, last: RoundLine::default(), clusters, faults: Vec::new(), last_batteries: None })
    }

    fn write(&mut self, round: u32, changed: bool, truth: &Truth) -> anyhow::Result<()> {
        if self.last_batteries.is_none_or(|last| round - last >= BATTERY_SPACING.max(round / 100)) {
            self.write_batteries(round, truth)?;
        }
        if !changed {
            return Ok(());
        }
        let mut line = RoundLine { round: self.last.round, ..standing(truth) };
        (line.joined, line.faults) = (self.joined(truth), std::mem::take(&mut self.faults));
        if round == 0 || line != self.last {
            (line.round, line.format) = (round, (round == 0).then_some(folder::FORMAT));
            self.folder.add_round(&line)?;
            self.last = RoundLine { format: None, joined: BTreeMap::new(), faults: Vec::new(), ..line };
        }
        Ok(())
    }

    fn joined(&mut self, truth: &Truth) -> BTreeMap<String, Option<String>> {
        let name = |node| truth.scenario().name(node).to_owned();
        let changes = truth.sensors().zip(&mut self.clusters).filter_map(|(sensor, known)| {
            let head = truth.cluster(sensor);
            (std::mem::replace(known, head) != head).then(|| (name(sensor), head.map(name)))
        });
        changes.collect()
    }

    fn write_batteries(&mut self, round: u32, truth: &Truth) -> anyhow::Result<()> {
        let to_the_millijoule = |sensor| (truth.state(sensor).energy_left.0 * 1000.0).round() / 1000.0;
        self.last_batteries = Some(round);
        self.folder.add_batteries(&BatteryLine { round, joules: truth.sensors().map(to_the_millijoule).collect() })
    }

    fn finish(mut self, summary: &Summary, truth: &Truth) -> anyhow::Result<()> {
        if let Some(round) = summary.rounds.checked_sub(1) {
            if self.last.round != round {
                self.last.round = round;
                self.folder.add_round(&self.last)?;
            }
            if self.last_batteries != Some(round) {
                self.write_batteries(round, truth)?;
            }
        }
        self.folder.finish(summary)
    }
}

/// The part of a line that says how the network stands.
fn standing(truth: &Truth) -> RoundLine {
    let scenario = truth.scenario();
    let name = |node| scenario.name(node).to_owned();
    let moved = scenario.nodes().filter_map(|node| {
        let place =
            truth.topology().antenna(node).place.filter(|&place| Some(place) != scenario.antenna(node).place)?;
        Some((name(node), [place.x, place.y]))
    });
    RoundLine {
        awake: truth.in_role(Role::Awake).map(name).collect(),
        heads: truth.in_role(Role::Head).map(name).collect(),
        down: scenario.nodes().filter(|&node| truth.is_down(node)).map(name).collect(),
        parent: truth.sensors().filter_map(|node| truth.parent(node).map(|up| (name(node), name(up)))).collect(),
        coverage: truth.coverage(),
        unrouted: truth.in_role(Role::Awake).filter(|&node| !truth.has_route(node)).map(name).collect(),
        paused: scenario.nodes().filter(|&node| truth.is_paused(node)).map(name).collect(),
        moved: moved.collect(),
        ..RoundLine::default()
    }
}
