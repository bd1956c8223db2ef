#[allow(dead_code, reason = "each sink's tests use only a part")]
pub mod support;
#[allow(dead_code, reason = "each sink's tests use only a part")]
pub mod tenzir;
