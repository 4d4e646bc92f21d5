//! A sleeping sensor: it hears from its poll parent once a round, and is deaf otherwise.

use rand::Rng;
use wakefield_cluster_head::headless;
use wakefield_proto::message::{Advice, Answer, Hello, Message, Offer, Order, Poll, Report, Suspicion};
use wakefield_proto::reason::Reason;
use wakefield_proto::units::{NodeId, Round, Time};

use super::device::Device;
use crate::clock::Say;
use crate::duty::is_time_to_scan;
use crate::link::{Heard, Peer, Tries};
use crate::mesh::GOOD_LINK;
use crate::mesh::polling::{POLL_PHASE, POLL_SPREAD, digest, poll_phase};

/// On a shared channel polls spread for longer, as each takes some milliseconds of it.
const SHARED_POLL_SPREAD: Time = Time::rounds(0.3);
/// Those advised to look around all do so this long after the last poll, so that one offer from each poll parent
/// answers them all.
const SEEK_LAG: Time = Time::rounds(0.02);
/// The waits of a poll, in rounds. A new poll parent gets longer, for the driver to set its link up.
const POLL_WAITS: [f64; 4] = [0.04, 0.04, 0.06, 0.1];
const NEW_POLL_PARENT_WAITS: [f64; 4] = [0.08, 0.12, 0.2, 0.3];
/// How long it listens after each seek, in rounds, when its poll parent has failed it.
const URGENT: &[f64] = &[0.06, 0.1, 0.25];
/// The same when it only looks for a better poll parent.
const ROUTINE: &[f64] = &[0.1, 0.2];
/// The same when nobody has been awake in reach for a while: mostly a glance, now and then longer.
const GLANCE: &[f64] = &[0.02];
const VIGIL: &[f64] = &[0.3];
/// Rounds between those longer looks, which find a neighbour whose offer is slow to come.
const VIGIL_EVERY: u32 = 64;
/// After the first offer, the others come within this.
const LAST_OFFERS: Time = Time::rounds(0.01);
/// Its poll parent is told its energy again this often, in rounds.
const PROFILE_EVERY: u32 = 128;
/// Bounds on what it remembers, above what a field needs.
const MAX_OFFERS: usize = 64;
const MAX_AVOIDED: usize = 8;

#[derive(Debug)]
struct PollParent {
    peer: Peer,
    /// The edition of the profile that it holds.
    edition: Option<u8>,
    /// The serial of its last answer.
    serial: u8,
    answered: Option<Round>,
    /// It has said that it will sleep, so its silence will be no failure.
    leaving: bool,
    /// Its last poll went unanswered. Once may only mean that it is slow.
    failed: bool,
    /// Where its route led when it offered itself.
    root: Option<NodeId>,
    bridge: bool,
}

#[derive(Debug)]
enum Activity {
    Dozing,
    Polling(Tries),
    /// Dozing until this time, when its poll parent will answer unasked.
    Expecting(Time),
    /// Dozing, with a seek still to come in this round.
    Restless,
    Seeking {
        since: Time,
        windows: &'static [f64],
        offers: Vec<Offer>,
    },
}

#[derive(Debug)]
pub(super) struct Sleeper {
    poll_parent: Option<PollParent>,
    pub cluster: Option<NodeId>,
    activity: Activity,
    /// When the poll or the seek in hand times out.
    timeout: Time,
    phase: Time,
    /// The round in which it last switched its radio on, and its seeks in that round.
    roused: Option<Round>,
    seeks: u8,
    /// The round in which it fell asleep or last had a poll parent.
    attached: Round,
    /// It has lost its poll parent and found no head: in this round it will decide for itself.
    doubt: Option<Round>,
    /// Poll parents that have failed it.
    avoided: Vec<NodeId>,
    /// The orders that it will wake with when the next round starts.
    pub summons: Vec<Order>,
}

impl Sleeper {
    pub fn new(device: &mut Device) -> Self {
        device.radio.set_contenders(device.radio.estimates.count());
        Self {
            poll_parent: None,
            cluster: None,
            activity: Activity::Dozing,
            timeout: Time::NEVER,
            phase: draw_phase(device),
            roused: None,
            seeks: 0,
            attached: device.round(),
            doubt: None,
            avoided: Vec::new(),
            summons: Vec::new(),
        }
    }

