//! A panic prints its message and ends the program with 101, as in `std`. Nothing unwinds.

use core::fmt::Write;
use core::panic::PanicInfo;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use crate::Output;

#[panic_handler]
fn panic(info: &PanicInfo<'_>) -> ! {
    // Formatting the message may panic again, and with no MMU nothing would stop the stack from overflowing.
    static IS_PANICKING: AtomicBool = AtomicBool::new(false);
    if !IS_PANICKING.load(Relaxed) {
        IS_PANICKING.store(true, Relaxed);
        let _ = writeln!({ Output::STDERR }, "{info}");
    }
    crate::start::exit_at_once(101)
}
