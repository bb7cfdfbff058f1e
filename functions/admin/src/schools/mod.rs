//! The directory of schools. [`read`] and [`correct`] are its routes; [`corrector`] carries out a change.

pub mod amend;
pub mod correct;
pub mod corrector;
pub mod draft;
mod elsewhere;
pub mod intent;
mod precedence;
pub mod read;
pub mod registration;
mod stand_ins;
pub mod view;