    pub fn poll_parent(&self) -> Option<NodeId> {
        self.poll_parent.as_ref().map(|poll_parent| poll_parent.peer.id)
    }

    pub fn is_seeking(&self) -> bool {
        matches!(self.activity, Activity::Seeking { .. })
    }

    pub fn is_listening(&self) -> bool {
        matches!(self.activity, Activity::Polling(_) | Activity::Seeking { .. })
    }

    pub fn scans(&self, device: &Device) -> bool {
        let alone = || device.round().0.abs_diff(self.attached.0);
        self.poll_parent.is_none() && device.rules().physics.shared_channel && is_time_to_scan(alone(), device.setup.id)
    }

    pub fn deadline(&self, device: &Device) -> Time {
        let next = match self.activity {
            Activity::Dozing if self.roused == Some(device.round()) => device.clock.at(Time::ROUND + self.phase),
            Activity::Dozing => device.clock.at(self.phase),
            Activity::Expecting(from) if self.has_news(device) => from,
            _ => self.timeout,
        };
        let next = next.min(device.radio.deadline());
        if self.summons.is_empty() && !device.radio.schedule.is_changing() {
            next
        } else {
            next.min(device.clock.at(Time::ROUND))
        }
    }

    pub fn tick(&mut self, now: Time, device: &mut Device) {
        device.radio.tick(now);
        if now < self.deadline(device) {
            return;
        }
        match self.activity {
            Activity::Dozing => self.rouse(now, device),
            Activity::Expecting(_) if self.has_news(device) => self.rouse(now, device),
            Activity::Expecting(from) => self.miss_answer(now, device, from),
            Activity::Polling(ref mut tries) if tries.wait() < POLL_WAITS.len() => {
                let tries = std::mem::take(tries);
                // Another sleeper may poll at this phase in every round.
                if device.rules().physics.shared_channel {
                    self.phase = draw_phase(device);
                }
                self.poll(now, device, tries);
            }
            Activity::Polling(_) => self.lose_poll_parent(now, device),
            Activity::Restless => self.begin_seek(now, device, ROUTINE),
            Activity::Seeking { ref offers, windows: [_, rest @ ..], .. } if offers.is_empty() && !rest.is_empty() => {
                self.stop_listening(now, device);
                self.seek(now, device, rest);
            }
            Activity::Seeking { .. } => self.choose_poll_parent(now, device),
        }
    }

    pub fn receive(&mut self, now: Time, device: &mut Device, from: NodeId, bytes: &[u8], beacon: bool) {
        let from_poll_parent = !beacon && self.poll_parent() == Some(from);
        let is_polling = from_poll_parent && matches!(self.activity, Activity::Polling(_));
        if from_poll_parent && matches!(self.activity, Activity::Expecting(from) if now >= from) {
            (self.roused, self.seeks) = (Some(device.round()), 0);
        } else if !(self.is_seeking() || is_polling || self.scans(device)) {
            return overhear(now, device, from, bytes, beacon);
        }
        match (device.radio.receive(now, Peer { id: from, distance: None }, bytes), &mut self.activity) {
            (Heard::Message(Message::Answer(answer)), _) if from_poll_parent => self.take_answer(now, device, answer),
            (Heard::Message(Message::NothingPending { again }), _) if from_poll_parent => {
                self.end_poll(now, device, 0);
                self.heed(now, device, Advice::Stay, true);
                if again && matches!(self.activity, Activity::Dozing) {
                    let from = device.clock.at(Time::ROUND + self.phase);
                    let wait = device.radio.pace.at_least(POLL_WAITS[0]);
                    (self.activity, self.timeout) = (Activity::Expecting(from), from + wait);
                }
            }
            (Heard::Message(Message::Offer(offer)), Activity::Seeking { offers, .. })
                if offer.profile.id == from && offers.len() < MAX_OFFERS =>
            {
                offers.retain(|earlier| earlier.profile.id != from);
                offers.push(offer);
                self.timeout = self.timeout.min(now + LAST_OFFERS + device.radio.spread());
            }
            (
                Heard::Message(Message::Hello(Hello { clock: Some(moment), window, route: Some(_), .. })),
                Activity::Dozing,
            ) => {
                device.hear_time(now, from, (moment, window), Say::Source, false);
                self.attached = device.round();
            }
            (Heard::Message(Message::Suspicion(Suspicion::Suspects(all))), _) => _ = device.suspicions.learn(now, all),
            (Heard::Message(other), _) => device.mailbox.take(from, other),
            _ => {}
        }
    }

