//! What an awake sensor tells the sink, and when.

use wakefield_proto::message::{ChildTable, News, Note, Presence, RawBatch, Stage};
use wakefield_proto::units::{NodeId, Time};

use crate::mesh::MEASURING_ROUNDS;
use crate::sensor::policy::Policy;
use crate::sensor::stack::{Node, READY_PHASE};

/// The sink is told the sensor's energy, and its sleepy children's, at least this often, in rounds.
const CHILD_TABLE_EVERY: u32 = 32;
/// The latest phase at which the sink's own children report: just before it closes the round.
const LAST_PHASE: Time = Time::rounds(0.85);
/// Each hop from the sink reports this much sooner at the latest, so that its parent can still pass it on.
/// A deep branch has less for each hop.
const HOP_LEAD: Time = Time::rounds(0.008);
/// Where the air is scarce, backlog fills the radio's queue up to so many frames. Without a bound, it crowds half of the
/// aggregates out of a long and lossy chain.
const BACKLOG_FRAMES: usize = 12;
const READINGS_A_FRAME: usize = 8;

/// When it reports, whether or not its children have. In a new tree it does not know how far its branch goes on, and
/// allows for as far again: a report that misses its turn is slow at every hop.
pub(super) fn deadline(node: &Node<'_>) -> Time {
    let hops = node.stack.router.route.map_or(0, |route| u64::from(route.hops));
    let is_committed = node.stack.sink_beacon().is_some_and(|it| matches!(it.stage, Stage::Committed { .. }));
    let least = if node.stack.age <= 1 || is_committed { hops } else { 0 };
    let depth = hops + least.max(node.stack.uplink.height().into());
    node.at(LAST_PHASE - Time(hops * HOP_LEAD.0.min((LAST_PHASE - READY_PHASE).0 / depth.max(1))))
}

pub(super) fn children_have_reported(node: &Node<'_>) -> bool {
    // A child that keeps quiet was last heard when it reported, in the round before.
    let start = node.at(Time::ZERO) - if node.stack.all_are_awake() { Time::ROUND } else { Time::ZERO };
    let mut children = node.stack.mesh.neighbours.iter().filter(|(_, it)| it.is_child_of(node.id()));
    children.all(|(id, child)| child.heard < start || node.stack.uplink.has_heard(id))
}

pub(super) fn report(node: &mut Node<'_>, policy: &dyn Policy) {
    let up = parent(node);
    node.stack.mesh.prune(node.now, &node.device.radio, up.map(|(parent, _)| parent));
    let Some((parent, boot)) = up else { return node.stack.uplink.skip_report() };
    describe(node, policy);
    let own = Presence {
        id: node.id(),
        parent,
        head: policy.cluster() == Some(node.id()),
        serving: policy.will_serve(node.stack),
        child_table: node.device.child_tables,
    };
    node.stack.mesh.subtree.set_own(own);
    let raw = node.device.raw_due(node.now);
    send(node, (parent, boot), raw, false);
}

/// Passes on what came too late for the sensor's own report, which would otherwise lose a round at every hop.
pub(super) fn pass_on(node: &mut Node<'_>) {
    if let Some(parent) = parent(node) {
        send(node, parent, Vec::new(), true);
    }
}

fn send(node: &mut Node<'_>, (parent, boot): (NodeId, u32), own_raw: Vec<RawBatch>, late: bool) {
    let changes = node.stack.uplink.changes(&mut node.stack.mesh.subtree, (parent, boot), late);
    let room = room_for_backlog(node);
    for message in node.stack.uplink.flush((changes, late), (own_raw, room), boot, node.round()) {
        node.send(parent, &message);
    }
}

/// The readings of backlog that it may send on now.
pub(super) fn room_for_backlog(node: &Node<'_>) -> usize {
    let radio = &node.device.radio;
    match radio.is_on_shared_channel() || radio.pace.is_congested() {
        true => BACKLOG_FRAMES.saturating_sub(radio.backlog()) * READINGS_A_FRAME,
        false => usize::MAX,
    }
}

/// Its parent, and that one's start.
fn parent(node: &Node<'_>) -> Option<(NodeId, u32)> {
    let parent = node.stack.router.route_to_sink()?.parent;
    Some((parent, node.stack.mesh.neighbours.get(parent)?.boot))
}

/// Adds what the sink does not know yet of this sensor and its sleepy children.
fn describe(node: &mut Node<'_>, policy: &dyn Policy) {
    let (cluster, reason) = (policy.cluster(), policy.reason(node));
    let signature = Some((node.signature(cluster), reason));
    let Node { device, stack, .. } = node;
    if std::mem::take(&mut stack.told.card_due) {
        stack.uplink.tell(device.card());
    }
    if std::mem::replace(&mut stack.told.child_table, signature) != signature
        || stack.age.is_multiple_of(CHILD_TABLE_EVERY)
    {
        device.child_tables = device.child_tables.wrapping_add(1);
        let (poll_parent, sleepy_children) = (Note::from(&device.profile()), stack.mesh.sleepy_children.notes());
        let table = ChildTable { serial: device.child_tables, poll_parent, cluster, reason, sleepy_children };
        stack.uplink.tell(News::ChildTable(table));
    }
    if stack.age >= MEASURING_ROUNDS && std::mem::take(&mut stack.told.links_due) {
        device.links().into_iter().for_each(|links| stack.uplink.tell(links));
    }
}
