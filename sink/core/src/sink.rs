//! The sink's round. It opens with the sink beacon, and closes with what the reports add up to.

use std::collections::VecDeque;

use wakefield_cluster_head::root::{Alarm, Epochs, Turn};
use wakefield_node_core::clock::Say;
use wakefield_node_core::duty::{Duty, Heed};
use wakefield_node_core::link::Heard;
use wakefield_node_core::mesh::{Reply, Subtree, clusterless};
use wakefield_proto::machine::{Input, Machine, Output};
use wakefield_proto::message::{Advice, Hello, Legacy, Message, Need, News, Parcel, Poll, Report, SinkBeacon, Stamp};
use wakefield_proto::random::{Stream, stream};
use wakefield_proto::reason::Reason;
use wakefield_proto::setup::SinkSetup;
use wakefield_proto::units::{NodeId, Time};

use crate::connect::Field;
use crate::epochs::{self, AwakeSet, Planning};
use crate::events::EventLog;
use crate::formation::Formation;
use crate::intake::Intake;
use crate::outputs::{Batch, EventKind, SinkEffect, SinkState, View};
use crate::policy::{self, Policy};
use crate::root::Root;
use crate::sensors::{self, SensorTable};
use crate::suspects::Suspects;

/// The sink beacon comes a little into the round, when sensors whose clocks lag have begun it too.
const SINK_BEACON_PHASE: Time = Time::rounds(0.025);
/// After the last reports, and in time for a release to reach the whole field within the round.
const CLOSE_PHASE: Time = Time::rounds(0.88);
/// A restarted sink listens for the network's time for so many rounds before it imposes its own.
const LISTENING_ROUNDS: u32 = 3;
/// A first set that has not taken over by then may be held up by a liar.
const STARTING_ROUNDS: u32 = 64;

/// What comes next in the sink's round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Next {
    /// After a restart: so many rounds in which it only listens for the network's time.
    Listening(u32),
    SinkBeacon,
    Close,
    Round,
}

/// The mains-powered node that gathers the readings.
#[derive(Debug)]
pub struct Sink {
    root: Root,
    next: Next,
    table: SensorTable,
    formation: Formation,
    policy: Box<dyn Policy>,
    epochs: Epochs<AwakeSet>,
    /// That of the last tree.
    alpha: f64,
    alarm: Alarm,
    intake: Intake,
    suspects: Suspects,
    events: EventLog,
    rng: Stream,
    effects: VecDeque<SinkEffect>,
}

impl Sink {
    /// Starts the sink, afresh or from what it stored. The driver stores [`Self::state`] before it
    /// sends anything.
    pub fn new(setup: SinkSetup, stored: Option<SinkState>) -> Self {
        let restarted = stored.is_some();
        let state = stored.unwrap_or_default();
        let boot = state.boots.saturating_add(1);
        let mut events = EventLog::default();
        let text = if restarted { "the sink started again" } else { "the sink started" };
        events.tell(state.round, EventKind::Started, text.into());
        Self {
            root: Root::new(&setup, boot, state.round),
            next: if restarted { Next::Listening(LISTENING_ROUNDS) } else { Next::SinkBeacon },
            formation: Formation::Empty,
            policy: policy::of(setup.rules.policy),
            epochs: Epochs::new(if state.price.is_finite() { state.price.max(0.0) } else { 0.0 }),
            alpha: 1.0,
            alarm: Alarm::new(setup.rules.settings.clone()),
            table: SensorTable::new(setup.rules, setup.deployed, state.sensors)
                .with_gateways(setup.gateways)
                .with_losses(state.losses),
            intake: Intake::default(),
            suspects: Suspects::default(),
            events,
            rng: stream(setup.seed, "sink", boot.into()),
            effects: VecDeque::new(),
        }
    }

    pub fn state(&self) -> SinkState {
        let (boots, round, price) = (self.root.radio.boot, self.root.clock.round(), self.epochs.price);
        SinkState { boots, round, price, sensors: self.table.entries(), losses: self.table.losses() }
    }

    /// On the mains, it always listens.
    pub fn duty(&self) -> Duty {
        Duty {
            opens: self.root.clock.window_opens(),
            seconds: self.root.radio.schedule.seconds(),
            listens: true,
            scans: true,
        }
    }

