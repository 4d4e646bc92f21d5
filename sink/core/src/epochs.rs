//! The sink's part in an epoch: its policy picks a set, and it gives that set a tree and sees that it works.

use std::collections::BTreeMap;

use wakefield_cluster_head::root::{Choice, Epochs, Outset, Planner, Step};
use wakefield_proto::message::{Order, Parcel};
use wakefield_proto::random::Stream;
use wakefield_proto::reason::Reason;
use wakefield_proto::units::NodeId;

use crate::connect::Field;
use crate::policy::{Pick, Policy};
use crate::sensors::SensorTable;

/// The sensors that serve in an epoch, each with its parent in the tree.
#[derive(Debug)]
pub(crate) struct AwakeSet {
    pub parents: BTreeMap<NodeId, NodeId>,
    reasons: BTreeMap<NodeId, Reason>,
    pub alpha: f64,
}

/// All that the sink plans with, as a round ends.
pub(crate) struct Planning<'a> {
    pub policy: &'a mut dyn Policy,
    pub table: &'a SensorTable,
    pub field: &'a dyn Fn() -> Field,
    pub rng: &'a mut Stream,
    /// Planning has begun, and the living sensors fall short of the goal.
    pub falls_short: bool,
}

impl Planning<'_> {
    fn with_tree(&self, Pick { field, sensors, chosen_by, decision }: Pick) -> Choice<AwakeSet> {
        let (parents, alpha) = field.tree(self.table, &sensors);
        let mut reasons: BTreeMap<_, _> = parents.iter().map(|(&of, &relay)| (relay, Reason::Relay { of })).collect();
        reasons.extend(chosen_by.into_iter().map(|(id, by)| (id, Reason::Chosen { by })));
        Choice {
            size: parents.len(),
            covered: self.table.covered_by(sensors),
            is_awake: parents.keys().all(|&id| self.table.get(id).is_some_and(|record| record.watching)),
            set: AwakeSet { parents, reasons, alpha },
            decision,
        }
    }
}

impl Planner for Planning<'_> {
    type Set = AwakeSet;

    fn begin(&mut self, outset: Outset) -> Step<Choice<AwakeSet>> {
        let field = (self.field)();
        if field.sensors().is_empty() {
            return Step::Nothing;
        }
        self.falls_short = self.table.covered_by(field.sensors().iter().copied()) < self.table.goal();
        self.policy.begin(self.table, field, outset, self.rng).map(|pick| self.with_tree(pick))
    }

    fn close_pass(&mut self) -> Step<Choice<AwakeSet>> {
        self.policy.close_pass(self.table).map(|pick| self.with_tree(pick))
    }

    fn ready(&self, _: &Choice<AwakeSet>) -> u64 {
        self.table.covered_by(firm(self.table))
    }

    fn weakest(&self, set: &AwakeSet) -> f64 {
        let watching = set.parents.keys().filter(|&&id| self.table.get(id).is_some_and(|it| it.watching));
        watching.map(|&id| self.table.rounds_left(id)).fold(f64::INFINITY, f64::min)
    }

    fn leaves_it_to_heads(&self) -> bool {
        self.policy.leaves_it_to_heads()
    }

    fn set_broke(&mut self) {
        self.policy.set_broke();
    }
}

/// Gives each committed sensor its parent, until it reports under that one. Under a central policy
/// there is no head to tell the others to rest, so the sink does.
pub(crate) fn orders(epochs: &Epochs<AwakeSet>, policy: &dyn Policy, table: &SensorTable) -> Vec<Parcel> {
    let Some((set, since)) = epochs.committed() else { return Vec::new() };
    let (epoch, central) = (epochs.name, !policy.leaves_it_to_heads());
    let serve = |id, parent| {
        let reason = set.reasons.get(&id).copied().unwrap_or(Reason::Chosen { by: NodeId::SINK });
        Some((id, Order::Serve { epoch, parent: Some(parent), reason }))
    };
    let orders = table.iter().filter_map(|(id, record, _)| match set.parents.get(&id) {
        Some(&parent) if record.presence().is_some_and(|it| it.serving && it.parent == parent) => {
            serve(id, parent).filter(|_| table.age == since)
        }
        Some(&parent) => serve(id, parent),
        None => (central && record.watching).then_some((id, Order::Rest { epoch })),
    });
    orders.filter_map(|(id, order)| table.parcel(id, order)).collect()
}

/// The sensors that know that they serve, and that reach the sink through others that do.
fn firm(table: &SensorTable) -> Vec<NodeId> {
    let mut children = BTreeMap::<NodeId, Vec<NodeId>>::new();
    for (id, record, _) in table.iter().filter(|(_, record, _)| record.watching) {
        if let Some(presence) = record.presence().filter(|presence| presence.serving) {
            children.entry(presence.parent).or_default().push(id);
        }
    }
    let (mut firm, mut next) = (Vec::from_iter(table.roots().filter_map(|root| children.remove(&root)).flatten()), 0);
    while let Some(&id) = firm.get(next) {
        firm.extend(children.remove(&id).unwrap_or_default());
        next += 1;
    }
    firm
}
