//! The plugin's connections. A `Session` reads from the cluster, and an `Account` calls a vendor with the credential
//! that the operator uses.

use std::{collections::BTreeSet, fmt::Debug, sync::Arc};

use k8s_openapi::api::core::v1::Secret;
use kube::{
    Api, Client,
    api::{DynamicObject, ListParams},
};
use serde::de::DeserializeOwned;

use super::{Globals, Result, output::Format};
use crate::{
    api::{MANAGED, account::ApiKeyAccount, reference::SecretRef},
    cluster::{
        Failure, Refusal, connect,
        credentials::{self, Loaded, Store, vendor_of},
        lenient::Lenient,
        pager::PageLimiter,
        pods,
        request::{call, each, with_retries},
        secrets::Secrets,
    },
    lifecycle::{
        account::managed_credential,
        model::{
            listing::Listing,
            object::{KeyObject, ObjectId},
            pod::Pods,
            problem::Problem,
            secret::KeySecret,
        },
    },
    vendors::{
        Connection, Error, KINDS, Kind, Listed, Permission, Permit, TokenStore, Vendor, adoption,
        transport::pace::{FOLLOW_UP_WAIT, Fence, Pacer},
    },
};

pub struct Session {
    pub client: Client,
    /// The namespace that the command works in, or `None` for all namespaces (`-A`).
    pub namespace: Option<String>,
    /// The namespace that was given with `-n`, if any.
    pub asked_namespace: Option<String>,
    pub format: Option<Format>,
}

/// Returns a function that turns a failed request into a message with a remedy. `act` says what the request was for, as
/// in "list Pods".
pub fn explain(act: &str) -> impl Fn(Failure) -> String {
    move |failure| match failure {
        Failure::NotFound => {
            format!("cannot {act}: the CRDs are not installed; install the chart, or check --context")
        }
        Failure::Refused(Refusal::Forbidden, why) => {
            format!("cannot {act}: {why}; ask for a role that allows it")
        }
        Failure::Refused(_, why) => format!("cannot {act}: {why}; correct the command"),
        Failure::Overloaded(why) => format!("cannot {act}: {why}; try again later"),
        other => {
            format!("cannot {act}: {other}; check --kubeconfig, --context and that the cluster is reachable")
        }
    }
}

/// Whether `word`, the `KIND` of `KIND/NAME`, can mean the object's kind. The word may be in upper or lower case, may
/// be only the start of the kind's plural, and may end in an API group.
pub fn is_of_kind(id: &ObjectId, word: &str) -> bool {
    id.kind.plural.starts_with(&word.split('.').next().unwrap_or_default().to_lowercase())
}

impl Session {
    pub async fn open(cli: &Globals) -> Result<Self> {
        let client = with_retries(&connect::client(
            cli.kubeconfig.as_deref(),
            cli.context.clone(),
            &cli.impersonation,
        )?);
        let asked_namespace = cli.namespace.clone().filter(|name| !name.is_empty());
        let namespace = asked_namespace.clone().unwrap_or(client.default_namespace().into());
        Ok(Self {
            client,
            namespace: Some(checked(namespace)?).filter(|_| !cli.all_namespaces),
            asked_namespace,
            format: cli.output,
        })
    }

    pub fn namespace_in_words(&self) -> String {
        self.namespace.as_ref().map_or("any namespace".into(), |namespace| format!("namespace {namespace}"))
    }

    pub fn api(&self, kind: &Kind, namespace: Option<&str>) -> Api<Lenient<DynamicObject>> {
        match namespace {
            Some(namespace) => Api::namespaced_with(self.client.clone(), namespace, &kind.resource()),
            None => Api::all_with(self.client.clone(), &kind.resource()),
        }
    }

    /// Lists all objects of a resource, and leaves out any that cannot be decoded. `what` names them in an error.
    pub async fn list<K>(&self, api: Api<Lenient<K>>, params: ListParams, what: &str) -> Result<Vec<K>>
    where
        K: Clone + Debug + DeserializeOwned,
    {
        let mut all = Vec::new();
        each(&api, params.limit(250), |object| all.extend(object.read()))
            .await
            .map_err(explain(&format!("list {what}")))?;
        Ok(all)
    }

    pub async fn pods(&self, namespace: &str) -> Result<Pods> {
        Ok(pods::list(&self.client, namespace, &PageLimiter::default())
            .await
            .map_err(explain("list Pods"))?
            .pods)
    }

