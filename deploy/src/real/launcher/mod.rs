//! Runs a scenario as one process a node, on loopback, and records what really happens.
//!
//! The launcher starts the nodes, strikes them with faults and listens to their accounts. It tells
//! no node anything about another.

mod brood;
mod nest;
mod watch;

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use tokio::runtime::Runtime;
use wakefield_proto::units::Round;
use wakefield_sink::service::MqttConfig;

use self::watch::Watch;
use super::control::Request;
use crate::failure::BadInput;
use crate::record::{Summary, Truth};
use crate::scenario::Scenario;

/// Where the dashboard is, unless the user says otherwise or the port is taken.
const USUAL_HTTP_PORT: u16 = 8080;

/// How to run a scenario.
#[derive(Clone, Debug)]
pub(crate) struct Launch {
    /// The `wakefield` program.
    pub program: PathBuf,
    /// A new or empty folder.
    pub folder: PathBuf,
    pub round: Duration,
    /// `None` is the usual port on loopback, or else a free one.
    pub http: Option<SocketAddr>,
    pub http_names: Vec<String>,
    pub mqtt: Option<MqttConfig>,
    /// Whether Ctrl-C, SIGTERM and SIGHUP end the run in order. That takes over the process's handlers.
    pub catch_signals: bool,
}

impl Launch {
    /// A run with its dashboard on a free port, which leaves signals alone.
    pub fn new(program: PathBuf, folder: PathBuf, round: Duration) -> Self {
        let http = Some((Ipv4Addr::LOCALHOST, 0).into());
        Self { program, folder, round, http, http_names: Vec::new(), mqtt: None, catch_signals: false }
    }

    /// Holds the dashboard's port, so that a busy one is known before anything starts.
    fn reserve_http(&self) -> anyhow::Result<TcpListener> {
        let on_loopback = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        let Some(address) = self.http else { return Ok(on_loopback(USUAL_HTTP_PORT).or_else(|_| on_loopback(0))?) };
        TcpListener::bind(address).map_err(|cause| {
            let help = "give --http another address; port 0 takes a free one";
            BadInput::new(format!("cannot serve HTTP on {address}: {cause}")).help(help).into()
        })
    }
}

/// A network of real processes. They go on in real time between calls, and end when this is dropped.
///
/// On Linux they also end with the thread that started them.
pub(crate) struct Launcher {
    watch: Watch,
    runtime: Runtime,
}

impl Launcher {
    /// Starts every node, and returns shortly before they all begin round 0.
    pub fn start(scenario: &Scenario, launch: &Launch) -> anyhow::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        Ok(Self { watch: runtime.block_on(Watch::start(scenario, launch))?, runtime })
    }

    /// Waits until one more round is on record, which is half a round after its end.
    pub fn step(&mut self) -> anyhow::Result<()> {
        self.runtime.block_on(self.watch.step())
    }

    /// Whether the run has come to its end, or was interrupted.
    pub fn is_over(&mut self) -> bool {
        self.watch.interrupted || self.watch.recorder.is_over(&self.watch.desk.timeline)
    }

    /// The number of rounds on record.
    pub fn round(&self) -> Round {
        self.watch.recorder.round()
    }

    pub fn truth(&self) -> &Truth {
        self.watch.recorder.truth()
    }

    /// Carries out a request now, and says what was done.
    pub fn ask(&mut self, request: Request) -> anyhow::Result<String> {
        let _inside = self.runtime.enter();
        self.watch.obey(request)
    }

    /// Faults and deaths since the last call, in words.
    pub fn news(&mut self) -> Vec<String> {
        std::mem::take(&mut self.watch.news)
    }

    /// The dashboard's address, with the secret that lets it inject faults.
    pub fn dashboard(&self) -> String {
        format!("http://{}/#secret={}", self.watch.nest.http, self.watch.nest.secret)
    }

    /// Stops the nodes, and completes the folder with the round that they were in.
    pub fn finish(self) -> anyhow::Result<Summary> {
        self.runtime.block_on(self.watch.finish())
    }
}
