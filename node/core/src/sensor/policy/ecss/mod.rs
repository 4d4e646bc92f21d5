//! Wakefield's own policy: HEED elects heads, which choose who senses by ECSS and mend holes by HRA.

mod agenda;
mod branch;
mod election;
mod head;
mod mender;
mod part;
mod root;

use agenda::{Agenda, ELECT_PHASE, LAST_CALL_PHASE, Timer};
use election::ITERATION;
use head::Head;
use part::Part;
use rand::Rng;
use wakefield_cluster_head::cluster::{Holes, ground};
use wakefield_cluster_head::heed::{Election, Step};
use wakefield_proto::message::{Enrolment, Flood, Message, Need, Notice, Order, Profile, SinkBeacon};
use wakefield_proto::units::{NodeId, Round, Time};

use super::contract::{Intent, Policy};
use super::duty::Duty;
use crate::sensor::stack::{Change, Node, Stack};

#[derive(Debug)]
enum Role {
    Headless,
    Electing { election: Election, cost: f32 },
    Member(NodeId),
    Head(Box<Head>),
}

#[derive(Debug)]
pub(super) struct Ecss {
    role: Role,
    /// The signature of what its head was last told.
    enrolled: Option<u64>,
    duty: Duty,
    holes: Holes,
    part: Part,
    agenda: Agenda,
}

impl Policy for Ecss {
    fn lets_sensors_rest(&self) -> bool {
        true
    }

    fn intent(&self, stack: &Stack, round: Round) -> Intent {
        self.part.temper(self.duty.intent(stack, round), stack)
    }

    fn is_serving(&self, stack: &Stack) -> bool {
        self.duty.is_serving(stack)
    }

    fn cluster(&self) -> Option<NodeId> {
        match &self.role {
            Role::Headless | Role::Electing { .. } => None,
            Role::Member(head) => Some(*head),
            Role::Head(head) => Some(head.id),
        }
    }

    fn head_cost(&self) -> Option<f32> {
        if let Role::Head(head) = &self.role { Some(head.cost) } else { None }
    }

    fn leads_sleepers(&self, _stack: &Stack) -> bool {
        self.cluster().is_some()
    }

    fn start_round(&mut self, node: &mut Node<'_>, switched: bool) {
        self.holes.start_round(node.round());
        if let Some(order) = self.part.start_round(node, &mut self.agenda, self.duty.intent(node.stack, node.round())) {
            node.obey(order);
            self.duty.obey(order);
        }
        if switched {
            self.resign(node);
        } else if let Role::Head(head) = &mut self.role {
            head.start_round(node, &mut self.agenda);
        }
    }

    fn check(&mut self, node: &mut Node<'_>) {
        self.check_role(node);
        if matches!(self.role, Role::Headless) && node.now < node.at(LAST_CALL_PHASE) {
            self.agenda.set(Timer::Elect, node.at(LAST_CALL_PHASE));
        }
        self.enrol(node);
        if let Role::Head(head) = &mut self.role {
            head.check(node);
            self.part.consider_leading(node, &mut self.agenda);
        }
        self.consider_mending(node);
    }

    fn before_report(&mut self, node: &mut Node<'_>) {
        self.enrol(node);
        if node.stack.router.root().is_some_and(|root| root != NodeId::SINK) {
            let cluster = if let Role::Head(head) = &self.role { Some(&head.cluster) } else { None };
            let own = part::own_sums(node, self, cluster);
            self.agenda.set(Timer::Sum, self.part.branch.get_ready(node, own));
        }
    }

    fn deadline(&self) -> Time {
        self.agenda.next()
    }

