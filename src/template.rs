//! Renders the templates of Secrets and of request bodies. A template may have Jinja expressions but no statements such
//! as loops, so its length bounds the work of rendering it.
//!
//! minijinja does the rendering. This module adds the limits, since any tenant can write a template, and error
//! messages that cannot quote a key's value.

use base64::prelude::{BASE64_STANDARD, Engine};
use minijinja::{
    Environment, Error, ErrorKind, UndefinedBehavior, Value,
    machinery::{Token, tokenize},
    syntax::SyntaxConfig,
};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

/// The size limit, in bytes, of a rendered template and of the input to each filter.
const LARGEST: usize = 32 << 10;
const MOST_TOKENS: usize = 512;
/// minijinja's budget for one rendering. The budget lets every token read and write a string of the largest size. One
/// unit of fuel pays for 64 bytes.
const FUEL: u64 = (MOST_TOKENS * 2 * LARGEST / 64) as u64;
/// The characters that are percent-encoded in a URL: all but letters, digits and `-_.~`.
pub const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

type Filter = fn(&str) -> String;
const FILTERS: [(&str, Filter); 6] = [
    ("b64encode", |text| BASE64_STANDARD.encode(text)),
    ("tojson", |text| serde_json::Value::from(text).to_string()),
    ("urlencode", |text| utf8_percent_encode(text, RESERVED).to_string()),
    ("upper", str::to_uppercase),
    ("lower", str::to_lowercase),
    ("trim", |text| text.trim().into()),
];

/// Renders the template with the given variables. An error never quotes a variable's value, which can be a key, or the
/// template, which may hold other secrets.
pub fn render(source: &str, variables: &[(&str, &str)]) -> Result<String, String> {
    let source = source.trim_start_matches('\u{feff}');
    let example = variables.first().map_or("key", |first| first.0);
    let explain = |error: Error| {
        let names = |names: Vec<&str>| names.join(", ");
        let what = match error.kind() {
            ErrorKind::UndefinedError => {
                format!("unknown variable; use {}", names(variables.iter().map(|v| v.0).collect()))
            }
            ErrorKind::UnknownFilter => format!("unknown filter; use {}", names(FILTERS.map(|f| f.0).into())),
            ErrorKind::WriteFailure | ErrorKind::OutOfFuel => too_large(),
            kind => format!("{kind}; write expressions as in {{{{ {example} | b64encode }}}}"),
        };
        format!("line {}: {what}", error.line().unwrap_or(1))
    };
    let syntax = SyntaxConfig::builder().keep_trailing_newline(true).build().map_err(explain)?;
    for (count, token) in tokenize(source, false, syntax.clone()).enumerate() {
        let (token, span) = token.map_err(explain)?;
        if count == MOST_TOKENS {
            return Err(format!("the template has more than {MOST_TOKENS} tokens; shorten it"));
        }
        if !allowed(&token) {
            let line = span.start_line;
            return Err(format!(
                "line {line}: only variables, strings, ~ and filters are allowed, as in {{{{ {example} }}}}"
            ));
        }
    }

    let mut environment = Environment::empty();
    environment.set_syntax(syntax);
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_fuel(Some(FUEL));
    for (name, filter) in FILTERS {
        environment.add_filter(name, move |value: Value| match value.as_str() {
            None if value.is_undefined() => Err(Error::from(ErrorKind::UndefinedError)),
            None => Err(ErrorKind::InvalidOperation.into()),
            Some(text) if text.len() > LARGEST => Err(ErrorKind::WriteFailure.into()),
            Some(text) => Ok(filter(text)),
        });
    }
    for (name, value) in variables {
        environment.add_global(*name, *value);
    }
    match environment.render_str(source, ()).map_err(explain)? {
        text if text.len() > LARGEST => Err(too_large()),
        text => Ok(text),
    }
}

/// Returns the names of the variables that the template's expressions use. Names of filters are left out.
pub fn variables(source: &str) -> Vec<&str> {
    let tokens = tokens(source);
    let words = tokens.windows(2).filter_map(|pair| match pair {
        [Token::Pipe, _] => None,
        [_, Token::Ident(word)] => Some(*word),
        _ => None,
    });
    words.collect()
}

/// Returns the variable's name if the whole template is one variable, such as `{{ key }}`.
pub fn sole_variable(source: &str) -> Option<&str> {
    match tokens(source)[..] {
        [Token::VariableStart, Token::Ident(word), Token::VariableEnd] => Some(word),
        _ => None,
    }
}

