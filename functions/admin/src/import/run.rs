//! One call that imports consents.

use eduv_consent_shared::domain::Actor;

use crate::call::Admin;

pub struct Run<'a> {
    pub admin: &'a Admin,
    pub request_id: &'a str,
    pub actor: Actor,
    pub source: String,
    pub dry_run: bool,
}