    fn tick(&mut self, node: &mut Node<'_>) {
        match (self.agenda.expire(node.now), &mut self.role) {
            (Some(Timer::Elect), Role::Headless) => self.check_role(node),
            (Some(Timer::Elect), _) => self.elect(node),
            (Some(Timer::Mend), Role::Head(head)) => {
                let (next, woke) = head.mender.step(node, &mut head.cluster, &self.holes);
                self.agenda.set(Timer::Mend, next);
                woke.into_iter().for_each(|flood| self.hear_flood(node, flood));
            }
            (Some(Timer::Turn), Role::Head(head)) => {
                head.take_turn(node, &self.holes);
                head.send_summaries(node);
            }
            (Some(Timer::Announce), Role::Head(head)) => head.announce(node, &mut self.agenda),
            (Some(Timer::Summarise), Role::Head(head)) => head.send_summaries(node),
            (Some(Timer::Sum), _) => self.part.branch.stop_waiting(node),
            (Some(Timer::Open), _) => self.part.open_round(node),
            (Some(Timer::Close), _) => self.part.close_round(node),
            _ => {}
        }
    }

    fn hear(&mut self, node: &mut Node<'_>, from: NodeId, message: Message) {
        match (message, &mut self.role) {
            (Message::Claim { cost, settled }, _) => self.hear_claim(node, from, cost, settled),
            (Message::Sums(sums), _) => self.part.branch.hear(node, from, sums),
            (Message::Flood(flood), _) => self.hear_flood(node, flood),
            (Message::Enrol(it), Role::Head(head)) if it.poll_parent.id == from => head.cluster.enrol(it),
            (Message::Mail(mail), Role::Head(head)) => head.cluster.read(mail.from, *mail.summary),
            _ => {}
        }
    }

    fn hear_sink(&mut self, node: &mut Node<'_>, beacon: SinkBeacon, change: Change) {
        if let Need::Short { points: points @ 1.. } = beacon.need {
            self.holes.fall_short(points.into(), node.round());
            self.consider_mending(node);
        }
        if change == Change::Root {
            self.duty.reprieve();
        }
        if matches!(change, Change::Root | Change::Planning) {
            self.enrolled = None;
            self.enrol(node);
        }
        if let Role::Head(head) = &mut self.role {
            let orders = head.hear_sink(node, &mut self.agenda, beacon);
            node.deliver(orders).into_iter().for_each(|order| self.duty.obey(order));
        }
    }

    fn obey(&mut self, order: Order) {
        self.enrolled.take_if(|_| order == Order::Describe);
        self.duty.obey(order);
    }

    fn lose(&mut self, node: &mut Node<'_>, sensor: Profile, was_head: bool) -> bool {
        let news = !self.holes.holds(sensor.id);
        // While everyone is still awake there is nobody to wake, and a flood would cost the most.
        if news && !node.stack.all_are_awake() {
            let bounds = ground(&node.device.rules().watch, &sensor);
            let flood = node.flood(bounds, Notice::Hole { sensor: Box::new(sensor), was_head });
            self.hear_flood(node, flood);
        }
        news
    }
}

/// Finding a head, and keeping it informed.
impl Ecss {
    pub fn new(id: NodeId) -> Self {
        let (duty, holes) = Default::default();
        Self { role: Role::Headless, enrolled: None, duty, holes, part: Part::new(id), agenda: agenda::empty() }
    }

    fn resign(&mut self, node: &mut Node<'_>) {
        (self.role, self.enrolled) = (Role::Headless, None);
        node.stack.told.refresh();
    }

    /// Joins a head in reach if it has none, or else calls an election.
    fn check_role(&mut self, node: &mut Node<'_>) {
        let is_gone =
            |id| node.stack.mesh.neighbours.get(id).is_none_or(|it| it.head_cost.is_none() || it.is_shunned(node.now));
        match &self.role {
            &Role::Member(head) if is_gone(head) => {
                tracing::debug!(%head, "the head is gone");
                self.role = Role::Headless;
            }
            Role::Head(head) if election::is_outranked(node, head.cost) => {
                tracing::debug!("a better head is in reach");
                self.resign(node);
            }
            _ => {}
        }
        if !matches!(self.role, Role::Headless) || !election::has_listened(node) {
            return;
        }
        if self.intent(node.stack, node.round()) >= Intent::HandOver {
            return;
        }
        if let Some(head) = election::cheapest_head(node) {
            self.role = Role::Member(head);
        } else if !election::has_to_wait(node) {
            let (election, cost) = election::call(node);
            self.role = Role::Electing { election, cost };
            let (start, slot) = (node.at(ELECT_PHASE).max(node.now), node.device.radio.pace.for_beacons(ITERATION));
            self.agenda.set(Timer::Elect, start + Time(node.device.rng.random_range(0..slot.0)));
        }
    }

