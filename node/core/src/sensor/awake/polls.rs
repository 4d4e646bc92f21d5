//! What an awake sensor does for the sleepers around it.

use wakefield_proto::message::{Advice, Message, Need, Offer, Poll, Profile, Stage};
use wakefield_proto::reason::Reason;
use wakefield_proto::setup;
use wakefield_proto::units::{NodeId, Time};

use super::reporting::room_for_backlog;
use crate::catalogue;
use crate::mesh::{Reply, clusterless};
use crate::sensor::policy::{Intent, Policy};
use crate::sensor::stack::{Node, Reach};

/// Rounds that a bridge gets to wake and bring a route, before another is woken.
const BRIDGE_ROUNDS: u32 = 3;
/// A lone sensor that has found no bridge in so many rounds, or twice, four times as many and so on, wakes its
/// sleepy children.
const WIDEN_AFTER: u32 = 6;
/// Up to the second number of rounds, while an outage is likely to end, it waits no longer than the first.
const WIDEN_EVERY: (u32, u32) = (24, 144);

#[derive(Debug, Default)]
pub(super) struct Polls {
    /// The age at which the sensor may next wake a sleepy child as a bridge.
    next_bridge: u32,
}

impl Polls {
    /// Sends the answers that it has promised.
    pub fn tick(&mut self, node: &mut Node<'_>, policy: &dyn Policy) {
        let polls = node.stack.mesh.sleepy_children.spared_polls(node.now);
        if !polls.is_empty() {
            self.answer(node, policy, polls);
        }
    }

    /// Each poll comes with its sender, and the time at which it came or would have.
    pub fn answer(
        &mut self,
        node: &mut Node<'_>,
        policy: &dyn Policy,
        polls: impl IntoIterator<Item = (NodeId, Time, Poll)>,
    ) {
        if !node.device.knows_the_time() {
            return;
        }
        let (clock, cluster, advice) = (node.device.clock.moment(node.now), policy.cluster(), advice(node, policy));
        let all = node.stack.sink_beacon().is_some_and(|it| it.need == Need::WakeAll).then_some(Reason::WakeAll);
        let (widens, spares_polls) = (widens(node), spares_polls(node));
        for (from, came, poll) in polls {
            let bridges = poll.bridge && node.stack.adrift() > 0 && node.stack.age >= self.next_bridge;
            if bridges {
                tracing::debug!(child = %from, "waking a bridge");
                self.next_bridge = node.stack.age.saturating_add(BRIDGE_ROUNDS);
            }
            let wake = (bridges || widens)
                .then_some(Reason::Bridge { of: node.id() })
                .or(all)
                .or(wakes_for_want_of_a_head(node, from).then_some(Reason::NoHead));
            let reply = Reply { clock, cluster, advice, wake, next_poll: spares_polls.then_some(came + Time::ROUND) };
            node.stack.mesh.answer_poll(node.now, &mut node.device.radio, from, poll, reply);
        }
    }
}

pub(super) fn offer(node: &mut Node<'_>, policy: &dyn Policy) {
    if !policy.is_leaving(node) && node.device.knows_the_time() {
        let (led, root) = (policy.leads_sleepers(node.stack), node.stack.router.root());
        let (profile, clusterless) = (node.device.profile(), node.device.setup.gateway);
        node.device.suspicions.tell(node.now, &node.stack.mesh, &mut node.device.radio);
        node.broadcast(&Message::Offer(Offer { profile, led, root, clusterless }));
    }
}

/// On lossy links the polls are needed to measure those. A radio that is paid for by time would save nothing.
fn spares_polls(node: &Node<'_>) -> bool {
    node.device.rules().physics.power.is_none() && !node.device.radio.estimates.is_lossy()
}

/// A gateway treats its sleepy children as the sink does its own.
fn wakes_for_want_of_a_head(node: &Node<'_>, child: NodeId) -> bool {
    let rules = node.device.rules();
    let sees = |it: &Profile| !rules.watch.footprint(it.antenna.place, &it.sight).is_empty();
    node.device.setup.gateway
        && catalogue::protocol(rules.policy) == setup::Policy::Ecss
        && node.stack.sink_beacon().is_some_and(clusterless::are_wanted)
        && node.stack.mesh.sleepy_children.profile(child).is_some_and(sees)
}

/// Whether to wake its sleepy children. A gap of several sleepers is crossed one at a time, from the end of a thin
/// chain, so a bridge that has brought no route does not wait long.
fn widens(node: &Node<'_>) -> bool {
    let adrift = node.stack.adrift();
    let due = (adrift.is_multiple_of(WIDEN_AFTER) && (adrift / WIDEN_AFTER).is_power_of_two())
        || (adrift.is_multiple_of(WIDEN_EVERY.0) && (1..=WIDEN_EVERY.1).contains(&adrift))
        || (node.stack.is_searching() && (BRIDGE_ROUNDS..WIDEN_AFTER).contains(&adrift));
    let thin = node.stack.mesh.neighbours.count() <= if adrift > WIDEN_AFTER { 2 } else { 1 };
    let searches = node.stack.is_searching() || node.stack.sink_beacon().is_none_or(|it| it.need != Need::Met);
    due && (matches!(node.stack.reach, Reach::Stranded(_)) || (thin && searches && node.device.has_raw_channel()))
}

/// Sleepers are the only ones who can see across a gap between awake sensors, so the worse things
/// stand, the more often they look around.
fn advice(node: &Node<'_>, policy: &dyn Policy) -> Advice {
    let round = node.round();
    let rehomes = |beacon| node.device.setup.gateway && clusterless::should_rehome(beacon, round, node.stack.age);
    let every = match (node.stack.adrift(), node.stack.sink_beacon().map(|beacon| (beacon.stage, beacon.need))) {
        _ if policy.intent(node.stack, round) >= Intent::HandOver => return Advice::Leave,
        (_, Some((Stage::Committed { switch, .. }, _))) if switch == round => 1,
        _ if node.stack.sink_beacon().is_some_and(rehomes) => 1,
        (1..=2, _) => 1,
        (3..=40, _) | (_, Some((_, Need::Short { .. }))) => 4,
        // On lossy links a look often misses a neighbour.
        (..=40, Some((_, Need::Search))) if node.device.radio.estimates.is_lossy() => 6,
        (41.., _) | (_, Some((_, Need::Search))) => 16,
        _ => node.settings().seek_every,
    };
    match round.0.wrapping_add(node.id().0).is_multiple_of(every) {
        true => Advice::Seek,
        false if node.stack.adrift() > 0 => Advice::Hold,
        false if node.stack.uplink.backlog(round) >= room_for_backlog(node).max(1) => Advice::Hold,
        false => Advice::Stay,
    }
}
