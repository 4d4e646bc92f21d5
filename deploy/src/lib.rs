//! Battery sensors that agree among themselves who stays awake.

mod cli;
mod failure;
mod record;
mod scenario;
mod sim;
mod svg;
mod timeline;

#[doc(hidden)]
pub use cli::main;
