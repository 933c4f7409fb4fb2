//! The manual's links, and its lists of what the code has. tests/cluster/manual.rs tries its manifests.

use apikey_operator::testing::Reason;
use support::{
    manual::{pages, prose},
    path, read,
};

/// As GitHub makes them from the headings.
fn anchors(page: &str) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|c| c.is_alphanumeric() || "-_".contains(*c)).collect()
    };
    prose(page).lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    for page in pages() {
        let text = prose(&page);
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("https:")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path(&page) } else { path(&page).with_file_name(file) };
            assert!(target.exists(), "{page}: there is no {link}");
            let found = anchor.is_empty() || anchors(target.to_str().unwrap()).iter().any(|a| a == anchor);
            assert!(found, "{page}: there is no heading for {link}");
        }
    }
}

#[test]
fn the_readme_links_to_every_page() {
    for page in pages().iter().filter(|page| *page != "README.md") {
        assert!(read("README.md").contains(&format!("]({page})")), "the README lacks {page}");
    }
}

#[test]
fn the_source_files_that_architecture_names_exist() {
    let text = prose("docs/architecture.md");
    for file in text.split('`').skip(1).step_by(2).filter(|code| code.ends_with(".rs")) {
        assert!(path("src").join(file).exists(), "there is no src/{file}");
    }
}

#[test]
fn troubleshooting_lists_exactly_the_reasons_under_their_conditions() {
    let page = read("docs/troubleshooting.md");
    for (heading, condition) in
        [("Stalled", Some("Stalled")), ("Reconciling", Some("Reconciling")), ("Nothing is wrong", None)]
    {
        let section = page.split("\n## ").find(|section| section.starts_with(heading)).unwrap();
        let mut listed: Vec<_> =
            section.lines().filter_map(|line| Some(line.strip_prefix("| `")?.split_once('`')?.0)).collect();
        let mut reasons: Vec<_> =
            Reason::ALL.iter().filter(|r| r.condition() == condition).map(Reason::to_string).collect();
        listed.sort_unstable();
        reasons.sort_unstable();
        assert_eq!(listed, reasons);
    }
}

/// A reader applies one page's account over another's, so none may take away what Getting started has set up.
#[test]
fn every_warpstream_account_of_the_manual_keeps_the_example_keys_working() {
    use apikey_operator::testing::{ApiKeyAccount, KeyObject, Kind, judge};
    let examples = ["key", "credential"].map(|name| {
        let manifest =
            support::documents(&read(&format!("deploy/examples/warpstream-{name}.yaml"))).remove(0);
        let kind = Kind::named(support::text(&manifest, "/kind")).unwrap();
        KeyObject::parse(kind, serde_json::from_value(manifest).unwrap()).unwrap()
    });
    // These two pages start with the agent key alone.
    for page in
        pages().iter().filter(|page| !["README.md", "docs/getting-started.md"].contains(&page.as_str()))
    {
        let manifests: Vec<_> = support::manual::blocks(page, "yaml")
            .iter()
            .flat_map(|block| support::documents(block))
            .collect();
        for manifest in manifests
            .into_iter()
            .filter(|m| m["kind"] == "ApiKeyAccount" && m["metadata"]["name"] == "warpstream")
        {
            let spec = serde_json::from_value::<ApiKeyAccount>(manifest).unwrap().spec;
            assert_eq!(
                spec.warpstream.as_ref().unwrap().api_key_secret_ref.name,
                "warpstream-admin",
                "{page}"
            );
            examples.iter().for_each(|example| assert_eq!(judge(&spec, example, None).err(), None, "{page}"));
        }
    }
}
