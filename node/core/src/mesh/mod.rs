//! What every awake node does for its neighbours, the sink included: it keeps track of them, answers
//! sleepers, and passes on floods, mail and orders.

pub mod clusterless;
mod floods;
mod neighbours;
pub(crate) mod polling;
mod sleepy_children;
mod subtree;

use std::collections::BTreeMap;

use floods::{FORWARDERS, Floods};
use neighbours::When;
pub use neighbours::{GOOD_LINK, Neighbour, Neighbours};
pub use sleepy_children::SleepyChildren;
pub use subtree::Subtree;
use wakefield_proto::message::{
    Advice, Answer, Changes, Flood, Hello, Mail, Message, Moment, Notice, Order, Parcel, Poll, Profile, Route,
    SinkBeacon,
};
use wakefield_proto::random::{Stream, mix};
use wakefield_proto::reason::Reason;
use wakefield_proto::setup::Rules;
use wakefield_proto::units::{NodeId, Time};

use crate::duty::is_between_windows;
use crate::link::{Heard, Peer, Radio};

/// Where distance does not tell who hears whom, a node that has started sends so many copies of each hello for so
/// many rounds, for its neighbours to estimate the link by.
const MEASURING_COPIES: u32 = 8;
pub const MEASURING_ROUNDS: u32 = 5;
/// With more awake neighbours than this, most copies of a flood are needless.
const CROWD: usize = 7;
/// In dense mode, what one neighbour fails to bring mostly comes from another.
const COPIES_IN_DENSE_MODE: u32 = 2;
/// One offer answers all the seeks that come within this time.
const OFFER_DELAY: Time = Time::rounds(0.005);
/// All the reports of one round come within this time.
const REPORTING: Time = Time::rounds(0.5);
/// A longer gap between two inputs means that this node was frozen.
const FROZEN: Time = Time::rounds(1.2);

/// What a node says of itself in a [`Hello`], beside what the mesh knows.
#[derive(Clone, Copy, Debug, Default)]
pub struct Status {
    pub clock: Option<Moment>,
    pub sink_beacon: Option<SinkBeacon>,
    pub route: Option<Route>,
    pub cluster: Option<NodeId>,
    pub cost: Option<f32>,
    pub leaving: bool,
    pub outlying: bool,
}

/// What a node has to say to a sleeper that polls it, beside the orders that wait for it.
#[derive(Clone, Copy, Debug)]
pub struct Reply {
    pub clock: Moment,
    pub cluster: Option<NodeId>,
    pub advice: Advice,
    pub wake: Option<Reason>,
    /// If the sleeper may be spared its next poll: when that would come.
    pub next_poll: Option<Time>,
}

#[derive(Debug)]
pub struct Mesh {
    pub neighbours: Neighbours,
    pub sleepy_children: SleepyChildren,
    pub subtree: Subtree,
    /// Some neighbour may lack this node's profile.
    pub profile_due: bool,
    dense_neighbours: usize,
    /// The rounds of measuring that are still to begin, and this one.
    measuring: u32,
    floods: Floods,
    offer_at: Time,
    last_input: Time,
}

impl Mesh {
    pub fn new(now: Time, rules: &Rules, started: bool) -> Self {
        Self {
            neighbours: Neighbours::default(),
            sleepy_children: SleepyChildren::default(),
            subtree: Subtree::default(),
            profile_due: true,
            dense_neighbours: rules.settings.dense_neighbours,
            measuring: if started && rules.measured_links { MEASURING_ROUNDS + 1 } else { 0 },
            floods: Floods::default(),
            offer_at: Time::NEVER,
            last_input: now,
        }
    }

    /// Comes before every input, so that a pause of this node is not taken for the others' silence.
    pub fn note_time(&mut self, now: Time) {
        let gap = now - std::mem::replace(&mut self.last_input, now);
        if gap > FROZEN {
            self.neighbours.excuse(gap);
            self.sleepy_children.excuse(gap);
            self.subtree.excuse(gap);
        }
    }

    pub fn start_round(&mut self, now: Time, radio: &mut Radio) {
        if radio.is_on_shared_channel() {
            radio.schedule.note_crowd(self.neighbours.crowd(now, radio.id, radio.backlog()));
        }
        self.measuring = self.measuring.saturating_sub(1);
        self.neighbours.start_round(now);
        self.sleepy_children.start_round(now);
        self.floods.start_round(now);
    }

    /// Its root goes by sums, or no longer does.
    pub fn allow_detours(&mut self, allowed: bool) {
        self.floods.detours = allowed;
    }

    pub fn is_dense(&self) -> bool {
        self.neighbours.count() >= self.dense_neighbours
    }

    /// Whether it passes on what is for all. In dense mode a few do, and others in the next round.
    pub fn is_forwarder(&self, now: Time, us: NodeId) -> bool {
        let draw = || mix(u64::from(us.0) << 32 ^ (now.0 / Time::ROUND.0)) % self.neighbours.count().max(1) as u64;
        us == NodeId::SINK || !self.is_dense() || draw() < FORWARDERS.into()
    }

