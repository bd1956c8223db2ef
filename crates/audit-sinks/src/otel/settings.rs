//! The standard `OTEL_*` variables. The SDK passes over a bad value, so we read them ourselves.

use std::env;
use std::fs::File;
use std::io::Read;
use std::time::Duration;

use audit_core::decode_text;
use opentelemetry::KeyValue;
use opentelemetry_sdk::Resource;
use percent_encoding::percent_decode_str;

use super::OTelError;
use crate::http::{HeaderMap, HeaderName, HeaderValue, Tls, Url};

const DAY_MS: usize = 86_400_000;
const MAX_RECORDS: usize = 1 << 20;
const MAX_FILE_BYTES: u64 = 4 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Protocol {
    Http,
    #[cfg(feature = "otel-grpc")]
    Grpc,
}

pub(super) struct Settings {
    pub(super) protocol: Protocol,
    pub(super) url: Url,
    pub(super) headers: HeaderMap,
    pub(super) tls: Tls,
    pub(super) gzip: bool,
    pub(super) request_timeout: Duration,
    pub(super) flush_timeout: Duration,
    pub(super) delay: Duration,
    pub(super) queue_size: usize,
    pub(super) batch_size: usize,
    pub(super) resource: Resource,
}

impl Settings {
    /// `None` if the variables turn exporting off.
    pub(super) fn from_env(service_name: &str) -> Result<Option<Self>, OTelError> {
        if choice(variable("OTEL_SDK_DISABLED")?, "false", "true")?
            || choice(variable("OTEL_LOGS_EXPORTER")?, "otlp", "none")?
        {
            return Ok(None);
        }
        let protocol = protocol()?;
        let records = |name, default| number(variable(name)?, default, MAX_RECORDS);
        Ok(Some(Self {
            protocol,
            url: url(protocol)?,
            headers: headers()?,
            tls: tls()?,
            gzip: choice(exporter("COMPRESSION")?, "none", "gzip")?,
            request_timeout: millis(exporter("TIMEOUT")?, 10_000)?,
            flush_timeout: millis(variable("OTEL_BLRP_EXPORT_TIMEOUT")?, 30_000)?,
            delay: millis(variable("OTEL_BLRP_SCHEDULE_DELAY")?, 1000)?,
            queue_size: records("OTEL_BLRP_MAX_QUEUE_SIZE", 2048)?,
            batch_size: records("OTEL_BLRP_MAX_EXPORT_BATCH_SIZE", 512)?,
            resource: resource(service_name)?,
        }))
    }
}

struct Variable {
    name: String,
    value: String,
}

impl Variable {
    fn bad(&self, problem: impl Into<String>) -> OTelError {
        OTelError::Variable { name: self.name.clone(), problem: problem.into() }
    }

    fn pairs(&self) -> Result<Vec<(String, String)>, OTelError> {
        let decode = |text: &str| Some(percent_decode_str(text.trim()).decode_utf8().ok()?.into());
        let pair = |item: &str| {
            let (name, value) = item.split_once('=').filter(|(name, _)| !name.trim().is_empty())?;
            Some((decode(name)?, decode(value)?))
        };
        let items = self.value.split(',').filter(|item| !item.trim().is_empty());
        let pairs: Option<_> = items.map(pair).collect();
        pairs.ok_or_else(|| self.bad("must be name=value pairs, separated by commas"))
    }

    fn file(&self) -> Result<Vec<u8>, OTelError> {
        let mut bytes = Vec::new();
        let length = File::open(&self.value)
            .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| self.bad(format!("names no readable file: {error}")))?;
        if length as u64 > MAX_FILE_BYTES {
            return Err(self.bad("names a file that is past the limit of 4 MiB"));
        }
        let text = decode_text(&bytes).map_err(|_| self.bad("names a file that is not in PEM"))?;
        Ok(text.into_owned().into_bytes())
    }
}

/// An empty variable counts as unset.
fn variable(name: &str) -> Result<Option<Variable>, OTelError> {
    let value = env::var_os(name).unwrap_or_default();
    let found = Variable { name: name.to_owned(), value: value.to_string_lossy().trim().into() };
    match value.to_str() {
        Some(_) => Ok(Some(found).filter(|found| !found.value.is_empty())),
        None => Err(found.bad("is not UTF-8")),
    }
}

/// The exporter's variable for logs, or else the general one.
fn exporter(suffix: &str) -> Result<Option<Variable>, OTelError> {
    match variable(&format!("OTEL_EXPORTER_OTLP_LOGS_{suffix}"))? {
        None => variable(&format!("OTEL_EXPORTER_OTLP_{suffix}")),
        found => Ok(found),
    }
}

/// Whether it is `other`.
fn choice(found: Option<Variable>, default: &str, other: &str) -> Result<bool, OTelError> {
    match found {
        Some(found) if found.value.eq_ignore_ascii_case(other) => Ok(true),
        Some(found) if !found.value.eq_ignore_ascii_case(default) => {
            Err(found.bad(format!("must be {default} or {other}")))
        }
        _ => Ok(false),
    }
}

