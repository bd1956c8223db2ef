use std::env;

use ureq::{Proxy, ProxyProtocol};

use super::{HttpError, Url};

/// The proxy for `url`. Left alone, ureq would ignore both the URL's scheme and a bad value.
pub(super) fn from_env(url: &Url) -> Result<Option<Proxy>, HttpError> {
    // This is the only way to ureq's reading of NO_PROXY.
    if Proxy::try_from_env().is_some_and(|proxy| proxy.is_no_proxy(url.uri())) {
        return Ok(None);
    }
    let for_scheme = match url.is_https() {
        true => ["https_proxy", "HTTPS_PROXY"],
        false => ["http_proxy", "HTTP_PROXY"],
    };
    let mut names = for_scheme.into_iter().chain(["all_proxy", "ALL_PROXY"]);
    let set = |name| Some((name, env::var_os(name).filter(|value| !value.is_empty())?));
    let Some((name, value)) = names.find_map(set) else { return Ok(None) };
    let proxy = value.to_str().and_then(|value| Proxy::new(value).ok());
    let proxy = proxy.filter(|proxy| proxy.protocol() == ProxyProtocol::Http || uses_tls(proxy));
    proxy.map(Some).ok_or(HttpError::Proxy(name))
}

pub(super) fn uses_tls(proxy: &Proxy) -> bool {
    proxy.protocol() == ProxyProtocol::Https
}
