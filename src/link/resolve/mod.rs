//! Reads objects in order, takes from archives the members that they need, and settles each global's definition.

mod archives;
mod symbols;

use std::fmt;
use std::path::Path;
use std::sync::OnceLock;

use object::elf;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::archives::OfferId;

use self::archives::Archives;
use self::symbols::default_version;
use super::chunk::{Chunk, ChunkId, State};
use super::symbol::{Firmness, Global, Home, Ref, Symbol};
use super::{CommonOrder, Demands, Input, Link, Request, in_order};
use crate::arch::Arch;
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::image::layout::MAX_IMAGE_SIZE;
use crate::image::{Cpu, SectionKind, Target, demangle};
use crate::input::abi;
use crate::input::archive::{Archive, File};
use crate::input::elf::{self as input, Elf, corrupt};

const CPUS: [Cpu; 6] = [Cpu::Arm, Cpu::M68k, Cpu::Riscv32, Cpu::Riscv64, Cpu::I386, Cpu::X86_64];
const WRAPPER: &str = "link with GNU ld, through flatlink's `ld` wrapper or with -q and `flatlink convert`";

#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub path: &'a Path,
    pub member: Option<&'a [u8]>,
}

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        self.member.map_or(Ok(()), |member| write!(f, "({})", String::from_utf8_lossy(member)))
    }
}

pub struct Object<'a> {
    pub name: Name<'a>,
    pub elf: Elf<'a>,
    /// The position on the command line at which it is linked.
    position: u32,
    /// For an archive member: the global that it was taken for, and the object that asked first.
    pub reason: Option<(u32, Option<u32>)>,
    /// It comes from an archive whose turn had passed, so GNU ld would not have taken it.
    pub is_late: bool,
    /// The chunk of each section that occupies memory.
    pub chunks: Vec<Option<ChunkId>>,
    /// Whether each section is in a COMDAT group that another object supplied first.
    pub repeated: Vec<bool>,
    pub first_global: u32,
    /// How many local symbols the objects before it have.
    pub first_number: u32,
    /// The global that each symbol from `first_global` on stands for.
    globals: Vec<u32>,
}

impl Object<'_> {
    /// What a relocation in object `own` names.
    #[inline]
    pub fn reference(&self, own: u32, index: u32) -> Option<Ref> {
        match index.checked_sub(self.first_global) {
            Some(global) => self.globals.get(global as usize).map(|&global| Ref::Global(global)),
            None => Some(Ref::Local { object: own, index }),
        }
    }

    #[inline]
    pub fn define(&self, symbol: &input::Symbol) -> Symbol {
        let home = match symbol.home {
            input::Home::Section(index) => {
                self.chunks.get(index as usize).copied().flatten().map_or(Home::Nowhere, Home::Chunk)
            }
            input::Home::Absolute => Home::Absolute,
            input::Home::Undefined | input::Home::Common => Home::Undefined,
        };
        Symbol { home, value: symbol.value, size: symbol.size, kind: symbol.kind }
    }
}

enum Parsed<'a> {
    Object(Box<Elf<'a>>),
    Archive(Archive<'a>),
}

struct Resolver<'a> {
    request: &'a Request,
    files: &'a [File],
    objects: Vec<Object<'a>>,
    globals: Vec<Global<'a>>,
    by_name: FxHashMap<&'a [u8], u32>,
    chunks: Vec<Chunk<'a>>,
    /// The globals whose names have a version, by name and version.
    by_version: FxHashMap<(&'a [u8], &'a [u8]), u32>,
    /// For `--wrap`: the name that an undefined symbol stands for.
    wrapped: FxHashMap<&'a [u8], &'a [u8]>,
    archives: Archives<'a>,
    groups: FxHashSet<&'a [u8]>,
    warnings: Vec<Diagnostic>,
    duplicates: Vec<Diagnostic>,
}

