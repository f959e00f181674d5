//! What a `no_std` program needs to run on no-MMU Linux, on Cortex-M, RV32 and RV64. It takes the place of a C library.
//!
//! ```ignore
//! #![no_std]
//! #![no_main]
//!
//! flatlink_rt::entry!(main);
//!
//! fn main() {
//!     for argument in flatlink_rt::args().skip(1) {
//!         flatlink_rt::println!("Hello, {argument}!");
//!     }
//! }
//! ```
//!
//! Two features are on by default. Turn one off to supply your own.
//!
//! | Feature | What it gives |
//! |---|---|
//! | `heap` | The global allocator. It is for one thread, and a signal handler must not use it. |
//! | `panic-handler` | A panic prints its message and exits with 101. No destructor runs. |

#![no_std]
#![warn(missing_docs)]

#[cfg(not(any(target_arch = "arm", target_arch = "riscv32", target_arch = "riscv64")))]
compile_error!("flatlink-rt is for Cortex-M and RISC-V: use `cargo flatlink`, or pass --target");

#[cfg_attr(target_arch = "arm", path = "arm.rs")]
#[cfg_attr(not(target_arch = "arm"), path = "riscv.rs")]
mod cpu;
mod environment;
#[cfg(feature = "heap")]
mod heap;
mod output;
#[cfg(feature = "panic-handler")]
mod panic;
mod start;
mod system;
mod testing;

pub use environment::{args, c_args, c_vars, var};
pub use output::Output;
pub use start::{Termination, exit};
pub use system::{Errno, syscall};
#[doc(hidden)]
pub use {output::print_to, testing::run_tests};
