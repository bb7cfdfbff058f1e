//! `eduv-consent consents`.

use std::process::ExitCode;

use anyhow::Context;
use eduv_consent_admin::HistoryView;
use eduv_consent_shared::domain::{Api, ConsentId, SchoolKey, SchoolReference, Scope, State};
use eduv_consent_shared::management::ConsentView;
use eduv_consent_shared::screen::Receipt;
use eduv_consent_shared::wire::{EndDate, SchoolBody};
use serde_json::json;

use super::output::{self, Tabular, or_blank, time};
use super::{ActorArg, Session, Why, import, schools};
use crate::target::with_query;

#[derive(clap::Subcommand)]
pub enum Action {
    /// List consents
    List(Filter),
    /// Show a consent
    #[command(alias = "show")]
    Get { id: ConsentId },
    /// Grant a consent as provider, or request one as consumer
    #[command(aliases = ["grant", "request"])]
    Create {
        #[command(flatten)]
        subject: Subject,
        /// [default: the API of the scopes]
        #[arg(long)]
        api: Option<Api>,
        #[command(flatten)]
        end: End,
        #[command(flatten)]
        why: Why,
    },
    /// Accept a consent, or narrow one that is accepted
    Accept {
        #[command(flatten)]
        decision: Decision,
        /// Accept only these scopes; may repeat
        #[arg(long = "scope", alias = "scopes", value_delimiter = ',', value_parser = import::scope)]
        scopes: Vec<Scope>,
        #[command(flatten)]
        end: End,
    },
    /// Set, move or lift a consent's end date
    #[command(group = clap::ArgGroup::new("when").required(true).args(["expires_at", "no_end"]))]
    Renew {
        #[command(flatten)]
        decision: Decision,
        #[command(flatten)]
        end: End,
        /// Lift the end date
        #[arg(long)]
        no_end: bool,
    },
    /// Decline a consent that waits for our side
    Decline(Decision),
    /// Revoke a consent
    Revoke(Decision),
    /// List a consent's changes
    History { id: ConsentId },
    /// Print a consent's receipt, as JSON
    Receipt {
        id: ConsentId,
        /// nl or en [default: nl]
        #[arg(long)]
        language: Option<String>,
    },
    /// Add existing consents from a CSV file
    Import {
        #[command(flatten)]
        args: import::Args,
        /// The file is the export of the table that a restore has replaced: apply its noes again, and revoke what was lost
        #[arg(long)]
        after_restore: bool,
        #[command(flatten)]
        actor: ActorArg,
    },
}

#[derive(clap::Args)]
pub struct Filter {
    /// A partner's client id
    #[arg(long)]
    partner: Option<String>,
    /// A master id, or TYPE:value
    #[arg(long)]
    school: Option<String>,
    /// Such as students-api
    #[arg(long)]
    api: Option<Api>,
    /// pending, active, declined or revoked
    #[arg(long)]
    state: Option<State>,
}

#[derive(clap::Args)]
pub struct Subject {
    /// The partner's client id
    #[arg(long)]
    pub partner: String,
    /// A master id, or TYPE:value
    #[arg(long)]
    pub school: SchoolKey,
    /// Such as student.basic; may repeat
    #[arg(long = "scope", alias = "scopes", required = true, value_delimiter = ',', value_parser = import::scope)]
    pub scopes: Vec<Scope>,
}

#[derive(clap::Args)]
pub struct End {
    /// The consent's last day, such as 2030-07-31, or the time at which it ends
    #[arg(long, value_name = "DATE")]
    expires_at: Option<EndDate>,
}

#[derive(clap::Args)]
pub struct Decision {
    id: ConsentId,
    #[command(flatten)]
    why: Why,
}

