//! A program as its CPU sees it: bytes at addresses, and the functions that its symbols name.
//!
//! A *pointer* is an address of code as a function pointer has it. On ARM its bit 0 says Thumb.

use std::borrow::Cow;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::startup::Startup;
use super::sweep;
use crate::analyse::cpu::Convention;
use crate::arch::GOT_SYMBOL;
use crate::arch::decode::{Flow, Instruction};
use crate::arch::prologue::{self, Head};
use crate::error::{Error, Result};
use crate::image::loader::TABLE_BOUNDS;
use crate::image::{Anchor, Image, SectionKind, Symbol, SymbolKind, Target, demangle};

/// How the names start of the sections of code that lowering adds.
const ADDED: &[u8] = b".flatlink.";

/// A section.
pub struct Region<'i> {
    pub name: &'i [u8],
    pub kind: SectionKind,
    pub range: Range<u32>,
    pub bytes: Cow<'i, [u8]>,
}

/// A function, or a label in code that no function covers.
#[derive(Clone, Copy)]
pub struct Label<'i> {
    pub pointer: u32,
    /// 0 if its symbol has none.
    pub size: u32,
    pub name: &'i [u8],
    pub is_function: bool,
}

impl Label<'_> {
    pub fn address(&self) -> u32 {
        self.pointer & !1
    }

    pub fn end(&self) -> u32 {
        self.address().saturating_add(self.size)
    }
}

pub struct Program<'i> {
    pub target: Target,
    pub convention: &'static Convention,
    pub regions: Vec<Region<'i>>,
    pub entry: Option<u32>,
    /// `_start`, and the entry point that the program had before lowering.
    pub own_entries: Vec<u32>,
    /// One for each address, in order.
    pub labels: Vec<Label<'i>>,
    /// The index in `labels` of each pointer.
    starts: FxHashMap<u32, usize>,
    /// Where the assembler says that data lies within code, in order.
    pub data_in_code: Vec<Range<u32>>,
    /// The variables and constants that have a symbol, in order.
    objects: Vec<Range<u32>>,
    symbols: Vec<(Symbol<'i>, u32)>,
    /// The slots of the global offset table, which do not change once the program runs.
    pub got: Range<u32>,
    pub got_origin: Option<u32>,
    /// The pointers that lowering has put in data, which do not change either.
    pub table: Range<u32>,
    pub global_pointer: Option<u32>,
    /// If relocations tell: the address of every word that holds an address of code, in order.
    pub code_pointers: Option<&'i [u64]>,
    pub startup: Option<Startup>,
}

impl<'i> Program<'i> {
    pub fn of(image: &'i Image<'_>) -> Result<Self> {
        let target = image.target;
        let convention = target.cpu.convention().ok_or_else(|| {
            let known: Vec<&str> = Target::all().filter(|it| it.cpu.convention().is_some()).map(Target::name).collect();
            Error::refused(format!("flatlink cannot work out the stack of {target} code"))
                .help(format!("it can for {}; add up gcc's -fstack-usage, and give --stack a size", known.join(", ")))
        })?;
        let mut regions = Vec::new();
        for section in image.sections.iter().filter(|section| section.size > 0) {
            let (Ok(start), Ok(end)) = (u32::try_from(section.address), u32::try_from(section.end())) else {
                return Err(Error::refused("the stack of a program that lies above 4 GiB cannot be worked out")
                    .help("link it at a lower address"));
            };
            let bytes = Cow::Borrowed(&section.bytes[..]);
            regions.push(Region { name: &section.name, kind: section.kind, range: start..end, bytes });
        }
        let with_address = |symbol| Some((symbol, u32::try_from(image.symbol_address(&symbol)?).ok()?));
        let mut program = Self {
            target,
            convention,
            regions,
            entry: image.entry.map(|entry| image.address(entry) as u32),
            own_entries: Vec::new(),
            labels: Vec::new(),
            starts: FxHashMap::default(),
            data_in_code: Vec::new(),
            objects: Vec::new(),
            symbols: image.source.debug_symbols().iter().copied().filter_map(with_address).collect(),
            got: 0..0,
            got_origin: None,
            table: 0..0,
            global_pointer: None,
            code_pointers: image.code_pointers.as_deref(),
            startup: None,
        };
        program.sort_symbols(image);
        program.find_got();
        program.find_table();
        program.startup = Startup::find_and_run(&mut program);
        program.own_entries = program.own_entry().into_iter().chain(program.symbol("_start")).collect();
        Ok(program)
    }

    /// If lowering's prologue starts here: where it goes on, and how far it has then moved the stack pointer.
    pub fn prologue_at(&self, pointer: u32) -> Option<(u32, u32)> {
        let region = self.region(pointer).filter(|it| it.range.start == pointer & !1)?;
        let (size, head) =
            Head::read(&region.bytes, self.target).filter(|_| region.name == prologue::SECTION.as_bytes())?;
        let text = region.range.start.wrapping_add(size as u32).wrapping_sub(head.own_offset);
        Some((text.wrapping_add(head.next), head.room))
    }

