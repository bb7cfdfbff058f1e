//! What the school decided and what each vendor has been told. It reads fields, and asks the rules nothing.

use eduv_consent_shared::domain::{Message, Mode, Role, Standing, Status};

use super::site::Decision;
use super::terms::{self, BOTH, Data, Number, Registration};
use super::vendor::ids;

pub const MAX_ACTIONS: u8 = 8;

/// The consent that a message is about, and the scopes to which it says no.
pub fn no_in_message(message: &Message) -> (Number, Data) {
    let kept = if ends(message.status) { 0 } else { terms::data(message.scopes) };
    (terms::number([&message.provider_id, &message.consumer_id]), BOTH & !kept)
}

pub fn no_in_status(standing: &Standing) -> (Number, Data) {
    let Holding { number, live } = Holding::of(standing);
    (number, BOTH & !live)
}

fn ends(status: Status) -> bool {
    matches!(status, Status::Declined | Status::Revoked)
}

/// What a vendor has stored of a consent.
#[derive(Clone, Copy)]
pub struct Holding {
    pub number: Number,
    /// Nothing, once it has ended.
    pub live: Data,
}

impl Holding {
    pub fn of(standing: &Standing) -> Self {
        let has_ended = ends(standing.provider_status) || standing.consumer_status.is_some_and(ends);
        Self {
            number: terms::number(ids(standing)),
            live: if has_ended { 0 } else { terms::data(standing.scopes) },
        }
    }
}

/// What one vendor must know of one consent.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Knowledge {
    /// Whether the school gave it here.
    is_given: bool,
    /// The scopes that the school took back here.
    pub withdrawn: Data,
    /// Those, and the scopes to which the partner's no has come in.
    pub refused: Data,
    /// The scopes that its table has been seen without.
    pub lost: Data,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Truth {
    pub started: Number,
    /// By side and consent: the scopes that the school ever said yes to there.
    given: [[Data; MAX_ACTIONS as usize]; 2],
    pub known: [[Knowledge; MAX_ACTIONS as usize]; 2],
}

impl Truth {
    pub fn of(&self, side: Role, number: Number) -> Knowledge {
        self.known[side as usize][usize::from(number)]
    }

    pub fn refuse(&mut self, side: Role, number: Number, data: Data) {
        self.known[side as usize][usize::from(number)].refused |= data;
    }

    fn withdraw(&mut self, side: Role, number: Number, data: Data) {
        self.known[side as usize][usize::from(number)].withdrawn |= data;
        self.refuse(side, number, data);
    }

    pub fn start(&mut self, side: Role, data: Data) {
        self.started += 1;
        self.give(side, self.started - 1, data);
    }

    /// A revoke counts even where the vendor rejects it. Of any other decision the school hears that it was not taken.
    pub fn decide(&mut self, side: Role, shown: Holding, decision: Decision, is_rejected: bool) {
        match decision {
            Decision::Revoke => self.withdraw(side, shown.number, BOTH),
            _ if is_rejected => {}
            Decision::Decline => self.withdraw(side, shown.number, BOTH),
            Decision::Accept(fewer) => self.give(side, shown.number, fewer.unwrap_or(shown.live)),
        }
    }

    /// At the provider, a yes takes the place of every earlier one.
    fn give(&mut self, side: Role, number: Number, data: Data) {
        for other in (0..self.started).filter(|other| *other != number && side == Role::Provider) {
            if self.of(side, other).is_given {
                self.withdraw(side, other, BOTH);
            }
        }
        self.given[side as usize][usize::from(number)] |= data;
        self.known[side as usize][usize::from(number)].is_given = true;
        self.withdraw(side, number, BOTH & !data);
    }

    /// A consumer that does not ask the school needs no yes of the school's.
    pub fn waive_consumers_yes(&mut self) {
        self.given[Role::Consumer as usize][..usize::from(self.started)].fill(BOTH);
    }

    pub fn observe(&mut self, side: Role, holdings: &[Holding]) {
        for Holding { number, live } in holdings {
            self.known[side as usize][usize::from(*number)].lost |= BOTH & !live;
        }
    }

    /// The most for which a check at `side` may say yes.
    pub fn permits(&self, side: Role, registration: Registration) -> Data {
        let needs_consumer = side == Role::Consumer || registration.mode == Mode::Push;
        let standing = (0..self.started).map(|number| {
            let [provider, consumer] = self.given.map(|given| given[usize::from(number)]);
            provider & if needs_consumer { consumer } else { BOTH } & !self.of(side, number).refused
        });
        standing.fold(0, |all, data| all | data) & registration.agreed
    }
}
