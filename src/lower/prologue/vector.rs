//! The auxiliary vector: pairs of a type and a value that follow the environment on an ELF program's stack. A C library
//! reads the page size there, and the program headers, which lead it to thread-local data and to unwind tables.
//!
//! Linux gives a bFLT none, and the library takes whatever follows the environment for one. Ours comes with its program
//! headers, all on the stack, so it changes nothing in data:
//!
//! ```text
//! argc | argv | envp | vector | program headers | header of .eh_frame | the strings
//! ```

use object::elf;

use crate::arch::prologue::{Base, Prologue};
use crate::error::{Diagnostic, Error, Result};
use crate::image::loader::{Module, Repair, Vector};
use crate::image::{Place, Section, SectionId, Segment, Target};
use crate::lower::Lowering;

/// musl's function that reads the vector. Without one, its `malloc` returns null.
const MUSL: &str = "__init_libc";
/// uClibc's, and the one that a program calls.
const OTHER_READERS: [&str; 2] = ["_dl_aux_init", "getauxval"];
/// musl's start-up code, which wants `argv` straight after `argc`.
const MUSL_START: &str = "_start_c";
/// The second stage of musl's `rcrt1.o`. The first relocates the program by the table at `_DYNAMIC`.
const MUSL_STATIC_PIE: &str = "__dls2";
/// libgcc's and LLVM's unwinders, which search the program headers if nothing has told them of `.eh_frame`.
const UNWINDERS: [&str; 2] = ["_Unwind_Find_FDE", "__unw_step"];

const PAGE_SIZE: u32 = 4096;

const AT_NULL: u32 = 0;
const AT_PHDR: u32 = 3;
const AT_PHENT: u32 = 4;
const AT_PHNUM: u32 = 5;
const AT_PAGESZ: u32 = 6;
const AT_ENTRY: u32 = 9;
/// The user, the effective user, the group and the effective group. They tell a library that a program is setuid.
const AT_IDS: [u32; 4] = [11, 12, 13, 14];

/// Version 1, an address of 32 bits, and no table to search.
const FRAME_HEADER: [u8; 4] = [1, 0x03, 0xff, 0xff];

/// What the vector is to have, besides what every one does.
#[derive(Clone, Copy)]
pub struct Contents {
    /// The addresses of `argv` and `envp` go, on the CPUs where Linux pushes them.
    pub has_elf_stack: bool,
    frames: Option<SectionId>,
}

/// A value, and what the prologue adds to it.
type Word = (Base, u32);

const fn number(value: u32) -> Word {
    (Base::None, value)
}

struct ProgramHeader {
    kind: u32,
    flags: u32,
    address: Word,
    stored: u64,
    size: u64,
    align: u64,
}

impl Lowering<'_, '_> {
    pub(in crate::lower) fn plan_vector(&mut self) -> Result<Option<Contents>> {
        let source = &self.image.source;
        if source.defines(MUSL_STATIC_PIE) && !source.defines("_DYNAMIC") {
            return Err(Error::refused(
                "musl's start-up code for -static-pie reads `_DYNAMIC`, which this link has not defined",
            )
            .help("link with -static in place of -static-pie; the image can move all the same"));
        }
        let is_asked_for = match self.loader.vector {
            Vector::Impossible | Vector::Never => return Ok(None),
            choice => choice == Vector::Always,
        };
        let has_musl = source.defines(MUSL);
        if !is_asked_for && !has_musl && !OTHER_READERS.iter().any(|name| source.defines(name)) {
            return Ok(None);
        }
        if !self.can_add_prologue() {
            let cause = format!("flatlink cannot add an auxiliary vector {}", self.why_no_prologue());
            if is_asked_for {
                return Err(Error::refused(cause).help("drop --auxv, and supply one in the start-up code"));
            }
            let warning = Diagnostic::new(format!("without an auxiliary vector musl's `malloc` fails, and {cause}"));
            self.image.warnings.extend(has_musl.then(|| warning.help("if its start-up code has one, pass --no-auxv")));
            return Ok(None);
        }
        let has_elf_stack = has_musl && source.defines(MUSL_START);
        let searches = source.defines("dl_iterate_phdr") && UNWINDERS.iter().any(|name| source.defines(name));
        let frames = self.section_named(".eh_frame").filter(|&id| {
            // The search ends at a word of zeros, which `crtend.o` supplies.
            searches && self.image.section(id).bytes.ends_with(&[0; 4]) && !self.unwinds()
        });
        self.has_frame_header = frames.is_some();
        Ok(Some(Contents { has_elf_stack, frames }))
    }

