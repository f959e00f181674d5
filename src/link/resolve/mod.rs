//! The first phase: reads objects in order, takes from archives the members that they need, and settles each global's
//! definition.

mod archives;
mod assignments;
mod claims;
mod groups;
mod names;
mod object;
mod relocations;
mod resolved;
mod sections;
mod symbols;
mod versions;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub use self::claims::Claim;
pub use self::groups::{signature, words};
pub use self::object::{Name, Object};
pub use self::relocations::formula_of;
pub use self::resolved::{LINKER, Resolved, Roots};

use self::archives::Archives;
use self::assignments::Assignments;
use self::claims::Claims;
use self::groups::Copies;
use self::names::Names;
use self::versions::Versions;
use super::chunk::Chunk;
use super::index::{ChunkId, GlobalId, ObjectId, Table};
use super::script::{Opened, Script};
use super::symbol::{Beneath, Firmness, Global, Home, Scripted, Symbol};
use super::{Definition, Demands, Input, Request, in_order};
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::image::Target;
use crate::input::archive::{Archive, File};
use crate::input::elf::Elf;
use crate::layout::Layout;

/// No more symbols than this are reported for one kind of mistake.
pub const MAX_LISTED: usize = 20;

enum Parsed<'a> {
    Object(Box<Elf<'a>>),
    Archive(Archive<'a>),
}

/// What grows as the inputs are read.
struct Resolver<'a> {
    request: &'a Request,
    files: &'a [File],
    script: Option<&'a Script>,
    assignments: Assignments<'a>,
    defsyms: FxHashMap<GlobalId, bool>,
    objects: Table<ObjectId, Object<'a>>,
    globals: Table<GlobalId, Global<'a>>,
    names: Names<'a>,
    /// For `--wrap`: the name that an undefined symbol stands for.
    wrapped: FxHashMap<&'a [u8], &'a [u8]>,
    chunks: Table<ChunkId, Chunk<'a>>,
    /// For each chunk that has relocations, the index of their section in its object.
    relocation_tables: Table<ChunkId, Option<u32>>,
    archives: Archives<'a>,
    copies: Copies<'a>,
    groups: Vec<Vec<ChunkId>>,
    versions: Versions,
    warnings: Vec<Diagnostic>,
    duplicates: Vec<Diagnostic>,
}

pub fn resolve<'a>(opened: &'a Opened<'_>, demands: &Demands<'a>) -> Result<Resolved<'a>> {
    let (request, files, script) = (&*opened.request, &opened.files[..], opened.script.as_ref());
    let parsed = in_order(files.par_iter().zip(&request.inputs).with_min_len(2).map(parse))?;
    let mut resolver = Resolver::new(request, files, script, &parsed);
    let mut roots = resolver.add_roots(demands);
    resolver.add_inputs(parsed)?;
    for &id in &roots.required {
        resolver.refer(id, true, None);
    }
    match script {
        Some(script) => resolver.finish_assignments(script, &mut roots)?,
        None => resolver.search_all_again()?,
    }
    resolver.join_weak_defaults();
    resolver.warn_of_rival_versions();
    resolver.supply_page_size();
    if !resolver.duplicates.is_empty() {
        return Err(Error::new(ErrorKind::Refused, resolver.duplicates));
    }
    resolver.finish(demands, roots)
}

fn parse<'a>((file, &(_, whole)): (&'a File, &(Input, bool))) -> Result<Parsed<'a>> {
    let parsed = if file.is_archive() {
        Archive::parse(file, whole).map(Parsed::Archive)
    } else {
        object::parse(&file.contents).map(|elf| Parsed::Object(Box::new(elf)))
    };
    parsed.map_err(|error| error.in_file(file.path.display()))
}

