//! Text that quotes a vendor or a user, made fit for a terminal and a log.
//!
//! `escape_default` does the escaping. It is applied only to characters that could forge a line or steer a terminal,
//! so that quotes and names in other alphabets stay readable.

use std::borrow::Cow;

/// Starts a line, moves the cursor, or turns the direction of what follows.
fn is_steering(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text with each such character spelled out, as in `\n`.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_steering) {
        return text.into();
    }
    let mut spelled = String::with_capacity(text.len());
    for letter in text.chars() {
        match is_steering(letter) {
            true => spelled.extend(letter.escape_default()),
            false => spelled.push(letter),
        }
    }
    spelled.into()
}

/// The first items, joined, and how many more there are.
pub fn list<T: AsRef<str>>(items: &[T], most: usize) -> String {
    let shown: Vec<_> = items.iter().take(most).map(AsRef::as_ref).collect();
    match items.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_steers_a_terminal_is_spelled_out_and_the_rest_stays() {
        assert_eq!(printable("a\r\nb\u{1b}[2J\u{85}\u{202e}"), r"a\r\nb\u{1b}[2J\u{85}\u{202e}");
        assert_eq!(printable("clé \"x\" \\"), "clé \"x\" \\");
    }

    #[test]
    fn a_long_list_says_how_much_is_left_out() {
        assert_eq!([list(&["a", "b"], 2), list(&["a", "b", "c"], 2)], ["a, b", "a, b and 1 more"]);
    }
}
