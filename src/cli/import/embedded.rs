//! Finds keys inside longer entries, such as a `.env` file. No rotation replaces those.

use aho_corasick::AhoCorasick;

use crate::{
    cli::{Result, readings::readings},
    lifecycle::model::secret::KeySecret,
    vendors::Listed,
};

/// A shorter text could be there by chance.
const SHORTEST: usize = 8;

pub struct Search<'a> {
    /// Either half of a key, as far as it is known.
    halves: Vec<(&'a str, &'a Listed)>,
    matcher: AhoCorasick,
}

impl<'a> Search<'a> {
    pub fn new(halves: impl Iterator<Item = (&'a str, &'a Listed)>) -> Result<Self> {
        let halves: Vec<_> = halves.filter(|(half, _)| half.len() >= SHORTEST).collect();
        let matcher = AhoCorasick::new(halves.iter().map(|(half, _)| half));
        Ok(Self { matcher: matcher.map_err(|_| "the account has too many keys to look for")?, halves })
    }

    /// The entries that have a key and something else, or the key in another encoding.
    pub fn within<'s>(&self, secret: &'s KeySecret) -> Vec<(&'s str, &'a Listed)> {
        let mut found = Vec::new();
        for (entry, bytes) in secret.entries() {
            let (text, ..) = encoding_rs::UTF_8.decode(bytes);
            let whole = secret.text(entry);
            for reading in readings(&text) {
                let halves = self.matcher.find_iter(&reading).map(|hit| self.halves[hit.pattern()]);
                found.extend(
                    halves.filter(|(half, _)| whole.as_deref() != Some(half)).map(|(_, key)| (entry, key)),
                );
            }
        }
        found.sort_by_key(|(entry, key)| (*entry, &key.id));
        found.dedup_by_key(|(entry, key)| (*entry, &key.id));
        found
    }
}
