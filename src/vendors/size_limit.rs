//! Limits the number of keys in one listing and the memory that they take, for any vendor and any number of pages.

use super::{Error, Listed, Permission, Result};

const MOST_KEYS: usize = 100_000;
const MOST_BYTES: usize = 64 << 20;

/// Counts a listing's keys as they are read, so that an oversized listing fails before all of it is in memory.
#[derive(Default)]
pub struct SizeLimit {
    keys: usize,
    bytes: usize,
}

impl SizeLimit {
    /// Counts `key` and returns it, or fails if the listing is now too large.
    pub fn admit(&mut self, key: Listed) -> Result<Listed> {
        let permissions = key.permissions.iter().flatten().map(Permission::size);
        let texts = [&key.id, &key.name].into_iter().chain(&key.public).map(String::len);
        self.take(texts.chain(permissions).sum()).map(|()| key)
    }

    /// Counts one key whose strings and permissions take `bytes` bytes. Fails if the listing is now too large.
    pub fn take(&mut self, bytes: usize) -> Result<()> {
        self.keys += 1;
        self.bytes += size_of::<Listed>() + bytes;
        if self.keys > MOST_KEYS || self.bytes > MOST_BYTES {
            return Err(Error::Unknown(format!(
                "the vendor's list has more than {MOST_KEYS} keys, or they take more than {} MiB",
                MOST_BYTES >> 20
            )));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fitting(key: &Listed) -> usize {
        let mut size_limit = SizeLimit::default();
        std::iter::repeat_with(|| size_limit.admit(key.clone())).take_while(Result::is_ok).count()
    }

    #[test]
    fn small_keys_are_limited_by_number_and_large_ones_by_size() {
        assert_eq!(fitting(&Listed::default()), MOST_KEYS);
        assert_eq!(fitting(&Listed { name: "n".repeat(1 << 20), ..Listed::default() }), 63);
        let permissions = Some(vec![Permission::plain("a"); 1000]);
        assert!(fitting(&Listed { permissions, ..Listed::default() }) < 1000);
    }
}
