//! Runs programs on emulated no-MMU Linux machines, and builds the third-party tools that tests need.

#![deny(missing_docs)]
#![forbid(unsafe_code)]

mod binutils;
mod board;
mod boot;
mod cache;
mod command;
pub mod conda;
mod counter;
mod cpio;
pub mod kconfig;
pub mod kernel;
pub mod libc;
mod outcome;
mod placement;
pub mod rust;
pub mod source;
pub mod toolchain;

pub use binutils::{BINUTILS_CPUS, binutils};
pub use board::Board;
pub use boot::{ROM_ADDRESSES, boot, boot_from_rom};
pub use cache::{cache, cached, lock, workspace};
pub use command::{make, run};
pub use counter::boot_and_count;
pub use outcome::Outcome;
pub use placement::Placement;
