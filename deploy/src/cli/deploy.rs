//! `wakefield deploy`.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use clap::{ArgMatches, Args, Command, FromArgMatches, Subcommand, value_parser};
use wakefield_formats::{BadInput, counted};
use wakefield_live::deployment::{self, Compose, Deployment, Kind, Manifest, Options, Swarm, Written};
use wakefield_scenario::{Loaded, Overrides, Scenario};
use wakefield_sink::service::MqttConfig;
use wakefield_sink::store::Keep;

use super::boards::BoardArgs;
use super::choices::{self, Merged};
use super::mqtt::MqttArgs;
use super::testbed::{ContainerArgs, HostArgs, round_length};

/// A command line, before its folder has added the flags that it remembers.
pub(super) struct Deploy(ArgMatches);

#[derive(Subcommand)]
enum Target {
    /// A container for each node, on one host
    #[command(after_help = "Examples:
  wakefield deploy compose field.toml --out stack
  wakefield deploy compose field.toml --out stack --revoke s7")]
    Compose {
        #[command(flatten)]
        order: Order,
        /// Publish the dashboard here; port 0 takes a free one [default: 127.0.0.1:8080 if that is free]
        #[arg(long, value_name = "ADDR")]
        http: Option<SocketAddr>,
        /// Refuse injected faults
        #[arg(long)]
        no_faults: bool,
        #[command(flatten)]
        containers: ContainerArgs,
    },
    /// A stack for Docker Swarm, on several hosts
    #[command(after_help = "Example:
  wakefield deploy swarm field.toml --out stack --host barn --host shed --publish 8080")]
    Swarm {
        #[command(flatten)]
        order: Order,
        #[command(flatten)]
        hosts: HostArgs,
        /// Publish the dashboard at this port, on every interface of the sink's host
        #[arg(long, value_name = "PORT", value_parser = value_parser!(u16).range(1..))]
        publish: Option<u16>,
        /// Obey faults from whoever has the deployment's secret
        #[arg(long, requires = "publish")]
        allow_faults: bool,
        #[command(flatten)]
        containers: ContainerArgs,
    },
    /// Configuration, systemd units and an Ansible playbook for Raspberry Pis or other Linux boards
    #[command(after_help = "Example:
  wakefield deploy pi field.toml --out testbed --boards boards.csv --node-binary wakefield-node")]
    Pi {
        #[command(flatten)]
        order: Order,
        #[command(flatten)]
        boards: BoardArgs,
        /// Serve the dashboard here, on the sink's machine [default: 127.0.0.1:8080]
        #[arg(long, value_name = "ADDR")]
        http: Option<SocketAddr>,
        /// Obey faults from whoever has the deployment's secret
        #[arg(long)]
        allow_faults: bool,
    },
}

#[derive(Args)]
struct Order {
    /// The scenario; left out, the one that the folder remembers, or a built-in one
    #[arg(value_name = "SCENARIO")]
    scenario: Option<PathBuf>,
    /// A new or empty folder, or that of an earlier deployment, whose flags, keys and state are kept
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The length of a round [default: the scenario's, or 1s]
    #[arg(long, value_name = "TIME", value_parser = round_length)]
    round: Option<Duration>,
    /// Use this seed in place of the scenario's
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Shut this sensor out for good; may be repeated
    #[arg(long, value_name = "ID")]
    revoke: Vec<String>,
    /// A host name that browsers may reach the dashboard by; may be repeated
    #[arg(long, value_name = "NAME")]
    http_name: Vec<String>,
    /// Drop rows from the sink's store once they are this old, such as 30d [default: forever]
    #[arg(long, value_name = "TIME")]
    keep: Option<Keep>,
    /// Drop a flag that the folder remembers, as in --forget allow-faults; may be repeated
    #[arg(long, value_name = "FLAG")]
    forget: Vec<String>,
    /// Replace files that were edited by hand, and keep copies of them
    #[arg(long)]
    force: bool,
    /// Print what was written as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    broker: MqttArgs,
}

impl FromArgMatches for Deploy {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(matches.clone()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|new| *self = new)
    }
}

impl Subcommand for Deploy {
    fn augment_subcommands(command: Command) -> Command {
        Target::augment_subcommands(command).mut_subcommands(choices::lenient)
    }

    fn augment_subcommands_for_update(command: Command) -> Command {
        Self::augment_subcommands(command)
    }

    fn has_subcommand(name: &str) -> bool {
        Target::has_subcommand(name)
    }
}

