//! An awake sensor: its round, and what it does with each message and order.

mod duty;
mod greeting;
mod head;
mod hosting;
mod leach;
mod reporting;
mod role;
mod route;
mod timers;
mod uplink;
mod watching;

use duty::Duty;
use greeting::Greeting;
use reporting::Told;
use role::Role;
use route::Router;
use timers::{Timer, Timers};
use uplink::Uplink;
use wakefield_cluster_head::cluster::Holes;
use wakefield_proto::message::{Message, Order, Parcel, Profile};
use wakefield_proto::reading::Aggregate;
use wakefield_proto::units::{NodeId, Round, Time};

use super::body::Body;
use crate::mesh::{Heard, Mesh};

#[derive(Debug)]
pub(super) struct Awake {
    /// Rounds begun since it woke.
    age: u32,
    /// Rounds begun in a row without a route.
    adrift: u32,
    /// It woke to find a way for its readings, and has had no route since.
    stranded: bool,
    /// It has not slept since it started.
    newcomer: bool,
    timers: Timers,
    mesh: Mesh,
    greeting: Greeting,
    router: Router,
    uplink: Uplink,
    told: Told,
    role: Role,
    duty: Duty,
    holes: Holes,
    /// The `age` at which it may next wake a ward as a bridge.
    next_bridge: u32,
    /// The last of LEACH's cycles in which it was a head.
    led_in_cycle: Option<u32>,
}

impl Awake {
    pub fn booted(body: &Body) -> Self {
        let mut awake = Self::new(Time::ZERO, body);
        awake.told.forget();
        awake
    }

    pub fn woken(now: Time, body: &mut Body, orders: &[Order], stranded: bool) -> Self {
        let mut awake = Self { stranded, newcomer: false, ..Self::new(now, body) };
        orders.iter().for_each(|&order| awake.obey(now, body, order));
        awake
    }

    fn new(now: Time, body: &Body) -> Self {
        Self {
            age: 0,
            adrift: 0,
            stranded: false,
            newcomer: true,
            timers: Timers::new(),
            mesh: Mesh::new(now, body.rules().measured_links),
            greeting: Greeting::default(),
            router: Router::default(),
            uplink: Uplink::default(),
            told: Told::default(),
            role: Role::Headless,
            duty: Duty::default(),
            holes: Holes::default(),
            next_bridge: 0,
            led_in_cycle: None,
        }
    }

    pub fn parent(&self) -> Option<NodeId> {
        self.router.parent
    }

    pub fn may_sleep(&self, body: &Body) -> bool {
        self.duty.may_sleep(self.greeting.pulse(), body.round(), self.router.route.is_some())
    }

    pub fn note_time(&mut self, now: Time) {
        self.mesh.note_time(now);
    }

    pub fn aggregate(&mut self, round: Round, channel: u8, value: f64) {
        self.uplink.aggregate(round, channel, Aggregate::of(value));
    }

    /// The sensor has been carried away from where `before` puts it, and leaves a hole there.
    pub fn moved(&mut self, now: Time, body: &mut Body, before: Profile) {
        self.mesh.neighbours.measure_from(&body.radio.antenna);
        self.greeting.show_profile();
        self.declare_hole(now, body, before, false);
    }

    pub fn start_round(&mut self, now: Time, body: &mut Body) {
        let round = body.round();
        self.adrift = if self.router.route.is_some() || self.age == 0 { 0 } else { self.adrift.saturating_add(1) };
        self.age = self.age.saturating_add(1);
        self.mesh.start_round(now);
        self.uplink.start_round(round);
        self.holes.start_round(round);
        self.start_greeting();
        self.start_role(now, body);
        self.watch_battery(now, body);
        self.start_routing(now, body);
        for timer in [Timer::Greet, Timer::Check, Timer::Ready] {
            self.schedule(body, timer);
        }
    }

    pub fn deadline(&self, body: &Body) -> Time {
        self.timers.next().min(self.mesh.deadline()).min(body.radio.deadline()).min(body.clock.at(Time::ROUND))
    }

    pub fn tick(&mut self, now: Time, body: &mut Body) {
        body.radio.tick(now);
        if self.mesh.tick(now, &mut body.radio) {
            self.offer(body);
        }
        while let Some(timer) = self.timers.expire(now) {
            match timer {
                Timer::Greet => self.greet_at_the_latest(now, body),
                Timer::Check => self.check(now, body),
                Timer::Elect => self.elect(now, body),
                Timer::Mend => self.mend(now, body),
                Timer::Turn => self.take_turn(now, body),
                Timer::Reroute => self.reroute(now, body),
                Timer::Ready => self.get_ready(now, body),
                Timer::Announce => self.announce(body),
                Timer::Brief => self.brief(now, body),
                Timer::Deadline => self.report(now, body),
            }
        }
    }

    pub fn receive(&mut self, now: Time, body: &mut Body, from: NodeId, bytes: &[u8], beacon: bool) {
        let message = match self.mesh.receive(now, &mut body.radio, from, bytes, &mut body.rng) {
            Heard::Message(message) => message,
            Heard::Ack if self.router.route.is_none_or(|route| route.parent != from) => {
                return self.reconsider_route(now, body, from);
            }
            Heard::Ack | Heard::Life | Heard::Noise => return,
        };
        match message {
            Message::Hello(hello) => self.hear_hello(now, body, from, hello, beacon),
            Message::Probe => self.answer_probe(now, body, from),
            Message::Claim { cost, settled } => self.hear_claim(now, from, cost, settled),
            Message::Poll(poll) => self.answer_poll(now, body, from, poll),
            Message::Enrol(enrolment) if enrolment.host.id == from => self.take_enrolment(enrolment),
            Message::Flood(flood) => self.hear_flood(now, body, flood),
            Message::Mail(mail) => self.read_mail(mail),
            Message::Readings(readings) => self.uplink.take_readings(readings, body.round(), body.radio.boot),
            Message::Report(report) => self.take_report(now, body, from, report),
            Message::Down(parcels) => self.deliver(now, body, parcels),
            Message::Enrol(_) | Message::Seek(_) | Message::Offer(_) | Message::Answer(_) => {}
        }
    }

    fn schedule(&mut self, body: &Body, timer: Timer) {
        self.timers.set(timer, body.clock.at(timer.phase()));
    }

    /// Passes parcels on, and obeys those that are for this sensor.
    fn deliver(&mut self, now: Time, body: &mut Body, mut parcels: Vec<Parcel>) {
        // A head is its own member.
        parcels.iter_mut().for_each(|parcel| _ = parcel.path.pop_if(|next| *next == body.setup.id));
        for order in self.mesh.deliver(now, &mut body.radio, parcels) {
            self.obey(now, body, order);
        }
    }

    fn obey(&mut self, now: Time, body: &mut Body, order: Order) {
        self.duty.obey(order, body.round());
        match order {
            Order::Serve { parent: parent @ Some(_), .. } => self.router.prefer(now, parent),
            Order::Confirm { boot, first, count } => body.confirm(boot, first, count),
            Order::Describe => self.told.forget(),
            Order::Serve { .. } | Order::Rest { .. } | Order::Wake | Order::Retire => {}
        }
    }

    fn is_leaving(&self) -> bool {
        self.duty.is_leaving(self.greeting.pulse())
    }
}