fn number(found: Option<Variable>, default: usize, max: usize) -> Result<usize, OTelError> {
    let Some(found) = found else { return Ok(default) };
    let number = found.value.parse().ok().filter(|number| (1..=max).contains(number));
    number.ok_or_else(|| found.bad(format!("must be a whole number from 1 to {max}")))
}

fn millis(found: Option<Variable>, default: usize) -> Result<Duration, OTelError> {
    Ok(Duration::from_millis(number(found, default, DAY_MS)? as u64))
}

fn protocol() -> Result<Protocol, OTelError> {
    let Some(found) = exporter("PROTOCOL")? else { return Ok(Protocol::Http) };
    match found.value.to_ascii_lowercase().as_str() {
        "http/protobuf" => Ok(Protocol::Http),
        #[cfg(feature = "otel-grpc")]
        "grpc" => Ok(Protocol::Grpc),
        #[cfg(not(feature = "otel-grpc"))]
        "grpc" => Err(found.bad("is grpc, which needs the feature otel-grpc")),
        _ => Err(found.bad("must be http/protobuf or grpc")),
    }
}

fn url(protocol: Protocol) -> Result<Url, OTelError> {
    let is_http = protocol == Protocol::Http;
    let found = exporter("ENDPOINT")?.unwrap_or_else(|| Variable {
        name: "OTEL_EXPORTER_OTLP_ENDPOINT".to_owned(),
        value: format!("http://localhost:{}", if is_http { 4318 } else { 4317 }),
    });
    let mut text = found.value.clone();
    if is_http && found.name == "OTEL_EXPORTER_OTLP_ENDPOINT" {
        let (base, query) = text.split_at(text.find('?').unwrap_or(text.len()));
        text = format!("{}/v1/logs{query}", base.strip_suffix('/').unwrap_or(base));
    } else if !is_http && !text.contains("://") {
        let scheme = if choice(exporter("INSECURE")?, "false", "true")? { "http" } else { "https" };
        text = format!("{scheme}://{text}");
    }
    Url::parse(&text).map_err(|problem| found.bad(problem))
}

fn headers() -> Result<HeaderMap, OTelError> {
    let mut headers = HeaderMap::new();
    let Some(found) = exporter("HEADERS")? else { return Ok(headers) };
    let bad = || found.bad("holds a name or a value that HTTP does not allow");
    for (name, value) in found.pairs()? {
        let name = HeaderName::try_from(name).map_err(|_| bad())?;
        let mut value = HeaderValue::try_from(value).map_err(|_| bad())?;
        value.set_sensitive(true);
        headers.try_insert(name, value).map_err(|_| bad())?;
    }
    Ok(headers)
}

fn tls() -> Result<Tls, OTelError> {
    let identity = match (exporter("CLIENT_CERTIFICATE")?, exporter("CLIENT_KEY")?) {
        (Some(chain), Some(key)) => Some((chain.file()?, key.file()?)),
        (Some(chain), None) => return Err(chain.bad("needs OTEL_EXPORTER_OTLP_CLIENT_KEY too")),
        (None, Some(key)) => return Err(key.bad("needs OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE too")),
        (None, None) => None,
    };
    let authorities = exporter("CERTIFICATE")?.map(|found| found.file()).transpose()?;
    Ok(Tls { authorities, identity })
}

/// Each source overrides the one before.
fn resource(service_name: &str) -> Result<Resource, OTelError> {
    let pairs = variable("OTEL_RESOURCE_ATTRIBUTES")?.map(|found| found.pairs()).transpose()?;
    let attributes = pairs.into_iter().flatten().map(|(name, value)| KeyValue::new(name, value));
    let named = variable("OTEL_SERVICE_NAME")?;
    Ok(Resource::builder()
        .with_service_name(service_name.to_owned())
        .with_attributes(attributes)
        .with_attributes(named.map(|found| KeyValue::new("service.name", found.value)))
        .build())
}

#[cfg(test)]
mod tests {
    use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

    use super::Variable;

    #[test]
    fn seeded_pairs_are_read_back_and_noise_never_gives_more_than_it_holds() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut word = || {
            String::from_iter(
                (0..random.usize(1..5))
                    .filter_map(|_| random.choice(['a', ',', '=', '%', ' ', 'é', '2', 'C'])),
            )
        };
        let read = |value| Variable { name: String::new(), value }.pairs();
        let escape = |text: &str| utf8_percent_encode(text, NON_ALPHANUMERIC).to_string();
        for _ in 0..20_000 {
            let pairs = [(); 2].map(|()| (word(), word()));
            let items =
                pairs.each_ref().map(|(name, it)| format!("{}={}", escape(name), escape(it)));
            assert_eq!(read(items.join(" , ")).unwrap(), pairs);
            let noise = word() + &word();
            assert!(read(noise.clone()).map_or(0, |it| it.len()) <= noise.matches('=').count());
        }
    }
}
