//! Our own yes must fit the partner's registration as it is when the yes is stored. No other event need.

use super::life::{self, Claim, Event};
use super::{Partner, Refusal, Role, Standing, Status, Terms};

/// `event` as it may be applied to a consent that stands as `before`.
pub fn vetted(
    terms: &Terms,
    before: Option<&Standing>,
    event: &Event,
    partner: Option<&Partner>,
) -> Result<Event, Refusal> {
    let us = terms.our_role;
    let yes = match (event, before) {
        (Event::Told(claim), _) if us == Role::Consumer => return Ok(heard(terms, before, claim, partner)),
        (Event::Start(scopes, _), None) => Some(*scopes),
        (Event::Accept(wanted, _), Some(before)) => {
            let scopes = wanted.unwrap_or(before.scopes);
            let narrows = before.status(us) == Status::Accepted && scopes != before.scopes;
            // What a consent's life forbids anyway is refused in those words.
            let is_possible =
                !life::state(terms, before).has_ended() && !scopes.is_empty() && before.scopes.covers(scopes);
            (is_possible && !narrows).then_some(scopes)
        }
        // A later end is a yes, to what is still agreed. An earlier one is a no.
        (Event::Renew(end), Some(before))
            if before.expires_at.is_some_and(|was| end.is_none_or(|end| end > was)) =>
        {
            let agreed =
                partner.and_then(|it| it.service(terms.api)).map(|it| it.scopes.intersection(before.scopes));
            Some(agreed.filter(|scopes| !scopes.is_empty()).unwrap_or(before.scopes))
        }
        _ => None,
    };
    if let Some(scopes) = yes {
        partner.ok_or(Refusal::NotAPartner)?.agreed(terms.api, Some(us), scopes)?;
    }
    Ok(event.clone())
}

/// As consumer we accept by ourselves at the moment that the provider does, unless the school is to be asked.
fn heard(terms: &Terms, before: Option<&Standing>, claim: &Claim, partner: Option<&Partner>) -> Event {
    let mut claim = claim.clone();
    // Format 1 may have our yes in the opening, as the registration was when the message was queued.
    if let Some(opening) = claim.opening.as_mut().filter(|it| it.consumer_status == Some(Status::Accepted)) {
        (opening.consumer_id, opening.consumer_status) = (None, Some(Status::Pending));
    }
    let service = partner.and_then(|partner| partner.service(terms.api));
    let is_welcome = service.is_some_and(|service| service.our_role == Role::Consumer && !service.ask_school);
    let is_news = before.is_none_or(|before| before.provider_status == Status::Pending);
    if is_welcome && is_news && claim.status == Status::Accepted {
        Event::Welcomed(claim)
    } else {
        Event::Told(claim)
    }
}
