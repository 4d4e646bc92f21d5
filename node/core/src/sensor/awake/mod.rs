//! An awake sensor: its round, and which of its parts takes each message and order.

mod hellos;
mod polls;
mod reporting;
mod vetting;
mod watching;

use hellos::Hellos;
use polls::Polls;
use vetting::Vetting;
use wakefield_proto::message::{Hello, Message, Order, Profile, Report, Route, SinkBeacon};
use wakefield_proto::reading::Aggregate;
use wakefield_proto::reason::Reason;
use wakefield_proto::units::{NodeId, Round, Time};
use watching::{Loss, Silence};

use super::device::{Device, TimeNews, TimeOf};
use super::policy::{self, Intent, Policy};
use super::stack::{CHECK_PHASE, Change, Chore, Formation, Origin, READY_PHASE, Reach, Router, Scene, Stack};
use super::timers::Timers;
use crate::clock::Say;
use crate::duty::is_time_to_scan;
use crate::link::Heard;
use crate::prefetch::{Hint, prefetch};

/// In dense mode, a sensor keeps any working parent for its first rounds: it will probably sleep soon.
const CONTENT_ROUNDS: u32 = 64;
/// The sink beacon should have come by this phase, and so much later for each hop. It is not awaited past the last.
const GREET_PHASE: Time = Time::rounds(0.12);
const HOP_LAG: Time = Time::rounds(0.001);
const LAST_GREET_PHASE: Time = Time::rounds(0.19);
/// Time enough for a probe sent at the check to be answered, and for another parent before the report.
const REROUTE_PHASE: Time = Time::rounds(0.5);
/// What comes from below before this phase is left over from the last round.
const LEFT_OVER_PHASE: Time = Time::rounds(0.5);
/// Late reports that come within this time go on together. That also bounds how many are sent.
const GATHERING: Time = Time::rounds(0.05);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Timer {
    /// The sink beacon should have come: say hello without it.
    Greet,
    /// Ask after the neighbours that it depends on, and give up those long silent.
    Check,
    /// Last chance to find another parent before reporting.
    Reroute,
    /// Report, if the children have.
    Ready,
    /// Report, whether or not the children have.
    Deadline,
    /// Pass on what came too late for the report.
    Late,
}

#[derive(Debug)]
pub(super) struct Awake {
    stack: Stack,
    policy: Box<dyn Policy>,
    hellos: Hellos,
    polls: Polls,
    vetting: Vetting,
    timers: Timers<Timer, 6>,
    /// What the log last said.
    logged: Option<Reason>,
}

impl Awake {
    /// `orders` are those that woke it.
    pub fn new(now: Time, device: &mut Device, origin: Origin, orders: &[Order]) -> Self {
        let policy = if device.setup.gateway {
            Box::new(policy::Gateway)
        } else {
            policy::named(device.rules().policy, device.setup.id)
        };
        let formation = if policy.has_epochs() { Formation::Forming } else { Formation::UnderWay };
        let mut awake = Self {
            stack: Stack::new(now, device, origin, formation),
            policy,
            hellos: Hellos::default(),
            polls: Polls::default(),
            vetting: Vetting::default(),
            timers: Timers::new([
                Timer::Greet,
                Timer::Check,
                Timer::Reroute,
                Timer::Ready,
                Timer::Deadline,
                Timer::Late,
            ]),
            logged: None,
        };
        for &order in orders {
            awake.stack.at(now, device).obey(order);
            awake.policy.obey(order);
        }
        awake
    }

    pub fn parent(&self) -> Option<NodeId> {
        self.stack.router.parent
    }

    pub fn cluster(&self) -> Option<NodeId> {
        self.policy.cluster()
    }