    /// Sends to all in range, as often as the links call for.
    pub fn broadcast(&self, radio: &mut Radio, message: &Message) {
        radio.send_copies(None, message, self.copies(radio));
    }

    fn copies(&self, radio: &Radio) -> u32 {
        match self.is_dense() {
            // What is lost there has mostly collided or met a full queue, and more copies would make that worse.
            true if radio.is_on_shared_channel() || radio.pace.is_congested() => 1,
            true => radio.copies().min(COPIES_IN_DENSE_MODE),
            false => radio.copies(),
        }
    }

    pub fn deadline(&self) -> Time {
        self.floods.deadline().min(self.offer_at).min(self.sleepy_children.deadline())
    }

    /// Passes on the floods that are due, and says whether an offer is.
    pub fn tick(&mut self, now: Time, radio: &mut Radio) -> bool {
        if self.floods.deadline() <= now {
            let copies = self.copies(radio);
            self.floods.tick(now, radio, self.neighbours.count() > CROWD, copies);
        }
        let offer = self.offer_at <= now;
        if offer {
            self.offer_at = Time::NEVER;
        }
        offer
    }

    pub fn peer(&self, radio: &Radio, id: NodeId) -> Peer {
        let child = self.sleepy_children.profile(id).map(|child| radio.antenna.distance(&child.antenna));
        Peer { id, distance: child.or_else(|| self.neighbours.get(id)?.distance) }
    }

    pub fn send(&self, now: Time, radio: &mut Radio, to: NodeId, message: &Message) {
        radio.send(now, self.peer(radio, to), message);
    }

    /// Asks a neighbour for its hello, unless it has only just been asked.
    pub fn probe(&mut self, now: Time, radio: &mut Radio, id: NodeId) {
        let Some(neighbour) = self.neighbours.get_mut(id) else { return };
        if neighbour.probed.get().is_none() || !radio.awaits(id) {
            neighbour.probed.start(now);
            self.send(now, radio, id, &Message::Probe);
        }
    }

    /// Counts what has just been sent to a neighbour as a probe, so that it is shunned if it does not acknowledge.
    pub fn expect_answer(&mut self, now: Time, id: NodeId) {
        self.neighbours.get_mut(id).into_iter().for_each(|neighbour| neighbour.probed.start(now));
    }

    /// Takes in a datagram as far as links, floods and passing mail go, and returns what is left for the node.
    pub fn receive(&mut self, now: Time, radio: &mut Radio, from: NodeId, bytes: &[u8], rng: &mut Stream) -> Heard {
        // Only an acknowledgement needs the distance, and only awake neighbours ask for one.
        let neighbour = self.neighbours.get_mut(from);
        let distance = neighbour.as_ref().and_then(|neighbour| neighbour.distance);
        let heard = radio.receive(now, Peer { id: from, distance }, bytes);
        let good = neighbour.is_none_or(|neighbour| {
            match heard {
                Heard::Noise => {}
                Heard::Ack => {
                    (neighbour.heard, neighbour.acknowledged, neighbour.probed) = (now, When::at(now), When::default());
                    neighbour.quality = radio.estimates.quality(from);
                }
                _ => neighbour.heard = now,
            }
            neighbour.is_good(now)
        });
        // Poor links carry no flood far, however many there are.
        let dense = || Some(self.neighbours.linked(now)).filter(|&count| count as usize >= self.dense_neighbours);
        match heard {
            // Mail retraces a head's flood, so it must not come over a link that is poor on the way back.
            Heard::Message(Message::Flood(Flood { notice: Notice::Head, .. })) if !good => Heard::Life,
            Heard::Message(Message::Flood(ref flood)) if !self.floods.hear(now, radio, (from, flood), dense, rng) => {
                Heard::Life
            }
            Heard::Message(Message::Mail(mail)) => self.pass_mail(now, radio, from, mail),
            Heard::Message(Message::Seek) => {
                self.neighbours.remove(from);
                self.sleepy_children.seeks(from);
                self.offer_at = self.offer_at.min(now + OFFER_DELAY + radio.spread());
                heard
            }
            _ => heard,
        }
    }

    /// Says hello to all in range, and over the backhaul. The profile goes along only if it is due.
    pub fn greet(&mut self, radio: &mut Radio, status: Status, profile: Profile) {
        let profile = std::mem::take(&mut self.profile_due).then_some(profile);
        let mut hello = self.hello(radio, status, profile);
        for id in radio.backhaul.clone() {
            radio.send_once(Some(Peer { id, distance: None }), &Message::Hello(hello.clone()));
        }
        hello.clock = hello.clock.map(|moment| moment.after(radio.hold(None)));
        for _ in 0..self.copies(radio).max(if self.measuring > 0 { MEASURING_COPIES } else { 1 }) {
            radio.hellos = radio.hellos.wrapping_add(1);
            hello.number = radio.hellos;
            radio.send_once(None, &Message::Hello(hello.clone()));
        }
    }

