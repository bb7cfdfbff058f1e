//! What the polls of one partner have found.

use eduv_consent_admin::{OrphanView, Page};
use eduv_consent_shared::domain::ClientId;
use eduv_consent_shared::outbox::PollStatus;
use jiff::SignedDuration;

use super::Doctor;
use super::finding::{Check, Finding};
use crate::target::encode;

/// Whatever the polling interval, there is a comparison every day.
const LONG_SILENCE: SignedDuration = SignedDuration::from_hours(25);

impl Doctor<'_> {
    /// What the stack itself met with, which may differ from what this machine does.
    pub(super) async fn polling(&self, partner: &ClientId) -> Vec<Finding> {
        let (check, id) = (Check("polling"), partner.as_str());
        let path = format!("/partners/{}", encode(id));
        let read = async {
            let status: PollStatus = self.management.get(&format!("{path}/sync")).await?;
            let orphans: Page<OrphanView> = self.management.get(&format!("{path}/orphans")).await?;
            anyhow::Ok((status, orphans.items))
        };
        let (status, orphans) = match read.await {
            Ok(read) => read,
            Err(error) => return vec![check.failed(error, "read the admin function's log")],
        };
        let orphans = orphans.first().map(|orphan| {
            Check("orphans").warning(
                format!("the partner has live consents that we lack, as for school {}", orphan.school_key),
                format!("import your register, or see `eduv-consent partners orphans {id}` and add --end"),
            )
        });
        [self.judge_polls(id, &status)].into_iter().chain(orphans).collect()
    }

    fn judge_polls(&self, id: &str, status: &PollStatus) -> Finding {
        let check = Check("polling");
        let read = format!("read them with `eduv-consent partners sync {id} --status`");
        let reports = [&status.running, &status.last_poll, &status.last_comparison];
        if let Some(count @ 1..) = reports.into_iter().flatten().map(|report| report.misunderstood).max() {
            return check.failed(
                format!("records about live consents that are not understood, and may hold a no: {count}"),
                format!(
                    "{read}; have the partner mend them, or revoke those consents; then run `partners sync`"
                ),
            );
        }
        // The polls between two comparisons may well succeed, as when every list is answered as empty.
        if let Some(error) = status.last_comparison.as_ref().and_then(|report| report.error.as_ref()) {
            let fix =
                format!("revokes may go unseen: mend the cause, and run `eduv-consent partners sync {id}`");
            return check.warning(format!("the last comparison failed: {error}"), fix);
        }
        let Some(last) = status.last_poll.as_ref().or(status.last_comparison.as_ref()) else {
            return check
                .warning("no poll has finished yet", "wait a few minutes; then read the sweeper's log");
        };
        let at = last.started_at.strftime("%F %R UTC");
        match (&last.error, status.last_comparison.as_ref().map_or(0, |report| report.finding_count)) {
            (Some(error), _) => check.warning(
                format!("the poll of {at} failed: {error}"),
                "if this lasts while the read is ok, ask whether the partner blocks AWS",
            ),
            (None, _) if self.env.now().duration_since(last.started_at) > LONG_SILENCE => check
                .warning(format!("not polled since {at}"), "read the logs of the sweeper and the courier"),
            (None, 0) => check.ok(format!("last polled at {at}")),
            (None, count) => check.warning(format!("findings of the last comparison: {count}"), read),
        }
    }
}