    /// A branch goes to sleep from its tip, or the readings there would have no way to the sink.
    pub fn may_sleep(&self, now: Time, device: &Device) -> bool {
        let carries = || self.stack.dependent_child(now, device).is_some();
        let holds = || !device.queue.is_empty() && self.stack.is_outlying(now);
        self.policy.intent(&self.stack, device.round()) == Intent::Rest
            && !device.mailbox.wants_to_sense()
            && (self.stack.router.route.is_none() || !(carries() || holds()))
    }

    pub fn scans(&self, device: &Device) -> bool {
        is_time_to_scan(self.stack.adrift(), device.setup.id)
    }

    /// An exchange keeps the radio on, and so does a raw reading until the sink has confirmed it.
    pub fn is_listening(&self, device: &Device) -> bool {
        !self.policy.is_between_slots() || device.radio.is_busy() || !device.queue.is_empty()
    }

    pub fn prefetch(&self, hint: Hint) {
        match hint {
            Hint::Parts => prefetch(self),
            Hint::Tables => self.stack.mesh.neighbours.prefetch(),
            Hint::Neighbour(id) => self.stack.mesh.neighbours.get(id).into_iter().for_each(prefetch),
        }
        if !matches!(hint, Hint::Parts) {
            prefetch(&*self.policy);
        }
    }

    pub fn note_time(&mut self, now: Time) {
        self.stack.mesh.note_time(now);
    }

    pub fn aggregate(&mut self, round: Round, channel: u8, value: f64) {
        self.stack.uplink.aggregate(round, channel, Aggregate::of(value));
    }

    /// The sensor has been carried away from where `before` puts it, and leaves a hole there.
    pub fn moved(&mut self, now: Time, device: &mut Device, before: Profile) {
        self.stack.mesh.neighbours.measure_from(&device.radio.antenna);
        self.stack.mesh.profile_due = true;
        watching::declare_hole(&mut self.stack.at(now, device), &mut *self.policy, before, Loss::Moved);
    }

    pub fn start_round(&mut self, now: Time, device: &mut Device) {
        self.stack.start_round(now, device);
        let switched = self.stack.sink_beacons.start_round();
        if switched {
            self.stack.mesh.neighbours.remove_leaving(self.stack.router.parent);
            self.stack.told.refresh();
        }
        let node = &mut self.stack.at(now, device);
        self.hellos.start_round(node);
        self.policy.start_round(node, switched);
        watching::watch_battery(node, &mut *self.policy);
        self.route(now, device, Router::start_round);
        if let Some(beacon) = self.stack.sink_beacons.early.take() {
            self.hear_sink(now, device, beacon);
            self.route(now, device, Router::update);
        }
        self.set_timers(device);
        self.log_reason(now, device);
    }

    pub fn deadline(&self, device: &Device) -> Time {
        let own = self.timers.next().min(self.policy.deadline());
        own.min(self.stack.mesh.deadline()).min(device.radio.deadline()).min(device.clock.at(Time::ROUND))
    }

    pub fn tick(&mut self, now: Time, device: &mut Device) {
        device.radio.tick(now);
        if self.stack.mesh.tick(now, &mut device.radio) {
            polls::offer(&mut self.stack.at(now, device), &*self.policy);
        }
        self.polls.tick(&mut self.stack.at(now, device), &*self.policy);
        loop {
            let policy_due = self.policy.deadline();
            match self.timers.expire(now.min(policy_due)) {
                Some(Timer::Greet) => self.greet_at_the_latest(now, device),
                Some(Timer::Check) => self.check(now, device),
                Some(Timer::Reroute) => self.reroute(now, device),
                Some(Timer::Ready) => self.get_ready(now, device),
                Some(Timer::Deadline) => self.report(now, device),
                Some(Timer::Late) => reporting::pass_on(&mut self.stack.at(now, device)),
                None if policy_due <= now && policy_due != Time::NEVER => {
                    self.policy.tick(&mut self.stack.at(now, device));
                    self.lead(now, device);
                }
                None => return,
            }
        }
    }

