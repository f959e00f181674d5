//! Links `std` to a C library for no-MMU Linux. The build script does the work.
//!
//! rustc leaves out a crate that nothing names, so each program needs the line `use flatlink_std as _;`.

#![no_std]
