//! Prints a layout as a script for GNU ld and lld.
//!
//! A script is cruder than `link`. It sorts sections by name alone, so every constant that could hold an address goes
//! to data, where the loader can correct it. It also has the sections that those linkers make themselves, and a few
//! symbols that start with `__flatlink`, which tell `convert` what a linked file does not.

use super::{Layout, Mark, Order, Pattern, Purpose, Rule, Span, Spot, Subject};
use crate::error::Result;
use crate::image::SectionKind;
use crate::image::loader::TABLE_BOUNDS;

/// The room for the table. With 64-bit pointers, it covers 128 KiB of variables.
const TABLE_SIZE: u64 = 256;

/// What a script says beyond the layout.
pub struct Settings<'a> {
    pub entry: &'a str,
    /// The address of text.
    pub origin: u32,
    /// The least room between text and data.
    pub gap: u64,
    pub pointer_size: u64,
    /// What the compiler puts before a C name.
    pub symbol_prefix: &'a str,
    pub constants_in_text: bool,
    /// The program is to find its data through a table, for which this leaves room.
    pub through_table: bool,
    /// It has a place for thread-local data.
    pub has_threads: bool,
    /// In such a program, the input sections of constants that are known to hold addresses, as a script names them.
    pub with_addresses: &'a [String],
    /// A program with a GOT gets room for a table after that.
    pub table_follows_got: bool,
    /// For a shared library, its own names for the start of its data and for its end.
    pub library_marks: Option<&'a [String; 2]>,
}

pub fn print(layout: &Layout, settings: &Settings<'_>) -> Result<String> {
    let mut script = Script { layout, settings, text: String::new(), depth: 0 };
    script.line("/* Lays a program out as a bFLT, for GNU ld and lld. Link with -q, then run `flatlink convert`.");
    script.line("   Printed by `flatlink script`. MIT OR Apache-2.0. */\n");
    script.line(format!("ENTRY({})\n", settings.entry));
    script.comment("gdb moves each segment as a whole, and the loader moves text and data apart.");
    let threads = if settings.has_threads { " tls PT_TLS;" } else { "" };
    script.line(format!("PHDRS {{ text PT_LOAD; data PT_LOAD;{threads} }}\n"));
    script.open("SECTIONS\n{");
    script.text()?;
    script.data()?;
    script.bss();
    script
        .line("/DISCARD/ : { *(.note.GNU-stack .note.ABI-tag .note.gnu.build-id .note.gnu.property .interp .sframe) }");
    script.comment("Without a last section, lld would put some that are not named here after `_end`.");
    script.line(".comment 0 : { *(.comment) }");
    script.close("}");
    // A program's script would not provide a symbol that a library has.
    let is_library = settings.library_marks.is_some();
    Ok(if is_library { script.text.replace("PROVIDE(", "PROVIDE_HIDDEN(") } else { script.text })
}

struct Script<'a> {
    layout: &'a Layout,
    settings: &'a Settings<'a>,
    text: String,
    depth: usize,
}