    pub fn receive(&mut self, now: Time, device: &mut Device, from: NodeId, bytes: &[u8], beacon: bool) {
        let message = match self.stack.mesh.receive(now, &mut device.radio, from, bytes, &mut device.rng) {
            Heard::Message(message) => message,
            Heard::Ack if self.stack.router.route.is_none_or(|route| route.parent != from) => {
                return self.reconsider_route(now, device, from);
            }
            Heard::Ack | Heard::Life | Heard::Noise => return,
        };
        let node = &mut self.stack.at(now, device);
        match message {
            Message::Hello(hello) => self.hear_hello(now, device, from, hello, beacon),
            Message::Probe => {
                let (status, profile) = (hellos::status(node, &*self.policy), node.device.profile());
                node.stack.mesh.answer_probe(now, &mut node.device.radio, from, status, profile);
            }
            Message::Poll(poll) => self.polls.answer(node, &*self.policy, [(from, now, poll)]),
            Message::Readings(readings) => self.stack.uplink.take_readings(readings, device.round(), device.radio.boot),
            Message::Report(report) => self.take_report(now, device, from, report),
            Message::ReadingsAndReport(readings, report) => {
                self.stack.uplink.take_readings(readings, device.round(), device.radio.boot);
                self.take_report(now, device, from, report.whole());
            }
            Message::Resync if node.stack.uplink.parent() == Some(from) => {
                self.stack.uplink.resync();
                self.pass_on_soon(now, device);
            }
            Message::Suspicion(said) => {
                if vetting::hear(node, said) {
                    reporting::report(node, &*self.policy);
                }
            }
            Message::Down(parcels) if !self.vetting.admits(node, &*self.policy, from, &parcels) => {}
            Message::Down(parcels) => {
                node.pass_down(from, parcels).into_iter().for_each(|order| self.policy.obey(order))
            }
            other => self.policy.hear(node, from, other),
        }
    }

    /// Sends the beacon of a sensor that is its part's root.
    fn lead(&mut self, now: Time, device: &mut Device) {
        let Some(beacon) = self.stack.sink_beacons.own.take() else { return };
        self.stack.router.lead(now, beacon.stamp);
        device.radio.schedule.steer(&beacon);
        self.hear_sink(now, device, beacon);
        if !beacon.stage.is_released() || self.hellos.none_sent() {
            self.hellos.greet(&mut self.stack.at(now, device), &*self.policy);
        }
    }

    fn set_timers(&mut self, device: &Device) {
        let hops = self.stack.router.route.map_or(0, |route| u64::from(route.hops));
        let greet = LAST_GREET_PHASE.min(GREET_PHASE + Time(hops * HOP_LAG.0));
        for (timer, phase) in [(Timer::Greet, greet), (Timer::Check, CHECK_PHASE), (Timer::Ready, READY_PHASE)] {
            self.timers.set(timer, device.clock.at(phase));
        }
    }

    fn hear_hello(&mut self, now: Time, device: &mut Device, from: NodeId, hello: Hello, beacon: bool) {
        if let Some(moment) = hello.clock {
            self.hear_time(now, device, from, (moment, hello.window), hello.route);
        }
        let (sink_beacon, routed) = (hello.sink_beacon, hello.route.is_some());
        self.stack.mesh.hear_hello(now, &mut device.radio, from, hello, beacon);
        if self.stack.all_are_awake() {
            self.stack.mesh.neighbours.forget_profile_if_remote(from, device.setup.id, self.stack.router.parent);
        }
        if now >= device.clock.at(Time::ROUND) {
            self.stack.sink_beacons.early = sink_beacon;
            return;
        }
        if let Some(sink_beacon) = sink_beacon.filter(|_| device.knows_the_time()) {
            self.hear_sink(now, device, sink_beacon);
        }
        if routed || self.stack.router.parent == Some(from) {
            self.reconsider_route(now, device, from);
        }
    }