    /// Answers [`SinkEffect::Store`]: whether the batch is safely stored.
    pub fn stored(&mut self, now: Time, safely: bool) {
        self.table.revised |= !safely;
        let confirmations = self.intake.stored(safely).into_iter();
        self.send_down(now, confirmations.filter_map(|(to, order)| self.table.parcel(to, order)).collect());
    }

    /// Hands over what has arrived but is in no batch yet, for a driver that is about to stop.
    pub fn last_batch(&mut self) -> Batch {
        Batch { state: Some(self.state()), ..self.intake.batch(self.root.clock.round()) }
    }

    /// Takes time in step with the number of sensors.
    pub fn view(&self) -> View {
        let share = |points: u64| points as f64 / self.table.coverable().max(1) as f64;
        View {
            round: self.root.clock.round(),
            coverage: share(self.table.watched()),
            best_coverage: share(self.table.within_reach()),
            epoch: self.epochs.released,
            price: self.epochs.price,
            alpha: self.alpha,
            sensors: self.table.iter().map(sensors::view).collect(),
            gateways: self.table.gateways().map(sensors::view).collect(),
            missing: self.table.missing().cloned().collect(),
            lost: self.table.lost,
            suspects: (self.suspects.suspicions.suspects())
                .filter_map(|(id, lie)| Some((self.table.name(id)?.clone(), lie)))
                .collect(),
        }
    }

    fn keep_time(&mut self, now: Time) {
        self.root.mesh.note_time(now);
        if self.root.clock.advance(now) {
            self.root.radio.schedule.start_round(self.root.clock.round());
            self.root.mesh.start_round(now, &mut self.root.radio);
            self.root.radio.tidy(now);
            self.next = match self.next {
                Next::Listening(rounds @ 2..) => Next::Listening(rounds - 1),
                _ => Next::SinkBeacon,
            };
        }
    }

    fn is_listening(&self) -> bool {
        matches!(self.next, Next::Listening(_))
    }

    /// The rounds by which a report may be late.
    fn slack(&self) -> u32 {
        self.root.radio.silence_limit().as_rounds() as u32
    }

    fn deadline(&self) -> Time {
        let phase = match self.next {
            Next::SinkBeacon => SINK_BEACON_PHASE,
            Next::Close => CLOSE_PHASE,
            Next::Listening(_) | Next::Round => Time::ROUND,
        };
        self.root.clock.at(phase)
    }

    fn tick(&mut self, now: Time) {
        self.root.radio.tick(now);
        if self.root.mesh.tick(now, &mut self.root.radio) && !self.is_listening() {
            self.suspects.suspicions.tell(now, &self.root.mesh, &mut self.root.radio);
            self.root.offer();
        }
        match self.next {
            _ if now < self.deadline() => {}
            Next::SinkBeacon => self.open_round(now),
            Next::Close => self.close_round(now),
            Next::Listening(_) | Next::Round => {}
        }
    }

    fn open_round(&mut self, now: Time) {
        self.next = Next::Close;
        self.table.age = self.table.age.saturating_add(1);
        let stamp = Stamp { root: NodeId::SINK, boot: self.root.radio.boot, count: self.table.age };
        let need = self.alarm.need(&self.table.outlook(self.root.clock.round()));
        let legacy = Legacy {
            price: (self.epochs.price as f32).min(f32::MAX),
            coverable: self.table.most_coverable(),
            adrift: 0,
        };
        self.root.beacon = SinkBeacon::new(stamp, self.epochs.name, self.epochs.stage(), need, legacy);
        self.root.radio.schedule.steer(&self.root.beacon);
        self.root.radio.act_alone(now);
        self.root.greet(now);
        self.suspects.open_round(now, &mut self.root, &self.table);
        let mut parcels = epochs::orders(&self.epochs, &*self.policy, &self.table);
        parcels.extend(self.table.questions());
        self.send_down(now, parcels);
    }

