//! The command line's arguments, and which module runs each command.

mod calling;
mod conform;
mod demo;
mod doctor;
mod events;
mod guard;
mod keys;
mod manage;
mod serve;
mod signals;
mod token;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
pub use manage::Preview;

/// The Edu-V Consent API: run it locally, or manage a local or deployed stack.
///
/// Without a command, it serves the local stack.
#[derive(Parser)]
#[command(name = "eduv-consent", version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    serve: serve::Args,
}

#[derive(Subcommand)]
enum Command {
    /// Run the whole stack on this machine
    Serve(serve::Args),
    /// Run a reverse proxy that lets only consented requests reach your data APIs
    Guard(guard::Args),
    /// Read the local stack's events
    #[command(subcommand)]
    Events(events::Command),
    /// Print an access token for the local stack
    Token(token::Args),
    /// Take two consents from request to revocation between two local stacks
    Demo(demo::Args),
    #[command(flatten)]
    Manage(manage::Command),
    /// Generate, import and rotate signing keys
    Keys(keys::Args),
    /// Check a stack and its partner links, and say what to fix
    Doctor(doctor::Args),
    /// Try a partner's test environment against the standard, and print a report for it
    Conform(conform::Args),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// The exit code of a command that could not do its work. 1 is for a plain "no", and 2 for wrong usage.
const FAILED: u8 = 3;

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let command = cli.command.unwrap_or(Command::Serve(cli.serve));
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build();
    runtime.map_err(Into::into).and_then(|runtime| runtime.block_on(run(command))).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(FAILED)
    })
}

async fn run(command: Command) -> anyhow::Result<ExitCode> {
    match command {
        Command::Serve(args) => serve::run(args).await,
        Command::Guard(args) => guard::run(args).await,
        Command::Events(command) => events::run(command).await,
        Command::Token(args) => token::run(args).await,
        Command::Demo(args) => demo::run(args).await,
        Command::Manage(command) => manage::run(command).await,
        Command::Keys(args) => keys::run(args).await,
        Command::Doctor(args) => doctor::run(args).await,
        Command::Conform(args) => conform::run(args).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "eduv-consent", &mut script);
            std::io::Write::write_all(&mut std::io::stdout(), &script)?;
            Ok(ExitCode::SUCCESS)
        }
    }
}
