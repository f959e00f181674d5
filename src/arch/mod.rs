//! What a linker must know of each CPU: one file a CPU, with its relocation table and its few pieces of code.

pub mod aarch64;
mod advice;
pub mod arm;
pub mod blackfin;
pub mod decode;
pub mod h8300;
pub mod m68k;
pub mod microblaze;
pub mod nios2;
pub mod prologue;
pub mod riscv;
mod row;
pub mod sh;
pub mod sparc;
mod threads;
pub mod v850;
pub mod x86;
pub mod xtensa;

pub use advice::{Advice, Flags};
pub(crate) use row::table;
pub use row::{DYNAMIC_LINKING, FDPIC, INDIRECT_FUNCTION, Meaning, Row, Table};
pub use threads::{SlotBase, SlotKind, ThreadUse, Threads};

use self::decode::Machine;
use self::prologue::Prologue;
use crate::image::field::Part;
use crate::image::{Anchor, Cpu, Field, Fixup, Target};
use crate::layout::Extras;

/// The symbol at the origin of the global offset table.
pub const GOT_SYMBOL: &str = "_GLOBAL_OFFSET_TABLE_";

/// The size of the head of the start-up routine's table. Its last word is the number of bytes to flush.
pub const STARTUP_HEAD_SIZE: usize = 16;

/// The [library slot](Arch::library_slot) that elf2flt's wrapper defines on every CPU that has no other.
pub const USUAL_LIBRARY_SLOT: (&str, u32) = ("_current_shared_library_a5_offset_", 4);

const PC_RELATIVE_GOT: &str = "a global offset table at a fixed distance from the code (-fPIC)";

pub struct Arch {
    pub cpu: Cpu,
    /// Its family's name, for messages.
    pub title: &'static str,
    /// Its `e_machine` values; the first is the one to write.
    pub machines: &'static [u16],
    /// What the names of GNU ld's emulations for it start with.
    pub emulations: &'static [&'static str],
    pub layout: Extras,
    /// The tag of its own lines in elf2flt's script.
    pub script_tag: Option<&'static str>,
    /// The name under which objects record their build attributes.
    pub attribute_vendor: Option<&'static [u8]>,
    /// The `e_flags` under which a disassembler shows the usual instructions.
    pub usual_flags: u32,
    /// The bit of `e_flags` that says that code is little-endian, whatever data is.
    pub little_code_flag: u32,
    /// The bit of `e_flags` that says that the CPU may lack registers which added code uses, and the name of such a CPU.
    pub reduced_cpu: Option<(u32, &'static str)>,
    /// A second section index for common symbols.
    pub other_common: Option<u16>,
    /// The symbol that tells a disassembler where code starts, for each value of the mode bits.
    pub mapping_symbols: &'static [&'static str],
    /// The symbol that tells a shared library's code where to look up its data, and what it counts an entry as.
    pub library_slot: Option<(&'static str, u32)>,
    /// What the names of its relocation types start with.
    pub prefix: &'static str,
    pub table: &'static Table,
    /// What the compiler puts before a C name.
    pub symbol_prefix: &'static str,
    /// Its objects keep addends in the field (REL), not in the relocation (RELA).
    pub implicit_addends: bool,
    /// In a linked file, each value follows from its relocation's symbol and addend. With RELA that is so unless
    /// the linker also adds what the field held.
    pub keeps_addends: bool,
    /// How many bytes from its place a PC-relative value may count from, without its addend saying so.
    pub pc_slack: i8,
    /// Its position-independent code stays right if the whole program moves by a multiple of this.
    pub moves_by: u64,
    /// Gives the row that applies when that depends on the instruction, or on the symbol being the GOT's.
    pub refine: fn(&'static Row, &Site<'_>) -> &'static Row,
    /// What a branch's relocation serves whose field is no instruction, given the code before it.
    pub plain_branch: fn(&[u8]) -> BranchUse,
    /// The register that an instruction with a high or low part writes, to pair the two.
    pub destination: fn(&Field, u64) -> u64,
    /// Turns the instruction with the high part of a PC-relative pair into its absolute twin.
    pub make_absolute: Option<fn(&mut [u8])>,
    /// The fields that hold an address but for its top bits, which the CPU takes from the PC.
    pub regional: &'static [&'static Field],
    /// For a CPU whose linkers add veneers: where the branch in a field goes, given its address, unit and value. None
    /// for one that changes the instruction set, which needs a closer look.
    pub branch_destination: Option<FindDestination>,
    /// Code to run in place of an instruction that holds an address.
    pub detour: Option<FindDetour>,
    pub is_part_used_alone: FindLoneUse,
    pub jump: Option<fn(Target) -> Jump>,
    /// A jump that stands in for an imported function.
    pub thunk: Option<fn() -> Stub>,
    /// See `lower::got`.
    pub load_got: Option<FindLoad>,
    /// The code of the start-up routine, given whether the entry point is odd. See `lower::startup`.
    pub startup: Option<fn(Target, bool) -> Vec<u8>>,
    pub prologue: Option<&'static Prologue>,
    /// None if its thread-local data is refused.
    pub threads: Option<Threads>,
    /// For a CPU whose code finds data by its distance unless it is rewritten. Its usual start-up routine does too.
    pub through_table: Option<ThroughTable>,
    /// Linkers shorten its instructions by what the addresses allow, unless they are given `--no-relax`.
    pub is_relaxed: bool,
    /// For following the register that holds the GOT's address.
    pub decoder: Option<&'static Machine>,
    pub advice: Advice,
}

