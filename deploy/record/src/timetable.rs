//! Turns timed faults into what a testbed must do at the start of each round.
//!
//! Faults may overlap. Whenever one starts or ends, the timetable works out how every node should
//! now be, and hands over the difference.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rand::seq::SliceRandom;
use wakefield_formats::BadInput;
use wakefield_node_core::medium::{AirFaults, Loss, Partition};
use wakefield_proto::fault::{Fault, Lie, TimedFault, Victims};
use wakefield_proto::random::stream;
use wakefield_proto::units::{Joules, NodeId, Point, Round};
use wakefield_scenario::check_fault_among;

use crate::action::{Action, Request};
use crate::roster::Roster;

/// The most victims that an announcement names.
const NAMED_VICTIMS: usize = 8;

#[derive(Debug)]
enum Pending {
    /// One of the scenario's.
    Start(TimedFault),
    /// One that a user has asked for, and which is due at once.
    Inject(TimedFault),
    /// Ends this node's crashes and pauses, and restarts it if it was killed.
    Release(NodeId),
    Heal,
}

/// A fault that has started, with its victims drawn.
#[derive(Debug)]
struct Struck {
    timed: TimedFault,
    victims: BTreeSet<NodeId>,
    /// Whoever injected it may end it.
    is_injected: bool,
}

/// How a set of faults leaves the nodes and the air.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Conditions {
    crashed: BTreeSet<NodeId>,
    paused: BTreeSet<NodeId>,
    places: BTreeMap<NodeId, Point>,
    rates: BTreeMap<NodeId, f64>,
    lies: BTreeMap<NodeId, Lie>,
    pub air: Arc<AirFaults>,
}

impl Conditions {
    /// Where two faults set one thing, such as a place, the later one wins.
    fn under<'a>(faults: impl Iterator<Item = &'a Struck>) -> Self {
        let (mut conditions, mut air) = (Self::default(), AirFaults::default());
        for Struck { timed, victims, .. } in faults {
            match timed.fault {
                Fault::Crash(_) => conditions.crashed.extend(victims),
                Fault::Pause(_) => conditions.paused.extend(victims),
                Fault::Partition { one_way, .. } => air.partitions.push(Partition { side: victims.clone(), one_way }),
                Fault::Loss { share, burst } => air.losses.push(Loss { share, burst }),
                Fault::Delay(delay) => air.delay = air.delay.max(delay),
                Fault::Duplicate(share) => air.duplicate = air.duplicate.max(share),
                Fault::Move { to, .. } => conditions.places.extend(victims.iter().map(|&node| (node, to))),
                Fault::Skew { rate, .. } => conditions.rates.extend(victims.iter().map(|&node| (node, rate))),
                Fault::Lie { about, .. } => conditions.lies.extend(victims.iter().map(|&node| (node, about))),
                Fault::Drain { .. } => {}
            }
        }
        conditions.paused = &conditions.paused - &conditions.crashed;
        Self { air: Arc::new(air), ..conditions }
    }

    pub fn stops(&self, node: NodeId) -> bool {
        self.crashed.contains(&node) || self.paused.contains(&node)
    }
}

/// The faults of one run: those to come and those in force.
#[derive(Debug)]
pub struct Timetable {
    seed: u64,
    sink_alias: Option<String>,
    /// In the order that they were made.
    waiting: Vec<Pending>,
    struck: Vec<Struck>,
    /// Faults started so far. Each draws its victims from a stream of its own.
    started: u64,
    /// What the testbed has been told to bring about.
    applied: Conditions,
    /// The rounds in which a fault was due and found no victim.
    pub(crate) in_vain: Vec<Round>,
    /// Drains that wait for their victim to run again.
    owed: Vec<(NodeId, Option<Joules>)>,
}

impl Timetable {
    /// `sink_alias` is what the user's files call the sink.
    pub fn new(seed: u64, faults: &[TimedFault], sink_alias: Option<String>) -> Self {
        Self {
            seed,
            sink_alias,
            waiting: faults.iter().cloned().map(Pending::Start).collect(),
            struck: Vec::new(),
            started: 0,
            applied: Conditions::default(),
            in_vain: Vec::new(),
            owed: Vec::new(),
        }
    }

    /// Accepts a request that is made in `round`, for the next [`Self::advance`] to carry out.
    pub fn accept(&mut self, request: Request, round: Round, roster: &impl Roster) -> Result<(), BadInput> {
        match request {
            Request::Inject { fault, rounds } => {
                let (fault, until) = (self.check(&fault, roster)?, rounds.map(|rounds| round + rounds));
                if let Some(until) = until.filter(|&until| until <= round) {
                    return Err(BadInput::new(format!("the fault starts in round {round} but ends in round {until}")));
                }
                self.waiting.push(Pending::Inject(TimedFault { fault, at: round, until }));
            }
            Request::Restart { nodes } => {
                if let Fault::Crash(Victims::Named(names)) = self.check(&Fault::Crash(Victims::Named(nodes)), roster)? {
                    let named = roster.nodes().filter(|&node| names.iter().any(|name| name == roster.name(node)));
                    self.waiting.extend(named.map(Pending::Release));
                }
            }
            Request::Heal {} => self.waiting.push(Pending::Heal),
        }
        Ok(())
    }

