//! What the launcher needs from whatever holds its nodes' processes.

use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::process::ExitStatus;

use serde_json::Value;
use wakefield_proto::units::NodeId;
use wakefield_scenario::Scenario;

use super::launch::Launch;
use super::lines::Inbox;
use crate::supervisor::Verb;

/// Calls come within a tokio runtime, and do not wait for a node. Dropping this leaves nothing running.
pub(super) trait Nodes: Send {
    /// What it takes to inject a fault.
    fn secret(&self) -> String;

    /// Starts every node, whose line then joins the inbox. `http` is the dashboard's port, and the launcher
    /// takes faults at `control`.
    fn start(
        &mut self,
        scenario: &Scenario,
        launch: &Launch,
        http: TcpListener,
        control: SocketAddr,
        inbox: Inbox,
    ) -> anyhow::Result<()>;

    fn act(&mut self, verb: Verb, nodes: &[NodeId]) -> anyhow::Result<()>;

    /// How a node ended whose line has closed, where that can be known.
    fn exit_status(&mut self, node: NodeId) -> Option<ExitStatus>;

    /// Where a node is, as the keys of its entry in `nodes.json`.
    fn whereabouts(&self, node: NodeId) -> Value;

    /// Brings the sink's store into the run's folder, as it is now.
    fn fetch_store(&self, folder: &Path) -> anyhow::Result<()>;

    /// Ends what still runs, and takes away what the start made.
    fn remove(&mut self) -> anyhow::Result<()>;
}
