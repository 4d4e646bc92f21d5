//! Looks up host names one at a time, so that a slow name server holds up nothing else.

use std::collections::BTreeMap;
use std::net::{SocketAddr, ToSocketAddrs};

use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use wakefield_proto::units::NodeId;

use super::Event;

pub(super) struct Resolver {
    /// In the order of their numbers, so the sink, whose directory knows the rest, comes first.
    wanted: BTreeMap<NodeId, String>,
    busy: Option<JoinHandle<()>>,
    ipv6: bool,
    events: mpsc::Sender<Event>,
}

impl Resolver {
    pub fn new(ipv6: bool, events: mpsc::Sender<Event>) -> Self {
        Self { wanted: BTreeMap::new(), busy: None, ipv6, events }
    }

    pub fn want(&mut self, node: NodeId, name: &str) {
        self.wanted.insert(node, name.to_owned());
    }

    /// The node has answered, so its name need not be looked up.
    pub fn found(&mut self, node: NodeId) {
        self.wanted.remove(&node);
    }

    /// Starts on what is wanted, unless the last batch is still going. A name that fails is simply
    /// wanted again later, as a container has none until it starts.
    pub fn work(&mut self) {
        if self.wanted.is_empty() || self.busy.as_ref().is_some_and(|task| !task.is_finished()) {
            return;
        }
        let (batch, ipv6, events) = (std::mem::take(&mut self.wanted), self.ipv6, self.events.clone());
        self.busy = Some(tokio::task::spawn_blocking(move || {
            for (node, name) in batch.into_iter().take_while(|_| !events.is_closed()) {
                let usable = name.to_socket_addrs().into_iter().flatten().filter(|found| ipv6 || found.is_ipv4());
                if let Some(address) = usable.min_by_key(SocketAddr::is_ipv6) {
                    let _ = events.try_send(Event::Resolved(node, address));
                }
            }
        }));
    }
}