    /// Accepts a request, and says what to do about it at once.
    pub fn obey(&mut self, request: Request, round: Round, roster: &impl Roster) -> Result<Vec<Action>, BadInput> {
        self.accept(request, round, roster)?;
        Ok(self.advance(round, roster))
    }

    fn check(&self, fault: &Fault, roster: &impl Roster) -> Result<Fault, BadInput> {
        let alias = self.sink_alias.as_deref().map(|alias| (alias, NodeId::SINK));
        let names = roster.nodes().map(|node| (roster.name(node), node)).chain(alias).collect();
        let gateways = roster.nodes().filter(|&node| roster.is_gateway(node)).collect();
        check_fault_among(fault, names, gateways, roster.nodes().any(|node| roster.home(node).is_some()))
    }

    /// The faults in force, in words. One whose victims have all been released is over.
    pub fn in_force(&self, roster: &impl Roster) -> Vec<String> {
        let until = |struck: &Struck| struck.timed.until.map(|round| format!(", until round {round}"));
        let words = |struck: &Struck| struck.describe(roster) + &until(struck).unwrap_or_default();
        self.struck.iter().filter(|struck| struck.is_at_work()).map(words).collect()
    }

    /// What will never end, or `None` while a move or a repair that may join the field up is still to come.
    pub(crate) fn lasting(&self) -> Option<Conditions> {
        let is_move = |timed: &TimedFault| matches!(timed.fault, Fault::Move { .. });
        let moves_back = self.struck.iter().any(|struck| is_move(&struck.timed) && struck.timed.until.is_some());
        let for_good = self.struck.iter().filter(|struck| struck.timed.until.is_none() && !struck.is_injected);
        let awaited = |pending: &Pending| !matches!(pending, Pending::Start(timed) if !is_move(timed));
        (!moves_back && !self.waiting.iter().any(awaited)).then(|| Conditions::under(for_good))
    }

    /// What to do as `round` starts, in order.
    pub fn advance(&mut self, round: Round, roster: &impl Roster) -> Vec<Action> {
        let mut actions = Vec::new();
        self.end(|timed| timed.until.is_some_and(|until| until <= round), roster, &mut actions);
        let due = |pending: &mut Pending| !matches!(pending, Pending::Start(timed) if timed.at > round);
        for pending in self.waiting.extract_if(.., due).collect::<Vec<_>>() {
            match pending {
                Pending::Start(timed) => self.start(timed, false, roster, &mut actions),
                Pending::Inject(timed) => self.start(timed, true, roster, &mut actions),
                Pending::Release(node) => self.lift_from(node, roster, &mut actions),
                Pending::Heal => self.end(|_| true, roster, &mut actions),
            }
        }
        if !actions.is_empty() {
            self.bring_about(roster, &mut actions);
        }
        actions
    }

    fn start(&mut self, timed: TimedFault, is_injected: bool, roster: &impl Roster, actions: &mut Vec<Action>) {
        let struck = Struck { victims: self.draw(&timed.fault, roster), timed, is_injected };
        actions.push(Action::Announce(struck.describe(roster)));
        self.in_vain.extend((!struck.is_at_work()).then_some(struck.timed.at));
        match struck.timed.fault {
            Fault::Drain { joules, .. } => self.owed.extend(struck.victims.iter().map(|&node| (node, joules))),
            _ => self.struck.push(struck),
        }
    }

    fn end(&mut self, over: impl Fn(&TimedFault) -> bool, roster: &impl Roster, actions: &mut Vec<Action>) {
        let ended = self.struck.extract_if(.., |struck| over(&struck.timed)).filter(Struck::is_at_work);
        actions.extend(ended.map(|struck| Action::Announce(format!("over: {}", struck.describe(roster)))));
    }

    fn lift_from(&mut self, node: NodeId, roster: &impl Roster, actions: &mut Vec<Action>) {
        for struck in &mut self.struck {
            if matches!(struck.timed.fault, Fault::Crash(_) | Fault::Pause(_)) {
                struck.victims.remove(&node);
            }
        }
        actions.push(Action::Announce(format!("release {}", roster.name(node))));
        if roster.was_killed(node) && !actions.contains(&Action::Restart(node)) {
            self.applied.crashed.remove(&node);
            self.applied.paused.remove(&node);
            self.applied.rates.remove(&node);
            self.applied.lies.remove(&node);
            actions.push(Action::Restart(node));
        }
    }