/// Splits the template into tokens, up to `MOST_TOKENS`. Returns an empty list if the template cannot be tokenized.
fn tokens(source: &str) -> Vec<Token<'_>> {
    let Ok(syntax) = SyntaxConfig::builder().keep_trailing_newline(true).build() else { return Vec::new() };
    let tokens = tokenize(source, false, syntax).take(MOST_TOKENS).map(|token| Some(token.ok()?.0));
    tokens.collect::<Option<_>>().unwrap_or_default()
}

fn too_large() -> String {
    format!("the output is more than {} KiB; shorten the template", LARGEST >> 10)
}

fn allowed(token: &Token) -> bool {
    use Token::*;
    matches!(
        token,
        TemplateData(_)
            | VariableStart
            | VariableEnd
            | Ident(_)
            | Str(_)
            | String(_)
            | Tilde
            | Pipe
            | ParenOpen
            | ParenClose
    )
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, sample::select};
    use support::samples;

    use super::*;

    fn rendered(source: &str) -> Result<String, String> {
        render(source, &[("key", "a\"b&{{ c }}")])
    }

    #[test]
    fn text_stays_as_it_was_saved_and_the_key_stays_text() {
        assert_eq!(rendered("\u{feff}K={{ key }}\r\n").unwrap(), "K=a\"b&{{ c }}\r\n");
        assert_eq!(rendered("").unwrap(), "");
        assert_eq!(rendered("{{ key | tojson }}").unwrap(), r#""a\"b&{{ c }}""#);
        assert_eq!(rendered("{{ key | urlencode }}").unwrap(), "a%22b%26%7B%7B%20c%20%7D%7D");
        assert_eq!(rendered("{% raw %}{{ .a }}{% endraw %}").unwrap(), "{{ .a }}");
        assert_eq!(rendered("{{ ('u:' ~ 'p') | b64encode }}").unwrap(), "dTpw");
    }

    #[test]
    fn any_template_is_rendered_within_the_limit_or_refused_without_a_secret() {
        let words = vec![
            "key",
            "key",
            "'hunter2'",
            "hunter2",
            "| upper",
            "| tojson",
            "| key",
            "~ key",
            "(",
            ")",
            "key()",
        ];
        let expression = vec(select(words), 1..4).prop_map(|words| format!("{{{{ {} }}}}", words.join(" ")));
        let part = prop_oneof![1 => samples::text(), 1 => Just("hunter2".to_owned()), 2 => expression];
        let with_key = samples::count(5000, vec(part, 3), |parts| {
            let source = parts.concat();
            assert!(variables(&source).iter().all(|word| source.contains(word)));
            Ok(match render(&source, &[("key", "aks_value")]) {
                Ok(text) => text.contains("aks_value") && text.len() <= LARGEST,
                Err(error) => {
                    let error = error.to_lowercase();
                    assert!(!error.contains("aks_") && !error.contains("hunter2"), "{error}");
                    false
                }
            })
        });
        assert!(with_key > 50);
    }

    #[test]
    fn the_limits_are_exact() {
        let key = "k".repeat(LARGEST / 8);
        let render = |source: &str| render(source, &[("key", &key)]).map(|text| text.len());
        let full = format!("{{{{ (key{}){} }}}}", " ~ key".repeat(7), " | upper".repeat(246));
        assert_eq!(render(&full), Ok(LARGEST));
        assert_eq!(render(&format!("{full}.")), Err(too_large()));
        let longest = format!("{}.{{{{ '' }}}}.", "{{ '' }}".repeat(169));
        assert_eq!(render(&longest), Ok(2));
        assert!(render(&format!(".{longest}")).unwrap_err().contains("512 tokens"));
    }

    #[test]
    fn unbounded_work_and_mistakes_are_refused_without_quoting_the_key() {
        let doubling = format!("{{{{ key {} }}}}", "| tojson ".repeat(100));
        let nested = format!("{{{{ {}key{} }}}}", "(".repeat(250), ")".repeat(250));
        let cases = [
            ("{% for a in key %}x{% endfor %}", "only variables"),
            ("{% include '/etc/passwd' %}", "only variables"),
            ("{{ key * 999999999 }}", "only variables"),
            ("{{ .key }}", "only variables"),
            ("\n{{ kye }}", "line 2: unknown variable; use key"),
            ("{{ kye | upper }}", "unknown variable"),
            ("{{ key | nope }}", "unknown filter"),
            ("{{ key", "syntax error"),
            (&doubling, "32 KiB"),
            (&nested, "syntax error"),
        ];
        for (source, expected) in cases {
            let error = rendered(source).unwrap_err();
            assert!(error.contains(expected) && !error.contains("b&"), "{source}: {error}");
        }
    }
}
