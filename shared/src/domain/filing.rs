//! Under which school a consent is filed, and how we name that school to the partner.

use super::directory::{Directory, Resolved, School};
use super::{Filing, SchoolKey, SchoolReference, Terms};

impl Filing {
    /// How a consent that we start names its school: with the master id, and without what is another school's.
    pub fn name(
        given: &SchoolReference,
        school: &Resolved,
        directory: &Directory,
    ) -> (SchoolReference, Self) {
        let own = given.identifiers().iter().filter(|id| !directory.gives_elsewhere(id, school));
        let master = directory.school(&school.key).and_then(School::master);
        let added: Vec<SchoolKey> =
            master.filter(|_| given.master().is_none()).into_iter().cloned().collect();
        match SchoolReference::try_from(added.iter().chain(own).cloned().collect::<Vec<_>>()) {
            Ok(named) => (named, Self { first_key: None, added }),
            Err(_) => (given.clone(), Self::default()),
        }
    }
}

impl Terms {
    /// Where its history and its deliveries are, which keeps both in order when it moves.
    pub fn first_key(&self) -> &SchoolKey {
        self.filing.first_key.as_ref().unwrap_or(&self.school_key)
    }

    /// The identifiers that whoever started it gave.
    pub fn named_by(&self) -> SchoolReference {
        let given = self.school.identifiers().iter().filter(|id| !self.filing.added.contains(id));
        given.cloned().collect::<Vec<_>>().try_into().unwrap_or_else(|_| self.school.clone())
    }

    /// These terms for a consent of `school` that is not stored yet.
    #[must_use]
    pub fn placed_at(&self, school: &School) -> Self {
        let mut added: Vec<SchoolKey> =
            self.filing.added.iter().filter(|id| school.owns(id)).cloned().collect();
        let given = self.named_by();
        if added.is_empty() && given.identifiers().iter().all(|id| school.shared_ids.contains(id)) {
            added.extend(school.master().or_else(|| school.own_ids().find(|id| !id.is_master())).cloned());
        }
        let named = added.iter().chain(given.identifiers()).cloned().collect::<Vec<_>>().try_into();
        Self {
            school: named.unwrap_or(given),
            school_key: school.key.clone(),
            filing: Filing { first_key: None, added },
            ..self.clone()
        }
    }

    /// These terms for a stored consent that belongs to `school` from now on.
    #[must_use]
    pub fn moved_to(&self, school: &School) -> Self {
        let mut moved = self.placed_at(school);
        moved.filing.first_key = Some(self.first_key().clone()).filter(|first| *first != school.key);
        moved
    }
}
