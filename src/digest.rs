//! One-way hashes that are safe to store and show, and random text.

use aws_lc_rs::digest::{Context, SHA256};

/// Returns the first 128 bits of the SHA-256 hash of `parts`, in hex.
///
/// Digests are stored in statuses and compared after an upgrade, so the way they are computed must never change.
pub fn digest<P: AsRef<[u8]>>(parts: impl IntoIterator<Item = P>) -> String {
    format!("{:032x}", short(parts))
}

/// Returns the same 128 bits as [`digest`], as a number.
pub fn short<P: AsRef<[u8]>>(parts: impl IntoIterator<Item = P>) -> u128 {
    let mut context = Context::new(&SHA256);
    for part in parts {
        let part = part.as_ref();
        // Each part is preceded by its length, so that `["ab", "c"]` and `["a", "bc"]` get different hashes.
        context.update(&(part.len() as u64).to_be_bytes());
        context.update(part);
    }
    u128::from_be_bytes(context.finish().as_ref().as_chunks().0[0])
}

/// The alphabet of a nonce: lower-case letters and digits, without the look-alikes `l`, `o`, `0` and `1`.
pub const NONCE_LETTERS: &[u8; 32] = b"abcdefghijkmnpqrstuvwxyz23456789";

/// Returns twelve random letters and digits from the system's random number generator.
pub fn nonce() -> String {
    let mut bytes = [0; 12];
    aws_lc_rs::rand::fill(&mut bytes).expect("the system has a random number generator");
    bytes.map(|byte| char::from(NONCE_LETTERS[usize::from(byte % 32)])).iter().collect()
}
