//! `eduv-consent schools`.

use std::collections::BTreeSet;
use std::process::ExitCode;

use eduv_consent_admin::{Affected, Corrected, SchoolView};
use eduv_consent_shared::domain::{IdType, SchoolKey};
use eduv_consent_shared::wire::OrganisationId;
use jiff::{Timestamp, tz::TimeZone};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::output::{self, Output, Tabular, or_blank};
use super::{ActorArg, Session, import};
use crate::target::{ApiError, Client, encode, with_query};

#[derive(clap::Subcommand)]
pub enum Action {
    /// List the schools
    List {
        /// Only those that a consent named and the directory lacks, each with the join that it probably needs
        #[arg(long, conflicts_with = "board")]
        unlisted: bool,
        /// Only this board's
        #[arg(long, value_name = "ID")]
        board: Option<String>,
    },
    /// Show a school
    #[command(alias = "show")]
    Get {
        /// Any of its identifiers: a master id, or TYPE:value
        key: String,
    },
    /// Register a school, or change it
    #[command(alias = "add")]
    Put(Registration),
    /// Make identifiers names of a school; their consents and history come along
    Join {
        /// Any of its identifiers, or a new key for it
        key: String,
        /// Master ids, or TYPE:value. Another school's key brings that whole school
        #[arg(required_unless_present = "ids")]
        identifiers: Vec<SchoolKey>,
        #[arg(long = "id", hide = true)]
        ids: Vec<SchoolKey>,
        /// For a school that has none yet
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        how: How,
    },
    /// End all of a school's consents and tell the partners, after a closure or a merger
    Close {
        /// Any of its identifiers
        key: String,
        /// Why, for the history
        #[arg(long)]
        reason: Option<String>,
        #[command(flatten)]
        how: How,
    },
    /// Take a school without live consents out of the directory
    #[command(alias = "remove")]
    Delete {
        /// Any of its identifiers
        key: String,
    },
    /// Add schools from a CSV or .xlsx file: your own, or a list of DUO or RIO
    Import {
        #[command(flatten)]
        args: import::Args,
        #[command(flatten)]
        selection: import::selection::Args,
    },
}

#[derive(clap::Args)]
pub struct Registration {
    /// A master id, or TYPE:value
    key: String,
    /// The name that the consent screen shows
    #[arg(long)]
    name: String,
    /// A secondary identifier, such as OIE_CODE:09QQ; may repeat [default: those that it has]
    #[arg(long = "id", value_name = "TYPE:VALUE", value_parser = secondary_id)]
    ids: Vec<OrganisationId>,
    /// Remove all of its secondary identifiers
    #[arg(long, conflicts_with = "ids")]
    no_ids: bool,
    /// An identifier that other schools have too; may repeat [default: those that it has]
    #[arg(long = "shared-id", alias = "shared", value_name = "TYPE:VALUE", value_parser = secondary_id)]
    shared_ids: Vec<OrganisationId>,
    /// Remove all of its shared identifiers
    #[arg(long, conflicts_with = "shared_ids")]
    no_shared_ids: bool,
    /// Its town; empty removes it
    #[arg(long)]
    town: Option<String>,
    /// Its board's id; empty removes it
    #[arg(long, value_name = "ID")]
    board: Option<String>,
    /// Its board's name
    #[arg(long, requires = "board")]
    board_name: Option<String>,
}

#[derive(clap::Args)]
pub struct How {
    /// Say what would change, but write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    actor: ActorArg,
}

fn path(key: &str) -> String {
    format!("/schools/{}", encode(key))
}