    /// The sensor has been carried elsewhere, so the distance to its poll parent is no longer known, and it looks around.
    pub fn moved(&mut self) {
        self.poll_parent.iter_mut().for_each(|poll_parent| poll_parent.peer.distance = None);
    }

    /// Whether its poll parent holds an old profile.
    fn has_news(&self, device: &Device) -> bool {
        self.poll_parent.as_ref().is_some_and(|poll_parent| poll_parent.edition != Some(device.edition))
    }

    /// The answer that was promised from this time on has not come. That counts as a poll's first try.
    fn miss_answer(&mut self, now: Time, device: &mut Device, from: Time) {
        (self.roused, self.seeks, self.activity) = (Some(device.round()), 0, Activity::Dozing);
        let mut tries = Tries::default();
        self.poll_parent().inspect(|&id| _ = device.radio.make_try(from, id, &mut tries, self.timeout - from));
        self.poll(now, device, tries);
    }

    fn rouse(&mut self, now: Time, device: &mut Device) {
        let round = device.round();
        (self.roused, self.seeks) = (Some(round), 0);
        let dormant_every = device.rules().settings.dormant_every;
        let alone = round.0.abs_diff(self.attached.0);
        match self.poll_parent {
            Some(_) => {
                device.radio.act_alone(now);
                self.poll(now, device, Tries::default());
            }
            None if alone <= 1 || self.doubt.is_some() => self.seek_with_the_others(device),
            None if alone >= dormant_every && !device.queue.is_empty() => {
                self.summons.push(Order::Wake(Reason::Stranded));
            }
            None if alone.is_multiple_of(VIGIL_EVERY) => self.begin_seek(now, device, VIGIL),
            None if alone.is_multiple_of(dormant_every) => self.begin_seek(now, device, GLANCE),
            None => {}
        }
    }

    fn poll(&mut self, now: Time, device: &mut Device, mut tries: Tries) {
        let Some(poll_parent) = &self.poll_parent else { return };
        // The round's first poll window is part of what sleep costs. Each further one costs as much again.
        if tries.attempt() > 0 || self.seeks > 0 {
            device.pay_for_listening(device.rules().energy.asleep);
        }
        let stale = self.has_news(device) || device.round().0.is_multiple_of(PROFILE_EVERY);
        // On a shared channel every answer brings the window, and the time to within a drift of microseconds.
        let is_settled = tries.attempt() == 0 && !device.is_guessing() && !device.radio.is_on_shared_channel();
        let poll = Poll {
            attempt: tries.attempt(),
            profile: stale.then(|| Box::new(device.profile())),
            heard: poll_parent.serial,
            bridge: poll_parent.bridge,
            digest: is_settled.then(|| digest(device.round(), self.cluster)),
        };
        let sent = now + device.radio.hold(Some(poll_parent.peer));
        device.radio.send_once(Some(poll_parent.peer), &Message::Poll(poll));
        let waits = if poll_parent.answered.is_some() { POLL_WAITS } else { NEW_POLL_PARENT_WAITS };
        let wait = device.radio.pace.at_least(waits[tries.wait()]);
        self.timeout = device.radio.make_try(sent, poll_parent.peer.id, &mut tries, wait);
        self.activity = Activity::Polling(tries);
    }

    /// Stops listening, and gives the tries of the poll that has been answered.
    fn take_tries(&mut self, now: Time, device: &mut Device) -> Option<Tries> {
        let tries = if let Activity::Polling(tries) = &mut self.activity { Some(std::mem::take(tries)) } else { None };
        self.stop_listening(now, device);
        tries
    }

    /// Its poll parent knows it, and has answered this one of its tries.
    fn end_poll(&mut self, now: Time, device: &mut Device, attempt: u8) {
        let tries = self.take_tries(now, device);
        let Some(poll_parent) = &mut self.poll_parent else { return };
        tries.inspect(|tries| device.radio.note_answer(now, poll_parent.peer.id, tries, attempt));
        (poll_parent.edition, poll_parent.failed, poll_parent.bridge) = (Some(device.edition), false, false);
    }

