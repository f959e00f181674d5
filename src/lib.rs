//! Turns ELF into the executable formats of small systems: bFLT for no-MMU Linux, and others.
//!
//! An output is right, or there is no output: what a loader would get wrong is rewritten or refused.
//!
//! ```
//! use flatlink::{Format, Options};
//!
//! let elf = std::fs::read("fixtures/probe-arm.elf")?;
//! let output = flatlink::convert(&elf, &Options::new(Format::Bflt).stack(16 * 1024))?;
//! assert!(output.bytes().starts_with(b"bFLT"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Readers, reports and the like are reached through the command line only.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod analyse;
mod api;
mod arch;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod cpus;
mod error;
mod format;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod image;
mod input;
mod layout;
mod link;
mod lower;
mod output;
mod run;

pub use api::analysis::Grouping;
pub use api::corpus::{Corpus, Only};
pub use api::executable::{Edit, Executable};
pub use api::linker::{Linker, SectionOrder};
pub use api::program::{Program, Size, SizePart, StackUse};
pub use api::script::Script;
pub use api::{convert, convert_file, headers};
pub use error::{Diagnostic, Error, ErrorKind, Result};
pub use format::bflt::{BfltLoader, Compression, Placement};
pub use format::report::{Finding, Severity};
pub use format::sample::{Region, Relocation, Sample};
pub use format::{Format, Options};
pub use image::Target;
pub use link::{CommonOrder, Folding, Target2};
pub use output::Output;

/// The examples in the manual are tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
