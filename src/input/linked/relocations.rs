//! The relocations that `ld -q` kept become fixups.

use object::elf;
use rustc_hash::FxHashMap;

use super::halves::Halves;
use super::indirect::Gots;
use super::source::Linked;
use super::{is_undefined_weak, thread_local, unwind};
use crate::arch::{GOT_SYMBOL, INDIRECT_FUNCTION, Meaning, Row, Site, riscv};
use crate::error::{Error, Result};
use crate::image::field::{Part, WORD32, sign_extend};
use crate::image::{Anchor, Cpu, Fixup, GotReference, Image, Origin, Place, SectionId, Source, demangle};
use crate::input::elf::{Home, Relocation, Relocations, Symbol, corrupt};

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

pub struct Reader<'r, 'a> {
    pub file: &'r Linked<'a>,
    pub image: &'r mut Image<'a>,
    pub gots: Gots,
    pub halves: Halves,
    /// The first half of a label difference.
    minuend: Option<Reference>,
    imports: FxHashMap<u32, u32>,
    /// The offsets at which the string table has the GOT's name.
    got_names: Vec<u32>,
    /// The section of each symbol that a base register holds.
    bases: Vec<(&'static str, SectionId)>,
}

/// Returns whether the file has relocations for its loaded sections at all.
pub fn read<'a>(file: &Linked<'a>, image: &mut Image<'a>) -> Result<bool> {
    let mut reader = Reader {
        file,
        image,
        gots: Gots::default(),
        halves: Halves::default(),
        minuend: None,
        imports: FxHashMap::default(),
        got_names: file.elf.symbols.offsets_of(GOT_SYMBOL),
        bases: Vec::new(),
    };
    let mut kept = false;
    for table in file.elf.sections.iter().filter(|table| table.holds_relocations() && !table.has(elf::SHF_ALLOC)) {
        let Some(section) = file.id(table.info) else { continue };
        if file.elf.symbols.len() == 0 {
            return Err(corrupt("it has relocations but no symbols"));
        }
        kept = true;
        // The linker edits the unwind index, and not every linker edits its relocations to match.
        let contents = file.elf.section(table.info)?;
        if contents.kind == elf::SHT_ARM_EXIDX && file.elf.arch.veneers.is_some() {
            continue;
        }
        let (index, relocations) = (unwind::arm_index(file, contents), file.elf.relocations(table)?);
        if table.kind == elf::SHT_CREL && file.elf.target.is_riscv() {
            refuse_relaxed(relocations.clone())?;
        }
        reader.image.fixups.reserve(relocations.size_hint().0);
        for relocation in relocations {
            if !index.as_ref().is_some_and(|index| unwind::is_of_arm_index(file, index, &relocation)) {
                reader.relocation(section, &relocation)?;
            }
        }
        reader.finish_difference(None);
        reader.pair_halves()?;
    }
    reader.finish_got();
    Ok(kept)
}

/// When lld 19 shortens RISC-V code, it leaves the offsets in a compact table as they were.
fn refuse_relaxed(mut relocations: Relocations<'_>) -> Result<()> {
    if relocations.any(|relocation| [riscv::ALIGN, riscv::RELAX].map(u32::from).contains(&relocation.kind)) {
        return Err(Error::refused("the input has CREL relocations, which lld leaves out of step with relaxed code")
            .help("compile without -Wa,--crel, or use `flatlink link`"));
    }
    Ok(())
}

