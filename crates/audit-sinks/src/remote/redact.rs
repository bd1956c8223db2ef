//! Takes credentials out of what a server says, which may quote the request.

use percent_encoding::percent_decode_str;

use crate::http::{HeaderMap, Url};

/// A shorter value is hidden only as a whole word, or a header of `1` would spoil every `401`.
const SHORT_BYTES: usize = 8;
/// A shorter part of a URL is taken for a name or a setting.
const URL_SECRET_BYTES: usize = 11;
const SCHEMES: [&str; 4] = ["ApiKey", "Basic", "Bearer", "Splunk"];
/// Parameters whose names hold one of these words prove who sends, and do not say where to.
const CREDENTIAL_WORDS: [&str; 6] = ["sig", "token", "secret", "pass", "expire", "x-amz-"];
/// Azure's function key, and the rest of its shared access signature.
const CREDENTIAL_NAMES: [&str; 7] = ["code", "se", "sp", "spr", "sr", "st", "sv"];

/// The `name=value` pairs of the URL's query that may choose a destination.
pub(super) fn addressing(url: &Url) -> impl Iterator<Item = &str> {
    parameters(url).filter(|pair| !is_credential(pair))
}

/// `text` without the secret headers, the token, and what the user put in the URL that may be one.
pub(super) fn redact(
    text: &str,
    headers: &HeaderMap,
    token: Option<&str>,
    url: &Url,
    usual_path: &str,
) -> String {
    let values = headers.values().filter(|value| value.is_sensitive());
    let values = values.filter_map(|value| str::from_utf8(value.as_bytes()).ok());
    let words = values.flat_map(|value| value.split([' ', ';', ',']));
    let words = words.filter(|word| !SCHEMES.contains(word));
    let password = token.and_then(|token| Some(token.split_once(':')?.1));
    let segments = url.uri().path().split('/');
    let own = parameters(url).filter(|pair| !usual_path.contains(pair));
    let own = own.filter(|pair| is_credential(pair) || value_of(pair).len() >= URL_SECRET_BYTES);
    let secrets = (words.flat_map(|word| [word, value_of(word).trim_matches(['"', '='])]))
        .chain(token.into_iter().chain(password))
        .chain(segments.filter(|it| it.len() >= URL_SECRET_BYTES && !usual_path.contains(it)))
        .chain(own.map(value_of));
    let mut spellings = Vec::from_iter(secrets.filter(|it| !it.is_empty()).flat_map(spellings));
    // A part that went first would leave the rest of the whole in sight.
    spellings.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
    spellings.iter().fold(text.to_owned(), |text, secret| hide(&text, secret))
}

fn parameters(url: &Url) -> impl Iterator<Item = &str> {
    url.uri().query().unwrap_or_default().split('&').filter(|pair| !pair.is_empty())
}

fn value_of(pair: &str) -> &str {
    pair.split_once('=').map_or(pair, |(_, value)| value)
}

fn is_credential(pair: &str) -> bool {
    let name = pair.split_once('=').unwrap_or_default().0.to_ascii_lowercase();
    CREDENTIAL_NAMES.contains(&name.as_str())
        || CREDENTIAL_WORDS.iter().any(|word| name.contains(word))
        || name.replace(['-', '_'], "") == "apikey"
}

/// As it was sent, decoded from a URL, and inside JSON.
fn spellings(secret: &str) -> [String; 4] {
    let quoted = secret.replace('\\', "\\\\").replace('"', "\\\"");
    let decoded = percent_decode_str(secret).decode_utf8_lossy().into_owned();
    [secret.to_owned(), decoded, quoted.replace('/', "\\/"), quoted]
}

fn hide(text: &str, secret: &str) -> String {
    let (mut shown, mut from) = (String::new(), 0);
    for (start, _) in text.match_indices(secret) {
        let end = start + secret.len();
        let is_in_a_word = text[..start].ends_with(char::is_alphanumeric)
            || text[end..].starts_with(char::is_alphanumeric);
        if secret.len() >= SHORT_BYTES || !is_in_a_word {
            shown.extend([&text[from..start], "[hidden]"]);
            from = end;
        }
    }
    shown + &text[from..]
}