/// The code that goes with [`DataAccess::ThroughTable`](crate::image::loader::DataAccess).
pub struct ThroughTable {
    /// The size of the code that runs first, and sets the global pointer.
    pub entry_size: usize,
    /// Recognises that code, and gives the size of data and bss that it counts on.
    pub size_in_entry: fn(&[u8], Target) -> Option<u64>,
    /// The start-up routine that may follow it.
    pub startup: fn(Target) -> Vec<u8>,
}

/// What a relocation that is meant for branches serves. Where its field is a plain number, any instruction could have it,
/// and so could data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BranchUse {
    Jump,
    /// The program works out the symbol's address, so an undefined weak one must come out as null.
    Address,
    /// It is in a pool of constants, which compilers use it in only for calls.
    Pooled,
}

/// A relocation in its surroundings.
pub struct Site<'a> {
    /// From the place to the end of its section.
    pub bytes: &'a [u8],
    /// From the start of its section to the place, if that section is code.
    pub before: &'a [u8],
    pub target: Target,
    pub names_got: bool,
}

pub type FindDestination = fn(&Field, u64, u64, i64) -> Option<u64>;

/// Whether code that starts with a part of an address is seen to use that without the other part. The last argument
/// tells whether a low part lies at an offset in the code.
pub type FindLoneUse = fn(&[u8], Part, &dyn Fn(u32) -> bool) -> bool;

pub type FindDetour = fn(&Fixup, &[u8], Target) -> Option<Detour>;

/// Given code, the offset of an operand that is added to a register to find the GOT, and the offset whose address that
/// register must hold: the opcode that loads the operand instead, and how many bytes before the operand it goes.
pub type FindLoad = fn(&[u8], usize, usize) -> Option<(u32, u8)>;

/// A piece of generated code that refers to one address.
pub struct Stub {
    pub code: Vec<u8>,
    /// The offset and field of each part of that address.
    pub fields: Vec<(u32, &'static Field)>,
    /// The offset that the address is relative to, unless it is absolute.
    pub relative_to: Option<u32>,
}

/// A way from four spare bytes to any address: a branch to a stub that holds the address.
pub struct Jump {
    pub branch: u64,
    pub branch_field: &'static Field,
    /// How far past the branch its offset counts from.
    pub pc_ahead: u64,
    pub stub: Stub,
}

/// How to do without patching an instruction that holds an address.
pub enum Detour {
    /// It is right as it is once the other instructions have their detours.
    Unneeded,
    /// Replace it by a jump to `stub`, which ends with a jump back.
    Through { stub: Stub, address: i64, jump: u64, jump_field: &'static Field },
}

impl Arch {
    /// A CPU that needs nothing but its table.
    pub const fn new(
        cpu: Cpu,
        title: &'static str,
        machines: &'static [u16],
        prefix: &'static str,
        table: &'static Table,
    ) -> Self {
        Self {
            cpu,
            title,
            machines,
            prefix,
            table,
            emulations: &[],
            layout: Extras::NONE,
            script_tag: None,
            little_code_flag: 0,
            reduced_cpu: None,
            is_part_used_alone: |_, _, _| false,
            other_common: None,
            mapping_symbols: &[],
            attribute_vendor: None,
            usual_flags: 0,
            library_slot: None,
            symbol_prefix: "",
            implicit_addends: false,
            keeps_addends: true,
            pc_slack: 0,
            moves_by: 1,
            refine: |row, _| row,
            plain_branch: |_| BranchUse::Address,
            destination: |_, _| 0,
            make_absolute: None,
            regional: &[],
            branch_destination: None,
            detour: None,
            jump: None,
            thunk: None,
            load_got: None,
            startup: None,
            prologue: None,
            threads: None,
            through_table: None,
            is_relaxed: false,
            decoder: None,
            advice: Advice::USUAL,
        }
    }

