//! What the first phase leaves.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Object;
use super::claims::Claims;
use super::names::Names;
use crate::arch::Arch;
use crate::error::Diagnostic;
use crate::image::{Loader, Role, Target};
use crate::layout::Layout;
use crate::link::Request;
use crate::link::chunk::Chunk;
use crate::link::cpu::Linking;
use crate::link::index::{ChunkId, GlobalId, ObjectId, Table};
use crate::link::script::Script;
use crate::link::symbol::{Firmness, Global, Home, Ref, Scripted, Symbol};

/// In place of a file's name, for what the linker makes.
pub const LINKER: &str = "(linker)";

/// The objects of a program, with every reference between them settled.
pub struct Resolved<'a> {
    pub request: &'a Request,
    pub target: Target,
    pub arch: &'static Arch,
    pub cpu: &'static dyn Linking,
    pub loader: Loader,
    pub layout: Layout,
    pub script: Option<&'a Script>,
    pub claims: Claims,
    pub objects: Table<ObjectId, Object<'a>>,
    pub globals: Table<GlobalId, Global<'a>>,
    pub(super) names: Names<'a>,
    pub chunks: Table<ChunkId, Chunk<'a>>,
    /// The chunks from this one on are those of common symbols.
    pub(super) first_common: ChunkId,
    /// Every chunk, in the order of the command line.
    pub order: Vec<ChunkId>,
    /// The chunks that garbage collection must keep or drop together.
    pub groups: Vec<Vec<ChunkId>>,
    pub roots: Roots,
    /// `f` and `f@V1`, for each `f@@V1`.
    pub default_versions: Vec<[GlobalId; 2]>,
    /// The symbols of `--defsym`, each with whether an object defines it too.
    pub defsyms: FxHashMap<GlobalId, bool>,
    /// The serial numbers of the script's `PROVIDE`s that count.
    pub provided: FxHashSet<usize>,
    pub warnings: Vec<Diagnostic>,
}

/// The symbols that the link starts from.
pub struct Roots {
    pub entry: Option<GlobalId>,
    /// Nothing names the entry point, so it is `_start`.
    pub is_entry_assumed: bool,
    /// Those that must be defined, the entry point among them.
    pub required: Vec<GlobalId>,
    /// Those of `-u`, which need not be.
    pub wanted: Vec<GlobalId>,
    /// Those that a linker script's expressions use.
    pub scripted: Vec<GlobalId>,
}

impl Roots {
    pub fn all(&self) -> impl Iterator<Item = Ref> {
        self.required.iter().chain(&self.wanted).chain(&self.scripted).map(|&id| Ref::Global(id))
    }
}

impl<'a> Resolved<'a> {
    /// What the objects define. The linker's own symbols are still undefined.
    #[inline(always)]
    pub fn symbol(&self, reference: Ref) -> Symbol {
        match reference {
            Ref::Global(id) => self.globals[id].symbol,
            Ref::Chunk(chunk) => Symbol::new(Home::Chunk(chunk), 0),
            Ref::Local { index: 0, .. } => Symbol::new(Home::Absolute, 0),
            Ref::Local { object, index } => {
                let object = &self.objects[object];
                match object.elf.symbols.try_get(index) {
                    Some(symbol) => object.define(&symbol),
                    None => Symbol::new(Home::Nowhere, 0),
                }
            }
        }
    }

    /// Whether a script or the layout may yet give it another meaning than its object has.
    pub fn may_be_replaced(&self, reference: Ref) -> bool {
        let Ref::Global(id) = reference else { return false };
        let global = &self.globals[id];
        global.scripted != Scripted::No || global.is_set_by_all()
    }

    pub fn name(&self, reference: Ref) -> &'a [u8] {
        match reference {
            Ref::Global(id) => self.globals[id].name,
            Ref::Chunk(_) => b"",
            Ref::Local { object, index } => {
                let symbols = &self.objects[object].elf.symbols;
                symbols.try_get(index).map_or(b"", |symbol| symbols.name(&symbol))
            }
        }
    }

    /// The global with this name, if anything mentions it.
    pub fn find(&self, name: impl AsRef<[u8]>) -> Option<GlobalId> {
        self.names.find(name.as_ref(), &self.globals)
    }

    /// Whether the program needs the linker to define one of these.
    pub fn asks_for(&self, names: &[&str]) -> bool {
        let mut globals = names.iter().filter_map(|name| self.find(name)).map(|id| &self.globals[id]);
        globals.any(|global| global.is_used && global.firmness == Firmness::Undefined)
    }

    /// Whether the loader has a segment just for the sections of this chunk's name.
    pub fn has_own_segment(&self, chunk: &Chunk<'_>) -> bool {
        self.loader.segments.iter().any(|rule| matches!(&rule.role, Role::Named(name) if name.as_bytes() == chunk.name))
    }

    pub fn is_common(&self, id: ChunkId) -> bool {
        id >= self.first_common && self.chunks.get(id).is_some()
    }

    /// The name of the file that a chunk comes from.
    pub fn file_of(&self, chunk: &Chunk<'_>) -> String {
        chunk.object.map_or(LINKER.to_owned(), |object| self.objects[object].name.to_string())
    }
}
