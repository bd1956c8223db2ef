//! Answers from an agent-audit log: exports, Decision BOMs, reports and forwarding.
//!
//! The `agent-audit` crate offers all of this as methods of its `AuditLog`.

/// Defines methods that are named after their fields. `name.as_str() -> &str;` gives
/// `pub fn name(&self) -> &str { self.name.as_str() }`.
macro_rules! getters {
    ($($(#[$doc:meta])+ $field:ident $(.$convert:ident())? -> $type:ty;)+) => {$(
        $(#[$doc])+
        pub fn $field(&self) -> $type {
            self.$field$(.$convert())?
        }
    )+};
}

/// Defines a builder's methods, each of which sets one field.
#[doc(hidden)]
#[macro_export]
macro_rules! setters {
    ($($(#[$doc:meta])+ $name:ident($($arg:ident: $type:ty)?)
        => $($field:ident).+ = $value:expr;)+) => {$(
        $(#[$doc])+
        pub fn $name(mut self $(, $arg: $type)?) -> Self {
            self.$($field).+ = $value;
            self
        }
    )+};
}

pub mod bom;
pub mod export;
pub mod forward;
#[cfg(feature = "report")]
pub mod report;
