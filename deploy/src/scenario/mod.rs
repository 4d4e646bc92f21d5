//! A scenario, read and checked: the field, its nodes and what befalls them.

mod boards;
mod channels;
mod crowding;
mod faults;
mod field;
mod keys;
mod limits;
mod links;
mod load;
mod matrix;
mod model;
mod reachable;
mod sites;
mod square;
mod starter;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod wording;
mod write;

pub(crate) use boards::{Listed, read_boards};
pub(crate) use faults::check_fault_among;
pub(crate) use load::{Loaded, Overrides};
pub(crate) use model::{Area, Links, Radio, Scenario, Source};
pub(crate) use starter::starter;
pub(crate) use text::read_text;
pub(crate) use wording::{counted, some_of};
