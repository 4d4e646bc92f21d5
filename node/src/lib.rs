//! The Wakefield sensor: its state machine, and the tokio driver and QUIC links that the sink shares.

pub mod medium;
pub mod sensor;
pub mod synthetic;
