//! Builds the URL of a call to a described vendor from the account's `url` and the call's path. The only variable
//! that a path may use is a key's id.

use percent_encoding::utf8_percent_encode;
use url::Url;

use crate::template::{self, RESERVED};

/// Returns `base` followed by `path`, with the escaped `id` in place of `{{ id }}`. If `id` is `None`, the path may
/// have no expression. `field` names the path's field in the account's spec, for use in errors.
pub fn address(field: &str, base: &Url, path: &str, id: Option<&str>) -> Result<Url, String> {
    let mut filled = String::new();
    for piece in path.split_inclusive("}}") {
        let (fixed, expression) = piece.split_at(piece.find("{{").unwrap_or(piece.len()));
        filled += fixed;
        match id {
            _ if expression.is_empty() => {}
            Some(id) if template::sole_variable(expression) == Some("id") => {
                filled.extend(utf8_percent_encode(id, RESERVED));
            }
            Some(_) => {
                return Err(format!("{field} may use no expression but {{{{ id }}}}; write the rest out"));
            }
            None => return Err(format!("{field} may use no expression; write it out")),
        }
    }
    let plain = |c: char| !c.is_whitespace() && !c.is_control() && !"{}#\\".contains(c);
    let climbs = |segment: &str| matches!(&*segment.to_lowercase().replace("%2e", "."), "." | "..");
    let segments = filled.split('?').next().unwrap_or_default();
    let fit = filled.starts_with('/') && filled.chars().all(plain) && !segments.split('/').any(climbs);
    let url = Url::parse(&format!("{}{filled}", base.as_str().trim_end_matches('/')));
    url.ok().filter(|_| fit).ok_or_else(|| {
        format!("{field} is not a path; start it with /, and use no space, brace, #, \\, . or .. segment")
    })
}

#[cfg(test)]
mod tests {
    use percent_encoding::percent_decode_str;

    use super::{super::samples, *};
    use crate::vendors::data;

    fn at(path: &str, id: Option<&str>) -> Result<String, String> {
        address("path", &"https://example.com/v1/".parse().unwrap(), path, id).map(Into::into)
    }

    #[test]
    fn a_path_is_sent_as_it_is_written() {
        for path in ["/keys/", "/projects/a%2Fb/tokens?state=active&q=a=b,c", "//other.example.com/x"] {
            assert_eq!(at(path, None), Ok(format!("https://example.com/v1{path}")));
        }
        assert_eq!(
            at("/k/{{id}}/?id={{ id }}", Some("a/b")).unwrap(),
            "https://example.com/v1/k/a%2Fb/?id=a%2Fb"
        );
    }

    #[test]
    fn anything_else_is_refused() {
        for path in
            ["keys", "@other.example.com/", "/a b", "/a#b", "/{project}", "/../a", "/%2E%2e/a", "/{{ id"]
        {
            assert!(at(path, Some("1")).is_err(), "{path}");
        }
        assert!(at("/{{ name }}", Some("1")).unwrap_err().contains("no expression but {{ id }}"));
        assert!(at("/{{ id }}", None).unwrap_err().contains("no expression"));
    }

    #[test]
    fn any_id_stays_one_segment() {
        let fit = samples::count(3000, samples::text(), |text| {
            let Some(id) = data::id(&text.into()) else { return Ok(false) };
            let url = at("/keys/{{ id }}/end", Some(&id)).unwrap();
            let segment =
                url.strip_prefix("https://example.com/v1/keys/").unwrap().strip_suffix("/end").unwrap();
            assert!(!segment.contains(['/', '?', '#']), "{url}");
            assert_eq!(percent_decode_str(segment).decode_utf8().unwrap(), id);
            Ok(true)
        });
        assert!(fit > 1000, "{fit}");
    }
}
