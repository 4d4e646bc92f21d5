//! Nodes as child processes of the launcher, on loopback.

use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::thread::available_parallelism;
use std::{fs, io};

use anyhow::Context;
use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, kill_process, setpriority_process, setrlimit};
use serde_json::{Value, json};
use wakefield_node::config::NodeConfig;
use wakefield_node::versioned::Versioned;
use wakefield_proto::units::NodeId;
use wakefield_record::READINGS;
use wakefield_scenario::Scenario;

use super::launch::Launch;
use super::lines::{Inbox, Word};
use super::nodes::Nodes;
use crate::blueprint::{Blueprint, KEY_FILE};
use crate::control::Relay;
use crate::keyring::Keyring;
use crate::supervisor::Verb;

/// With more sensors than this to a processor, the sink and the launcher would starve on an equal share. The sensors then
/// get the lowest priority.
const CROWD: usize = 300;
const LOWEST_PRIORITY: i32 = 19;

pub(super) struct Children {
    program: PathBuf,
    /// The authority is never written.
    keyring: Keyring,
    /// Holds a folder for each node, named by its number, until the run ends.
    home: PathBuf,
    /// By node number.
    slots: Vec<Slot>,
    /// `None` before the start. Until then the folder may be another run's.
    inbox: Option<Inbox>,
}

struct Slot {
    /// Held for the whole run, so that the node comes back at the same address.
    socket: UdpSocket,
    address: SocketAddr,
    /// Of its latest process, running or not.
    pid: u32,
    process: Option<Child>,
}

impl Children {
    /// Binds a loopback port for each node.
    pub fn new(scenario: &Scenario, launch: &Launch) -> anyhow::Result<Self> {
        // Each node takes two descriptors here, and the usual soft limit is 1,024.
        let (nodes, Rlimit { current, maximum }) = (scenario.nodes().len(), getrlimit(Resource::Nofile));
        let wanted = (2 * nodes as u64 + 256).min(maximum.unwrap_or(u64::MAX));
        if current.is_some_and(|current| current < wanted) {
            setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum })?;
        }
        let slot = |_| {
            let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
            io::Result::Ok(Slot { address: socket.local_addr()?, socket, pid: 0, process: None })
        };
        let slots = (0..nodes).map(slot).collect::<Result<_, _>>();
        let slots = slots.with_context(|| format!("cannot open {nodes} UDP ports (see `ulimit -n`)"))?;
        let (program, home) = (launch.program.clone(), launch.folder.join("nodes"));
        Ok(Self { program, keyring: Keyring::generate()?, home, slots, inbox: None })
    }

    fn config(&self, node: NodeId) -> PathBuf {
        self.home.join(node.0.to_string()).join(if node == NodeId::SINK { "sink.json" } else { "node.json" })
    }

    fn spawn(&mut self, node: NodeId) -> anyhow::Result<()> {
        self.kill(node);
        let (ours, theirs) = std::os::unix::net::UnixStream::pair()?;
        ours.set_nonblocking(true)?;
        let (ours, config) = (tokio::net::UnixStream::from_std(ours)?, self.config(node));
        let is_crowded = self.slots.len() > CROWD * available_parallelism().map_or(1, usize::from);
        let slot = &mut self.slots[node.0 as usize];
        let process = Command::new(&self.program)
            .args([if node == NodeId::SINK { "sink" } else { "node" }, "--launched", "--"])
            .arg(config)
            .stdin(OwnedFd::from(slot.socket.try_clone()?))
            .stdout(OwnedFd::from(theirs))
            .spawn()
            .with_context(|| format!("cannot start {}", self.program.display()))?;
        if is_crowded && node != NodeId::SINK {
            // Where this is not allowed, the record says if the host is late.
            let _ = setpriority_process(Some(Pid::from_child(&process)), LOWEST_PRIORITY);
        }
        (slot.pid, slot.process) = (process.id(), Some(process));
        self.inbox.as_ref().context("the run has not started")?.join(node, ours);
        Ok(())
    }

    /// The process is not reaped yet, so its id is still its own.
    fn signal(&self, node: NodeId, signal: Signal) {
        let _ =
            self.slots[node.0 as usize].process.as_ref().map(|process| kill_process(Pid::from_child(process), signal));
    }

    fn kill(&mut self, node: NodeId) {
        self.signal(node, Signal::KILL);
        self.exit_status(node);
    }
}

impl Nodes for Children {
    fn secret(&self) -> String {
        self.keyring.fault_secret()
    }

    fn start(
        &mut self,
        scenario: &Scenario,
        launch: &Launch,
        http: TcpListener,
        control: SocketAddr,
        inbox: Inbox,
    ) -> anyhow::Result<()> {
        self.inbox = Some(inbox.clone());
        let addresses = self.slots.iter().map(|slot| slot.address.to_string()).collect();
        let blueprint = Blueprint::new(scenario, &mut self.keyring, addresses, launch.round, true);
        for node in blueprint.nodes() {
            let path = self.config(node);
            self.keyring.write_key(blueprint.number(node), &path.with_file_name(KEY_FILE))?;
            if let Some(index) = node.sensor_index() {
                // What a killed process wrote survives it without a flush.
                let mut config = NodeConfig { flush_every: 0, ..blueprint.sensor(index) };
                config.endpoint.faults = false;
                config.save(&path)?;
            } else {
                let mut config = blueprint.sink(http.local_addr()?);
                config.relay = Some(Relay::Launcher(control.to_string()));
                config.service.store = Path::new("../..").join(READINGS);
                (config.service.hosts, config.service.mqtt) = (launch.http_names.clone(), launch.mqtt.clone());
                config.save(&path)?;
            }
        }
        drop(http);
        scenario.nodes().try_for_each(|node| self.spawn(node))?;
        inbox.put(Word::Launched);
        Ok(())
    }

    fn act(&mut self, verb: Verb, nodes: &[NodeId]) -> anyhow::Result<()> {
        for &node in nodes {
            match verb {
                Verb::Start => self.spawn(node)?,
                Verb::Stop => [Signal::TERM, Signal::CONT].into_iter().for_each(|signal| self.signal(node, signal)),
                Verb::Kill => self.kill(node),
                Verb::Pause => self.signal(node, Signal::STOP),
                Verb::Resume => self.signal(node, Signal::CONT),
            }
        }
        Ok(())
    }

    fn exit_status(&mut self, node: NodeId) -> Option<ExitStatus> {
        self.slots[node.0 as usize].process.take()?.wait().ok()
    }

    fn whereabouts(&self, node: NodeId) -> Value {
        let Slot { pid, address, .. } = self.slots[node.0 as usize];
        json!({"pid": pid, "address": address})
    }

    /// The sink writes it there.
    fn fetch_store(&self, _: &Path) -> anyhow::Result<()> {
        Ok(())
    }

    fn remove(&mut self) -> anyhow::Result<()> {
        (0..self.slots.len() as u32).for_each(|node| self.kill(NodeId(node)));
        // Whatever stays behind is readable by its owner alone.
        let _ = self.inbox.take().map(|_| fs::remove_dir_all(&self.home));
        Ok(())
    }
}

impl Drop for Children {
    fn drop(&mut self) {
        let _ = self.remove();
    }
}