    /// One that comes between windows gets no answer. Its sender would set its clock by that and miss the next window too,
    /// where without a route it looks for the windows.
    pub fn answer_probe(&self, now: Time, radio: &mut Radio, to: NodeId, status: Status, profile: Profile) {
        if radio.is_on_shared_channel() && !radio.backhaul.contains(&to) && status.clock.is_some_and(is_between_windows)
        {
            return;
        }
        self.send(now, radio, to, &Message::Hello(self.hello(radio, status, Some(profile))));
    }

    pub fn hear_hello(&mut self, now: Time, radio: &mut Radio, from: NodeId, hello: Hello, beacon: bool) {
        self.sleepy_children.remove(from);
        self.profile_due |= self.neighbours.greet(now, radio, from, hello, beacon);
        radio.set_contenders(self.neighbours.count());
    }

    pub fn answer_poll(&mut self, now: Time, radio: &mut Radio, from: NodeId, poll: Poll, reply: Reply) {
        let Reply { clock, cluster, advice, wake, next_poll } = reply;
        let (attempt, heard, window) = (poll.attempt, poll.heard, radio.schedule.window);
        let is_calm = advice == Advice::Stay && polling::is_up_to_date(&poll, radio.id, clock, cluster);
        self.sleepy_children.polled(now, from, poll);
        if let Some(reason) = wake {
            self.sleepy_children.hold(from, Order::Wake(reason));
        }
        let whole = |advice, serial, orders| Answer { attempt, clock, window, cluster, advice, serial, orders };
        let answer = match self.sleepy_children.answer(from) {
            Some((serial, orders)) if is_calm && serial == heard && orders.is_empty() => {
                let promise = next_poll.zip(polling::spared_poll(clock.round(), cluster));
                promise.into_iter().for_each(|(due, digest)| self.sleepy_children.promise(from, due, digest));
                Message::NothingPending { again: promise.is_some() }
            }
            Some((serial, orders)) => Message::Answer(whole(advice, serial, orders)),
            None => Message::Answer(whole(Advice::Introduce, 0, Vec::new())),
        };
        radio.send_once(Some(self.peer(radio, from)), &answer);
    }

    /// Sends mail one hop towards its head. It is dropped if there is no way there, or once it has gone
    /// further than the way was long, so that a loop cannot keep it.
    pub fn post(&self, now: Time, radio: &mut Radio, mail: Mail) {
        if let (Some(way), Some(hops)) = (self.floods.way_to(mail.to), mail.hops.checked_sub(1)) {
            self.send(
                now,
                radio,
                way.next,
                &Message::Mail(Mail { hops: hops.min(way.hops.saturating_add(1)), ..mail }),
            );
        }
    }

    pub fn take_changes(&mut self, now: Time, radio: &mut Radio, child: NodeId, changes: Changes) {
        if self.subtree.take(now, radio.id, child, changes) {
            self.send(now, radio, child, &Message::Resync);
        }
    }

    /// Drops the children that have stopped reporting, and all below them. One that is still a neighbour and names no
    /// other parent may only be late, and is borne with. `parent` is no child, whatever it said before.
    pub fn prune(&mut self, now: Time, radio: &Radio, parent: Option<NodeId>) {
        let may_be_late = |it: &Neighbour| it.route.is_none_or(|route| route.parent == radio.id);
        let patience =
            |id| self.neighbours.get(id).filter(|it| may_be_late(it)).map_or(REPORTING, |_| radio.silence_limit());
        self.subtree.prune(radio.id, |child, heard| Some(child) == parent || now - heard > patience(child));
    }

    /// Sends each parcel to its `next` hop, if it has one, or keeps it for a sleepy child. Returns the orders that are
    /// for this node.
    pub fn deliver(
        &mut self,
        now: Time,
        radio: &mut Radio,
        parcels: Vec<Parcel>,
        next: impl Fn(&Subtree, NodeId) -> Option<NodeId>,
    ) -> Vec<Order> {
        let (mut onward, mut own) = (BTreeMap::<NodeId, Vec<Parcel>>::new(), Vec::new());
        for parcel in parcels {
            if parcel.to == radio.id {
                own.push(parcel.order);
            } else if parcel.via == radio.id {
                self.sleepy_children.hold(parcel.to, parcel.order);
            } else if let Some(next) = next(&self.subtree, parcel.via) {
                onward.entry(next).or_default().push(parcel);
            }
        }
        for (next, parcels) in onward {
            self.send(now, radio, next, &Message::Down(parcels));
        }
        own
    }

    fn hello(&self, radio: &Radio, status: Status, profile: Option<Profile>) -> Hello {
        let Status { clock, sink_beacon, route, cluster, cost, leaving, outlying } = status;
        let (boot, number, profile) = (radio.boot, radio.hellos, profile.map(Box::new));
        let window = radio.schedule.window;
        Hello { boot, number, clock, window, sink_beacon, route, cluster, cost, leaving, outlying, profile }
    }

    fn pass_mail(&mut self, now: Time, radio: &mut Radio, from: NodeId, mail: Mail) -> Heard {
        self.floods.retrace(now, mail.from, from);
        if mail.to == radio.id {
            return Heard::Message(Message::Mail(mail));
        }
        self.post(now, radio, mail);
        Heard::Life
    }
}
