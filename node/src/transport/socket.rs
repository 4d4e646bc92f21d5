//! One UDP socket, shared by QUIC and by frames.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use quinn::udp::{RecvMeta, Transmit};
use quinn::{AsyncUdpSocket, UdpPoller};
use tokio::io::ReadBuf;
use tokio::sync::mpsc;

use super::Event;
use super::frame::MAX_FRAME_BYTES;
use super::traffic::Meter;

/// Frames read in one go, before other tasks get their turn.
const BURST: usize = 64;
/// A head that all its members dial at once overflows the usual buffer, and on a busy host QUIC takes
/// seconds to repeat a handshake. The kernel grants up to its own limit, and uses only what is filled.
const RECEIVE_BYTES: usize = 1 << 20;

/// quinn does the reading. What is not QUIC is handed on as an [`Event`].
#[derive(Debug)]
pub(super) struct Socket {
    reader: tokio::net::UdpSocket,
    /// The same socket. tokio would refuse to send until its first poll.
    writer: UdpSocket,
    ipv6: bool,
    buffer: Mutex<Vec<u8>>,
    events: mpsc::Sender<Event>,
    meter: Meter,
}

impl Socket {
    pub fn new(socket: UdpSocket, events: mpsc::Sender<Event>, meter: Meter) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        let _ = socket2::SockRef::from(&socket).set_recv_buffer_size(RECEIVE_BYTES);
        let ipv6 = socket.local_addr()?.is_ipv6();
        let buffer = Mutex::new(vec![0; MAX_FRAME_BYTES]);
        let reader = tokio::net::UdpSocket::from_std(socket.try_clone()?)?;
        Ok(Self { reader, writer: socket, ipv6, buffer, events, meter })
    }

    pub fn is_ipv6(&self) -> bool {
        self.ipv6
    }

    /// Returns the bytes sent. A full buffer or a missing route is one more way to lose a datagram.
    pub fn send(&self, bytes: &[u8], mut to: SocketAddr) -> u64 {
        if let (IpAddr::V4(ip), true) = (to.ip(), self.ipv6) {
            to.set_ip(ip.to_ipv6_mapped().into());
        }
        self.writer.send_to(bytes, to).unwrap_or(0) as u64
    }
}

/// The address without the IPv6 form that a dual-stack socket gives to IPv4 senders.
pub(super) fn canonical(mut address: SocketAddr) -> SocketAddr {
    address.set_ip(address.ip().to_canonical());
    address
}

impl AsyncUdpSocket for Socket {
    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        Box::pin(AlwaysWritable)
    }

    fn try_send(&self, transmit: &Transmit) -> io::Result<()> {
        let sent = self.send(transmit.contents, transmit.destination);
        self.meter.traffic().quic_bytes += sent;
        Ok(())
    }

    fn poll_recv(
        &self,
        cx: &mut Context,
        bufs: &mut [IoSliceMut<'_>],
        meta: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        let mut buffer = self.buffer.lock().unwrap_or_else(PoisonError::into_inner);
        for _ in 0..BURST {
            let mut read = ReadBuf::new(&mut buffer);
            // An error here reports on an earlier datagram, and must not end the endpoint.
            let Ok(addr) = ready!(self.reader.poll_recv_from(cx, &mut read)) else { continue };
            let (datagram, len) = (read.filled(), read.filled().len());
            self.meter.traffic().received_bytes += len as u64;
            let is_quic = datagram.first().is_some_and(|first| first & 0xc0 != 0);
            if let Some(room) = bufs[0].get_mut(..len).filter(|_| is_quic) {
                room.copy_from_slice(datagram);
                meta[0] = RecvMeta { addr, len, stride: len, ecn: None, dst_ip: None };
                return Poll::Ready(Ok(1));
            }
            // A full queue drops, as the socket's own would.
            let _ = self.events.try_send(Event::Frame(Bytes::copy_from_slice(datagram), canonical(addr)));
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.writer.local_addr()
    }
}

#[derive(Debug)]
struct AlwaysWritable;

impl UdpPoller for AlwaysWritable {
    fn poll_writable(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