pub fn resolve<'a>(request: &'a Request, files: &'a [File], demands: &Demands<'a>) -> Result<Link<'a>> {
    let parse = |(file, &(_, whole)): (&'a File, &(Input, bool))| {
        let parsed = match file.is_archive() {
            true => Archive::parse(file, whole).map(Parsed::Archive),
            false => parse_object(&file.contents).map(|elf| Parsed::Object(Box::new(elf))),
        };
        parsed.map_err(|error| error.in_file(file.path.display()))
    };
    let parsed = in_order(files.par_iter().zip(&request.inputs).with_min_len(2).map(parse))?;
    let count = |parsed: &Parsed<'_>| match parsed {
        Parsed::Archive(archive) => archive.symbols.len(),
        Parsed::Object(elf) => elf.symbols.len().saturating_sub(first_global(elf)) as usize,
    };
    let capacity = parsed.iter().map(count).sum();
    let mut resolver = Resolver {
        request,
        files,
        objects: Vec::new(),
        globals: Vec::with_capacity(capacity),
        by_name: FxHashMap::with_capacity_and_hasher(capacity, Default::default()),
        chunks: Vec::new(),
        by_version: FxHashMap::default(),
        wrapped: FxHashMap::default(),
        archives: Archives::default(),
        groups: FxHashSet::default(),
        warnings: Vec::new(),
        duplicates: Vec::new(),
    };

    for [plain, wrapper, real] in &request.wraps {
        resolver.wrapped.insert(plain.as_bytes(), wrapper.as_bytes());
        resolver.wrapped.entry(real.as_bytes()).or_insert(plain.as_bytes());
    }
    for definition in &request.definitions {
        let index = resolver.intern(definition.name.as_bytes());
        resolver.globals[index as usize].firmness = Firmness::Command;
    }
    let entry = request.entry.as_deref().or(demands.entry);
    let bases = request.definitions.iter().filter_map(|definition| definition.base.as_ref());
    let required = request.required.iter().chain(demands.roots).chain(bases).map(String::as_str).chain(entry);
    let names: Vec<&str> = required.clone().chain(request.wanted.iter().map(String::as_str)).collect();
    let roots: Vec<u32> = names.iter().map(|name| resolver.intern(name.as_bytes())).collect();
    roots.iter().for_each(|&root| resolver.refer(root, true, None));

    for (position, (parsed, &(_, whole))) in (0..).zip(parsed.into_iter().zip(&request.inputs)) {
        match parsed {
            Parsed::Object(elf) => {
                resolver.add(Name { path: &files[position as usize].path, member: None }, *elf, position, None)?;
            }
            Parsed::Archive(archive) => resolver.add_archive(archive, position, whole)?,
        }
        for group in request.in_group.iter().filter(|group| group.end == position as usize + 1) {
            resolver.search_group(group)?;
        }
    }
    resolver.search_all_again()?;
    if !resolver.duplicates.is_empty() {
        return Err(Error::new(ErrorKind::Refused, resolver.duplicates));
    }
    let required = required.count();
    resolver.finish(demands, &roots, required, entry)
}

fn parse_object(bytes: &[u8]) -> Result<Elf<'_>> {
    if !bytes.starts_with(&elf::ELFMAG)
        && bytes.iter().take(200).all(|byte| byte.is_ascii() && *byte != 0)
        && !bytes.is_empty()
    {
        return Err(
            Error::refused("the input is text, and `flatlink link` reads no linker script or source").help(WRAPPER)
        );
    }
    let elf = Elf::parse(bytes)?;
    match elf.kind {
        elf::ET_REL if CPUS.contains(&elf.target.cpu) => Ok(elf),
        elf::ET_REL => Err(Error::refused(format!("`flatlink link` does not link for {}", elf.target)).help(WRAPPER)),
        elf::ET_DYN => Err(Error::refused("the input is a shared library").help("link with the static library")),
        _ => Err(Error::refused("the input is already linked").help("use `flatlink convert`")),
    }
}

fn first_global(elf: &Elf<'_>) -> u32 {
    let table = elf.sections.iter().find(|section| section.kind == elf::SHT_SYMTAB);
    table.map_or(0, |table| table.info).clamp(1, elf.symbols.len().max(1))
}

impl<'a> Resolver<'a> {
    fn add(&mut self, name: Name<'a>, elf: Elf<'a>, position: u32, reason: Option<(u32, Option<u32>)>) -> Result<()> {
        if let Some(first) = self.objects.first().filter(|first| first.elf.target != elf.target) {
            return Err(Error::refused(format!(
                "{name} is for {}, and {} is for {}",
                elf.target, first.name, first.elf.target
            ))
            .help("compile everything with the same compiler and flags"));
        }
        self.check_expectations(name, &elf)?;
        let first_global = first_global(&elf);
        let (chunks, repeated, globals) = (Vec::new(), Vec::new(), Vec::new());
        let first_number = self.objects.last().map_or(0, |last| last.first_number.saturating_add(last.first_global));
        let mut object = Object {
            name,
            elf,
            position,
            reason,
            is_late: false,
            chunks,
            repeated,
            first_global,
            first_number,
            globals,
        };
        self.add_sections(&mut object)
            .and_then(|()| self.add_symbols(&mut object))
            .map_err(|error| error.in_file(name))?;
        self.objects.push(object);
        Ok(())
    }

    fn check_expectations(&self, name: Name<'a>, elf: &Elf<'a>) -> Result<()> {
        let option = if self.request.expected_cpu.is_some_and(|cpu| cpu != elf.target.cpu) {
            "-m"
        } else if self.request.expected_endian.is_some_and(|endian| endian != elf.target.endian) {
            "-EB or -EL"
        } else {
            return Ok(());
        };
        Err(Error::refused(format!("{name} is for {}, and {option} asks for another target", elf.target))
            .help("give the compiler the same flags when it links as when it compiles"))
    }