    fn hear_time(&mut self, now: Time, device: &mut Device, from: NodeId, time: TimeOf, route: Option<Route>) {
        // Only the sink's time is the network's. Without it, the clock that is ahead wins.
        let (moment, theirs) = (time.0, route.filter(|route| route.stamp.root == NodeId::SINK));
        // Nodes whose windows differ hardly hear each other, so there all of a part keep the time of its root.
        let leads = |route: Route| self.stack.router.root().is_none_or(|root| route.stamp.root < root);
        let say = match (self.stack.router.route_to_sink(), theirs) {
            (Some(own), _) if own.parent == from => Say::Parent,
            // Only those nearer the sink, or sensors that share a wrong time would uphold each other in it for ever.
            (Some(own), Some(theirs)) if theirs.hops < own.hops => Say::Witness,
            (Some(_), _) => Say::Nothing,
            (None, _) if time.1.is_none() => Say::Ahead,
            (None, _) if route.is_some_and(|route| leads(route) || self.parent() == Some(from)) => Say::Source,
            (None, _) if self.stack.router.route.is_some() => Say::Nothing,
            (None, _) => Say::Ahead,
        };
        let is_unsure = self.stack.router.route.is_some_and(|own| own.stamp.follows_a_restart());
        let overrules = (is_unsure && !device.clock.agrees(now, moment)) || (device.is_guessing() && theirs.is_some());
        let overrules = vetting::weigh_time(&mut self.stack.at(now, device), from, moment, theirs, overrules);
        match device.hear_time(now, from, time, say, overrules) {
            TimeNews::Nothing => {}
            TimeNews::Learnt => {
                device.sample();
                self.set_timers(device);
            }
            TimeNews::Postdated(rounds) => self.stack.uplink.postdate(rounds),
            TimeNews::SetBack(last) => self.stack.uplink.drop_after(last),
        }
    }

    fn log_reason(&mut self, now: Time, device: &mut Device) {
        let reason = self.policy.reason(&self.stack.at(now, device));
        if self.logged.replace(reason) != Some(reason) {
            tracing::info!("awake: {reason}");
        }
    }

    fn hear_sink(&mut self, now: Time, device: &mut Device, beacon: SinkBeacon) {
        let Some(change) = self.stack.sink_beacons.take(beacon, self.stack.router.root()) else { return };
        self.vetting.hear_sink(now, beacon);
        device.legacy = beacon.legacy.filter(|legacy| legacy.coverable > 0).unwrap_or(device.legacy);
        if let Some(legacy) =
            beacon.legacy.filter(|legacy| legacy.adrift > self.stack.adrift() && !self.stack.is_searching())
        {
            self.stack.reach.share(legacy.adrift);
        }
        let node = &mut self.stack.at(now, device);
        match change {
            Change::Released => self.hellos.insist(node, &*self.policy),
            Change::Planning => node.stack.told.refresh(),
            Change::Root | Change::Other => {}
        }
        let reckoned_with = node.stack.origin != Origin::Booted || self.policy.will_serve(node.stack);
        if beacon.stage.is_released() && reckoned_with {
            node.stack.formation = Formation::UnderWay;
        }
        self.policy.hear_sink(node, beacon, change);
    }

    fn greet_at_the_latest(&mut self, now: Time, device: &mut Device) {
        let lag = if device.radio.estimates.is_lossy() || self.is_content(device) { 3 } else { 2 };
        self.route(now, device, |router, scene| router.lose_patience(scene, lag));
        // While all are awake, the sink beacon is more likely late than lost, and this hello would only be a second.
        let waits = self.stack.all_are_awake() && self.stack.router.route.is_some() && self.stack.age <= CONTENT_ROUNDS;
        if self.hellos.none_sent() && !waits {
            self.hellos.greet(&mut self.stack.at(now, device), &*self.policy);
        }
    }

