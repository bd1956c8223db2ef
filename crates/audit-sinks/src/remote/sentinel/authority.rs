//! Tokens by OAuth 2.0's client credentials grant (RFC 6749, 4.4).

use std::sync::Mutex;
use std::time::{Duration, Instant};

use audit_core::Printable;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use zeroize::Zeroizing;

use crate::delivery::{Obstacle, ObstacleKind, cut};
use crate::http::{Client, HeaderMap, HeaderValue, Url};
use crate::lock;
use crate::remote::batches::client_for;
use crate::remote::protocol::{Reply, bad_credentials, json_of, retry_after};
use crate::remote::secret::SecretFile;
use crate::remote::{Endpoint, SettingsError};

const SECRET_FILE: &str = "the client secret file";
/// A token is renewed this long before it expires, or half way through a shorter life.
const MARGIN: Duration = Duration::from_secs(300);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(30);
const UNSTATED_LIFE_SECONDS: u32 = 600;

#[derive(Clone, derive_more::Debug)]
// The secret may have been given in place of any of the three.
#[debug("Application {{ .. }}")]
pub(super) struct Application {
    pub(super) tenant: String,
    pub(super) client_id: String,
    pub(super) secret_file: SecretFile,
}

pub(super) struct Authority {
    client: Client,
    url: Url,
    application: Application,
    scope: String,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    token: Option<Token>,
    /// A token was refused, and none accepted since.
    was_refused: bool,
}

struct Token {
    text: Zeroizing<String>,
    renew_at: Instant,
    expires_at: Instant,
}

impl Authority {
    pub(super) fn new(
        base: &str,
        application: Application,
        scope: String,
        endpoint: &Endpoint,
    ) -> Result<Self, SettingsError> {
        let (base, tenant) = (base.trim(), segment(&application.tenant, "the tenant")?);
        let url = Url::parse(&format!("{}/{tenant}/oauth2/v2.0/token", base.trim_end_matches('/')))
            .map_err(|why| SettingsError::new(format_args!("the authority {why}")))?;
        if application.client_id.trim().is_empty() {
            return Err(SettingsError::new("the client id is empty"));
        }
        application.secret_file.line(SECRET_FILE)?;
        let client = client_for(url.clone(), endpoint)?;
        Ok(Self { client, url, application, scope, state: Mutex::default() })
    }

    /// A token that has not expired. Threads wait for one renewal and share it.
    pub(super) fn token(&self) -> Result<Zeroizing<String>, Obstacle> {
        let mut state = lock(&self.state);
        if let Some(token) = state.token.as_ref().filter(|token| Instant::now() < token.renew_at) {
            return Ok(token.text.clone());
        }
        let token = self.sign_in().or_else(|obstacle| {
            let now = Instant::now();
            let old = state.token.take().filter(|token| now < token.expires_at);
            old.map(|old| Token { renew_at: old.expires_at.min(now + PAUSE_AFTER_FAILURE), ..old })
                .ok_or(obstacle)
        })?;
        Ok(state.token.insert(token).text.clone())
    }

    /// Forgets the token in `sent`, and says whether another is worth trying at once.
    pub(super) fn note_refused(&self, sent: &HeaderMap) -> bool {
        let sent = sent.get("authorization").map_or(&[][..], HeaderValue::as_bytes);
        let mut state = lock(&self.state);
        match state.token.take_if(|token| sent.ends_with(token.text.as_bytes())) {
            Some(_) => !std::mem::replace(&mut state.was_refused, true),
            // Another request met the same refusal first.
            None => true,
        }
    }

    pub(super) fn note_accepted(&self) {
        lock(&self.state).was_refused = false;
    }

