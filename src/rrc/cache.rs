//! Remembers decoded blocks: a cell sends the same few over and over.

use std::collections::BTreeMap;
use std::sync::Arc;

/// Room for two warnings of 64 segments beside a cell's other blocks.
const MAX_CACHED: usize = 192;

#[derive(Default)]
pub struct BlockCache<T>(BTreeMap<Vec<u8>, Arc<T>>);

impl<T> BlockCache<T> {
    pub fn get(&mut self, bytes: &[u8], decode: impl FnOnce(&[u8]) -> T) -> Arc<T> {
        if let Some(block) = self.0.get(bytes) {
            return block.clone();
        }
        if self.0.len() == MAX_CACHED {
            self.0.clear();
        }
        let block = Arc::new(decode(bytes));
        self.0.insert(bytes.to_vec(), block.clone());
        block
    }
}