impl<'a> Resolver<'a> {
    fn new(request: &'a Request, files: &'a [File], script: Option<&'a Script>, parsed: &[Parsed<'a>]) -> Self {
        let count_globals = |parsed: &Parsed<'_>| match parsed {
            Parsed::Archive(archive) => archive.symbols.len(),
            Parsed::Object(elf) => elf.symbols.len().saturating_sub(object::first_global(elf)) as usize,
        };
        let capacity = parsed.iter().map(count_globals).sum();
        let wrapped = request.wraps.iter().map(|(name, target)| (name.as_bytes(), target.as_bytes())).collect();
        Self {
            request,
            files,
            script,
            assignments: script.map(Assignments::of).unwrap_or_default(),
            defsyms: FxHashMap::default(),
            objects: Table::default(),
            globals: Table::with_capacity(capacity),
            names: Names::with_capacity(capacity),
            wrapped,
            chunks: Table::default(),
            relocation_tables: Table::default(),
            archives: Archives::default(),
            copies: Copies::default(),
            groups: Vec::new(),
            versions: Versions::default(),
            warnings: script.map_or(Vec::new(), |script| script.warnings.clone()),
            duplicates: Vec::new(),
        }
    }

    /// Gives each input, `--defsym` and statement its turn.
    fn add_inputs(&mut self, parsed: Vec<Parsed<'a>>) -> Result<()> {
        let request = self.request;
        // With a script, each `--defsym` is one of its statements.
        let definitions = if self.script.is_none() { &request.definitions[..] } else { &[] };
        let mut definitions = definitions.iter().peekable();
        let mut groups: Vec<_> = request.in_group.iter().enumerate().filter(|(_, group)| !group.is_empty()).collect();
        groups.sort_by_key(|(_, group)| group.end);
        let mut groups = groups.into_iter().peekable();
        let mut lacks_before = Vec::with_capacity(parsed.len());
        for (position, (parsed, &(_, whole))) in parsed.into_iter().zip(&request.inputs).enumerate() {
            while let Some(definition) = definitions.next_if(|definition| definition.position <= position) {
                self.add_definition(definition);
            }
            self.add_statements(position, usize::MAX);
            lacks_before.push(self.archives.lacks);
            match parsed {
                Parsed::Object(elf) => {
                    self.add(Name { path: &self.files[position].path, member: None }, *elf, position, None)?
                }
                Parsed::Archive(archive) => self.add_archive(archive, position, whole)?,
            }
            while let Some((index, group)) = groups.next_if(|(_, group)| group.end == position + 1) {
                let statements = self.script.map_or(0..0, |script| self.assignments.among(&script.in_group[index]));
                self.add_statements(group.end, statements.end);
                self.search_group(group, &statements, lacks_before[group.start])?;
            }
        }
        for definition in definitions {
            self.add_definition(definition);
        }
        self.add_statements(request.inputs.len(), usize::MAX);
        Ok(())
    }

    /// Enters the symbols that the command line and the format name.
    fn add_roots(&mut self, demands: &Demands<'a>) -> Roots {
        let (request, script) = (self.request, self.script);
        // A format that names an entry point, or has none, goes before a script that is meant for any program.
        let is_open = request.entry.is_none() && demands.entry == Some("_start");
        let (early, late) = script.filter(|_| is_open).map_or((None, None), |script| self.entries_of(script));
        let mut need = |name: &'a str| {
            let id = self.intern(name.as_bytes());
            self.refer(id, true, None);
            id
        };
        let mut required: Vec<GlobalId> = request.required.iter().chain(demands.roots).map(|name| need(name)).collect();
        let is_entry_assumed = is_open && early.is_none() && late.is_none();
        let has_no_default = late.is_some() && script.is_some_and(|script| script.replaces_default);
        let default = demands.entry.filter(|_| !has_no_default);
        let mut entry = request.entry.as_deref().or(early).or(default).map(&mut need);
        let mut wanted: Vec<GlobalId> =
            request.wanted.iter().chain(script.iter().flat_map(|it| &it.wanted)).map(|name| need(name)).collect();
        // GNU ld has asked for the earlier entry point by the time that it reads this one.
        if let Some(name) = late {
            wanted.extend(entry.replace(self.intern(name.as_bytes())));
        }
        required.extend(entry);
        // Each is needed only from its place on the command line.
        for base in request.definitions.iter().filter_map(|definition| request.base_of(definition)) {
            required.push(self.intern(base.as_bytes()));
        }
        Roots { entry, is_entry_assumed, required, wanted, scripted: Vec::new() }
    }

    /// The `ENTRY` that counts before any input is read, and one among the inputs that replaces it.
    fn entries_of(&mut self, script: &'a Script) -> (Option<&'a str>, Option<&'a str>) {
        let late = script.late_entry.as_deref();
        let Some((name, line)) = &script.entry else { return (None, late) };
        if script.replaces_default {
            return (Some(name), late);
        }
        if late.is_none() && name != "_start" {
            let message =
                format!("ENTRY({name}) is ignored, as in GNU ld: the layout that INSERT adds to has `_start`");
            self.warnings.push(line.warning(message, format!("pass -e {name}")));
        }
        (None, late)
    }

    /// Enters a `--defsym`. It replaces any other definition, but an earlier archive has already had its turn.
    fn add_definition(&mut self, definition: &'a Definition) {
        let mut has_value = true;
        if let Some(base) = self.request.base_of(definition) {
            let base = self.intern(base.as_bytes());
            // One that objects refer to only weakly stays so, until every archive has had its turn.
            self.refer(base, !self.globals[base].is_used, None);
            has_value = self.is_defined_now(base);
        }
        let id = self.intern(definition.name.as_bytes());
        self.assignments.note_number(id, definition.base.is_none().then_some(definition.offset as u64));
        let global = &mut self.globals[id];
        // Until it has a value, the symbol stays what it was.
        if has_value && global.beneath.is_undefined() {
            global.beneath = Beneath::Nothing;
        } else if !has_value && global.scripted == Scripted::No {
            match global.firmness {
                Firmness::Undefined if global.is_needed => global.beneath = Beneath::Missing,
                Firmness::Undefined if global.is_used => global.beneath = Beneath::Unneeded,
                Firmness::Common => global.beneath = Beneath::Common,
                _ => {}
            }
        }
        *self.defsyms.entry(id).or_default() |= global.defined_by.take().is_some();
        (global.symbol, global.firmness) = (Symbol::new(Home::Undefined, 0), Firmness::Command);
    }

    fn add(&mut self, name: Name<'a>, elf: Elf<'a>, position: usize, taken_for: Option<GlobalId>) -> Result<()> {
        self.check_target(name, elf.target)?;
        let mut object = Object {
            id: self.objects.next_id(),
            name,
            position,
            taken_for,
            is_late: false,
            chunks: Vec::new(),
            repeated: Vec::new(),
            first_global: object::first_global(&elf),
            earlier_locals: self.objects.last().map_or(0, |last| last.earlier_locals.saturating_add(last.first_global)),
            globals: Vec::new(),
            elf,
        };
        self.add_sections(&mut object).map_err(|error| error.in_file(name))?;
        self.add_symbols(&mut object).map_err(|error| error.in_file(name))?;
        self.objects.push(object);
        Ok(())
    }

    /// uClibc-ng 1.0.35 stores the page size from the auxiliary vector in a variable that only its dynamic loader
    /// defines, and a bFLT has none. It becomes a common symbol.
    fn supply_page_size(&mut self) {
        let find = |name: &[u8]| self.names.find(name, &self.globals);
        let (Some(variable), Some(writer)) = (find(b"_dl_pagesize"), find(b"_dl_aux_init")) else { return };
        if let Some(object) = self.globals[writer].defined_by.filter(|_| self.globals[variable].is_missing()) {
            let (size, global) = (self.objects[object].elf.target.pointer_size(), &mut self.globals[variable]);
            global.symbol = Symbol { size, kind: ::object::elf::STT_OBJECT, ..Symbol::new(Home::Undefined, size) };
            (global.firmness, global.defined_by) = (Firmness::Common, Some(object));
        }
    }

    fn check_target(&self, name: Name<'a>, target: Target) -> Result<()> {
        if let Some(first) = self.objects.first().filter(|first| first.elf.target != target) {
            return Err(Error::refused(format!(
                "{name} is for {target}, and {} is for {}",
                first.name, first.elf.target
            ))
            .help("compile everything with the same compiler and flags"));
        }
        Ok(())
    }

    /// The objects decide the target. An option that asks for another is a sign of the wrong libraries.
    fn check_expectations(&mut self, target: Target) {
        let is_other_cpu = self.request.expected_cpu.is_some_and(|cpu| cpu != target.cpu);
        if is_other_cpu || self.request.expected_endian.is_some_and(|endian| endian != target.endian) {
            let option = if is_other_cpu { "-m" } else { "-EB or -EL" };
            self.warnings.push(
                Diagnostic::new(format!(
                    "{option} is ignored: the objects are for {target}, and it asks for another target"
                ))
                .help("give the compiler the same flags when it links as when it compiles"),
            );
        }
    }

    fn finish(mut self, demands: &Demands<'a>, roots: Roots) -> Result<Resolved<'a>> {
        let Some(target) = self.objects.first().map(|object| object.elf.target) else {
            return Err(Error::refused("there is nothing to link")
                .help("name an object, or an archive that defines the entry point"));
        };
        self.check_expectations(target);
        let cpu = target.cpu.linking().ok_or_else(|| Error::internal("an object for another CPU was linked"))?;
        let mut objects: Vec<&Object<'_>> = self.objects.iter().collect();
        objects.sort_by_key(|object| object.position);
        let mut order: Vec<ChunkId> =
            objects.iter().flat_map(|object| object.chunks.iter().flatten()).copied().collect();
        let first_common = self.chunks.next_id();
        order.extend(self.allocate_commons(cpu)?);
        let mut resolved = Resolved {
            request: self.request,
            target,
            arch: target.cpu.arch(),
            cpu,
            loader: (demands.loader)(target)?,
            layout: Layout::standard(&target.cpu.arch().layout),
            script: self.script,
            claims: Claims::default(),
            first_common,
            objects: self.objects,
            globals: self.globals,
            names: self.names,
            chunks: self.chunks,
            order,
            groups: self.groups,
            roots,
            default_versions: self.versions.joined,
            defsyms: self.defsyms,
            provided: self.assignments.provided,
            warnings: self.warnings,
        };
        relocations::read(&mut resolved, &self.relocation_tables)?;
        if let Some(script) = self.script {
            resolved.claims = claims::find(&resolved, script, self.files)?;
        }
        Ok(resolved)
    }
}
