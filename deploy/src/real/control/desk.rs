//! A timeline of faults, and the orders that it makes for each node.

use std::collections::{BTreeMap, BTreeSet};

use wakefield_node::orders::{Blow, Orders};
use wakefield_proto::fault::{Fault, TimedFault, Victims};
use wakefield_proto::units::{NodeId, Round};

use super::Request;
use crate::failure::BadInput;
use crate::scenario::check_fault_among;
use crate::timeline::{Action, Roster, Timeline};

pub(crate) struct Desk {
    pub timeline: Timeline,
    /// What the user's files call the sink.
    sink_alias: Option<String>,
    /// Without the faults of the air, which are alike for all.
    orders: BTreeMap<NodeId, Orders>,
    /// Nodes that have not been sent their latest orders.
    outdated: BTreeSet<NodeId>,
}

impl Desk {
    pub fn new(timeline: Timeline, sink_alias: Option<String>) -> Self {
        Self { timeline, sink_alias, orders: BTreeMap::new(), outdated: BTreeSet::new() }
    }

    /// Carries out a request at once, in the middle of `round`.
    pub fn take(&mut self, request: Request, round: Round, roster: &impl Roster) -> Result<Vec<Action>, BadInput> {
        self.queue(request, round, roster)?;
        Ok(self.advance(round, roster))
    }

    /// Accepts a request, for the timeline to carry out when it next advances.
    pub fn queue(&mut self, request: Request, round: Round, roster: &impl Roster) -> Result<(), BadInput> {
        match request {
            Request::Inject { fault, rounds } => {
                let until = rounds.map(|rounds| round + rounds);
                self.timeline.inject(roster, TimedFault { fault: self.check(&fault, roster)?, at: round, until })?;
            }
            Request::Restart { nodes } => {
                if let Fault::Crash(Victims::Named(names)) = self.check(&Fault::Crash(Victims::Named(nodes)), roster)? {
                    let named = roster.nodes().filter(|&node| names.iter().any(|name| name == roster.name(node)));
                    named.for_each(|node| self.timeline.release(node));
                }
            }
            Request::Heal {} => self.timeline.heal(),
        }
        Ok(())
    }

    fn check(&self, fault: &Fault, roster: &impl Roster) -> Result<Fault, BadInput> {
        let alias = self.sink_alias.as_deref().map(|alias| (alias, NodeId::SINK));
        let names = roster.nodes().map(|node| (roster.name(node), node)).chain(alias).collect();
        check_fault_among(fault, names, roster.nodes().any(|node| roster.home(node).is_some()))
    }

    /// What is due in `round`. Crash, pause and their ends are left to the caller; the rest is in the orders.
    pub fn advance(&mut self, round: Round, roster: &impl Roster) -> Vec<Action> {
        let actions = self.timeline.advance(round, roster);
        for action in &actions {
            match *action {
                Action::Air(_) => self.outdated.extend(roster.nodes()),
                Action::Drain(node, joules) => self.amend(node).strike(Blow::Drain(joules)),
                Action::Move(node, to) => self.amend(node).strike(Blow::Move(to)),
                Action::Skew(node, rate) => self.amend(node).rate = Some(rate),
                Action::Restart(node) => self.amend(node).rate = None,
                Action::Crash(_) | Action::Pause(_) | Action::Resume(_) | Action::Announce(_) => {}
            }
        }
        actions
    }

    fn amend(&mut self, node: NodeId) -> &mut Orders {
        self.outdated.insert(node);
        self.orders.entry(node).or_default()
    }

    /// The orders that have changed since the last call.
    pub fn news(&mut self) -> Vec<(NodeId, Orders)> {
        let of = |node| {
            let mut orders = self.orders.get(&node).cloned().unwrap_or_default();
            orders.air = (*self.timeline.air()).clone();
            (node, orders)
        };
        std::mem::take(&mut self.outdated).into_iter().map(of).collect()
    }

    /// What these actions came to, for whoever asked.
    pub fn tell(actions: &[Action]) -> String {
        let words = actions.iter().filter_map(|action| match action {
            Action::Announce(words) => Some(words.as_str()),
            _ => None,
        });
        Some(words.collect::<Vec<_>>().join("; "))
            .filter(|all| !all.is_empty())
            .unwrap_or("no fault was in force".into())
    }
}