    /// Calls `visit` for each Secret that matches the selector, in the namespace or, with `None`, in the whole cluster.
    pub async fn each_secret(
        &self,
        namespace: Option<&str>,
        selector: Option<&str>,
        mut visit: impl FnMut(KeySecret),
    ) -> Result {
        let client = self.client.clone();
        let secrets: Api<Lenient<Secret>> =
            namespace.map_or(Api::all(client.clone()), |namespace| Api::namespaced(client, namespace));
        let params = ListParams { label_selector: selector.map(Into::into), ..ListParams::default() };
        let readable =
            |secret: Lenient<Secret>| secret.read().into_iter().for_each(|secret| visit(secret.into()));
        each(&secrets, params.limit(50), readable).await.map(drop).map_err(explain("list Secrets"))
    }

    /// Returns the Secrets that carry the operator's label, in the namespace or, with `None`, in the whole cluster.
    pub async fn secrets_with_records(&self, namespace: Option<&str>) -> Result<Vec<KeySecret>> {
        let mut secrets = Vec::new();
        self.each_secret(namespace, Some(MANAGED), |secret| secrets.push(secret)).await.map(|()| secrets)
    }

    async fn keys_of(
        &self,
        kind: &'static Kind,
        namespace: Option<&str>,
        selector: Option<&str>,
    ) -> Result<Vec<KeyObject>> {
        let params = ListParams { label_selector: selector.map(Into::into), ..ListParams::default() };
        let mut objects = Vec::new();
        let listed = each(&self.api(kind, namespace), params.limit(250), |object| objects.push(object)).await;
        match listed {
            // An optional kind was added in a later release, so the cluster's CRDs or the user's role may lack it. The
            // command then goes on with the other kinds.
            Err(Failure::NotFound) if kind.optional => {}
            Err(Failure::Refused(Refusal::Forbidden, _)) if kind.optional => {
                eprintln!("warning: {} are left out, since your role does not let you list them", kind.plural)
            }
            listed => listed.map(drop).map_err(explain(&format!("list {}", kind.plural)))?,
        }
        let objects: Vec<_> = objects
            .into_iter()
            .map(Lenient::read)
            .collect::<std::result::Result<_, _>>()
            .map_err(explain(&format!("list {}", kind.plural)))?;
        let parsed = objects
            .into_iter()
            .map(|object| KeyObject::parse(kind, object))
            .collect::<serde_json::Result<_>>();
        parsed.map_err(|error| format!("cannot read {}: {error}; upgrade the plugin", kind.plural))
    }

    /// Returns the key objects of every kind in the session's namespace, sorted by id.
    pub async fn keys(&self, selector: Option<&str>) -> Result<Vec<KeyObject>> {
        let mut all = Vec::new();
        for &kind in KINDS {
            all.extend(self.keys_of(kind, self.namespace.as_deref(), selector).await?);
        }
        all.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(all)
    }

