//! `eduv-consent console`.

use std::process::ExitCode;

use eduv_consent_shared::domain::{BoardId, SchoolKey, SchoolReference};
use eduv_consent_shared::screen::ConsoleLink;
use eduv_consent_shared::wire::SchoolBody;
use serde_json::json;

use super::{ActorArg, Session, output, schools};

#[derive(clap::Args)]
pub struct Args {
    /// A master id, or TYPE:value; may repeat
    #[arg(long = "school", value_name = "SCHOOL", required_unless_present = "board")]
    schools: Vec<SchoolKey>,
    /// A board's id: all of its schools
    #[arg(long, conflicts_with = "schools")]
    board: Option<BoardId>,
    #[command(flatten)]
    actor: ActorArg,
    /// nl or en [default: nl]
    #[arg(long)]
    language: Option<String>,
    /// Where the screen links back to
    #[arg(long, value_name = "URL")]
    return_url: Option<String>,
}

pub(super) async fn run(session: &Session, args: Args) -> anyhow::Result<ExitCode> {
    let body_of = |key: &SchoolKey| SchoolBody::from(&SchoolReference::from(key.clone()));
    let bodies: Vec<SchoolBody> = args.schools.iter().map(body_of).collect();
    let body = json!({
        "school": bodies.first().filter(|_| bodies.len() == 1),
        "schools": Some(&bodies).filter(|bodies| bodies.len() > 1),
        "board": args.board,
        "actor": args.actor.name(),
        "language": args.language,
        "returnUrl": args.return_url,
    });
    let link: ConsoleLink = session.client.post("/console-sessions", &body).await?;
    session.output.say(&link, &link.url)?;
    if !session.output.json {
        output::note(format!("The link works once, until {}.", output::time(link.expires_at)));
    }
    for school in &args.schools {
        schools::note_if_unlisted(&session.client, school).await;
    }
    Ok(ExitCode::SUCCESS)
}
