//! The embedded DynamoDB server, on one SQLite file.

use std::path::Path;
use std::time::Duration;

use anyhow::Context;
use dynoxide::Database;
use serde_json::json;
use tokio::task::JoinSet;

use super::{layout, listen};

/// Removing expired items reads the whole table. DynamoDB takes days over it, so nothing counts on less.
const EXPIRY_INTERVAL: Duration = Duration::from_secs(3600);

/// Serves the database in `file`, with the table in it. Gives it with the endpoint's URL.
pub async fn start(file: &Path, tasks: &mut JoinSet<()>) -> anyhow::Result<(Database, String)> {
    let database = Database::new(file.to_str().context("the data directory's name is not UTF-8")?)
        .with_context(|| format!("cannot open {}", file.display()))?;
    // This sets SQLite's `synchronous` to NORMAL, in place of waiting for the disk at every write. A write still
    // outlives `kill -9`. A power cut may lose the last ones, as it may of the queues' journal, and damages nothing.
    database.disable_bulk_loading()?;
    create_table(&database)?;
    let (listener, url) = listen::bind(0).await?;
    tasks.spawn(dynoxide::server::serve_on(listener, database.clone()));
    let swept = database.clone();
    tasks.spawn(async move {
        loop {
            let database = swept.clone();
            if let Ok(Err(error)) = tokio::task::spawn_blocking(move || database.sweep_ttl()).await {
                tracing::warn!(%error, "expired items were not removed");
            }
            tokio::time::sleep(EXPIRY_INTERVAL).await;
        }
    });
    Ok((database, url))
}

/// Creates the table, unless it exists.
pub fn create_table(database: &Database) -> anyhow::Result<()> {
    let existing = database.get_table_metadata(layout::TABLE_NAME)?;
    if existing.is_none() {
        let mut table = layout::table();
        table["TableName"] = layout::TABLE_NAME.into();
        database.create_table(serde_json::from_value(table)?)?;
    }
    if !existing.is_some_and(|table| table.ttl_enabled) {
        database.update_time_to_live(serde_json::from_value(json!({
            "TableName": layout::TABLE_NAME,
            "TimeToLiveSpecification": {"AttributeName": layout::TTL_ATTRIBUTE, "Enabled": true},
        }))?)?;
    }
    Ok(())
}
