//! Battery sensors that agree among themselves who stays awake.

mod cli;
mod failure;
mod scenario;
mod svg;

#[doc(hidden)]
pub use cli::main;
