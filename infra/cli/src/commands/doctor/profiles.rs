//! Whether the stack's profiles offer what a partner has to call.

use eduv_consent_shared::domain::{MessageKind, Mode, Operation, Partner, Profiles, Role};

use super::finding::{Check, Finding};

/// A partner with an API is polled, so only one without can be left with no way to take part.
pub(super) fn check(profiles: &Profiles, partner: &Partner) -> Vec<Finding> {
    let services = partner.services.iter().filter(|_| partner.consent_api.is_none());
    let findings = services.filter_map(|service| {
        let (needed, profile) = match (service.our_role, service.mode) {
            (Role::Provider, Mode::Pull) => return None,
            (Role::Provider, Mode::Push) => (Operation::Put(MessageKind::Confirmation), "verzender"),
            (Role::Consumer, Mode::Pull) => (Operation::Put(MessageKind::Notification), "afnemer"),
            (Role::Consumer, Mode::Push) => (Operation::GetConfirmations, "ontvanger"),
        };
        let detail = format!("it has no API, and ours lacks what it must call for {}", service.api);
        let fix = format!("add {profile} to the stack's profiles, or register its consentApi");
        (!profiles.offer(needed)).then(|| Check("profiles").failed(detail, fix))
    });
    findings.collect()
}
