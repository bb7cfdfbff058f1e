//! Takes in a batch of records, by the same checks and the same commit as a message that is pushed.

use eduv_consent_shared::Unavailable;
use eduv_consent_shared::domain::comparison::{self, Content, Hearing, Known, Shown};
use eduv_consent_shared::domain::{Actor, Consent, ConsentId, Role};
use eduv_consent_shared::outbox::polling::List;
use eduv_consent_shared::outbox::{Finding, FindingKind};
use eduv_consent_shared::register::{Command, CommitError, NewConsent, Orphan};
use futures_util::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;

use super::Poll;
use super::known;
use super::record::Record;
use super::repair::Repair;
use crate::remark;

/// Stays below the thousand writes a second that one partner's partition takes.
const CONCURRENT_COMMITS: usize = 8;

/// What became of one record.
#[derive(Default)]
struct Taken {
    /// As it stands now.
    consent: Option<Consent>,
    applied: bool,
    resent: bool,
    /// Whether it may hold a no that did not get through.
    is_doubtful: bool,
    finding: Option<(FindingKind, String)>,
}

impl Poll<'_> {
    /// Gives the consents that `records` name. The partner listed them at `listed_at` or later.
    pub(super) async fn take_in(
        &mut self,
        records: &[Record],
        listed_at: Timestamp,
    ) -> Result<Vec<ConsentId>, Unavailable> {
        let known = known::look_up(self.courier.table(), &self.partner.client_id, records).await?;
        let work: Vec<_> =
            records.iter().zip(&known).map(|(record, known)| self.take(record, known, listed_at)).collect();
        let taken: Vec<Taken> = stream::iter(work).buffered(CONCURRENT_COMMITS).try_collect().await?;
        let (report, mut named) = (&mut self.run.report, Vec::new());
        for ((Record { gist, .. }, known), taken) in records.iter().zip(&known).zip(taken) {
            let terms =
                taken.consent.as_ref().map(|it| &it.terms).or(known.binding.as_ref().map(|it| &it.terms));
            let consent_id = terms.map(|terms| terms.id);
            named.extend(consent_id);
            report.records += 1;
            report.applied += u64::from(taken.applied);
            report.resent += u64::from(taken.resent);
            let Some((kind, detail)) = taken.finding else { continue };
            let (provider_reference_id, consumer_reference_id) =
                (gist.provider_id.clone(), gist.consumer_id.clone());
            let finding = Finding { kind, detail, consent_id, provider_reference_id, consumer_reference_id };
            let is_live = taken.consent.map_or(consent_id.is_some(), |consent| !consent.state().has_ended());
            if taken.is_doubtful && is_live {
                report.note_misunderstood(finding)
            } else {
                report.note(finding)
            }
        }
        Ok(named)
    }

    async fn take(&self, record: &Record, known: &Known, listed_at: Timestamp) -> Result<Taken, Unavailable> {
        let mut taken = Taken { consent: known.consent.clone(), ..Taken::default() };
        let refusal = match self.merge(record, known, &mut taken).await {
            Err(CommitError::Unavailable(error)) => return Err(error),
            outcome => outcome.err(),
        };
        let version = |consent: &Option<Consent>| consent.as_ref().map(|consent| consent.version);
        taken.applied = version(&taken.consent) != version(&known.consent);
        if let Content::Malformed(cause, _) = &record.content {
            (taken.finding, taken.is_doubtful) = (Some((FindingKind::Malformed, cause.clone())), true);
        } else if let Some(refusal) = refusal {
            let leaves_out =
                |it: &Consent| record.gist.scopes.is_some_and(|kept| !kept.covers(it.standing.scopes));
            taken.is_doubtful = record.gist.end().is_some() || taken.consent.as_ref().is_some_and(leaves_out);
            taken.finding = Some((FindingKind::Refused, remark(refusal)));
        }
        if let (Content::Shown(shown), Some(before), Some(consent)) =
            (&record.content, &known.consent, &taken.consent)
            && let Some(gap) = comparison::gap(consent, shown)
        {
            let repair = self.repair(consent, gap, before.updated_at, listed_at).await?;
            taken.resent = repair == Repair::Resent;
            let behind = (repair != Repair::UnderWay).then(|| (FindingKind::Behind, gap.to_string()));
            taken.finding = taken.finding.or(behind);
        }
        Ok(taken)
    }

    /// Applies what may be taken of a record. What is refused is the error, even where a no got through.
    async fn merge(&self, record: &Record, known: &Known, taken: &mut Taken) -> Result<(), CommitError> {
        let Some(Hearing { us, opening, said }) =
            comparison::hearing(&record.gist, &record.content, known, self.partner)
        else {
            return Ok(());
        };
        if let Some(opening) = opening {
            self.courier.intake.hear(&self.partner.client_id, &opening).await?;
        }
        let judgement = self.courier.intake.hear(&self.partner.client_id, &said).await?;
        // The record is reported by the consent under which it was looked up, so that one goes last.
        let mut admitted: Vec<_> = judgement.others.into_iter().chain(judgement.admitted).collect();
        admitted.sort_by_key(|it| known.binding.as_ref().is_some_and(|bound| bound.terms.id == it.terms.id));
        for admitted in admitted {
            let command = Command::told(admitted, Actor::Poll);
            taken.consent = Some(self.courier.register.commit(&self.invocation.request_id, command).await?);
        }
        if let (Content::Shown(shown), Some(Role::Provider)) = (&record.content, us)
            && let Some(stays) = self.note_if_orphan(shown, known, taken.consent.as_ref()).await?
        {
            let detail = "the partner lists as live a consent whose providerReferenceId we do not know";
            taken.finding = stays.then(|| (FindingKind::Orphan, detail.to_owned()));
            return Ok(());
        }
        // An end of what we never knew is remembered, and needs no look.
        judgement.refusal.filter(|_| judgement.to_remember.is_empty()).map_or(Ok(()), |it| Err(it.into()))
    }

    /// `None` unless `shown` is an orphan, and then whether it stays one. `held` is our consent under its other id.
    async fn note_if_orphan(
        &self,
        shown: &Shown,
        known: &Known,
        held: Option<&Consent>,
    ) -> Result<Option<bool>, CommitError> {
        let Some(provider_id) = shown.orphan_id(known, held).cloned() else { return Ok(None) };
        let (register, api) = (&self.courier.register, shown.api);
        let terms = match &known.binding {
            Some(request) => request.terms.clone(),
            None => {
                let (partner, scopes) = (self.partner.client_id.clone(), shown.standing.scopes);
                let new = NewConsent { partner, school: shown.school.clone(), api, scopes };
                register.terms_to_end(&new, Role::Provider).await?
            }
        };
        let (found_at, unseen_at) = (self.courier.env.now(), self.schedule.cursor(List::Statuses));
        let orphan = Orphan { terms, provider_id, standing: shown.standing.clone(), found_at, unseen_at };
        register.note_orphan(&self.invocation.request_id, orphan).await.map(Some)
    }
}
