//! Consents that no school may be seeing, and corrections that were interrupted.

use eduv_consent_admin::SchoolView;
use eduv_consent_shared::domain::SchoolKey;
use eduv_consent_shared::domain::directory::some_of;
use eduv_consent_shared::wire::OrganisationId;

use super::finding::{Check, Finding};
use crate::target::Client;

pub async fn examine(management: &Client) -> Vec<Finding> {
    let check = Check("schools");
    let Troubles { unseen, unfinished, nameless } = match read(management).await {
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
    if !nameless.is_empty() {
        let detail = format!(
            "no link or check reaches a school whose identifiers are all shared: {}",
            some_of(&nameless)
        );
        findings.push(
            check.warning(detail, "run `eduv-consent schools join LOCATION KEY`, or close and delete it"),
        );
    }
    findings
}

struct Troubles {
    unseen: Vec<SchoolKey>,
    unfinished: Vec<String>,
    nameless: Vec<SchoolKey>,
}

fn has_own_identifier(school: &SchoolView) -> bool {
    let is_shared = OrganisationId::of(&school.key).is_some_and(|key| school.shared_ids.contains(&key));
    !is_shared || !school.organisation_ids.is_empty() || !school.master_ids.is_empty()
}

async fn read(management: &Client) -> anyhow::Result<Troubles> {
    let (mut unseen, mut unfinished, mut nameless) = (Vec::new(), Vec::new(), Vec::new());
    let note = async |school: SchoolView| {
        unfinished.extend(school.unfinished.map(|kind| format!("{kind} of {}", school.key)));
        nameless.extend((!has_own_identifier(&school)).then_some(school.key));
        Ok(())
    };
    management.each("/schools", note).await?;
    let note_unseen = async |school: SchoolView| {
        unseen.extend(school.live_consents.is_some_and(|live| !live.is_empty()).then_some(school.key));
        Ok(())
    };
    management.each("/schools?listed=false", note_unseen).await?;
    Ok(Troubles { unseen, unfinished, nameless })
}
