//! The file in which a queued message is kept.

use std::path::{Path, PathBuf};
use std::{fs, io};

use eduv_consent_shared::FORMAT_VERSION;
use serde::{Deserialize, Serialize};

use super::data_dir::write_private;
use super::layout::RETENTION_SECONDS;

#[derive(Serialize, Deserialize)]
pub struct Entry {
    v: u32,
    /// The queue's name: its URL changes with each start.
    pub queue: String,
    pub body: String,
}

pub fn file(directory: &Path, message_id: &str) -> PathBuf {
    directory.join(format!("{message_id}.json"))
}

pub fn write(file: &Path, queue: &str, body: &str) -> anyhow::Result<()> {
    let entry = Entry { v: FORMAT_VERSION, queue: queue.to_owned(), body: body.to_owned() };
    Ok(write_private(file, &serde_json::to_vec(&entry)?)?)
}

pub fn read(file: &Path) -> anyhow::Result<Entry> {
    let entry: Entry = serde_json::from_slice(&fs::read(file)?)
        .map_err(|error| anyhow::anyhow!("the queued message {} is damaged: {error}", file.display()))?;
    anyhow::ensure!(entry.v <= FORMAT_VERSION, "a later release wrote {}", file.display());
    Ok(entry)
}

pub fn remove(file: &Path) -> io::Result<()> {
    fs::remove_file(file)
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// The files in `directory`, oldest first. Those that SQS would have dropped by now are removed.
pub fn list(directory: &Path) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for file in fs::read_dir(directory)? {
        let (path, about) = file.and_then(|file| Ok((file.path(), file.metadata()?)))?;
        if about.is_dir() {
            continue;
        }
        let written = about.modified()?;
        let expired = written.elapsed().is_ok_and(|age| age.as_secs() > RETENTION_SECONDS);
        // Any other file is half written: its sender never got an answer.
        if expired || path.extension().is_none_or(|extension| extension != "json") {
            remove(&path)?;
        } else {
            found.push((written, path));
        }
    }
    found.sort_by_key(|(written, _)| *written);
    Ok(found.into_iter().map(|(_, path)| path).collect())
}
