//! `wakefield plan`: the planners, and the options and output that they share.

mod cover;
mod disjoint;
mod field;
mod lifetime;
mod place;
mod tree;

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, Subcommand, ValueEnum};
use serde::Serialize;

use crate::svg::Drawing;

/// A longer time limit is as good as none, and adding it to the clock could overflow.
const LONGEST_SEARCH: Duration = Duration::from_secs(365 * 24 * 3600);

#[derive(Subcommand)]
pub(super) enum Planner {
    /// Find the fewest sensors that meet the goal, and the front of sensors against coverage
    Cover(cover::Args),
    /// Split the sensors into as many separate covers as can be
    Disjoint(disjoint::Args),
    /// Schedule covers so that the goal is met for as long as can be
    Lifetime(lifetime::Args),
    /// Find the tree that gathers readings at the sink for the least energy
    Tree(tree::Args),
    /// Place mobile sensors in zones, interval by interval
    Place(place::Args),
}

impl Planner {
    pub fn execute(self) -> anyhow::Result<()> {
        match self {
            Self::Cover(args) => args.execute(),
            Self::Disjoint(args) => args.execute(),
            Self::Lifetime(args) => args.execute(),
            Self::Tree(args) => args.execute(),
            Self::Place(args) => args.execute(),
        }
    }
}

/// The options of every planner. `Method` lists its methods, one of which is `best`.
#[derive(Args)]
struct Options<Method: ValueEnum + Clone + Send + Sync + 'static> {
    /// How to search
    #[arg(long, value_enum, default_value = "best")]
    method: Method,
    /// End the search by then, with the best that it has found (50ms, 2m)
    #[arg(long, value_name = "TIME", default_value = "3s", value_parser = humantime::parse_duration)]
    time_limit: Duration,
    /// Seed the search with this, in place of the input's seed
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Draw the result in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

impl<Method: ValueEnum + Clone + Send + Sync + 'static> Options<Method> {
    /// The time limit from now. Ask before reading the input, so that reading counts.
    fn deadline(&self) -> Instant {
        Instant::now() + self.time_limit.min(LONGEST_SEARCH)
    }

    /// The method, as the command line spells it.
    fn method_name(&self) -> String {
        self.method.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    /// Prints a result, as JSON or as `text` writes it, and saves its `picture` if one was asked for.
    fn deliver(
        &self,
        result: &impl Serialize,
        text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
        picture: impl FnOnce() -> Drawing,
    ) -> anyhow::Result<()> {
        // Neither failure may cost the user the other half of a long search's result.
        let saved = self.svg.as_ref().map_or(Ok(()), |path| picture().save(path));
        let mut out = io::BufWriter::new(io::stdout().lock());
        let printed = if self.json { writeln!(out, "{}", serde_json::to_string(result)?) } else { text(&mut out) };
        let printed = printed.and_then(|()| out.flush());
        saved?;
        Ok(printed?)
    }
}
