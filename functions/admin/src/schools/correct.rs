//! Correcting the directory: edit, join, close and delete.

use eduv_consent_shared::domain::{Directory, School, SchoolKey, State};
use eduv_consent_shared::lambda::response;
use eduv_consent_shared::management::{Problem, spelling};
use eduv_consent_shared::register::{Step, lookup};
use eduv_consent_shared::store::Retries;
use http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::corrector::{Corrector, DIRECTORY_ACTOR, Done};
use super::intent::{Intent, Reach, is_live};
use super::read::find;
use super::registration::{self, AnyId, SchoolRegistration};
use super::view::{ConsentBrief, SchoolView};
use super::{amend, elsewhere};
use crate::body;
use crate::call::{Admin, Answer, Call, ok};

/// A school after a correction, and what that did to consents.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Corrected {
    #[serde(flatten)]
    pub school: SchoolView,
    /// Present and `true` if nothing was written.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
    /// The consents that went to another school, ended ones too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub moved: Vec<Affected>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub revoked: Vec<Affected>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Affected {
    #[serde(flatten)]
    pub consent: ConsentBrief,
    /// As the history has it.
    pub reason: Option<String>,
}

impl Corrected {
    async fn new(
        admin: &Admin,
        key: &SchoolKey,
        Done { after, steps, .. }: Done,
        dry_run: bool,
    ) -> Result<Self, Problem> {
        let is_revoked = |id| steps.iter().any(|step| step.moved.is_none() && step.consent.terms.id == id);
        let affected = |step: &Step| {
            let consent = ConsentBrief::from(&step.consent);
            let state = if is_revoked(consent.id) { State::Revoked } else { consent.state };
            Affected { consent: ConsentBrief { state, ..consent }, reason: step.reason.clone() }
        };
        let leaves = |step: &&Step| {
            step.moved.as_ref().is_some_and(|it| it.school_key != step.consent.terms.school_key)
        };
        let mut school = SchoolView::in_full(admin.table(), find(&after, key)?).await?;
        school.elsewhere.retain(|it| steps.iter().all(|step| step.consent.terms.id != it.consent.id));
        Ok(Self {
            school,
            dry_run,
            moved: steps.iter().filter(leaves).map(affected).collect(),
            revoked: steps.iter().filter(|step| step.moved.is_none()).map(affected).collect(),
        })
    }
}

/// A `dryRun` that a route ignored would carry out what the caller only wanted to see.
fn corrector<'a>(
    admin: &'a Admin,
    call: Call<'a>,
    actor: &'a str,
    takes_dry_run: bool,
) -> Result<Corrector<'a>, Problem> {
    let query = &call.request.query;
    spelling::check_query(query, &["dryRun"])?;
    let dry_run = match query
        .0
        .iter()
        .find(|(name, _)| name == "dryRun")
        .map(|(_, it)| it.to_ascii_lowercase())
        .as_deref()
    {
        None | Some("false" | "0") => false,
        Some("true" | "1") if takes_dry_run => true,
        Some("true" | "1") => return Err(Problem::invalid("dryRun", "is only for join and close")),
        Some(_) => return Err(Problem::invalid("dryRun", "must be true or false")),
    };
    Ok(Corrector { admin, request_id: &call.request.id, actor, dry_run })
}

/// Register a school, or change it
///
/// An unlisted identifier without live consents is taken. One with live consents, or another school's, is a 409:
/// use `join`. An identifier that leaves takes along the consents that named the school by it alone.
#[utoipa::path(put, path = "/schools/{key}", tag = "schools",
    params(("key" = String, Path, description = "A master identifier, or `TYPE:value`")),
    request_body = SchoolRegistration, responses((status = OK, description = "Stored", body = Corrected)))]
pub async fn put_school(admin: &Admin, call: Call<'_>) -> Answer {
    let (given, key) = (body::read::<SchoolRegistration>(call.request)?, call.parameter::<SchoolKey>("key")?);
    let School { organisation_ids: own, shared_ids, name, .. } = given.apply(&key, &Directory::default())?;
    let identifiers = [&own, &shared_ids, std::slice::from_ref(&key)].concat();
    let corrector = corrector(admin, call, DIRECTORY_ACTOR, false)?;
    let take_unlisted = |directory: &Directory| {
        let is_unlisted =
            |id: &&SchoolKey| **id != key && directory.school(id).is_some_and(|it| !it.is_listed());
        let unlisted: Vec<SchoolKey> = own.iter().filter(is_unlisted).cloned().collect();
        if unlisted.is_empty() || *directory.key_of(&key) != key {
            return Ok(None);
        }
        let join = Intent::join(directory, &key, &unlisted, name.as_ref(), Reach::Dormant)?;
        // An edit that is going to be refused takes nothing first.
        amend::judge_edit(&join.end, &given.apply(&key, &join.end)?)?;
        Ok(Some(join))
    };
    let taken = corrector.run(&identifiers, take_unlisted).await?;
    let edit = |directory: &Directory| Intent::edit(directory, given.apply(&key, directory)?).map(Some);
    let mut done = corrector.run(&identifiers, edit).await?;
    done.steps.splice(..0, taken.steps);
    ok(&Corrected::new(admin, &key, done, false).await?)
}

