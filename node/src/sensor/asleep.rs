//! A sleeping sensor: it polls its host once a round, and is deaf otherwise.

use rand::Rng;
use wakefield_cluster_head::headless;
use wakefield_proto::message::{Advice, Answer, Message, Offer, Order, Poll, Readings, Report};
use wakefield_proto::units::{NodeId, Round, Time};

use super::body::Body;
use crate::mesh::{Heard, Peer, Say};

/// Polls begin at this phase, after heads have had their turn at any hole, and spread over a tenth of a round.
const POLL_PHASE: Time = Time::rounds(0.38);
const POLL_SPREAD: Time = Time::rounds(0.1);
/// Those advised to look around all do so at this phase, so that one offer from each host answers them all.
const SEEK_PHASE: Time = Time::rounds(0.5);
/// The wait after each try at a poll, in rounds. A new host gets longer, for the driver to set its link up.
const POLL_WAITS: [f64; POLL_TRIES as usize] = [0.04, 0.04, 0.06, 0.1];
const NEW_HOST_WAITS: [f64; POLL_TRIES as usize] = [0.08, 0.12, 0.2, 0.3];
const POLL_TRIES: u8 = 4;
/// How long it listens after each seek, in rounds, when its host has failed it.
const URGENT: &[f64] = &[0.06, 0.1, 0.25];
/// The same when it only looks for a better host.
const ROUTINE: &[f64] = &[0.1, 0.2];
/// The same when nobody has been awake in reach for a while: mostly a glance, now and then longer.
const GLANCE: &[f64] = &[0.02];
const VIGIL: &[f64] = &[0.3];
const DORMANT_EVERY: u32 = 4;
const VIGIL_EVERY: u32 = 64;
/// After the first offer, the others come within this.
const LAST_OFFERS: Time = Time::rounds(0.01);
/// Its host is told its energy again this often, in rounds.
const PROFILE_EVERY: u32 = 128;
const MAX_OFFERS: usize = 64;
const MAX_AVOIDED: usize = 8;

#[derive(Debug)]
struct Host {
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
    /// It had no route when it offered itself.
    adrift: bool,
    bridge: bool,
}

#[derive(Debug)]
enum Activity {
    Dozing,
    Polling {
        tries: u8,
    },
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
    host: Option<Host>,
    pub cluster: Option<NodeId>,
    activity: Activity,
    /// When the poll or the seek in hand times out.
    timeout: Time,
    phase: Time,
    /// The round in which it last switched its radio on, and its seeks in that round.
    roused: Option<Round>,
    seeks: u8,
    /// The round in which it fell asleep or last had a host.
    hosted: Round,
    /// It has lost its host and found no head: in this round it will decide for itself.
    doubt: Option<Round>,
    /// Hosts that have failed it.
    avoided: Vec<NodeId>,
    /// The orders that it will wake with when the next round starts.
    pub summons: Vec<Order>,
    /// It wakes because it holds readings and has no host.
    pub stranded: bool,
}

impl Sleeper {
    pub fn new(body: &mut Body) -> Self {
        Self {
            host: None,
            cluster: None,
            activity: Activity::Dozing,
            timeout: Time::NEVER,
            phase: POLL_PHASE + Time(body.rng.random_range(0..POLL_SPREAD.0)),
            roused: None,
            seeks: 0,
            hosted: body.round(),
            doubt: None,
            avoided: Vec::new(),
            summons: Vec::new(),
            stranded: false,
        }
    }

    pub fn host(&self) -> Option<NodeId> {
        self.host.as_ref().map(|host| host.peer.id)
    }

    pub fn is_seeking(&self) -> bool {
        matches!(self.activity, Activity::Seeking { .. })
    }

    pub fn deadline(&self, body: &Body) -> Time {
        let next = match self.activity {
            Activity::Dozing if self.roused == Some(body.round()) => body.clock.at(Time::ROUND + self.phase),
            Activity::Dozing => body.clock.at(self.phase),
            _ => self.timeout,
        };
        if self.summons.is_empty() { next } else { next.min(body.clock.at(Time::ROUND)) }
    }

