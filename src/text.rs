//! Makes text that quotes a vendor or a user safe to print to a terminal or a log.
//!
//! `escape_default` does the escaping. It is applied only to characters that could forge a line or steer a terminal,
//! so that quotes and names in other alphabets stay readable.

use std::borrow::Cow;

/// Whether the character can start a new line, move the cursor, or reverse the direction of the text after it.
fn is_steering(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Returns the text with each character that could steer a terminal replaced by its escape sequence, such as `\n`.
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

/// Joins up to `most` items with commas and counts the rest, as in "a, b and 1 more".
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