pub(super) async fn run(session: &Session, action: Action) -> anyhow::Result<ExitCode> {
    let Session { client, output, .. } = session;
    let correct = async |key: &str, verb: &str, how: &How, body: Value| {
        let path = with_query(&format!("{}/{verb}", path(key)), &[("dryRun", how.dry_run.then_some("true"))]);
        let done: Corrected = client.post(&path, &body).await?;
        report(output, &done, true)
    };
    match action {
        Action::List { unlisted: true, .. } => output.list::<Unlisted>(client, "/schools?listed=false").await,
        Action::List { board, .. } => {
            output.list::<SchoolView>(client, &with_query("/schools", &[("board", board.as_deref())])).await
        }
        Action::Get { key } => {
            let school: SchoolView = client.get(&path(&key)).await?;
            output.fields(&school, &fields(&school))
        }
        Action::Put(school) => {
            report(output, &client.put(&path(&school.key), &school.body(client).await?).await?, false)
        }
        Action::Join { key, identifiers, ids, name, how } => {
            let identifiers = [identifiers, ids].concat();
            correct(
                &key,
                "join",
                &how,
                json!({"identifiers": identifiers, "name": name, "actor": how.actor.name()}),
            )
            .await
        }
        Action::Close { key, reason, how } => {
            correct(&key, "close", &how, json!({"reason": reason, "actor": how.actor.name()})).await
        }
        Action::Delete { key } => {
            client.delete(&path(&key)).await?;
            output.say(&json!({"deleted": key}), format!("Deleted {key}."))
        }
        Action::Import { args, selection } => {
            let today = Timestamp::now().to_zoned(TimeZone::UTC).date();
            return import::run(session, &args, import::Schools::new(selection.selection()?, today)).await;
        }
    }?;
    Ok(ExitCode::SUCCESS)
}

impl Registration {
    async fn body(&self, client: &Client) -> anyhow::Result<Value> {
        let mut ids = self.ids.clone();
        if ids.is_empty() && !self.no_ids {
            ids = find(client, &self.key).await?.map(|school| school.organisation_ids).unwrap_or_default();
            let shared = identifiers(&self.shared_ids).to_uppercase();
            ids.retain(|id| {
                !shared.split(' ').any(|it| it == identifiers(std::slice::from_ref(id)).to_uppercase())
            });
        }
        let board = |id: &String| json!((!id.is_empty()).then(|| json!({"id": id, "name": self.board_name})));
        let fields = [
            ("name", Some(json!(self.name))),
            ("organisationIds", Some(json!(ids))),
            (
                "sharedIds",
                (self.no_shared_ids || !self.shared_ids.is_empty()).then(|| json!(self.shared_ids)),
            ),
            ("town", self.town.as_ref().map(|town| json!(town))),
            ("board", self.board.as_ref().map(board)),
        ];
        Ok(fields.into_iter().filter_map(|(name, value)| Some((name, value?))).collect())
    }
}