    fn hear_claim(&mut self, node: &mut Node<'_>, from: NodeId, cost: f32, settled: bool) {
        let Some(neighbour) = node.stack.mesh.neighbours.get_mut(from) else { return };
        if settled {
            (neighbour.head_cost, neighbour.cluster) = (Some(cost), Some(from));
        }
        if let (Role::Electing { election, .. }, true) = (&mut self.role, neighbour.is_good(node.now)) {
            election.hear(from, cost, settled);
            // In dense mode, one of two heads in reach of each other would only have to resign again.
            if settled && node.stack.mesh.is_dense() {
                self.role = Role::Member(from);
                self.enrol(node);
            }
        }
    }

    fn elect(&mut self, node: &mut Node<'_>) {
        let Role::Electing { election, cost } = &mut self.role else { return };
        let (step, cost) = (election.step(&mut node.device.rng), *cost);
        if matches!(step, Step::Claim | Step::Lead) {
            node.broadcast(&Message::Claim { cost, settled: step == Step::Lead });
        }
        match step {
            Step::Listen | Step::Claim => {
                return self.agenda.set(Timer::Elect, node.now + node.device.radio.pace.for_beacons(ITERATION));
            }
            Step::Join(head) => self.role = Role::Member(head),
            Step::Lead => {
                tracing::debug!("elected head");
                self.role = Role::Head(Box::new(Head::elected(node, &mut self.agenda, cost)));
            }
        }
        self.enrol(node);
    }

    /// Tells its head of itself and its sleepy children, if anything has changed.
    fn enrol(&mut self, node: &mut Node<'_>) {
        let signature = self.cluster().map(|head| node.signature(Some(head)));
        let changed = std::mem::replace(&mut self.enrolled, signature) != signature;
        let enrolment = || Enrolment {
            poll_parent: node.device.profile(),
            sleepy_children: node.stack.mesh.sleepy_children.profiles().cloned().collect(),
        };
        match &mut self.role {
            Role::Head(head) if changed => head.cluster.enrol(enrolment()),
            &mut Role::Member(head) if changed => {
                node.send(head, &Message::Enrol(enrolment()));
                // A head that is heard may not hear in turn. While all are awake, it is more likely only slow.
                if !node.stack.all_are_awake() {
                    node.stack.mesh.expect_answer(node.now, head);
                }
            }
            _ => {}
        }
    }
}

/// Mending holes.
impl Ecss {
    fn hear_flood(&mut self, node: &Node<'_>, flood: Flood) {
        let head = if let Role::Head(head) = &mut self.role { Some(head) } else { None };
        match flood.notice {
            Notice::Head => return head.into_iter().for_each(|head| head.cluster.meet(flood.origin, flood.bounds)),
            Notice::Hole { sensor, was_head } => {
                let id = sensor.id;
                if self.holes.open(*sensor, was_head, node.round()) {
                    head.into_iter().for_each(|head| head.lose(id));
                }
            }
            Notice::Bid(bid) => head.into_iter().for_each(|head| head.mender.hear_bid(node.now, (*bid).clone())),
            Notice::Woke(bid) => self.holes.woke(*bid, node.round()),
        }
        self.consider_mending(node);
    }

    fn consider_mending(&mut self, node: &Node<'_>) {
        let may_mend = matches!(&self.role, Role::Head(head) if head.may_mend());
        if may_mend && self.holes.want_mending(node.round()) && !self.agenda.is_set(Timer::Mend) {
            self.agenda.set(Timer::Mend, node.now);
        }
    }
}
