//! Consents that no school may be seeing, and corrections that were interrupted.

use eduv_consent_admin::SchoolView;
use eduv_consent_shared::domain::SchoolKey;
use eduv_consent_shared::domain::directory::some_of;

use super::finding::{Check, Finding};
use crate::target::Client;

pub async fn examine(management: &Client) -> Vec<Finding> {
    let check = Check("schools");
    let (unseen, unfinished) = match read(management).await {
        Ok(read) => read,
        Err(error) => return vec![check.failed(error, "see that the stack runs")],
    };
    let mut findings = vec![if unseen.is_empty() {
        check.ok("no unlisted school has a live consent")
    } else {
        check.warning(
            format!(
                "unlisted schools have live consents, which no school may be seeing: {}",
                some_of(&unseen)
            ),
            "run `eduv-consent schools list --unlisted`, and the join or put that it gives for each",
        )
    }];
    if !unfinished.is_empty() {
        let detail = format!("a correction was interrupted, or is running: {}", some_of(&unfinished));
        findings.push(check.warning(detail, "run the same `eduv-consent schools` command again"));
    }
    findings
}

async fn read(management: &Client) -> anyhow::Result<(Vec<SchoolKey>, Vec<String>)> {
    let (mut unseen, mut unfinished) = (Vec::new(), Vec::new());
    let note_unfinished = async |school: SchoolView| {
        unfinished.extend(school.unfinished.map(|kind| format!("{kind} of {}", school.key)));
        Ok(())
    };
    management.each("/schools", note_unfinished).await?;
    let note_unseen = async |school: SchoolView| {
        unseen.extend(school.live_consents.is_some_and(|live| !live.is_empty()).then_some(school.key));
        Ok(())
    };
    management.each("/schools?listed=false", note_unseen).await?;
    Ok((unseen, unfinished))
}
