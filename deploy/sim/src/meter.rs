//! Counts from outside what each sensor's radio sends and hears, as bounds on what it must have been charged.

use wakefield_proto::energy::EnergyModel;
use wakefield_proto::physics::Physics;
use wakefield_proto::setup::Policy;
use wakefield_proto::units::{Antenna, Joules, Metres, NodeId, Point};
use wakefield_scenario::Scenario;

/// Four tries, and their acknowledgements.
const MAC_TRIES: f64 = 8.0;
/// Of its windows, the least that an awake sensor listens through. Setting its clock forward cuts one short.
const HEARD_SHARE: f64 = 0.8;

/// A bill is a range because a sensor may not know how far a neighbour is, and a sleeper may not be listening.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bill {
    pub least: Joules,
    pub most: Joules,
}

#[derive(Debug)]
pub(crate) struct Meter {
    model: EnergyModel,
    physics: Physics,
    heard_share: f64,
    /// By node number, as are `bills`.
    homes: Vec<Antenna>,
    bills: Vec<Bill>,
    /// The farthest that any sensor has been carried from its home.
    carried: Metres,
}

impl Meter {
    pub fn new(scenario: &Scenario) -> Self {
        let homes: Vec<Antenna> = scenario.nodes().map(|node| scenario.antenna(node)).collect();
        Self {
            model: scenario.rules.energy,
            physics: scenario.rules.physics,
            // LEACH's members switch their radios off between their slots.
            heard_share: if scenario.rules.policy == Policy::Leach { 0.0 } else { HEARD_SHARE },
            bills: vec![Bill::default(); homes.len()],
            homes,
            carried: Metres(0.0),
        }
    }

    /// For a sensor that was awake in so many of all rounds so far.
    pub fn bill(&self, node: NodeId, awake_rounds: u32, rounds: u32) -> Bill {
        let Some(power) = self.physics.power else {
            let bill = self.bills[node.0 as usize];
            // A MAC may give a frame up, or send it several times.
            return if self.physics.shared_channel {
                Bill { least: Joules(0.0), most: bill.most * MAC_TRIES }
            } else {
                bill
            };
        };
        let listening = f64::from(awake_rounds.saturating_sub(2)) * self.physics.window * self.heard_share;
        Bill {
            least: power.joules(power.listen_ma.min(power.send_ma), listening),
            most: power.joules(power.listen_ma + power.send_ma, f64::from(rounds) * self.physics.round),
        }
    }

    /// A beacon goes at full range. A datagram goes over the distance to its receiver, or at full range.
    pub fn sent(&mut self, from: NodeId, to: Option<NodeId>, bytes: usize) {
        let home = &self.homes[from.0 as usize];
        let range = home.range.unwrap_or_default().0;
        let (near, far) = match to.and_then(|to| self.homes.get(to.0 as usize)) {
            // Either end may have moved, and the sender may not have heard of it yet.
            Some(other) => {
                (home.distance(other).0 - 2.0 * self.carried.0, home.distance(other).0 + 2.0 * self.carried.0)
            }
            None => (range, range),
        };
        let bill = &mut self.bills[from.0 as usize];
        bill.least += self.model.send(bytes, Metres(near.min(range).max(0.0)));
        bill.most += self.model.send(bytes, Metres(far.max(range)));
    }

    /// A datagram has reached a node whose radio is `surely_on`, or else may be.
    pub fn heard(&mut self, node: NodeId, bytes: usize, surely_on: bool) {
        let (bill, cost) = (&mut self.bills[node.0 as usize], self.model.receive(bytes));
        bill.most += cost;
        if surely_on {
            bill.least += cost;
        }
    }

    pub fn carried(&mut self, node: NodeId, to: Point) {
        let home = self.homes[node.0 as usize].place.unwrap_or(to);
        self.carried.0 = self.carried.0.max(home.distance(to).0);
    }
}
