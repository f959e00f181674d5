//! `flatlink script`: the linker script for a target.

use clap::Args;

use super::flags::target_parser;
use super::terminal;
use crate::arch::Arch;
use crate::error::{Error, Result};
use crate::format::bflt::{library, references};
use crate::image::Target;
use crate::input::linked::{SUMS_MOVE, mark_of};

/// The script for every CPU. Its lines may start with the tags that elf2flt's wrapper also knows.
const TEMPLATE: &str = include_str!("../../linker-scripts/bflt.ld.in");

/// Far enough from 0 that RISC-V linkers do not shorten an address to a 12-bit offset or to `c.lui`.
const RISCV_ORIGIN: u32 = 0x40_0000;

#[derive(Args)]
pub struct Script {
    /// The CPU
    #[arg(value_parser = target_parser())]
    target: Target,
    /// Put read-only data in text. It must hold no addresses if the text is to execute in place
    #[arg(long)]
    move_rodata: bool,
    /// Link as shared library N, with the entry point `lib_main`
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true, value_parser = clap::value_parser!(u8).range(0..=254))]
    library_id: u8,
}

impl Script {
    pub fn run(self) -> Result<()> {
        if !crate::BfltLoader::Linux.runs(self.target.cpu) {
            return Err(Error::usage(format!("there is no bFLT for {}", self.target))
                .help("use `flatlink link`, or ld's own script with -q"));
        }
        let choices =
            Choices { move_rodata: self.move_rodata, library_id: self.library_id, ..Choices::new(self.target) };
        terminal::print(choices.script()?)
    }
}

/// What varies between scripts.
#[derive(Debug, Clone, Copy)]
pub struct Choices {
    pub target: Target,
    pub move_rodata: bool,
    pub library_id: u8,
    /// The address of text, unless this is a library.
    pub origin: u32,
    /// The script builds the lists of constructors that `crtbegin.o` and `crtend.o` otherwise supply.
    pub constructor_lists: bool,
    /// The sum of a symbol and a number moves with the symbol. Only GNU ld needs to be told so, and only it understands.
    pub sums_move: bool,
}

impl Choices {
    pub fn new(target: Target) -> Self {
        let origin = if target.is_riscv() { RISCV_ORIGIN } else { 0 };
        Self { target, move_rodata: false, library_id: 0, origin, constructor_lists: true, sums_move: false }
    }

    /// Our script.
    pub fn script(&self) -> Result<String> {
        let prefix = Arch::of(self.target.cpu).symbol_prefix;
        let is_library = self.library_id != 0;
        let origin = if is_library { library::base(self.library_id) } else { self.origin };
        let entry = if is_library { references::ENTRY.to_owned() } else { format!("{prefix}_start") };
        let [data_mark, end_mark] = references::marks(self.library_id);
        let gap = if is_library { library::TEXT_ROOM } else { self.target.pointer_size() };
        let mark = if self.sums_move { format!("{SUMS_MOVE} = 1;\n") } else { String::new() };
        Ok((self.untag(TEMPLATE) + &mark)
            // A program's script would not provide a symbol that a library has.
            .replace("PROVIDE(", if is_library { "PROVIDE_HIDDEN(" } else { "PROVIDE(" })
            .replace("@DATA_MARK@", &data_mark)
            .replace("@END_MARK@", &end_mark)
            .replace("@GAP@", &gap.to_string())
            .replace("@ORIGIN@", &format!("{origin:#x}"))
            .replace("@ENTRY@", &entry)
            .replace("@POINTER@", if self.target.is_64() { "QUAD" } else { "LONG" })
            .replace("@POINTER_SIZE@", &self.target.pointer_size().to_string())
            .replace("@_@", prefix))
    }

    /// Drops each line whose tag does not apply, and the tag of each other line.
    pub fn untag(&self, script: &str) -> String {
        let own = Arch::of(self.target.cpu).script_tag;
        let mut tags = vec![
            ("R_RODAT:", !self.move_rodata),
            ("W_RODAT:", self.move_rodata),
            ("TOR:", self.constructor_lists),
            ("SINGLE_LINK:", true),
            ("RISCV_GP:", self.target.is_riscv()),
            ("LIBRARY:", self.library_id != 0),
        ];
        tags.extend(Arch::all().filter_map(|arch| arch.script_tag).map(|tag| (tag, Some(tag) == own)));
        let mut untagged = String::from(if self.sums_move { "LD_FEATURE(\"SANE_EXPR\") " } else { "" });
        for line in script.split_inclusive('\n') {
            match tags.iter().find_map(|&(tag, keep)| Some((line.strip_prefix(tag)?, keep))) {
                None => untagged += line,
                Some((rest, true)) => untagged += rest,
                // Where elf2flt's script would have bounded a list of constructors, `convert` wants to know.
                Some((rest, false)) => {
                    if let Some(mark) = rest.trim_end().strip_suffix(" = .;").and_then(mark_of) {
                        untagged += &format!("{mark} = .;\n");
                    }
                }
            }
        }
        untagged
    }
}
