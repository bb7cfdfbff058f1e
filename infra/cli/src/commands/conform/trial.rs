//! A consent that the run makes up: its messages, and where the partner should list it.

use eduv_consent_shared::domain::{
    Api, Message, MessageKind, ReferenceId, Role, SchoolKey, Scopes, Service, Status,
};
use jiff::Timestamp;
use uuid::Uuid;

use super::heard::{Heard, Record};
use crate::target::with_query;

pub const STATUSES: &str = "/consent/statuses";

#[derive(Clone)]
pub struct Trial {
    pub us: Role,
    pub id: ReferenceId,
    pub school: SchoolKey,
    pub api: Api,
    pub scopes: Scopes,
}

pub fn fresh_id() -> ReferenceId {
    ReferenceId::for_trial(Uuid::new_v4())
}

pub fn since(list: &str, time: Timestamp) -> String {
    format!("{list}?since={}", time.strftime("%FT%TZ"))
}

pub fn by_school(school: &SchoolKey, api: Option<Api>) -> String {
    let name = if school.id_type().is_some() { "orgId" } else { "orgMasterId" };
    let id_type = school.id_type().map(|it| it.as_str());
    let parameters = [(name, Some(school.value())), ("orgIdType", id_type), ("api", api.map(Api::as_str))];
    with_query("/consent/statuses/school", &parameters)
}

impl Trial {
    pub fn new(service: &Service, school: &SchoolKey) -> Self {
        let Service { our_role: us, api, scopes, .. } = *service;
        Self { us, id: fresh_id(), school: school.clone(), api, scopes }
    }

    /// `theirs` is the partner's id for it.
    pub fn message(&self, kind: MessageKind, theirs: Option<ReferenceId>) -> Message {
        let ours = Some(self.id.clone());
        let (provider_id, consumer_id) =
            if self.us == Role::Provider { (ours, theirs) } else { (theirs, ours) };
        let status = if kind == MessageKind::Revoke { Status::Revoked } else { Status::Accepted };
        let (school, api, scopes) = (self.school.clone().into(), self.api, self.scopes);
        Message { kind, provider_id, consumer_id, school, api, scopes, status }
    }

    /// A grant, or a request.
    pub fn start(&self) -> Message {
        self.message(
            if self.us == Role::Provider { MessageKind::Notification } else { MessageKind::Request },
            None,
        )
    }

    pub fn by_id(&self) -> String {
        let name = format!("{}ReferenceId", self.us);
        with_query(&by_school(&self.school, Some(self.api)), &[(&name, Some(self.id.as_str()))])
    }

    /// The records with its id, which some databases give back in capitals. `None` if the answer is no list.
    pub fn records_in(&self, heard: &Heard) -> Option<Vec<Record>> {
        let has_id = |it: &Record| {
            it.gist.id(self.us).is_some_and(|id| id.as_str().eq_ignore_ascii_case(self.id.as_str()))
        };
        Some(heard.records()?.into_iter().filter(has_id).collect())
    }

    pub fn record_in(&self, heard: &Heard) -> Option<Record> {
        self.records_in(heard)?.into_iter().next()
    }

    pub fn is_in(&self, heard: &Heard) -> bool {
        self.record_in(heard).is_some()
    }

    /// Whether the answer is a list that does not have it as live. A 404 or a 204 proves nothing.
    pub fn is_over_in(&self, heard: &Heard) -> bool {
        heard.is(200) && self.records_in(heard).is_some_and(|records| !records.iter().any(Record::is_live))
    }

    pub fn their_id(&self, record: &Record) -> Option<ReferenceId> {
        record.gist.id(self.us.other()).cloned()
    }

    /// The first field in which `record` is not what was sent.
    pub fn difference(&self, Record { gist, .. }: &Record) -> Option<String> {
        let school =
            gist.school.as_ref().is_some_and(|school| !school.conflicts_with(&self.school.clone().into()));
        // The partner may accept fewer scopes.
        let has_decided = gist.status(self.us.other()).is_some_and(|status| status > Status::Pending);
        let scopes =
            gist.scopes.is_some_and(|it| it == self.scopes || (has_decided && self.scopes.covers(it)));
        // The schema lets a record leave the consumer's status out.
        let status =
            gist.status(self.us).map_or(self.us == Role::Consumer, |status| status == Status::Accepted);
        let fields = [
            (gist.id(self.us) == Some(&self.id), format!("{}ReferenceId", self.us)),
            (school, "school".to_owned()),
            (gist.api == Some(self.api), "api".to_owned()),
            (scopes, "scopes".to_owned()),
            (status, format!("{}Status", self.us)),
        ];
        fields
            .into_iter()
            .find(|(is_same, _)| !is_same)
            .map(|(_, field)| format!("its {field} is not what was sent"))
    }
}
