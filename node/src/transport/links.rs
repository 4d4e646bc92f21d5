//! QUIC connections to the few neighbours that a node is talking with, dialled on demand.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use quinn::{ClientConfig, Connecting, Connection, ConnectionError, Endpoint, EndpointConfig, Incoming, TokioRuntime};
use tokio::sync::{Semaphore, mpsc, watch};
use tokio::task::AbortHandle;
use tokio::time::{Instant, timeout};
use wakefield_proto::units::NodeId;

use super::socket::{Socket, canonical};
use super::traffic::{Meter, Refusal};
use super::{Event, frame, tls};
use crate::keys::{Key, certified_name};

/// Datagrams held for a link that is being dialled. The machine retries, so the oldest can go.
const MOST_HELD: usize = 16;
/// Handshakes accepted at once, which bounds the memory that strangers can take.
const MOST_HANDSHAKES: usize = 128;
/// A handshake takes milliseconds, unless the other end is gone or the host is overloaded. To begin again would add to that
/// load, so it gets this many rounds, within these limits.
const HANDSHAKE_ROUNDS: u32 = 12;
const HANDSHAKE_LIMITS: [Duration; 2] = [Duration::from_secs(3), Duration::from_secs(12)];

pub(super) struct Links {
    endpoint: Endpoint,
    /// What links are dialled with.
    client: Mutex<ClientConfig>,
    /// Changes when an authority is no longer trusted, which ends every connection that began before.
    distrust: watch::Sender<()>,
    /// A datagram held for longer than this is dropped.
    round: Duration,
    table: Mutex<BTreeMap<NodeId, Link>>,
    events: mpsc::Sender<Event>,
    meter: Meter,
}

enum Link {
    Dialling { held: VecDeque<(Instant, Bytes)>, task: AbortHandle },
    Open(Connection),
}

impl Links {
    pub fn open(
        key: &Key,
        round: Duration,
        socket: Arc<Socket>,
        events: mpsc::Sender<Event>,
        meter: Meter,
    ) -> anyhow::Result<Arc<Self>> {
        let (server, client) = tls::configure(key, frame::WIRE_VERSION, round)?;
        let mut config = EndpointConfig::default();
        // The socket tells QUIC from frames by the bit that greasing would clear.
        config.grease_quic_bit(false).max_udp_payload_size(1200)?;
        let endpoint = Endpoint::new_with_abstract_socket(config, Some(server), socket, Arc::new(TokioRuntime))?;
        let (client, distrust) = (Mutex::new(client), watch::Sender::new(()));
        let links = Arc::new(Self { endpoint, client, distrust, round, table: Mutex::default(), events, meter });
        tokio::spawn(Arc::clone(&links).accept());
        Ok(links)
    }

    /// Uses this key for every handshake from now on.
    pub fn change_key(&self, key: &Key) -> anyhow::Result<()> {
        let (server, client) = tls::configure(key, frame::WIRE_VERSION, self.round)?;
        self.endpoint.set_server_config(Some(server));
        *self.client.lock().unwrap_or_else(PoisonError::into_inner) = client;
        Ok(())
    }

    /// Ends every connection, and every handshake under way, so that the other end has to prove itself anew.
    pub fn distrust_all(&self) {
        self.distrust.send_replace(());
    }

    fn table(&self) -> MutexGuard<'_, BTreeMap<NodeId, Link>> {
        self.table.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends on the link to `peer`, which is dialled at `address` if there is none.
    pub fn send(self: &Arc<Self>, peer: NodeId, address: Option<SocketAddr>, envelope: Bytes) {
        let mut table = self.table();
        match table.get_mut(&peer) {
            Some(Link::Open(connection)) if connection.send_datagram(envelope.clone()).is_ok() => {}
            Some(Link::Dialling { held, .. }) => {
                // The machine's retries would otherwise all arrive at once, and each be answered.
                held.retain(|(_, earlier)| *earlier != envelope);
                held.drain(..held.len().saturating_sub(MOST_HELD - 1));
                held.push_back((Instant::now(), envelope));
            }
            Some(Link::Open(_)) | None => {
                let Some(address) = address else { return };
                let client = self.client.lock().unwrap_or_else(PoisonError::into_inner).clone();
                let Ok(connecting) = self.endpoint.connect_with(client, address, &certified_name(peer)) else { return };
                self.meter.traffic().connections += 1;
                let task =
                    tokio::spawn(Arc::clone(self).dial(peer, connecting, self.distrust.subscribe())).abort_handle();
                table.insert(peer, Link::Dialling { held: [(Instant::now(), envelope)].into(), task });
            }
        }
    }