    /// The CPU of an ELF file.
    pub fn for_machine(machine: u16, is_64: bool) -> Option<&'static Self> {
        let of_class = Target::all().filter(|target| target.is_64() == is_64);
        of_class.map(|target| target.cpu.arch()).find(|arch| arch.machines.contains(&machine))
    }

    pub fn all() -> impl Iterator<Item = &'static Self> {
        Target::all().map(|target| target.cpu.arch())
    }

    /// A relocation type's name as `readelf` spells it.
    pub fn relocation_name(&self, number: u32) -> String {
        match self.table.get(number) {
            Some(row) => format!("{}{}", self.prefix, row.name.trim_matches('"')),
            None => format!("{}<{number}>", self.prefix),
        }
    }

    /// What the relocation that a fixup came from means.
    pub fn meaning(&self, fixup: &Fixup) -> Option<Meaning> {
        Some(self.table.get(fixup.origin.relocation?.into())?.meaning)
    }

    /// `before` is as in a [`Site`].
    #[inline]
    pub fn branch_use(&self, field: &Field, before: &[u8]) -> BranchUse {
        if field.is_instruction() { BranchUse::Jump } else { (self.plain_branch)(before) }
    }

    /// Whether a field keeps its value however sections move, and so needs no fixup.
    #[inline]
    pub fn never_changes(&self, fixup: &Fixup) -> bool {
        fixup.target == fixup.base.map_or(Anchor::Fixed, Anchor::Section)
            && !fixup.field.counts_from_page()
            && !self.can_make_absolute(fixup)
    }

    /// Whether `lower::got` may turn this distance from the GOT into an address. If so, it needs a fixup even when its
    /// target is in the GOT's own section.
    pub fn can_make_absolute(&self, fixup: &Fixup) -> bool {
        self.load_got.is_some()
            && fixup.base.is_some()
            && matches!(self.meaning(fixup), Some(Meaning::FromGot | Meaning::SlotFromGot))
    }

    /// Whether the code at an entry point is the start-up routine, with text to flush and so to patch.
    pub fn startup_patches_text(&self, code: &[u8], target: Target, is_odd: bool) -> bool {
        let Some(routine) = self.startup else { return false };
        let head = code.strip_prefix(&routine(target, is_odd)[..]).and_then(|table| table.get(..STARTUP_HEAD_SIZE));
        head.is_some_and(|head| !head.ends_with(&[0; 4]))
    }

    /// How much text grows by, at most, for the code that sets the global pointer.
    pub fn room_for_entry(&self) -> u64 {
        self.through_table.as_ref().map_or(0, |code| code.entry_size as u64 + 4)
    }

    /// The first row that means this and has this field.
    pub fn row_for(&self, meaning: Meaning, field: &Field) -> Option<&'static Row> {
        self.table.rows.iter().find(|row| row.meaning == meaning && row.field == field)
    }
}

/// Instructions, each `N` bytes long, in the target's byte order for code.
pub fn assemble<const N: usize>(target: Target, units: impl IntoIterator<Item = u32>) -> Vec<u8> {
    let mut code = Vec::new();
    for unit in units {
        target.code_endian.push(&mut code, unit.into(), N);
    }
    code
}