pub(super) async fn run(session: &Session, action: Action) -> anyhow::Result<ExitCode> {
    let Session { client, output, .. } = session;
    let show = |consent: ConsentView| output.fields(&consent, &fields(&consent));
    let decide =
        async |Decision { id, why }, verb: &str, scopes: Option<Vec<Scope>>, end: Option<EndDate>| {
            let body =
                json!({"actor": why.actor.name(), "reason": why.reason, "scopes": scopes, "expiresAt": end});
            show(client.post(&format!("/consents/{id}/{verb}"), &body).await?)
        };
    match action {
        Action::List(filter) => output.list::<ConsentView>(client, &filter.path()).await,
        Action::Get { id } => show(client.get(&format!("/consents/{id}")).await?),
        Action::Create { subject: Subject { partner, school, scopes }, api, end, why } => {
            let body = json!({
                "partner": partner,
                "school": SchoolBody::from(&SchoolReference::from(school)),
                "api": api.or(scopes.first().map(|scope| scope.api())).context("no scope is given")?,
                "scopes": scopes,
                "expiresAt": end.expires_at,
                "actor": why.actor.name(),
                "reason": why.reason,
            });
            let consent: ConsentView = client.post("/consents", &body).await?;
            schools::note_if_unlisted(client, &consent.school_key).await;
            show(consent)
        }
        Action::Accept { decision, scopes, end } => {
            decide(decision, "accept", Some(scopes).filter(|it| !it.is_empty()), end.expires_at).await
        }
        Action::Renew { decision, end, .. } => decide(decision, "renew", None, end.expires_at).await,
        Action::Decline(decision) => decide(decision, "decline", None, None).await,
        Action::Revoke(decision) => decide(decision, "revoke", None, None).await,
        Action::History { id } => {
            output.list::<HistoryView>(client, &format!("/consents/{id}/history")).await
        }
        Action::Receipt { id, language } => {
            let path = with_query(&format!("/consents/{id}/receipt"), &[("language", language.as_deref())]);
            output::json(&client.get::<Receipt>(&path).await?)
        }
        Action::Import { args, actor, after_restore } => {
            return import::run(session, &args, import::Consents { actor: actor.name(), after_restore })
                .await;
        }
    }?;
    Ok(ExitCode::SUCCESS)
}

impl Filter {
    pub fn path(&self) -> String {
        let parameters = [
            ("partner", self.partner.as_deref()),
            ("school", self.school.as_deref()),
            ("api", self.api.map(Api::as_str)),
            ("state", self.state.map(State::as_str)),
        ];
        with_query("/consents", &parameters)
    }
}

fn fields(consent: &ConsentView) -> Vec<(&'static str, String)> {
    let status = &consent.status;
    vec![
        ("Id", consent.id.to_string()),
        ("State", consent.state.to_string()),
        ("Partner", consent.partner.to_string()),
        ("School", consent.school_key.to_string()),
        ("API", format!("{} (we are {}, {})", status.api, consent.our_role, consent.mode)),
        ("Scopes", status.scopes.to_string()),
        ("Provider status", status.provider_status.to_string()),
        ("Provider reference", status.provider_reference_id.clone()),
        ("Consumer status", or_blank(status.consumer_status)),
        ("Consumer reference", or_blank(status.consumer_reference_id.as_ref())),
        ("Expires", or_blank(consent.expires_at.map(time))),
        ("Created", time(consent.created_at)),
        ("Updated", time(consent.updated_at)),
    ]
}

impl Tabular for ConsentView {
    const HEADINGS: &'static [&'static str] =
        &["ID", "STATE", "PARTNER", "SCHOOL", "API", "WE ARE", "SCOPES"];

    fn cells(&self) -> Vec<String> {
        let Self { id, state, partner, school_key, status, our_role, .. } = self;
        output::texts(&[id, state, partner, school_key, &status.api, our_role, &status.scopes])
    }
}

impl Tabular for HistoryView {
    const HEADINGS: &'static [&'static str] =
        &["TIME", "ACTION", "ACTOR", "VIA", "STATE", "SCOPES", "REASON"];

    fn cells(&self) -> Vec<String> {
        let Self { at, action, actor, source, to, reason, .. } = self;
        output::texts(&[&time(*at), action, actor, source, &to.state, &to.scopes, &or_blank(reason.as_ref())])
    }
}
