//! `eduv-consent console`.

use std::process::ExitCode;

use eduv_consent_shared::domain::{SchoolKey, SchoolReference};
use eduv_consent_shared::screen::ConsoleLink;
use eduv_consent_shared::wire::SchoolBody;
use serde_json::json;

use super::{ActorArg, Session, output, schools};

#[derive(clap::Args)]
pub struct Args {
    /// A master id, or TYPE:value
    #[arg(long)]
    school: SchoolKey,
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
    let body = json!({
        "school": SchoolBody::from(&SchoolReference::from(args.school.clone())),
        "actor": args.actor.name(),
        "language": args.language,
        "returnUrl": args.return_url,
    });
    let link: ConsoleLink = session.client.post("/console-sessions", &body).await?;
    session.output.say(&link, &link.url)?;
    if !session.output.json {
        output::note(format!("The link works once, until {}.", output::time(link.expires_at)));
    }
    schools::note_if_unlisted(&session.client, &args.school).await;
    Ok(ExitCode::SUCCESS)
}
