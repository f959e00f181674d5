//! The relocations that `ld -q` kept become fixups.

use object::elf;
use rustc_hash::{FxHashMap, FxHashSet};

use super::halves::Halves;
use super::indirect::Gots;
use super::recompute::has_bits_of;
use super::source::Linked;
use super::{absolute, frames, is_undefined_weak, marks, thread_model};
use crate::arch::{BranchUse, GOT_SYMBOL, INDIRECT_FUNCTION, Meaning, Row, Site, ThreadUse};
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::image::field::{Codec, Part, WORD32, sign_extend};
use crate::image::{Anchor, BASE_MARK, Fixup, GotReference, Image, Origin, Place, SectionId, Source, demangle};
use crate::input::elf::{Home, Relocation, Symbol};

/// A relocation with what it refers to.
#[derive(Clone, Copy)]
pub struct Reference {
    pub place: Place,
    /// The address of the place.
    pub address: u64,
    pub row: &'static Row,
    pub index: u32,
    pub symbol: Symbol,
    pub anchor: Anchor,
    pub addend: Option<i64>,
    /// What the field holds.
    pub stored: i64,
}

impl Reference {
    pub fn fixup(&self, base: Option<SectionId>, value: i64) -> Fixup {
        let origin = Origin { symbol: Some(self.index), relocation: Some(self.row.number) };
        Fixup { place: self.place, field: self.row.field, target: self.anchor, base, value, origin }
    }
}

/// What a relocation really describes, once the linker has rewritten its instruction.
pub struct Rewritten {
    pub place: Place,
    pub row: &'static Row,
    pub addend: i64,
}

pub struct Reader<'r, 'a> {
    pub file: &'r Linked<'a>,
    pub image: &'r mut Image<'a>,
    pub gots: Gots,
    pub halves: Halves,
    /// For [`take_deferred`](crate::input::cpu::Reading::take_deferred).
    pub deferred: Vec<Reference>,
    /// The first half of a label difference.
    minuend: Option<Reference>,
    imports: FxHashMap<u32, u32>,
    /// The offsets at which the string table has the GOT's name.
    got_names: Vec<u32>,
    bases: Vec<(&'static str, Base)>,
    /// The value of the CPU's [global pointer](crate::input::cpu::Reading::global_pointer).
    pub global_pointer: Option<u64>,
    pub eh_frame: Option<SectionId>,
    /// The linker may have moved this section's code, and left its relocations where they were.
    pub may_drift: bool,
    /// The absolute symbols and the marks that have been looked at.
    absolute: FxHashSet<u32>,
    boundary: Option<marks::Boundary>,
    missed: Vec<u32>,
}

/// A symbol that a base register holds.
#[derive(Clone, Copy)]
pub struct Base {
    pub section: SectionId,
    pub address: u64,
}

pub struct Findings {
    /// The file has relocations for its loaded sections.
    pub kept: bool,
    /// The indexes of the sections that were left out, though the program refers to them.
    pub missed: Vec<u32>,
}

pub fn read<'a>(file: &Linked<'a>, image: &mut Image<'a>) -> Result<Findings> {
    let global_pointer = file.cpu.global_pointer().and_then(|name| file.elf.symbols.find(name));
    let eh_frame = image.sections.iter().position(|section| *section.name == *b".eh_frame").map(SectionId::new);
    let mut frames = eh_frame.and_then(|section| frames::pointers(file, image, section));
    let mut reader = Reader {
        boundary: marks::Boundary::of(image),
        file,
        image,
        gots: Gots::default(),
        halves: Halves::default(),
        deferred: Vec::new(),
        minuend: None,
        imports: FxHashMap::default(),
        got_names: file.elf.symbols.offsets_of(GOT_SYMBOL),
        bases: Vec::new(),
        global_pointer: global_pointer.map(|symbol| symbol.value),
        eh_frame,
        may_drift: false,
        absolute: FxHashSet::default(),
        missed: Vec::new(),
    };
    let mut kept = false;
    for table in file.elf.sections.iter().filter(|table| table.holds_relocations() && !table.has(elf::SHF_ALLOC)) {
        let Some(section) = file.id(table.info) else { continue };
        if file.elf.symbols.len() == 0 {
            return Err(Error::refused("the input has been stripped of the symbols that its relocations name")
                .help("link without -s, and do not strip it; the image holds no symbols anyway"));
        }
        kept = true;
        let contents = file.elf.section(table.info)?;
        let index = file.cpu.unwind_index(file, contents);
        // A section that is all index may have relocations for entries that were dropped, at any offset.
        let is_all_index = index.as_ref().is_some_and(|index| index.end - index.start == contents.size);
        if is_all_index && contents.kind != elf::SHT_PROGBITS {
            continue;
        }
        // lld keeps the relocations of what a script's NOLOAD has thrown away.
        if contents.kind == elf::SHT_NOBITS {
            continue;
        }
        if let Some(fixups) = frames.as_mut().filter(|_| Some(section) == eh_frame) {
            reader.image.fixups.append(fixups);
            continue;
        }
        let relocations = file.elf.relocations(table)?;
        reader.may_drift = file.cpu.may_drift(file, table, relocations.clone())?;
        reader.image.fixups.reserve(relocations.size_hint().0);
        for relocation in relocations {
            if !index.as_ref().is_some_and(|index| file.cpu.is_of_index(file, index, &relocation)) {
                reader.relocation(section, &relocation)?;
            }
        }
        reader.finish_difference(None);
        reader.pair_halves()?;
    }
    let deferred = std::mem::take(&mut reader.deferred);
    file.cpu.take_deferred(&mut reader, deferred)?;
    reader.image.fixups.extend(frames.filter(|_| kept).unwrap_or_default());
    reader.finish_got()?;
    Ok(Findings { kept, missed: reader.missed })
}

