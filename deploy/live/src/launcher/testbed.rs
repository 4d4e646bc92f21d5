//! The launcher's clock and its loop: faults at the start of each round, the record half a round after its end.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::bail;
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use wakefield_formats::{BadInput, some_of};
use wakefield_node::launcher_link::Command;
use wakefield_proto::units::{NodeId, Round};
use wakefield_record::{Action, Deliveries, Event, Recorder, Testbed, Truth};
use wakefield_scenario::Scenario;
use wakefield_sink::faults::Refusal;

use super::children::Children;
use super::files::{self, ControlFile};
use super::launch::{Launch, Progress};
use super::lines::{Inbox, Word};
use super::nodes::Nodes;
use super::processes::{Phase, Processes};
use super::supervised::Supervised;
use crate::control::{self, Call};
use crate::deliveries;
use crate::supervisor::Verb;

/// The longest that starting may go on with no node getting ready.
const START_PATIENCE: Duration = Duration::from_secs(60);
/// From the word to start until round 0: time for every node to hear it and to finish its greetings.
const LEAD: Duration = Duration::from_millis(200);
const LEAD_PER_NODE: Duration = Duration::from_millis(2);
/// Under a supervisor, a sensor that came up before the sink calls it again within so many rounds.
const FINDING_THE_SINK: u32 = 9;
const LONGEST_FINDING: Duration = Duration::from_secs(30);
/// The sink gives its broker a few seconds. After this long with no node ending, what is left is killed.
const STOP_PATIENCE: Duration = Duration::from_secs(20);
/// The nodes are stopped this far into the last round, before any has begun another.
const LAST_MOMENT: f64 = 0.95;
/// The nodes count as heard out after this long without a word.
const LULL: Duration = Duration::from_millis(2);

/// A network of real nodes. They go on in real time between calls, and end when this is dropped.
///
/// On Linux, child processes also end with the thread that started them.
pub struct Launcher {
    launch: Launch,
    rounds: Option<u32>,
    /// The dashboard's address, and its port until the nodes start.
    http: SocketAddr,
    reserved: Option<std::net::TcpListener>,
    nodes: Box<dyn Nodes>,
    processes: Processes,
    control_file: Option<ControlFile>,
    inbox: Inbox,
    words: mpsc::UnboundedReceiver<Word>,
    calls: mpsc::Receiver<Call>,
    interruptions: mpsc::Receiver<()>,
    start: Instant,
    /// The first round whose faults have not been brought about.
    next_faults: Round,
    runtime: Arc<Runtime>,
}

impl Launcher {
    /// Takes the ports and looks at the testbed, so that what is amiss is known before anything starts.
    pub fn new(scenario: &Scenario, launch: Launch) -> anyhow::Result<Box<Self>> {
        let runtime = Arc::new(tokio::runtime::Builder::new_current_thread().enable_all().build()?);
        let reserved = launch.reserve_http()?;
        let interruptions = runtime.block_on(async { interruptions(launch.catch_signals) })?;
        let nodes: Box<dyn Nodes> = match &launch.target {
            None => Box::new(Children::new(scenario, &launch)?),
            Some(target) => Box::new(Supervised::new(scenario, &launch, target)?),
        };
        let ((sender, words), (caller, calls)) = (mpsc::unbounded_channel(), mpsc::channel(1));
        Ok(Box::new(Self {
            rounds: scenario.rounds,
            http: reserved.local_addr()?,
            reserved: Some(reserved),
            nodes,
            processes: Processes::new(scenario.nodes().len(), launch.target.is_some()),
            control_file: None,
            inbox: Inbox { words: sender, calls: caller },
            words,
            calls,
            interruptions,
            start: Instant::now(),
            next_faults: Round(0),
            launch,
            runtime,
        }))
    }

    /// The dashboard's address, with the secret that lets it inject faults.
    pub fn dashboard(&self) -> String {
        format!("http://{}/#secret={}", self.http, self.nodes.secret())
    }

    /// Children are there in a moment, so only supervised nodes are worth a word.
    fn show(&self, progress: Progress) {
        if self.launch.target.is_some() {
            (self.launch.progress)(progress);
        }
    }

    /// Starts every node, waits until all are ready, and gives them one moment to begin at.
    async fn start_all(&mut self, record: &mut Recorder) -> anyhow::Result<()> {
        let (scenario, listener) = (record.truth().scenario(), TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?);
        let (address, Some(http)) = (listener.local_addr()?, self.reserved.take()) else {
            bail!("it has started already")
        };
        self.control_file = Some(ControlFile::write(&self.launch.folder, address, self.nodes.secret())?);
        tokio::spawn(control::listen(listener, self.nodes.secret(), self.inbox.calls.clone()));
        self.nodes.start(scenario, &self.launch, http, address, self.inbox.clone())?;
        let lead = LEAD + LEAD_PER_NODE * scenario.sensors.len() as u32;
        let ready = self.wait_until_ready(record).await;
        self.show(Progress::Done);
        ready?;
        self.start = Instant::now() + lead;
        let start = match self.launch.target {
            None => Command::Start(SystemTime::now() + lead),
            Some(_) => Command::StartIn(lead),
        };
        self.processes.begin(&start);
        files::list(&self.launch.folder, record.truth().scenario(), self.http, &*self.nodes)?;
        self.hear_out(record).await;
        Ok(())
    }

