//! An item of an account's `spec.warpstream.clusters`, which says how clients connect to one cluster.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "self.id.startsWith('vci_sr_') || has(self.bootstrapServers) && !has(self.url)",
    "fieldPath": ".bootstrapServers",
    "message": "a Kafka cluster needs bootstrapServers, as in agent.warpstream:9092, and takes no url",
}, {
    "rule": "self.id.startsWith('vci_sr_') || has(self.securityProtocol)",
    "fieldPath": ".securityProtocol",
    "message": "set SASL_SSL, or SASL_PLAINTEXT if the agents have no TLS",
}, {
    "rule": "!self.id.startsWith('vci_sr_') || has(self.url) && !has(self.bootstrapServers) && \
             !has(self.securityProtocol) && !has(self.saslMechanism)",
    "fieldPath": ".url",
    "message": "a Schema Registry (vci_sr_) needs a url, and takes no bootstrapServers, securityProtocol or saslMechanism",
}]))]
pub struct ClusterAddress {
    /// The cluster's id (vci_...).
    #[schemars(length(max = 100), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^vci_[A-Za-z0-9_]+$')",
        "message": "use the cluster's id (vci_...), not its name (vcn_...)",
    }]))]
    pub id: String,
    /// For Kafka: the agents' addresses, as host:port, separated by commas.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 1024), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^[[:space:]]*([^,/@[:space:]]+:[0-9]+[,[:space:]]+)*[^,/@[:space:]]+:[0-9]+[,[:space:]]*$')",
        "message": "use host:port with no scheme, and commas between several, as in agent.warpstream:9092",
    }]))]
    pub bootstrap_servers: Option<String>,
    /// For Kafka: SASL_SSL, or SASL_PLAINTEXT if the agents have no TLS.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub security_protocol: Option<SecurityProtocol>,
    /// For Kafka: the SASL mechanism that clients use. Default: PLAIN.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sasl_mechanism: Option<SaslMechanism>,
    /// For a Schema Registry: its address, as in https://registry.warpstream:9094.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 512), extend("x-kubernetes-validations" = [{
        "rule": "self.matches('^[[:space:]]*https?://[^/@[:space:]]+(/[^[:space:]]*)?[[:space:]]*$')",
        "message": "use an http or https URL without a user, as in https://registry.warpstream:9094",
    }]))]
    pub url: Option<String>,
    /// The CA certificates that clients should trust, as PEM or base64 of PEM. Default: none, so clients use their own trust store.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 65_536))]
    pub ca_bundle: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum SecurityProtocol {
    SaslSsl,
    SaslPlaintext,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum SaslMechanism {
    #[serde(rename = "PLAIN")]
    Plain,
    #[serde(rename = "SCRAM-SHA-512")]
    ScramSha512,
}