    fn sign_in(&self) -> Result<Token, Obstacle> {
        let secret = self.application.secret_file.line(SECRET_FILE).map_err(bad_credentials)?;
        let [id, encoded, scope] = [self.application.client_id.trim(), &secret, &self.scope]
            .map(|text| Zeroizing::new(utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()));
        let form = Zeroizing::new(format!(
            "grant_type=client_credentials&client_id={}&client_secret={}&scope={}",
            *id, *encoded, *scope
        ));
        let mut headers = HeaderMap::new();
        let content_type = HeaderValue::from_static("application/x-www-form-urlencoded");
        headers.insert("content-type", content_type);
        let asked_at = Instant::now();
        let reply = self.client.post(headers, form.as_bytes()).map_err(Obstacle::from);
        reply.and_then(|reply| token_in(&reply, asked_at)).map_err(|obstacle| {
            // The authority may quote the form.
            let why = obstacle.to_string().replace(&*encoded, "[hidden]");
            let why = why.replace(&*secret, "[hidden]");
            let why = cut(&why, 400);
            let message = format!("cannot sign in at {}: {}", self.url, Printable::new(&why));
            Obstacle::new(obstacle.kind(), message).with_retry_after(obstacle.retry_after())
        })
    }
}

/// `text`, if it can be one segment of a path.
pub(super) fn segment<'a>(text: &'a str, what: &str) -> Result<&'a str, SettingsError> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    if text.starts_with(char::is_alphanumeric) && text.chars().all(is_allowed) {
        return Ok(text);
    }
    Err(SettingsError::new(format_args!("{what} must be a name of letters, digits, -, _ and .")))
}

fn token_in(reply: &Reply, asked_at: Instant) -> Result<Token, Obstacle> {
    let json = json_of(reply);
    let text = |name| json[name].as_str().filter(|text| !text.is_empty());
    let status = reply.status();
    if let Some(token) = text("access_token").filter(|_| status.is_success()) {
        let seconds = json["expires_in"].to_string().trim_matches('"').parse();
        let life = Duration::from_secs(seconds.unwrap_or(UNSTATED_LIFE_SECONDS).into());
        let expires_at = asked_at + life;
        let renew_at = expires_at - MARGIN.min(life / 2);
        return Ok(Token { text: token.to_owned().into(), renew_at, expires_at });
    }
    // A 400 may be any of the three kinds, and `error` says which.
    let kind = match (status.as_u16(), text("error")) {
        (408 | 429 | 500.., _) | (_, Some("temporarily_unavailable")) => ObstacleKind::Unavailable,
        (_, Some("invalid_request" | "invalid_resource" | "invalid_scope")) => {
            ObstacleKind::Settings
        }
        (400 | 401 | 403 | 407, _) => ObstacleKind::Credentials,
        _ => ObstacleKind::Settings,
    };
    let why = text("error_description").or_else(|| text("error")).unwrap_or("no token");
    let obstacle = Obstacle::new(kind, format_args!("it answered {status}: {why}"));
    Err(obstacle.with_retry_after(retry_after(reply)))
}

#[cfg(test)]
#[allow(clippy::unwrap_used, reason = "the helpers are test code too")]
mod tests {
    use super::*;

    /// Its secret's file is gone, so signing in fails before any connection is made.
    fn unable_to_renew(life_left: Duration) -> Authority {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "secret").unwrap();
        let (tenant, client_id) = ("tenant".to_owned(), "client".to_owned());
        let application =
            Application { tenant, client_id, secret_file: SecretFile::new(file.path()) };
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let it = Authority::new(&url, application, String::new(), &Endpoint::new(&url)).unwrap();
        let (text, now) = ("old".to_owned().into(), Instant::now());
        lock(&it.state).token = Some(Token { text, renew_at: now, expires_at: now + life_left });
        it
    }

    #[test]
    fn a_token_outlives_a_failed_renewal_until_it_expires() {
        assert_eq!(*unable_to_renew(MARGIN).token().unwrap(), "old");
        let obstacle = unable_to_renew(Duration::ZERO).token().unwrap_err();
        assert_eq!(obstacle.kind(), ObstacleKind::Credentials);
    }
}
