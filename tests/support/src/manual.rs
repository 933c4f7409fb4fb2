//! The pages of the manual.

use crate::{path, read};

pub fn pages() -> Vec<String> {
    let docs = std::fs::read_dir(path("docs")).unwrap();
    let docs = docs.map(|page| format!("docs/{}", page.unwrap().file_name().display()));
    docs.chain(["README.md", "SECURITY.md", "CHANGELOG.md"].map(String::from)).collect()
}

/// A page's fenced blocks in one language.
pub fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = read(page);
    let fenced = text.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).map(String::from).collect()
}

/// A page without its fenced blocks.
pub fn prose(page: &str) -> String {
    read(page).split("```").step_by(2).collect()
}