    async fn wait_until_ready(&mut self, record: &mut Recorder) -> anyhow::Result<()> {
        let (all, is_supervised) = (record.truth().scenario().nodes().len(), self.launch.target.is_some());
        let (mut is_launched, mut sink_is_found) = (false, Instant::now());
        self.show(Progress::Stage("Installing", 0, all));
        loop {
            let awaited = self.processes.unready();
            let is_ready = is_launched && awaited.is_empty();
            let word = tokio::select! {
                Some(()) = self.interruptions.recv(), if is_supervised => bail!("interrupted before round 0"),
                () = sleep_until(sink_is_found), if is_ready => return Ok(()),
                () = sleep(START_PATIENCE), if is_launched && !is_ready => {
                    let late = some_of(awaited.iter().map(|&node| record.truth().scenario().name(node)));
                    bail!("{late} did not start in {START_PATIENCE:?}")
                }
                Some(word) = self.words.recv() => word,
            };
            match word {
                Word::Installed(count) if awaited.len() == all => self.show(Progress::Stage("Installing", count, all)),
                Word::Launched => is_launched = true,
                Word::Failed(error) | Word::Severed(error) => return Err(error),
                Word::Left(node, _) => {
                    let status = self.nodes.exit_status(node).map(|status| format!(" ({status})")).unwrap_or_default();
                    bail!("{} ended as it started{status}", record.truth().scenario().name(node))
                }
                Word::Said(node, ..) => {
                    if node == NodeId::SINK && is_supervised && awaited.len() < all {
                        sink_is_found = Instant::now() + (self.launch.round * FINDING_THE_SINK).min(LONGEST_FINDING);
                    }
                    self.take(word, record);
                    self.show(Progress::Stage("Starting", all + 1 - awaited.len().max(1), all));
                }
                Word::Joined(..) | Word::Installed(_) | Word::Done(..) => self.take(word, record),
            }
        }
    }

    fn take(&mut self, word: Word, record: &mut Recorder) {
        self.processes.take(word, self.now(), &mut *self.nodes, record);
    }

    fn moment(&self, round: Round, share: f64) -> Instant {
        self.start + self.launch.round.mul_f64(f64::from(round.0) + share)
    }

    /// The round by the launcher's clock, which stands still before the first and at the last.
    fn now(&self) -> Round {
        let last = self.rounds.map_or(u32::MAX, |rounds| rounds.saturating_sub(1));
        match self.processes.phase {
            Phase::Starting => Round(0),
            Phase::Running => Round(last.min(self.start.elapsed().div_duration_f64(self.launch.round) as u32)),
            Phase::Stopped(round) => round,
        }
    }

    async fn next_event(&mut self, record: &mut Recorder) -> anyhow::Result<Event> {
        let open = record.round();
        let is_last = self.rounds == Some((open + 1).0);
        let (end, faults_due) =
            (self.moment(open, if is_last { LAST_MOMENT } else { 1.5 }), self.moment(self.next_faults, 0.0));
        while self.processes.phase == Phase::Running {
            tokio::select! {
                biased;
                Some(()) = self.interruptions.recv() => return Ok(Event::Interrupted),
                () = sleep_until(faults_due), if faults_due < end => {
                    // A caller that was away has missed rounds, and their faults start now.
                    let round = self.now().max(self.next_faults);
                    self.next_faults = round + 1;
                    return Ok(Event::Begins(round));
                }
                () = sleep_until(end) => break,
                Some(call) = self.calls.recv() => return Ok(asked(call)),
                Some(word) = self.words.recv() => {
                    let is_severed = matches!(word, Word::Severed(_));
                    self.take(word, record);
                    if is_severed {
                        return Ok(Event::Interrupted);
                    }
                }
            }
        }
        if is_last {
            self.stop_all(record).await?;
        }
        self.hear_out(record).await;
        self.processes.note_silence(record);
        Ok(Event::Noted)
    }

    /// Takes in all that the nodes have said so far, for a quarter of a round at most.
    async fn hear_out(&mut self, record: &mut Recorder) {
        let end = Instant::now() + self.launch.round / 4;
        while let Ok(Some(word)) = timeout(LULL, self.words.recv()).await {
            self.take(word, record);
            if Instant::now() > end {
                break;
            }
        }
    }