    fn why_no_prologue(&self) -> String {
        match self.image.target.cpu.arch().prologue {
            None => format!("on {}", self.image.target),
            Some(_) if self.loader.module == Module::Library => "to a shared library".to_owned(),
            Some(_) if self.loader.repair == Repair::Nothing => format!("for {}", self.loader.name),
            Some(_) => "to an input without its relocations".to_owned(),
        }
    }

    fn section_named(&self, name: &str) -> Option<SectionId> {
        let is_it = |section: &Section<'_>| *section.name == *name.as_bytes() && section.size > 0;
        self.image.sections.iter().position(is_it).map(SectionId::new)
    }

    /// All that follows the environment, in 32-bit words.
    pub(super) fn words_of_vector(&self, contents: Contents, prologue: &Prologue, entry: Place) -> Vec<Word> {
        let target = self.image.target;
        let (mut headers, header_size) = (self.program_headers(prologue), if target.is_64() { 56 } else { 32 });
        let count = (headers.len() + usize::from(contents.frames.is_some())) as u32;
        let mut vector = vec![
            (AT_PHENT, number(header_size)),
            (AT_PHNUM, number(count)),
            (AT_PAGESZ, number(PAGE_SIZE)),
            (AT_ENTRY, self.word_for(entry, prologue)),
        ];
        vector.extend(AT_IDS.into_iter().zip(prologue.id_calls.map(|call| (Base::Call, call))));
        let first_header = (vector.len() as u32 + 2) * 2 * target.pointer_size() as u32;
        vector.extend([(AT_PHDR, (Base::Vector, first_header)), (AT_NULL, number(0))]);
        if contents.frames.is_some() {
            let (kind, address) = (elf::PT_GNU_EH_FRAME.0, (Base::Vector, first_header + count * header_size));
            headers.push(ProgramHeader { kind, flags: elf::PF_R.0, address, stored: 8, size: 8, align: 4 });
        }

        let mut words = Vec::new();
        for (kind, value) in vector {
            push_pointers(&mut words, [number(kind), value], target);
        }
        for header in headers {
            header.push_to(&mut words, target);
        }
        if let Some(section) = contents.frames {
            words.push(number(target.endian.read(&FRAME_HEADER) as u32));
            words.push(self.word_for(Place { section, offset: 0 }, prologue));
        }
        words
    }

    fn program_headers(&self, prologue: &Prologue) -> Vec<ProgramHeader> {
        let (text, data) = (&self.image.segments[self.text], &self.image.segments[self.data]);
        let load = |segment: &Segment, address: Word, flags: u32| {
            let (stored, size) = (segment.file_size, segment.size);
            ProgramHeader { kind: elf::PT_LOAD.0, flags: elf::PF_R.0 | flags, address, stored, size, align: 4 }
        };
        let data_start = (Base::Data, data.address.wrapping_sub(self.data_base(prologue)) as u32);
        let mut headers = vec![load(text, (Base::Text, 0), elf::PF_X.0), load(data, data_start, elf::PF_W.0)];
        let of_section = |kind: u32, section: Option<SectionId>| {
            let address = section.map_or(number(0), |section| self.word_for(Place { section, offset: 0 }, prologue));
            let size = section.map_or(0, |id| self.image.section(id).size);
            ProgramHeader { kind, flags: elf::PF_R.0, address, stored: size, size, align: 4 }
        };
        if let Some(block) = &self.image.thread_local {
            let header = of_section(elf::PT_TLS.0, block.stored);
            headers.push(ProgramHeader { size: block.size, align: block.align, ..header });
        }
        if let Some((name, kind)) = prologue.unwind_index {
            headers.extend(self.section_named(name).map(|section| of_section(kind, Some(section))));
        }
        headers
    }

    fn word_for(&self, place: Place, prologue: &Prologue) -> Word {
        let (base, start) = match self.is_text(place.section) {
            true => (Base::Text, self.image.segments[self.text].address),
            false => (Base::Data, self.data_base(prologue)),
        };
        (base, self.image.address(place).wrapping_sub(start) as u32)
    }
}

impl ProgramHeader {
    fn push_to(&self, words: &mut Vec<Word>, target: Target) {
        let [stored, size, align] = [self.stored, self.size, self.align].map(|value| number(value as u32));
        // The flags have another place in each class.
        let flags = |in_64_bits: bool| (target.is_64() == in_64_bits).then_some(number(self.flags));
        words.push(number(self.kind));
        words.extend(flags(true));
        push_pointers(words, [number(0), self.address, self.address, stored, size], target);
        words.extend(flags(false));
        push_pointers(words, [align], target);
    }
}

/// A bFLT lies below 4 GiB, and the 64-bit CPUs that have it are little-endian.
fn push_pointers<const N: usize>(words: &mut Vec<Word>, values: [Word; N], target: Target) {
    for value in values {
        words.push(value);
        words.extend(target.is_64().then_some(number(0)));
    }
}
