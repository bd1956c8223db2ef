use std::ffi::OsString;
use std::time::Duration;

use audit_core::Printable;

use super::ProcessorError;

/// The queue's memory is taken at the start, at about 200 bytes an event.
const MAX_EVENTS: usize = 10_000_000;
const SIZE: &str = "a whole number from 1 to 10000000";
pub(super) const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(5);

/// Settings for a [processor](super::GovernanceEventProcessor). One set here beats its variable.
#[derive(Clone, Debug, Default, fieldwork::Fieldwork)]
#[must_use]
#[fieldwork(with(template = "{}", doc_template = "{}"), option_set_some)]
pub struct ProcessorBuilder {
    /// How many events may wait, in the queue and again for each sink.
    /// `AGT_GSP_MAX_QUEUE_SIZE`; 1,024 by default.
    max_queue_size: Option<usize>,
    /// The size at which a batch leaves. `AGT_GSP_MAX_BATCH_SIZE`; 100 by default.
    max_batch_size: Option<usize>,
    /// How long after its first event a batch leaves, full or not.
    /// `AGT_GSP_SCHEDULE_DELAY_MS`; 2 seconds by default.
    schedule_delay: Option<Duration>,
    /// How long a sink may take over a batch before that counts as failed, even if the sink then
    /// takes it. `AGT_GSP_EXPORT_TIMEOUT_MS`; 10 seconds by default.
    export_timeout: Option<Duration>,
    /// How many failures in a row open a sink's breaker; 5 by default.
    circuit_breaker_threshold: Option<u32>,
    /// How long a breaker stays open; 60 seconds by default.
    circuit_breaker_cooldown: Option<Duration>,
    /// How long dropping the processor waits for its sinks; 5 seconds by default.
    drop_timeout: Option<Duration>,
    #[cfg(feature = "metrics")]
    #[field(skip)] // A derived setter would not show in the docs that it needs the feature.
    metrics: Option<crate::AuditMetrics>,
}

#[derive(Clone, Debug)]
pub(super) struct Settings {
    pub queue_size: usize,
    pub batch_size: usize,
    pub delay: Duration,
    pub export_timeout: Duration,
    pub breaker_threshold: u32,
    pub breaker_cooldown: Duration,
    pub drop_timeout: Duration,
    #[cfg(feature = "metrics")]
    pub metrics: Option<crate::AuditMetrics>,
}

impl ProcessorBuilder {
    /// Reports the processor's metrics.
    #[cfg(feature = "metrics")]
    pub fn metrics(self, metrics: crate::AuditMetrics) -> Self {
        Self { metrics: Some(metrics), ..self }
    }

    pub(super) fn resolve(
        self,
        variables: &dyn Fn(&str) -> Option<OsString>,
    ) -> Result<Settings, ProcessorError> {
        let size = Rule {
            expected: SIZE,
            parse: |text| text.parse().ok(),
            is_valid: |size| (1..=MAX_EVENTS).contains(size),
            variables,
        };
        let delay = Rule {
            expected: "a number of milliseconds, 0 or more",
            parse: |text| Duration::try_from_secs_f64(text.parse::<f64>().ok()? / 1000.0).ok(),
            is_valid: |_| true,
            variables,
        };
        let timeout = Rule {
            expected: "more than 0 milliseconds",
            is_valid: |span: &Duration| !span.is_zero(),
            ..delay
        };
        if self.circuit_breaker_threshold == Some(0) {
            let (name, value) = ("circuit_breaker_threshold", "0".to_owned());
            return Err(ProcessorError::Setting { name, value, expected: "1 or more" });
        }
        let queue_size =
            size.pick("max_queue_size", self.max_queue_size, "AGT_GSP_MAX_QUEUE_SIZE")?;
        let batch_size =
            size.pick("max_batch_size", self.max_batch_size, "AGT_GSP_MAX_BATCH_SIZE")?;
        let delay =
            delay.pick("schedule_delay", self.schedule_delay, "AGT_GSP_SCHEDULE_DELAY_MS")?;
        let export_timeout =
            timeout.pick("export_timeout", self.export_timeout, "AGT_GSP_EXPORT_TIMEOUT_MS")?;
        let queue_size = queue_size.unwrap_or(1024);
        Ok(Settings {
            queue_size,
            batch_size: batch_size.unwrap_or(100).min(queue_size),
            delay: delay.unwrap_or(Duration::from_secs(2)),
            export_timeout: export_timeout.unwrap_or(Duration::from_secs(10)),
            breaker_threshold: self.circuit_breaker_threshold.unwrap_or(5),
            breaker_cooldown: self.circuit_breaker_cooldown.unwrap_or(Duration::from_secs(60)),
            drop_timeout: self.drop_timeout.unwrap_or(SHUTDOWN_TIMEOUT),
            #[cfg(feature = "metrics")]
            metrics: self.metrics,
        })
    }
}

