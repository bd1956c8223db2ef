//! Empty. It goes when the crate root no longer names it.
