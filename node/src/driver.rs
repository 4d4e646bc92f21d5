//! Runs any [`Machine`] in real time over any [`Transport`].

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::{Instant, sleep_until};
use wakefield_proto::machine::{Input, Machine, Output};
use wakefield_proto::units::{Antenna, Time};

pub use crate::clock::Clock;
use crate::medium::{AirFaults, Medium};
use crate::transport::{Arrival, Packet, Transport};

/// Packets that a `delay` fault may hold. Beyond that they are lost.
const MOST_DELAYED: usize = 4096;
/// Arrivals go before a tick that is due, so that a late process does not miss a reply that has
/// come. This many in a row, and the tick has its turn.
const MOST_BEFORE_A_TICK: u32 = 256;
/// No fault delays a packet for longer.
const LONGEST_DELAY: Duration = Duration::from_secs(86_400);

/// What a driver leaves to its owner.
#[derive(Clone, Debug, PartialEq)]
pub enum Step<Effect> {
    Effect(Effect),
    /// The machine has dealt with an input, so its state may have changed.
    Settled,
    /// See [`Arrival::Notice`].
    Notice(Bytes),
}

pub struct Driver<M, T> {
    machine: M,
    transport: T,
    medium: Medium,
    clock: Clock,
    /// When to tick; `None` while the machine has more to say.
    wake: Option<Time>,
    /// By due time, then by order of arrival.
    delayed: BTreeMap<(Instant, u64), Packet>,
    admitted: u64,
    overtaken: u32,
}

impl<M: Machine, T: Transport> Driver<M, T> {
    pub fn new(machine: M, transport: T, medium: Medium, clock: Clock) -> Self {
        Self { machine, transport, medium, clock, wake: None, delayed: BTreeMap::new(), admitted: 0, overtaken: 0 }
    }

    pub fn machine(&self) -> &M {
        &self.machine
    }

    pub fn transport(&mut self) -> &mut T {
        &mut self.transport
    }

    /// Whether the machine has said all that it has to say, and so is ready for a new input.
    pub fn is_at_rest(&self) -> bool {
        self.wake.is_some()
    }

    /// Calls the machine with its own time. What follows from that comes out of [`Self::next`].
    pub fn act<R>(&mut self, call: impl FnOnce(&mut M, Time) -> R) -> R {
        self.wake = None;
        call(&mut self.machine, self.clock.at(Instant::now()))
    }

    /// Sets the faults of the air and the rate of the clock.
    pub fn suffer(&mut self, air: AirFaults, rate: f64) {
        self.medium.set_faults(Arc::new(air));
        self.clock.skew(rate, Instant::now());
    }

    /// The node's radio has been carried elsewhere.
    pub fn relocate(&mut self, antenna: Antenna) {
        antenna.place.into_iter().for_each(|place| self.medium.carry(place));
        self.transport.relocate(antenna);
    }

    /// Sends what the machine has to send, and stops at what is the owner's to do. `None` says that
    /// the machine is at rest.
    pub(crate) fn poll(&mut self) -> Option<Step<M::Effect>> {
        while self.wake.is_none() {
            match self.machine.poll() {
                Output::Datagram { to, bytes } => self.transport.send(to, &bytes),
                Output::Beacon { bytes } => self.transport.beacon(&bytes),
                Output::Effect(effect) => return Some(Step::Effect(effect)),
                Output::WakeAt(time) => {
                    self.wake = Some(time);
                    return Some(Step::Settled);
                }
            }
        }
        None
    }

    /// Runs the machine until there is something for the owner to do. Dropping the future loses nothing.
    pub async fn next(&mut self) -> Step<M::Effect> {
        loop {
            if let Some(step) = self.poll() {
                return step;
            }
            let now = Instant::now();
            if let Some(due) = self.delayed.first_entry().filter(|first| first.key().0 <= now) {
                let packet = due.remove();
                self.deliver(&packet);
                continue;
            }
            let wake = self.wake.unwrap_or(Time::ZERO);
            self.overtaken = if self.clock.at(now) >= wake { self.overtaken + 1 } else { 0 };
            let tick = self.clock.when(wake, now);
            let due = self.delayed.first_key_value().map_or(tick, |(&(due, _), _)| due.min(tick));
            let arrival = tokio::select! {
                biased;
                () = std::future::ready(()), if self.overtaken > MOST_BEFORE_A_TICK => None,
                arrival = self.transport.receive() => Some(arrival),
                () = sleep_until(due) => None,
            };
            match arrival {
                Some(Arrival::Packet(packet)) => self.admit(packet),
                Some(Arrival::Notice(notice)) => return Step::Notice(notice),
                None => {
                    self.overtaken = 0;
                    self.act(|machine, now| machine.handle(now, Input::Tick));
                }
            }
        }
    }

    fn admit(&mut self, packet: Packet) {
        if packet.beacon && !self.machine.hears_beacons() {
            return;
        }
        let now = Instant::now();
        for delay in self.medium.admit(packet.from, &packet.antenna) {
            if self.delayed.len() < MOST_DELAYED {
                self.admitted += 1;
                self.delayed.insert((now + delay.min(LONGEST_DELAY), self.admitted), packet.clone());
            }
        }
    }

    fn deliver(&mut self, packet: &Packet) {
        let (from, bytes) = (packet.from, &packet.bytes[..]);
        let input = if packet.beacon { Input::Beacon { from, bytes } } else { Input::Datagram { from, bytes } };
        self.act(|machine, now| machine.handle(now, input));
    }
}
