//! The consent screen, driven as a browser without scripts would: by links, forms and their visible words.

mod board;
mod browser;
mod bulk;
mod bundles;
mod deciding;
mod directory;
mod end_dates;
mod finding;
mod guards;
mod links;
mod overview;
mod records;
mod scene;
mod stale;
mod truth;
mod words;
