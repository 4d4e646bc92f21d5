//! The way of an injected fault, from whoever asks to the nodes that suffer it.
//!
//! Under `run`, the launcher keeps the timeline, and both `wakefield fault` and the dashboard call
//! it. In a deployment the sink keeps the timeline, and posts each node's orders through its directory.

mod client;
mod desk;
mod dispatch;
mod listener;

use std::net::SocketAddr;
use std::path::Path;

pub(crate) use client::Status;
pub(crate) use desk::Desk;
pub(crate) use dispatch::{Dispatch, Relay, Target};
pub(crate) use listener::listen;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;
use wakefield_node::versioned::Versioned;
use wakefield_proto::fault::Fault;
use wakefield_sink::faults::Refusal;

use crate::failure::BadInput;

pub(crate) const CONTROL_FILE: &str = "control.json";

/// What a user can ask of a running network.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Request {
    /// Starts a fault now, for so many rounds or for good.
    Inject { fault: Fault, rounds: Option<u32> },
    /// Brings back nodes that are crashed, paused or killed.
    Restart { nodes: Vec<String> },
    /// Ends every fault in force.
    Heal {},
}

/// What was done, in words, or why nothing was.
pub(crate) type Answer = Result<String, Refusal>;

/// A request that waits for its answer.
pub(crate) type Call = (Request, oneshot::Sender<Answer>);

/// How `wakefield fault` reaches the network of a folder.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Control {
    version: u32,
    pub door: Door,
    pub secret: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Door {
    Launcher(SocketAddr),
    /// The `host:port` of the sink's HTTP routes.
    Sink(String),
}

impl Versioned for Control {
    const VERSION: u32 = 1;
    const SECRET: bool = true;
}

impl Control {
    pub fn new(door: Door, secret: String) -> Self {
        Self { version: Self::VERSION, door, secret }
    }

    pub fn of_folder(folder: &Path) -> anyhow::Result<Self> {
        let path = folder.join(CONTROL_FILE);
        if !path.exists() {
            return Err(BadInput::new(format!("{} has no network that takes faults", folder.display()))
                .help("give the folder of a `wakefield run` that is still going, or of a deployment that allows faults")
                .into());
        }
        Ok(Self::load(&path)?)
    }
}
