//! A path to which partners PUT one kind of message.

use std::time::Duration;

use futures_util::future::join_all;
use http::StatusCode;

use super::{ApiError, Door, Lists};
use crate::domain::admission::{Admitted, Judgement};
use crate::domain::{Actor, ClientId, Consent, MessageKind, Operation, Status};
use crate::env::Env;
use crate::lambda::{Request, Response, response};
use crate::queue::Queue;
use crate::register::{Command, Intake, Register};
use crate::settings::{self, SettingError};
use crate::wire::{self, MessageBody};

/// Leaves the function time to queue a no that it could not apply.
const TIME_TO_APPLY: Duration = Duration::from_secs(4);

pub struct Inbox {
    kind: MessageKind,
    door: Door,
    intake: Intake,
    register: Register,
    queue: Queue,
    lists: Lists,
}

impl Inbox {
    pub fn new(env: &Env, kind: MessageKind) -> Result<Self, SettingError> {
        let register = Register::new(env)?;
        let table = register.table().clone();
        Ok(Self {
            kind,
            door: Door::new(env)?,
            intake: Intake::new(env, table.clone())?,
            queue: Queue::new(env, settings::INBOX_QUEUE_URL)?,
            lists: Lists::new(env, table)?,
            register,
        })
    }

    /// Serves a path that has only a PUT.
    pub async fn put(&self, request: &Request) -> Result<Response, ApiError> {
        let (_, partner) = self.door.enter(request, self.kind.path(), &[Operation::Put(self.kind)]).await?;
        self.take(&partner, request).await
    }

    /// Serves a path that also has a GET, `list`, of the messages of its kind that `view` finds.
    pub async fn put_or_list(
        &self,
        request: &Request,
        list: Operation,
        view: fn(&Consent) -> Option<MessageBody>,
    ) -> Result<Response, ApiError> {
        match self.door.enter(request, self.kind.path(), &[list, Operation::Put(self.kind)]).await? {
            (Operation::Put(_), partner) => self.take(&partner, request).await,
            (_, partner) => self.lists.get(&partner, request, view).await,
        }
    }

    /// Answers 202 only once the message's ids are bound and SQS has it.
    async fn take(&self, partner: &ClientId, request: &Request) -> Result<Response, ApiError> {
        let said = wire::read_pushed(self.kind, &request.body);
        let Judgement { admitted, others, is_no, refusal, .. } = self.intake.hear(partner, &said).await?;
        let taken: Vec<Admitted> = others.into_iter().chain(admitted).collect();
        if is_no {
            join_all(taken.iter().map(|no| self.apply(&request.id, no))).await;
        }
        for admitted in &taken {
            self.queue.send(&request.id, admitted).await?;
            tracing::info!(%partner, kind = %self.kind, consent = %admitted.terms.id, "queued");
        }
        match (refusal, taken.iter().map(|admitted| admitted.claim.status > Status::Accepted).max()) {
            (None, _) => Ok(response::empty(StatusCode::ACCEPTED)),
            (Some(refusal), None) => Err(refusal.into()),
            (Some(refusal), Some(true)) => {
                Err(ApiError::RefusedInPart(refusal, "the consent has ended all the same"))
            }
            (Some(refusal), Some(false)) => {
                Err(ApiError::RefusedInPart(refusal, "the scopes that it leaves out have ended all the same"))
            }
        }
    }

    /// A no must not wait behind other partners' messages. It is queued as well, in case this fails.
    async fn apply(&self, request_id: &str, no: &Admitted) {
        let commit = self.register.commit(request_id, Command::told(no.clone(), Actor::Partner));
        let outcome = tokio::time::timeout(TIME_TO_APPLY, commit).await;
        if let Some(error) =
            outcome.map_or_else(|late| Some(late.to_string()), |it| Some(it.err()?.to_string()))
        {
            tracing::warn!(error, consent = %no.terms.id, "the no waits for the queue");
        }
    }
}
