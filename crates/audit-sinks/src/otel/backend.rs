use std::slice;
use std::time::Duration;

use audit_core::{AuditEntry, AuditSink, SinkError};
use governance_events::{AuditBackend, DecisionRecord};
use opentelemetry::logs::{Logger, LoggerProvider};
use opentelemetry::{Context, InstrumentationScope};
use opentelemetry_sdk::logs::{SdkLogRecord, SdkLogger, SdkLoggerProvider};

use super::pipeline::Pipeline;
use super::settings::Settings;
use super::{OTelError, record};
use crate::log_record;

/// Sends decisions (as an [`AuditBackend`]) and entries (as an [`AuditSink`]) to OpenTelemetry, as
/// log records with `agt.*` attributes.
///
/// It needs no tokio runtime, and may be built, used and dropped inside one.
///
/// ```
/// use audit_sinks::OTelLogsBackend;
/// use governance_events::{AuditBackend, DecisionRecord};
/// use opentelemetry_sdk::logs::{InMemoryLogExporter, SdkLoggerProvider};
///
/// let exporter = InMemoryLogExporter::default();
/// let provider = SdkLoggerProvider::builder().with_simple_exporter(exporter.clone()).build();
/// let backend = OTelLogsBackend::builder().logger_provider(&provider).build();
/// backend.write(&DecisionRecord::new("governance_decision").with_decision("deny"))?;
/// backend.flush()?;
/// assert_eq!(exporter.get_emitted_logs()?.len(), 1);
/// # Ok::<(), audit_core::SinkError>(())
/// ```
#[derive(derive_more::Debug)]
#[debug("OTelLogsBackend {{ enabled: {}, .. }}", self.enabled())]
pub struct OTelLogsBackend(Option<Active>);

struct Active {
    logger: SdkLogger,
    route: Route,
}

enum Route {
    Provider(SdkLoggerProvider),
    Own(Pipeline),
}

impl OTelLogsBackend {
    /// The instrumentation scope's name, unless another is given.
    pub const DEFAULT_LOGGER_NAME: &str = log_record::SCOPE_NAME;
    /// The resource's `service.name`, unless another is given.
    pub const DEFAULT_SERVICE_NAME: &str = log_record::SERVICE_NAME;

    /// Starts from the default names, and no provider.
    pub fn builder() -> OTelLogsBuilder {
        OTelLogsBuilder {
            logger_name: Self::DEFAULT_LOGGER_NAME.to_owned(),
            service_name: Self::DEFAULT_SERVICE_NAME.to_owned(),
            provider: None,
        }
    }

    /// [`OTelLogsBuilder::build_from_env`], with the default names.
    pub fn from_env() -> Result<Self, OTelError> {
        Self::builder().build_from_env()
    }

    /// Whether records go anywhere. If not, every call succeeds and does nothing.
    pub fn enabled(&self) -> bool {
        self.0.is_some()
    }

    /// Waits until everything written so far has been exported.
    ///
    /// When built from the environment, it fails if any record that was taken since the last such
    /// failure was not delivered. With the caller's provider, it reports what that reports.
    pub fn flush(&self) -> Result<(), OTelError> {
        self.flush_within(Duration::MAX)
    }

    /// The SDK takes no limit, so the caller's provider keeps to its own.
    pub(super) fn flush_within(&self, limit: Duration) -> Result<(), OTelError> {
        match self.0.as_ref().map(|active| &active.route) {
            None => Ok(()),
            Some(Route::Own(pipeline)) => pipeline.flush(limit),
            Some(Route::Provider(provider)) => {
                provider.force_flush().map_err(|error| OTelError::Provider(error.to_string()))
            }
        }
    }

    fn send<T>(
        &self,
        items: &[T],
        convert: fn(&SdkLogger, &T) -> SdkLogRecord,
    ) -> Result<(), SinkError> {
        let Some(Active { logger, route }) = &self.0 else { return Ok(()) };
        let records = items.iter().map(|item| convert(logger, item));
        match route {
            Route::Own(pipeline) => pipeline.send(records)?,
            Route::Provider(_) => records.for_each(|record| {
                // The caller's context could suppress the record, or lend it the wrong span.
                let _plain = Context::new().attach();
                logger.emit(record);
            }),
        }
        Ok(())
    }
}

impl AuditBackend for OTelLogsBackend {
    fn write(&self, record: &DecisionRecord) -> Result<(), SinkError> {
        self.send(slice::from_ref(record), record::from_decision)
    }

    fn write_batch(&self, records: &[DecisionRecord]) -> Result<(), SinkError> {
        self.send(records, record::from_decision)
    }

    fn flush(&self) -> Result<(), SinkError> {
        Ok(Self::flush(self)?)
    }

    fn name(&self) -> &str {
        "otel"
    }
}

impl AuditSink for OTelLogsBackend {
    fn write(&self, entry: &AuditEntry) -> Result<(), SinkError> {
        self.send(slice::from_ref(entry), record::from_entry)
    }

    fn write_batch(&self, entries: &[AuditEntry]) -> Result<(), SinkError> {
        self.send(entries, record::from_entry)
    }

    fn flush(&self) -> Result<(), SinkError> {
        Ok(Self::flush(self)?)
    }

    fn name(&self) -> &str {
        "otel"
    }
}

/// Builds an [`OTelLogsBackend`].
#[derive(Clone, derive_more::Debug, fieldwork::Fieldwork)]
#[must_use]
#[fieldwork(with(template = "{}", doc_template = "{}"), into)]
pub struct OTelLogsBuilder {
    /// The instrumentation scope's name.
    logger_name: String,
    /// The resource's `service.name`, unless `OTEL_SERVICE_NAME` or `OTEL_RESOURCE_ATTRIBUTES` sets
    /// one. The caller's provider keeps its own resource.
    service_name: String,
    /// Its exporter may print its headers.
    #[debug(skip)]
    #[field(skip)]
    provider: Option<SdkLoggerProvider>,
}

impl OTelLogsBuilder {
    /// Emits through the caller's provider, whose processors decide what is dropped.
    pub fn logger_provider(self, provider: &SdkLoggerProvider) -> Self {
        Self { provider: Some(provider.clone()), ..self }
    }

    /// Uses the caller's provider. With none, the backend is disabled. Reads no variable.
    pub fn build(self) -> OTelLogsBackend {
        OTelLogsBackend(self.provider.map(|provider| Active {
            logger: provider.logger(self.logger_name),
            route: Route::Provider(provider),
        }))
    }

    /// Exports over OTLP as the standard `OTEL_*` variables say, unless a provider was given.
    ///
    /// A bad value is an error. With `OTEL_SDK_DISABLED=true` or `OTEL_LOGS_EXPORTER=none` the
    /// backend is disabled. It makes no connection until it has a record to send.
    pub fn build_from_env(self) -> Result<OTelLogsBackend, OTelError> {
        if self.provider.is_some() {
            return Ok(self.build());
        }
        let Some(settings) = Settings::from_env(&self.service_name)? else {
            return Ok(OTelLogsBackend(None));
        };
        let scope = InstrumentationScope::builder(self.logger_name).build();
        // Only a logger can make a blank record. This one emits none.
        let logger = SdkLoggerProvider::builder().build().logger_with_scope(scope.clone());
        let route = Route::Own(Pipeline::start(settings, scope)?);
        Ok(OTelLogsBackend(Some(Active { logger, route })))
    }
}