impl Reader<'_, '_> {
    #[inline]
    fn relocation(&mut self, section: SectionId, relocation: &Relocation) -> Result<()> {
        let elf = &self.file.elf;
        let row = elf.arch.table.get(relocation.kind).ok_or_else(|| {
            let name = elf.arch.relocation_name(relocation.kind);
            Error::refused(format!("{name} is a relocation type that flatlink does not know"))
                .at(format!("{} at {:#x}", self.image.section(section).name(), relocation.offset))
                .help("build with an older instruction set or code model, and report the type to flatlink")
        })?;
        if row.meaning == Meaning::Nothing {
            return Ok(());
        }
        let symbol = elf.symbols.try_get(relocation.symbol);
        if symbol.and_then(|symbol| self.take_routine(section, relocation, row, &symbol)).is_some() {
            return Ok(());
        }
        self.examine(section, relocation, row, elf.symbols.get(relocation.symbol)?)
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
        if row.meaning == Meaning::Branch && home == section && contents.contains(symbol.value) {
            let Some(veneers) = &self.file.elf.arch.veneers else { return Some(()) };
            let unit = row.field.load(bytes, target)?;
            let destination = (veneers.destination)(row.field, relocation.offset, unit, row.field.decode(unit))?;
            return (destination == symbol.value & !1).then_some(());
        }
        let is_word = row.meaning == Meaning::Absolute && *row.field == WORD32 && target.cpu != Cpu::I386;
        let is_plain = self.image.section(home).contains(symbol.value) && !self.names_got(symbol);
        let value = WORD32.read(bytes, target).filter(|_| is_word && is_plain)?;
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

    #[inline(never)]
    fn examine(
        &mut self,
        section: SectionId,
        relocation: &Relocation,
        row: &'static Row,
        symbol: Symbol,
    ) -> Result<()> {
        let (elf, target) = (&self.file.elf, self.image.target);
        let contents = self.image.section(section);
        let outside = || corrupt(format!("a relocation at {:#x} is outside {}", relocation.offset, contents.name()));
        let offset = relocation.offset.checked_sub(contents.address).filter(|&at| at < contents.size);
        let place = Place { section, offset: offset.ok_or_else(outside)? as u32 };
        let bytes = self.image.bytes(place);
        let names_got = self.names_got(&symbol);
        let before = contents.bytes.get(..place.offset as usize).and_then(<[u8]>::last).copied().unwrap_or(0);
        let row = (elf.arch.refine)(row, &Site { bytes, before, target, names_got });
        let stored = row.field.read(bytes, target).ok_or_else(outside)?;
        let anchor = self.anchor(relocation.symbol, &symbol);
        let (address, index, addend) = (relocation.offset, relocation.symbol, relocation.addend);
        let reference = Reference { place, address, row, index, symbol, anchor, addend, stored };
        self.gots.is_named |= names_got;
        if let Some(kind) = row.meaning.got_reference(names_got) {
            self.image.got_references.push(GotReference { place, kind, origin: reference.fixup(None, 0).origin });
        }
        if symbol.kind == elf::STT_GNU_IFUNC {
            return Err(self.unsupported(&reference, INDIRECT_FUNCTION));
        }
        if symbol.kind == elf::STT_NOTYPE && anchor != Anchor::Fixed && elf.symbols.is_named(&symbol, "__ehdr_start") {
            return Err(self.unsupported(&reference, "the ELF header to be in memory"));
        }
        self.interpret(reference)
    }

    fn interpret(&mut self, reference: Reference) -> Result<()> {
        let here = Some(reference.place.section);
        match reference.row.meaning {
            Meaning::Nothing => {}
            Meaning::Absolute if self.depends_on_region(&reference) => {
                let refusal =
                    self.refusal(&reference, "reaches that fixed address only if the program is loaded near it");
                return Err(refusal.help("call it through a pointer variable that holds its address"));
            }
            Meaning::Absolute => self.direct(reference, None),
            Meaning::Relative => self.direct(reference, here),
            Meaning::Branch if is_undefined_weak(&reference.symbol) => {}
            Meaning::Branch => self.branch(reference)?,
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
                let base = self.base(name)?;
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
            Meaning::Subtract => self.finish_difference(Some(reference)),
            Meaning::Platform => self.platform_defined(reference)?,
            Meaning::ThreadLocal => {
                return Err(thread_local([self.file.elf.symbols.name(&reference.symbol)].into_iter()));
            }
            Meaning::Rebase | Meaning::Bind => return Err(corrupt("a dynamic relocation is among the static ones")),
            Meaning::Unsupported(what) => return Err(self.unsupported(&reference, what)),
        }
        Ok(())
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

    /// Records a fixup, unless it never changes.
    #[inline]
    pub fn push(&mut self, mut fixup: Fixup) {
        match (fixup.target, fixup.base) {
            (Anchor::Section(target), Some(base))
                if target == base && !self.file.elf.arch.can_make_absolute(&fixup) =>
            {
                return;
            }
            // An address just below 0 is stored as one just below 4 GiB.
            (Anchor::Section(target), None) => {
                let start = self.image.section(target).address;
                fixup.value = (start as i64).wrapping_add(self.image.target.distance(start, fixup.value as u64));
            }
            _ => {}
        }
        self.image.fixups.push(fixup);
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

    fn base(&mut self, name: &'static str) -> Result<SectionId> {
        if let Some(&(_, section)) = self.bases.iter().find(|(known, _)| *known == name) {
            return Ok(section);
        }
        let symbol = self.file.elf.symbols.find(name).ok_or_else(|| corrupt(format!("it uses but lacks `{name}`")))?;
        let section = match self.file.anchor(&symbol) {
            Anchor::Section(section) => section,
            _ => self.file.section_near(symbol.value),
        };
        self.bases.push((name, section));
        Ok(section)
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
        let location = self.file.line(reference.place).map_or(position.clone(), |line| format!("{line} ({position})"));
        Error::refused(format!("{subject} {predicate}")).at(location)
    }
}