    fn close_round(&mut self, now: Time) {
        self.next = Next::Round;
        let round = self.root.clock.round();
        self.root.mesh.prune(now, &self.root.radio, None);
        self.follow_tree();
        self.root.mesh.subtree.iter().for_each(|presence| self.table.take_presence(presence));
        self.table.take_own_children(&self.root.mesh.sleepy_children.notes());
        let mut changes = self.table.close_round(round, self.slack());
        self.events.close_round(round, &self.table, &changes, self.formation != Formation::Formed);
        changes.retain(|&(id, _)| !self.root.radio.backhaul.contains(&id));
        self.formation.close_round(&self.table, &changes, &*self.policy);
        self.suspects.note_changes(&self.table, &changes);
        if self.is_settled() {
            let slack = self.slack();
            self.suspects.judge_routes(now, &mut self.root, &self.table, slack);
        }
        self.suspects.close_round(now, &mut self.root, &mut self.table, &mut self.events);
        if self.formation == Formation::Formed && self.policy.steers() {
            self.steer(now);
        }
        self.effects.extend(self.events.take_events().into_iter().map(SinkEffect::Event));
        self.effects.push_back(SinkEffect::RoundEnded(round));
        // The batch comes last, so that the store can write all of the round at once.
        if !self.intake.is_storing() {
            let state = std::mem::take(&mut self.table.revised).then(|| self.state());
            let batch = self.intake.batch(round);
            let in_touch = self.formation != Formation::Empty || batch.readings.len() + batch.aggregates.len() > 0;
            let moment = in_touch.then(|| self.root.clock.moment(now));
            self.effects.push_back(SinkEffect::Store(Batch { state, moment, ..batch }));
        }
    }

    /// Whether a late report is suspicious. While the first set is chosen, or any takes over, many are awake and late, and
    /// flooded queries would make them later.
    fn is_settled(&self) -> bool {
        let is_starting = self.policy.steers() && self.epochs.released == 0 && self.table.age <= STARTING_ROUNDS;
        self.formation == Formation::Formed && !is_starting && self.epochs.committed().is_none()
    }

    /// Moves the alarm and the epoch on by a round.
    fn steer(&mut self, now: Time) {
        let round = self.root.clock.round();
        let outlook = self.table.outlook(round);
        let mut wake_all = self.alarm.close_round(&outlook, self.slack());
        let calm = !self.alarm.is_waking_all();
        let planning = &mut Planning {
            policy: &mut *self.policy,
            table: &self.table,
            field: &|| Field::new(&self.table, self.root.radio.antenna, &self.root.radio.estimates.shares()),
            rng: &mut self.rng,
            falls_short: false,
        };
        match (!wake_all).then(|| self.epochs.close_round(&outlook, calm, planning)).flatten() {
            Some(Turn::Began) if planning.falls_short => {
                wake_all = outlook.misses_anyone && self.alarm.call_wake_all(&outlook)
            }
            Some(Turn::Released) => self.release(now),
            Some(Turn::Began) | None => {}
        }
        // Those that are awake then take their new parents as the next round starts.
        if let Some((set, _)) = self.epochs.committed().filter(|&(_, since)| since == outlook.age) {
            self.alpha = set.alpha;
            self.send_down(now, epochs::orders(&self.epochs, &*self.policy, &self.table));
        }
        if wake_all {
            self.epochs.suspend();
            let text = "every sleeper in reach is woken to look for the goal";
            self.events.tell(round, EventKind::WakeAll, text.into());
        }
    }

    fn release(&mut self, now: Time) {
        self.root.beacon.stage = self.epochs.stage();
        self.root.greet(now);
        let Some((set, _)) = self.epochs.serving() else { return };
        self.table.release(|id| set.parents.contains_key(&id));
        self.table.revised = true;
        let text = format!("epoch {} begins with {} awake", self.epochs.released, set.parents.len());
        self.events.tell(self.root.clock.round(), EventKind::Switched, text);
    }

    fn send_down(&mut self, now: Time, parcels: Vec<Parcel>) {
        self.root.mesh.deliver(now, &mut self.root.radio, parcels, Subtree::way_to);
    }

    fn receive(&mut self, now: Time, from: NodeId, bytes: &[u8], beacon: bool) {
        if self.suspects.suspicions.shuts_out(from) {
            return;
        }
        let Heard::Message(message) = self.root.mesh.receive(now, &mut self.root.radio, from, bytes, &mut self.rng)
        else {
            return;
        };
        match message {
            Message::Hello(hello) => self.hear_hello(now, from, hello, beacon),
            Message::Probe => self.root.answer_probe(now, from),
            Message::Poll(poll) if !self.is_listening() => self.answer_poll(now, from, poll),
            Message::Readings(readings) => {
                self.intake.take(readings, &self.table, self.root.clock.round(), self.root.radio.boot)
            }
            Message::Report(report) => self.take_report(now, from, report),
            Message::Suspicion(said) => self.suspects.hear(now, &mut self.root, &self.table, said),
            Message::ReadingsAndReport(readings, report) => {
                self.intake.take(readings, &self.table, self.root.clock.round(), self.root.radio.boot);
                self.take_report(now, from, report.whole());
            }
            _ => {}
        }
    }

