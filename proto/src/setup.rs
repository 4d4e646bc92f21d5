//! All that a node knows when it starts: itself and the network's rules. Only the sink is told of other nodes.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::coverage::{Sight, Watch};
use crate::energy::{EnergyModel, Supply};
use crate::physics::{Physics, Power};
pub use crate::policy::Policy;
use crate::settings::Settings;
use crate::units::{Antenna, Joules, NodeId, Point, Round};

/// The most channels that a network can have.
pub const MAX_CHANNELS: usize = 32;

/// One quantity that awake sensors measure. A channel's number is its index in [`Rules`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Channel {
    pub name: String,
    /// Taken in the rounds that this divides.
    pub every: u32,
    /// Merged on the way up, or carried whole.
    pub aggregate: bool,
}

impl Channel {
    pub fn due(&self, round: Round) -> bool {
        round.0.is_multiple_of(self.every)
    }
}

/// What every node of one network is given alike.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rules {
    pub policy: Policy,
    pub watch: Watch,
    pub energy: EnergyModel,
    pub channels: Vec<Channel>,
    /// Distance does not tell who hears whom, so nodes report the links that they have measured.
    pub measured_links: bool,
    #[serde(default, skip_serializing_if = "Settings::is_default")]
    pub settings: Settings,
    #[serde(default, skip_serializing_if = "Physics::is_default")]
    pub physics: Physics,
}

impl Rules {
    /// The share of all readings that is merged on the way up.
    pub fn aggregation(&self) -> f64 {
        let rate = |channel: &Channel| 1.0 / f64::from(channel.every.max(1));
        let merged = self.channels.iter().filter(|channel| channel.aggregate).fold(0.0, |sum, it| sum + rate(it));
        merged / self.channels.iter().map(rate).sum::<f64>().max(f64::MIN_POSITIVE)
    }

    /// What a calm awake round costs a sensor whose sensing costs this.
    pub fn draw(&self, sensing: Joules) -> Joules {
        let listening = |power: Power| power.joules(power.listen_ma, self.physics.window) + self.energy.asleep;
        sensing + self.physics.power.map_or(Joules(0.0), listening)
    }

    /// The same for a sensor that has made this known, or nothing.
    pub fn draw_of(&self, own: Option<f32>) -> Joules {
        own.map_or_else(|| self.draw(self.energy.awake), |own| Joules(own.into()))
    }

    /// The rounds that this many joules keep such a sensor awake for; a very large number if those are free.
    pub fn awake_rounds(&self, joules: f64, draw: Option<f32>) -> f64 {
        (joules / self.draw_of(draw).0).min(1e9)
    }
}

/// One sensor as it was built and placed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SensorSpec {
    /// The id as the user's file spells it.
    pub name: String,
    pub antenna: Antenna,
    pub sight: Sight,
    /// The battery when full, or [`Joules::MAINS`].
    pub battery: Joules,
}

/// What a sensor or a gateway starts from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SensorSetup {
    pub id: NodeId,
    pub spec: SensorSpec,
    #[serde(default, skip_serializing_if = "Supply::is_default")]
    pub supply: Supply,
    pub rules: Arc<Rules>,
    /// The run's seed; the sensor derives a stream of its own from it.
    pub seed: u64,
    /// It senses nothing, never sleeps, and reaches the sink over IP.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub gateway: bool,
}

/// What the sink starts from. A link to it reaches as far as the sensor's radio does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SinkSetup {
    pub place: Option<Point>,
    pub rules: Arc<Rules>,
    pub seed: u64,
    /// The sensors that its operator has deployed and not revoked. If this is empty, it knows only those that it hears.
    #[serde(default)]
    pub deployed: BTreeMap<NodeId, SensorSpec>,
    /// The same for gateways.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub gateways: BTreeMap<NodeId, SensorSpec>,
}
