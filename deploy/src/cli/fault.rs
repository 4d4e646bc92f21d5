//! `wakefield fault`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Subcommand, ValueEnum};
use serde_json::json;
use wakefield_formats::BadInput;
use wakefield_live::{Control, Standing};
use wakefield_proto::fault::{Fault, Lie, Role, Victims};
use wakefield_proto::units::{Joules, Point};
use wakefield_record::Request;

/// Inject a fault into the running network of a run's or a deployment's folder
#[derive(clap::Args)]
#[command(subcommand_value_name = "FAULT", subcommand_help_heading = "Faults", disable_help_subcommand = true)]
#[command(after_help = "Examples:
  wakefield fault runs/1 crash s17 --for 40
  wakefield fault runs/1 crash --role head --count 2
  wakefield fault runs/1 loss 0.2
  wakefield fault runs/1 lie s17 --about route
  wakefield fault runs/1 heal")]
pub(super) struct Args {
    /// The folder
    dir: PathBuf,
    #[command(subcommand)]
    verb: Verb,
    /// End the fault after this many rounds [default: never]
    #[arg(long = "for", value_name = "ROUNDS", global = true, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: Option<u32>,
    /// Print what was done as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Verb {
    /// Kill nodes; they come back with only what they had stored
    Crash(Whom),
    /// Freeze nodes; they go on with their memory
    Pause(Whom),
    /// Cut these nodes off from the rest
    Partition {
        #[command(flatten)]
        side: Whom,
        /// They hear, but are not heard
        #[arg(long)]
        one_way: bool,
    },
    /// Lose a share of all datagrams
    Loss {
        /// From 0 to 1
        #[arg(value_parser = number)]
        share: f64,
        /// Lose them in runs of this mean length
        #[arg(long, value_name = "N", value_parser = number)]
        burst: Option<f64>,
    },
    /// Make each datagram late, so that they reorder
    Delay {
        /// The longest delay, as in 300ms
        #[arg(value_parser = humantime::parse_duration)]
        time: Duration,
    },
    /// Make a share of all datagrams arrive twice
    Duplicate {
        /// From 0 to 1
        #[arg(value_parser = number)]
        share: f64,
    },
    /// Take energy from batteries
    Drain {
        #[command(flatten)]
        whom: Whom,
        /// How much [default: all]
        #[arg(long, value_name = "J", value_parser = number)]
        joules: Option<f64>,
    },
    /// Carry sensors elsewhere
    Move {
        #[command(flatten)]
        whom: Whom,
        /// The place, in metres
        #[arg(long, value_name = "X,Y", value_parser = point, allow_hyphen_values = true)]
        to: Point,
    },
    /// Make clocks run fast or slow
    Skew {
        #[command(flatten)]
        whom: Whom,
        /// 1.05 is 5% fast
        #[arg(long, value_parser = number)]
        rate: f64,
    },
    /// Make sensors say what is not so
    Lie {
        #[command(flatten)]
        whom: Whom,
        /// A wrong round, a wrong battery, a false route, or orders to rest for all
        #[arg(long, value_parser = lie())]
        about: Lie,
    },
    /// Bring back nodes that are crashed, paused or killed
    Restart {
        #[arg(required = true)]
        ids: Vec<String>,
    },
    /// End every fault in force
    Heal,
    /// Wait, and then end a crash or a pause on a deployment
    #[command(hide = true)]
    Lift { mark: String },
}

#[derive(clap::Args)]
struct Whom {
    /// The nodes, by id; the sink is "sink"
    #[arg(required_unless_present = "role", conflicts_with_all = ["role", "count", "share"])]
    ids: Vec<String>,
    /// Draw them from the sensors in this role
    #[arg(long)]
    role: Option<RoleName>,
    /// How many to draw
    #[arg(long, value_name = "N", default_value_t = 1)]
    count: u32,
    /// What share of the role to draw
    #[arg(long, conflicts_with = "count", value_parser = number)]
    share: Option<f64>,
}

