//! What goes back to a client.

use std::fmt;

use agent_audit::EventError;
use axum::body::Body;
use axum::response::{IntoResponse, Response};
use hyper::StatusCode;
use hyper::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE};
use serde::Serialize;

pub type Answer = Result<Response, Refusal>;

pub const JSON: &str = "application/json";
pub const TEXT: &str = "text/plain; charset=utf-8";

pub fn new(status: StatusCode, media_type: &'static str, body: impl Into<Body>) -> Response {
    let mut reply = Response::new(body.into());
    *reply.status_mut() = status;
    reply.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    reply.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    reply
}

pub fn json(status: StatusCode, value: &impl Serialize) -> Response {
    new(status, JSON, to_json(value))
}

pub fn to_json(value: &impl Serialize) -> Vec<u8> {
    let mut text = Vec::with_capacity(256);
    // Our own types have only strings as keys, and writing to memory cannot fail.
    let _ = serde_json::to_writer(&mut text, value);
    text.push(b'\n');
    text
}

/// Why a request, or one item of a batch, was not carried out.
#[derive(Clone, Debug, Serialize)]
pub struct Refusal {
    error: String,
    status: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<String>,
}

impl Refusal {
    pub fn new(status: StatusCode, error: impl fmt::Display) -> Self {
        Self { error: error.to_string(), status: status.as_u16(), field: None }
    }

    pub fn malformed(error: impl fmt::Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error)
    }

    pub fn invalid(field: impl fmt::Display, reason: impl fmt::Display) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, format_args!("{field}: {reason}")).about(field)
    }

    pub fn forbidden(error: impl fmt::Display) -> Self {
        Self::new(StatusCode::FORBIDDEN, error)
    }

    pub fn too_large(error: impl fmt::Display) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, error)
    }

    pub fn unavailable(error: impl fmt::Display) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, error)
    }

    pub fn about(self, field: impl fmt::Display) -> Self {
        Self { field: Some(field.to_string()), ..self }
    }

    pub fn is_malformed(&self) -> bool {
        self.status == StatusCode::BAD_REQUEST
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::BAD_REQUEST);
        let mut reply = json(status, &self);
        let (name, value) = match status {
            StatusCode::UNAUTHORIZED => (WWW_AUTHENTICATE, "Bearer"),
            StatusCode::SERVICE_UNAVAILABLE => (RETRY_AFTER, "1"),
            _ => return reply,
        };
        reply.headers_mut().insert(name, HeaderValue::from_static(value));
        reply
    }
}

impl From<EventError> for Refusal {
    fn from(error: EventError) -> Self {
        let status = match &error {
            EventError::Json(error) if error.is_syntax() => StatusCode::BAD_REQUEST,
            EventError::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            _ => StatusCode::UNPROCESSABLE_ENTITY,
        };
        Self { field: error.field().map(str::to_owned), ..Self::new(status, error) }
    }
}