    fn draw(&mut self, fault: &Fault, roster: &impl Roster) -> BTreeSet<NodeId> {
        self.started += 1;
        let (mut pool, count) = match fault.victims() {
            None => return BTreeSet::new(),
            Some(Victims::Named(names)) => {
                let names: BTreeSet<&str> = names.iter().map(String::as_str).collect();
                return roster.nodes().filter(|&node| names.contains(roster.name(node))).collect();
            }
            Some(&Victims::Count { role, count }) => (roster.in_role(role).collect::<Vec<_>>(), count as usize),
            Some(&Victims::Share { role, share }) => {
                let pool: Vec<NodeId> = roster.in_role(role).collect();
                // Any share at all strikes at least one.
                let count = ((share * pool.len() as f64).round() as usize).max(usize::from(share > 0.0));
                (pool, count)
            }
        };
        pool.shuffle(&mut stream(self.seed, "victims", self.started));
        pool.into_iter().take(count).collect()
    }

    fn bring_about(&mut self, roster: &impl Roster, actions: &mut Vec<Action>) {
        let wanted = Conditions::under(self.struck.iter());
        let applied = &mut self.applied;
        if wanted.air != applied.air {
            applied.air = Arc::clone(&wanted.air);
            actions.push(Action::Air(Arc::clone(&wanted.air)));
        }
        for node in roster.nodes() {
            if roster.is_gone(node) && !actions.contains(&Action::Restart(node)) {
                continue;
            }
            let (crashed, paused) = (wanted.crashed.contains(&node), wanted.paused.contains(&node));
            if crashed && applied.crashed.insert(node) {
                applied.paused.remove(&node);
                applied.rates.remove(&node);
                applied.lies.remove(&node);
                actions.push(Action::Crash(node));
            } else if !crashed && applied.crashed.remove(&node) {
                actions.push(Action::Restart(node));
            } else if !paused && applied.paused.remove(&node) {
                actions.push(Action::Resume(node));
            }
            if applied.stops(node) {
                continue;
            }
            if set(&mut applied.places, node, wanted.places.get(&node)) {
                let place = wanted.places.get(&node).copied().or(roster.home(node));
                actions.extend(place.map(|place| Action::Move(node, place)));
            }
            if set(&mut applied.rates, node, wanted.rates.get(&node)) {
                actions.push(Action::Skew(node, wanted.rates.get(&node).copied().unwrap_or(1.0)));
            }
            if set(&mut applied.lies, node, wanted.lies.get(&node)) {
                actions.push(Action::Lie(node, wanted.lies.get(&node).copied()));
            }
            let drains = self.owed.extract_if(.., |&mut (victim, _)| victim == node);
            actions.extend(drains.map(|(_, joules)| Action::Drain(node, joules)));
            if paused && applied.paused.insert(node) {
                actions.push(Action::Pause(node));
            }
        }
    }
}

/// Sets or clears a node's entry, and says whether that changed it.
fn set<T: Copy + PartialEq>(map: &mut BTreeMap<NodeId, T>, node: NodeId, value: Option<&T>) -> bool {
    let before = match value {
        Some(&value) => map.insert(node, value),
        None => map.remove(&node),
    };
    before.as_ref() != value
}

impl Struck {
    fn is_at_work(&self) -> bool {
        self.timed.fault.victims().is_none() || !self.victims.is_empty()
    }

    fn describe(&self, roster: &impl Roster) -> String {
        let names: Vec<&str> = self.victims.iter().take(NAMED_VICTIMS).map(|&node| roster.name(node)).collect();
        let who = match self.victims.len() {
            0 => "nobody".to_owned(),
            count if count > names.len() => format!("{} and {} more", names.join(", "), count - names.len()),
            _ => names.join(", "),
        };
        match self.timed.fault {
            Fault::Crash(_) => format!("crash {who}"),
            Fault::Pause(_) => format!("pause {who}"),
            Fault::Partition { one_way: false, .. } => format!("partition {who}"),
            Fault::Partition { one_way: true, .. } => format!("partition {who}, one way"),
            Fault::Loss { share, burst: None } => format!("lose {:.0}% of datagrams", share * 100.0),
            Fault::Loss { share, burst: Some(burst) } => {
                format!("lose {:.0}% of datagrams, in runs of {burst}", share * 100.0)
            }
            Fault::Delay(delay) => format!("delay datagrams by up to {}", humantime::format_duration(delay)),
            Fault::Duplicate(share) => format!("duplicate {:.0}% of datagrams", share * 100.0),
            Fault::Drain { joules: None, .. } => format!("drain {who}"),
            Fault::Drain { joules: Some(joules), .. } => format!("drain {} J from {who}", joules.0),
            Fault::Move { to, .. } => format!("move {who} to ({}, {})", to.x, to.y),
            Fault::Skew { rate, .. } => format!("skew {who} to rate {rate}"),
            Fault::Lie { about, .. } => format!("lie by {who}, about {}", about.name()),
        }
    }
}