    /// Returns the one object that `NAME`, `VENDOR/NAME` or `KIND/NAME` means. Fails if no object or several objects
    /// match.
    pub fn find<'a>(&self, objects: &'a [KeyObject], given: &str) -> Result<&'a KeyObject> {
        let (prefix, name) = given.split_once('/').unwrap_or(("", given));
        let means = |object: &&KeyObject| *object.id.name == *name && is_of_kind(&object.id, prefix);
        match &objects.iter().filter(means).collect::<Vec<_>>()[..] {
            [object] => Ok(object),
            [] => Err(format!(
                "there is no key object {given:?} in {}; see kubectl apikey status -A",
                self.namespace_in_words()
            )),
            // `VENDOR/NAME` can match two kinds of one vendor, such as WarpStream's API keys and its Kafka credentials.
            // The vendor's name alone then means the API key.
            [first, second]
                if prefix.eq_ignore_ascii_case(first.id.kind.vendor)
                    && first.id.namespace == second.id.namespace =>
            {
                Ok(first)
            }
            [first, ..] => Err(format!(
                "several objects are named {name}; say which, as in -n {} {}/{name}",
                first.id.namespace,
                first.id.kind.name.to_lowercase()
            )),
        }
    }

    /// Connects to an account's vendor with the operator's credential. The connection writes nothing to the cluster.
    pub async fn account(&self, name: &str) -> Result<Account> {
        self.connect(name, false).await
    }

    /// Connects like [`Self::account`], but lets the connection renew a refresh token. The new token is then stored in
    /// the account's Secret, as the operator would store it.
    pub async fn account_to_change(&self, name: &str) -> Result<Account> {
        self.connect(name, true).await
    }

    async fn connect(&self, name: &str, renew: bool) -> Result<Account> {
        let accounts: Api<ApiKeyAccount> = Api::all(self.client.clone());
        let Some(object) =
            call(accounts.get_opt(&checked(name.into())?)).await.map_err(explain("read the account"))?
        else {
            // The API server also answers "not found" when the CRD is missing. A list tells the two cases apart.
            call(accounts.list(&ListParams::default().limit(1))).await.map_err(explain("list accounts"))?;
            return Err(format!("there is no ApiKeyAccount {name}; see kubectl get apikeyaccounts"));
        };
        let operator_namespace =
            object.status.as_ref().and_then(|status| status.credential_namespace.as_deref());
        let operator_namespace = operator_namespace
            .ok_or(format!("the operator has not seen account {name} yet; check that it is running"))?;
        let seed = credentials::load(&self.client, operator_namespace, &object.spec).await;
        let credentials = seed.as_ref().map(|seed| seed.digests.clone()).unwrap_or_default();
        let managed = self.managed_key(&object, operator_namespace).await?;
        let has_seed = match &seed {
            Ok(seed) => managed.is_none() || !is_rejected(&object, seed).await,
            Err(_) => false,
        };
        let loaded = match managed {
            Some(managed) => managed,
            None => seed.map_err(|problem| problem.message)?,
        };
        let connect = |store: Option<Arc<dyn TokenStore>>| {
            let connection = Connection { account: &object.spec, credentials: &loaded.credentials, store };
            (loaded.kind.connect)(connection).map_err(|error| error.to_string())
        };
        let mut vendor = connect(None)?;
        let secrets = (loaded.kind.credentials)(&object.spec).unwrap_or_default();
        if renew
            && vendor.origin().is_some()
            && are_writable(&self.client, operator_namespace, &secrets).await
        {
            vendor = connect(Some(Arc::new(Store {
                secrets: Arc::new(self.client.clone()),
                namespace: operator_namespace.into(),
                renewals: Default::default(),
            })))?;
        }
        let pacer = Pacer::new(Fence::default());
        pacer.set_limits(loaded.kind.pace(&object.spec));
        Ok(Account { kind: loaded.kind, credentials, has_seed, object, vendor, pacer })
    }

    /// Returns the account's managed credential, unless the operator is signed in with the seed or the vendor rejects
    /// the managed credential.
    async fn managed_key(&self, account: &ApiKeyAccount, operator_namespace: &str) -> Result<Option<Loaded>> {
        let is_on_seed =
            account.status.as_ref().is_some_and(|status| status.signed_in_with.as_deref() == Some("Seed"));
        let Some(id) =
            managed_credential::object_id(&account.spec, operator_namespace).filter(|_| !is_on_seed)
        else {
            return Ok(None);
        };
        let objects = self.keys_of(id.kind, Some(operator_namespace), None).await?;
        let is_it = |object: &&KeyObject| {
            object.id == id && Some(object.account()) == account.metadata.name.as_deref()
        };
        let Some(object) = objects.iter().find(is_it) else { return Ok(None) };
        let secret = self
            .client
            .secret(operator_namespace, object.secret_name())
            .await
            .map_err(explain("read the managed credential"))?;
        let value = secret.and_then(|secret| managed_credential::value(object, &secret));
        let Some(loaded) = value.and_then(|value| credentials::with_value(&account.spec, &value)) else {
            return Ok(None);
        };
        Ok((!is_rejected(account, &loaded).await).then_some(loaded))
    }

    /// Returns the objects, in all namespaces, of the kinds that the account's vendor serves. Objects that name another
    /// account are included, since any of them may claim one of this account's keys.
    pub async fn claimants(&self, account: &Account) -> Result<Vec<KeyObject>> {
        let mut all = Vec::new();
        for kind in KINDS.iter().filter(|kind| (kind.credentials)(&account.object.spec).is_some()) {
            all.extend(self.keys_of(kind, None, None).await?);
        }
        Ok(all)
    }
}

/// Whether the vendor refuses to list keys with this credential. A failure such as a timeout is not a refusal.
async fn is_rejected(account: &ApiKeyAccount, loaded: &Loaded) -> bool {
    let connection = Connection { account: &account.spec, credentials: &loaded.credentials, store: None };
    let listed = async {
        (loaded.kind.connect)(connection)?
            .list(&Pacer::new(Fence::default()).permit(FOLLOW_UP_WAIT).await?)
            .await
    };
    matches!(listed.await, Err(Error::Rejected(_) | Error::Refused { .. }))
}