fn may_be_thread_local(symbol: &Symbol) -> bool {
    symbol.kind == elf::STT_TLS || symbol.home == Home::Undefined
}

impl Reader<'_, '_> {
    #[inline]
    fn relocation(&mut self, section: SectionId, relocation: &Relocation) -> Result<()> {
        let elf = &self.file.elf;
        let row = elf.arch.table.get(relocation.kind);
        if let Some(row) = row {
            if row.meaning == Meaning::Nothing && !(self.may_pose_as_none(relocation) && relocation.symbol != 0) {
                return Ok(());
            }
            let symbol = elf.symbols.try_get(relocation.symbol);
            if symbol.and_then(|symbol| self.take_routine(section, relocation, row, &symbol)).is_some() {
                return Ok(());
            }
        }
        self.examine(section, relocation, row)
    }

    /// lld's type for a load through gp does.
    #[inline]
    fn may_pose_as_none(&self, relocation: &Relocation) -> bool {
        relocation.kind == 0 && self.global_pointer.is_some()
    }

    /// Deals with the two cases that make up most of any program, as [`examine`](Self::examine) would but sooner: a
    /// branch straight to something in the same section, and a word with the address of a function or variable.
    #[inline]
    fn take_routine(
        &mut self,
        section: SectionId,
        relocation: &Relocation,
        row: &'static Row,
        symbol: &Symbol,
    ) -> Option<()> {
        let (Home::Section(home), elf::STT_FUNC | elf::STT_OBJECT | elf::STT_SECTION | elf::STT_NOTYPE) =
            (symbol.home, symbol.kind)
        else {
            return None;
        };
        let (target, home, contents) = (self.image.target, self.file.id(home)?, self.image.section(section));
        let offset = relocation.offset.wrapping_sub(contents.address);
        let bytes = contents.bytes.get(usize::try_from(offset).ok()?..)?;
        let addend = relocation.addend.filter(|_| self.file.elf.arch.keeps_addends);
        let wanted = addend.map(|addend| symbol.value.wrapping_add_signed(addend));
        if row.meaning == Meaning::Branch && home == section && contents.contains(symbol.value) {
            let Some(find_destination) = self.file.elf.arch.branch_destination else {
                let holds =
                    |wanted: u64| has_bits_of(row.field, bytes, target, wanted.wrapping_sub(relocation.offset) as i64);
                return (matches!(row.field.codec, Codec::Opaque) || wanted.is_none_or(holds)).then_some(());
            };
            // No linker adapts a branch of two bytes to its target.
            let unit = row.field.load(bytes, target).filter(|_| addend.is_none() && row.field.size() > 2)?;
            let destination = find_destination(row.field, relocation.offset, unit, row.field.decode(unit))?;
            return (destination == symbol.value & !u64::from(target.mode_bits(true))).then_some(());
        }
        let is_word = row.meaning == Meaning::Absolute && *row.field == WORD32;
        let is_plain =
            self.image.section(home).contains(symbol.value) && !self.names_got(symbol) && !self.names_header(symbol);
        let value = WORD32.read(bytes, target).filter(|_| is_word && is_plain)?;
        if wanted.is_some_and(|wanted| wanted as u32 != value as u32) {
            return None;
        }
        let origin = Origin { symbol: Some(relocation.symbol), relocation: Some(row.number) };
        self.push(Fixup {
            origin,
            ..Fixup::absolute(Place { section, offset: offset as u32 }, &WORD32, Anchor::Section(home), value)
        });
        Some(())
    }

