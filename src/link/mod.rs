//! Objects and archives become an image.
//!
//! Every input section that occupies memory is a [`Chunk`], and so is everything that the linker makes: the GOT, a
//! veneer, a pool of strings, even the position of `_end`. After that no phase tells the two apart.
//!
//! | Phase | File |
//! |---|---|
//! | Find and map the files | `request.rs` |
//! | Choose archive members, COMDAT groups and each symbol's definition | `resolve/` |
//! | Read the relocations | `chunk.rs` |
//! | Collect garbage | `collect.rs` |
//! | Check that the objects suit each other | `compatibility.rs` |
//! | Bring the lists of constructors together | `constructors.rs` |
//! | Merge constants, fold identical code | `merge.rs`, `fold.rs` |
//! | Build `.eh_frame` and the GOT | `eh_frame.rs`, `got.rs` |
//! | Sort chunks into sections, define the layout's symbols | `sections.rs`, `constants.rs`, `provide.rs` |
//! | Assign addresses, then add veneers or shorten code until they settle | `sections.rs`, `arm/`, `riscv/` |
//! | Relocate | `relocate.rs`, `debug.rs` |

mod arm;
mod chunk;
mod collect;
mod compatibility;
mod constants;
mod constructors;
mod debug;
mod eh_frame;
mod fold;
mod got;
mod map;
mod merge;
mod provide;
mod relocate;
mod request;
mod resolve;
mod riscv;
mod sections;
mod source;
mod symbol;
mod undefined;

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

pub use self::debug::DebugSection;
pub use self::request::{CommonOrder, Definition, Folding, Input, Request, Target2};

use self::chunk::{Chunk, ChunkId};
use self::resolve::Object;
use self::sections::Output;
use self::symbol::{Global, Ref};
use crate::arch::Arch;
use crate::error::{Diagnostic, Result};
use crate::image::{Cpu, Loader, Segment, Target};
use crate::input::archive::File;

/// What the output format asks of a link, once the CPU is known.
pub struct Demands<'a> {
    /// Symbols that must be linked in and kept.
    pub roots: &'a [String],
    /// None for a library.
    pub entry: Option<&'a str>,
    pub loader: &'a dyn Fn(Target) -> Result<Loader>,
}

pub struct Link<'a> {
    request: &'a Request,
    target: Target,
    arch: &'static Arch,
    loader: Loader,
    objects: Vec<Object<'a>>,
    globals: Vec<Global<'a>>,
    by_name: FxHashMap<&'a [u8], u32>,
    chunks: Vec<Chunk<'a>>,
    /// The chunks that come from objects, in the order of the command line.
    order: Vec<ChunkId>,
    /// In order of address.
    outputs: Vec<Output<'a>>,
    /// The loader's segments, where `lower` is to keep them as they are.
    segments: Vec<Segment>,
    /// The symbols that the link starts from.
    roots: Vec<Ref>,
    /// Those of them that must be defined.
    required: Vec<u32>,
    entry: Option<Ref>,
    got: Option<ChunkId>,
    imports: Vec<&'a [u8]>,
    warnings: Vec<Diagnostic>,
    /// Built only when a message wants a source line.
    debug_sections: OnceLock<Vec<DebugSection>>,
}

impl<'a> Link<'a> {
    /// Runs every phase up to the one that stores values: see [`image`](Self::image).
    pub fn new(request: &'a Request, files: &'a [File], demands: &Demands<'a>) -> Result<Self> {
        let mut link = resolve::resolve(request, files, demands)?;
        link.read_relocations()?;
        let frames = link.read_frames()?;
        link.collect_garbage(&frames);
        let warnings = link.check_objects()?;
        link.warnings.extend(warnings);
        link.warn_of_late_members();
        link.merge_constructor_lists();
        link.merge_constants();
        link.fold_identical_code(&frames);
        link.build_eh_frame(&frames);
        let markers = link.provide_symbols()?;
        if link.target.is_riscv() {
            link.pair_riscv_halves()?;
        }
        link.build_got();
        link.sort_into_sections(markers);
        match link.target.cpu {
            Cpu::Arm => link.lay_out_arm()?,
            Cpu::Riscv32 | Cpu::Riscv64 => link.lay_out_riscv()?,
            _ => link.assign_addresses()?,
        }
        Ok(link)
    }
}

/// Collects parallel results. The error is the first in order, not the first in time.
fn in_order<T: Send>(results: impl rayon::iter::ParallelIterator<Item = Result<T>>) -> Result<Vec<T>> {
    results.collect::<Vec<_>>().into_iter().collect()
}
