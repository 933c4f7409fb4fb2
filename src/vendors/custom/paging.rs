//! Collects a described vendor's listing page by page. A short page is never taken for the last page, because a
//! server may return fewer keys per page than it was asked for.

use std::collections::BTreeMap;

use serde_json::Value;
use url::Url;

use super::{body, reply};
use crate::{
    api::custom::{CustomAccount, calls::ListCall},
    vendors::{
        Error, ListReply, Listed, Result,
        size_limit::SizeLimit,
        transport::{
            http::{MOST_PAGES, Reply},
            json::List,
        },
    },
};

/// Returns the field of the account's spec that says how the listing is paged, or `None` if it is not paged.
pub fn field(list: &ListCall) -> Option<&'static str> {
    let ways = [
        ("spec.custom.list.page", list.page.is_some()),
        ("spec.custom.list.offset", list.offset.is_some()),
        ("spec.custom.list.cursor", list.cursor.is_some()),
        ("spec.custom.list.nextUrl", list.next_url.is_some()),
    ];
    ways.into_iter().find(|way| way.1).map(|way| way.0)
}

/// Turns a refused list request into an error that blames the account. The request contains nothing from a key
/// object, so the cause must be the account's credential or its description.
fn of_listing(error: Error) -> Error {
    match error {
        Error::Refused { status: 403, message } => Error::Rejected(message),
        Error::Refused { status: 400 | 404 | 405 | 410 | 422, message } => {
            Error::Invalid(format!("{message}; check spec.custom.url and spec.custom.list.path"))
        }
        Error::Refused { status: 416, message } => Error::Invalid(format!(
            "{message}; if that is the answer to a page past the last, add 416 to spec.custom.list.endStatuses"
        )),
        other => other,
    }
}

fn too_large(why: impl std::fmt::Display) -> Error {
    Error::Invalid(format!("spec.custom.list.path: {why}; ask for larger pages or fewer keys in its query"))
}

/// A listing in progress. The caller requests [`Self::next`] and passes the reply to [`Self::add`], until no page is
/// left.
pub struct Pages<'a> {
    list: &'a ListCall,
    start: &'a Url,
    secrets: &'a [&'a str],
    /// The URL of the next page to request, or `None` once the listing is complete.
    pub next: Option<Url>,
    pages: usize,
    skipped: usize,
    /// The keys on the previous page, as indexes into `keys`.
    last_page: Vec<usize>,
    keys: Vec<Listed>,
    /// The index in `keys` of each id.
    indexes: BTreeMap<String, usize>,
    size_limit: SizeLimit,
    /// `Ok` once `list.reply.name` is known to point at a name. Until then, this holds the error for the latest key,
    /// or `None` if no key has been read.
    named: Option<std::result::Result<(), String>>,
}

