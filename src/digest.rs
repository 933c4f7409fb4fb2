//! One-way hashes that are safe to store and show, and random text.

use aws_lc_rs::digest::{Context, SHA256};

/// 128 bits of SHA-256 over `parts`, in hex. Stored in status, so it must never change.
pub fn digest<P: AsRef<[u8]>>(parts: impl IntoIterator<Item = P>) -> String {
    format!("{:032x}", short(parts))
}

/// The same bits as a number.
pub fn short<P: AsRef<[u8]>>(parts: impl IntoIterator<Item = P>) -> u128 {
    let mut context = Context::new(&SHA256);
    for part in parts {
        let part = part.as_ref();
        context.update(&(part.len() as u64).to_be_bytes());
        context.update(part);
    }
    u128::from_be_bytes(context.finish().as_ref().as_chunks().0[0])
}

/// Lower-case letters and digits, less those that look alike.
pub const NONCE_LETTERS: &[u8; 32] = b"abcdefghijkmnpqrstuvwxyz23456789";

/// Twelve letters and digits from the system's generator.
pub fn nonce() -> String {
    let mut bytes = [0; 12];
    aws_lc_rs::rand::fill(&mut bytes).expect("the system has a random number generator");
    bytes.map(|byte| char::from(NONCE_LETTERS[usize::from(byte % 32)])).iter().collect()
}
