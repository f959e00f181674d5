//! What `convert` checks in a linked file, and what it makes of each linker's habits.

#[path = "../support/mod.rs"]
mod support;

mod arm;
mod constructors;
mod contradictions;
mod messages;
mod riscv;
mod scripts;
mod sections;
mod symbols;
mod weak;
mod x86_64;

use goblin::elf::Elf;
use support::{Case, Run};

/// The 32-bit file `in.elf`, to be changed as another linker or a careless tool would.
struct Linked<'c> {
    case: &'c Case,
    bytes: Vec<u8>,
}

/// Where in the file a relocation and the bytes that it describes are.
struct Site {
    entry: usize,
    field: usize,
}

impl<'c> Linked<'c> {
    fn of(case: &'c Case) -> Self {
        Self { case, bytes: case.read("in.elf") }
    }

    /// The relocations of one type. There must be some.
    #[track_caller]
    fn sites(&self, kind: u32) -> Vec<Site> {
        let elf = Elf::parse(&self.bytes).unwrap();
        let mut sites = Vec::new();
        for (index, relocations) in &elf.shdr_relocs {
            let table = &elf.section_headers[*index];
            let contents = &elf.section_headers[table.sh_info as usize];
            for (number, relocation) in (0..).zip(relocations).filter(|(_, relocation)| relocation.r_type == kind) {
                let entry = (table.sh_offset + number * table.sh_entsize) as usize;
                sites.push(Site {
                    entry,
                    field: (contents.sh_offset + relocation.r_offset - contents.sh_addr) as usize,
                });
            }
        }
        assert!(!sites.is_empty(), "there is no relocation of type {kind}");
        sites
    }

    /// For a little-endian file.
    #[track_caller]
    fn retype(&mut self, from: u32, to: u8) {
        for site in self.sites(from) {
            self.bytes[site.entry + 4] = to;
        }
    }

    fn convert(&self) -> Run {
        self.case.write("changed.elf", &self.bytes);
        self.case.flatlink("convert changed.elf -o out")
    }
}
