//! The ELF file that QEMU is given: segments at fixed addresses, and nothing else.

use object::write::elf::{Encoder, FileHeader, FileHeaderLayout, ProgramHeader};
use object::{Endianness, elf};

use super::PAGE_SIZE;
use super::memory::Region;
use crate::error::{Error, Result};
use crate::image::{Endian, Target};

/// Where the first segment's bytes lie in the file.
pub const FIRST_OFFSET: u64 = PAGE_SIZE;

/// A region that starts at a page.
pub struct Segment<'a> {
    pub region: &'a Region,
    pub is_writable: bool,
}

/// Without an MMU all memory can be executed, so every segment can.
pub fn write(segments: &[Segment<'_>], entry: u64, target: Target, flags: u32) -> Result<Vec<u8>> {
    let endian = if target.endian == Endian::Big { Endianness::Big } else { Endianness::Little };
    let machine = elf::Machine(target.cpu.arch().machines[0]);
    let encoder = Encoder::new(endian, target.is_64(), machine);
    let header = FileHeader {
        e_type: elf::ET_EXEC,
        e_machine: machine,
        e_entry: entry,
        e_flags: elf::FileFlags(flags),
        ..Default::default()
    };
    let layout = FileHeaderLayout {
        e_phoff: encoder.file_header_size(),
        segment_num: segments.len() as u32,
        e_shoff: 0,
        section_num: 0,
        shstrtab_index: 0,
    };
    let mut file = Vec::new();
    encoder.file_header(&mut file, &header, &layout).map_err(Error::internal)?;
    let mut offset = FIRST_OFFSET;
    for &Segment { region, is_writable } in segments {
        let size = (region.bytes.len() as u64).next_multiple_of(PAGE_SIZE);
        let header = ProgramHeader {
            p_type: elf::PT_LOAD,
            p_flags: if is_writable { elf::PF_R | elf::PF_X | elf::PF_W } else { elf::PF_R | elf::PF_X },
            p_offset: offset,
            p_vaddr: region.address,
            p_paddr: region.address,
            p_filesz: size,
            p_memsz: size,
            p_align: PAGE_SIZE,
        };
        encoder.program_header(&mut file, &header);
        offset += size;
    }
    file.resize(FIRST_OFFSET as usize, 0);
    for segment in segments {
        file.extend(&segment.region.bytes);
        file.resize(file.len().next_multiple_of(PAGE_SIZE as usize), 0);
    }
    Ok(file)
}
