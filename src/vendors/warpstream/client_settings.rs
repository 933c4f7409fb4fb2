//! Builds the Secret entries, such as server addresses and a CA certificate, that let a Kafka or Schema Registry
//! client connect with nothing but its Secret.

use std::fmt::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use crate::{
    api::{
        account::AccountSpec,
        warpstream_cluster::{ClusterAddress, SaslMechanism, SecurityProtocol},
    },
    vendors::{ClientSettings, KeyValue, data::Entry, transport::http::certificates},
};

const SERVERS: &str = "bootstrap.servers";
const PROTOCOL: &str = "security.protocol";
const MECHANISM: &str = "sasl.mechanism";
const CA: &str = "ca.crt";
const REGISTRY: &str = "schema.registry.url";
const AUTH_SOURCE: &str = "basic.auth.credentials.source";
/// The entries that never contain the login's username or password.
pub const KEYLESS_ENTRIES: &[&str] = &[SERVERS, PROTOCOL, MECHANISM, CA, REGISTRY, AUTH_SOURCE];

const SERVERS_VARIABLE: &str = "bootstrapServers";
const URL_VARIABLE: &str = "url";
pub const VARIABLES: &[&str] = &[SERVERS_VARIABLE, URL_VARIABLE];

const PEM_LINE: usize = 64;

fn clusters(account: &AccountSpec) -> impl Iterator<Item = (usize, &ClusterAddress)> {
    account.warpstream.iter().flat_map(|block| &block.clusters).enumerate()
}

pub fn check(account: &AccountSpec) -> Result<(), String> {
    clusters(account).try_for_each(|(index, cluster)| trusted(index, cluster).map(drop))
}

/// Returns the entries for a cluster that is not in the account's `spec.warpstream.clusters`. A Kafka cluster gets
/// only its JAAS configuration, and a Schema Registry gets nothing.
fn without_an_address(cluster: &str, value: &KeyValue) -> Vec<Entry> {
    (!cluster.starts_with("vci_sr_")).then(|| jaas(SaslMechanism::Plain, value)).into_iter().collect()
}

/// Returns the entries and template variables for a login to the cluster `id`. Fails if the cluster's `caBundle`
/// holds no certificate.
pub fn of(account: &AccountSpec, id: &str, value: &KeyValue) -> Result<ClientSettings, String> {
    let Some((index, cluster)) = clusters(account).find(|(_, cluster)| cluster.id == id) else {
        return Ok(ClientSettings { entries: without_an_address(id, value), variables: Vec::new() });
    };
    let trusted = trusted(index, cluster)?;
    let mut settings = match &cluster.url {
        Some(url) => for_registry(url.trim(), value),
        None => for_kafka(cluster, trusted.as_deref(), value),
    };
    settings.entries.extend(trusted.map(|pem| (CA, pem)));
    Ok(settings)
}

fn for_registry(url: &str, value: &KeyValue) -> ClientSettings {
    let user_info = format!("{}:{}", value.public.as_deref().unwrap_or_default(), value.expose());
    ClientSettings {
        entries: vec![
            (REGISTRY, url.into()),
            (AUTH_SOURCE, "USER_INFO".into()),
            ("basic.auth.user.info", user_info),
        ],
        variables: vec![(URL_VARIABLE, url.into())],
    }
}

fn for_kafka(cluster: &ClusterAddress, trusted: Option<&str>, value: &KeyValue) -> ClientSettings {
    let listed = cluster.bootstrap_servers.as_deref().unwrap_or_default();
    let servers = listed.replace(',', " ").split_whitespace().collect::<Vec<_>>().join(",");
    let has_tls = cluster.security_protocol != Some(SecurityProtocol::SaslPlaintext);
    let mechanism = cluster.sasl_mechanism.unwrap_or(SaslMechanism::Plain);
    let mut entries = vec![
        (SERVERS, servers.clone()),
        (PROTOCOL, if has_tls { "SASL_SSL" } else { "SASL_PLAINTEXT" }.into()),
        (MECHANISM, if mechanism == SaslMechanism::Plain { "PLAIN" } else { "SCRAM-SHA-512" }.into()),
        jaas(mechanism, value),
    ];
    let mut file: String = entries.iter().map(|(name, text)| property(name, text)).collect();
    // The operator does not know where a Pod mounts the Secret, so `client.properties` cannot give a path to
    // `ca.crt`. The file includes the certificates themselves instead.
    if let Some(pem) = trusted.filter(|_| has_tls) {
        file += &property("ssl.truststore.type", "PEM");
        file += &property("ssl.truststore.certificates", pem);
    }
    entries.push(("client.properties", file));
    ClientSettings { entries, variables: vec![(SERVERS_VARIABLE, servers)] }
}