    /// Stops the sensors, the gateways, and then the sink, which so gets all that they sent.
    async fn stop_all(&mut self, record: &mut Recorder) -> anyhow::Result<()> {
        let now = self.now();
        self.processes.phase = Phase::Stopped(now);
        let gateways = Vec::from_iter(record.truth().scenario().gateway_nodes());
        for nodes in [Vec::from_iter(record.truth().sensors()), gateways, vec![NodeId::SINK]] {
            let paused = self.processes.dismiss(&nodes);
            // Resuming a child costs nothing, and someone else may have paused it.
            let paused = if self.launch.target.is_none() { &nodes } else { &paused };
            if !paused.is_empty() {
                self.nodes.act(Verb::Resume, paused)?;
            }
            let mut end = Instant::now() + STOP_PATIENCE;
            for &node in &nodes {
                while self.processes.is_linked(node) {
                    let Ok(Some(word)) = tokio::time::timeout_at(end, self.words.recv()).await else {
                        let name = record.truth().scenario().name(node);
                        record.fail(now, format!("{name} did not stop in {STOP_PATIENCE:?}, and was killed"));
                        self.processes.follow(Verb::Kill, node, now);
                        self.nodes.act(Verb::Kill, &[node])?;
                        break;
                    };
                    if matches!(word, Word::Left(..)) {
                        end = Instant::now() + STOP_PATIENCE;
                    }
                    self.take(word, record);
                }
            }
        }
        Ok(())
    }
}

impl Testbed for Launcher {
    fn start(&mut self, record: &mut Recorder) -> anyhow::Result<()> {
        record.count_late_rounds();
        Arc::clone(&self.runtime).block_on(self.start_all(record))
    }

    fn apply(&mut self, actions: &[Action], truth: &Truth) -> anyhow::Result<()> {
        let (_inside, round) = (self.runtime.enter(), self.now().max(Round(self.next_faults.0.saturating_sub(1))));
        let mut restarts = false;
        // A supervisor takes about as long for many nodes as for one. For one node, this is the order of its actions.
        for verb in [Verb::Resume, Verb::Start, Verb::Kill, Verb::Pause] {
            let struck = actions.iter().filter_map(|action| match (verb, action) {
                (Verb::Start, &Action::Restart(node))
                | (Verb::Kill, &Action::Crash(node))
                | (Verb::Resume, &Action::Resume(node))
                | (Verb::Pause, &Action::Pause(node)) => Some(node),
                _ => None,
            });
            let struck: Vec<NodeId> = struck.collect();
            if !struck.is_empty() {
                struck.iter().for_each(|&node| self.processes.follow(verb, node, round));
                self.nodes.act(verb, &struck)?;
                restarts |= verb == Verb::Start;
            }
        }
        self.processes.give_orders(actions, round, truth);
        if restarts { files::list(&self.launch.folder, truth.scenario(), self.http, &*self.nodes) } else { Ok(()) }
    }

    fn strikes_slowly(&self) -> bool {
        self.launch.target.is_some()
    }

    fn advance(&mut self, record: &mut Recorder) -> anyhow::Result<Event> {
        Arc::clone(&self.runtime).block_on(self.next_event(record))
    }

    fn round_under_way(&self) -> Option<Round> {
        Some(self.now())
    }

    fn missing_readings(&self, record: &Recorder) -> anyhow::Result<Vec<(String, u32)>> {
        self.nodes.fetch_store(&self.launch.folder)?;
        deliveries::missing_readings(&self.launch.folder, &record.truth().scenario().rules.channels, record.round().0)
    }

    fn suspects(&self) -> anyhow::Result<Vec<String>> {
        self.nodes.fetch_store(&self.launch.folder)?;
        deliveries::suspects(&self.launch.folder)
    }

    fn stop(&mut self, record: &mut Recorder) -> anyhow::Result<Deliveries> {
        Arc::clone(&self.runtime).block_on(self.stop_all(record))?;
        while record.round() <= self.now() {
            record.close_round()?;
        }
        record.carried(self.processes.traffic());
        self.show(Progress::Stage("Removing", 0, 0));
        for step in [self.nodes.fetch_store(&self.launch.folder), self.nodes.remove()] {
            step.unwrap_or_else(|error| record.fail(self.now(), format!("{error:#}")));
        }
        self.show(Progress::Done);
        deliveries::audit(&self.launch.folder, &self.processes.awake, Round(0)..Round(u32::MAX))
    }
}

fn asked((request, reply): Call) -> Event {
    let refusal = |error: anyhow::Error| match error.downcast::<BadInput>() {
        Ok(bad) => Refusal::Invalid(bad.to_string()),
        Err(error) => Refusal::Failed(format!("{error:#}")),
    };
    // The fault stands even if whoever asked has gone.
    Event::Asked(request, Box::new(move |done| drop(reply.send(done.map_err(refusal)))))
}

/// Gets a message for each signal that asks the run to end. It needs a tokio runtime.
fn interruptions(catch: bool) -> std::io::Result<mpsc::Receiver<()>> {
    let (sender, interruptions) = mpsc::channel(1);
    for kind in [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()].into_iter().filter(|_| catch) {
        let (mut signal, sender) = (signal(kind)?, sender.clone());
        tokio::spawn(async move { sender.send(signal.recv().await?).await.ok() });
    }
    Ok(interruptions)
}
