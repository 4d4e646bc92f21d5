//! What a user chooses about a real run.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use wakefield_formats::BadInput;
use wakefield_sink::service::MqttConfig;

use crate::deployment::Target;

/// Where the dashboard is, unless the user says otherwise or the port is taken.
const USUAL_HTTP_PORT: u16 = 8080;

/// How to run a scenario.
pub struct Launch {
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
    /// Where the nodes run, if not as children of this process.
    pub target: Option<Target>,
    pub progress: Box<dyn Fn(Progress) + Send>,
}

/// What a user may want to know while nodes start and stop, which under a supervisor can take minutes.
pub enum Progress {
    /// A line that starts with `note:` or `warning:`.
    Note(String),
    /// What is going on, and for how many nodes of all it is done.
    Stage(&'static str, usize, usize),
    Done,
}

impl Launch {
    /// A run of processes with its dashboard on a free port, which leaves signals alone.
    pub fn new(program: PathBuf, folder: PathBuf, round: Duration) -> Self {
        let http = Some((Ipv4Addr::LOCALHOST, 0).into());
        Self {
            program,
            folder,
            round,
            http,
            http_names: Vec::new(),
            mqtt: None,
            catch_signals: false,
            target: None,
            progress: Box::new(drop),
        }
    }

    /// Holds the dashboard's port, so that a busy one is known before anything starts.
    pub(super) fn reserve_http(&self) -> anyhow::Result<TcpListener> {
        let on_loopback = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
        let Some(address) = self.http else { return Ok(on_loopback(USUAL_HTTP_PORT).or_else(|_| on_loopback(0))?) };
        TcpListener::bind(address).map_err(|cause| {
            let help = "give --http another address; port 0 takes a free one";
            BadInput::new(format!("cannot serve HTTP on {address}: {cause}")).help(help).into()
        })
    }
}
