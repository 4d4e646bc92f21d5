//! What a valid scenario holds, and each node's share of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use wakefield_proto::coverage::Footprint;
use wakefield_proto::fault::TimedFault;
use wakefield_proto::setup::{Rules, SensorSetup, SensorSpec, SinkSetup};
use wakefield_proto::units::{Antenna, Metres, NodeId, Point, SINK_NAME};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scenario {
    /// Given or drawn.
    pub seed: u64,
    pub rounds: Option<u32>,
    /// `None` on a field without positions.
    pub area: Option<Area>,
    /// A sensor's [`NodeId`] is its index here plus one.
    pub sensors: Vec<SensorSpec>,
    pub sink: Option<Point>,
    pub rules: Arc<Rules>,
    /// The ids of targets, by point number; empty for a grid.
    pub target_names: Vec<String>,
    pub radio: Radio,
    /// Where each of the rules' channels gets its values.
    pub sources: Vec<Source>,
    pub faults: Vec<TimedFault>,
}

/// The rectangle that the field fills.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Area {
    pub origin: Point,
    pub width: Metres,
    pub height: Metres,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Radio {
    /// The share of datagrams lost on every link.
    pub loss: f64,
    /// Where given, these take the place of radio ranges.
    pub links: Option<Links>,
}

/// The delivery probability, above zero, from a sender to a receiver.
pub(crate) type Links = BTreeMap<(NodeId, NodeId), f64>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Source {
    Synthetic,
    /// For each sensor, its value in each round, repeated at the end. NaN is a gap.
    Trace(Arc<Vec<Vec<f64>>>),
}

impl Scenario {
    /// The sink first, then every sensor.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..=self.sensors.len() as u32).map(NodeId)
    }

    pub fn name(&self, node: NodeId) -> &str {
        node.sensor_index().map_or(SINK_NAME, |index| &self.sensors[index].name)
    }

    pub fn antenna(&self, node: NodeId) -> Antenna {
        let sink = Antenna { place: self.sink, range: None };
        node.sensor_index().map_or(sink, |index| self.sensors[index].antenna)
    }

    /// What each sensor sees from where the scenario puts it.
    pub fn footprints(&self) -> Vec<Footprint> {
        self.sensors.iter().map(|sensor| self.rules.watch.footprint(sensor.antenna.place, &sensor.sight)).collect()
    }

    pub fn sensor_setup(&self, index: usize) -> SensorSetup {
        let (spec, rules) = (self.sensors[index].clone(), Arc::clone(&self.rules));
        SensorSetup { id: NodeId::of_sensor(index), spec, rules, seed: self.seed }
    }

    pub fn sink_setup(&self) -> SinkSetup {
        SinkSetup { place: self.sink, rules: Arc::clone(&self.rules), seed: self.seed }
    }
}
