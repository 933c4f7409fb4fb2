//! A Secret as the engine keeps it between passes: its JSON, with one byte for each phrase that all of the operator's
//! Secrets have. That takes a fraction of the room of the parsed form, and unlike compression it costs next to no time.

use std::sync::LazyLock;

use aho_corasick::{AhoCorasick, MatchKind};
use k8s_openapi::api::core::v1::Secret;

/// Each is replaced by its index, which is a control character, and compact JSON has none. A phrase that no longer
/// occurs costs room and nothing else.
const PHRASES: [&str; 21] = [
    r#"{"apiVersion":"v1","kind":"Secret","data":{""#,
    r#""},"metadata":{"annotations":{""#,
    r#"apikey-operator.dev/record":""#,
    r#" {\"format\":1,\"current\":{\"id\":\""#,
    r#"\",\"name\":\""#,
    r#"\",\"createdAt\":\""#,
    r#"\",\"state\":\"Live\",\"fingerprint\":\""#,
    r#"\",\"digest\":\""#,
    r#"\",\"attempt\":\""#,
    r#"\",\"madeFor\":{\"namespace\":\""#,
    r#"\"},\"cause\":\""#,
    r#"\"},\"entries\":[\""#,
    r#""},"creationTimestamp":""#,
    r#"","labels":{""#,
    r#"apikey-operator.dev/managed":"true""#,
    r#","name":""#,
    r#"","namespace":""#,
    r#"","ownerReferences":[{"apiVersion":"apikey-operator.dev/v1alpha1","controller":true,"kind":""#,
    r#"","uid":""#,
    r#""}],"resourceVersion":""#,
    r#""},"type":"Opaque"}"#,
];
const _: () = assert!(PHRASES.len() <= b' ' as usize);

static SEARCH: LazyLock<AhoCorasick> = LazyLock::new(|| {
    let search = AhoCorasick::builder().match_kind(MatchKind::LeftmostLongest).build(PHRASES);
    search.expect("the phrases are few and short")
});

#[derive(Clone)]
pub struct PackedSecret(Box<[u8]>);

impl PackedSecret {
    /// `None` if its JSON is longer than `most_bytes`.
    pub fn new(secret: &Secret, most_bytes: usize) -> Option<Self> {
        let json = serde_json::to_vec(secret).ok().filter(|json| json.len() <= most_bytes)?;
        let mut packed = Vec::with_capacity(json.len());
        SEARCH.replace_all_with_bytes(&json, &mut packed, |phrase, _, packed| {
            packed.push(phrase.pattern().as_usize() as u8);
            true
        });
        Some(Self(packed[..].into()))
    }

    pub fn unpack(&self) -> Option<Secret> {
        let mut json = Vec::with_capacity(self.size() * 2);
        for byte in &self.0 {
            match PHRASES.get(usize::from(*byte)) {
                Some(phrase) => json.extend(phrase.as_bytes()),
                None => json.push(*byte),
            }
        }
        serde_json::from_slice(&json).ok()
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, sample::select};
    use serde_json::json;
    use support::samples;

    use super::*;

    fn annotated(text: &str) -> Secret {
        let secret = json!({"metadata": {"name": text, "annotations": {text: text}}, "data": {text: "AAEC"}});
        serde_json::from_value(secret).unwrap()
    }

    #[test]
    fn a_secret_comes_back_whole_even_if_its_texts_have_phrases_and_control_characters() {
        let unescaped = select(&PHRASES[..]).prop_map(|phrase| phrase.replace('\\', ""));
        let pieces =
            prop_oneof![select(&PHRASES[..]).prop_map(String::from), unescaped, "[\0- \"\\\\é]{0,4}"];
        samples::check(500, vec(pieces, 0..6), |pieces| {
            let secret = annotated(&pieces.concat());
            assert_eq!(PackedSecret::new(&secret, usize::MAX).unwrap().unpack(), Some(secret));
            Ok(())
        });
    }

    #[test]
    fn the_limit_is_on_the_json() {
        let secret = annotated("a");
        let length = serde_json::to_vec(&secret).unwrap().len();
        assert!(PackedSecret::new(&secret, length).is_some_and(|packed| packed.size() < length));
        assert!(PackedSecret::new(&secret, length - 1).is_none());
    }
}
