//! An ELF file with an image's sections, symbols and debug information.

use std::path::Path;

use object::elf::{SHT_NOTE, SHT_PROGBITS};

use super::pipeline::Built;
use crate::analyse::code_pointers;
use crate::analyse::size::objects;
use crate::error::Result;
use crate::format::elf::{self, Extra};
use crate::image::Target;
use crate::input::elf::Section;
use crate::output::{Mode, Pieces, Staged};

/// The debug information comes first, and may be written while the image is still being built.
pub struct DebugFile {
    file: Pieces,
    /// The name and the size of each debug section.
    sections: Vec<(Vec<u8>, u64)>,
    /// Where the first one starts.
    start: u64,
}

impl DebugFile {
    pub fn new(path: &Path, target: Target, sections: Vec<(Vec<u8>, u64)>) -> Result<Self> {
        let (mut file, start) = (Pieces::new(path, Mode::Executable)?, elf::header_size(target));
        if !sections.is_empty() {
            file.reserve(start + elf::size_of_gap(&sections));
        }
        Ok(Self { file, sections, start })
    }

    /// `offset` counts through the debug sections, end to end. `bytes` must be right for the final addresses.
    pub fn write_debug(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.file.write_at(self.start + offset, bytes)
    }

    /// Writes all but the debug sections.
    pub fn finish(mut self, built: &Built<'_>, attributes: Option<Section<'_>>) -> Result<Staged> {
        let image = &built.image;
        let id = xxhash_rust::xxh3::xxh3_128(&built.output.bytes).to_be_bytes();
        let note = elf::build_id_note(image.target.endian, &id);
        let mut extras = vec![Extra { name: elf::BUILD_ID_SECTION, kind: SHT_NOTE, bytes: &note }];
        extras.extend(attributes.map(|section| Extra { name: section.name, kind: section.kind, bytes: section.data }));
        let record = objects::record(image);
        if !record.is_empty() {
            extras.push(Extra { name: objects::SECTION.as_bytes(), kind: SHT_PROGBITS, bytes: &record });
        }
        let pointers = image.code_pointers.as_deref().map(code_pointers::record);
        let name = code_pointers::SECTION.as_bytes();
        extras.extend(pointers.as_ref().map(|bytes| Extra { name, kind: SHT_PROGBITS, bytes }));

        let bytes = elf::write(image, &[], &self.sections, &extras)?;
        let (header, rest) = bytes.split_at(self.start as usize);
        let parts: Vec<&[u8]> = [rest].into_iter().chain(extras.iter().map(|extra| extra.bytes)).collect();
        let mut offset = self.start + elf::size_of_gap(&self.sections);
        self.file.reserve(offset + parts.iter().map(|part| part.len() as u64).sum::<u64>());
        self.file.write_at(0, header)?;
        for part in parts {
            self.file.write_at(offset, part)?;
            offset += part.len() as u64;
        }
        self.file.finish()
    }
}
