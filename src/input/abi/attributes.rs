//! Build attributes: what the compiler assumed of the CPU, and of the code that this code would meet.
//!
//! A section of them has a part for each vendor: the CPU's own ABI, GNU, and any others, which are private and may be
//! skipped. A part is a list of tags, each with a number or a text. A tag that is missing has the value 0. Parts for
//! single sections or symbols are skipped too, because what is said of the whole file must cover them.

use object::elf::{self, FileHeader32};
use object::read::elf::{AttributeReader, AttributesSection};
use object::{Endianness, read};

use super::{ANY, ARM, M68K, RISCV, Review, Row, SPARC, harmless, implemented, the_file, unknown};
use crate::error::{Diagnostic, Error, Result};
use crate::input::elf::{Elf, Section};

/// A number and a text: unless the number is 0, only the toolchain that the text names understands the file.
pub const COMPATIBILITY: u64 = 32;

const NEEDS_CPU: &str = "a demand on the CPU, and any mix runs on one that meets them all";
const NEEDS_MATHS: &str = "what the code expects of floating-point arithmetic, which guides the choice of a library";
const ADDRESSING: &str = "how data is addressed, which the relocations say for each use";
const COMPARED: &str = "compared between objects";

/// The tags of the CPU's own ABI.
static TAGS: &[Row] = &[
    harmless(ARM, 4, "the CPU's name as it was given"),
    harmless(ARM, 5, "the CPU's name"),
    implemented(ARM, 6, "the architecture, which also chooses veneers"),
    implemented(ARM, 7, "the profile, which also chooses veneers"),
    harmless(ARM, 8, NEEDS_CPU),    // A32
    harmless(ARM, 9, NEEDS_CPU),    // Thumb
    harmless(ARM, 10, NEEDS_CPU),   // floating point
    harmless(ARM, 11, NEEDS_CPU),   // iWMMXt
    harmless(ARM, 12, NEEDS_CPU),   // Neon
    implemented(ARM, 13, COMPARED), // the platform
    implemented(ARM, 14, COMPARED), // the use of r9
    implemented(ARM, 15, COMPARED), // data reached from r9
    harmless(ARM, 16, ADDRESSING),  // read-only data
    harmless(ARM, 17, ADDRESSING),  // imported data
    implemented(ARM, 18, COMPARED), // the size of wchar_t
    harmless(ARM, 19, NEEDS_MATHS), // rounding
    harmless(ARM, 20, NEEDS_MATHS), // denormal numbers
    harmless(ARM, 21, NEEDS_MATHS), // exceptions
    harmless(ARM, 22, NEEDS_MATHS), // traps
    implemented(ARM, 23, "whether the code uses floating point at all"),
    harmless(ARM, 24, "the stack alignment needed; assembly seldom says what it keeps, so GNU ld compares none"),
    harmless(ARM, 25, "the stack alignment kept; likewise"),
    implemented(ARM, 26, COMPARED), // the size of enums
    harmless(ARM, 27, NEEDS_CPU),   // single or double precision
    implemented(ARM, 28, COMPARED), // arguments in VFP registers
    implemented(ARM, 29, COMPARED), // arguments in iWMMXt registers
    harmless(ARM, 30, "what the code was optimised for"),
    harmless(ARM, 31, "what its floating point was optimised for"),
    implemented(ARM, COMPATIBILITY, COMPARED),
    harmless(ARM, 34, NEEDS_CPU),   // unaligned access
    harmless(ARM, 36, NEEDS_CPU),   // half precision
    implemented(ARM, 38, COMPARED), // the format of half precision
    harmless(ARM, 42, NEEDS_CPU),   // multiprocessing
    harmless(ARM, 44, NEEDS_CPU),   // division
    harmless(ARM, 46, NEEDS_CPU),   // DSP
    harmless(ARM, 48, NEEDS_CPU),   // MVE
    harmless(ARM, 50, NEEDS_CPU),   // pointer authentication
    harmless(ARM, 52, NEEDS_CPU),   // branch targets
    harmless(ARM, 64, "missing tags are unknown, not 0; GNU ld takes them for 0 too"),
    implemented(ARM, 65, "a second architecture that the code suits"),
    harmless(ARM, 66, NEEDS_CPU), // ThumbEE
    harmless(ARM, 67, "the release of the ABI"),
    harmless(ARM, 68, NEEDS_CPU), // TrustZone and virtualisation
    harmless(ARM, 70, NEEDS_CPU), // multiprocessing, by its old number
    harmless(ARM, 72, "whether there are frame records, for debuggers"),
    harmless(ARM, 74, "the code can run with branch targets enforced, which no image turns on"),
    harmless(ARM, 76, "each function signs and checks its own return address"),
    implemented(RISCV, 4, COMPARED), // stack alignment
    implemented(RISCV, 5, COMPARED), // the extensions
    harmless(RISCV, 6, NEEDS_CPU),   // unaligned access
    implemented(RISCV, 8, COMPARED), // the privileged specification's version, in three parts
    implemented(RISCV, 10, COMPARED),
    implemented(RISCV, 12, COMPARED),
    implemented(RISCV, 14, COMPARED), // the atomic ABI
    implemented(RISCV, 16, "the use of gp, which also decides whether code may be relaxed to use it"),
];

