//! The simulator as a testbed: a round at a time, with time standing still in between.

use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use wakefield_node_core::sensor::PolicyPanic;
use wakefield_proto::units::{NodeId, Round};
use wakefield_record::{Action, Deliveries, Event, Experiment, Note, Recorder, Summary, Testbed, Truth};
use wakefield_scenario::Scenario;
use wakefield_sink_core::{EventKind, SinkEffect};

use crate::trace::Tracer;
use crate::world::World;

/// A simulated run.
pub type Simulation = Experiment<Simulator>;

/// Simulates a scenario to its end, quietly and without a folder.
pub fn simulate(scenario: &Scenario) -> anyhow::Result<Summary> {
    let mut simulation = Simulator::without_folder(scenario)?;
    while !simulation.is_over() {
        simulation.step()?;
    }
    simulation.finish()
}

/// Where the simulated sink's readings and events are kept.
pub trait Store: Send {
    /// Comes once the run's folder is there.
    fn open(&mut self, scenario: &Scenario) -> anyhow::Result<()>;

    fn keep(&mut self, effect: SinkEffect) -> anyhow::Result<()>;

    fn close(&mut self) -> anyhow::Result<()>;
}

pub struct Simulator {
    pub(crate) world: World,
    store: Option<Box<dyn Store>>,
    /// Whether the open round has had its faults, and is next to be simulated.
    has_begun: bool,
    /// Those that the sink's events have named.
    pub(crate) suspects: Vec<String>,
}

impl Simulator {
    /// Without a store, readings are counted and not kept.
    pub fn new(scenario: &Scenario, store: Option<Box<dyn Store>>, tracer: Option<Tracer>) -> Box<Self> {
        Box::new(Self { world: World::new(scenario, 1, tracer), store, has_begun: false, suspects: Vec::new() })
    }

    /// The same on so many threads, with the same result. A shared channel is simulated on one.
    pub fn parallel(scenario: &Scenario, store: Option<Box<dyn Store>>, threads: NonZero<usize>) -> Box<Self> {
        Box::new(Self {
            world: World::new(scenario, threads.get(), None),
            store,
            has_begun: false,
            suspects: Vec::new(),
        })
    }

    pub(crate) fn without_folder(scenario: &Scenario) -> anyhow::Result<Simulation> {
        Experiment::start(scenario, None, Self::new(scenario, None, None))
    }

    pub fn tracer(&mut self) -> Option<&mut Tracer> {
        self.world.whole().tracer.as_mut()
    }

    /// From the first call on it keeps every frame. Each call gives the next part of their pcap file.
    pub fn capture(&mut self) -> Vec<u8> {
        self.world.whole().macs.as_mut().map(|macs| macs.capture().take()).unwrap_or_default()
    }

    fn write_store(&mut self) -> anyhow::Result<()> {
        for effect in &self.world.from_sink {
            if let SinkEffect::Event(event) = effect
                && event.kind == EventKind::Suspect
            {
                self.suspects.extend(event.sensors.iter().map(|name| name.to_string()));
            }
        }
        let mut effects = self.world.from_sink.drain(..);
        self.store.as_mut().map_or(Ok(()), |store| effects.try_for_each(|effect| store.keep(effect)))
    }
}

/// A panic in a user's policy ends the run with where it happened. Any other is a bug here, and goes on.
fn policy_panic_as_error(simulate: impl FnOnce()) -> anyhow::Result<()> {
    catch_unwind(AssertUnwindSafe(simulate)).map_err(|panic| match panic.downcast::<PolicyPanic>() {
        Ok(panic) => anyhow::anyhow!(panic.0),
        Err(other) => resume_unwind(other),
    })
}

impl Testbed for Simulator {
    fn start(&mut self, record: &mut Recorder) -> anyhow::Result<()> {
        self.store.as_mut().map_or(Ok(()), |store| store.open(record.truth().scenario()))
    }

    fn apply(&mut self, actions: &[Action], truth: &Truth) -> anyhow::Result<()> {
        actions.iter().for_each(|action| self.world.apply(action, truth.topology()));
        Ok(())
    }

    fn advance(&mut self, record: &mut Recorder) -> anyhow::Result<Event> {
        let round = record.round();
        self.has_begun = !self.has_begun;
        if self.has_begun {
            return Ok(Event::Begins(round));
        }
        policy_panic_as_error(|| self.world.run_one_round(record.truth().topology()))?;
        for (node, sensor) in self.world.sensors() {
            record.note(round, Note::Sensor(node, sensor.account(), sensor.state()));
        }
        #[cfg(test)]
        self.world.misbehave(record);
        self.write_store().map(|()| Event::Noted)
    }

    fn round_under_way(&self) -> Option<Round> {
        None
    }

    fn missing_readings(&self, record: &Recorder) -> anyhow::Result<Vec<(String, u32)>> {
        let named = |(sensor, round): (NodeId, Round)| (record.truth().scenario().name(sensor).to_owned(), round.0);
        Ok(self.world.audit.undelivered().map(named).collect())
    }

    fn suspects(&self) -> anyhow::Result<Vec<String>> {
        Ok(self.suspects.clone())
    }

    fn stop(&mut self, record: &mut Recorder) -> anyhow::Result<Deliveries> {
        self.world.whole().macs.iter().for_each(|macs| record.aired(macs.totals()));
        self.world.stop();
        self.write_store()?;
        self.store.as_mut().map(|store| store.close()).transpose()?;
        Ok(self.world.audit.deliveries())
    }
}
