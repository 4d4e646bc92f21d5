//! The sink's part against sensors that lie: it tests routes from end to end, and names every suspect.
//!
//! When a sensor stops reporting and no neighbour has given it up, the sink asks all who hears it. It follows the replies
//! up the claimed route, to the sensor that names a parent which is in touch. If that goes on and no report comes, that
//! sensor's route is false.

use std::collections::{BTreeMap, BTreeSet};

use wakefield_node_core::suspicion::{FarTime, Suspicions, TERM};
use wakefield_proto::fault::Lie;
use wakefield_proto::message::{Moment, Route, Suspicion};
use wakefield_proto::units::{NodeId, Time};

use crate::events::EventLog;
use crate::outputs::{EventKind, Standing};
use crate::root::Root;
use crate::sensors::{Age, Change, SensorTable};

/// The rounds in which a sensor must claim a route in vain, on links that are prompt and clean.
const PROOF: f32 = 4.0;
/// A sensor about which no reply comes is asked after for so many rounds.
const TRIES: u32 = 2;
/// The sensors that it asks after in one round.
const MOST_CASES: usize = 16;
/// A goal that stays missed has it ask after some of all who are silent: after so many rounds, twice as many and so on.
const FIRST_SEARCH: u32 = 4;

/// A sensor that is not in touch.
#[derive(Debug)]
struct Case {
    /// When it was opened, or a reply last came.
    renewed: Age,
    /// The rounds in which it claimed a parent that is in touch, each by its `weight`.
    strikes: f32,
}

#[derive(Debug, Default)]
pub(crate) struct Suspects {
    pub suspicions: Suspicions,
    cases: BTreeMap<NodeId, Case>,
    /// Those that have stopped reporting since routes were last judged.
    vanished: BTreeSet<NodeId>,
    /// What a round without a report proves: 1 on links that are prompt and clean.
    weight: f32,
    /// Rounds in a row that have missed the goal.
    missed: u32,
    /// Those that an event has told of.
    named: Vec<NodeId>,
}

impl Suspects {
    /// Follows the sink beacon.
    pub fn open_round(&mut self, now: Time, root: &mut Root, table: &SensorTable) {
        self.suspicions.start_round(now);
        self.suspicions.remind(now, &root.mesh, &mut root.radio, table.age);
        if !self.cases.is_empty() {
            let sensors = self.cases.keys().copied().collect();
            self.hear(now, root, table, Suspicion::Query { count: table.age, sensors });
        }
    }

    pub fn hear(&mut self, now: Time, root: &mut Root, table: &SensorTable, said: Suspicion) {
        for news in self.suspicions.hear(now, &root.mesh, &mut root.radio, said) {
            let Suspicion::Reply { count, sensor, parent } = news else { continue };
            let Some(case) = self.cases.get_mut(&sensor) else { continue };
            case.renewed = table.age;
            if is_in_touch(table, parent) {
                case.strikes += self.weight;
            } else if self.open_case(root, table, parent) {
                self.hear(now, root, table, Suspicion::Query { count, sensors: vec![parent] });
            }
        }
    }

    /// Whether a neighbour's time, which would be taken however far ahead it is if it `overrules`, still does.
    pub fn weigh_time(
        &mut self,
        now: Time,
        root: &mut Root,
        (from, moment, route): (NodeId, Moment, Option<Route>),
        overrules: bool,
    ) -> bool {
        let is_child = route.is_some_and(|it| it.parent == NodeId::SINK) && !root.radio.backhaul.contains(&from);
        let far = root.clock.far_lead(now, moment).map(|lead| FarTime { lead, is_child, overrules });
        self.suspicions.weigh_time(now, &root.mesh, &mut root.radio, from, far) && overrules
    }

    pub fn note_changes(&mut self, table: &SensorTable, changes: &[Change]) {
        let is_down = |sensor| table.get(sensor).is_some_and(|it| it.standing == Standing::Down);
        let gone = changes.iter().filter(|&&(sensor, before)| before == Standing::Awake && is_down(sensor));
        self.vanished.extend(gone.map(|&(sensor, _)| sensor));
    }

    /// For a network that has settled. A report may be `slack` rounds late.
    pub fn judge_routes(&mut self, now: Time, root: &mut Root, table: &SensorTable, slack: u32) {
        self.weight = 1.0 / root.radio.estimates.typical().powi(-2).max(slack as f32);
        for (sensor, case) in std::mem::take(&mut self.cases) {
            if is_in_touch(table, sensor) || self.suspicions.holds(sensor) {
                continue;
            } else if case.strikes + self.weight / 2.0 >= PROOF {
                self.suspicions.accuse(now, &root.mesh, &mut root.radio, sensor, Lie::Route);
            } else if table.age - case.renewed < TRIES * slack {
                self.cases.insert(sensor, case);
            }
        }
        for sensor in std::mem::take(&mut self.vanished) {
            let vanished = table.get(sensor).filter(|it| it.standing == Standing::Down && !it.spent);
            if vanished.and_then(|it| it.presence()).is_some_and(|it| is_in_touch(table, it.parent)) {
                self.open_case(root, table, sensor);
            }
        }
        self.missed = if table.watched() < table.full_goal() { self.missed.saturating_add(1) } else { 0 };
        if self.missed >= FIRST_SEARCH && self.missed.is_power_of_two() {
            let silent: Vec<_> = table.unaccounted_for().collect();
            let stride = silent.len().div_ceil(MOST_CASES / 2).max(1);
            for &sensor in silent.iter().skip(self.missed.ilog2() as usize % stride).step_by(stride) {
                self.open_case(root, table, sensor);
            }
        }
    }

    /// Shuts out those that have claimed more than their batteries hold, and tells of every new suspect, whoever found it.
    pub fn close_round(&mut self, now: Time, root: &mut Root, table: &mut SensorTable, events: &mut EventLog) {
        for sensor in std::mem::take(&mut table.overfull) {
            self.suspicions.accuse(now, &root.mesh, &mut root.radio, sensor, Lie::Battery);
        }
        self.named.retain(|&sensor| self.suspicions.holds(sensor));
        for (sensor, lie) in self.suspicions.suspects() {
            if !self.named.contains(&sensor) {
                self.named.push(sensor);
                let what = format!("is suspected of {}, and is shut out for up to {TERM} rounds", lie.in_words());
                events.about(root.clock.round(), table, EventKind::Suspect, &[sensor], &what);
            }
        }
    }

    /// Says whether it is a new one.
    fn open_case(&mut self, root: &Root, table: &SensorTable, sensor: NodeId) -> bool {
        let is_exempt = root.radio.backhaul.contains(&sensor) || self.suspicions.holds(sensor);
        let opens = !is_exempt && !self.cases.contains_key(&sensor) && self.cases.len() < MOST_CASES;
        self.cases.extend(opens.then_some((sensor, Case { renewed: table.age, strikes: 0.0 })));
        opens
    }
}

fn is_in_touch(table: &SensorTable, node: NodeId) -> bool {
    node == NodeId::SINK || table.get(node).is_some_and(|record| record.watching)
}
