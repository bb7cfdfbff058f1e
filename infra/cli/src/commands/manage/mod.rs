//! The commands that drive the management API.

mod check;
mod consents;
mod console;
mod deliveries;
mod dlq;
mod export;
mod import;
pub(super) mod output;
mod partners;
mod schools;
mod webhooks;

use std::process::ExitCode;

pub use self::import::Preview;
use self::output::Output;
use crate::target::{Client, Target, TargetArgs, printable};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Register, read and delete partners
    Partners(Aimed<Actions<partners::Action>>),
    /// Register, read and import schools
    Schools(Aimed<Actions<schools::Action>>),
    /// Start, decide, read and import consents
    Consents(Aimed<Actions<consents::Action>>),
    /// Ask whether a data exchange is allowed; exits with 1 if it is not
    Check(Aimed<check::Args>),
    /// List and retry the messages to partners and the events for webhooks
    Deliveries(Aimed<Actions<deliveries::Action>>),
    /// Have events posted to your own servers
    Webhooks(Aimed<Actions<webhooks::Action>>),
    /// Print a link to a school's consent screen
    Console(Aimed<console::Args>),
    /// List and replay the messages in the dead-letter queues
    Dlq(Aimed<Actions<dlq::Action>>),
    /// Write out the register, in files that the imports read back
    Export(Aimed<export::Args>),
    /// Print the OpenAPI description of the management API
    Openapi,
}

// A command's own arguments, and those that all share. A doc comment here would become its help text.
#[derive(clap::Args)]
pub struct Aimed<A: clap::Args> {
    /// Print JSON, for scripts
    #[arg(long, global = true)]
    json: bool,
    #[command(flatten)]
    own: A,
    #[command(flatten)]
    target: TargetArgs,
}

#[derive(clap::Args)]
pub struct Actions<A: clap::Subcommand> {
    #[command(subcommand)]
    action: A,
}

#[derive(clap::Args)]
pub struct ActorArg {
    /// Who acts, for the history [default: cli:USER]
    #[arg(long, env = "EDUV_ACTOR")]
    actor: Option<String>,
}

#[derive(clap::Args)]
pub struct Why {
    #[command(flatten)]
    actor: ActorArg,
    /// Why, for the history
    #[arg(long)]
    reason: Option<String>,
}

/// What every command works with.
struct Session {
    target: Target,
    client: Client,
    output: Output,
}

/// The exit code of a plain "no".
const NO: u8 = 1;

fn exit_code(yes: bool) -> ExitCode {
    if yes { ExitCode::SUCCESS } else { ExitCode::from(NO) }
}

pub async fn run(command: Command) -> anyhow::Result<ExitCode> {
    match dispatch(command).await {
        Err(error) if error.is::<output::ReaderLeft>() => Ok(ExitCode::SUCCESS),
        // An error may quote a name or a cell.
        outcome => outcome.map_err(|error| anyhow::Error::msg(printable(&format!("{error:#}")))),
    }
}

async fn dispatch(command: Command) -> anyhow::Result<ExitCode> {
    match command {
        Command::Partners(it) => partners::run(&it.session().await?, it.own.action).await,
        Command::Schools(it) => schools::run(&it.session().await?, it.own.action).await,
        Command::Consents(it) => consents::run(&it.session().await?, it.own.action).await,
        Command::Check(it) => check::run(&it.session().await?, it.own).await,
        Command::Deliveries(it) => deliveries::run(&it.session().await?, it.own.action).await,
        Command::Webhooks(it) => webhooks::run(&it.session().await?, it.own.action).await,
        Command::Console(it) => console::run(&it.session().await?, it.own).await,
        Command::Dlq(it) => dlq::run(&it.session().await?, it.own.action).await,
        Command::Export(it) => export::run(&it.session().await?, it.own).await,
        Command::Openapi => {
            output::json(&eduv_consent_admin::openapi::<eduv_consent_check::Description>())?;
            Ok(ExitCode::SUCCESS)
        }
    }
}

impl<A: clap::Args> Aimed<A> {
    async fn session(&self) -> anyhow::Result<Session> {
        let target = self.target.resolve().await?;
        Ok(Session { client: target.client()?, target, output: Output { json: self.json } })
    }
}

impl ActorArg {
    fn name(&self) -> String {
        let user = || std::env::var("USER").or_else(|_| std::env::var("USERNAME"));
        self.actor.clone().unwrap_or_else(|| user().map_or("cli".to_owned(), |user| format!("cli:{user}")))
    }
}