    fn take_answer(&mut self, now: Time, device: &mut Device, answer: Answer) {
        if answer.advice == Advice::Introduce {
            self.poll_parent.iter_mut().for_each(|poll_parent| poll_parent.edition = None);
            let tries = self.take_tries(now, device).filter(|tries| tries.wait() < POLL_WAITS.len());
            return tries.into_iter().for_each(|tries| self.poll(now, device, tries));
        }
        self.end_poll(now, device, answer.attempt);
        let Some(poll_parent) = &mut self.poll_parent else { return };
        device.hear_time(now, poll_parent.peer.id, (answer.clock, answer.window), Say::All, false);
        (poll_parent.serial, self.cluster) = (answer.serial, answer.cluster);
        let peer = Some(poll_parent.peer);
        for order in answer.orders {
            match order {
                Order::Serve { .. } | Order::Wake(_) => self.summons.push(order),
                Order::Confirm { boot, first, count } => device.confirm(boot, first, count),
                Order::Describe => {
                    let report = Report {
                        news: [device.card()].into_iter().chain(device.links()).collect(),
                        ..Report::default()
                    };
                    device.radio.send_copies(peer, &Message::Report(report), device.radio.copies());
                }
                Order::Rest { .. } => {}
            }
        }
        self.heed(now, device, answer.advice, device.clock.agrees(now, answer.clock));
    }

    /// Follows an answer's advice. A poll parent that is not `on_time` may be a suspect, which only the others would say.
    fn heed(&mut self, now: Time, device: &mut Device, advice: Advice, on_time: bool) {
        let Some(poll_parent) = &mut self.poll_parent else { return };
        (poll_parent.answered, poll_parent.leaving) = (Some(device.round()), advice == Advice::Leave);
        self.attached = device.round();
        self.doubt.take_if(|_| self.cluster.is_some() && poll_parent.root.is_some());
        let peer = poll_parent.peer;
        if advice != Advice::Hold && !device.queue.is_empty() {
            // No frame is acknowledged, so each stands alone: a message in parts would be lost with any one of them.
            let longest = device.radio.longest(Some(peer));
            for readings in device.raw_due(now).iter().flat_map(|batch| batch.in_frames_of(longest)) {
                device.radio.send_once(Some(peer), &Message::Readings(readings));
            }
        }
        let is_unsure = self.doubt.is_some() || !on_time || peer.distance.is_none();
        if (matches!(advice, Advice::Seek | Advice::Leave) || is_unsure) && self.seeks == 0 && self.summons.is_empty() {
            self.seek_with_the_others(device);
        }
    }

    fn lose_poll_parent(&mut self, now: Time, device: &mut Device) {
        self.activity = Activity::Dozing;
        let Some(poll_parent) = &mut self.poll_parent else { return };
        device.radio.estimates.note_exchange(poll_parent.peer.id, None);
        if std::mem::replace(&mut poll_parent.failed, true) {
            self.avoided.drain(..self.avoided.len().saturating_sub(MAX_AVOIDED - 1));
            self.avoided.push(poll_parent.peer.id);
        }
        let windows = if poll_parent.leaving { ROUTINE } else { URGENT };
        if self.seeks < 2 {
            self.begin_seek(now, device, windows);
        }
    }

    fn seek_with_the_others(&mut self, device: &Device) {
        let phase = POLL_PHASE + poll_spread(device) + SEEK_LAG;
        (self.activity, self.timeout) = (Activity::Restless, device.clock.at(phase));
    }

    fn begin_seek(&mut self, now: Time, device: &mut Device, windows: &'static [f64]) {
        self.seeks += 1;
        self.seek(now, device, windows);
    }

    fn seek(&mut self, now: Time, device: &mut Device, windows: &'static [f64]) {
        let sent = now + device.radio.hold(None);
        device.radio.send_copies(None, &Message::Seek, device.radio.copies());
        self.timeout = sent + device.radio.pace.at_least(windows[0]) + device.radio.spread();
        self.activity = Activity::Seeking { since: now, windows, offers: Vec::new() };
    }

