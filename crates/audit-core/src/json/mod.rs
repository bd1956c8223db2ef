//! Canonical JSON: RFC 8785, except that an integer keeps all its digits.
//!
//! A value is held as its canonical text, never as a tree, because that text is what gets
//! hashed and stored.
//!
//! ```
//! use audit_core::json::Json;
//!
//! let json = Json::parse(r#"{ "b": 1.50, "a": [9007199254740993, NaN] }"#)?;
//! assert_eq!(json.text(), r#"{"a":[9007199254740993,"NaN"],"b":1.5}"#);
//! assert_eq!(json.view().get("b").and_then(|b| b.as_f64()), Some(1.5));
//! # Ok::<(), audit_core::json::JsonError>(())
//! ```

mod error;
mod object;
pub(crate) mod parser;
pub(crate) mod scan;
pub(crate) mod serializer;
pub(crate) mod string;
pub(crate) mod value;
mod view;
pub(crate) mod writer;

pub use error::{JsonError, JsonErrorKind};
pub use object::JsonObject;
pub use value::Json;
pub use view::JsonView;