impl Script<'_> {
    fn text(&mut self) -> Result<()> {
        let layout = self.layout;
        self.open(format!(".text {:#x} : {{", self.settings.origin));
        self.comment("The loader takes an address of zero for a null pointer, so nothing lives there.");
        self.line("LONG(0)");
        self.define(self.marks(Subject::Text).0);
        for rule in layout.rules.iter().filter(|rule| rule.kind == SectionKind::Code) {
            self.contents(rule);
        }
        self.close("} :text");
        if self.settings.constants_in_text {
            self.own_section(self.rule(Purpose::Constants)?);
        }
        for &(purpose, name, patterns) in layout.extras.sections {
            let (starts, ends) = self.marks_around(purpose);
            self.open(format!("{name} : {{"));
            self.define(starts);
            self.line(format!("*({})", globs(patterns)));
            self.define(ends);
            self.close("}");
        }
        self.comment("A linker puts the sections that are not named here before an assignment to the dot.");
        self.line(". = .;");
        self.define(self.marks(Subject::Text).1);
        if !layout.extras.sections.iter().any(|&(purpose, ..)| purpose == Purpose::UnwindIndex) {
            let (starts, ends) = self.marks_around(Purpose::UnwindIndex);
            for mark in starts.iter().chain(ends) {
                self.define(&[Mark::Provided(mark.name())]);
            }
        }
        if self.settings.through_table {
            self.movable_constants()?;
        }
        self.text.push('\n');
        Ok(())
    }

    /// They follow the marks of the end of text, which must not move to data with them.
    fn movable_constants(&mut self) -> Result<()> {
        let constants = self.rule(Purpose::Constants)?;
        self.text.push('\n');
        self.comment("To execute in place, `convert` moves each of these to data if it holds addresses.");
        if !self.settings.with_addresses.is_empty() {
            self.line(format!(".pointers : {{ {} }}", self.settings.with_addresses.join(" ")));
        }
        if let Some((_, patterns)) = constants.sections.first().filter(|_| !self.settings.constants_in_text) {
            self.line(format!(".strings : {{ INPUT_SECTION_FLAGS(SHF_MERGE) *({}) }}", globs(patterns)));
            self.own_section(constants);
        }
        self.unwind_tables()
    }

    fn unwind_tables(&mut self) -> Result<()> {
        self.line(".eh_frame_hdr : { *(.eh_frame_hdr) }");
        self.own_section(self.rule(Purpose::Frames)?);
        self.own_section(self.rule(Purpose::OtherConstants)?);
        Ok(())
    }

    fn room_for_table(&mut self, statement: &str) {
        let [start, end] = TABLE_BOUNDS;
        self.comment("To execute in place, rewritten code goes through a table that `convert` puts here.");
        self.line(format!(". = ALIGN({});", self.settings.pointer_size));
        self.line(format!("{start} = .;"));
        self.line(statement);
        self.line(format!("{end} = .;"));
    }

    fn data(&mut self) -> Result<()> {
        let (layout, small) = (self.layout, self.rule(Purpose::SmallData)?);
        self.comment(
            "The gap keeps a pointer to the end of text from looking like one to data, and some kernels write to it.",
        );
        self.open(format!(".data ALIGN(. + {}, 32) : {{", self.settings.gap));
        self.define(self.marks(Subject::Data).0);
        for rule in layout.rules.iter().filter(|rule| rule.kind == SectionKind::Data) {
            match rule.purpose {
                Purpose::Got => self.got(rule),
                Purpose::ConstantsInData if self.settings.constants_in_text || self.settings.through_table => {}
                Purpose::ConstantsInData => self.contents(self.rule(Purpose::Constants)?),
                Purpose::OtherData => self.kept_without_rule(),
                Purpose::SmallData => {}
                _ => self.contents(rule),
            }
        }
        self.close("} :data");
        self.comment(
            "GNU ld records no more alignment for a section than its address has. This tells `convert` the rest.",
        );
        self.line("__flatlink_data_alignment = ALIGNOF(.data);");
        if !self.settings.through_table {
            self.unwind_tables()?;
        }
        if self.settings.has_threads {
            self.text.push('\n');
            self.comment("The template of thread-local data. Its zeroed part takes no room.");
            self.line(".tdata : { *(.tdata .tdata.* .gnu.linkonce.td.*) } :data :tls");
            self.line(".tbss : { *(.tbss .tbss.* .gnu.linkonce.tb.*) *(.tcommon) } :data :tls");
        }
        self.text.push('\n');
        self.comment("Small data comes last, so that one base register reaches both it and the start of bss.");
        self.own_section_in(small, if self.settings.has_threads { " :data" } else { "" });
        self.line(". = .;");
        self.define(self.marks(Subject::Data).1);
        self.text.push('\n');
        Ok(())
    }

    fn bss(&mut self) {
        let (layout, prefix) = (self.layout, self.settings.symbol_prefix);
        self.open(".bss : ALIGN(4) {");
        self.define(self.marks(Subject::Bss).0);
        for rule in layout.rules.iter().filter(|rule| rule.kind == SectionKind::Zero) {
            self.contents(rule);
        }
        self.line(". = ALIGN(16);");
        self.close(if self.settings.has_threads { "} :data" } else { "}" });
        self.define(self.marks(Subject::Bss).1);
        self.line(". = ALIGN(4);");
        self.define(self.marks(Subject::Program).1);
        if let Some([data, end]) = self.settings.library_marks {
            self.comment("These reach the programs that are linked with -R, and tell `convert` which addresses are this library's.");
            self.line(format!("{data} = {prefix}_sdata;"));
            self.line(format!("{end} = {prefix}_end;"));
        }
        self.text.push('\n');
    }

    fn got(&mut self, rule: &Rule) {
        self.comment("The loader relocates every word from the start of data up to the -1.");
        self.line("*(.got.plt)");
        self.contents(rule);
        self.line(". = ALIGN(32);");
        self.line("LONG(-1)");
        if self.settings.table_follows_got {
            self.room_for_table(&format!(". += DEFINED(_GLOBAL_OFFSET_TABLE_) ? {TABLE_SIZE} : 0;"));
        }
        self.line(". = ALIGN(32);");
    }

    fn kept_without_rule(&mut self) {
        let layout = self.layout;
        for &pattern in layout.kept {
            let (Pattern::Exact(name) | Pattern::Stem(name) | Pattern::Prefix(name)) = pattern;
            if layout.match_name(name.as_bytes()).is_none() {
                self.line(format!("KEEP(*({}))", globs(&[pattern])));
            }
        }
    }

    /// A rule that is not part of `.text`, `.data` or `.bss`.
    fn own_section(&mut self, rule: &Rule) {
        self.own_section_in(rule, "");
    }

    /// With no `segments`, it is in those of the section before.
    fn own_section_in(&mut self, rule: &Rule, segments: &str) {
        let Some((name, _)) = rule.sections.first() else { return };
        self.statements(Spot::Before(rule.purpose));
        self.open(format!("{name} : {{"));
        self.contents(rule);
        self.close(&format!("}}{segments}"));
    }

    /// A rule's input sections, between its marks.
    fn contents(&mut self, rule: &Rule) {
        self.statements(Spot::Start(rule.purpose));
        if rule.purpose == Purpose::SmallData && self.settings.through_table {
            self.room_for_table(&format!("LONG(0) . += {};", TABLE_SIZE - 4));
        }
        for &(name, patterns) in rule.sections {
            match rule.order {
                Order::List => self.list(rule.purpose, name),
                Order::NewList => self.new_list(rule.purpose, name),
                Order::OldList => self.old_list(rule.purpose, name),
                Order::AsLinked | Order::Sortable | Order::Compact => self.inputs(rule, name, patterns),
            }
        }
        self.statements(Spot::End(rule.purpose));
    }

    fn inputs(&mut self, rule: &Rule, name: &str, patterns: &[Pattern]) {
        let mut inputs = globs(patterns);
        for (_, more) in self.layout.extras.patterns.iter().filter(|(purpose, _)| *purpose == rule.purpose) {
            inputs = format!("{inputs} {}", globs(more));
        }
        let is_kept = self.layout.kept.iter().any(|pattern| pattern.matches(name.as_bytes()));
        self.line(match rule.purpose {
            Purpose::SmallBss => format!("*({inputs} .scommon)"),
            Purpose::Bss => format!("*({inputs} COMMON)"),
            // `crtbegin.o` and `crtend.o` mark the ends of the unwind table, whatever `--sort-section` says.
            _ if is_kept || rule.purpose == Purpose::Frames => format!("KEEP(*(SORT_NONE({inputs})))"),
            _ => format!("*({inputs})"),
        });
    }

    fn list(&mut self, purpose: Purpose, name: &str) {
        let (starts, ends) = self.marks_around(purpose);
        self.text.push('\n');
        self.comment(
            "The symbols that start with __flatlink let `convert` see whether a list has entries that nothing runs.",
        );
        self.line(format!(". = ALIGN({});", self.settings.pointer_size));
        self.define(starts);
        self.line(format!("KEEP(*({name}))"));
        self.define(ends);
    }

    fn new_list(&mut self, purpose: Purpose, name: &str) {
        let ((starts, ends), own) = (self.marks_around(purpose), own_mark(name));
        self.line(format!("{own} = .;"));
        self.define(starts);
        self.line(format!("KEEP(*(SORT_BY_INIT_PRIORITY({name}.*)))"));
        self.line(format!("KEEP(*({name}))"));
        self.define(ends);
        self.line(format!("{own}_end = .;"));
    }

    fn old_list(&mut self, purpose: Purpose, name: &str) {
        let ((starts, ends), own) = (self.marks_around(purpose), own_mark(name));
        let size = self.settings.pointer_size;
        let word = if size == 8 { "QUAD" } else { "LONG" };
        self.text.push('\n');
        self.comment("A count, the entries and a zero. If crtbegin.o and crtend.o bound the list, those two words lie outside it.");
        self.line(format!("{own} = .;"));
        self.define(starts);
        self.line(format!("{word}(({own}_end - {own}) / {size} - 2)"));
        self.line(format!("KEEP(*crtbegin*.o({name}))"));
        self.line(format!("KEEP(*(EXCLUDE_FILE(*crtend*.o) {name}))"));
        self.line(format!("KEEP(*(SORT_BY_NAME({name}.*)))"));
        self.line(format!("KEEP(*({name}))"));
        self.line(format!("{word}(0)"));
        self.line(format!("{own}_end = .;"));
        self.define(ends);
    }

    fn rule(&self, purpose: Purpose) -> Result<&'static Rule> {
        Ok(self.layout.rule(self.layout.rank(purpose)?))
    }

    /// The marks at the start and at the end.
    fn marks(&self, subject: Subject) -> (&'static [Mark], &'static [Mark]) {
        let bounds = self.layout.bounds.iter().find(|bounds| bounds.subject == subject);
        bounds.map_or((&[], &[]), |bounds| (bounds.starts, bounds.ends))
    }

    fn marks_around(&self, purpose: Purpose) -> (&'static [Mark], &'static [Mark]) {
        let bounds = self.layout.bounds.iter().find(|bounds| bounds.span == Span::Rules(purpose, purpose));
        bounds.map_or((&[], &[]), |bounds| (bounds.starts, bounds.ends))
    }

    fn define(&mut self, marks: &[Mark]) {
        let prefix = self.settings.symbol_prefix;
        for mark in marks {
            match mark {
                Mark::Set(name) => self.line(format!("{prefix}{name} = .;")),
                Mark::Provided(name) => self.line(format!("PROVIDE({prefix}{name} = .);")),
                Mark::Unscripted(_) => {}
            }
        }
    }

    fn statements(&mut self, spot: Spot) {
        for (_, lines) in self.layout.extras.statements.iter().filter(|(known, _)| *known == spot) {
            for line in *lines {
                self.line(line);
            }
        }
    }

    fn open(&mut self, line: impl AsRef<str>) {
        self.line(line);
        self.depth += 1;
    }

    fn close(&mut self, line: &str) {
        self.depth -= 1;
        self.line(line);
    }

    fn comment(&mut self, text: &str) {
        self.line(format!("/* {text} */"));
    }

    fn line(&mut self, line: impl AsRef<str>) {
        self.text += &format!("{}{}\n", "  ".repeat(self.depth), line.as_ref());
    }
}

/// `.ctors` has `__flatlink_ctors`.
fn own_mark(section: &str) -> String {
    format!("__flatlink_{}", section.trim_start_matches('.'))
}

fn globs(patterns: &[Pattern]) -> String {
    let glob = |pattern: &Pattern| match pattern {
        Pattern::Exact(name) => (*name).to_owned(),
        Pattern::Stem(stem) => format!("{stem} {stem}.*"),
        Pattern::Prefix(start) => format!("{start}*"),
    };
    patterns.iter().map(glob).collect::<Vec<_>>().join(" ")
}
