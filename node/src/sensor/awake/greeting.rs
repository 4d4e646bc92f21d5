//! Hellos, and what they carry: the time, the sink's pulse and routes.

use wakefield_proto::message::{Hello, Message, Pulse, Stage};
use wakefield_proto::setup::Policy;
use wakefield_proto::units::{NodeId, Time};

use super::route::{Chore, Router, Scene};
use super::timers::Timer;
use super::{Awake, Body};
use crate::mesh::Say;

/// Rounds for which a pulse is believed and passed on, if no newer one comes.
const PULSE_ROUNDS: u32 = 6;
/// Rounds after which it is forgotten, so that a sink which lost its state is heard again.
const PULSE_MEMORY: u32 = 16;
/// A bound on the hellos of one round, however routes change.
const MAX_HELLOS: u8 = 6;
const MAX_HELLOS_IN_A_THRONG: u8 = 2;
/// In a throng, a sensor keeps any working parent for its first rounds: it will probably sleep soon.
const CONTENT_ROUNDS: u32 = 30;
/// While all are awake, a sensor that nobody depends on says hello only once in so many rounds.
const HUSHED_EVERY: u32 = 4;
/// A sensor that has just woken shows its profile for this many rounds, and then once in so many.
const FIRST_ROUNDS: u32 = 2;
const PROFILE_EVERY: u32 = 64;

#[derive(Debug, Default)]
pub(super) struct Greeting {
    /// The newest pulse, and the rounds begun since it came.
    pulse: Option<(Pulse, u32)>,
    /// Hellos sent in this round.
    sent: u8,
    /// Some neighbour lacks the sensor's profile.
    profile_due: bool,
    /// An epoch has been released since this round began.
    released: bool,
    /// Some epoch has been released that reckoned with this sensor, so there are sleepers.
    under_way: bool,
    /// The parent and the head that its last hello named.
    named: (Option<NodeId>, Option<NodeId>),
    /// A pulse from the round that the clock has just leapt to, kept until that round has begun.
    early: Option<Pulse>,
}

impl Greeting {
    pub fn pulse(&self) -> Option<Pulse> {
        self.pulse.filter(|&(_, age)| age < PULSE_ROUNDS).map(|(pulse, _)| pulse)
    }

    pub fn show_profile(&mut self) {
        self.profile_due = true;
    }
}

impl Awake {
    pub(super) fn start_greeting(&mut self) {
        let greeting = &mut self.greeting;
        greeting.sent = 0;
        greeting.pulse = greeting.pulse.map(|(pulse, age)| (pulse, age + 1)).filter(|&(_, age)| age < PULSE_MEMORY);
        greeting.profile_due |= self.age <= FIRST_ROUNDS || self.age.is_multiple_of(PROFILE_EVERY);
        if std::mem::take(&mut greeting.released) {
            self.mesh.neighbours.remove_leaving();
            self.resign();
        }
    }

    pub(super) fn start_routing(&mut self, now: Time, body: &mut Body) {
        self.route(now, body, |router, scene| {
            router.start_round(scene);
            Chore::default()
        });
        if let Some(pulse) = self.greeting.early.take() {
            self.take_pulse(now, body, pulse);
            self.route(now, body, Router::update);
        }
    }

    pub(super) fn greet_at_the_latest(&mut self, now: Time, body: &mut Body) {
        let lag = if body.radio.is_lossy() || self.is_content(body) { 3 } else { 2 };
        self.route(now, body, |router, scene| router.lose_patience(scene, lag));
        // While all are awake, the pulse is more likely late than lost, and this hello would only be a second.
        if self.greeting.sent == 0
            && !(self.all_are_awake(body) && self.router.route.is_some() && self.age <= CONTENT_ROUNDS)
        {
            self.greet(now, body);
        }
    }

    /// On clean links, a parent that has ignored a probe since the check is given up for any that has the pulse.
    pub(super) fn reroute(&mut self, now: Time, body: &mut Body) {
        let parent = self.router.parent.and_then(|id| self.mesh.neighbours.get(id));
        let mute = parent.is_some_and(|parent| parent.is_slow(now)) && !body.radio.is_lossy() && !self.is_content(body);
        self.route(now, body, |router, scene| router.lose_patience(scene, if mute { 1 } else { 3 }));
    }

    pub(super) fn reconsider_route(&mut self, now: Time, body: &mut Body, because_of: NodeId) {
        if self.router.heeds(because_of) && body.knows_the_time() {
            self.route(now, body, Router::update);
        }
    }

