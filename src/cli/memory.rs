//! Makes running out of memory an error, with status 1.
//!
//! When an allocation fails, on any thread and in any crate, Rust says so on standard error and aborts. Stable Rust has
//! no hook for that, so we catch the signal and leave. No partial file stays behind: see `output/draft.rs`.

/// Without signals, it stays an abort.
#[cfg(not(unix))]
pub fn exit_when_exhausted() {}

#[cfg(unix)]
pub fn exit_when_exhausted() {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering};

    use signal_hook::consts::SIGABRT;

    let catches_abort = Arc::new(AtomicBool::new(true));
    // If this fails, the command works all the same.
    let _ = signal_hook::flag::register_conditional_shutdown(SIGABRT, 1, Arc::clone(&catches_abort));

    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        // A new thread that gets no memory for its signal stack panics before any code of ours runs on it.
        let message = panic.payload().downcast_ref::<String>();
        if message.is_some_and(|message| message.contains("alternative stack")) {
            super::terminal::errors(&super::link::no_threads(&"there is not enough memory"));
            signal_hook::low_level::exit(1);
        }
        // Any other panic is a bug, and must not pass for an ordinary failure.
        catches_abort.store(false, Ordering::SeqCst);
        report_panic(panic);
    }));
}