async fn find(client: &Client, key: &str) -> anyhow::Result<Option<SchoolView>> {
    match client.get::<SchoolView>(&path(key)).await {
        Ok(school) => Ok(Some(school)),
        Err(error) if error.downcast_ref::<ApiError>().is_some_and(|it| it.status == 404) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Says so if the directory does not list a school that a command has just named. That command has succeeded, so
/// a failure here is none of its own.
pub(super) async fn note_if_unlisted(client: &Client, key: &SchoolKey) {
    let advice = match find(client, &key.to_string()).await {
        Ok(Some(school)) if !school.listed => next_step(&school),
        Ok(None) => put_command(key),
        _ => return,
    };
    output::note(format!(
        "The school {key} is unlisted: the directory lacks it. Next: eduv-consent {advice}"
    ));
}

fn report(output: &Output, done: &Corrected, always_counts: bool) -> anyhow::Result<()> {
    let Corrected { school, dry_run, moved, revoked } = done;
    output.fields(done, &fields(school))?;
    if output.json || (!always_counts && moved.is_empty() && revoked.is_empty()) {
        return Ok(());
    }
    let changes: Vec<_> = revoked
        .iter()
        .map(|it| Change("revoked", it))
        .chain(moved.iter().map(|it| Change("moved", it)))
        .collect();
    if !changes.is_empty() {
        output.rows(&changes)?;
    }
    let before = if *dry_run { "Dry run, nothing is written. " } else { "" };
    output.say(done, format!("{before}Consents: {} moved, {} revoked.", moved.len(), revoked.len()))
}

fn fields(school: &SchoolView) -> Vec<(&'static str, String)> {
    let board = school.board.as_ref().map(|it| format!("{} {}", it.id, or_blank(it.name.as_ref())));
    vec![
        ("Key", school.key.to_string()),
        ("Name", or_blank(school.name.as_ref())),
        ("Identifiers", identifiers(&school.organisation_ids)),
        ("Shared", identifiers(&school.shared_ids)),
        ("Master ids", school.master_ids.iter().map(SchoolKey::to_string).collect::<Vec<_>>().join(" ")),
        ("Town", or_blank(school.town.as_ref())),
        ("Board", or_blank(board)),
        ("Unfinished", or_blank(school.unfinished.map(|it| format!("{it}; run it again")))),
        ("Unlisted", if school.listed { String::new() } else { next_step(school) }),
        ("Filed elsewhere", elsewhere(school)),
    ]
}

fn elsewhere(school: &SchoolView) -> String {
    let joins: BTreeSet<_> = school.elsewhere.iter().map(|it| (&it.school, &it.join)).collect();
    let advice = |(other, join)| {
        let command = format!("schools join {} {} --dry-run", shell_word(&school.key), shell_word(join));
        format!("{other} has live consents that name this school; if they are its own: {command}")
    };
    joins.into_iter().map(advice).collect::<Vec<_>>().join("; ")
}

/// The command that an unlisted school probably needs.
fn next_step(school: &SchoolView) -> String {
    let key = shell_word(&school.key);
    match school.probably.as_deref().unwrap_or_default() {
        [] => put_command(&school.key),
        [only] => format!("schools join {} {key}", shell_word(&only.key)),
        _ => format!("schools join KEY {key}"),
    }
}

fn put_command(key: &SchoolKey) -> String {
    format!("schools put {} --name NAME", shell_word(key))
}

/// A partner chooses an unlisted school's key, and the vendor pastes it into a shell.
fn shell_word(key: &SchoolKey) -> String {
    let text = key.to_string();
    let text = if text.starts_with('-') { format!("MASTER:{text}") } else { text };
    let is_plain = text.chars().all(|it| it.is_ascii_alphanumeric() || "_:.-".contains(it));
    if is_plain { text } else { format!("'{}'", text.replace('\'', "'\\''")) }
}

fn secondary_id(text: &str) -> Result<OrganisationId, String> {
    let id = text.parse().ok().as_ref().and_then(OrganisationId::of);
    id.ok_or_else(|| format!("must be TYPE:value, with one of {}", IdType::WORDS.join(", ")))
}

/// As a file's `organisationIds` column has them.
pub fn identifiers(ids: &[OrganisationId]) -> String {
    let id = |id: &OrganisationId| format!("{}:{}", id.organisation_id_type, id.organisation_id);
    ids.iter().map(id).collect::<Vec<_>>().join(" ")
}

impl Tabular for SchoolView {
    const HEADINGS: &'static [&'static str] = &["KEY", "NAME", "IDENTIFIERS", "SHARED", "TOWN", "BOARD"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.key.to_string(),
            or_blank(self.name.as_ref()),
            identifiers(&self.organisation_ids),
            identifiers(&self.shared_ids),
            or_blank(self.town.as_ref()),
            or_blank(self.board.as_ref().map(|board| &board.id)),
        ]
    }
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct Unlisted(SchoolView);

impl Tabular for Unlisted {
    const HEADINGS: &'static [&'static str] = &["KEY", "LIVE CONSENTS", "PROBABLY", "TO RUN"];

    fn cells(&self) -> Vec<String> {
        let Self(school) = self;
        let likely = school.probably.iter().flatten();
        let likely = likely
            .map(|it| format!("{} {} {}", it.key, or_blank(it.name.as_ref()), or_blank(it.town.as_ref())));
        vec![
            school.key.to_string(),
            or_blank(school.live_consents.as_ref().map(Vec::len)),
            likely.map(|it| it.trim_end().to_owned()).collect::<Vec<_>>().join(", "),
            format!("eduv-consent {}", next_step(school)),
        ]
    }
}

#[derive(Serialize)]
struct Change<'a>(&'static str, &'a Affected);

impl Tabular for Change<'_> {
    const HEADINGS: &'static [&'static str] = &["CHANGE", "CONSENT", "PARTNER", "API", "WHY"];

    fn cells(&self) -> Vec<String> {
        let Self(change, Affected { consent, reason }) = self;
        output::texts(&[change, &consent.id, &consent.partner, &consent.api, &or_blank(reason.as_ref())])
    }
}
