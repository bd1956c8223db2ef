//! All that the binary needs of Unix.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::flag;

use crate::failure::{Result, Status};

/// Becomes true at the first SIGINT or SIGTERM. A second ends the process at once.
pub fn stop_flag() -> Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        let registered = flag::register_conditional_default(signal, stop.clone())
            .and_then(|_| flag::register(signal, stop.clone()));
        registered.map_err(|e| Status::Io.because(format_args!("cannot handle signals: {e}")))?;
    }
    Ok(stop)
}

/// Turns the signal of `ulimit -f` into a write error.
pub fn survive_file_size_limit() {
    let _fails_only_for_a_forbidden_signal = flag::register(SIGXFSZ, Arc::default());
}