    fn hear_hello(&mut self, now: Time, from: NodeId, hello: Hello, beacon: bool) {
        if let Some(moment) = hello.clock.filter(|&it| self.root.radio.schedule.hear(it, hello.window) != Heed::Stale) {
            let Root { clock, radio, beacon, .. } = &mut self.root;
            radio.pace.note_travel(clock.travel(now, moment));
            // Until a sensor has reported, nobody has its time from this start of the sink. The sink's never goes back.
            let overrules =
                self.formation == Formation::Empty || (beacon.stamp.follows_a_restart() && !clock.agrees(now, moment));
            let overrules = self.suspects.weigh_time(now, &mut self.root, (from, moment, hello.route), overrules);
            let clock = &mut self.root.clock;
            if overrules {
                clock.catch_up(now, moment);
            } else if clock.agrees(now, moment) || moment.0 > clock.moment(now).0 {
                clock.hear(now, from, moment, Say::Witness);
            }
            if self.is_listening() {
                self.next = Next::SinkBeacon;
            }
        }
        self.root.mesh.hear_hello(now, &mut self.root.radio, from, hello, beacon);
    }

    fn answer_poll(&mut self, now: Time, from: NodeId, poll: Poll) {
        let (need, considered) = (self.root.beacon.need, clusterless::are_wanted(self.root.beacon));
        let sees = self.table.description(from).is_some_and(|description| !description.footprint.is_empty());
        let headless = considered && sees && self.policy.leaves_it_to_heads();
        let wake = if need == Need::WakeAll { Some(Reason::WakeAll) } else { headless.then_some(Reason::NoHead) };
        let rehome = clusterless::should_rehome(self.root.beacon, self.root.clock.round(), self.table.age);
        let advice = if rehome { Advice::Seek } else { Advice::Stay };
        let reply = Reply { clock: self.root.clock.moment(now), cluster: None, advice, wake, next_poll: None };
        self.root.mesh.answer_poll(now, &mut self.root.radio, from, poll, reply);
    }

    /// Tells the table how the tree has changed.
    fn follow_tree(&mut self) {
        let (changes, slack) = (self.root.mesh.subtree.take_changes(false), self.slack());
        changes.present.into_iter().for_each(|presence| self.table.take_presence(presence));
        changes.gone.into_iter().for_each(|id| self.table.take_absence(id, slack));
    }

    fn take_report(&mut self, now: Time, from: NodeId, report: Report) {
        if let Some(changes) = report.subtree {
            self.root.mesh.take_changes(now, &mut self.root.radio, from, changes);
            self.follow_tree();
        }
        for news in report.news {
            match news {
                News::Card(card) => {
                    self.events.compare_card(self.root.clock.round(), &self.table, &card);
                    self.table.take_card(*card);
                }
                News::ChildTable(child_table) => self.table.take_child_table(child_table),
                News::Links { sensor, hears } => self.table.take_links(sensor, hears),
                News::Plan { head, epoch, pass, sensors } if epoch == self.epochs.name => {
                    self.policy.take_plan(head, pass, sensors)
                }
                News::Plan { .. } => {}
                News::Hole { sensor, empty } => self.table.take_hole(sensor, empty),
                News::Woke { head, sensor } => self.events.woke(head, sensor),
            }
        }
    }
}

impl Machine for Sink {
    type Effect = SinkEffect;

    fn handle(&mut self, now: Time, input: Input<'_>) {
        let ack = self.root.radio.note_input(now, input);
        self.keep_time(now);
        match input {
            Input::Sent(_) => ack.into_iter().for_each(|(from, bytes)| self.receive(now, from, &bytes, false)),
            Input::Tick => self.tick(now),
            Input::Datagram { from: NodeId::SINK, .. } | Input::Beacon { from: NodeId::SINK, .. } => {}
            Input::Datagram { from, bytes } => self.receive(now, from, bytes, false),
            Input::Beacon { from, bytes } => self.receive(now, from, bytes, true),
        }
    }

    fn poll(&mut self) -> Output<SinkEffect> {
        self.root.radio.poll().or_else(|| self.effects.pop_front().map(Output::Effect)).unwrap_or_else(|| {
            Output::WakeAt(self.deadline().min(self.root.mesh.deadline()).min(self.root.radio.deadline()))
        })
    }

    fn hears_beacons(&self) -> bool {
        true
    }
}
