//! The catalog's manifests against real servers, which tests/tools/servers.sh installs.

mod gitea;
mod jupyterhub;
mod keycloak;
mod meilisearch;
mod proxy;
mod rabbitmq;
mod story;

use std::time::Duration;

use serde_json::{Value, json};
use support::{net::client, plane::Plane, process::Process, until, within};

use self::{
    gitea::Gitea,
    jupyterhub::JupyterHub,
    keycloak::Keycloak,
    meilisearch::Meilisearch,
    proxy::Proxy,
    rabbitmq::{OTHER_EXCHANGES, Publication, RabbitMq},
    story::Story,
};

/// What a client signs in with. The public half is empty where there is none.
#[derive(Clone, Debug, PartialEq)]
struct Key {
    public: String,
    secret: String,
}

/// A server, as its administrator and its clients see it. Neither goes through the operator's code.
trait Server {
    /// Its file in deploy/vendors, and the address that stands there.
    const FILE: &str;
    const EXAMPLE: &str;

    /// The entries of the account's Secret.
    fn credential(&self) -> Value;
    async fn accepts(&self, key: &Key) -> bool;
    /// The id and the name of every key.
    async fn keys(&self) -> Vec<(String, String)>;
    /// Gives the new key's id too.
    async fn create(&self, name: &str) -> (String, Key);
    async fn delete(&self, id: &str);
}

e2e!(jupyterhub_from_the_catalog, async {
    let (plane, proxy) = (Plane::start().await, Proxy::start().await);
    let hub = JupyterHub::start(&plane.sandbox, proxy.target).await;
    let mut story = Story::begin(plane, &hub, &proxy).await;
    let (freed, taken) = story.deletion_at_the_server().await;
    assert_eq!(freed, taken, "JupyterHub gives the newest token's id out again");
    story.rotation().await;
    story.lost_reply().await;
    story.end().await;
});

e2e!(keycloak_from_the_catalog, async {
    let (plane, proxy) = (Plane::start().await, Proxy::start().await);
    let keycloak = Keycloak::start(&plane.sandbox, proxy.target, &proxy.url).await;
    // Clients are listed by name, so these push the operator's to the third page.
    for index in 0..110 {
        keycloak.create(&format!("a-stranger-{index}")).await;
    }
    let mut story = Story::begin(plane, &keycloak, &proxy).await;
    let first_tokens = proxy.count("/openid-connect/token");
    let later = keycloak.token().await;
    story.rotation().await;
    story.lost_reply().await;
    until("a token younger than the operator's first has expired", async || !keycloak.takes(&later).await)
        .await;
    story.deletion_at_the_server().await;
    assert!(proxy.count("/openid-connect/token") > first_tokens && proxy.count("first=100") > 0);
    story.end().await;
});

e2e!(gitea_from_the_catalog, async {
    let (plane, proxy) = (Plane::start().await, Proxy::start().await);
    let gitea = Gitea::start(&plane.sandbox, proxy.target).await;
    // More than the largest page.
    for index in 0..55 {
        gitea.create(&format!("stranger-{index}")).await;
    }
    let mut story = Story::begin(plane, &gitea, &proxy).await;
    story.rotation().await;
    story.lost_reply().await;
    story.deletion_at_the_server().await;
    assert!(proxy.count("page=3") > 0);
    story.end().await;
});

e2e!(meilisearch_from_the_catalog, async {
    let (plane, proxy) = (Plane::start().await, Proxy::start().await);
    let meilisearch = Meilisearch::start(&plane.sandbox, proxy.target).await;
    // More than the catalog's page.
    for index in 0..110 {
        meilisearch.create(&format!("stranger-{index}")).await;
    }
    let mut story = Story::begin(plane, &meilisearch, &proxy).await;
    assert_eq!(meilisearch.expiry(&story.key().await).await, Value::Null);
    story.describe(json!({"create": {"lifetime": "90d", "body": {"expiresAt": "{{ expires }}"}}})).await;
    story.rotation().await;
    let expiry = meilisearch.expiry(&story.key().await).await;
    assert!(expiry.is_string() && expiry == story.current().await["expiresAt"], "{expiry}");
    story.lost_reply().await;
    story.deletion_at_the_server().await;
    assert!(proxy.count("offset=100") > 0);
    story.end().await;
});

e2e!(rabbitmq_from_the_catalog, async {
    let (plane, proxy) = (Plane::start().await, Proxy::start().await);
    let rabbitmq = RabbitMq::start(&plane.sandbox, proxy.target).await;
    let mut story = Story::begin(plane, &rabbitmq, &proxy).await;
    for exchange in OTHER_EXCHANGES {
        assert_eq!(rabbitmq.publish(&story.key().await, exchange).await, Publication::NotPermitted);
    }
    // With an unknown virtual host, RabbitMQ creates the user and then answers 400.
    let vhost = |name: &str| {
        let permission = json!({"user": "{{ name }}", "vhost": name, "configure": "^$", "write": r"^\Q{{ exchange }}\E$", "read": "^$"});
        json!({"create": {"body": {"permissions": [permission]}}})
    };
    support::assert_says(&story.refused_rotation(vhost("mistyped"), vhost("/")).await, &["mistyped"]);
    story.rotation().await;
    story.lost_reply().await;
    story.deletion_at_the_server().await;
    story.end().await;
});

/// Whether the reply is a success. The only other status that it may have is `refusal`.
async fn is_let_in(request: reqwest::RequestBuilder, refusal: u16) -> bool {
    let reply = request.send().await.unwrap();
    assert!([200, refusal].contains(&reply.status().as_u16()), "{reply:?}");
    reply.status().is_success()
}

/// The body of a reply that must be a success.
async fn answer(request: reqwest::RequestBuilder) -> Value {
    let reply = request.send().await.unwrap();
    let (status, body) = (reply.status(), reply.text().await.unwrap());
    assert!(status.is_success(), "{status}: {body}");
    serde_json::from_str(&body).unwrap_or_default()
}

async fn serves(process: &mut Process, url: &str) {
    within(Duration::from_secs(600), &format!("{url} answers"), async || {
        assert!(process.exited().is_none(), "the server stopped:\n{}", process.log());
        client().get(url).send().await.ok()?.error_for_status().ok()
    })
    .await;
}