    pub fn tick(&mut self, now: Time, body: &mut Body) {
        if now < self.deadline(body) {
            return;
        }
        match self.activity {
            Activity::Dozing => self.rouse(now, body),
            Activity::Polling { tries } if tries < POLL_TRIES => self.poll(now, body, tries),
            Activity::Polling { .. } => self.lose_host(now, body),
            Activity::Restless => self.begin_seek(now, body, ROUTINE),
            Activity::Seeking { ref offers, windows: [_, rest @ ..], .. } if offers.is_empty() && !rest.is_empty() => {
                self.stop_listening(now, body);
                self.seek(now, body, rest);
            }
            Activity::Seeking { .. } => self.choose_host(now, body),
        }
    }

    pub fn receive(&mut self, now: Time, body: &mut Body, from: NodeId, bytes: &[u8], beacon: bool) {
        let from_host = !beacon && self.host() == Some(from);
        if !(self.is_seeking() || from_host && matches!(self.activity, Activity::Polling { .. })) {
            return;
        }
        match (body.radio.receive(now, Peer { id: from, distance: None }, bytes), &mut self.activity) {
            (Heard::Message(Message::Answer(answer)), _) if from_host => self.take_answer(now, body, answer),
            (Heard::Message(Message::Offer(offer)), Activity::Seeking { offers, .. })
                if offer.profile.id == from && offers.len() < MAX_OFFERS =>
            {
                offers.retain(|earlier| earlier.profile.id != from);
                offers.push(offer);
                self.timeout = self.timeout.min(now + LAST_OFFERS);
            }
            _ => {}
        }
    }

    /// The sensor has been carried elsewhere, so the distance to its host is no longer known.
    pub fn moved(&mut self) {
        self.host.iter_mut().for_each(|host| host.peer.distance = None);
    }

    fn rouse(&mut self, now: Time, body: &mut Body) {
        let round = body.round();
        (self.roused, self.seeks) = (Some(round), 0);
        let alone = round.0.abs_diff(self.hosted.0);
        match self.host {
            Some(_) => self.poll(now, body, 0),
            None if alone <= 1 || self.doubt.is_some() => self.seek_with_the_others(body),
            None if alone >= DORMANT_EVERY && !body.queue.is_empty() => {
                tracing::debug!("nobody in reach to take its readings: waking");
                self.stranded = true;
                self.summons.push(Order::Wake);
            }
            None if alone.is_multiple_of(VIGIL_EVERY) => self.begin_seek(now, body, VIGIL),
            None if alone.is_multiple_of(DORMANT_EVERY) => self.begin_seek(now, body, GLANCE),
            None => {}
        }
    }

    fn poll(&mut self, now: Time, body: &mut Body, tries: u8) {
        let Some(host) = &self.host else { return };
        // The round's first poll window is part of what sleep costs. Each further one costs as much again.
        if tries > 0 || self.seeks > 0 {
            body.spend(body.rules().energy.asleep, |ledger| &mut ledger.awake);
        }
        let stale = host.edition != Some(body.edition) || body.round().0.is_multiple_of(PROFILE_EVERY);
        let poll = Poll { profile: stale.then(|| Box::new(body.profile())), heard: host.serial, bridge: host.bridge };
        body.radio.send_once(Some(host.peer), &Message::Poll(poll));
        let waits = if host.answered.is_some() { POLL_WAITS } else { NEW_HOST_WAITS };
        self.timeout = now + body.radio.at_least(waits[usize::from(tries)]);
        self.activity = Activity::Polling { tries: tries + 1 };
    }

    fn take_answer(&mut self, now: Time, body: &mut Body, answer: Answer) {
        let tries = if let Activity::Polling { tries } = self.activity { tries } else { POLL_TRIES };
        self.stop_listening(now, body);
        let Some(host) = &mut self.host else { return };
        if answer.advice == Advice::Introduce {
            host.edition = None;
            if tries < POLL_TRIES {
                self.poll(now, body, tries);
            }
            return;
        }
        body.radio.note_exchange(tries > 1);
        body.hear_time(now, answer.clock, Say::All);
        (host.edition, host.serial, host.answered) = (Some(body.edition), answer.serial, Some(body.round()));
        (host.leaving, host.failed, host.bridge) = (answer.advice == Advice::Leave, false, false);
        (self.cluster, self.hosted) = (answer.cluster, body.round());
        self.doubt.take_if(|_| answer.cluster.is_some() && !host.adrift);
        let peer = Some(host.peer);
        for order in answer.orders {
            match order {
                Order::Serve { .. } | Order::Wake => self.summons.push(order),
                Order::Confirm { boot, first, count } => body.confirm(boot, first, count),
                Order::Describe => {
                    let report = Report { present: Vec::new(), news: vec![body.card()] };
                    body.radio.send_once(peer, &Message::Report(report));
                }
                Order::Rest { .. } | Order::Retire => {}
            }
        }
        let raw = body.raw_due(now);
        if !raw.is_empty() {
            body.radio.send_once(peer, &Message::Readings(Readings { raw, ..Readings::default() }));
        }
        if (answer.advice != Advice::Stay || self.doubt.is_some()) && self.seeks == 0 && self.summons.is_empty() {
            self.seek_with_the_others(body);
        }
    }

