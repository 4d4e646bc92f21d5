//! Networks of real processes: their keys and configuration, the sink's process, the launcher, and
//! the way that an injected fault takes.

mod blueprint;
pub(crate) mod control;
mod keyring;
mod launcher;
mod sink;

pub(crate) use blueprint::{Blueprint, KEY_FILE};
pub(crate) use keyring::{KEYRING_FILE, Keyring};
pub(crate) use launcher::{Launch, Launcher};
pub(crate) use sink::SinkConfig;