impl<'a> Pages<'a> {
    pub fn new(custom: &'a CustomAccount, start: &'a Url, secrets: &'a [&'a str]) -> Self {
        // Some vendors omit an empty field, so other people's keys may all lack a name although `list.reply.name` is
        // right. The pointer is therefore trusted from the start if a create sends the name at the same path.
        let named = body::sends_at(&custom.create.body, &custom.list.reply.name, "name").then_some(Ok(()));
        let mut pages = Self {
            list: &custom.list,
            start,
            secrets,
            next: None,
            pages: 0,
            skipped: 0,
            last_page: Vec::new(),
            keys: Vec::new(),
            indexes: BTreeMap::new(),
            size_limit: SizeLimit::default(),
            named,
        };
        pages.next = Some(pages.counted().unwrap_or_else(|| start.clone()));
        pages
    }

    /// Adds the reply to the request for [`Self::next`], and sets `next` to the following page.
    pub fn add(&mut self, answer: Result<Reply>) -> Result<()> {
        let reply = match answer {
            Err(Error::Refused { status, .. })
                if self.pages > 0 && self.list.end_statuses.contains(&status) =>
            {
                self.next = None;
                return Ok(());
            }
            other => other.map_err(of_listing)?,
        };
        let known = self.keys.len();
        let (page, rest) = self.read(&reply)?;
        if !page.is_empty() && self.keys.len() == known {
            return Err(self.stuck(page == self.last_page));
        }
        self.pages += 1;
        self.skipped += page.len();
        self.next = if page.is_empty() { None } else { self.after(&rest)? };
        self.last_page = page;
        // The empty page that marks the end of the listing does not count towards the limit on pages.
        if self.pages > MOST_PAGES && !self.last_page.is_empty() {
            return Err(too_large(format!("the vendor's list of keys has more than {MOST_PAGES} pages")));
        }
        Ok(())
    }

    /// Stores the keys of one page. Returns their indexes in `keys`, and the reply without its list of keys.
    fn read(&mut self, reply: &Reply) -> Result<(Vec<usize>, Value)> {
        let list = self.list;
        let at = list.reply.items.as_deref().unwrap_or_default();
        let mut page = Vec::new();
        let mut names_on_page = BTreeMap::new();
        let take = &mut |item| self.keep(&item, &mut names_on_page).map(|index| page.push(index));
        let rest = reply.document(Some(List { at, take }));
        let rest =
            rest.and_then(|rest| rest.ok_or(Error::malformed("body"))).map_err(|error| match error {
                Error::Unknown(why) => Error::Unknown(format!(
                    "{why}; if that lasts, check spec.custom.url and spec.custom.list.path"
                )),
                other => other,
            })?;
        reply::has_items(&list.reply, &rest, self.secrets).map_err(Error::Invalid)?;
        Ok((page, rest))
    }

    /// Stores one key, and returns its index in `keys`. `names_on_page` has the names of this page's valid keys so far, by id.
    fn keep(&mut self, item: &Value, names_on_page: &mut BTreeMap<String, String>) -> Result<usize> {
        let at = &self.list.reply;
        let key = reply::listed(at, item, self.secrets).map_err(Error::Invalid)?;
        let key = self.size_limit.admit(key).map_err(too_large)?;
        if self.named != Some(Ok(())) {
            self.named = Some(reply::has_name(at, item, self.secrets));
        }
        // If `list.reply.id` points at a field that keys share, such as their owner's id, a revocation by that "id" would hit
        // someone else's key. Only keys of one page are compared, because a vendor may reuse an id between two pages.
        if !key.revoked
            && names_on_page.insert(key.id.clone(), key.name.clone()).is_some_and(|other| other != key.name)
        {
            let message = "spec.custom.list.reply.id finds the same value for two different keys; point it to the id by which a key is revoked";
            return Err(Error::Invalid(message.into()));
        }
        let index = *self.indexes.entry(key.id.clone()).or_insert(self.keys.len());
        match self.keys.get_mut(index) {
            None => self.keys.push(key),
            // A vendor may reuse an id and still list the revoked key that had it. The revoked entry must not
            // overwrite the valid key.
            Some(_) if key.revoked => {}
            Some(earlier) => *earlier = key,
        }
        Ok(index)
    }

    pub fn finish(self) -> Result<ListReply> {
        self.named.transpose().map_err(Error::Invalid)?;
        Ok(ListReply { keys: self.keys, workspace: None })
    }

    /// Returns the error for a page that has no new key. An exact repeat of the previous page means that the
    /// description is wrong. Otherwise, newly created keys may just have pushed known keys onto this page, and a
    /// retry can succeed.
    fn stuck(&self, repeated: bool) -> Error {
        let field = field(self.list).unwrap_or_default();
        let number = self.pages + 1;
        match repeated {
            true => Error::Invalid(format!(
                "{field}: page {number} repeats the one before it; check the parameter's name and the first \
                 page's number, or remove the field if the vendor does not page"
            )),
            false => Error::Unknown(format!(
                "page {number} of the vendor's list has only keys from earlier pages; if that lasts, check {field}"
            )),
        }
    }

    fn with(&self, parameter: &str, value: &str) -> Url {
        let mut url = self.start.clone();
        url.query_pairs_mut().append_pair(parameter, value);
        url
    }

    fn counted(&self) -> Option<Url> {
        let page =
            self.list.page.as_ref().map(|p| (&p.parameter, p.first.unwrap_or(1) as usize + self.pages));
        let (parameter, count) = page.or(self.list.offset.as_ref().map(|o| (&o.parameter, self.skipped)))?;
        Some(self.with(parameter, &count.to_string()))
    }

    fn after(&self, page: &Value) -> Result<Option<Url>> {
        if let Some(cursor) = &self.list.cursor {
            return Ok(self.link(page, &cursor.from)?.map(|value| self.with(&cursor.parameter, &value)));
        }
        let Some(pointer) = &self.list.next_url else { return Ok(self.counted()) };
        let Some(link) = self.link(page, pointer)? else { return Ok(None) };
        // The account's credential is sent with the request for the next page, so a link to another origin is not
        // followed.
        let ours = |url: &Url| {
            url.origin() == self.start.origin()
                && url.scheme() == self.start.scheme()
                && !url.authority().contains('@')
        };
        self.next.as_ref().unwrap_or(self.start).join(&link).ok().filter(ours).map(Some).ok_or_else(|| {
            Error::Invalid(
                "spec.custom.list.nextUrl: the next page is not at the origin of spec.custom.url, and is not \
                 followed; set spec.custom.url to the address that the vendor uses in its links, or use page, \
                 offset or cursor instead"
                    .into(),
            )
        })
    }

    /// Returns the cursor or URL of the next page, or `None` on the last page. An object, a list or `true` at the
    /// pointer is an error, because reading it as "no next page" would cut every listing off after its first page.
    fn link(&self, page: &Value, pointer: &str) -> Result<Option<String>> {
        match page.pointer(pointer) {
            Some(Value::Object(_) | Value::Array(_) | Value::Bool(true)) => {
                let field = field(self.list).unwrap_or_default();
                Err(Error::Invalid(super::pointer::miss(field, pointer, "string", page, self.secrets)))
            }
            _ => Ok(reply::text_at(page, pointer)),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::{super::samples, *};

    fn page(ids: &[usize], next: Value) -> Value {
        json!({"keys": ids.iter().map(|id| json!({"id": id, "label": "n"})).collect::<Vec<_>>(), "next": next})
    }

    /// The queries that were asked, and the number of keys. A page that is a number is refused with that status.
    fn walk(list: Value, mut serve: impl FnMut(usize) -> Value) -> Result<(Vec<String>, usize)> {
        let custom = samples::account(json!({"list": list}));
        let start = "https://example.com/keys?n=9";
        let start = start.parse().unwrap();
        let mut asked = Vec::new();
        let mut pages = Pages::new(&custom, &start, &[]);
        while let Some(url) = &pages.next {
            asked.push(url.query().unwrap_or_default().to_owned());
            let page = serve(asked.len() - 1);
            pages.add(match page.as_u64() {
                Some(status) => {
                    Err(Error::Refused { status: status as u16, message: format!("HTTP {status}") })
                }
                None => Ok(Reply(page.to_string().into())),
            })?;
        }
        Ok((asked, pages.finish()?.keys.len()))
    }

    #[test]
    fn each_way_goes_on_past_a_short_page() {
        let cases = [
            (
                json!({"page": {"parameter": "p[n]", "first": 0}}),
                ["n=9&p%5Bn%5D=0", "n=9&p%5Bn%5D=1", "n=9&p%5Bn%5D=2"],
            ),
            (json!({"page": {"parameter": "p"}}), ["n=9&p=1", "n=9&p=2", "n=9&p=3"]),
            (json!({"offset": {"parameter": "o"}}), ["n=9&o=0", "n=9&o=2", "n=9&o=3"]),
            (
                json!({"cursor": {"parameter": "c", "from": "/next"}}),
                ["n=9", "n=9&c=%3Fa%3D0%26b", "n=9&c=%3Fa%3D1%26b"],
            ),
            (json!({"nextUrl": "/next"}), ["n=9", "a=0&b", "a=1&b"]),
        ];
        for (list, asked) in cases {
            let serve = |index: usize| page([&[1, 2][..], &[3], &[]][index], json!(format!("?a={index}&b")));
            assert_eq!(walk(list, serve), Ok((asked.map(String::from).into(), 3)));
        }
    }

    #[test]
    fn a_missing_cursor_ends_the_listing() {
        for end in [json!(null), json!(""), json!(false)] {
            assert_eq!(walk(json!({"nextUrl": "/next"}), |_| page(&[1], end.clone())).unwrap().1, 1);
        }
    }

    #[test]
    fn an_end_status_ends_the_listing_on_any_page_but_the_first() {
        let walked = |ends: Value, pages: [Value; 2]| {
            walk(json!({"page": {"parameter": "p"}, "endStatuses": ends}), |index| pages[index].clone())
        };
        let first = || page(&[1, 2], json!(null));
        assert_eq!(walked(json!([404, 416]), [first(), json!(416)]).unwrap().1, 2);
        assert!(walked(json!([416]), [json!(416), first()]).is_err());
        assert!(walked(json!([416]), [first(), json!(404)]).is_err());
        let unforeseen = walked(json!([]), [first(), json!(416)]).unwrap_err();
        assert!(unforeseen.to_string().contains("add 416 to spec.custom.list.endStatuses"), "{unforeseen}");
    }

    #[test]
    fn the_limit_counts_the_pages_that_have_keys() {
        let pages = |count: usize| {
            let serve = |index| page(&Vec::from_iter((index < count).then_some(index)), json!(null));
            walk(json!({"page": {"parameter": "p"}}), serve).map(|(_, keys)| keys)
        };
        assert_eq!(pages(1000), Ok(1000));
        assert!(pages(1001).unwrap_err().to_string().contains("more than 1000 pages"));
    }

    #[test]
    fn a_listing_that_goes_nowhere_or_elsewhere_fails() {
        let paged = json!({"page": {"parameter": "p"}});
        let linked = json!({"nextUrl": "/next"});
        let invalid = |result: Result<_>, words: &str| {
            assert!(matches!(&result, Err(Error::Invalid(why)) if why.contains(words)), "{result:?}");
        };
        invalid(walk(paged.clone(), |_| page(&[1], json!(null))), "list.page: page 2 repeats");
        invalid(walk(paged.clone(), |index| page(&[index], json!(null))), "more than 1000 pages");
        let many = Vec::from_iter(0..100_001);
        invalid(walk(json!({}), |_| page(&many, json!(null))), "more than 100000 keys");
        invalid(walk(linked.clone(), |_| page(&[1], json!({"href": "x"}))), "the fields href");
        for link in
            ["https://example.org/", "//example.com:8/", "http://example.com/", "https://u@example.com/"]
        {
            invalid(walk(linked.clone(), |_| page(&[1], json!(link))), "is not followed");
        }
        let shifted = walk(paged, |index| page([&[1, 2][..], &[2]][index], json!(null)));
        assert!(matches!(shifted, Err(Error::Unknown(_))), "{shifted:?}");
    }

    #[test]
    fn a_name_that_no_key_has_is_a_mistake_unless_a_create_sends_it_there() {
        let named = |pointer: &str| walk(json!({"reply": {"name": pointer}}), |_| page(&[1], json!(null)));
        assert!(named("/label").is_ok() && named("/note").is_ok());
        let error = named("/name").unwrap_err().to_string();
        assert!(error.contains("list.reply.name") && error.ends_with("the fields id, label"), "{error}");
    }
}