    #[inline]
    fn names_got(&self, symbol: &Symbol) -> bool {
        matches!(symbol.kind, elf::STT_OBJECT | elf::STT_NOTYPE) && self.got_names.binary_search(&symbol.name).is_ok()
    }

    #[inline]
    fn names_header(&self, symbol: &Symbol) -> bool {
        symbol.kind == elf::STT_NOTYPE && self.file.elf.symbols.is_named(symbol, "__ehdr_start")
    }

    #[inline(never)]
    fn examine(&mut self, section: SectionId, relocation: &Relocation, claimed: Option<&'static Row>) -> Result<()> {
        let Some(mut reference) = self.reference(section, relocation, claimed)? else { return Ok(()) };
        if reference.index == 0 {
            reference = self.with_lost_symbol(reference)?;
            self.check_nameless(&reference)?;
        }
        let Reference { place, row, symbol, anchor, .. } = reference;
        let names_got = self.names_got(&symbol);
        self.gots.is_named |= names_got;
        if let Some(kind) = row.meaning.got_reference(names_got) {
            self.image.got_references.push(GotReference { place, kind });
        }
        if symbol.kind == elf::STT_GNU_IFUNC {
            return Err(self.unsupported(&reference, INDIRECT_FUNCTION));
        }
        if anchor != Anchor::Fixed && self.names_header(&symbol) {
            return Err(self.unsupported(&reference, "the ELF header to be in memory"));
        }
        if let Some(index) = self.file.left_out_home(&symbol).filter(|index| !self.missed.contains(index)) {
            self.missed.push(index);
        }
        if symbol.home == Home::Absolute && self.absolute.insert(reference.index) {
            let warning = absolute::doubt(self.file, self.image, &symbol);
            self.image.warnings.extend(warning);
        }
        if marks::may_be_scripts(&symbol) && self.absolute.insert(reference.index) {
            let stray = absolute::doubt_of_stray(self.file, self.image, &symbol);
            let between = self.boundary.and_then(|boundary| marks::doubt(self.file, self.image, boundary, &symbol));
            self.image.warnings.extend(stray.or(between));
        }
        self.file.cpu.check(self, &reference)?;
        if self.file.cpu.take(self, &reference)? {
            return Ok(());
        }
        if self.agrees(&reference)? { self.interpret(reference) } else { self.explain_mismatch(reference) }
    }

    /// What a relocation describes, if anything. Its type `claimed` so much, but the instruction has the last word.
    fn reference(
        &mut self,
        section: SectionId,
        relocation: &Relocation,
        claimed: Option<&'static Row>,
    ) -> Result<Option<Reference>> {
        let (file, target) = (self.file, self.image.target);
        let contents = self.image.section(section);
        let offset = relocation.offset.checked_sub(contents.address).filter(|&at| at < contents.size);
        let place = offset.map(|offset| Place { section, offset: offset as u32 });
        let symbol = file.elf.symbols.get(relocation.symbol)?;
        let may_be_rewritten = place.filter(|_| symbol.kind != elf::STT_TLS || claimed.is_none());
        let rewritten = may_be_rewritten.and_then(|place| file.cpu.rewritten(self, place, relocation, &symbol));

        let contents = self.image.section(section);
        let position = || format!("{} at {:#x}", contents.name(), relocation.offset);
        let outside = || {
            file.advise_on_stale(
                Error::refused("the linker has recorded an address outside its section").at(position()),
            )
        };
        let (place, row, addend) = match (rewritten, claimed) {
            (Some(found), _) => (found.place, found.row, Some(found.addend)),
            (None, Some(row)) if row.meaning == Meaning::Nothing => return Ok(None),
            // The numbers of RISC-V's newest thread-local types have been some linker's own.
            (None, Some(row))
                if !matches!(row.meaning, Meaning::Thread(_) | Meaning::ThreadLocal)
                    || may_be_thread_local(&symbol) =>
            {
                let place = place.ok_or_else(outside)?;
                let site = Site {
                    bytes: self.image.bytes(place),
                    before: self.code_before(place),
                    target,
                    names_got: self.names_got(&symbol),
                };
                (place, (file.elf.arch.refine)(row, &site), relocation.addend)
            }
            (None, _) => {
                let name = format!("{}<{}>", file.elf.arch.prefix, relocation.kind);
                return Err(Error::refused(format!("{name} is a relocation type that flatlink does not know"))
                    .at(position())
                    .help(
                        "link with --no-relax, or build for an older instruction set; and report the type to flatlink",
                    ));
            }
        };
        let stored = row.field.read(self.image.bytes(place), target).ok_or_else(outside)?;
        let (address, index) = (self.image.address(place), relocation.symbol);
        Ok(Some(Reference { place, address, row, index, symbol, anchor: self.anchor(index, &symbol), addend, stored }))
    }

