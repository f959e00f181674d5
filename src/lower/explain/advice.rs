//! What to change so that a refused fixup goes away.
//!
//! Advice that cannot be followed is worse than none. So it depends on the compiler that made the bytes, on what the
//! bytes show of the flags that it was given, and on how they were linked.

use rustc_hash::FxHashSet;

use crate::arch::{Advice, Meaning};
use crate::image::field::{OPAQUE, Part, WORD32};
use crate::image::loader::{DataAccess, Targets};
use crate::image::{Compiler, Fixup, GotReferenceKind, Linkage};
use crate::lower::Lowering;
use crate::lower::check::Cause;

/// The advice for so many sites is enough to have met each compiler.
const MAX_SITES: usize = 2000;

const WHOLE_POINTER: &str = "keep the address in a word of data that is as wide as a pointer, and load it from there";

impl Lowering<'_, '_> {
    /// Each distinct fix for fixups that share a cause.
    pub(super) fn advice(&self, cause: Cause, fixups: &[&Fixup]) -> Vec<String> {
        let built_for_xip = if cause == Cause::InPlace { self.files_built_for_xip() } else { FxHashSet::default() };
        let mut advice: Vec<String> = Vec::new();
        let mut seen = FxHashSet::default();
        for fixup in fixups.iter().take(MAX_SITES) {
            let file = self.image.source.file(fixup.place);
            let has_flags = file.as_ref().is_some_and(|file| built_for_xip.contains(file));
            if !seen.insert((file, fixup.origin.relocation)) {
                continue;
            }
            let compiler = self.image.source.compiler(fixup.place);
            let fix = match cause {
                Cause::Undefined => "link the object or library that defines it".to_owned(),
                _ if matches!(self.image.target.cpu.arch().meaning(fixup), Some(Meaning::Thread(_))) => {
                    "compile with -ftls-model=local-exec, or use `flatlink link`".to_owned()
                }
                Cause::InPlace if self.loader.data_access == DataAccess::ThroughTable => {
                    self.advice_for_rewriting(fixup, compiler)
                }
                Cause::InPlace => self.advice_for_xip(compiler, has_flags),
                Cause::Field | Cause::Narrow => self.advice_for_field(fixup, compiler),
                Cause::Apart if self.loader.data_access == DataAccess::ThroughTable => {
                    format!("{WHOLE_POINTER}, or drop --xip")
                }
                Cause::Apart => self.advice_for_distance(fixup, compiler),
                Cause::ToFixed => "reach it through a pointer variable that holds its address".to_owned(),
                Cause::Outside if matches!(compiler, Compiler::Gcc | Compiler::Unknown) && self.is_in_code(fixup) => {
                    "add the offset at run time; if gcc made this address, compile with -fno-ivopts".to_owned()
                }
                Cause::Outside => "add the offset at run time".to_owned(),
            };
            if !advice.contains(&fix) {
                advice.push(fix);
            }
        }
        if cause == Cause::InPlace && advice.iter().any(|fix| fix.contains("compile with")) {
            advice.push("every object needs those flags, the C library's too".to_owned());
        }
        advice
    }

    fn is_in_code(&self, fixup: &Fixup) -> bool {
        self.image.section(fixup.place.section).kind.is_code()
    }

    /// The files whose code counts from the GOT without working out where it is.
    fn files_built_for_xip(&self) -> FxHashSet<String> {
        let files_with = |kind: GotReferenceKind| -> FxHashSet<String> {
            let references = self.image.got_references.iter().filter(|reference| reference.kind == kind);
            references.filter_map(|reference| self.image.source.file(reference.place)).collect()
        };
        &files_with(GotReferenceKind::Offset) - &files_with(GotReferenceKind::Origin)
    }

    fn advice_for_xip(&self, compiler: Compiler, has_flags: bool) -> String {
        let Some(flags) = self.image.target.cpu.arch().advice.in_place else {
            return "drop --xip: no compiler flag makes this CPU's code execute in place".to_owned();
        };
        if self.loader.data_register.is_none() {
            return format!(
                "drop --xip: code that executes in place needs a register that {} does not set",
                self.loader.name
            );
        }
        match compiler {
            Compiler::Assembler => "drop --xip, or have the assembly code load its addresses from the GOT".to_owned(),
            Compiler::Clang => format!("drop --xip, or compile with gcc and {flags}: clang has no such flags"),
            Compiler::Rustc => "drop --xip: rustc has no flags for code that executes in place".to_owned(),
            _ if has_flags => {
                "drop --xip: the code has the flags for it, and this reference does not obey them".to_owned()
            }
            Compiler::Gcc | Compiler::Unknown => {
                format!("compile with {flags}, or drop --xip")
            }
        }
    }

