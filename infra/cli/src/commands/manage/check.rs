//! `eduv-consent check`.

use std::process::ExitCode;

use eduv_consent_check::Verdict;
use eduv_consent_shared::domain::IdType;

use super::consents::Subject;
use super::output::{even_if_unread, or_blank};
use super::{Session, exit_code};
use crate::target::with_query;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    subject: Subject,
    /// On a yes, note the time as that of the last data exchange
    #[arg(long)]
    exchange: bool,
}

pub(super) async fn run(session: &Session, Args { subject, exchange }: Args) -> anyhow::Result<ExitCode> {
    let id_type = subject.school.id_type();
    let mut parameters = vec![
        ("partner", Some(subject.partner.as_str())),
        (if id_type.is_some() { "orgId" } else { "orgMasterId" }, Some(subject.school.value())),
        ("orgIdType", id_type.map(IdType::as_str)),
        ("exchange", exchange.then_some("true")),
    ];
    parameters.extend(subject.scopes.iter().map(|scope| ("scope", Some(scope.as_str()))));
    let verdict: Verdict = session.client.get(&with_query("/check", &parameters)).await?;
    let sentence = if verdict.allowed {
        format!("allowed by consent {}", or_blank(verdict.consent_id))
    } else {
        let why = if verdict.school_unknown { "; the school is unknown" } else { "" };
        format!("denied: {}{why}", or_blank(verdict.reason))
    };
    even_if_unread(session.output.say(&verdict, sentence))?;
    Ok(exit_code(verdict.allowed))
}