fn jaas(mechanism: SaslMechanism, value: &KeyValue) -> Entry {
    // The username and password are quoted as JSON strings, because JAAS reads the same escapes for quotes and
    // backslashes.
    let [username, password] = [value.public.as_deref().unwrap_or_default(), value.expose()].map(Value::from);
    let module = match mechanism {
        SaslMechanism::Plain => "plain.PlainLoginModule",
        SaslMechanism::ScramSha512 => "scram.ScramLoginModule",
    };
    let line = format!(
        "org.apache.kafka.common.security.{module} required username={username} password={password};"
    );
    ("sasl.jaas.config", line)
}

/// Returns one line of a Java properties file. Characters outside ASCII are escaped, because Kafka reads the file as
/// Latin-1 and other programs read it as UTF-8.
fn property(name: &str, text: &str) -> String {
    let mut line = format!("{name}=");
    for unit in text.encode_utf16() {
        match u8::try_from(unit) {
            Ok(b'\\') => line.push_str(r"\\"),
            Ok(b'\n') => line.push_str(r"\n"),
            Ok(plain @ b' '..=b'~') => line.push(plain.into()),
            _ => write!(line, r"\u{unit:04x}").expect("a String takes any text"),
        }
    }
    line + "\n"
}

/// Returns the certificates of the cluster's `caBundle` as PEM, or `None` if it has no bundle. Only the certificates
/// are copied, so that a private key that was pasted into the bundle never reaches a team's Secret.
fn trusted(index: usize, cluster: &ClusterAddress) -> Result<Option<String>, String> {
    let is_given = |bundle: &&str| !bundle.trim_start_matches('\u{feff}').trim().is_empty();
    let Some(bundle) = cluster.ca_bundle.as_deref().filter(is_given) else { return Ok(None) };
    let found = certificates(bundle).map_err(|_| {
        format!(
            "spec.warpstream.clusters[{index}].caBundle holds no certificate; give PEM, starting at \
             -----BEGIN CERTIFICATE-----"
        )
    })?;
    let mut pem = String::new();
    for certificate in found {
        pem += "-----BEGIN CERTIFICATE-----\n";
        certificate.chunks(PEM_LINE / 4 * 3).for_each(|bytes| pem += &(BASE64_STANDARD.encode(bytes) + "\n"));
        pem += "-----END CERTIFICATE-----\n";
    }
    Ok(Some(pem))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use serde_json::json;

    use super::*;

    const PEM: &str = "-----BEGIN CERTIFICATE-----\nAAEC\n-----END CERTIFICATE-----\n";

    fn entries(cluster: Value) -> Result<BTreeMap<&'static str, String>, String> {
        let id = cluster["id"].as_str().unwrap().to_owned();
        let block = json!({"apiKeySecretRef": {"name": "a", "key": "b"}, "clusters": [cluster]});
        let account = serde_json::from_value(json!({"warpstream": block, "allow": []})).unwrap();
        let value = KeyValue::new("p\"\\é😀", Some("user".into())).unwrap();
        Ok(of(&account, &id, &value)?.entries.into_iter().collect())
    }

    fn kafka(bundle: &str) -> Value {
        json!({"id": "vci_1", "bootstrapServers": " a:1, b:2\r\n", "securityProtocol": "SASL_SSL", "caBundle": bundle})
    }

    #[test]
    fn the_file_escapes_what_jaas_has_escaped() {
        let expected = [
            "bootstrap.servers=a:1,b:2",
            "security.protocol=SASL_SSL",
            "sasl.mechanism=PLAIN",
            r#"sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required username="user" password="p\\"\\\\\u00e9\ud83d\ude00";"#,
            "ssl.truststore.type=PEM",
            r"ssl.truststore.certificates=-----BEGIN CERTIFICATE-----\nAAEC\n-----END CERTIFICATE-----\n",
        ];
        assert_eq!(entries(kafka(PEM)).unwrap()["client.properties"].lines().collect::<Vec<_>>(), expected);
    }

    #[test]
    fn a_bundle_is_read_as_people_save_it_and_gives_only_certificates() {
        let with_key = format!("{PEM}{}", PEM.replace("CERTIFICATE", "PRIVATE KEY"));
        for saved in
            [format!("\u{feff}{}", PEM.replace('\n', "\r\n")), BASE64_STANDARD.encode(PEM) + "\n", with_key]
        {
            assert_eq!(entries(kafka(&saved)).unwrap()["ca.crt"], PEM);
        }
        assert!(!entries(kafka(" \n")).unwrap().contains_key("ca.crt"));
        assert!(entries(kafka("ca.crt")).unwrap_err().starts_with("spec.warpstream.clusters[0].caBundle"));
    }

    #[test]
    fn only_the_entries_that_are_not_called_keyless_have_the_password() {
        for cluster in [kafka(PEM), json!({"id": "vci_sr_1", "url": "https://registry\n"})] {
            for (name, text) in entries(cluster).unwrap() {
                assert_ne!(text.contains("user"), KEYLESS_ENTRIES.contains(&name), "{name}");
            }
        }
    }
}
