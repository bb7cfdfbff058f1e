//! Values that are stored once, so that a state is a handful of pointers.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::Mutex;

/// Stands for its value among those of one [`Pool`]. It lives until the process ends.
pub struct Kept<T: 'static>(&'static (usize, T));

pub struct Pool<T: 'static>(Mutex<HashMap<&'static T, Kept<T>>>);

impl<T: Eq + Hash> Pool<T> {
    pub fn keep(&self, value: T) -> Kept<T> {
        let mut pool = self.0.lock().unwrap();
        if let Some(kept) = pool.get(&value) {
            return *kept;
        }
        let kept = Kept(Box::leak(Box::new((pool.len(), value))));
        pool.insert(&kept.0.1, kept);
        kept
    }
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Kept<T> {
    pub fn number(self) -> usize {
        self.0.0
    }
}

impl<T> std::ops::Deref for Kept<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.1
    }
}

impl<T> Clone for Kept<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Kept<T> {}

impl<T> PartialEq for Kept<T> {
    fn eq(&self, other: &Self) -> bool {
        self.number() == other.number()
    }
}

impl<T> Eq for Kept<T> {}

impl<T> Hash for Kept<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.number().hash(state);
    }
}
