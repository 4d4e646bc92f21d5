//! The sensor's state machine.

mod account;

pub use account::{Account, SensorState};
use wakefield_proto::machine::{Input, Machine, Output};
use wakefield_proto::setup::SensorSetup;
use wakefield_proto::units::{Joules, Point, Round, Time};

/// What a sensor asks of its driver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SensorEffect {
    /// Take a reading, and answer with [`Sensor::sampled`], at once or later.
    Sample { round: Round, channel: u8 },
    /// The sensor has woken or gone to sleep: switch its hardware on or off.
    Power(bool),
    /// The battery is spent. Store the state and stop.
    Empty,
}

/// One battery sensor.
#[derive(Debug)]
pub struct Sensor {
    state: SensorState,
}

impl Sensor {
    /// Starts a sensor, afresh or from what it stored. The driver stores [`Self::state`] before it
    /// sends anything, and again in every round.
    pub fn new(setup: SensorSetup, stored: Option<SensorState>) -> Self {
        let fresh =
            SensorState { energy_left: setup.spec.battery, place: setup.spec.antenna.place, ..Default::default() };
        let mut state = stored.unwrap_or(fresh);
        state.boots += 1;
        Self { state }
    }

    pub fn account(&self) -> Account {
        Account::default()
    }

    pub fn state(&self) -> SensorState {
        self.state
    }

    /// Answers [`SensorEffect::Sample`]; `None` says that the source failed.
    pub fn sampled(&mut self, _now: Time, _round: Round, _channel: u8, _value: Option<f64>) {}

    /// Takes energy from the battery, or all that is left.
    pub fn drain(&mut self, _now: Time, _joules: Option<Joules>) {}

    /// Sets the energy left to what a real battery's gauge reads.
    pub fn gauge(&mut self, _now: Time, _left: Joules) {}

    /// The sensor has been carried elsewhere.
    pub fn carry(&mut self, _now: Time, _to: Point) {}
}

impl Machine for Sensor {
    type Effect = SensorEffect;

    fn handle(&mut self, _now: Time, _input: Input<'_>) {}

    fn poll(&mut self) -> Output<SensorEffect> {
        Output::WakeAt(Time::NEVER)
    }

    fn hears_beacons(&self) -> bool {
        false
    }
}
