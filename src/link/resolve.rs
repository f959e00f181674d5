//! Reads objects in order, takes from archives the members that they need, and settles each global's definition.
//!
//! An archive stays on offer after its turn, so the order of archives matters only when two define the same symbol.

use std::fmt;
use std::path::Path;
use std::sync::OnceLock;

use object::elf;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::chunk::{Chunk, ChunkId, State};
use super::symbol::{Firmness, Global, Home, Ref, Symbol};
use super::{Demands, Input, Link, Request, in_order};
use crate::arch::Arch;
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::image::{Cpu, SectionKind, demangle};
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
    /// The position of its file on the command line.
    position: u32,
    /// For an archive member: the global that it was taken for, and the object that asked first.
    pub reason: Option<(u32, Option<u32>)>,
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
    /// For each file that is an archive, which members have been taken.
    archives: Vec<Option<(Archive<'a>, Vec<bool>)>>,
    groups: FxHashSet<&'a [u8]>,
    /// Globals that an archive offers and something needs, each with the object that does.
    pending: Vec<(u32, Option<u32>)>,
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
        archives: Vec::new(),
        groups: FxHashSet::default(),
        pending: Vec::new(),
        duplicates: Vec::new(),
    };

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
                resolver.archives.push(None);
                resolver.add(Name { path: &files[position as usize].path, member: None }, *elf, position, None)?;
            }
            Parsed::Archive(archive) => resolver.offer(archive, position, whole)?,
        }
        resolver.take_members()?;
    }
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
    fn intern(&mut self, name: &'a [u8]) -> u32 {
        *self.by_name.entry(name).or_insert_with(|| {
            self.globals.push(Global {
                name,
                symbol: Symbol::new(Home::Undefined, 0),
                firmness: Firmness::Undefined,
                object: None,
                is_used: false,
                is_needed: false,
                is_hidden: false,
                offered: None,
            });
            self.globals.len() as u32 - 1
        })
    }

    fn refer(&mut self, index: u32, needs: bool, from: Option<u32>) {
        let global = &mut self.globals[index as usize];
        global.is_used = true;
        if needs && !std::mem::replace(&mut global.is_needed, true) && global.firmness == Firmness::Undefined {
            // Until it is defined, this field says who asked for it.
            global.object = from;
            self.pending.extend(global.offered.map(|_| (index, from)));
        }
    }

    fn offer(&mut self, archive: Archive<'a>, position: u32, whole: bool) -> Result<()> {
        for &(name, member) in archive.symbols.iter().filter(|_| !whole) {
            let index = self.intern(name);
            let global = &mut self.globals[index as usize];
            global.offered.get_or_insert((position, member));
            if global.is_needed && global.firmness == Firmness::Undefined {
                self.pending.push((index, global.object));
            }
        }
        let count = archive.len();
        self.archives.push(Some((archive, vec![false; count as usize])));
        (0..count).filter(|_| whole).try_for_each(|member| self.take(position, member, None))
    }

    fn take_members(&mut self) -> Result<()> {
        let mut next = 0;
        while let Some(&(index, from)) = self.pending.get(next) {
            let global = &self.globals[index as usize];
            if let Some((position, member)) = global.offered.filter(|_| global.firmness == Firmness::Undefined) {
                self.take(position, member, Some((index, from)))?;
            }
            next += 1;
        }
        self.pending.clear();
        Ok(())
    }

    fn take(&mut self, position: u32, member: u32, reason: Option<(u32, Option<u32>)>) -> Result<()> {
        let Some((archive, taken)) = &mut self.archives[position as usize] else { return Ok(()) };
        if std::mem::replace(&mut taken[member as usize], true) {
            return Ok(());
        }
        let path = &self.files[position as usize].path;
        let (member, bytes) = archive.member(member).map_err(|error| error.in_file(path.display()))?;
        let name = Name { path, member: Some(member) };
        let elf = parse_object(bytes).map_err(|error| error.in_file(name))?;
        self.add(name, elf, position, reason)
    }

    fn add(&mut self, name: Name<'a>, elf: Elf<'a>, position: u32, reason: Option<(u32, Option<u32>)>) -> Result<()> {
        if let Some(first) = self.objects.first().filter(|first| first.elf.target != elf.target) {
            return Err(Error::refused(format!(
                "{name} is for {}, and {} is for {}",
                elf.target, first.name, first.elf.target
            ))
            .help("compile everything with the same compiler and flags"));
        }
        let first_global = first_global(&elf);
        let (chunks, repeated, globals) = (Vec::new(), Vec::new(), Vec::new());
        let first_number = self.objects.last().map_or(0, |last| last.first_number.saturating_add(last.first_global));
        let mut object = Object { name, elf, position, reason, chunks, repeated, first_global, first_number, globals };
        self.add_sections(&mut object)
            .and_then(|()| self.add_symbols(&mut object))
            .map_err(|error| error.in_file(name))?;
        self.objects.push(object);
        Ok(())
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
            let is_loaded = section.has(elf::SHF_ALLOC) && !matches!(section.kind, elf::SHT_NOTE | elf::SHT_NULL);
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

    fn add_symbols(&mut self, object: &mut Object<'a>) -> Result<()> {
        let own = self.objects.len() as u32;
        let indexes = object.first_global..object.elf.symbols.len();
        object.globals.reserve_exact(indexes.len());
        for index in indexes {
            let raw = object.elf.symbols.get(index)?;
            let name = object.elf.symbols.name(&raw);
            if name == b"__gnu_lto_slim" {
                return Err(Error::refused(
                    "the object holds only GCC's bytecode, and flatlink does not do link-time optimisation",
                )
                .help("compile with -ffat-lto-objects or without -flto, or link through the `ld` wrapper"));
            }
            let is_repeat =
                matches!(raw.home, input::Home::Section(at) if object.repeated.get(at as usize) == Some(&true));
            let is_weak = raw.binding != elf::STB_GLOBAL;
            let firmness = match raw.home {
                _ if is_repeat => Firmness::Undefined,
                input::Home::Undefined => Firmness::Undefined,
                input::Home::Common => Firmness::Common,
                _ if is_weak => Firmness::Weak,
                _ => Firmness::Strong,
            };
            let id = self.intern(if raw.home == input::Home::Undefined { self.wrapped(name) } else { name });
            object.globals.push(id);
            let global = &mut self.globals[id as usize];
            global.is_hidden |= matches!(raw.other.0 & 3, 1 | 2);
            match (firmness, global.firmness) {
                (Firmness::Undefined, _) => self.refer(id, !is_weak, Some(own)),
                (Firmness::Common, Firmness::Common) => {
                    global.symbol.size = global.symbol.size.max(raw.size);
                    global.symbol.value = global.symbol.value.max(raw.value);
                }
                (Firmness::Strong, Firmness::Strong) => self.duplicate(id, object, &raw),
                (new, old) if new > old => {
                    (global.symbol, global.firmness, global.object) = (object.define(&raw), new, Some(own))
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn wrapped(&self, name: &'a [u8]) -> &'a [u8] {
        let rename = |[plain, wrapper, real]: &'a [String; 3]| {
            [(plain, wrapper), (real, plain)]
                .into_iter()
                .find(|(from, _)| from.as_bytes() == name)
                .map(|(_, to)| to.as_bytes())
        };
        self.request.wraps.iter().find_map(rename).unwrap_or(name)
    }

    fn duplicate(&mut self, id: u32, object: &Object<'a>, again: &input::Symbol) {
        let global = &self.globals[id as usize];
        let is_same_number = (global.symbol.home, again.home, global.symbol.value)
            == (Home::Absolute, input::Home::Absolute, again.value);
        if !(is_same_number || self.request.allow_multiple_definitions)
            && self.duplicates.len() < super::undefined::MAX_LISTED
        {
            let first = global.object.and_then(|first| self.objects.get(first as usize)).unwrap_or(object);
            self.duplicates.push(
                Diagnostic::new(format!("`{}` is defined twice", demangle(global.name)))
                    .at(first.name.to_string())
                    .at(object.name.to_string())
                    .help("keep one definition, or make each `static`; in a header, declare a variable `extern`"),
            );
        }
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
        for global in self.globals.iter_mut().filter(|global| global.firmness == Firmness::Common) {
            let Symbol { value: align, size, .. } = global.symbol;
            if !align.is_power_of_two() || align | size > u32::MAX.into() {
                return Err(corrupt(format!("`{}` has an impossible size or alignment", demangle(global.name))));
            }
            let name: &[u8] = if size <= 8 && target.is_riscv() { b".sbss" } else { b".bss" };
            order.push(ChunkId::new(self.chunks.len()));
            global.symbol = Symbol { home: Home::Chunk(ChunkId::new(self.chunks.len())), value: 0, ..global.symbol };
            self.chunks.push(Chunk {
                size,
                object: global.object,
                state: State::Dead,
                ..Chunk::new(name, SectionKind::Zero, align, Vec::new())
            });
        }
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
            warnings: Vec::new(),
            debug_sections: OnceLock::new(),
        })
    }
}
