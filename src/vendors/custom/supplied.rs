//! The values that the operator generates for a create at a described vendor: a random secret, if the vendor lets the
//! caller choose the secret, and the time at which the key expires.

use jiff::{SignedDuration, Timestamp, tz::TimeZone};
use secrecy::{ExposeSecret, SecretString};

use super::{body, parameters::Values};
use crate::{
    api::{
        custom::CustomAccount,
        time::{Duration, whole_seconds},
    },
    template,
    vendors::{Error, transport::redact},
};

pub const KEY: &str = "key";
const EXPIRES: &str = "expires";
const EXPIRES_DATE: &str = "expiresDate";
const EXPIRES_UNIX: &str = "expiresUnix";
const EXPIRY_VARIABLES: [&str; 3] = [EXPIRES, EXPIRES_DATE, EXPIRES_UNIX];

const ALPHABET: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
/// The number of random letters and digits that gives at least 256 bits of entropy.
const SECRET_LENGTH: usize = 43;
/// The shortest `create.lifetime`, before the settle time is added. A key must stay valid until it has been written
/// to the Secret, and then until its replacement has been.
const SHORTEST_LIFE: SignedDuration = SignedDuration::from_mins(1);
/// How much of its lifetime a key can lose when the expiry is sent as a date. Dropping the time of day loses up to
/// one day, and in the vendor's time zone that date can begin up to one more day earlier.
const LOST_TO_A_DATE: SignedDuration = SignedDuration::from_hours(48);

/// The values that the operator has generated for one create.
pub struct Supplied {
    /// The template variables for the body of the create.
    pub variables: Values,
    /// When the key will expire, according to the expiry that is sent to the vendor.
    pub expires: Option<Timestamp>,
    secret: Option<SecretString>,
}

impl Supplied {
    pub fn new(custom: &CustomAccount, now: Timestamp) -> Self {
        let secret = makes_secret(custom).then(random_secret);
        let mut variables =
            Values::from_iter(secret.iter().map(|secret| (KEY.into(), secret.as_str().into())));
        let expires = custom.create.lifetime.map(|lifetime| {
            let time = whole_seconds(now + lifetime.0);
            let date = TimeZone::UTC.to_datetime(time).date();
            variables.insert(EXPIRES.into(), time.to_string().into());
            variables.insert(EXPIRES_DATE.into(), date.to_string().into());
            variables.insert(EXPIRES_UNIX.into(), time.as_second().into());
            let midnight = TimeZone::UTC.to_timestamp(date.into()).ok();
            midnight.filter(|_| sends(custom, EXPIRES_DATE)).unwrap_or(time)
        });
        Self { variables, expires, secret: secret.map(Into::into) }
    }

    pub fn secret(&self) -> Option<&str> {
        self.secret.as_ref().map(ExposeSecret::expose_secret)
    }

    /// Redacts the generated secret from an error, including fragments of it, because a vendor that refuses a
    /// password may quote only some of its characters.
    pub fn hide_in(&self, error: Error) -> Error {
        match self.secret() {
            Some(secret) => error.reworded(|text| redact::hide(text, [secret.as_bytes()].into_iter())),
            None => error,
        }
    }
}

/// Returns whether the body of a create uses this built-in variable. A declared parameter of the same name takes
/// precedence, because an account may have declared it before a release added the variable.
fn sends(custom: &CustomAccount, variable: &str) -> bool {
    !custom.parameters.contains_key(variable) && body::variables(&custom.create.body).contains(variable)
}

pub fn makes_secret(custom: &CustomAccount) -> bool {
    sends(custom, KEY)
}

fn random_secret() -> String {
    let random_byte = || {
        let mut byte = [0];
        aws_lc_rs::rand::fill(&mut byte).expect("the system has a random number generator");
        byte[0]
    };
    // A number beyond the end of the alphabet is discarded and drawn again, so that all characters are equally
    // likely.
    let letters = std::iter::repeat_with(random_byte).filter_map(|byte| ALPHABET.get(usize::from(byte % 64)));
    letters.take(SECRET_LENGTH).copied().map(char::from).collect()
}

/// Checks how a description uses `{{ key }}`, the expiry variables and `create.lifetime`. An error names the wrong
/// field and the fix.
pub fn check(custom: &CustomAccount, settle_time: SignedDuration) -> Result<(), String> {
    check_secret(custom)
        .and_then(|()| check_lifetime(custom, settle_time))
        .map_err(|why| format!("spec.custom.{why}"))
}