    /// The prologue is the last of the added code to run.
    fn own_entry(&self) -> Option<u32> {
        let prologue = self.regions.iter().find(|region| region.name == prologue::SECTION.as_bytes());
        if let Some((next, _)) = prologue.and_then(|region| self.prologue_at(region.range.start)) {
            return Some(next);
        }
        // Other added code ends with a jump, unless it is the start-up routine.
        if let Some(startup) = &self.startup {
            return Some(startup.next);
        }
        let entry = self.entry?;
        if !self.starts_added_code(entry) {
            return Some(entry);
        }
        let (_, last) = sweep::instructions(self, entry, self.region(entry)?.range.end).last()?;
        if let Flow::Jump(to) = last.flow { Some(to as u32) } else { None }
    }

    fn sort_symbols(&mut self, image: &Image<'_>) {
        let mode = u32::from(self.target.mode_bits(true));
        let (mut labels, mut mappings) = (Vec::new(), Vec::new());
        for &(symbol, pointer) in &self.symbols {
            let Anchor::Section(id) = symbol.anchor else { continue };
            let (section, size) = (image.section(id), u32::try_from(symbol.size).unwrap_or(u32::MAX));
            let is_function = symbol.kind == SymbolKind::Function;
            match symbol.name {
                _ if symbol.kind == SymbolKind::Object => self.objects.push(pointer..pointer.saturating_add(size)),
                _ if !section.kind.is_code() || !section.contains(pointer.into()) => {}
                [b'$', kind @ (b'a' | b'd' | b't' | b'x'), ..] => {
                    mappings.push((pointer, *kind == b'd', *kind == b't'))
                }
                name if name.is_empty() || name.starts_with(b".L") || !is_function && is_position(name) => {}
                name => labels.push((Label { pointer, size, name, is_function }, symbol.global)),
            }
        }
        self.objects.sort_unstable_by_key(|object| (object.start, object.end));
        // Where two start together, code counts.
        mappings.sort_unstable_by_key(|&(address, is_data, _)| (address, !is_data));
        labels.sort_unstable_by_key(|(label, global)| {
            (label.address(), !label.is_function, u32::MAX - label.size, !global, label.name.len(), label.name)
        });
        labels.dedup_by_key(|(label, _)| label.address());

        for (index, &(start, ..)) in mappings.iter().enumerate().filter(|(_, (_, is_data, _))| *is_data) {
            // A mapping symbol does not speak for a later function, whose object may have none.
            let later = &labels[labels.partition_point(|(label, _)| label.address() < start)..];
            let function = later.first().filter(|(label, _)| label.is_function).map(|(label, _)| label.address());
            let ends =
                [mappings.get(index + 1).map(|next| next.0), function, self.region(start).map(|it| it.range.end)];
            self.data_in_code.push(start..ends.into_iter().flatten().min().unwrap_or(start));
        }
        let mut covered = 0;
        for (mut label, _) in labels {
            if !label.is_function {
                if label.address() < covered || self.data_at(label.address()).is_some() {
                    continue;
                }
                let mapping = mappings[..mappings.partition_point(|mapping| mapping.0 <= label.pointer)].last();
                label.pointer |= if mapping.is_some_and(|&(.., is_odd)| is_odd) { mode } else { 0 };
            }
            covered = covered.max(label.end());
            self.starts.insert(label.pointer, self.labels.len());
            self.labels.push(label);
        }
    }

    /// The GOT has a section of its own, or else starts data and ends with -1.
    fn find_got(&mut self) {
        let (own, symbol) = (self.regions.iter().find(|region| region.name == b".got"), self.symbol(GOT_SYMBOL));
        let slots = match (own, symbol) {
            (Some(own), _) => own.range.clone(),
            (None, Some(origin)) => {
                let next_object = self.objects.iter().find(|object| object.start >= origin && !object.is_empty());
                let room = next_object.map_or(u32::MAX, |object| object.start - origin) as usize;
                let count = self.bytes(origin).chunks(4).take(room / 4 + 1).position(|word| word == [0xff; 4]);
                origin..origin + 4 * count.unwrap_or(0) as u32
            }
            (None, None) => return,
        };
        (self.got_origin, self.got) = (Some(symbol.unwrap_or(slots.start)), slots);
    }

    fn find_table(&mut self) {
        let [start, end] = TABLE_BOUNDS.map(|name| self.symbol(name));
        self.table = start.zip(end).map_or(0..0, |(start, end)| start..end);
        if let Some((_, name, offset)) = self.convention.global_pointer {
            let first_slot = start.filter(|_| !self.table.is_empty());
            self.global_pointer = self.symbol(name).or(first_slot.map(|slot| slot.wrapping_add(offset)));
        }
    }

    pub fn symbol(&self, name: &str) -> Option<u32> {
        self.symbols.iter().find(|(symbol, _)| symbol.name == name.as_bytes()).map(|&(_, address)| address)
    }

