//! The screen's addresses.
//!
//! Each session has a path of its own, and its cookie is valid there alone. So two schools can be open in
//! one browser, and a form always acts on the school whose page it was on. A board's session has the pages
//! of each of its schools below `/schools/` and the school's place in the session.

use eduv_consent_shared::domain::ConsentId;
use eduv_consent_shared::lambda::Request;
use eduv_consent_shared::screen::link::{OPEN_PATH, Session};
use http::Method;

use crate::trouble::Trouble;

pub const STYLESHEET: &str = "/style.css";
pub const ICON: &str = "/icon.svg";
const SCHOOLS: &str = "/schools";

pub enum Route<'a> {
    Stylesheet,
    Icon,
    Landing,
    Open,
    Session(&'a str, Address),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Address {
    /// Only in a board's session.
    pub school: Option<usize>,
    pub page: Page,
}

impl Address {
    /// Below the session's own path.
    pub fn path(self) -> String {
        self.school.map(|number| format!("{SCHOOLS}/{number}")).unwrap_or_default() + &self.page.path()
    }

    fn at(path: &str) -> Option<Self> {
        let Some(path) = path.strip_prefix(SCHOOLS) else {
            return Some(Self { school: None, page: Page::at(path)? });
        };
        let (number, rest) = first_segment(path)?;
        Some(Self { school: Some(number.parse().ok()?), page: Page::at(rest)? })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Page {
    Overview,
    Current,
    Close,
    // A school's.
    History,
    Export,
    Receipt(ConsentId),
    ReceiptJson(ConsentId),
    Offer,
    Approve,
    ChooseEnd,
    Renew,
    ConfirmDecline,
    Decline,
    ConfirmRevoke,
    Revoke,
    // A board's.
    Supplier,
    Review,
    Decide,
}

impl Page {
    const FIXED: [(Self, &'static str); 16] = [
        (Self::Overview, ""),
        (Self::Current, "/consents.csv"),
        (Self::Close, "/close"),
        (Self::History, "/history"),
        (Self::Export, "/history.csv"),
        (Self::Offer, "/grant"),
        (Self::Approve, "/approve"),
        (Self::ChooseEnd, "/end-date"),
        (Self::Renew, "/renew"),
        (Self::ConfirmDecline, "/confirm-decline"),
        (Self::Decline, "/decline"),
        (Self::ConfirmRevoke, "/confirm-revoke"),
        (Self::Revoke, "/revoke"),
        (Self::Supplier, "/supplier"),
        (Self::Review, "/review"),
        (Self::Decide, "/decide"),
    ];

    fn path(self) -> String {
        match self {
            Self::Receipt(id) => format!("/receipts/{id}"),
            Self::ReceiptJson(id) => format!("/receipts/{id}.json"),
            _ => Self::FIXED.iter().filter(|it| it.0 == self).map(|it| it.1).collect(),
        }
    }

    /// Whether it changes something, and so takes a POST with the session's CSRF token.
    pub fn is_action(self) -> bool {
        matches!(
            self,
            Self::Approve | Self::Renew | Self::Decline | Self::Revoke | Self::Decide | Self::Close
        )
    }

    fn at(path: &str) -> Option<Self> {
        let Some(receipt) = path.strip_prefix("/receipts/") else {
            return Self::FIXED.into_iter().find(|it| it.1 == path).map(|it| it.0);
        };
        match receipt.strip_suffix(".json") {
            Some(id) => id.parse().ok().map(Self::ReceiptJson),
            None => receipt.parse().ok().map(Self::Receipt),
        }
    }
}

impl<'a> Route<'a> {
    /// A gateway may or may not have taken the public URL's own prefix off the path.
    pub fn of(request: &'a Request, public_path: &str) -> Result<Self, Trouble> {
        let path = request.path.trim_end_matches('/');
        let path = path.strip_prefix(public_path).or(path.strip_prefix("/console"));
        let posts = request.method == Method::POST;
        let (route, allow) = match path.ok_or(Trouble::NotFound)? {
            "" => return Err(Trouble::NoSession),
            STYLESHEET => (Self::Stylesheet, "GET, HEAD"),
            ICON => (Self::Icon, "GET, HEAD"),
            OPEN_PATH => (if posts { Self::Open } else { Self::Landing }, "GET, HEAD, POST"),
            path => {
                let (id, address) = Self::in_session(path).ok_or(Trouble::NotFound)?;
                (Self::Session(id, address), if address.page.is_action() { "POST" } else { "GET, HEAD" })
            }
        };
        if allow.split(", ").any(|method| method == request.method.as_str()) {
            Ok(route)
        } else {
            Err(Trouble::Method { allow })
        }
    }

    fn in_session(path: &'a str) -> Option<(&'a str, Address)> {
        let (id, rest) = first_segment(path)?;
        Some(id).filter(|id| Session::is_id(id)).zip(Address::at(rest))
    }
}

fn first_segment(path: &str) -> Option<(&str, &str)> {
    let path = path.strip_prefix('/')?;
    path.split_at_checked(path.find('/').unwrap_or(path.len()))
}
