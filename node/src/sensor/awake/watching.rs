//! Noticing holes: neighbours that have gone silent, and the sensor's own battery running out.

use wakefield_cluster_head::cluster::ground;
use wakefield_proto::message::{Bounds, Flood, Message, News, Notice, Profile};
use wakefield_proto::setup::Policy;
use wakefield_proto::units::{NodeId, Time};

use super::role::Role;
use super::timers::Timer;
use super::{Awake, Body};

/// With fewer rounds of battery than this, a sensor asks to be replaced while it still senses.
const LAST_ROUNDS: f64 = 4.0;

impl Awake {
    /// Looks after its parent, its children, its head and its members.
    pub(super) fn check(&mut self, now: Time, body: &mut Body) {
        if !body.knows_the_time() {
            return;
        }
        let (us, head, start) = (body.setup.id, self.cluster(body), body.clock.at(Time::ZERO));
        // Members may be hushed while all are awake, and the loss of one would leave no hole.
        let watches_members = !self.all_are_awake(body);
        let silent = self.mesh.neighbours.iter().filter(|&(id, it)| {
            let tied = [self.router.parent, self.router.wanted, head].contains(&Some(id))
                || (watches_members && it.cluster == Some(us))
                || it.route.is_some_and(|route| route.parent == us);
            // In a throng a hello is more likely late than lost, so it gets another round.
            tied && if self.mesh.is_thronged() {
                it.heard + Time::ROUND < start
            } else {
                it.heard < start || it.profile.is_none()
            }
        });
        // Only a neighbour that has been asked can be taken for dead: it may just have been unlucky.
        let silent: Vec<_> =
            silent.map(|(id, it)| (id, it.is_slow(now) && now - it.heard > body.radio.silence_limit())).collect();
        for (id, gone) in silent {
            if gone { self.give_up(now, body, id) } else { self.probe(now, body, id) }
        }
        if !self.router.is_renewed_since(start) {
            self.schedule(body, Timer::Reroute);
        }
        self.check_role(now, body);
        self.enrol(now, body);
        self.check_cluster(now, body);
    }

    pub(super) fn watch_battery(&mut self, now: Time, body: &mut Body) {
        let failing = body.rounds_left() < LAST_ROUNDS;
        if failing && !self.is_leaving() && self.age > 1 {
            self.declare_hole(now, body, body.profile(), true);
        }
        self.duty.failing = failing && self.age > 1;
    }

    /// Tells the sink of a hole, and under ECSS the heads around.
    pub(super) fn declare_hole(&mut self, now: Time, body: &mut Body, lost: Profile, empty: bool) {
        if self.holes.holds(lost.id) {
            return;
        }
        tracing::debug!(sensor = %lost.id, empty, "a hole");
        if empty || lost.id != body.setup.id {
            self.uplink.tell(News::Hole { sensor: lost.id, empty });
        }
        // While everyone is still awake there is nobody to wake, and a flood would cost the most.
        if body.rules().policy == Policy::Ecss && !self.all_are_awake(body) {
            let flood = self.flood(body, ground(&body.rules().watch, &lost), Notice::Hole(Box::new(lost)));
            self.hear_flood(now, body, flood);
        }
    }

    /// Starts a flood, and returns it.
    pub(super) fn flood(&mut self, body: &mut Body, bounds: Bounds, notice: Notice) -> Flood {
        let flood = Flood { origin: body.setup.id, serial: body.radio.serial(), hops: 0, bounds, notice };
        body.radio.send_once(None, &Message::Flood(flood.clone()));
        flood
    }

    pub(super) fn hear_flood(&mut self, now: Time, body: &mut Body, flood: Flood) {
        let head = if let Role::Head(head) = &mut self.role { Some(head) } else { None };
        match flood.notice {
            Notice::Head => return head.into_iter().for_each(|head| head.cluster.meet(flood.origin, flood.bounds)),
            Notice::Hole(lost) => {
                let id = lost.id;
                if self.holes.open(*lost, body.round()) {
                    head.into_iter().for_each(|head| head.lose(id));
                }
            }
            Notice::Woke { sensor, lost, wanted } => self.holes.woke(*sensor, lost, wanted, body.round()),
        }
        self.consider_mending(now);
    }

    fn give_up(&mut self, now: Time, body: &mut Body, id: NodeId) {
        let Some(neighbour) = self.mesh.neighbours.remove(id) else { return };
        // A poor link is expected to fall silent now and then.
        let telling = !neighbour.leaving && id != NodeId::SINK && neighbour.was_reliable();
        if let Some(profile) = neighbour.profile.filter(|_| telling) {
            self.declare_hole(now, body, *profile, false);
        }
        self.reconsider_route(now, body, id);
    }
}
