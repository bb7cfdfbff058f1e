//! A deployment and its partners keep each other in step: delivery, polling, repair and events.

mod answers;
mod conform;
mod delivery;
mod demo;
mod empty_lists;
mod error_bodies;
mod events;
mod joins;
mod lists;
mod noes;
mod pair;
mod parting;
mod polling;
mod repair;
mod restoring;
mod scripted;
mod stand_ins;
mod sweeping;
mod twins;
mod variants;
mod webhooks;
