//! The keys of a listing, with all their strings in one buffer and each distinct set of permissions once.
//!
//! Every account's listing stays in memory, and most of its keys may belong to others. As a `Listed`, a WarpStream key
//! takes about 530 bytes in six allocations; here it takes about 250. The manual promises room for 400,000 keys, which
//! is 96 MiB here. In a `Vec<Listed>` it would be 200 MiB, and the next listing could not be read within the chart's
//! limit of 256 MiB. The price is that a key is copied out whenever it is asked for.

use std::{collections::BTreeMap, ops::Range};

use jiff::Timestamp;
use secrecy::{ExposeSecret, SecretString};

use crate::vendors::{KeyValue, Listed, Permission};

/// A place in [`PackedKeys::texts`].
type Span = Range<u32>;

#[derive(Debug)]
pub struct Entry {
    id: Span,
    name: Span,
    created: Option<Timestamp>,
    expires: Option<Timestamp>,
    /// A place in [`PackedKeys::permissions`].
    permissions: Option<u32>,
    /// Empty if the key has no value.
    secret: Span,
    public_of_value: Option<Span>,
    public: Option<Span>,
}

#[derive(Debug)]
pub struct PackedKeys {
    texts: SecretString,
    /// Each set once, since many keys have the same.
    permissions: Vec<Vec<Permission>>,
    /// Sorted by id.
    entries: Vec<Entry>,
    by_name: Vec<u32>,
}

fn narrow(number: usize) -> u32 {
    number.try_into().expect("a listing is far smaller than 4 GiB")
}

fn texts_of(key: &Listed) -> [Option<&str>; 5] {
    let value = key.value.as_ref();
    let public_of_value = value.and_then(|value| value.public.as_deref());
    [Some(&key.id), Some(&key.name), value.map(KeyValue::expose), public_of_value, key.public.as_deref()]
}

impl PackedKeys {
    pub fn new(mut keys: Vec<Listed>) -> Self {
        keys.sort_unstable_by(|a, b| a.id.cmp(&b.id));
        let mut by_name: Vec<_> = (0..narrow(keys.len())).collect();
        by_name.sort_unstable_by_key(|index| &keys[*index as usize].name);

        // At its final size, so that no copy of the secrets is left behind as it grows.
        let mut texts = String::with_capacity(keys.iter().flat_map(texts_of).flatten().map(str::len).sum());
        let mut sets = BTreeMap::new();
        let mut entries = Vec::with_capacity(keys.len());
        for key in keys {
            let [id, name, secret, public_of_value, public] = texts_of(&key).map(|text| {
                let start = narrow(texts.len());
                texts.push_str(text?);
                Some(start..narrow(texts.len()))
            });
            let next = narrow(sets.len());
            entries.push(Entry {
                id: id.unwrap_or_default(),
                name: name.unwrap_or_default(),
                created: key.created,
                expires: key.expires,
                permissions: key.permissions.map(|set| *sets.entry(set).or_insert(next)),
                secret: secret.unwrap_or_default(),
                public_of_value,
                public,
            });
        }
        let mut permissions = vec![Vec::new(); sets.len()];
        sets.into_iter().for_each(|(set, position)| permissions[position as usize] = set);
        Self { texts: texts.into(), permissions, entries, by_name }
    }

    fn text(&self, span: &Span) -> &str {
        &self.texts.expose_secret()[span.start as usize..span.end as usize]
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn id(&self, entry: &Entry) -> &str {
        self.text(&entry.id)
    }

    /// The place in [`Self::entries`] of the key with this id.
    pub fn with_id(&self, id: &str) -> Option<usize> {
        self.entries.binary_search_by(|entry| self.id(entry).cmp(id)).ok()
    }

    /// The places of the keys with this name.
    pub fn with_name(&self, name: &str) -> impl Iterator<Item = usize> + use<'_> {
        let name_at = |index: &u32| self.text(&self.entries[*index as usize].name);
        let first = self.by_name.partition_point(|index| name_at(index) < name);
        let end = self.by_name.partition_point(|index| name_at(index) <= name);
        self.by_name[first..end].iter().map(|index| *index as usize)
    }

    pub fn unpack(&self, entry: &Entry) -> Listed {
        let owned = |span: &Option<Span>| span.as_ref().map(|span| self.text(span).into());
        Listed {
            id: self.id(entry).into(),
            name: self.text(&entry.name).into(),
            created: entry.created,
            expires: entry.expires,
            permissions: entry.permissions.map(|position| self.permissions[position as usize].clone()),
            value: KeyValue::new(self.text(&entry.secret), owned(&entry.public_of_value)),
            public: owned(&entry.public),
            revoked: false,
        }
    }

    /// About the bytes that it takes.
    pub fn size(&self) -> usize {
        let permissions = self.permissions.iter().flatten().map(Permission::size).sum::<usize>();
        let per_key = size_of::<Entry>() + size_of::<u32>();
        self.texts.expose_secret().len() + self.entries.len() * per_key + permissions
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, option, prelude::*};
    use support::samples;

    use super::*;

    fn keys() -> impl Strategy<Value = Listed> {
        let text = || "[aé ]{0,2}";
        let time = || option::of((0..9_i64).prop_map(|second| Timestamp::from_second(second).unwrap()));
        let permissions = option::of(vec(text().prop_map(Permission::plain), 0..3));
        let value = (text(), option::of(text())).prop_map(|(secret, public)| KeyValue::new(&secret, public));
        (text(), time(), time(), permissions, value, option::of(text())).prop_map(
            |(name, created, expires, permissions, value, public)| Listed {
                name,
                created,
                expires,
                permissions,
                value,
                public,
                ..Listed::default()
            },
        )
    }

    /// The printed form hides the secret.
    fn whole(key: &Listed) -> String {
        format!("{key:?} {:?}", key.value.as_ref().map(KeyValue::expose))
    }

    #[test]
    fn every_key_is_found_as_it_was_given_by_its_id_and_by_its_name() {
        samples::check(500, vec(keys(), 0..12), |mut keys| {
            keys.iter_mut().rev().enumerate().for_each(|(number, key)| key.id = number.to_string());
            let packed = PackedKeys::new(keys.clone());
            let at = |position: usize| whole(&packed.unpack(&packed.entries()[position]));
            for key in &keys {
                assert_eq!(packed.with_id(&key.id).map(at), Some(whole(key)));
                let namesakes = keys.iter().filter(|other| other.name == key.name).map(whole);
                let sorted = std::collections::BTreeSet::from_iter;
                assert_eq!(
                    sorted(Vec::from_iter(packed.with_name(&key.name).map(at))),
                    sorted(namesakes.collect())
                );
            }
            assert_eq!((packed.with_id("x"), packed.with_name("x").next()), (None, None));
            Ok(())
        });
    }
}
