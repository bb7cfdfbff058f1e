//! Owes a partner the noes from the time that it had no `consentApi`.

use eduv_consent_shared::domain::outbox::{Channel, Lane};
use eduv_consent_shared::domain::{Consent, Message};
use eduv_consent_shared::outbox::{self, Unsent};
use eduv_consent_shared::store::{Item, Stored, Write};

use super::{Poll, RECORDS_PER_STEP, Stop, TIME_FOR_STEP};

impl Poll<'_> {
    pub(super) async fn owe_unsent(&mut self) -> Result<(), Stop> {
        let (table, range, mut cursor) =
            (self.courier.table(), Unsent::range(&self.partner.client_id, None), None);
        loop {
            let page = table.page(&range, cursor.as_ref(), Some(RECORDS_PER_STEP)).await?;
            for row in &page.rows {
                self.pace(TIME_FOR_STEP).await?;
                let Stored { item, rev } = row.decode::<Unsent>()?;
                let Some(consent) = table.item::<Consent>(&item.consent_key()).await? else { continue };
                let Some(message) = Message::current(&consent) else { continue };
                let lane = outbox::lane(table, &Lane::of(Channel::Partner, &consent.terms)).await?;
                // After a conflict it is still listed, for the next poll.
                let owed =
                    self.owe_again(&consent, message, true, &lane, Some(Write::delete(item.key(), rev)));
                let is_owed = owed.await?;
                self.run.report.resent += u64::from(is_owed);
                self.has_worked = true;
            }
            cursor = page.next;
            if cursor.is_none() {
                return Ok(());
            }
        }
    }
}
