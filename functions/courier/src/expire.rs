//! Revokes a consent whose end date has come, so that the partner and the vendor are told.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::life::Event;
use eduv_consent_shared::domain::{Actor, ConsentId};
use eduv_consent_shared::register::{Command, Expiry, Register, lookup};
use eduv_consent_shared::store::{Stored, Write};
use jiff::Timestamp;

pub async fn run(
    register: &Register,
    request_id: &str,
    (id, version): (ConsentId, u64),
    now: Timestamp,
) -> Result<(), Unavailable> {
    let table = register.table();
    let note = table.get::<Expiry>(&Expiry::key_of(id, version)).await?;
    // Where the sweeper's clock is ahead of ours, it queues the job again.
    let Some(Stored { item, rev }) = note.filter(|it| it.item.due_at.is_some() && it.item.end <= now) else {
        return Ok(());
    };
    if let Some(consent) = lookup::consent(table, id).await? {
        let command = Command::new(consent.terms, Event::Expire(now), Actor::EndDate);
        let outcome = register.commit(request_id, command).await;
        outcome.map_err(|error| Unavailable::because("storing an expiry", &error))?;
    }
    // After a conflict the note is still listed, and a later job finds nothing to do.
    table.try_write(vec![Write::put(&Expiry { due_at: None, ..item }, Some(rev))]).await.map(drop)
}