    fn interpret(&mut self, reference: Reference) -> Result<()> {
        let here = Some(reference.place.section);
        match reference.row.meaning {
            Meaning::Nothing | Meaning::Size => {}
            Meaning::Absolute if self.depends_on_region(&reference) => {
                let refusal =
                    self.refusal(&reference, "reaches that fixed address only if the program is loaded near it");
                return Err(refusal.help("call it through a pointer variable that holds its address"));
            }
            Meaning::Absolute => self.direct(reference, None),
            Meaning::Relative if is_undefined_weak(&reference.symbol) && self.file.cpu.nothing_is_here(self.file) => {}
            Meaning::Relative => self.direct(reference, here),
            Meaning::Branch if is_undefined_weak(&reference.symbol) && self.takes_address(&reference) => {
                self.direct(reference, here)
            }
            Meaning::Branch if is_undefined_weak(&reference.symbol) => {
                self.file.cpu.branch_to_nothing(self, &reference)?
            }
            Meaning::Branch => self.file.cpu.branch(self, reference)?,
            Meaning::GotRelative => {
                self.gots.is_named = true;
                let anchor = Anchor::Section(self.got_origin()?.section);
                self.direct(Reference { anchor, ..reference }, here);
            }
            Meaning::FromGot => {
                let base = self.got_base()?.section;
                self.direct(reference, Some(base));
            }
            Meaning::FromSymbol(name) => {
                let base = self.base(name)?.section;
                self.image.small_data_references.push((reference.place, name));
                self.direct(reference, Some(base));
            }
            Meaning::SlotRelative if reference.row.field.part == Part::High => self.halves.add(reference),
            Meaning::SlotAbsolute | Meaning::SlotRelative | Meaning::SlotFromGot => {
                self.through_slot(&reference, reference.stored)?;
            }
            Meaning::LowOfLabel => self.halves.add(reference),
            Meaning::Add | Meaning::Set => {
                self.finish_difference(None);
                self.minuend = Some(reference);
            }
            Meaning::Subtract => self.subtract(reference)?,
            Meaning::Platform => self.platform_defined(reference)?,
            Meaning::Thread(ThreadUse::Slot(..)) if reference.row.field.part == Part::High => {
                self.halves.add(reference)
            }
            Meaning::Thread(ThreadUse::Slot(kind, base)) => {
                self.through_thread_slot(&reference, (kind, base), reference.stored)?;
            }
            Meaning::Thread(_) if self.image.thread_local.is_some() => {}
            Meaning::Thread(_) | Meaning::ThreadLocal => {
                return Err(thread_model(self.file.elf.symbols.name(&reference.symbol)));
            }
            Meaning::Rebase | Meaning::Bind => return Err(self.contradiction(&reference)),
            Meaning::Unsupported(what) => return Err(self.unsupported(&reference, what)),
        }
        Ok(())
    }

    fn code_before(&self, place: Place) -> &[u8] {
        let section = self.image.section(place.section);
        if section.kind.is_code() { &section.bytes[..place.offset as usize] } else { &[] }
    }

    fn takes_address(&self, branch: &Reference) -> bool {
        self.file.elf.arch.branch_use(branch.row.field, self.code_before(branch.place)) == BranchUse::Address
    }

    fn depends_on_region(&self, reference: &Reference) -> bool {
        let is_fixed = reference.anchor == Anchor::Fixed && !is_undefined_weak(&reference.symbol);
        is_fixed && self.file.elf.arch.regional.contains(&reference.row.field)
    }

    /// A reference to the symbol itself.
    pub fn direct(&mut self, reference: Reference, base: Option<SectionId>) {
        if reference.row.field.part == Part::Whole {
            self.push(reference.fixup(base, reference.stored));
        } else if base.is_none_or(|base| reference.anchor != Anchor::Section(base)) {
            self.halves.add(reference);
        }
    }

    /// Records a fixup, unless it is a distance that never changes. A fixed address is kept, since it may yet turn out
    /// to lie in the image or in a shared library.
    #[inline]
    pub fn push(&mut self, mut fixup: Fixup) {
        if fixup.base.is_some() && self.file.elf.arch.never_changes(&fixup) && !self.names_base(&fixup) {
            return;
        }
        // An address just below 0 is stored as one just below 4 GiB.
        if let (Anchor::Section(target), None) = (fixup.target, fixup.base) {
            let start = self.image.section(target).address;
            fixup.value = (start as i64).wrapping_add(self.image.target.distance(start, fixup.value as u64));
        }
        self.image.fixups.push(fixup);
    }

