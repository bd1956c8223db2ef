//! Splits a connection URL as libpq does. No complaint quotes a part that could be a password.

use std::collections::BTreeMap;

use audit_core::Printable;
use percent_encoding::percent_decode_str;

const ESCAPE: &str = "write @, /, ?, & and % in a name or password as %40, %2F, %3F, %26 and %25";

pub(super) struct Url {
    /// Every part, under the name of its parameter.
    pub parameters: BTreeMap<String, String>,
    pub without_password: String,
}

pub(super) fn split_scheme(text: &str) -> Option<(&str, &str)> {
    let is_ours =
        |scheme: &str| ["postgres", "postgresql"].iter().any(|s| scheme.eq_ignore_ascii_case(s));
    text.split_once("://").filter(|(scheme, _)| is_ours(scheme))
}

pub(super) fn parse(text: &str, is_known: impl Fn(&str) -> bool) -> Result<Url, String> {
    let (scheme, rest) = split_scheme(text.trim()).ok_or("it must begin with postgres://")?;
    let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, path) = place.split_at(place.find('/').unwrap_or(place.len()));
    let (login, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    if path.contains('@') {
        return Err(ESCAPE.to_owned());
    }
    let (names, ports): (Vec<_>, Vec<_>) = hosts.split(',').map(split_port).unzip();
    if !ports.iter().all(|port| port.is_empty() || port.parse::<u16>().is_ok()) {
        return Err(format!("a port is not a number; {ESCAPE}"));
    }
    let (names, ports, database) = (names.join(","), ports.join(","), path.get(1..).unwrap_or(""));
    let mut parts = vec![("user", user), ("password", password), ("dbname", database)];
    parts.extend([("host", names.as_str()), ("port", ports.as_str())]);

    let mut shown = Vec::new();
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let is_suspect = query.contains('@') || query.contains("password=");
        match pair.split_once('=') {
            // An unset shell variable must not lead to another log.
            Some(("schema", "")) => return Err("its schema is empty".to_owned()),
            Some((name, value)) if is_known(name) => parts.push((name, value)),
            Some((name, _)) if !is_suspect => {
                let name = Printable::excerpt(name);
                return Err(format!("{name} is no parameter that works here"));
            }
            _ => return Err(format!("it has an unknown parameter; {ESCAPE}")),
        }
        shown.extend(Some(pair).filter(|pair| !pair.starts_with("password=")));
    }
    let decode = |(name, value): (&str, &str)| match percent_decode_str(value).decode_utf8() {
        Ok(value) if !value.contains('\0') => Ok((name.to_owned(), value.into_owned())),
        _ => Err(format!("its {name} is not text")),
    };
    let given = parts.into_iter().filter(|(_, value)| !value.is_empty());
    let at = if user.is_empty() { "" } else { "@" };
    let query = if shown.is_empty() { String::new() } else { format!("?{}", shown.join("&")) };
    Ok(Url {
        parameters: given.map(decode).collect::<Result<_, _>>()?,
        without_password: format!("{scheme}://{user}{at}{hosts}{path}{query}"),
    })
}

fn split_port(host: &str) -> (&str, &str) {
    match host.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, rest)) => (address, rest.strip_prefix(':').unwrap_or(rest)),
        None => host.split_once(':').unwrap_or((host, "")),
    }
}