#[derive(Debug, Clone, Deserialize, ToSchema)]
pub struct SchoolJoin {
    /// Master identifiers or `TYPE:value`. A school's key brings that whole school; another identifier comes alone.
    #[schema(value_type = Vec<String>)]
    pub identifiers: Vec<AnyId>,
    /// Who joins them, for the history.
    pub actor: String,
    /// For a school that has none yet. Default: that of the first school that joins it.
    pub name: Option<String>,
}

/// Make identifiers names of this school
///
/// Their consents and history come along, and the school's latest decision wins. Repeat a call that failed.
#[utoipa::path(post, path = "/schools/{key}/join", tag = "schools",
    params(("key" = String, Path, description = "Any identifier of the school, or a new key for it"),
        ("dryRun" = Option<bool>, Query, description = "Say what would change, and write nothing")),
    request_body = SchoolJoin, responses((status = OK, description = "Joined", body = Corrected)))]
pub async fn join_school(admin: &Admin, call: Call<'_>) -> Answer {
    let (asked, key) = (body::read::<SchoolJoin>(call.request)?, call.parameter::<SchoolKey>("key")?);
    let actor = body::text("actor", &asked.actor, body::MAX_NAME)?;
    let name = body::optional_text("name", asked.name.as_deref(), body::MAX_NAME)?;
    let joining = registration::identifiers("identifiers", asked.identifiers)?;
    if joining.is_empty() {
        return Err(Problem::invalid("identifiers", "must not be empty"));
    }
    let corrector = corrector(admin, call, &actor, true)?;
    // Filed by another identifier, which may have become shared since.
    let strays = elsewhere::naming(admin.table(), &joining, &key).await?;
    let join = |directory: &Directory| {
        let mut join = Intent::join(directory, &key, &joining, name.as_ref(), Reach::Any)?;
        amend::within_limits(find(&join.end, &key)?)?;
        let loose = strays.iter().filter(|it| !elsewhere::is_anchored(it, directory));
        let schools = loose.filter_map(|it| directory.school(&it.terms.school_key));
        amend::add_to(&mut join.schools, schools.map(|school| &school.key));
        Ok(Some(join))
    };
    let mut identifiers = [&joining, std::slice::from_ref(&key)].concat();
    amend::add_to(&mut identifiers, strays.iter().map(|it| &it.terms.school_key));
    let done = corrector.run(&identifiers, join).await?;
    ok(&Corrected::new(admin, &key, done, corrector.dry_run).await?)
}

#[derive(Debug, Clone, Deserialize, ToSchema)]
pub struct SchoolClosure {
    /// Who closes it, for the history.
    pub actor: String,
    pub reason: Option<String>,
}

/// End all of a school's consents, and tell the partners
///
/// For a closure or a merger. Repeat a call that failed.
#[utoipa::path(post, path = "/schools/{key}/close", tag = "schools",
    params(("key" = String, Path, description = "Any identifier of the school"),
        ("dryRun" = Option<bool>, Query, description = "Say what would change, and write nothing")),
    request_body = SchoolClosure, responses((status = OK, description = "No consent is live", body = Corrected)))]
pub async fn close_school(admin: &Admin, call: Call<'_>) -> Answer {
    let (asked, key) = (body::read::<SchoolClosure>(call.request)?, call.parameter::<SchoolKey>("key")?);
    let actor = body::text("actor", &asked.actor, body::MAX_NAME)?;
    let reason = body::optional_text("reason", asked.reason.as_deref(), body::MAX_TEXT)?;
    let reason = reason.unwrap_or_else(|| "the school was closed".to_owned());
    let corrector = corrector(admin, call, &actor, true)?;
    let close = |directory: &Directory| {
        Ok(Some(Intent::close(directory, &find(directory, &key)?.key, Some(reason.clone()))))
    };
    let done = corrector.run(std::slice::from_ref(&key), close).await?;
    ok(&Corrected::new(admin, &key, done, corrector.dry_run).await?)
}

/// Take a school out of the directory
///
/// A 409 while it has live consents. Its ended consents and their history stay, under its key.
#[utoipa::path(delete, path = "/schools/{key}", tag = "schools",
    params(("key" = String, Path, description = "Any identifier of the school")),
    responses((status = NO_CONTENT, description = "Deleted")))]
pub async fn delete_school(admin: &Admin, call: Call<'_>) -> Answer {
    let (table, identifier) = (admin.table(), [call.parameter::<SchoolKey>("key")?]);
    let (corrector, mut retries) = (corrector(admin, call, DIRECTORY_ACTOR, false)?, Retries::default());
    let mut has_tried = false;
    loop {
        let mut draft = corrector.settled(&identifier, &mut Vec::new()).await?;
        let [named] = &identifier;
        let key = match find(&draft.directory, named) {
            Ok(school) => school.key.clone(),
            // The write that seemed to lose may have been this call's own.
            Err(_) if has_tried => break,
            Err(problem) => return Err(problem),
        };
        let consents = lookup::consents_of(table, std::slice::from_ref(&key)).await?;
        if let Some(live) = consents.iter().find(|consent| is_live(consent)) {
            let id = live.terms.id;
            return Err(Problem::conflict(format!(
                "{key} has live consents, such as {id}; close or join it first"
            )));
        }
        let mut after = draft.directory.clone();
        amend::remove(&mut after, &key);
        if !consents.is_empty() {
            amend::store(&mut after, School { deleted: true, ..School::unlisted(key) });
        }
        if table.try_write(draft.writes(table, &after, &[]).await?).await? {
            break;
        }
        has_tried = true;
        retries.pause().await?;
    }
    Ok(response::empty(StatusCode::NO_CONTENT))
}