    fn names_base(&self, fixup: &Fixup) -> bool {
        let symbols = &self.file.elf.symbols;
        let is_mark = |index| symbols.try_get(index).is_some_and(|symbol| symbols.is_named(&symbol, BASE_MARK));
        self.image.has_base_mark && fixup.origin.symbol.is_some_and(is_mark)
    }

    fn anchor(&mut self, index: u32, symbol: &Symbol) -> Anchor {
        if symbol.home != Home::Undefined || index == 0 || is_undefined_weak(symbol) {
            return self.file.anchor(symbol);
        }
        Anchor::Import(*self.imports.entry(index).or_insert_with(|| {
            self.image.imports.push(self.file.elf.symbols.name(symbol).into());
            self.image.imports.len() as u32 - 1
        }))
    }

    pub fn base(&mut self, name: &'static str) -> Result<Base> {
        if let Some(&(_, base)) = self.bases.iter().find(|(known, _)| *known == name) {
            return Ok(base);
        }
        let symbol = self.file.elf.symbols.find(name).ok_or_else(|| {
            Error::refused(format!("the code counts addresses from `{name}`, which is not among the input's symbols"))
                .help("link with the script that `flatlink script` prints, and do not strip the result")
        })?;
        let section = match self.file.anchor(&symbol) {
            Anchor::Section(section) => section,
            _ => self.file.section_near(symbol.value),
        };
        let base = Base { section, address: symbol.value };
        self.bases.push((name, base));
        Ok(base)
    }

    /// Only a difference that was set can be checked: one that was added includes what the field held before.
    fn subtract(&mut self, subtrahend: Reference) -> Result<()> {
        let is_set = |minuend: &Reference| minuend.row.meaning == Meaning::Set && minuend.place == subtrahend.place;
        if let Some(minuend) = self.minuend.filter(|minuend| is_set(minuend) && minuend.anchor != subtrahend.anchor) {
            let sum = |reference: &Reference| reference.symbol.value.wrapping_add_signed(reference.addend.unwrap_or(0));
            let (field, difference) = (minuend.row.field, sum(&minuend).wrapping_sub(sum(&subtrahend)) as i64);
            if !has_bits_of(field, self.image.bytes(minuend.place), self.image.target, difference) {
                return Err(self.contradiction(&minuend));
            }
        }
        self.finish_difference(Some(subtrahend));
        Ok(())
    }

    /// Records the pending minuend less `subtrahend`. Either may come alone.
    fn finish_difference(&mut self, subtrahend: Option<Reference>) {
        let mut minuend = self.minuend.take();
        if let Some(alone) = minuend.take_if(|minuend| subtrahend.is_none_or(|other| other.place != minuend.place)) {
            self.push(alone.fixup(None, alone.stored));
        }
        let Some(subtrahend) = subtrahend else { return };
        let base = if let Anchor::Section(section) = subtrahend.anchor { Some(section) } else { None };
        let reference = minuend.unwrap_or(Reference { anchor: Anchor::Fixed, ..subtrahend });
        let bits = reference.row.field.size() as u8 * 8;
        self.push(reference.fixup(base, sign_extend(reference.stored, bits)));
    }

    fn unsupported(&self, reference: &Reference, what: &str) -> Error {
        self.refusal(reference, &format!("needs {what}, which an image cannot provide"))
            .help("build the program and its libraries as plain static code")
    }

    /// A refusal that reads "the reference to `symbol` {predicate}".
    pub fn refusal(&self, reference: &Reference, predicate: &str) -> Error {
        let name = demangle(self.file.elf.symbols.name(&reference.symbol));
        let subject = if name.is_empty() { "a reference".to_owned() } else { format!("the reference to `{name}`") };
        let section = self.image.section(reference.place.section).name();
        let kind = self.file.elf.arch.relocation_name(reference.row.number.into());
        let position = format!("{section}+{:#x}, {kind}", reference.place.offset);
        let source = self.file.line(reference.place).or_else(|| self.file.file(reference.place));
        let mut diagnostic = Diagnostic::new(format!("{subject} {predicate}"));
        diagnostic.addresses.push(reference.address);
        let location = source.map_or(position.clone(), |source| format!("{source} ({position})"));
        Error::new(ErrorKind::Refused, vec![diagnostic.at(location)])
    }
}
