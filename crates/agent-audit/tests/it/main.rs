//! Integration tests of the facade.

mod input;