impl Deploy {
    pub fn execute(self) -> anyhow::Result<()> {
        let (kind, order) = match Target::from_arg_matches(&self.0)? {
            Target::Compose { order, .. } => (Kind::Compose, order),
            Target::Swarm { order, .. } => (Kind::Swarm, order),
            Target::Pi { order, .. } => (Kind::Pi, order),
        };
        let (strict, name) = (Target::augment_subcommands(Command::new("wakefield deploy")), kind.to_string());
        let (command, matches) =
            strict.find_subcommand(&name).zip(self.0.subcommand_matches(&name)).context("no such kind")?;
        let mut manifest = Manifest::open(&order.out, kind)?;
        let merged = Merged::new(command, matches, &mut manifest)?;
        let kept = choices::words(command, &merged.kept);
        if !kept.is_empty() {
            let _ = writeln!(
                io::stderr(),
                "note: as before, until you give another or --forget the flag: {}",
                kept.join(" ")
            );
        }
        let words = [vec![strict.get_name().to_owned(), name], choices::words(command, &merged.all())].concat();
        let matches = strict.try_get_matches_from(words).map_err(|usage| {
            BadInput::new(usage.to_string().trim_start_matches("error: ").split("\n\n").next().unwrap_or_default())
                .help("add what is missing, or --forget the flag that needs it")
        })?;
        manifest.choices = Some(merged.lasting());
        Target::from_arg_matches(&matches)?.execute(manifest)
    }
}

impl Target {
    fn execute(self, manifest: Manifest) -> anyhow::Result<()> {
        match self {
            Self::Compose { order, http, no_faults, containers } => {
                let compose = Compose { containers: (&containers).into(), http };
                order.fill(&deployment::Target::Compose(compose), manifest, !no_faults)
            }
            Self::Swarm { order, hosts, publish, allow_faults, containers } => {
                let swarm = Swarm { containers: (&containers).into(), hosts: hosts.host, publish };
                order.fill(&deployment::Target::Swarm(swarm), manifest, allow_faults)
            }
            Self::Pi { order, boards, http, allow_faults } => {
                order.fill(&deployment::Target::Pi(boards.pi(http)?), manifest, allow_faults)
            }
        }
    }
}

impl Order {
    fn fill(self, target: &deployment::Target, mut manifest: Manifest, allow_faults: bool) -> anyhow::Result<()> {
        let mut loaded = self.load(self.seed, self.round)?;
        let seed = if loaded.drew_seed { manifest.seed.or(Some(loaded.scenario.seed)) } else { self.seed };
        let round = loaded.scenario.round.or(Some(manifest.round()).filter(|&it| it != loaded.scenario.round_length()));
        if (loaded.drew_seed && manifest.seed.is_some()) || round != loaded.scenario.round {
            let drew_seed = loaded.drew_seed && manifest.seed.is_none();
            loaded = Loaded { drew_seed, ..self.load(seed, round)? };
        }
        loaded.print_notes();
        let scenario = &loaded.scenario;
        (manifest.seed, manifest.sink_alias) = (Some(scenario.seed), scenario.sink_alias.clone());
        manifest.round_seconds = scenario.round_length().as_secs_f64();
        let options = Options {
            program: std::env::current_exe()?,
            is_run: false,
            force: self.force,
            mqtt: self.broker()?,
            keep: self.keep.unwrap_or_default(),
            revoke: self.revoke,
            allow_faults,
            http_names: self.http_name,
        };
        print(&target.write(Deployment::new(scenario, &self.out, manifest, options)?)?, self.json)
    }

    /// A password or certificates that no flag now leads to, such as the environment's, are kept from the sink's file.
    fn broker(&self) -> Result<Option<MqttConfig>, BadInput> {
        let (mut broker, earlier) = (self.broker.config()?, Deployment::broker_in(&self.out));
        let keeps = |flag: &str| self.forget.iter().all(|forgotten| forgotten != flag && forgotten != "mqtt");
        if let Some((broker, earlier)) = broker.as_mut().zip(earlier) {
            let password = earlier.password.filter(|_| earlier.user == broker.user && keeps("mqtt-password-file"));
            broker.password = broker.password.take().or(password);
            let authority = earlier.authority.filter(|_| broker.url.starts_with("mqtts") && keeps("mqtt-ca"));
            broker.authority = broker.authority.take().or(authority);
        }
        Ok(broker)
    }

    fn load(&self, seed: Option<u64>, round: Option<Duration>) -> anyhow::Result<Loaded> {
        let overrides = Overrides { seed, round, real_nodes: true, ..Overrides::default() };
        Ok(match &self.scenario {
            Some(path) => Scenario::load(path, &overrides)?,
            None => Scenario::built_in(&overrides)?,
        })
    }
}

fn print(written: &Written, json: bool) -> anyhow::Result<()> {
    // The folder is written, whether or not anyone reads this.
    let _ = written.notes.iter().try_for_each(|note| writeln!(io::stderr(), "{note}"));
    let mut out = io::stdout().lock();
    if json {
        return Ok(writeln!(out, "{}", serde_json::to_string(written)?)?);
    }
    let (sensors, folder) = (counted(written.sensors, "sensor"), written.folder.display());
    let gateways = if written.gateways > 0 { format!(", {}", counted(written.gateways, "gateway")) } else { "".into() };
    writeln!(out, "Wrote the sink{gateways} and {sensors} to {folder}. Start them, or bring them up to date, with:")?;
    writeln!(
        out,
        "\n  {}\n\nor without Wakefield:\n\n  {}",
        crate::shell::command(["start", &folder.to_string()]),
        written.start
    )?;
    Ok(written.dashboard.iter().try_for_each(|dashboard| writeln!(out, "\nDashboard: {dashboard}"))?)
}