#[derive(Clone, Copy)]
struct Rule<'a, T> {
    expected: &'static str,
    parse: fn(&str) -> Option<T>,
    is_valid: fn(&T) -> bool,
    variables: &'a dyn Fn(&str) -> Option<OsString>,
}

impl<T: std::fmt::Debug> Rule<'_, T> {
    fn pick(
        &self,
        method: &'static str,
        given: Option<T>,
        variable: &'static str,
    ) -> Result<Option<T>, ProcessorError> {
        let bad = |name, value| ProcessorError::Setting { name, value, expected: self.expected };
        match given {
            Some(value) if (self.is_valid)(&value) => return Ok(Some(value)),
            Some(value) => return Err(bad(method, format!("{value:?}"))),
            None => {}
        }
        let text = (self.variables)(variable).unwrap_or_default();
        match text.to_string_lossy().trim() {
            "" => Ok(None),
            text => match (self.parse)(text).filter(self.is_valid) {
                None => Err(bad(variable, format!("\"{}\"", Printable::excerpt(text)))),
                value => Ok(value),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(
        name: &str,
        value: &str,
        builder: ProcessorBuilder,
    ) -> Result<Settings, ProcessorError> {
        builder.resolve(&|asked| (asked == name).then(|| value.into()))
    }

    #[test]
    fn the_defaults_are_the_toolkits() {
        let found = with("AGT_GSP_MAX_QUEUE_SIZE", " ", Default::default()).unwrap();
        assert_eq!((found.queue_size, found.batch_size, found.breaker_threshold), (1024, 100, 5));
        let spans = [found.delay, found.export_timeout, found.breaker_cooldown, found.drop_timeout];
        assert_eq!(spans.map(|span| span.as_secs()), [2, 10, 60, 5]);
    }

    #[test]
    fn variables_are_read_and_arguments_beat_them() {
        let from = |name, value| with(name, value, Default::default()).unwrap();
        assert_eq!(from("AGT_GSP_MAX_QUEUE_SIZE", "7\r").queue_size, 7);
        assert_eq!(from("AGT_GSP_MAX_BATCH_SIZE", "3").batch_size, 3);
        assert_eq!(from("AGT_GSP_SCHEDULE_DELAY_MS", "2.5").delay.as_micros(), 2500);
        assert_eq!(from("AGT_GSP_EXPORT_TIMEOUT_MS", "40").export_timeout.as_millis(), 40);
        let builder = ProcessorBuilder::default().max_batch_size(9);
        assert_eq!(with("AGT_GSP_MAX_BATCH_SIZE", "nonsense", builder).unwrap().batch_size, 9);
    }

    #[test]
    fn a_bad_value_is_an_error_that_names_it() {
        let sizes = ["0", "-1", "1.5", "ten", "1,024", "99999999999"];
        for (name, values) in [
            ("AGT_GSP_MAX_QUEUE_SIZE", &sizes[..]),
            ("AGT_GSP_MAX_BATCH_SIZE", &sizes),
            ("AGT_GSP_SCHEDULE_DELAY_MS", &["-1", "2s", "NaN", "inf"]),
            ("AGT_GSP_EXPORT_TIMEOUT_MS", &["0", "1e400"]),
        ] {
            for value in values {
                let error = with(name, value, Default::default()).unwrap_err().to_string();
                assert!(error.starts_with(name) && error.contains(value), "{error}");
            }
        }
        assert!(with("", "", ProcessorBuilder::default().max_queue_size(0)).is_err());
        assert!(with("", "", ProcessorBuilder::default().circuit_breaker_threshold(0)).is_err());
    }
}