static GNU_TAGS: &[Row] = &[
    implemented(ANY, COMPATIBILITY, COMPARED),
    implemented(M68K, 4, COMPARED), // hard or soft float
    harmless(SPARC, 4, NEEDS_CPU),
    harmless(SPARC, 8, NEEDS_CPU),
];

/// One vendor's attributes of the whole file.
#[derive(Default)]
pub struct Tags<'a>(Vec<Attribute<'a>>);

struct Attribute<'a> {
    tag: u64,
    number: u64,
    text: &'a [u8],
}

impl<'a> Tags<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn number(&self, tag: u64) -> u64 {
        self.get(tag).unwrap_or(0)
    }

    /// The number, if the tag is there.
    pub fn get(&self, tag: u64) -> Option<u64> {
        self.0.iter().rfind(|attribute| attribute.tag == tag).map(|attribute| attribute.number)
    }

    pub fn text(&self, tag: u64) -> &'a [u8] {
        self.0.iter().rfind(|attribute| attribute.tag == tag).map_or(b"", |attribute| attribute.text)
    }

    /// An odd tag has a text and an even one a number, but for ARM's first 32.
    fn read(&mut self, mut reader: AttributeReader<'a>, is_aeabi: bool) -> read::Result<()> {
        while let Some(tag) = reader.read_tag()? {
            let has_text = if is_aeabi && tag < 32 { matches!(tag, 4 | 5) } else { tag % 2 == 1 };
            let number = if has_text { 0 } else { reader.read_integer()? };
            let text = if has_text || tag == COMPATIBILITY { reader.read_string()? } else { b"" };
            self.0.push(Attribute { tag, number, text });
        }
        Ok(())
    }

    /// The tags that say something.
    fn stated(&self) -> impl Iterator<Item = u64> {
        self.0.iter().filter(|attribute| attribute.number != 0 || !attribute.text.is_empty()).map(|stated| stated.tag)
    }
}

#[derive(Default)]
pub struct Attributes<'a> {
    /// Those of the CPU's own ABI.
    pub cpu: Tags<'a>,
    pub gnu: Tags<'a>,
}

/// The bytes of each section of attributes. Files in which these are equal have the same attributes.
pub fn stored<'a>(elf: &Elf<'a>) -> impl Iterator<Item = &'a [u8]> {
    // RISC-V's type has the same number as ARM's.
    let has_own_type = elf.arch.attribute_vendor.is_some();
    let holds_attributes = move |section: &&Section<'a>| {
        section.kind == elf::SHT_GNU_ATTRIBUTES || has_own_type && section.kind == elf::SHT_ARM_ATTRIBUTES
    };
    elf.sections.iter().filter(holds_attributes).map(|section| section.data).filter(|bytes| !bytes.is_empty())
}

impl<'a> Attributes<'a> {
    pub fn read(elf: &Elf<'a>) -> Result<Self> {
        let mut attributes = Self::default();
        for bytes in stored(elf) {
            if !bytes.starts_with(b"A") {
                return Err(unknown("the file", "a form of build attributes"));
            }
            attributes.read_section(elf, bytes)?;
        }
        Ok(attributes)
    }

    fn read_section(&mut self, elf: &Elf<'a>, bytes: &'a [u8]) -> read::Result<()> {
        // The class makes no difference to this section.
        for part in AttributesSection::<FileHeader32<Endianness>>::new(elf.endian, bytes)?.subsections()? {
            let part = part?;
            let tags = match part.vendor() {
                b"gnu" => &mut self.gnu,
                vendor if Some(vendor) == elf.arch.attribute_vendor => &mut self.cpu,
                _ => continue,
            };
            for scope in part.subsubsections() {
                let scope = scope?;
                if scope.tag() == elf::Tag_File {
                    tags.read(scope.attributes(), part.vendor() == b"aeabi")?;
                }
            }
        }
        Ok(())
    }

    /// Holds each tag against the tables, and returns the warnings.
    pub fn check(&self, elf: &Elf<'a>) -> Result<Vec<Diagnostic>> {
        let mut review = Review::of(elf);
        for tag in self.cpu.stated() {
            if !review.number(TAGS, tag, &the_file)? {
                // Both ABIs say by a tag's number whether a tool may skip it.
                if tag % 128 < 64 {
                    review.unknown_to_linker("the file", &format!("the mandatory build attribute {tag}"))?;
                } else {
                    review.ignore_unknown("the file", &format!("the build attribute {tag}"));
                }
            }
        }
        for tag in self.gnu.stated() {
            if !review.number(GNU_TAGS, tag, &the_file)? {
                review.ignore_unknown("the file", &format!("the GNU attribute {tag}"));
            }
        }
        for tags in [&self.cpu, &self.gnu] {
            let toolchain = tags.text(COMPATIBILITY);
            if review.is_object() && tags.number(COMPATIBILITY) != 0 && toolchain != b"gnu" {
                let toolchain = String::from_utf8_lossy(toolchain);
                return Err(Error::refused(format!(
                    "the object says that only the toolchain `{toolchain}` can link it"
                ))
                .help("compile it with gcc or clang, or in its own compiler's mode for portable objects"));
            }
        }
        Ok(review.warnings)
    }
}