    /// Every function with this name, as it is stored or as its author wrote it. There is at least one.
    pub fn functions_named(&self, name: &str) -> Result<Vec<u32>> {
        let (mut found, mut near) = (Vec::new(), Vec::new());
        for (symbol, address) in self.symbols.iter().filter(|(symbol, _)| symbol.anchor != Anchor::Fixed) {
            let Some(label) = self.label_at(*address).or_else(|| self.label_at(address | 1)) else { continue };
            let written = demangle(symbol.name);
            if symbol.name == name.as_bytes() || written == name || written.split('(').next() == Some(name) {
                found.push(label.pointer);
            } else if symbol.is_named() {
                near.push((strsim::damerau_levenshtein(name, &written), written));
            }
        }
        if found.is_empty() {
            let nearest = near.into_iter().min().filter(|(distance, _)| *distance <= 2);
            let help = nearest.map(|(_, nearest)| format!("the nearest is `{nearest}`"));
            return Err(Error::refused(format!("the program has no function `{name}`"))
                .help(help.unwrap_or("the compiler may have inlined it, or the linker dropped it".to_owned())));
        }
        found.sort_unstable();
        found.dedup();
        Ok(found)
    }

    pub fn region(&self, address: u32) -> Option<&Region<'i>> {
        self.regions.iter().find(|region| region.range.contains(&address))
    }

    pub fn is_code(&self, address: u32) -> bool {
        self.region(address).is_some_and(|region| region.kind.is_code())
    }

    /// From `address` to the end of its section.
    pub fn bytes(&self, address: u32) -> &[u8] {
        let rest = self.region(address).and_then(|it| it.bytes.get((address - it.range.start) as usize..));
        rest.unwrap_or_default()
    }

    /// The number that up to four bytes hold when the program starts.
    pub fn number(&self, address: u32, size: u32) -> Option<u32> {
        Some(self.target.endian.read(self.bytes(address).get(..size as usize)?) as u32)
    }

    /// The word at an address, if it never changes.
    pub fn constant(&self, address: u32) -> Option<u32> {
        let is_constant = match self.region(address)?.kind {
            SectionKind::Code | SectionKind::ReadOnly => true,
            SectionKind::WritableCode => !self.is_in_object(address),
            SectionKind::Data | SectionKind::Zero => self.got.contains(&address),
        };
        self.number(address, 4).filter(|_| is_constant)
    }

    pub fn decode(&self, pointer: u32) -> Option<Instruction> {
        let address = pointer & !u32::from(self.target.mode_bits(true));
        (self.convention.decode)(self.bytes(address), pointer.into(), self.target)
    }

    /// The stretch of data within code that has this address.
    pub fn data_at(&self, address: u32) -> Option<&Range<u32>> {
        containing(&self.data_in_code, address)
    }

    pub fn is_in_object(&self, address: u32) -> bool {
        containing(&self.objects, address).is_some()
    }

    pub fn label_at(&self, pointer: u32) -> Option<&Label<'i>> {
        self.starts.get(&pointer).map(|&index| &self.labels[index])
    }

    /// Whether a number could be a pointer to a function. The entry point is none: it expects the stack that the kernel
    /// makes, and its address is a common small number.
    pub fn is_callable(&self, number: u32) -> bool {
        number != 0 && self.starts.contains_key(&number) && !self.own_entries.contains(&number)
    }

    /// Whether a section that lowering has added starts here.
    pub fn starts_added_code(&self, pointer: u32) -> bool {
        self.region(pointer).is_some_and(|it| it.range.start == pointer & !1 && it.name.starts_with(ADDED))
    }

    /// The addresses of the code that is entered at `pointer`, and whether all of it is known to be one function.
    pub fn extent(&self, pointer: u32) -> (Range<u32>, bool) {
        let start = pointer & !1;
        let limit = self.region(start).map_or(start, |region| region.range.end);
        if let Some(label) = self.label_at(pointer).filter(|label| label.size > 0) {
            return (start..label.end().min(limit), true);
        }
        let later = &self.labels[self.labels.partition_point(|label| label.address() <= start)..];
        let next = later.iter().find(|label| label.is_function).map_or(limit, Label::address);
        (start..next.min(limit), false)
    }

    /// What to call the code at an address.
    pub fn name(&self, pointer: u32) -> String {
        let address = pointer & !1;
        let Some(region) = self.region(address) else { return format!("{address:#x}") };
        let before = self.labels[..self.labels.partition_point(|label| label.address() <= address)].last();
        let covers = |label: &&Label<'_>| label.size == 0 || address < label.end();
        let (name, start) = match before.filter(|label| label.address() >= region.range.start).filter(covers) {
            Some(label) => (demangle(label.name), label.address()),
            None => (String::from_utf8_lossy(region.name).into_owned(), region.range.start),
        };
        if start == address { name } else { format!("{name}+{:#x}", address - start) }
    }
}

fn containing(ranges: &[Range<u32>], address: u32) -> Option<&Range<u32>> {
    ranges[..ranges.partition_point(|range| range.start <= address)].last().filter(|range| range.contains(&address))
}

/// Whether a label is one that linker scripts define, at a place where no code need start.
fn is_position(name: &[u8]) -> bool {
    let is_bound = name.starts_with(b"__") && (name.ends_with(b"_start") || name.ends_with(b"_end"));
    is_bound || name.ends_with(b"_stext") || name.ends_with(b"etext") || name.starts_with(b"__flatlink_")
}