    pub(super) fn hear_hello(&mut self, now: Time, body: &mut Body, from: NodeId, hello: Hello, beacon: bool) {
        if let Some(moment) = hello.clock {
            let say = match self.router.route {
                Some(route) if route.parent == from => Say::Parent,
                Some(_) => Say::Little,
                None => Say::Ahead,
            };
            if body.hear_time(now, moment, say) {
                body.sample();
                [Timer::Greet, Timer::Check, Timer::Ready].into_iter().for_each(|timer| self.schedule(body, timer));
            }
        }
        let (pulse, routed) = (hello.pulse, hello.route.is_some());
        self.greeting.profile_due |= self.mesh.greet(now, &body.radio, from, hello, beacon);
        if now >= body.clock.at(Time::ROUND) {
            self.greeting.early = pulse;
            return;
        }
        if let Some(pulse) = pulse.filter(|_| body.knows_the_time()) {
            self.take_pulse(now, body, pulse);
        }
        if routed || self.router.parent == Some(from) {
            self.reconsider_route(now, body, from);
        }
    }

    pub(super) fn answer_probe(&mut self, now: Time, body: &mut Body, from: NodeId) {
        let hello = self.hello(now, body, true);
        self.mesh.send(now, &mut body.radio, from, &hello);
    }

    pub(super) fn probe(&mut self, now: Time, body: &mut Body, id: NodeId) {
        self.mesh.probe(now, &mut body.radio, id);
    }

    fn take_pulse(&mut self, now: Time, body: &mut Body, pulse: Pulse) {
        let old = self.greeting.pulse.map(|(old, _)| old);
        if old.is_some_and(|old| !pulse.is_newer_than(&old)) {
            return;
        }
        self.greeting.pulse = Some((pulse, 0));
        let changed = |old: Pulse| old.epoch != pulse.epoch || old.stage != Stage::Released;
        if pulse.stage == Stage::Released && old.is_some_and(changed) {
            (self.greeting.released, self.greeting.sent) = (true, self.greeting.sent.min(1));
            self.greet(now, body);
        }
        self.greeting.under_way |=
            pulse.stage == Stage::Released && (!self.newcomer || self.duty.is_serving(Some(pulse)));
        if matches!(pulse.stage, Stage::Planning { .. }) && old.is_none_or(|old| old.epoch != pulse.epoch) {
            self.told.refresh();
            self.enrol(now, body);
        }
        self.follow_pulse(now, body, pulse);
    }

    fn route(&mut self, now: Time, body: &mut Body, decide: impl FnOnce(&mut Router, &Scene<'_>) -> Chore) {
        let (radio, neighbours, energy) = (&body.radio, &self.mesh.neighbours, &body.setup.rules.energy);
        let scene =
            Scene { now, radio, neighbours, energy, leaving: self.is_leaving(), content: self.is_content(body) };
        let chore = decide(&mut self.router, &scene);
        if self.router.route.is_some() {
            self.duty.reprieve();
            (self.adrift, self.stranded) = (0, false);
        }
        if chore.announce {
            self.greet(now, body);
        }
        if let Some(id) = chore.probe {
            self.probe(now, body, id);
        }
    }

    fn is_content(&self, body: &Body) -> bool {
        self.mesh.is_thronged() && self.age <= CONTENT_ROUNDS && !body.rules().measured_links
    }

    /// No plan has dealt with this sensor and those that started with it, and the air is at its fullest.
    pub(super) fn all_are_awake(&self, body: &Body) -> bool {
        self.mesh.is_thronged()
            && !self.greeting.under_way
            && !matches!(body.rules().policy, Policy::AlwaysOn | Policy::Leach)
            && self.mesh.wards.profiles().next().is_none()
    }

    /// Whether a hello would tell nobody anything that they need.
    fn may_hush(&self, body: &Body) -> bool {
        let us = body.setup.id;
        self.all_are_awake(body)
            && !body.rules().measured_links
            && self.age > FIRST_ROUNDS
            && !self.age.wrapping_add(us.0).is_multiple_of(HUSHED_EVERY)
            && self.router.route.is_some()
            && self.greeting.named == (self.router.parent, self.cluster(body))
            && self.cluster(body) != Some(us)
            && !self.duty.is_serving(self.greeting.pulse())
            && !self.greeting.released
            && !self.mesh.neighbours.iter().any(|(_, it)| it.route.is_some_and(|route| route.parent == us))
    }

    fn greet(&mut self, now: Time, body: &mut Body) {
        if self.may_hush(body) {
            return;
        }
        if self.greeting.sent < if self.mesh.is_thronged() { MAX_HELLOS_IN_A_THRONG } else { MAX_HELLOS } {
            self.greeting.sent += 1;
            self.greeting.named = (self.router.route.map(|route| route.parent), self.cluster(body));
            let with_profile = std::mem::take(&mut self.greeting.profile_due);
            let hello = self.hello(now, body, with_profile);
            body.radio.send_once(None, &hello);
        }
    }

    fn hello(&self, now: Time, body: &Body, with_profile: bool) -> Message {
        Message::Hello(Hello {
            boot: body.radio.boot,
            clock: body.knows_the_time().then(|| body.clock.moment(now)),
            pulse: self.greeting.pulse(),
            route: self.router.route,
            cluster: self.cluster(body),
            cost: self.role.head_cost(),
            leaving: self.is_leaving(),
            profile: with_profile.then(|| Box::new(body.profile())),
            hears: self.mesh.neighbours.hears(),
        })
    }
}