    /// For what is left in text once code has been rewritten to go through a table.
    fn advice_for_rewriting(&self, fixup: &Fixup, compiler: Compiler) -> String {
        let target = self.image.target;
        let is_absolute = fixup.base.is_none();
        if target.cpu.arch().meaning(fixup) == Some(Meaning::Branch) {
            "call it through a pointer variable, or drop --xip".to_owned()
        } else if !fixup.field.is_instruction() && self.is_in_code(fixup) {
            "move that word from the code to a data section, or drop --xip".to_owned()
        } else if !fixup.field.is_instruction() {
            format!("{}, or drop --xip", self.advice_for_table())
        } else if is_absolute && (target.is_64() || fixup.field.part == Part::Whole) {
            self.advice_for_field(fixup, compiler)
        } else if self.image.source.linkage() != Linkage::Flatlink && fixup.field.part == Part::Whole {
            "link with --no-relax; if that does not help, use `flatlink link`".to_owned()
        } else {
            "build the address from both of its parts, as `lla` does, or drop --xip".to_owned()
        }
    }

    /// How to get a layout that has room for the table, and keeps constants apart from code.
    pub(in crate::lower) fn advice_for_table(&self) -> &'static str {
        match self.image.source.linkage() {
            Linkage::Other => "link with the script that `flatlink script` prints",
            Linkage::OurScript => "make the image from the objects, with `flatlink link`",
            Linkage::Flatlink => "drop --xip",
        }
    }

    fn advice_for_field(&self, fixup: &Fixup, compiler: Compiler) -> String {
        let (target, arch) = (self.image.target, self.image.target.cpu.arch());
        if arch.is_relaxed && fixup.field.is_instruction() && self.image.source.linkage() != Linkage::Flatlink {
            let is_medlow = fixup.field.part != Part::Whole && arch.meaning(fixup) == Some(Meaning::Absolute);
            if !is_medlow {
                return self.advice_for_relaxed_address();
            }
        }
        // On a 64-bit CPU, compilers put 32-bit addresses in their jump tables.
        let is_operand =
            fixup.field.is_instruction() || self.is_in_code(fixup) || target.is_64() && *fixup.field == WORD32;
        if compiler == Compiler::Assembler || !is_operand {
            return WHOLE_POINTER.to_owned();
        }
        let Advice { whole_addresses, after_gnu_ld, .. } = &arch.advice;
        match whole_addresses.only_for(compiler) {
            Some(flags) => format!("compile with {flags}"),
            None if compiler == Compiler::Rustc => "compile with -C relocation-model=pic".to_owned(),
            None if self.image.source.linkage() == Linkage::Flatlink => {
                format!("compile with {}", whole_addresses.otherwise)
            }
            None => format!("compile with {}{after_gnu_ld}", whole_addresses.otherwise),
        }
    }

    /// Near address 0, a RISC-V linker puts a whole address in one instruction.
    fn advice_for_relaxed_address(&self) -> String {
        match self.image.source.linkage() {
            Linkage::Other => "link with --no-relax, or with the script that `flatlink script` prints".to_owned(),
            Linkage::OurScript | Linkage::Flatlink => {
                "link with --no-relax; if the source itself adds a low part to the zero register, use `flatlink link`"
                    .to_owned()
            }
        }
    }

    fn advice_for_distance(&self, fixup: &Fixup, compiler: Compiler) -> String {
        let arch = self.image.target.cpu.arch();
        if arch.meaning(fixup) == Some(Meaning::Branch) {
            return "call it through a pointer variable, or give the function a section of its own".to_owned();
        }
        let is_difference = !self.is_in_code(fixup) && arch.meaning(fixup) != Some(Meaning::FromGot);
        let flags = arch.advice.apart.otherwise;
        match (compiler, arch.advice.apart.only_for(compiler)) {
            (Compiler::Assembler, _) => WHOLE_POINTER.to_owned(),
            (_, Some(flags)) => format!("compile with {flags}"),
            (Compiler::Rustc, _) => "compile with -C relocation-model=static".to_owned(),
            _ if is_difference => format!("{WHOLE_POINTER}; if the compiler made this table, compile with {flags}"),
            _ => format!("compile with {flags}"),
        }
    }

    /// For a field that cannot hold its value once sections have moved.
    pub(super) fn advice_for_layout(&self, fixup: &Fixup) -> &'static str {
        let may_be_relaxed = self.image.target.cpu.arch().is_relaxed && fixup.field.is_instruction();
        // Assemblers give every instruction with an address a known field. A linker may shorten it to `c.lui`.
        let is_shortened = fixup.base.is_none() && *fixup.field == OPAQUE;
        match self.image.source.linkage() {
            Linkage::Other
                if may_be_relaxed && (is_shortened || self.loader.data_access == DataAccess::ThroughTable) =>
            {
                "link with --no-relax, or with the script that `flatlink script` prints"
            }
            Linkage::Other if self.loader.targets == Targets::Recorded => {
                "make the image from the objects, with `flatlink link`"
            }
            Linkage::Other => "link with the script that `flatlink script` prints, which needs no section to move",
            Linkage::OurScript if may_be_relaxed => "link with --no-relax",
            Linkage::OurScript | Linkage::Flatlink => WHOLE_POINTER,
        }
    }
}
