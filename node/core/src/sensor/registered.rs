//! Runs a registered policy. It lives beside the sensor's mode, because it goes on while the sensor sleeps.

use std::collections::{BTreeSet, VecDeque};
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use wakefield_cluster_head::priced::Market;
use wakefield_cluster_head::problem::CoverProblem;
use wakefield_proto::codec;
use wakefield_proto::message::Message;
use wakefield_proto::random::{Stream, stream};
use wakefield_proto::setup::SensorSetup;
use wakefield_proto::units::{NodeId, Round, Time};

use super::device::Device;
use crate::catalogue::{self, Code};
use crate::policy::sensor::{Activity, Call};
use crate::policy::{Cluster, Policy, Sensor};

/// The messages that it remembers, to know their copies by. Copies are sent one straight after another.
const REMEMBERED: usize = 32;

/// What passes between a registered policy and the layers beneath it.
#[derive(Debug, Default)]
pub(crate) struct Mailbox {
    /// `None` under any other policy.
    pub activity: Option<Activity>,
    /// Each message's sender, serial and bytes.
    pub heard: Vec<(NodeId, u8, Vec<u8>)>,
}

impl Mailbox {
    pub fn wants_to_sense(&self) -> bool {
        self.activity == Some(Activity::Sense)
    }

    pub fn hears(&self) -> bool {
        matches!(self.activity, Some(Activity::Sense | Activity::Listen))
    }

    pub fn take(&mut self, from: NodeId, message: Message) {
        if let (Message::Policy { serial, bytes }, true) = (message, self.hears()) {
            self.heard.push((from, serial, bytes));
        }
    }
}

pub(crate) enum Event<'a> {
    Round,
    Timer,
    Message(NodeId, &'a [u8]),
}

/// A policy of any type. It starts with its first event.
pub(crate) trait Running: Send {
    fn handle<'a>(&mut self, call: Call<'a>, event: Event<'_>) -> Call<'a>;
}

impl<P: Policy> Running for Option<P> {
    fn handle<'a>(&mut self, call: Call<'a>, event: Event<'_>) -> Call<'a> {
        let mut sensor = Sensor { call, policy: PhantomData };
        let policy = self.get_or_insert_with(|| P::start(&mut sensor));
        match event {
            Event::Round => policy.round(&mut sensor),
            Event::Timer => policy.timer(&mut sensor),
            Event::Message(from, bytes) => match codec::unpack(bytes) {
                Ok(message) => policy.hear(&mut sensor, from.0, message),
                Err(_) => tracing::warn!(%from, "a message is not one of this policy's"),
            },
        }
        sensor.call
    }
}

pub(crate) fn boxed<P: Policy>() -> Box<dyn Running> {
    Box::new(None::<P>)
}

/// What a panic in a user's code goes on with: where it happened, and its message.
#[derive(Debug)]
pub struct PolicyPanic(pub String);

/// Calls a user's code.
fn guarded<T>(setup: &SensorSetup, round: Round, code: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(code)).unwrap_or_else(|panic| {
        let words = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        let (policy, node, seed) = (setup.rules.policy.name(), &setup.spec.name, setup.seed);
        let place = format!("the policy {policy} panicked on node {node} in round {round}, with seed {seed}");
        tracing::error!("{place}");
        resume_unwind(Box::new(PolicyPanic(format!("{place}: {}", words.unwrap_or("no message")))))
    })
}

/// The registered search that this sensor plans with as a head, if any.
pub(super) fn search(
    setup: &SensorSetup,
    round: Round,
) -> Option<impl Fn(Market<'_>, &CoverProblem, &[usize], &mut Stream) -> Vec<usize>> {
    let Some(Code::Search(choose)) = catalogue::code(setup.rules.policy) else { return None };
    Some(move |market: Market<'_>, problem: &CoverProblem, last_plan: &[usize], rng: &mut Stream| {
        guarded(setup, round, || {
            let chosen =
                BTreeSet::from_iter(choose(&mut Cluster { rules: &setup.rules, market, problem, last_plan, rng }));
            let (last, count) = (chosen.last().copied(), market.costs.len());
            assert!(last.is_none_or(|last| last < count), "it chose {chosen:?}, but there are {count} candidates");
            chosen.into_iter().collect()
        })
    })
}

pub(super) struct Registered {
    policy: Box<dyn Running>,
    rng: Stream,
    /// The last round that it was told of.
    round: Option<Round>,
    timer: Time,
    serial: u8,
    lately_heard: VecDeque<(NodeId, u8, Round)>,
}

impl std::fmt::Debug for Registered {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Registered").field("timer", &self.timer).finish_non_exhaustive()
    }
}

impl Registered {
    /// `None` unless this sensor runs such a policy.
    pub fn new(device: &mut Device) -> Option<Self> {
        let SensorSetup { id, seed, gateway, .. } = device.setup;
        let (Some(Code::Policy(new)), false) = (catalogue::code(device.rules().policy), gateway) else { return None };
        device.mailbox.activity = Some(Activity::default());
        Some(Self {
            policy: new(),
            rng: stream(seed, "policy", u64::from(device.state.boots) << 32 | u64::from(id.0)),
            round: None,
            timer: Time::NEVER,
            serial: device.edition,
            lately_heard: VecDeque::new(),
        })
    }

    pub fn deadline(&self, device: &Device) -> Time {
        match device.knows_the_time() {
            false => Time::NEVER,
            true if self.round != Some(device.round()) => Time::ZERO,
            true => self.timer.min(device.clock.at(Time::ROUND)),
        }
    }

    /// Tells the policy of all that is due or has come. A sensor that has restarted waits until it knows the round.
    pub fn serve(&mut self, now: Time, device: &mut Device) {
        let heard = std::mem::take(&mut device.mailbox.heard);
        if !device.knows_the_time() {
            return;
        }
        if self.round.replace(device.round()) != Some(device.round()) {
            self.call(now, device, Event::Round);
        }
        for (from, serial, bytes) in heard {
            let round = device.round();
            let is_copy = |&(id, number, then): &_| (id, number) == (from, serial) && round.since(then) <= 1;
            if !self.lately_heard.iter().any(is_copy) {
                self.lately_heard.truncate(REMEMBERED - 1);
                self.lately_heard.push_front((from, serial, round));
                self.call(now, device, Event::Message(from, &bytes));
            }
        }
        if self.timer <= now {
            self.timer = Time::NEVER;
            // The policy has picked this moment, so what it sends is not held back.
            device.radio.act_alone(now);
            self.call(now, device, Event::Timer);
        }
    }

    fn call(&mut self, now: Time, device: &mut Device, event: Event<'_>) {
        let call = Call {
            setup: &device.setup,
            place: device.state.place,
            round: device.round(),
            phase: now - device.clock.at(Time::ZERO),
            rounds_left: device.rounds_left(),
            rng: &mut self.rng,
            activity: device.mailbox.activity.unwrap_or_default(),
            timer: None,
            outbox: Vec::new(),
        };
        let Call { activity, timer, outbox, .. } =
            guarded(&device.setup, device.round(), || self.policy.handle(call, event));
        device.mailbox.activity = Some(activity);
        self.timer = timer.map_or(self.timer, |after| now + after);
        for bytes in outbox {
            self.serial = self.serial.wrapping_add(1);
            device.radio.send_copies(None, &Message::Policy { serial: self.serial, bytes }, device.radio.copies());
        }
    }
}
