//! Reading items by key.

use std::collections::{BTreeMap, BTreeSet};

use aws_sdk_dynamodb::types::KeysAndAttributes;
use futures_util::future::BoxFuture;

use super::{Item, Key, Retries, Row, Stored, Table};
use crate::Unavailable;

pub const MAX_BATCH_KEYS: usize = 100;

/// Items read so far, and the keys known to be absent.
#[derive(Debug, Default)]
pub struct Rows(BTreeMap<Key, Option<Row>>);

impl Rows {
    pub fn row(&self, key: &Key) -> Option<&Row> {
        self.0.get(key)?.as_ref()
    }

    pub fn get<T: Item>(&self, key: &Key) -> Result<Option<Stored<T>>, Unavailable> {
        self.row(key).map(Row::decode).transpose()
    }

    pub fn item<T: Item>(&self, key: &Key) -> Result<Option<T>, Unavailable> {
        Ok(self.get(key)?.map(|stored| stored.item))
    }

    /// Makes the next [`Table::extend`] read `keys` again.
    pub fn forget(&mut self, keys: &[Key]) {
        self.0.retain(|key, _| !keys.contains(key));
    }

    /// Those of `keys` that exist, in that order.
    pub fn items<T: Item>(&self, keys: &[Key]) -> Result<Vec<T>, Unavailable> {
        keys.iter().filter_map(|key| self.item(key).transpose()).collect()
    }
}

impl Table {
    pub async fn get<T: Item>(&self, key: &Key) -> Result<Option<Stored<T>>, Unavailable> {
        self.row(key).await?.as_ref().map(Row::decode).transpose()
    }

    fn row<'a>(&'a self, key: &'a Key) -> BoxFuture<'a, Result<Option<Row>, Unavailable>> {
        Box::pin(async move {
            let call = self.client.get_item().table_name(&self.name).set_key(Some(key.attributes()));
            let answer = call.consistent_read(true).send().await;
            let item = answer.map_err(|error| Unavailable::because("DynamoDB GetItem", &error))?.item;
            Ok(item.map(Row))
        })
    }

    pub async fn item<T: Item>(&self, key: &Key) -> Result<Option<T>, Unavailable> {
        Ok(self.get(key).await?.map(|stored| stored.item))
    }

    /// Reads items of any types, in one call per hundred keys.
    pub async fn rows(&self, keys: Vec<Key>) -> Result<Rows, Unavailable> {
        let mut rows = Rows::default();
        self.extend(&mut rows, keys).await?;
        Ok(rows)
    }

    /// Those of `keys` that exist, in that order.
    pub async fn items<T: Item>(&self, keys: &[Key]) -> Result<Vec<T>, Unavailable> {
        self.rows(keys.to_vec()).await?.items(keys)
    }

    /// Adds to `rows` those of `keys` that it has not read yet.
    pub fn extend<'a>(
        &'a self,
        rows: &'a mut Rows,
        keys: Vec<Key>,
    ) -> BoxFuture<'a, Result<(), Unavailable>> {
        Box::pin(async move {
            let missing: BTreeSet<Key> = keys.into_iter().filter(|key| !rows.0.contains_key(key)).collect();
            let mut wanted: Vec<_> = missing.iter().map(Key::attributes).collect();
            let mut found = Vec::new();
            let mut retries = Retries::default();
            while !wanted.is_empty() {
                let batch = wanted.split_off(wanted.len().saturating_sub(MAX_BATCH_KEYS));
                let batch = KeysAndAttributes::builder().set_keys(Some(batch)).consistent_read(true).build();
                let batch = batch.map_err(|error| Unavailable::because("building a read", &error))?;
                let answer = self.client.batch_get_item().request_items(&self.name, batch).send().await;
                let answer = answer.map_err(|error| Unavailable::because("DynamoDB BatchGetItem", &error))?;
                found.extend(answer.responses.into_iter().flatten().flat_map(|(_, items)| items).map(Row));
                // A key that DynamoDB put off is not an item that is absent.
                let put_off: Vec<_> =
                    answer.unprocessed_keys.into_iter().flatten().flat_map(|(_, it)| it.keys).collect();
                if !put_off.is_empty() {
                    wanted.extend(put_off);
                    retries.pause().await?;
                }
            }
            rows.0.extend(missing.into_iter().map(|key| (key, None)));
            rows.0.extend(found.into_iter().map(|row| (row.key(), Some(row))));
            Ok(())
        })
    }
}
