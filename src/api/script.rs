//! The linker script with which GNU ld or lld lays a program out as a bFLT.

use crate::arch::Arch;
use crate::error::{Error, Result};
use crate::format::bflt::{library, references};
use crate::image::Target;
use crate::input::linked::{SUMS_MOVE, mark_of};
use crate::layout::{Layout, script};

/// Tells GNU ld that a symbol plus a number moves with the symbol. It adds no line, so that line numbers stay true.
const SANE_EXPR: &str = "LD_FEATURE(\"SANE_EXPR\") ";

/// The script that `flatlink script` prints. Link with it and with `-q`, and then [`convert`](crate::convert).
///
/// ```
/// let text = flatlink::Script::new("riscv64".parse()?).text()?;
/// assert!(text.contains("SECTIONS"));
/// # Ok::<(), flatlink::Error>(())
/// ```
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Script(Choices);

impl Script {
    /// For a program.
    pub fn new(target: Target) -> Self {
        Self(Choices::new(target))
    }

    /// Whether read-only data goes in text. It must then hold no addresses if the text is to execute in place.
    pub fn move_rodata(self, move_rodata: bool) -> Self {
        Self(Choices { move_rodata, ..self.0 })
    }

    /// For the shared library with this id, from 1 to 254. 0 is a program.
    pub fn library_id(self, library_id: u8) -> Self {
        Self(Choices { library_id, ..self.0 })
    }

    /// The script.
    ///
    /// # Errors
    ///
    /// If the CPU has no bFLT, or the id is too high.
    pub fn text(self) -> Result<String> {
        if !crate::BfltLoader::Linux.runs(self.0.target.cpu) {
            return Err(Error::usage(format!("there is no bFLT for {}", self.0.target))
                .help("use `flatlink link`, or ld's own script with -q"));
        }
        if self.0.library_id > library::MAX_ID {
            return Err(Error::usage(format!("the highest id of a library is {}", library::MAX_ID)));
        }
        self.0.script()
    }
}

/// What varies between scripts.
#[derive(Debug, Clone, Copy)]
pub struct Choices {
    pub target: Target,
    pub move_rodata: bool,
    /// Lay a program out so that it can be rewritten to execute in place.
    pub may_stay_in_place: bool,
    pub library_id: u8,
    /// The address of text, unless this is a library.
    pub origin: u32,
    /// The sum of a symbol and a number moves with the symbol. Only GNU ld needs to be told so, and only it understands.
    pub sums_move: bool,
}

impl Choices {
    pub fn new(target: Target) -> Self {
        let origin = target.cpu.arch().layout.origin;
        Self { target, move_rodata: false, may_stay_in_place: true, library_id: 0, origin, sums_move: false }
    }

    /// Our script.
    pub fn script(&self) -> Result<String> {
        self.script_setting_apart(&[])
    }

    /// The same, with an output section for these input sections of constants.
    pub fn script_setting_apart(&self, with_addresses: &[String]) -> Result<String> {
        let arch = self.target.cpu.arch();
        let is_library = self.library_id != 0;
        let (start, marks) = (format!("{}_start", arch.symbol_prefix), references::marks(self.library_id));
        let may_stay = self.may_stay_in_place && !is_library;
        let through_table = may_stay && arch.through_table.is_some();
        let room = if through_table { arch.room_for_entry() } else { 0 };
        let settings = script::Settings {
            entry: if is_library { references::ENTRY } else { &start },
            origin: if is_library { library::base(self.library_id) } else { self.origin },
            gap: if is_library { library::TEXT_ROOM } else { self.target.pointer_size() + room },
            pointer_size: self.target.pointer_size(),
            symbol_prefix: arch.symbol_prefix,
            constants_in_text: self.move_rodata,
            through_table,
            has_threads: arch.threads.is_some(),
            with_addresses,
            table_follows_got: may_stay && arch.layout.table_follows_got,
            library_marks: is_library.then_some(&marks),
        };
        let script = script::print(&Layout::standard(&arch.layout), &settings)?;
        Ok(if self.sums_move { format!("{SANE_EXPR}{script}{SUMS_MOVE} = 1;\n") } else { script })
    }

    /// Prepares a script that is written for elf2flt's wrapper, whose lines may start with tags. Drops each line whose
    /// tag does not apply, and the tag of each other line.
    pub fn untag(&self, script: &str) -> String {
        let own = self.target.cpu.arch().script_tag;
        // The `TOR:` lines clash with crtbegin.o, and elf2flt's wrapper drops them by default.
        let mut tags = vec![
            ("R_RODAT:", !self.move_rodata),
            ("W_RODAT:", self.move_rodata),
            ("TOR:", false),
            ("SINGLE_LINK:", true),
        ];
        tags.extend(Arch::all().filter_map(|arch| arch.script_tag).map(|tag| (tag, Some(tag) == own)));
        let mut untagged = String::from(if self.sums_move { SANE_EXPR } else { "" });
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