    fn lose_host(&mut self, now: Time, body: &mut Body) {
        self.activity = Activity::Dozing;
        let Some(host) = &mut self.host else { return };
        if std::mem::replace(&mut host.failed, true) {
            self.avoided.drain(..self.avoided.len().saturating_sub(MAX_AVOIDED - 1));
            self.avoided.push(host.peer.id);
        }
        let windows = if host.leaving { ROUTINE } else { URGENT };
        if self.seeks < 2 {
            self.begin_seek(now, body, windows);
        }
    }

    fn seek_with_the_others(&mut self, body: &Body) {
        (self.activity, self.timeout) = (Activity::Restless, body.clock.at(SEEK_PHASE));
    }

    fn begin_seek(&mut self, now: Time, body: &mut Body, windows: &'static [f64]) {
        self.seeks += 1;
        self.seek(now, body, windows);
    }

    fn seek(&mut self, now: Time, body: &mut Body, windows: &'static [f64]) {
        body.radio.send_once(None, &Message::Seek(body.clock.moment(now)));
        self.timeout = now + body.radio.at_least(windows[0]);
        self.activity = Activity::Seeking { since: now, windows, offers: Vec::new() };
    }

    /// Switches the radio off, pays for the time that a seek kept it on, and gives that seek's offers.
    fn stop_listening(&mut self, now: Time, body: &mut Body) -> Vec<Offer> {
        let Activity::Seeking { since, offers, .. } = std::mem::replace(&mut self.activity, Activity::Dozing) else {
            return Vec::new();
        };
        let listened = (now.min(self.timeout) - since).as_rounds();
        body.spend(body.rules().energy.awake * listened, |ledger| &mut ledger.awake);
        offers
    }

    fn choose_host(&mut self, now: Time, body: &mut Body) {
        let (offers, round) = (self.stop_listening(now, body), body.round());
        let answered = self.host.as_ref().is_some_and(|host| host.answered == Some(round));
        let failed = !answered && self.host.as_ref().is_some_and(|host| !host.leaving);
        // A head that is elected only now knows of no hole, and without a route no sink will prompt it.
        if offers.iter().any(|offer| offer.led && !offer.adrift) {
            self.doubt = None;
        } else if failed && self.doubt.is_none() && !offers.iter().any(|offer| offer.led) {
            // Those who lost the same host must not all decide at once.
            self.doubt = Some(round + body.rng.random_range(0..4));
        }
        if self.doubt.take_if(|due| *due <= round).is_some()
            && headless::is_needed(&body.rules().watch, &body.profile(), offers.iter().map(|offer| &offer.profile))
        {
            tracing::debug!("no head in reach, and needed: waking");
            self.summons.push(Order::Wake);
        }
        let bridge = offers.iter().any(|offer| offer.adrift) && offers.iter().any(|offer| !offer.adrift);
        let distance = |offer: &Offer| body.radio.antenna.distance(&offer.profile.antenna);
        let rank = |offer: &Offer| {
            let id = offer.profile.id;
            (bridge && !offer.adrift, self.avoided.contains(&id), id == NodeId::SINK)
        };
        let best = offers.iter().min_by(|a, b| rank(a).cmp(&rank(b)).then(distance(a).0.total_cmp(&distance(b).0)));
        if let Some(offer) = best {
            let peer = Peer { id: offer.profile.id, distance: Some(distance(offer)) };
            let adrift = offer.adrift;
            let new =
                Host { peer, edition: None, serial: 0, answered: None, leaving: false, failed: false, adrift, bridge };
            let same = self.host.take().filter(|old| old.peer == peer);
            self.host = Some(same.map_or(new, |old| Host { adrift, bridge, ..old }));
            self.poll(now, body, 0);
        } else if !answered {
            (self.host, self.cluster) = (None, None);
        }
    }
}