    /// Ends the link to a node that has restarted, moved or been revoked.
    pub fn forget(&self, peer: NodeId) {
        match self.table().remove(&peer) {
            Some(Link::Dialling { task, .. }) => task.abort(),
            Some(Link::Open(connection)) => connection.close(0u8.into(), b""),
            None => {}
        }
    }

    /// Ends every link, and with them the tasks that keep the socket open.
    pub fn close(&self) {
        self.endpoint.close(0u8.into(), b"");
    }

    async fn dial(self: Arc<Self>, peer: NodeId, connecting: Connecting, distrust: watch::Receiver<()>) {
        if let Some(connection) = self.shake_hands(connecting.remote_address(), connecting).await {
            self.adopt(peer, &connection, false);
            return self.read(connection, Some(peer), distrust).await;
        }
        self.table().retain(|&node, link| node != peer || matches!(link, Link::Open(_)));
        let _ = self.events.try_send(Event::Unreachable(peer));
    }

    async fn accept(self: Arc<Self>) {
        let room = Arc::new(Semaphore::new(MOST_HANDSHAKES));
        while let Some(incoming) = self.endpoint.accept().await {
            let Ok(permit) = Arc::clone(&room).try_acquire_owned() else {
                Incoming::ignore(incoming);
                continue;
            };
            let (links, distrust) = (Arc::clone(&self), self.distrust.subscribe());
            tokio::spawn(async move {
                let connection = links.shake_hands(incoming.remote_address(), incoming.into_future()).await;
                drop(permit);
                if let Some(connection) = connection {
                    links.read(connection, None, distrust).await;
                }
            });
        }
    }

    async fn shake_hands(
        &self,
        address: SocketAddr,
        handshake: impl Future<Output = Result<Connection, ConnectionError>>,
    ) -> Option<Connection> {
        let limit = (self.round * HANDSHAKE_ROUNDS).clamp(HANDSHAKE_LIMITS[0], HANDSHAKE_LIMITS[1]);
        let outcome = timeout(limit, handshake).await.ok()?;
        if let Some(refusal) = outcome.as_ref().err().and_then(tls::refusal) {
            self.meter.refuse(refusal, address);
        }
        outcome.ok()
    }

    /// Makes this the link to `peer`. When both dial at once, a connection that is `proven` by a datagram
    /// prevails: a caller cannot tell whether the last of its handshake has arrived.
    fn adopt(&self, peer: NodeId, connection: &Connection, proven: bool) {
        let mut table = self.table();
        match table.get(&peer) {
            Some(Link::Open(open)) if open.close_reason().is_none() && !proven => return,
            Some(Link::Dialling { held, .. }) => {
                for (_, envelope) in held.iter().filter(|(since, _)| since.elapsed() <= self.round) {
                    let _ = connection.send_datagram(envelope.clone());
                }
            }
            Some(Link::Open(_)) | None => {}
        }
        table.insert(peer, Link::Open(connection.clone()));
    }

    /// Hands on what arrives until the connection ends. A caller's first datagram says who it is.
    async fn read(&self, connection: Connection, mut peer: Option<NodeId>, mut distrust: watch::Receiver<()>) {
        loop {
            let envelope = tokio::select! {
                biased;
                _ = distrust.changed() => break connection.close(0u8.into(), b""),
                read = connection.read_datagram() => if let Ok(envelope) = read { envelope } else { break },
            };
            let address = canonical(connection.remote_address());
            let vouched = frame::unwrap(envelope, false).and_then(|packet| {
                if peer.is_none() && tls::is_certified(&connection, packet.from) {
                    peer = Some(packet.from);
                    self.adopt(packet.from, &connection, true);
                }
                if peer == Some(packet.from) { Ok(packet) } else { Err(Refusal::Impostor) }
            });
            match vouched {
                Ok(packet) => drop(self.events.try_send(Event::Datagram(packet, address))),
                Err(refusal) => {
                    self.meter.refuse(refusal, address);
                    connection.close(0u8.into(), b"");
                    break;
                }
            }
        }
        self.table().retain(|_, link| !matches!(link, Link::Open(open) if open.stable_id() == connection.stable_id()));
    }
}