fn check_secret(custom: &CustomAccount) -> Result<(), String> {
    let alters_it = |source: &str| {
        template::variables(source).contains(&KEY) && template::sole_variable(source).is_none()
    };
    let why = match (makes_secret(custom), custom.create.reply.key.is_empty()) {
        (false, true) if custom.parameters.contains_key(KEY) => {
            "create.reply.key is missing; point it to the key's secret value, or rename the parameter key, so that \
             {{ key }} is a secret that the operator makes"
        }
        (false, true) => {
            "create.reply.key is missing; point it to the key's secret value, or send \"{{ key }}\" in create.body \
             if the caller chooses the secret"
        }
        (true, false) => {
            "create.reply.key: the operator makes the secret, since create.body has {{ key }}; remove one of the two"
        }
        (true, true) if body::templates(&custom.create.body).into_iter().any(alters_it) => {
            "create.body: key must stand alone, as in \"{{ key }}\", so that the Secret holds what the vendor was sent"
        }
        _ => return Ok(()),
    };
    Err(why.into())
}

fn check_lifetime(custom: &CustomAccount, settle_time: SignedDuration) -> Result<(), String> {
    let Some(lifetime) = custom.create.lifetime else {
        return match EXPIRY_VARIABLES.into_iter().find(|variable| sends(custom, variable)) {
            Some(variable) => {
                Err(format!("create.lifetime is missing, and {variable} needs it; set it, as in 90d"))
            }
            None => Ok(()),
        };
    };
    if let Some(name) = EXPIRY_VARIABLES.into_iter().find(|name| custom.parameters.contains_key(*name)) {
        return Err(format!(
            "parameters.{name}: create.lifetime gives a variable of that name; call the parameter something else"
        ));
    }
    // A key is rotated halfway through its life at the earliest, and its replacement must settle in the remaining
    // half. So the lifetime must cover the settle time twice.
    let least = settle_time * 2 + if sends(custom, EXPIRES_DATE) { LOST_TO_A_DATE } else { SHORTEST_LIFE };
    match lifetime.0 < least {
        true => Err(format!("create.lifetime is too short; give at least {}", Duration(least))),
        false => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use serde_json::json;

    use super::{super::samples, *};

    fn generating() -> CustomAccount {
        samples::account(json!({"create": {"body": {"password": "{{ key }}"}, "reply": null}}))
    }

    #[test]
    fn each_create_has_a_new_secret_from_the_whole_alphabet() {
        let custom = generating();
        let secret = || Supplied::new(&custom, Timestamp::now()).secret().unwrap().to_owned();
        let secrets: BTreeSet<_> = std::iter::repeat_with(secret).take(500).collect();
        assert!(secrets.len() == 500 && secrets.iter().all(|secret| secret.len() == SECRET_LENGTH));
        let letters: BTreeSet<_> = secrets.iter().flat_map(|secret| secret.chars()).collect();
        assert!(letters.len() == 62 && letters.iter().all(char::is_ascii_alphanumeric));
        assert!(SECRET_LENGTH as f64 * 62_f64.log2() >= 256.0);
    }

    #[test]
    fn a_part_of_the_secret_is_hidden_in_an_error() {
        let supplied = Supplied::new(&generating(), Timestamp::now());
        let refused = |part: &str| Error::Refused { status: 400, message: format!("weak: {part}...") };
        assert_eq!(supplied.hide_in(refused(&supplied.secret().unwrap()[..12])), refused("[redacted]"));
    }

    #[test]
    fn a_lifetime_counts_from_the_create_and_a_date_ends_the_key_at_its_start() {
        let now = "2030-01-31T22:30:00.9Z".parse().unwrap();
        for (variable, end) in
            [(EXPIRES_UNIX, "2030-05-01T22:30:00Z"), (EXPIRES_DATE, "2030-05-01T00:00:00Z")]
        {
            let create = json!({"lifetime": "90d", "body": {"until": format!("{{{{ {variable} }}}}")}});
            let supplied = Supplied::new(&samples::account(json!({"create": create})), now);
            assert_eq!((supplied.expires, supplied.secret()), (end.parse().ok(), None));
            assert_eq!(
                json!(supplied.variables),
                json!({"expires": "2030-05-01T22:30:00Z", "expiresDate": "2030-05-01", "expiresUnix": 1_903_905_000})
            );
        }
    }
}
