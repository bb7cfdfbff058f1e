//! What is asked of a partner, and on whose authority.

/// One thing that is tried. Its id is public, and is shared by the tries of one rule.
#[derive(Clone, Copy)]
pub struct Rule {
    pub id: &'static str,
    pub source: Source,
    pub text: &'static str,
}

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Source {
    /// The official OpenAPI file.
    OpenApi,
    /// Edu-V's documentation and its change requests.
    EduV,
    /// What this product does where the standard is silent.
    Ours,
}

macro_rules! rules {
    ($($name:ident = $id:literal, $source:ident, $text:literal;)+) => {
        $(pub const $name: Rule = Rule { id: $id, source: Source::$source, text: $text };)+
    };
}

rules! {
    TOKEN = "token", OpenApi, "The token endpoint gives a token for eduv.consent";
    LIST = "list", OpenApi, "A list is 200 with an array, or 404 with a status";
    NO_TOKEN = "no-token", OpenApi, "A read without a token gets 401";
    NO_TOKEN_START = "no-token", OpenApi, "A new consent without a token gets 401";
    NO_TOKEN_REVOKE = "no-token", OpenApi, "A revoke without a token gets 401";
    BAD_TOKEN = "bad-token", OpenApi, "A read with a text that is no token gets 401";
    TOKEN_STATUS = "token-status", EduV, "A 401 has status 21";
    VERSION = "api-version", EduV, "An answer has the header API-Version";
    START = "start", OpenApi, "A new consent gets 202";
    SINCE = "read-since", OpenApi, "It is listed since a time before it";
    BY_SCHOOL = "read-school", OpenApi, "It is listed for its school";
    BY_ID = "read-id", OpenApi, "It is found by its reference id";
    SCHEMA = "record-schema", OpenApi, "Its record is a ConsentStatus";
    CONTENT = "record-content", OpenApi, "Its record says what was sent";
    NOT_SINCE = "filter-since", OpenApi, "It is not listed since tomorrow";
    NOT_API = "filter-api", OpenApi, "It is not listed for another API";
    NOT_SCHOOL = "filter-school", OpenApi, "It is not listed for another school";
    NOT_ID = "filter-id", OpenApi, "It is not found by another reference id";
    REPEAT = "repeat", EduV, "The same message again gets 202";
    REUSED_API = "reused-id", EduV, "Its id for another API gets status 1002 or 1004";
    REUSED_SCHOOL = "reused-id", EduV, "Its id for another school gets status 1002 or 1004";
    UNKNOWN_REVOKE = "unknown-id", EduV, "A revoke of unknown ids gets status 1001 or 1003";
    UNKNOWN_CONFIRMATION = "unknown-id", EduV, "A confirmation of unknown ids gets status 1001 or 1003";
    BROKEN = "broken-message", EduV, "A message without scopes gets 400 with status 11";
    CONFIRM = "confirm", OpenApi, "A confirmation gets 202";
    LIST_REQUESTS = "list", OpenApi, "An Ontvanger lists its requests";
    LIST_CONFIRMATIONS = "list", OpenApi, "An Ontvanger lists its confirmations";
    CONFIRMED = "read-confirmation", OpenApi, "The consumer's decision is listed as a confirmation";
    INTACT = "intact", OpenApi, "Repeated and refused messages leave one record, as it was";
    REVOKE = "revoke", OpenApi, "A revoke gets 202";
    REVOKED = "revoked", OpenApi, "A revoked consent is no longer listed as live";

    REUSED_HTTP = "reused-id-http", Ours, "Status 1002 and 1004 come with HTTP 400";
    UNKNOWN_HTTP = "unknown-id-http", Ours, "Status 1001 and 1003 come with HTTP 404";
    REVOKE_ONE_ID = "revoke-one-id", Ours, "A revoke gets 202 with \"\" for an id that was never given";
    REVOKED_SINCE = "revoked-since", Ours, "`since` goes by the last change, so that a poll sees a revoke";
    REVOKE_AGAIN = "revoke-again", Ours, "The same revoke again gets 202";
    STAYS_ENDED = "stays-ended", Ours, "A late copy of the first message does not bring it back";
}
