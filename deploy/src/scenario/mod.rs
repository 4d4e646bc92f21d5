//! A scenario, read and checked: the field, its nodes and what befalls them.

mod model;

pub(crate) use model::{Area, Links, Radio, Scenario, Source};
