//! The hash tables of every crate.
//!
//! They share one fast hasher. Its seed varies from run to run, so that a program cannot be written
//! to make its names or addresses collide. The order in which a table is walked varies too, and
//! must never decide a result.

#![expect(clippy::disallowed_types, reason = "these are the aliases to use")]

use foldhash::fast::RandomState;

/// A hash map. Make one with `HashMap::default()`.
pub type HashMap<K, V> = std::collections::HashMap<K, V, RandomState>;

/// A hash set. Make one with `HashSet::default()`.
pub type HashSet<T> = std::collections::HashSet<T, RandomState>;