/// Whether the user may write all of these Secrets, as a dry run shows. Renewing a refresh token uses up the old token,
/// so the operator would be locked out if the plugin could not store the new token.
async fn are_writable(client: &Client, namespace: &str, references: &[&SecretRef]) -> bool {
    for reference in references {
        let Ok(Some(secret)) = client.secret(namespace, &reference.name).await else { return false };
        if client.write_secret(&secret, true).await.is_err() {
            return false;
        }
    }
    true
}

/// Returns the name if it is a valid object name. The name becomes part of a URL's path, where a character such as `/`
/// would send the request to another resource.
fn checked(name: String) -> Result<String> {
    match crate::api::key::is_object_name(&name) {
        true => Ok(name),
        false => Err(format!("{name:?} is not a name; use lower-case letters, digits, '-' and '.'")),
    }
}

/// An `ApiKeyAccount` with a connection to its vendor.
pub struct Account {
    pub object: ApiKeyAccount,
    pub kind: &'static Kind,
    pub vendor: Arc<dyn Vendor>,
    /// The digests of the credentials in the account's own Secrets.
    pub credentials: Vec<String>,
    /// False if the seed is missing or rejected, so that the account works only through its managed credential.
    pub has_seed: bool,
    pub pacer: Arc<Pacer>,
}

impl Account {
    pub async fn permit(&self) -> Result<Permit> {
        self.pacer.permit(FOLLOW_UP_WAIT).await.map_err(|error| format!("{error}; try again later"))
    }

    /// Returns the ids of the Kafka clusters that a WarpStream account names, either in `clusters` or without a
    /// wildcard in an `allow` rule.
    pub fn named_clusters(&self) -> BTreeSet<&str> {
        let account = &self.object.spec;
        let Some(block) = &account.warpstream else { return BTreeSet::new() };
        let words = account
            .allow
            .iter()
            .flat_map(|rule| &rule.grants)
            .flat_map(|pattern| pattern.split(['/', ':']).nth(1));
        let in_rules = words.filter(|word| word.starts_with("vci_") && !word.contains(['*', '?']));
        // Tableflow clusters, whose ids start with `vci_dl_`, have no credentials to list, so they are left out.
        block
            .clusters
            .iter()
            .map(|cluster| cluster.id.as_str())
            .chain(in_rules)
            .filter(|id| !id.starts_with("vci_dl_"))
            .collect()
    }

    /// Whether the listing shows that this key is the credential in the account's own Secret.
    pub fn is_credential(&self, key: &Listed) -> bool {
        key.is_among(|digest| self.credentials.contains(digest))
    }

    /// Whether this key is the account's credential, or could be. A key could be the credential if it may manage keys
    /// and the vendor hides its value, so that there is nothing to compare with the account's Secret.
    pub fn may_be_credential(&self, key: &Listed) -> bool {
        let can_manage = |all: &Vec<Permission>| {
            all.iter().any(|one| one.guard.is_some() && !one.text.starts_with("manage/"))
        };
        let is_hidden = self.has_seed && adoption::is_hidden(self.kind, key) && key.public.is_none();
        self.is_credential(key) || is_hidden && key.permissions.as_ref().is_none_or(can_manage)
    }

    pub async fn listing(&self) -> Result<Listing> {
        self.listing_of(None).await
    }

    /// Lists the keys of one scope at the vendor. A scope that no longer exists, such as a deleted Kafka cluster, gives
    /// an empty listing.
    pub async fn listing_of(&self, scope: Option<&str>) -> Result<Listing> {
        let vendor = vendor_of(&self.vendor, scope);
        let permit = self.permit().await?;
        let started = jiff::Timestamp::now();
        let list = async || match vendor.list(&permit).await {
            Err(Error::Gone(_)) => Ok(Vec::new()),
            listed => listed.map(|found| found.keys),
        };
        let mut found = list().await;
        // If a key is deleted between the requests for two pages, the later keys move up and the listing skips one of
        // them. So a vendor whose pages can shift is listed twice, and the two listings are merged.
        if let Some(keys) = found.as_mut().ok().filter(|_| vendor.pages_shift()) {
            let known: BTreeSet<_> = keys.iter().map(|key| key.id.clone()).collect();
            keys.extend(list().await.unwrap_or_default().into_iter().filter(|key| !known.contains(&key.id)));
        }
        let found = found.map_err(|error| match Problem::of_vendor("list the vendor's keys", &error) {
            problem if problem.is_temporary() => {
                format!("cannot list the vendor's keys: {error}; try again later")
            }
            problem => problem.message,
        });
        Ok(Listing::new(started, jiff::Timestamp::now(), found?))
    }
}