    fn check(&mut self, now: Time, device: &mut Device) {
        if !device.knows_the_time() {
            return;
        }
        for (id, silence) in watching::silent_neighbours(&self.stack.at(now, device), self.policy.cluster()) {
            match silence {
                Silence::Late => self.stack.mesh.probe(now, &mut device.radio, id),
                Silence::Gone => {
                    watching::give_up(&mut self.stack.at(now, device), &mut *self.policy, id);
                    self.reconsider_route(now, device, id);
                }
            }
        }
        if !self.stack.router.is_renewed_since(device.clock.at(Time::ZERO)) {
            self.timers.set(Timer::Reroute, device.clock.at(REROUTE_PHASE));
        }
        vetting::check(&mut self.stack.at(now, device), &mut *self.policy);
        self.policy.check(&mut self.stack.at(now, device));
    }

    /// On clean links, a parent that has ignored a probe since the check is given up for any that has the sink beacon.
    fn reroute(&mut self, now: Time, device: &mut Device) {
        let parent = self.stack.router.parent.and_then(|id| self.stack.mesh.neighbours.get(id));
        let mute =
            parent.is_some_and(|it| it.is_slow(now)) && !device.radio.estimates.is_lossy() && !self.is_content(device);
        self.route(now, device, |router, scene| router.lose_patience(scene, if mute { 1 } else { 3 }));
    }

    fn reconsider_route(&mut self, now: Time, device: &mut Device, because_of: NodeId) {
        if self.stack.router.heeds(because_of) && device.knows_the_time() {
            self.route(now, device, Router::update);
        }
    }

    fn route(&mut self, now: Time, device: &mut Device, decide: impl FnOnce(&mut Router, &Scene<'_>) -> Chore) {
        let (content, leaving) = (self.is_content(device), self.policy.is_leaving(&self.stack.at(now, device)));
        let (radio, neighbours, energy) = (&device.radio, &self.stack.mesh.neighbours, &device.setup.rules.energy);
        let (rounds_left, has_epochs) = (device.rounds_left(), self.policy.has_epochs());
        let scene = Scene { now, radio, neighbours, energy, leaving, content, rounds_left, has_epochs };
        let chore = decide(&mut self.stack.router, &scene);
        if self.stack.router.route_to_sink().is_some() {
            self.stack.reach = Reach::Routed;
        }
        if chore.announce {
            self.hellos.greet(&mut self.stack.at(now, device), &*self.policy);
        }
        if let Some(id) = chore.probe {
            self.stack.mesh.probe(now, &mut device.radio, id);
        }
    }

    fn is_content(&self, device: &Device) -> bool {
        self.stack.mesh.is_dense() && self.stack.age <= CONTENT_ROUNDS && !device.rules().measured_links
    }

    fn get_ready(&mut self, now: Time, device: &mut Device) {
        let node = &mut self.stack.at(now, device);
        self.policy.before_report(node);
        self.timers.set(Timer::Deadline, reporting::deadline(node));
        if reporting::children_have_reported(node) {
            self.report(now, device);
        }
    }

    fn take_report(&mut self, now: Time, device: &mut Device, from: NodeId, report: Report) {
        if let Some(changes) = self.stack.uplink.take_report(from, report) {
            self.stack.mesh.take_changes(now, &mut device.radio, from, changes);
        }
        if self.timers.is_set(Timer::Deadline) && reporting::children_have_reported(&self.stack.at(now, device)) {
            return self.report(now, device);
        }
        self.pass_on_soon(now, device);
    }

    /// Unless its own report is about to take everything along.
    fn pass_on_soon(&mut self, now: Time, device: &Device) {
        if !self.timers.is_set(Timer::Deadline)
            && !self.timers.is_set(Timer::Late)
            && (!self.timers.is_set(Timer::Ready) || now < device.clock.at(LEFT_OVER_PHASE))
        {
            self.timers.set(Timer::Late, now + GATHERING);
        }
    }

    fn report(&mut self, now: Time, device: &mut Device) {
        self.timers.set(Timer::Deadline, Time::NEVER);
        reporting::report(&mut self.stack.at(now, device), &*self.policy);
    }
}
