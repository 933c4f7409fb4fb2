//! Stores the keys of a listing compactly: all their strings in one buffer, and each distinct set of permissions once.
//!
//! Every account's listing stays in memory, and most of its keys may not be the operator's. As a `Listed`, a WarpStream
//! key takes about 530 bytes in six allocations; here it takes about 250. The manual promises that 400,000 keys fit,
//! and they take 96 MiB here. In a `Vec<Listed>` they would take 200 MiB, and the next listing could not be read within
//! the chart's memory limit of 256 MiB. The price is that every lookup copies its key out of the buffer.

use std::{collections::BTreeMap, ops::Range};

use jiff::Timestamp;
use secrecy::{ExposeSecret, SecretString};

use crate::vendors::{KeyValue, Listed, Permission};

/// A range of bytes in [`PackedKeys::texts`].
type Span = Range<u32>;

#[derive(Debug)]
pub struct Entry {
    id: Span,
    name: Span,
    created: Option<Timestamp>,
    expires: Option<Timestamp>,
    /// An index into [`PackedKeys::permissions`].
    permissions: Option<u32>,
    /// The key's secret value. The range is empty if the listing does not show the value.
    secret: Span,
    public_of_value: Option<Span>,
    public: Option<Span>,
}

#[derive(Debug)]
pub struct PackedKeys {
    texts: SecretString,
    /// Each distinct set of permissions, stored once because many keys have the same set.
    permissions: Vec<Vec<Permission>>,
    /// One entry for each key, sorted by the key's id.
    entries: Vec<Entry>,
    /// The indexes into `entries`, sorted by the key's name.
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

        // The buffer is allocated at its final size. A buffer that grew would leave copies of the secret values in
        // freed memory.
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

    pub fn name(&self, entry: &Entry) -> &str {
        self.text(&entry.name)
    }

    /// Returns the index in [`Self::entries`] of the key with this id.
    pub fn with_id(&self, id: &str) -> Option<usize> {
        self.entries.binary_search_by(|entry| self.id(entry).cmp(id)).ok()
    }

    /// Returns the indexes in [`Self::entries`] of the keys with this name.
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

    /// Returns roughly how many bytes of memory the keys take.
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

    /// Prints a key with its secret value, which the `Debug` output alone hides.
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