#[derive(Clone, Copy, ValueEnum)]
enum RoleName {
    Head,
    Awake,
    Asleep,
    Any,
}

impl From<Whom> for Victims {
    fn from(whom: Whom) -> Self {
        let role = match whom.role {
            None => return Self::Named(whom.ids),
            Some(RoleName::Head) => Role::Head,
            Some(RoleName::Awake) => Role::Awake,
            Some(RoleName::Asleep) => Role::Asleep,
            Some(RoleName::Any) => Role::Any,
        };
        whom.share.map_or(Self::Count { role, count: whom.count }, |share| Self::Share { role, share })
    }
}

impl Verb {
    fn request(self, rounds: Option<u32>) -> Result<Request, BadInput> {
        if rounds.is_some() && matches!(self, Self::Drain { .. } | Self::Restart { .. } | Self::Heal) {
            return Err(BadInput::new("drain, restart and heal happen once, and have no end").help("leave out --for"));
        }
        let fault = match self {
            Self::Crash(whom) => Fault::Crash(whom.into()),
            Self::Pause(whom) => Fault::Pause(whom.into()),
            Self::Partition { side, one_way } => Fault::Partition { side: side.into(), one_way },
            Self::Loss { share, burst } => Fault::Loss { share, burst },
            Self::Delay { time } => Fault::Delay(time),
            Self::Duplicate { share } => Fault::Duplicate(share),
            Self::Drain { whom, joules } => Fault::Drain { victims: whom.into(), joules: joules.map(Joules) },
            Self::Move { whom, to } => Fault::Move { victims: whom.into(), to },
            Self::Skew { whom, rate } => Fault::Skew { victims: whom.into(), rate },
            Self::Lie { whom, about } => Fault::Lie { victims: whom.into(), about },
            Self::Restart { ids } => return Ok(Request::Restart { nodes: ids }),
            Self::Heal => return Ok(Request::Heal {}),
            Self::Lift { .. } => return Err(BadInput::new("only a deployment has faults to lift").help("use heal")),
        };
        Ok(Request::Inject { fault, rounds })
    }
}

impl Args {
    pub fn execute(self) -> anyhow::Result<()> {
        let control = Control::of_folder(&self.dir)?;
        let needs_supervisor =
            matches!(self.verb, Verb::Crash(_) | Verb::Pause(_) | Verb::Restart { .. } | Verb::Lift { .. });
        let stack = match Standing::of_folder(&self.dir) {
            Err(cause) if !needs_supervisor && control.status().is_ok() => {
                writeln!(io::stderr(), "note: only the sink is told, and no crash or pause is ended: {cause:#}")?;
                None
            }
            stack => stack?,
        };
        let done = match (self.verb, stack) {
            (Verb::Lift { mark }, Some(stack)) => return stack.wait_and_lift(&mark, self.rounds.unwrap_or(0)),
            (verb, Some(stack)) => stack.answer(verb.request(self.rounds)?, &control)?,
            (verb, None) => control.tell(&verb.request(self.rounds)?)?,
        };
        Ok(writeln!(io::stdout(), "{}", if self.json { json!({ "done": done }).to_string() } else { done })?)
    }
}

/// JSON has no word for what is not finite, and would carry it as "left out".
fn number(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or_else(|| format!("{text:?} is not a number"))
}

fn lie() -> impl TypedValueParser<Value = Lie> {
    let named = |name: String| Lie::NAMED.into_iter().find(|it| it.0 == name).map(|it| it.1).ok_or("no such lie");
    PossibleValuesParser::new(Lie::NAMED.map(|(name, _)| name)).try_map(named)
}

fn point(text: &str) -> Result<Point, String> {
    let (x, y) = text.split_once(',').ok_or("write both x and y, as in 10,20")?;
    Ok(Point { x: number(x)?, y: number(y)? })
}
