//! The rows of which the tables of marks are made, and the tables that each CPU has.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Implemented,
    Harmless,
    Warn,
    /// With the fix.
    Refuse(&'static str),
}

/// One mark.
pub struct Row {
    /// Its number, or its bits in a set of flags.
    pub value: u64,
    pub verdict: Verdict,
    /// Why. A warning or a refusal prints this after the name of what has the mark.
    pub reason: &'static str,
}

/// The marks that mean something on one CPU only.
pub struct Marks {
    /// `EI_OSABI`
    pub systems: &'static [Row],
    /// `e_flags`. Whether two objects' flags agree is for `link` to say.
    pub flags: &'static [Row],
    /// Names the version of the ABI that `e_flags` holds, if it is not known.
    pub unknown_version: fn(u32) -> Option<String>,
    pub section_types: &'static [Row],
    pub section_flags: &'static [Row],
    pub symbol_types: &'static [Row],
    /// In a linked file, these come before the other types.
    pub linked_symbol_types: &'static [Row],
    /// `st_other`
    pub symbol_flags: &'static [Row],
    /// GNU properties.
    pub properties: &'static [Row],
    /// The build attributes of the CPU's own ABI.
    pub tags: &'static [Row],
    /// Whether one of those has a text, and not a number.
    pub has_text: fn(u64) -> bool,
    pub gnu_tags: &'static [Row],
}

impl Marks {
    pub const NONE: Self = Self {
        systems: &[],
        flags: &[],
        unknown_version: |_| None,
        section_types: &[],
        section_flags: &[],
        symbol_types: &[],
        linked_symbol_types: &[],
        symbol_flags: &[],
        properties: &[],
        tags: &[],
        has_text: is_odd,
        gnu_tags: &[],
    };
}

/// As a rule, an odd tag has a text and an even one a number.
pub fn is_odd(tag: u64) -> bool {
    tag % 2 == 1
}

/// A build attribute with a number and a text: unless the number is 0, only the toolchain that the text names
/// understands the file.
pub const COMPATIBILITY: u64 = 32;
/// The OS/ABI of FDPIC, on the CPUs that mark it so.
pub const FDPIC_SYSTEM: u8 = 65;

// Reasons and fixes that several tables share.
pub const COMPARED: &str = "compared between objects";
pub const NEEDS_CPU: &str = "a demand on the CPU, and any mix runs on one that meets them all";
pub const FOR_DYNAMIC_LOADER: &str = "only a dynamic loader reads it";
pub const OPTIONAL_PROTECTION: &str = "the code can run under control-flow protection, which no image turns on";
pub const FDPIC: &str = "is built for the FDPIC ABI, whose function pointers and data register need an ELF loader";
pub const NO_FDPIC: &str = "compile it without -mfdpic; if that is the compiler's default, use a toolchain and libraries made for flat binaries";

pub const fn implemented(value: u64, reason: &'static str) -> Row {
    Row { value, verdict: Verdict::Implemented, reason }
}

pub const fn harmless(value: u64, reason: &'static str) -> Row {
    Row { value, verdict: Verdict::Harmless, reason }
}

pub const fn warn(value: u64, reason: &'static str) -> Row {
    Row { value, verdict: Verdict::Warn, reason }
}

pub const fn refuse(value: u64, reason: &'static str, help: &'static str) -> Row {
    Row { value, verdict: Verdict::Refuse(help), reason }
}
