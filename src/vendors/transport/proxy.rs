//! Picks the proxy for a vendor or for the API server, by kubectl's rules.
//!
//! reqwest and kube each read the variables in their own way: reqwest knows no ports in `NO_PROXY`, and to kube a
//! domain there does not cover its subdomains. Both are given the result of [`choose`] instead.

use std::net::IpAddr;

use ipnet::IpNet;
use url::Url;

/// Returns the URL of the proxy for `server`, including any login, or `None` for a direct connection. `configured` is
/// the kubeconfig's `proxy-url`, which applies even if `NO_PROXY` covers the server. `variable` reads an environment
/// variable.
pub fn choose(
    server: &Url,
    configured: Option<String>,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<Option<Url>, String> {
    let either_case = |name: &str| {
        [name, &name.to_lowercase()].into_iter().filter_map(&variable).find(|value| !value.trim().is_empty())
    };
    let name = if server.scheme() == "http" { "HTTP_PROXY" } else { "HTTPS_PROXY" };
    let is_exempt =
        either_case("NO_PROXY").is_some_and(|rules| rules.split(',').any(|rule| exempts(rule, server)));
    let (source, text) = match (configured, either_case(name)) {
        (Some(text), _) => ("the kubeconfig's proxy-url", text),
        (None, Some(text)) if !is_exempt => (name, text),
        _ => return Ok(None),
    };
    // The message does not quote the URL, which can hold a password.
    parse(text.trim()).map(Some).ok_or(format!("{source} is not a proxy's URL; write it as http://HOST:PORT"))
}

fn parse(text: &str) -> Option<Url> {
    let mut url =
        Url::parse(&if text.contains("://") { text.into() } else { format!("http://{text}") }).ok()?;
    if matches!(url.scheme(), "socks5" | "socks5h") {
        // With socks5h the proxy resolves the server's name, as it does for kubectl.
        url.set_scheme("socks5h").ok()?;
        url.set_port(url.port().or(Some(1080))).ok()?;
    }
    matches!(url.scheme(), "http" | "https" | "socks5h").then_some(url)
}

/// Returns whether one entry of `NO_PROXY` covers the server.
fn exempts(rule: &str, server: &Url) -> bool {
    let rule = rule.trim().to_lowercase();
    let port = format!(":{}", server.port_or_known_default().unwrap_or_default());
    let name = rule.strip_suffix(&port).unwrap_or(&rule);
    let ip = |text: &str| text.trim_matches(['[', ']']).parse::<IpAddr>().ok();
    let host = server.host_str().unwrap_or_default();
    match (ip(host), name.strip_prefix("*.").or(name.strip_prefix('.'))) {
        _ if rule == "*" => true,
        (Some(address), _) => {
            [ip(&rule), ip(name)].contains(&Some(address))
                || rule.parse().is_ok_and(|network: IpNet| network.contains(&address))
        }
        // `.example.com` covers only the subdomains, and `example.com` the domain itself too.
        (None, Some(parent)) => host.ends_with(&format!(".{parent}")),
        (None, None) => !name.is_empty() && (host == name || host.ends_with(&format!(".{name}"))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn route(server: &str, configured: Option<&str>, variables: &[(&str, &str)]) -> String {
        let variable = |name: &str| variables.iter().find(|pair| pair.0 == name).map(|pair| pair.1.into());
        match choose(&server.parse().unwrap(), configured.map(Into::into), variable) {
            Ok(proxy) => proxy.map_or("direct".into(), Into::into),
            Err(message) => message,
        }
    }

    #[test]
    fn no_proxy_is_read_as_go_reads_it() {
        let cases = [
            ("api.example.com", "", false),
            ("api.example.com", " , ,,:,:443,[,/", false),
            ("api.example.com", "*", true),
            ("api.example.com", "a, * ,b", true),
            ("api.example.com", "API.Example.com", true),
            ("API.example.com", "other , example.com ,", true),
            ("api.example.com", "other example.com", false),
            ("api.example.com", "ample.com", false),
            ("api.example.com", ".example.com", true),
            ("api.example.com", "*.example.com", true),
            ("api.example.com", "*example.com", false),
            ("example.com", ".example.com,*.example.com", false),
            ("example.com", "example.com:443", true),
            ("example.com:6443", "example.com:443", false),
            ("example.com", "https://example.com", false),
            ("example.com", "0.0.0.0/0", false),
            ("10.1.2.3", "10.1.2.3", true),
            ("10.1.2.3", "*", true),
            ("10.1.2.3", "10.9.9.9/8", true),
            ("10.1.2.3", "10.0.0.0/16,10.0.0.0/99,10.*,.3,2.3", false),
            ("10.1.2.3:6443", "10.1.2.3:6443", true),
            ("10.1.2.3:6443", "10.1.2.3:443", false),
            ("[fd00::1]", "FD00:0::1", true),
            ("[fd00::1]", "fd00::/8", true),
            ("[fd00::1]:6443", "[fd00::1]:6443", true),
            ("[fd00::1]:6443", "[fd00::1]:443", false),
        ];
        for (host, no_proxy, direct) in cases {
            let found =
                route(&format!("https://{host}"), None, &[("HTTPS_PROXY", "p:1"), ("NO_PROXY", no_proxy)]);
            assert_eq!(found, if direct { "direct" } else { "http://p:1/" }, "{host} with {no_proxy:?}");
        }
    }

    #[test]
    fn a_proxy_is_read_in_each_form() {
        let cases = [
            ("", "direct"),
            (" ", "direct"),
            (" http://p:1\n", "http://p:1/"),
            ("p:3128", "http://p:3128/"),
            ("me:pass@10.0.0.1:3128", "http://me:pass@10.0.0.1:3128/"),
            ("https://[fd00::1]", "https://[fd00::1]/"),
            ("http://me:a%40b@c@p:1", "http://me:a%40b%40c@p:1/"),
            ("socks5://p", "socks5h://p:1080"),
            ("socks5h://me@p:1", "socks5h://me@p:1"),
            ("http://me:secret@p:port", "HTTPS_PROXY is not a proxy's URL; write it as http://HOST:PORT"),
        ];
        for (value, expected) in cases {
            assert_eq!(route("https://api", None, &[("HTTPS_PROXY", value)]), expected, "{value:?}");
        }
    }

    #[test]
    fn proxy_url_comes_first_and_then_the_upper_case() {
        let all = [("HTTPS_PROXY", "a"), ("https_proxy", "b"), ("http_proxy", "c"), ("ALL_PROXY", "d")];
        assert_eq!(route("https://api", None, &all), "http://a/");
        assert_eq!(route("http://api", None, &all), "http://c/");
        assert_eq!(route("https://api", None, &all[2..]), "direct");
        assert_eq!(route("https://api", None, &[("HTTPS_PROXY", ""), all[1]]), "http://b/");
        assert_eq!(route("https://api", None, &[all[0], ("NO_PROXY", ""), ("no_proxy", "api")]), "direct");
        assert_eq!(route("https://localhost", Some("http://e"), &[all[0], ("NO_PROXY", "*")]), "http://e/");
        assert!(
            route("https://api", Some("ftp://e:1"), &all).starts_with("the kubeconfig's proxy-url is not")
        );
    }
}
