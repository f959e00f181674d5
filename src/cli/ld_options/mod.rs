//! GNU ld's command line, as `flatlink link` and the `ld` wrapper both read it.
//!
//! An option that is accepted and not understood can make a wrong image. So each of ld's options has a [`Row`] in one
//! table, which says what each of the two does with it: it is implemented, harmless for a reason that the row states,
//! warned of, or refused. `docs/ld-options.md` and `flatlink ld-options` are that table, printed.
//!
//! To add an option, add a row to `table.rs`. If it does something, give it an [`Action`] or a [`Meaning`].

mod keywords;
pub mod listing;
pub mod page;
pub mod table;
mod tokens;

pub use self::keywords::keyword;
pub use self::tokens::{Given, Own, Token, nearest, tokenise};

/// An option, or several that are treated alike.
pub struct Row {
    /// As ld's manual spells them. The number of dashes does not matter on a command line.
    pub names: &'static [&'static str],
    pub value: Value,
    pub link: InLink,
    pub wrapper: InWrapper,
}

/// Whether an option has a value, and what that is called.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Value {
    No,
    /// Only after `=`.
    Optional(&'static str),
    /// After `=`, in the next argument, or straight after a one-letter name.
    Required(&'static str),
}

/// What `flatlink link` does with an option.
#[derive(Clone, Copy)]
pub enum InLink {
    /// With what the manual says of it.
    Does(Action, &'static str),
    /// With the reason why it makes no difference.
    Harmless(&'static str),
    /// It is ignored, with a warning that says what is lost.
    Warns(&'static str),
    /// With what `link` does not do. The wrapper does it.
    Lacks(&'static str),
    /// With what neither does.
    Refuses(&'static str),
}

/// What the wrapper does with an option when it makes an image.
#[derive(Clone, Copy)]
pub enum InWrapper {
    /// The real linker gets it, and the conversion checks the result.
    Passes,
    /// With what the manual says of it.
    Takes(Meaning, &'static str),
    /// It would lose symbols or relocations, so not even a partial link gets it.
    Strips,
    /// The real linker does not get it. With the reason why that makes no difference.
    Drops(&'static str),
    /// The real linker does not get it, and a warning gives the reason.
    DropsAndWarns(&'static str),
    /// The real linker gets it, and a warning says what is lost.
    PassesAndWarns(&'static str),
}

/// The options that `link` implements.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Output,
    Library,
    SearchFolder,
    OnlyGivenFolders,
    Sysroot,
    Script,
    DefaultScript,
    MoveRodata,
    WholeArchive(bool),
    PushState,
    PopState,
    StartGroup,
    EndGroup,
    Entry,
    Undefined,
    RequireDefined,
    Define,
    Wrap,
    AllowDuplicates(bool),
    GcSections(bool),
    KeepStartStop(bool),
    Fold,
    SortSections,
    SortCommons,
    WritableText(bool),
    Relax(bool),
    RelaxGp(bool),
    Emulation,
    BigEndian(bool),
    Target1IsRelative(bool),
    Target2,
    Keyword,
    StackSize,
    Map,
    PrintMap,
    PrintRemoved(bool),
    PrintUsage,
    CrossReference,
    TraceFiles,
    TraceSymbol,
    DependencyFile,
    Unresolved,
    Elf2flt,
    Version,
    Help,
    WarnOfCommons(bool),
    AllowMismatch,
    NoEnumSizeWarning,
    NoWcharSizeWarning,
    InPlace,
    Shared,
    Pie(bool),
    Init,
    Fini,
    Report(Report),
}

/// The options that the wrapper must know of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    Elf2flt,
    Output,
    OutputFormat,
    Script,
    DefaultScript,
    Library,
    SearchFolder,
    /// Folders that are searched after those of `-L`.
    LaterFolders,
    Define,
    Sysroot,
    /// Its value is a file that the real linker reads.
    Reads,
    /// Its value is a file that the real linker writes.
    Writes,
    DependencyFile,
    /// It asks for an address, which no loader will keep to.
    Address,
    WritableText,
    ReadOnlyText,
    Got,
    MoveRodata,
    SortSections,
    Fold,
    InPlace,
    LibraryId,
    Shared,
    /// The linker makes an object, or only answers a question.
    NoProgram,
    Verbose,
    Keyword,
    StackSize,
    Report(Report),
}

/// The options that choose how warnings and errors are shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Report {
    FatalWarnings,
    NoFatalWarnings,
    NoWarnings,
    ListAll,
    ErrorLimit,
}
