//! Microsoft Sentinel, through Azure Monitor's Logs Ingestion API.

mod authority;
mod row;

use std::path::PathBuf;

use self::authority::{Application, Authority, segment};
use super::protocol::{
    Protocol, Reply, Request, Verdict, by_status, describe, is_bare, json_of, no_receipt,
};
use super::secret::SecretFile;
use super::{Endpoint, RemoteSink, SettingsError, batches};
use crate::delivery::{Delivery, Form, Obstacle, ObstacleKind, Record};
use crate::http::HeaderMap;

/// Words in an error's code that blame the settings, although the status is 400.
const SETTINGS_WORDS: [&str; 6] =
    ["Stream", "Dcr", "DataCollectionRule", "ApiVersion", "Transform", "Encoding"];

/// Sends rows to a data collection rule's stream, with the endpoint's token or with
/// [tokens of its own](Self::client_credentials).
///
/// ```no_run
/// use audit_sinks::remote::{Endpoint, Sentinel};
///
/// let sink = Sentinel::new(Endpoint::new("https://ingest.example.com"))
///     .rule("dcr-00000000000000000000000000000000")
///     .stream("Custom-AgentAudit")
///     .client_credentials("example.com", "the application's id", "client-secret")
///     .open()?;
/// # Ok::<(), audit_sinks::remote::SettingsError>(())
/// ```
#[derive(Clone, Debug, fieldwork::Fieldwork)]
#[must_use]
#[fieldwork(with(template = "{}", doc_template = "{}"), into, option_set_some)]
pub struct Sentinel {
    #[field(skip)]
    endpoint: Endpoint,
    /// The data collection rule's immutable id, which starts with `dcr-`.
    rule: Option<String>,
    /// The stream that the rule declares, such as `Custom-AgentAudit`.
    stream: Option<String>,
    #[field(skip)]
    application: Option<Application>,
    #[field(skip)]
    authority: Endpoint,
    /// What tokens are for, in a sovereign cloud; `https://monitor.azure.com/.default` unless set.
    scope: String,
}

impl Sentinel {
    /// The URL is the logs ingestion endpoint. One with a path names the rule and stream itself.
    pub fn new(endpoint: Endpoint) -> Self {
        Self {
            endpoint,
            rule: None,
            stream: None,
            application: None,
            authority: Endpoint::new("https://login.microsoftonline.com"),
            scope: "https://monitor.azure.com/.default".to_owned(),
        }
    }

    /// Signs in as a Microsoft Entra application, again before each token expires and after a
    /// 401. The file is read each time, so it can be replaced.
    pub fn client_credentials(
        self,
        tenant: impl Into<String>,
        client_id: impl Into<String>,
        secret_file: impl Into<PathBuf>,
    ) -> Self {
        let (tenant, client_id) = (tenant.into(), client_id.into());
        let application =
            Application { tenant, client_id, secret_file: SecretFile::new(secret_file) };
        Self { application: Some(application), ..self }
    }

    /// Where to sign in, for a sovereign cloud; `https://login.microsoftonline.com` unless set.
    /// The endpoint's timeout and TLS settings apply to it too.
    pub fn authority(self, url: impl Into<String>) -> Self {
        Self { authority: Endpoint::new(url), ..self }
    }

    /// Checks the settings, and makes no connection yet.
    pub fn open(self) -> Result<RemoteSink, SettingsError> {
        let path = self.path()?;
        if self.application.is_some() && self.endpoint.read_token()?.is_some() {
            return Err(SettingsError::new("give a token or client credentials, not both"));
        }
        let authority = self.application.map(|application| {
            Authority::new(&self.authority.url, application, self.scope, &self.endpoint)
        });
        batches::open(Ingestion { authority: authority.transpose()? }, self.endpoint, &path)
    }

    fn path(&self) -> Result<String, SettingsError> {
        let url = batches::url_of(&self.endpoint, "/")?;
        match (url.uri().path(), &self.rule, &self.stream) {
            ("/", Some(rule), Some(stream)) => {
                let (rule, stream) = (segment(rule, "the rule")?, segment(stream, "the stream")?);
                Ok(format!("/dataCollectionRules/{rule}/streams/{stream}?api-version=2023-01-01"))
            }
            ("/", ..) => Err(SettingsError::new(
                "Sentinel needs a data collection rule's immutable id and a stream's name",
            )),
            (path, None, None) => Ok(path.to_owned()),
            _ => {
                Err(SettingsError::new("give a rule and a stream, or a URL with a path, not both"))
            }
        }
    }
}

struct Ingestion {
    authority: Option<Authority>,
}

impl Protocol for Ingestion {
    const NAME: &str = "Sentinel";
    const CONTENT_TYPE: &str = "application/json";

    fn encode(&self, record: Record<'_>, form: Form, out: &mut Vec<u8>) -> bool {
        row::write(record, form, out)
    }

    fn authorise(&self, request: &mut Request<'_>) -> Result<(), Obstacle> {
        let own = self.authority.as_ref().map(Authority::token).transpose()?;
        request.authorise("Bearer", own.as_deref().map(String::as_str).or(request.token))
    }

    fn read_reply(&self, reply: &Reply, count: usize, sent: &HeaderMap) -> Verdict {
        match (reply.status().as_u16(), &self.authority) {
            (401, Some(authority)) if authority.note_refused(sent) => {
                let why = format!("its token is being renewed, because {}", describe(reply));
                return Obstacle::new(ObstacleKind::Unavailable, why).into();
            }
            (400, _) if blames_settings(reply) == Some(true) => {
                return Obstacle::new(ObstacleKind::Settings, describe(reply)).into();
            }
            (200..300, Some(authority)) => authority.note_accepted(),
            _ => {}
        }
        by_status(reply).unwrap_or_else(|| match is_bare(reply) {
            true => Verdict::Itemised(Delivery::taken(count)),
            false => no_receipt("the Logs Ingestion API", reply),
        })
    }
}

/// Otherwise a mistyped stream would have every entry refused, one by one.
fn blames_settings(reply: &Reply) -> Option<bool> {
    let json = json_of(reply);
    // Azure's endpoints differ in how they spell these.
    let error = json.get("error").or_else(|| json.get("Error"))?;
    let code = error.get("code").or_else(|| error.get("Code"))?.as_str()?;
    Some(SETTINGS_WORDS.iter().any(|word| code.contains(word)))
}
