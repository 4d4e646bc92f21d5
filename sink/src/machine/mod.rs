//! The sink's state machine.

mod outputs;

pub use outputs::{Batch, CensusEntry, Event, EventKind, Reading, SensorView, SinkEffect, SinkState, Standing, View};
use wakefield_proto::machine::{Input, Machine, Output};
use wakefield_proto::setup::SinkSetup;
use wakefield_proto::units::Time;

/// The mains-powered node that gathers the readings.
#[derive(Debug)]
pub struct Sink {
    state: SinkState,
}

impl Sink {
    /// Starts the sink, afresh or from what it stored. The driver stores [`Self::state`] before it
    /// sends anything.
    pub fn new(_setup: SinkSetup, stored: Option<SinkState>) -> Self {
        let mut state = stored.unwrap_or_default();
        state.boots += 1;
        Self { state }
    }

    pub fn state(&self) -> SinkState {
        self.state.clone()
    }

    /// Answers [`SinkEffect::Store`]: whether the batch is safely stored.
    pub fn stored(&mut self, _now: Time, _safely: bool) {}

    /// Hands over what has arrived but is in no batch yet, for a driver that is about to stop.
    pub fn last_batch(&mut self) -> Batch {
        Batch::default()
    }

    /// Takes time in step with the number of sensors.
    pub fn view(&self) -> View {
        View::default()
    }
}

impl Machine for Sink {
    type Effect = SinkEffect;

    fn handle(&mut self, _now: Time, _input: Input<'_>) {}

    fn poll(&mut self) -> Output<SinkEffect> {
        Output::WakeAt(Time::NEVER)
    }

    fn hears_beacons(&self) -> bool {
        true
    }
}
