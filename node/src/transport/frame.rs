//! The bytes of a frame, and of the envelope around a machine's datagram. Numbers are big-endian.
//!
//! A frame is a marker, the wire version, the network (4 bytes), the kind, sender and receiver
//! (4 each), a counter (8), the body, and an HMAC-SHA-256 of all that under the pair's secret.

use bytes::{Buf, BufMut, Bytes};
use ring::hmac;
use wakefield_proto::machine::MAX_DATAGRAM_BYTES;
use wakefield_proto::units::{Antenna, Metres, NodeId, Point};

use super::Packet;
use super::traffic::Refusal;

/// A frame's first byte. No QUIC packet starts with it, as those set one of the top two bits.
pub(super) const MARKER: u8 = 0x25;
pub(super) const WIRE_VERSION: u8 = 1;
/// Room for a notice that names both sides of a partition of a few thousand nodes.
pub(super) const MAX_FRAME_BYTES: usize = 16 * 1024;
const HEADER_BYTES: usize = 23;
const TAG_BYTES: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Greeting = 0,
    Beacon = 1,
    Registration = 2,
    Listing = 3,
    Notice = 4,
    /// A sleeper's beacon.
    Call = 5,
    Sleeping = 6,
    Waking = 7,
}

impl Kind {
    const ALL: [Self; 8] = [
        Self::Greeting,
        Self::Beacon,
        Self::Registration,
        Self::Listing,
        Self::Notice,
        Self::Call,
        Self::Sleeping,
        Self::Waking,
    ];

    pub fn is_beacon(self) -> bool {
        matches!(self, Self::Beacon | Self::Call)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    pub network: u32,
    pub kind: Kind,
    pub from: NodeId,
    pub to: NodeId,
    pub counter: u64,
}

impl Header {
    pub fn seal(&self, body: &[u8], secret: &hmac::Key) -> Vec<u8> {
        let mut frame = Vec::with_capacity(HEADER_BYTES + body.len() + TAG_BYTES);
        frame.put_slice(&[MARKER, WIRE_VERSION]);
        frame.put_u32(self.network);
        frame.put_u8(self.kind as u8);
        frame.put_u32(self.from.0);
        frame.put_u32(self.to.0);
        frame.put_u64(self.counter);
        frame.put_slice(body);
        frame.put_slice(hmac::sign(secret, &frame).as_ref());
        frame
    }

    /// What a frame claims. Only [`open`] tells whether it is true.
    pub fn read(frame: &[u8]) -> Result<Self, Refusal> {
        match frame {
            [MARKER, version, ..] if *version != WIRE_VERSION => Err(Refusal::Version),
            [MARKER, _, fields @ ..] if frame.len() >= HEADER_BYTES + TAG_BYTES => {
                let mut fields = fields;
                let network = fields.get_u32();
                let kind = *Kind::ALL.get(usize::from(fields.get_u8())).ok_or(Refusal::Malformed)?;
                let (from, to) = (NodeId(fields.get_u32()), NodeId(fields.get_u32()));
                Ok(Self { network, kind, from, to, counter: fields.get_u64() })
            }
            _ => Err(Refusal::Malformed),
        }
    }
}

/// The body of a frame whose header was read, if it was sealed with this secret.
pub(super) fn open(frame: &Bytes, secret: &hmac::Key) -> Result<Bytes, Refusal> {
    let (sealed, tag) = frame.split_at(frame.len() - TAG_BYTES);
    hmac::verify(secret, sealed, tag).map_err(|_| Refusal::Forged)?;
    Ok(frame.slice(HEADER_BYTES..sealed.len()))
}

/// Two nodes greet to learn each other's address, and where the other's counter starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Greeting {
    /// A random number for the answer to echo; 0 asks for no answer.
    pub ask: u64,
    pub echo: u64,
    /// The counter for the next frame to the sender.
    pub grant: u64,
    /// Drawn at each start of the sender.
    pub life: u64,
    /// The sender beacons to the receiver, and would hear its beacons.
    pub near: bool,
}

impl Greeting {
    pub fn write(&self) -> Vec<u8> {
        let words = [self.ask, self.echo, self.grant, self.life];
        words.into_iter().flat_map(u64::to_be_bytes).chain([u8::from(self.near)]).collect()
    }

    pub fn read(mut body: &[u8]) -> Result<Self, Refusal> {
        let mut word = || body.try_get_u64().map_err(|_| Refusal::Malformed);
        Ok(Self { ask: word()?, echo: word()?, grant: word()?, life: word()?, near: body == [1] })
    }
}

/// A machine's bytes, behind the sender's number and its x, y and range. NaN stands for unknown.
pub(super) fn wrap(from: NodeId, antenna: Antenna, bytes: &[u8]) -> Vec<u8> {
    let mut envelope = Vec::with_capacity(28 + bytes.len());
    envelope.put_u32(from.0);
    for number in [antenna.place.map(|at| at.x), antenna.place.map(|at| at.y), antenna.range.map(|range| range.0)] {
        envelope.put_f64(number.unwrap_or(f64::NAN));
    }
    envelope.put_slice(bytes);
    envelope
}

/// The packet in an envelope. Its sender is only a claim.
pub(super) fn unwrap(mut envelope: Bytes, beacon: bool) -> Result<Packet, Refusal> {
    let from = NodeId(envelope.try_get_u32().map_err(|_| Refusal::Malformed)?);
    let mut number = || match envelope.try_get_f64() {
        Ok(number) => Ok(Some(number).filter(|number| number.is_finite())),
        Err(_) => Err(Refusal::Malformed),
    };
    let place = number()?.zip(number()?).map(|(x, y)| Point { x, y });
    let antenna = Antenna { place, range: number()?.map(Metres) };
    if envelope.len() > MAX_DATAGRAM_BYTES {
        return Err(Refusal::Malformed);
    }
    Ok(Packet { from, antenna, beacon, bytes: envelope })
}
