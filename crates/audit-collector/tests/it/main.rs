//! The collector over real sockets. Its clients and its command line are tested end to end.

mod limits;
mod reading;
mod routing;
mod streaming;
mod support;
mod tokens;
mod writing;
