//! The one path by which a consent changes.

use futures_util::future::{join, join_all};

use super::plan::{Plan, Planned, Step};
use super::{Command, CommitError, NewConsent, directory};
use crate::Unavailable;
use crate::domain::outbox::{Job, Lane};
use crate::domain::{
    Actor, Consent, ConsentId, Directory, Filing, Mode, Partner, Refusal, Resolved, Role, Terms,
    UnknownSchools,
};
use crate::env::Env;
use crate::queue::Queue;
use crate::settings::{self, SettingError};
use crate::store::{Key, MAX_TRANSACTION_ITEMS, Retries, Rows, Stamp, Table, Write, WriteError, keys};

#[derive(Clone)]
pub struct Register {
    env: Env,
    table: Table,
    courier: Queue,
    unknown_schools: UnknownSchools,
}

impl Register {
    pub fn new(env: &Env) -> Result<Self, SettingError> {
        Ok(Self {
            env: env.clone(),
            table: Table::new(env)?,
            courier: Queue::new(env, settings::COURIER_QUEUE_URL)?,
            unknown_schools: env.settings.or_default(settings::UNKNOWN_SCHOOLS)?,
        })
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    pub fn courier(&self) -> &Queue {
        &self.courier
    }

    /// The terms of a consent that our side starts, checked against the partner and the directory.
    pub async fn terms(&self, new: &NewConsent) -> Result<Terms, CommitError> {
        let (school, partner_key) = (new.school.identifiers(), keys::partner(&new.partner));
        let mut rows = self.table.rows([directory::keys_of(school), vec![partner_key]].concat()).await?;
        let directory = directory::read(&self.table, &mut rows, school).await?;
        let school = directory.resolve(&new.school);
        self.terms_at(&rows, &directory, new, school.takes_consents(self.unknown_schools).map(|()| school))
    }

    /// All that [`Self::vendors_terms`] needs for `new`. One read can serve many consents.
    pub async fn read_for_vendor(&self, new: &[NewConsent]) -> Result<(Rows, Directory), Unavailable> {
        let keys_of = |new: &NewConsent| {
            [directory::keys_of(new.school.identifiers()), vec![keys::partner(&new.partner)]].concat()
        };
        let mut rows = self.table.rows(new.iter().flat_map(keys_of).collect()).await?;
        let references: Vec<_> = new.iter().map(|new| &new.school).collect();
        let directory = directory::read_for_vendor(&self.table, &mut rows, &references).await?;
        Ok((rows, directory))
    }

    /// As [`Self::terms`], for a school that the vendor typed: it also refuses a slip for a listed one.
    pub fn vendors_terms(
        &self,
        rows: &Rows,
        directory: &Directory,
        new: &NewConsent,
    ) -> Result<Terms, CommitError> {
        self.terms_at(rows, directory, new, directory.resolve_for_vendor(&new.school, self.unknown_schools))
    }

    fn terms_at(
        &self,
        rows: &Rows,
        directory: &Directory,
        new: &NewConsent,
        school: Result<Resolved, Refusal>,
    ) -> Result<Terms, CommitError> {
        let partner = rows.item::<Partner>(&keys::partner(&new.partner))?.ok_or(Refusal::NotAPartner)?;
        let (service, school) = (partner.agreed(new.api, None, new.scopes)?, school?);
        Ok(self.fresh_terms(directory, new, school, (service.our_role, service.mode)))
    }

    /// The terms of a consent that is only stored to end it, for which nothing has to be agreed or listed.
    pub async fn terms_to_end(&self, new: &NewConsent, our_role: Role) -> Result<Terms, Unavailable> {
        let directory = directory::read(&self.table, &mut Rows::default(), new.school.identifiers()).await?;
        Ok(self.fresh_terms(
            &directory,
            new,
            directory.resolve(&new.school),
            (our_role, new.api.default_mode()),
        ))
    }

    fn fresh_terms(
        &self,
        directory: &Directory,
        new: &NewConsent,
        school: Resolved,
        (our_role, mode): (Role, Mode),
    ) -> Terms {
        let (named, filing) = Filing::name(&new.school, &school, directory);
        let now = self.env.now();
        Terms {
            id: ConsentId::new(now, self.env.uuid()),
            partner: new.partner.clone(),
            our_role,
            started_by: our_role,
            api: new.api,
            mode,
            school: named,
            school_key: school.key,
            filing,
            created_at: now,
        }
    }

    /// Applies one command. See [`Self::commit_all`].
    pub async fn commit(&self, request_id: &str, command: Command) -> Result<Consent, CommitError> {
        let consents = self.commit_all(request_id, &[command]).await?;
        consents.into_iter().next().ok_or(crate::domain::life::Forbidden::Missing.into())
    }

    /// Applies all of `commands` or none, and gives their consents as they then stand.
    ///
    /// The consents, their history and all that they owe are one conditional transaction, planned afresh
    /// when it loses a race. A command that changes nothing writes nothing, so it is safe to repeat.
    pub async fn commit_all(
        &self,
        request_id: &str,
        commands: &[Command],
    ) -> Result<Vec<Consent>, CommitError> {
        let mut retries = Retries::default();
        loop {
            match self.try_commit(request_id, commands, Vec::new()).await? {
                Some(consents) => return Ok(consents),
                None => retries.pause().await?,
            }
        }
    }

    /// One try of [`Self::commit_all`], with the caller's own writes in the same transaction.
    /// `None` means that it lost a race, or may have: read again what `alongside` depends on, and repeat.
    pub async fn try_commit(
        &self,
        request_id: &str,
        commands: &[Command],
        alongside: Vec<Write>,
    ) -> Result<Option<Vec<Consent>>, CommitError> {
        let mut plan = Plan::new(&self.env, &self.table, request_id, commands).await?;
        let redirected = if let [only] = commands { plan.redirected(only)? } else { None };
        let commands = redirected.as_ref().map_or(commands, std::slice::from_ref);
        if redirected.is_some() {
            plan = Plan::new(&self.env, &self.table, request_id, commands).await?;
        }
        let mut consents = Vec::new();
        for command in commands {
            consents.push(plan.add(command).await?);
        }
        let planned = plan.finish(commands)?;
        let is_final = !planned.needs_second_look;
        Ok((self.write(request_id, planned, alongside).await? && is_final).then_some(consents))
    }

    /// One try at `steps` of a correction, with the caller's writes to the directory in the same transaction.
    /// It holds only if what it rewrites is still as `rows` has it. `false` means that it lost a race.
    pub async fn try_correct(
        &self,
        request_id: &str,
        mut rows: Rows,
        steps: &[Step],
        actor: &Actor,
        alongside: Vec<Write>,
    ) -> Result<bool, CommitError> {
        self.table.extend(&mut rows, steps.iter().flat_map(Step::keys).collect()).await?;
        let mut plan = Plan::on(&self.env, &self.table, request_id, rows);
        for step in steps {
            plan.correct(step, actor)?;
        }
        self.write(request_id, plan.finish(&[])?, alongside).await
    }

    async fn write(
        &self,
        request_id: &str,
        planned: Planned,
        alongside: Vec<Write>,
    ) -> Result<bool, CommitError> {
        let Planned { mut writes, samples, unsettled, lanes, .. } = planned;
        writes.extend(alongside);
        if writes.len() > MAX_TRANSACTION_ITEMS {
            return Err(CommitError::TooLarge);
        }
        writes.extend(samples.into_iter().take(MAX_TRANSACTION_ITEMS - writes.len()));
        if !self.table.try_write(writes).await? {
            return Ok(false);
        }
        // The change is kept. What follows only hurries along what the sweeper would otherwise do.
        let stamps = join_all(unsettled.iter().map(|(key, rev)| self.settle(key, *rev)));
        join(stamps, join_all(lanes.into_iter().map(|lane| self.nudge(request_id, lane)))).await;
        Ok(true)
    }

    /// Stamps a revision that is known to be committed. Until that succeeds, every poll returns it.
    pub async fn settle(&self, consent: &Key, rev: u64) {
        if let Err(WriteError::Unavailable(error)) =
            self.table.settle(consent, rev, Stamp::at(self.env.now())).await
        {
            tracing::warn!(%error, "the change stays unsettled until the next sweep");
        }
    }

    /// Tells the courier that a lane has work. If that fails, the next sweep does.
    pub async fn nudge(&self, request_id: &str, lane: Lane) {
        if let Err(error) = self.courier.send(request_id, &Job::Deliver(lane)).await {
            tracing::warn!(%error, "the delivery waits for the next sweep");
        }
    }
}