    fn add_sections(&mut self, object: &mut Object<'a>) -> Result<()> {
        let elf = &object.elf;
        object.repeated = vec![false; elf.sections.len()];
        for (index, section) in elf.sections.iter().enumerate() {
            if section.name.starts_with(b".gnu.linkonce.") {
                object.repeated[index] |= !self.groups.insert(section.name);
            }
            let mut words = section.data.chunks_exact(4).map(|word| elf.target.endian.read(word) as usize);
            if section.kind != elf::SHT_GROUP || words.next().is_none_or(|flags| flags & 1 == 0) {
                continue;
            }
            let signature = elf.symbols.get(section.info)?;
            let signature = match signature.home {
                input::Home::Section(index) if signature.kind == elf::STT_SECTION => elf.section(index)?.name,
                _ => elf.symbols.name(&signature),
            };
            if !self.groups.insert(signature) {
                for member in words {
                    *object.repeated.get_mut(member).ok_or_else(|| corrupt("a group has a missing section"))? = true;
                }
            }
        }
        object.chunks.reserve_exact(elf.sections.len());
        for (section, &repeated) in elf.sections.iter().zip(&object.repeated) {
            let is_loaded = abi::is_loaded(section);
            object.chunks.push(is_loaded.then(|| ChunkId::new(self.chunks.len())));
            if is_loaded {
                let state = if repeated { State::Discarded } else { State::Dead };
                self.chunks.push(Chunk::from_section(self.objects.len() as u32, section, state)?);
            }
        }
        for (index, table) in (0..).zip(&elf.sections).filter(|(_, section)| section.holds_relocations()) {
            if let Some(Some(chunk)) = object.chunks.get(table.info as usize)
                && self.chunks[chunk.index()].relocation_table.replace(index).is_some()
            {
                return Err(corrupt("a section has two tables of relocations"));
            }
        }
        Ok(())
    }

    /// Gives each common symbol a chunk.
    fn allocate_commons(&mut self, target: Target) -> Result<Vec<ChunkId>> {
        let mut ids = Vec::new();
        for global in self.globals.iter_mut().filter(|global| global.firmness == Firmness::Common) {
            let Symbol { value: align, size, .. } = global.symbol;
            if align > MAX_IMAGE_SIZE || size > u32::MAX.into() {
                let name = demangle(global.name);
                return Err(Error::refused(format!("`{name}` is too large or too strictly aligned for an image"))
                    .help("allocate it at run time"));
            }
            let name: &[u8] = if size <= 8 && target.is_riscv() { b".sbss" } else { b".bss" };
            let id = ChunkId::new(self.chunks.len());
            ids.push(id);
            global.symbol = Symbol { home: Home::Chunk(id), value: 0, ..global.symbol };
            self.chunks.push(Chunk {
                size,
                object: global.object,
                state: State::Dead,
                ..Chunk::new(name, SectionKind::Zero, align.next_power_of_two(), Vec::new())
            });
        }
        match self.request.common_order {
            CommonOrder::Input => {}
            CommonOrder::Ascending => ids.sort_by_key(|id| self.chunks[id.index()].align),
            CommonOrder::Descending => ids.sort_by_key(|id| std::cmp::Reverse(self.chunks[id.index()].align)),
        }
        Ok(ids)
    }

    /// The first `required` of the roots must be defined.
    fn finish(
        mut self,
        demands: &Demands<'a>,
        roots: &[u32],
        required: usize,
        entry: Option<&str>,
    ) -> Result<Link<'a>> {
        let Some(target) = self.objects.first().map(|object| object.elf.target) else {
            return Err(Error::refused("there is nothing to link")
                .help("name an object, or an archive that defines the entry point"));
        };
        let mut objects: Vec<&Object<'_>> = self.objects.iter().collect();
        objects.sort_by_key(|object| object.position);
        let mut order: Vec<ChunkId> =
            objects.iter().flat_map(|object| object.chunks.iter().flatten().copied()).collect();
        order.extend(self.allocate_commons(target)?);
        Ok(Link {
            request: self.request,
            target,
            arch: Arch::of(target.cpu),
            loader: (demands.loader)(target)?,
            entry: entry.and_then(|entry| self.by_name.get(entry.as_bytes())).map(|&index| Ref::Global(index)),
            objects: self.objects,
            globals: self.globals,
            by_name: self.by_name,
            chunks: self.chunks,
            order,
            outputs: Vec::new(),
            segments: Vec::new(),
            roots: roots.iter().map(|&root| Ref::Global(root)).collect(),
            required: roots[..required].to_vec(),
            got: None,
            imports: Vec::new(),
            warnings: self.warnings,
            debug_sections: OnceLock::new(),
        })
    }
}
