//! What a real node's driver and operating system would hold, and the simulation's own time.

use rand::Rng;
use wakefield_node_core::duty::Duty;
use wakefield_node_core::medium::Medium;
use wakefield_proto::message;
use wakefield_proto::random::stream;
use wakefield_proto::units::{Antenna, NodeId, Time};
use wakefield_record::reception;
use wakefield_scenario::Scenario;

use crate::agenda::Arrival;
use crate::clock::Clock;
use crate::window::Window;

#[derive(Debug)]
pub(super) enum Process {
    Running,
    Paused(Vec<Arrival>),
    Stopped,
}

/// The unit of true time. On a shared channel it is a microsecond, and else the machines' own millionth of a round.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timescale {
    round: u64,
    /// The longest.
    window: u64,
    /// A round of the record ends this long before the next starts, so that no clock's drift can blur it.
    lead: u64,
    per_second: f64,
}

impl Timescale {
    pub fn of(scenario: &Scenario) -> Self {
        let physics = scenario.rules.physics;
        if physics.shared_channel {
            let [round, window] = [physics.round, physics.window_of(message::Window::MOST_DOUBLINGS)]
                .map(|seconds| (seconds * 1e6).round() as u64);
            Self { round, window, lead: ((round - window) / 2).max(round / 100), per_second: 1e6 }
        } else {
            Self {
                round: Time::ROUND.0,
                window: Time::ROUND.0,
                lead: 0,
                per_second: Time::ROUND.0 as f64 / physics.window,
            }
        }
    }

    pub fn span(self, duration: std::time::Duration) -> Time {
        Time((duration.as_micros() as u64 as f64 * (self.per_second / 1e6)) as u64)
    }

    pub fn end_of(self, round: u32) -> Time {
        Time((u64::from(round) + 1) * self.round - self.lead)
    }

    /// As a round of the record, and a phase of a window of so many seconds.
    pub fn in_rounds(self, time: Time, window: f64) -> Time {
        let window = (window * self.per_second).round() as u64;
        let round = (time.0 + self.lead) / self.round;
        let phase = time.0.saturating_sub(round * self.round).min(window - 1);
        Time(round * Time::ROUND.0 + phase * Time::ROUND.0 / window)
    }
}

#[derive(Debug)]
pub(super) struct Host {
    pub process: Process,
    pub medium: Medium,
    crystal: Clock,
    /// The crystal's own error, as a rate.
    drift: f64,
    /// Only on a shared channel.
    window: Option<Window>,
    was_open: bool,
}

impl Host {
    /// A node as it starts for the `boots`th time.
    pub fn new(scenario: &Scenario, node: NodeId, antenna: Antenna, boots: u32, now: Time) -> Self {
        let (scale, is_sink) = (Timescale::of(scenario), node == NodeId::SINK);
        // The sink has the time of day, so it does not drift, and it takes its windows up again where they were.
        let ppm = scenario.radio.propagation.filter(|_| !is_sink).map_or(0.0, |it| it.drift_ppm);
        let drift = 1.0 + ppm / 1e6 * stream(scenario.seed, "crystal", node.0.into()).random_range(-1.0..=1.0);
        let start = if is_sink { Time(now.0.next_multiple_of(scale.round)) - now } else { Time::ZERO };
        let mut crystal = Clock::start(now);
        crystal.set_rate(now, drift);
        Self {
            process: Process::Running,
            medium: Medium::new(scenario.seed, node, boots, antenna, reception(scenario, node)),
            crystal,
            drift,
            window: scenario.rules.physics.shared_channel.then(|| Window::new(scale.round, scale.window, start)),
            was_open: false,
        }
    }

    pub fn is_running(&self) -> bool {
        matches!(self.process, Process::Running)
    }

    pub fn skew(&mut self, now: Time, rate: f64) {
        self.crystal.set_rate(now, rate * self.drift);
    }

    /// The machine's time.
    #[inline]
    pub fn read(&self, now: Time) -> Time {
        let crystal = self.crystal.read(now);
        self.window.map_or(crystal, |window| window.read(crystal))
    }

    /// The true time at which the machine's clock has reached this.
    #[inline]
    pub fn when(&self, time: Time) -> Time {
        self.crystal.when(self.window.filter(|_| time != Time::NEVER).map_or(time, |window| window.when(time)))
    }

    /// What the radio is to do, for a machine that asks this of it.
    pub fn follow(&mut self, now: Time, duty: Duty) -> Switch {
        let crystal = self.crystal.read(now);
        let (open, change) = self.window.as_mut().map_or((true, Time::NEVER), |window| {
            window.align(crystal, duty.opens, (duty.seconds * 1e6).round() as u64);
            window.state(crystal)
        });
        Switch {
            listens: if open { duty.listens } else { duty.scans },
            has_closed: std::mem::replace(&mut self.was_open, open && duty.listens) && !open,
            until: if duty.listens || duty.scans { self.crystal.when(change) } else { Time::NEVER },
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Switch {
    pub listens: bool,
    /// The window has just closed, so nobody would hear what is still queued.
    pub has_closed: bool,
    /// When this has to be looked at again.
    pub until: Time,
}
