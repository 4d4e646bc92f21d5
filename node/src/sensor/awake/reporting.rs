//! What an awake sensor tells its head and the sink, and when.

use wakefield_proto::message::{Enrolment, Message, News, Note, Patch, Presence, Report};
use wakefield_proto::random::mix;
use wakefield_proto::units::{NodeId, Time};

use super::role::Role;
use super::timers::Timer;
use super::{Awake, Body};

/// The sink is told the sensor's energy, and its wards', at least this often, in rounds.
const PATCH_EVERY: u32 = 32;
/// Each hop from the sink reports this much sooner at the latest, so that its parent can still pass it on.
const HOP_LEAD: Time = Time::rounds(0.008);
/// Links are first reported after this many rounds of measuring.
const MEASURED_AFTER: u32 = 8;

/// What has been told already, as signatures, so that only changes are sent.
#[derive(Debug, Default)]
pub(super) struct Told {
    enrolment: Option<u64>,
    patch: Option<u64>,
    card_due: bool,
    links_due: bool,
}

impl Told {
    /// Someone has asked for everything again.
    pub fn forget(&mut self) {
        self.refresh();
        self.card_due = true;
    }

    /// A plan is about to be made, which needs fresh energies.
    pub fn refresh(&mut self) {
        (self.enrolment, self.patch, self.links_due) = (None, None, true);
    }
}

impl Awake {
    /// Tells its head of itself and its wards, if anything has changed.
    pub(super) fn enrol(&mut self, now: Time, body: &mut Body) {
        let Some(head) = self.cluster(body).filter(|_| matches!(self.role, Role::Member(_) | Role::Head(_))) else {
            self.told.enrolment = None;
            return;
        };
        let signature = Some(self.signature(body));
        if std::mem::replace(&mut self.told.enrolment, signature) != signature {
            let enrolment = Enrolment { host: body.profile(), wards: self.mesh.wards.profiles().cloned().collect() };
            match head == body.setup.id {
                true => self.take_enrolment(enrolment),
                false => self.mesh.send(now, &mut body.radio, head, &Message::Enrol(enrolment)),
            }
        }
    }

    pub(super) fn get_ready(&mut self, now: Time, body: &mut Body) {
        self.enrol(now, body);
        let hops = self.router.route.map_or(0, |route| u64::from(route.hops));
        self.timers.set(Timer::Deadline, body.clock.at(Timer::Deadline.phase() - Time(hops * HOP_LEAD.0)));
        self.report_if_complete(now, body);
    }

    pub(super) fn take_report(&mut self, now: Time, body: &mut Body, from: NodeId, report: Report) {
        let last = !report.present.is_empty();
        self.uplink.take_report(body.setup.id, from, report);
        if last && self.timers.is_set(Timer::Deadline) {
            self.report_if_complete(now, body);
        }
    }

    pub(super) fn report(&mut self, now: Time, body: &mut Body) {
        self.timers.set(Timer::Deadline, Time::NEVER);
        let parent = self.router.route.and_then(|route| Some((route.parent, self.mesh.neighbours.get(route.parent)?)));
        let Some((parent, boot)) = parent.map(|(id, neighbour)| (id, neighbour.boot)) else {
            return self.uplink.drop_raw();
        };
        self.describe(body);
        let own = Presence {
            id: body.setup.id,
            parent,
            head: self.cluster(body) == Some(body.setup.id),
            serving: self.duty.is_serving(self.greeting.pulse()),
            patch: body.patches,
        };
        for message in self.uplink.flush(own, body.raw_due(now), boot) {
            self.mesh.send(now, &mut body.radio, parent, &message);
        }
    }

    fn report_if_complete(&mut self, now: Time, body: &mut Body) {
        // A hushed child was last heard when it reported, in the round before.
        let start = body.clock.at(Time::ZERO) - if self.all_are_awake(body) { Time::ROUND } else { Time::ZERO };
        let complete = self.mesh.neighbours.iter().all(|(id, neighbour)| {
            let child = neighbour.route.is_some_and(|route| route.parent == body.setup.id) && neighbour.heard >= start;
            !child || self.uplink.has_heard(id)
        });
        if complete {
            self.report(now, body);
        }
    }

    /// Adds what the sink does not know yet of this sensor and its wards.
    fn describe(&mut self, body: &mut Body) {
        if std::mem::take(&mut self.told.card_due) {
            self.uplink.tell(body.card());
        }
        let signature = Some(self.signature(body));
        if std::mem::replace(&mut self.told.patch, signature) != signature || self.age.is_multiple_of(PATCH_EVERY) {
            body.patches = body.patches.wrapping_add(1);
            let (host, cluster, wards) = (Note::from(&body.profile()), self.cluster(body), self.mesh.wards.notes());
            self.uplink.tell(News::Patch(Patch { serial: body.patches, host, cluster, wards }));
        }
        if body.rules().measured_links && self.age >= MEASURED_AFTER && std::mem::take(&mut self.told.links_due) {
            self.uplink.tell(News::Links { sensor: body.setup.id, hears: self.mesh.neighbours.hears() });
        }
    }

    fn signature(&self, body: &Body) -> u64 {
        let cluster = self.cluster(body).map_or(0, |head| u64::from(head.0));
        mix(self.mesh.wards.signature() ^ cluster << 8 ^ u64::from(body.edition))
    }
}
