//! Frames and messages as bytes: a version, then bincode. Nothing else knows the encoding.

mod short;
#[cfg(test)]
mod tests;

use bincode::config::{self, Config};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use short::ShortHello;

use crate::machine::MAX_DATAGRAM_BYTES;
use crate::message::Message;

/// The first byte of every datagram.
pub const WIRE_VERSION: u8 = 2;

/// The most that a [`Part`] takes beside its share of a long message.
pub const PART_HEADER_BYTES: usize = 28;
const PART_BYTES: usize = MAX_DATAGRAM_BYTES - PART_HEADER_BYTES;

/// The most parts of one message: about 4 MB, a report of 400,000 awake sensors.
pub const MAX_PARTS: usize = 4096;

/// bincode's limit counts an integer at its size in memory, up to eight times that on the wire.
const GROWTH: usize = 8;

/// What one datagram holds. `M` is a message, or a reference to one for encoding.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Frame<M = Message> {
    /// Sent once.
    Once(M),
    /// Sent until it is acknowledged. The first number counts the tries before this one.
    Sure(u8, Ticket, M),
    /// Numbered likewise.
    Part(u8, Part),
    /// `data` repeats the kind of what it acknowledges, so that both ends book its energy alike.
    Ack {
        /// That of the copy which it answers, so that the sender learns both the round trip and the losses.
        attempt: u8,
        ticket: Ticket,
        data: bool,
    },
}

/// Numbers a sender's frames since its start `boot`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Ticket {
    pub boot: u32,
    pub number: u64,
}

/// A piece of a message that is too long for one datagram. The parts have consecutive tickets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub ticket: Ticket,
    pub index: u16,
    pub count: u16,
    /// It wants an acknowledgement.
    pub sure: bool,
    pub data: bool,
    #[serde(with = "crate::list::bytes")]
    pub bytes: Vec<u8>,
}

/// Why bytes were not taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// They are of this other wire version.
    Version(u8),
    Malformed,
}

/// The result may be too long for a datagram; then the message has to go in parts.
pub fn encode(frame: &Frame<&Message>) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(48);
    bytes.push(WIRE_VERSION);
    match frame {
        Frame::Once(Message::Poll(poll)) if let Some([heard, digest]) = short::of_poll(poll) => {
            bytes.extend([short::POLL, heard, digest]);
        }
        Frame::Once(Message::NothingPending { again: false }) => bytes.push(short::NOTHING_PENDING),
        Frame::Once(Message::NothingPending { again: true }) => bytes.push(short::NOTHING_PENDING_AGAIN),
        Frame::Once(Message::Hello(hello)) if let Some(hello) = ShortHello::of(hello) => {
            write(&(short::HELLO, hello), &mut bytes);
        }
        _ => write(frame, &mut bytes),
    }
    bytes
}

fn write(value: &impl Serialize, bytes: &mut Vec<u8>) {
    // Writing to a vector cannot fail, and every list has a known length.
    let _ = bincode::serde::encode_into_std_write(value, bytes, config::standard());
}

/// Numbers a try of an encoded [`Frame::Sure`] or [`Frame::Part`].
pub fn set_attempt(frame: &mut [u8], attempt: u8) {
    // It follows the version and the kind of frame, of one byte each.
    frame.get_mut(2).into_iter().for_each(|byte| *byte = attempt);
}

/// Whether an encoded frame is sent until it is acknowledged.
pub fn wants_ack(frame: &[u8]) -> bool {
    // The kind of frame follows the version.
    match frame.get(1) {
        Some(1) => true,
        Some(2) => matches!(decode(frame), Ok(Frame::Part(_, Part { sure: true, .. }))),
        _ => false,
    }
}

pub fn decode(datagram: &[u8]) -> Result<Frame, Refusal> {
    if datagram.len() > MAX_DATAGRAM_BYTES {
        return Err(Refusal::Malformed);
    }
    decode_within(datagram, config::standard().with_limit::<{ GROWTH * MAX_DATAGRAM_BYTES }>())
}

/// Decodes the joined parts of a long message, which are an encoded [`Frame::Once`].
pub fn decode_joined(bytes: &[u8]) -> Result<Message, Refusal> {
    match decode_within(bytes, config::standard().with_limit::<{ GROWTH * MAX_PARTS * PART_BYTES }>())? {
        Frame::Once(message) => Ok(message),
        _ => Err(Refusal::Malformed),
    }
}

/// A registered policy's message as bytes, unless its type has a form that bincode cannot write.
pub fn pack(message: &impl Serialize) -> Result<Vec<u8>, String> {
    bincode::serde::encode_to_vec(message, config::standard()).map_err(|cause| cause.to_string())
}

pub fn unpack<M: DeserializeOwned>(bytes: &[u8]) -> Result<M, Refusal> {
    read(bytes, config::standard().with_limit::<{ GROWTH * MAX_PARTS * PART_BYTES }>())
}

/// A value that takes up all of these bytes.
fn read<T: DeserializeOwned>(bytes: &[u8], limited: impl Config) -> Result<T, Refusal> {
    match bincode::serde::decode_from_slice(bytes, limited) {
        Ok((value, used)) if used == bytes.len() => Ok(value),
        _ => Err(Refusal::Malformed),
    }
}

fn decode_within(bytes: &[u8], limited: impl Config) -> Result<Frame, Refusal> {
    let frame = match bytes {
        &[WIRE_VERSION, short::POLL, heard, digest] => return Ok(Frame::Once(short::poll(heard, digest))),
        &[WIRE_VERSION, kind @ (short::NOTHING_PENDING | short::NOTHING_PENDING_AGAIN)] => {
            return Ok(Frame::Once(Message::NothingPending { again: kind == short::NOTHING_PENDING_AGAIN }));
        }
        [WIRE_VERSION, short::HELLO, body @ ..] => Frame::Once(read::<ShortHello>(body, config::standard())?.whole()),
        [WIRE_VERSION, body @ ..] => read(body, limited)?,
        [other, ..] => return Err(Refusal::Version(*other)),
        [] => return Err(Refusal::Malformed),
    };
    let sound = match &frame {
        Frame::Once(message) | Frame::Sure(.., message) => Message::is_sound(message),
        Frame::Part(_, part) => part.index < part.count && usize::from(part.count) <= MAX_PARTS,
        Frame::Ack { .. } => true,
    };
    if sound { Ok(frame) } else { Err(Refusal::Malformed) }
}