    /// Switches the radio off, pays for the time that a seek kept it on, and gives that seek's offers.
    fn stop_listening(&mut self, now: Time, device: &mut Device) -> Vec<Offer> {
        let Activity::Seeking { since, offers, .. } = std::mem::replace(&mut self.activity, Activity::Dozing) else {
            return Vec::new();
        };
        let listened = (now.min(self.timeout) - since).as_rounds();
        device.pay_for_listening(device.rules().energy.awake * listened);
        offers
    }

    fn choose_poll_parent(&mut self, now: Time, device: &mut Device) {
        let (mut offers, round) = (self.stop_listening(now, device), device.round());
        offers.retain(|offer| !device.suspicions.holds(offer.profile.id));
        let answered = self.poll_parent.as_ref().is_some_and(|poll_parent| poll_parent.answered == Some(round));
        let failed = !answered && self.poll_parent.as_ref().is_some_and(|poll_parent| !poll_parent.leaving);
        // A head that is elected only now knows of no hole, and without a route no root will prompt it.
        if offers.iter().any(|offer| offer.led && offer.root.is_some()) {
            self.doubt = None;
        } else if failed
            && device.mailbox.activity.is_none()
            && self.doubt.is_none()
            && !offers.iter().any(|offer| offer.led)
        {
            // Those who lost the same poll parent must not all decide at once.
            self.doubt = Some(round + device.rng.random_range(0..4));
        }
        if self.doubt.take_if(|due| *due <= round).is_some()
            && headless::is_needed(&device.rules().watch, &device.profile(), offers.iter().map(|offer| &offer.profile))
        {
            self.summons.push(Order::Wake(Reason::NoHead));
        }
        // Between two parts, it polls the one with the worse root. A sensor that has none soon joins an elected one.
        let best_root = offers.iter().filter_map(|offer| offer.root).min();
        let is_apart =
            |offer: &Offer| offer.root != best_root && (offer.root.is_some() || best_root == Some(NodeId::SINK));
        let bridge = offers.iter().any(is_apart);
        let distance = |offer: &Offer| device.radio.antenna.distance(&offer.profile.antenna);
        let rank = |offer: &Offer| {
            let id = offer.profile.id;
            let quality = device.radio.estimates.quality(id);
            // Whole tries: of two links that are about as good, the shorter is taken.
            let tries = (1.0 / quality).round() as u32;
            (bridge && !is_apart(offer), self.avoided.contains(&id), quality < GOOD_LINK, offer.clusterless, tries)
        };
        let best = offers.iter().min_by(|a, b| rank(a).cmp(&rank(b)).then(distance(a).0.total_cmp(&distance(b).0)));
        if let Some(offer) = best {
            let peer = Peer { id: offer.profile.id, distance: Some(distance(offer)) };
            let root = offer.root;
            if !device.radio.is_on_shared_channel() {
                self.phase = poll_phase(peer.id);
            }
            let new = PollParent {
                peer,
                edition: None,
                serial: 0,
                answered: None,
                leaving: false,
                failed: false,
                root,
                bridge,
            };
            let same = self.poll_parent.take().filter(|old| old.peer == peer);
            self.poll_parent = Some(same.map_or(new, |old| PollParent { root, bridge, ..old }));
            self.poll(now, device, Tries::default());
        } else if !answered {
            (self.poll_parent, self.cluster) = (None, None);
        }
    }
}

/// Takes what comes while only a registered policy has the radio on. Nothing is acknowledged, but all is paid for.
fn overhear(now: Time, device: &mut Device, from: NodeId, bytes: &[u8], beacon: bool) {
    match beacon {
        _ if !device.mailbox.hears() => {}
        false => device.radio.ignore(bytes),
        true => {
            if let Heard::Message(message) = device.radio.receive(now, Peer { id: from, distance: None }, bytes) {
                device.mailbox.take(from, message);
            }
        }
    }
}

fn poll_spread(device: &Device) -> Time {
    if device.rules().physics.shared_channel { SHARED_POLL_SPREAD } else { POLL_SPREAD }
}

fn draw_phase(device: &mut Device) -> Time {
    let spread = poll_spread(device);
    POLL_PHASE + Time(device.rng.random_range(0..spread.0))
}
