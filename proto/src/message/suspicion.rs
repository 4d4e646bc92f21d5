//! What is said of sensors that seem to lie. It is flooded, so that no one node can hold it up.

use serde::{Deserialize, Serialize};

use crate::fault::Lie;
use crate::list::list;
use crate::units::NodeId;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Suspicion {
    /// Nobody is to listen to these.
    Suspects(#[serde(deserialize_with = "list")] Vec<Suspect>),
    /// The sink does not hear these sensors. Does anyone? `count` is that of its beacon.
    Query {
        count: u32,
        #[serde(deserialize_with = "list")]
        sensors: Vec<NodeId>,
    },
    /// A neighbour's reply to that query: the sensor claims a route to the sink through this parent.
    Reply { count: u32, sensor: NodeId, parent: NodeId },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Suspect {
    pub sensor: NodeId,
    pub lie: Lie,
    /// Those for which it is still shut out.
    pub rounds: u16,
}
