//! The consent screen, driven as a browser without scripts would: by links, forms and their visible words.

mod browser;
mod bundles;
mod deciding;
mod guards;
mod links;
mod overview;
mod records;
mod scene;
mod stale;
mod words;
