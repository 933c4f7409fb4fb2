//! Finds keys inside longer entries of a Secret, such as a `.env` file. A rotation does not update such a copy, so the
//! copy stops working when the old key is revoked.

use aho_corasick::AhoCorasick;

use crate::{
    cli::{Result, readings::readings},
    lifecycle::model::secret::KeySecret,
    vendors::Listed,
};

/// The length of the shortest value that is searched for. A shorter value could appear in an entry by chance.
const SHORTEST: usize = 8;

pub struct Search<'a> {
    /// The known secret values and public halves of the keys, each with its key, in the order of `matcher`'s patterns.
    halves: Vec<(&'a str, &'a Listed)>,
    matcher: AhoCorasick,
}

impl<'a> Search<'a> {
    pub fn new(halves: impl Iterator<Item = (&'a str, &'a Listed)>) -> Result<Self> {
        let halves: Vec<_> = halves.filter(|(half, _)| half.len() >= SHORTEST).collect();
        let matcher = AhoCorasick::new(halves.iter().map(|(half, _)| half));
        Ok(Self { matcher: matcher.map_err(|_| "the account has too many keys to look for")?, halves })
    }

    /// Returns the entries of the Secret that contain a key among other text or in an encoded form, each with that key.
    /// An entry that is exactly the key is left out.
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
