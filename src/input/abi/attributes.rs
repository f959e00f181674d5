//! Build attributes: what the compiler assumed of the CPU, and of the code that this code would meet.
//!
//! A section of them has a part for each vendor: the CPU's own ABI, GNU, and any others, which are private and may be
//! skipped. A part is a list of tags, each with a number or a text. A tag that is missing has the value 0. Parts for
//! single sections or symbols are skipped too, because what is said of the whole file must cover them.

use object::elf::{self, FileHeader32};
use object::read::elf::{AttributeReader, AttributesSection};
use object::{Endianness, read};

use super::marks::{COMPARED, COMPATIBILITY, Row, implemented, is_odd};
use super::{Review, the_file, unknown};
use crate::error::{Diagnostic, Error, Result};
use crate::input::elf::{Elf, Section};

/// The type of the section with a CPU's own attributes, in each ABI that has one.
const OWN_ATTRIBUTES: u32 = 0x7000_0003;

static GNU_TAGS: &[Row] = &[implemented(COMPATIBILITY, COMPARED)];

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

    fn read(&mut self, mut reader: AttributeReader<'a>, has_text: fn(u64) -> bool) -> read::Result<()> {
        while let Some(tag) = reader.read_tag()? {
            let has_text = has_text(tag);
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
    let has_own_type = elf.arch.attribute_vendor.is_some();
    let holds_attributes = move |section: &&Section<'a>| {
        section.kind == elf::SHT_GNU_ATTRIBUTES || has_own_type && section.kind.0 == OWN_ATTRIBUTES
    };
    // With `--unique`, GNU ld leaves a section of zeros for each object.
    let is_filled = |bytes: &&[u8]| bytes.iter().any(|&byte| byte != 0);
    elf.sections.iter().filter(holds_attributes).map(|section| section.data).filter(is_filled)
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
            let (tags, has_text): (_, fn(u64) -> bool) = match part.vendor() {
                b"gnu" => (&mut self.gnu, is_odd),
                vendor if Some(vendor) == elf.arch.attribute_vendor => {
                    (&mut self.cpu, elf.target.cpu.reading().marks().has_text)
                }
                _ => continue,
            };
            for scope in part.subsubsections() {
                let scope = scope?;
                if scope.tag() == elf::Tag_File {
                    tags.read(scope.attributes(), has_text)?;
                }
            }
        }
        Ok(())
    }

    /// Holds each tag against the tables, and returns the warnings.
    pub fn check(&self, elf: &Elf<'a>) -> Result<Vec<Diagnostic>> {
        let mut review = Review::of(elf);
        for tag in self.cpu.stated() {
            if !review.number([&[], review.own.tags], tag, &the_file)? {
                // Both ABIs say by a tag's number whether a tool may skip it.
                if tag % 128 < 64 {
                    review.unknown_to_linker("the file", &format!("the mandatory build attribute {tag}"))?;
                } else {
                    review.ignore_unknown("the file", &format!("the build attribute {tag}"));
                }
            }
        }
        for tag in self.gnu.stated() {
            if !review.number([GNU_TAGS, review.own.gnu_tags], tag, &the_file)? {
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
