//! Objects and archives become an image.
//!
//! Every input section that occupies memory is a [`Chunk`](chunk::Chunk), and so is everything that the linker makes:
//! the GOT, a veneer, a pool of strings, even the position of `_end`. After that no pass tells the two apart.
//!
//! A link is three values. Each borrows the one before and never changes it.
//!
//! | Value | What it settles | Folder |
//! |---|---|---|
//! | [`Resolved`] | Which archive members are linked, and which definition each symbol has | `resolve` |
//! | [`Selected`] | Which chunks are kept, and which are merged or folded into others | `select` |
//! | [`Placed`] | Where each chunk lies, by the rules in `layout` | `place` |
//!
//! A linker script is read before all that, by `script`. It can take the place of the rules, or add to them.
//!
//! `emit` only reads the last: it makes the image, the debug information and the map. Whatever differs between CPUs is
//! behind the trait in `cpu`.

mod chunk;
pub mod cpu;
mod emit;
mod index;
mod place;
mod request;
mod resolve;
mod script;
mod select;
mod symbol;

pub use self::emit::{
    DebugLayout, attributes, cross_reference, files, image, map, refuse_bytecode, removed, traces, why_live,
};
pub use self::place::{Placed, place};
pub use self::request::{CommonOrder, Definition, Folding, Input, Request, Target2};
pub use self::resolve::resolve;
pub use self::script::open;
pub use self::select::select;

#[cfg(doc)]
use self::{resolve::Resolved, select::Selected};
use crate::error::Result;
use crate::image::{Loader, Target};

/// What the output format asks of a link, once the CPU is known.
pub struct Demands<'a> {
    /// Symbols that must be linked in and kept.
    pub roots: &'a [String],
    /// None for a library.
    pub entry: Option<&'a str>,
    pub loader: &'a dyn Fn(Target) -> Result<Loader>,
}

/// Collects parallel results. The error is the first in order, not the first in time.
fn in_order<T: Send>(results: impl rayon::iter::ParallelIterator<Item = Result<T>>) -> Result<Vec<T>> {
    results.collect::<Vec<_>>().into_iter().collect()
}
