//! Battery sensors that agree among themselves who stays awake.

mod cli;
mod compare;
mod failure;
mod papers;
mod placement;
mod real;
mod record;
mod scenario;
mod sim;
mod svg;
mod timeline;
mod trials;

#[doc(hidden)]
pub use cli::main;
