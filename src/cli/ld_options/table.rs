//! Every option of GNU ld for ELF on our CPUs, and those of lld that compilers pass.

use super::InLink::{Does, Harmless, Lacks, Refuses, Warns};
use super::InWrapper::{Drops, DropsAndWarns, Passes, PassesAndWarns, Strips, Takes};
use super::Value::{No, Optional, Required};
use super::{Action, InLink, InWrapper, Meaning, Report, Row, Value};

/// Each group's heading and rows.
pub const GROUPS: &[(&str, &[Row])] = &[
    ("Inputs and the output", INPUTS),
    ("Symbols", SYMBOLS),
    ("Layout", LAYOUT),
    ("Dynamic linking", DYNAMIC_LINKING),
    ("For one CPU", CPUS),
    ("Messages and reports", MESSAGES),
    ("elf2flt's", ELF2FLT),
];

pub fn rows() -> impl Iterator<Item = &'static Row> {
    GROUPS.iter().flat_map(|&(_, rows)| rows)
}

pub const fn row(names: &'static [&'static str], value: Value, link: InLink, wrapper: InWrapper) -> Row {
    Row { names, value, link, wrapper }
}

pub const AS_LD: &str = "as in GNU ld";
pub const PASSED: &str = "passed on";

// Why an option is harmless.
pub const ALWAYS: &str = "it asks for what always happens";
pub const DYNAMIC: &str = "it concerns only a dynamic linker, which an image does not have";
pub const NOTES: &str = "an image has no place for notes";
pub const PAGES: &str = "the format decides how memory is paged and protected";
const CHECKS: &str = "it tunes a check of GNU ld's, and changes no output";
const LTO: &str = "only objects for link-time optimisation need it, and they are refused";
const MOVES: &str = "the format decides whether an image can move";
pub const STRIPPED: &str = "the image needs no stripping, and the debug file keeps its symbols";
const TUNING: &str = "it only tunes the linker's own work";
const WORDING: &str = "it changes only how the linker talks";

// What is lost, or not done.
pub const REPORT: &str = "flatlink prints no such report; -Map and --why-live tell what was linked, and why";
pub const UNDEFINED: &str = "leaving symbols undefined";
const PLACING: &str = "this choice of layout";
const SHARED: &str = "shared libraries";

#[rustfmt::skip]
const INPUTS: &[Row] = &[
    row(&["-o", "--output"], Required("FILE"),
        Does(Action::Output, "names the image"), Takes(Meaning::Output, "names the image")),
    row(&["-l", "--library"], Required("NAME"),
        Does(Action::Library, "links `libNAME.a`, or with `:FILE` that file"), Takes(Meaning::Library, PASSED)),
    row(&["-L", "--library-path"], Required("DIR"),
        Does(Action::SearchFolder, "a leading `=` or `$SYSROOT` is the sysroot"),
        Takes(Meaning::SearchFolder, "passed on, and searched for the script")),
    row(&["-Y"], Required("PATH"), Lacks("a default search path"), Takes(Meaning::LaterFolders, PASSED)),
    row(&["--sysroot"], Required("DIR"),
        Does(Action::Sysroot, "as in GNU ld, which however heeds only the form `--sysroot=DIR`"),
        Takes(Meaning::Sysroot, PASSED)),
    row(&["-nostdlib"], No, Does(Action::OnlyGivenFolders, "ignores a script's `SEARCH_DIR`"), Passes),
    row(&["-static", "-Bstatic", "-dn", "-non_shared", "-Bdynamic", "-dy", "-call_shared"], No,
        Harmless("only static libraries are ever linked"), Passes),
    row(&["-a"], Required("KEYWORD"), Lacks("HP-UX's way to choose libraries"), Passes),
    row(&["--whole-archive"], No, Does(Action::WholeArchive(true), AS_LD), Passes),
    row(&["--no-whole-archive"], No, Does(Action::WholeArchive(false), AS_LD), Passes),
    row(&["--push-state"], No, Does(Action::PushState, "saves whether `--whole-archive` is on"), Passes),
    row(&["--pop-state"], No, Does(Action::PopState, "restores it"), Passes),
    row(&["--start-group", "-("], No,
        Does(Action::StartGroup, "archives work in any order; groups tell which member GNU ld would take"), Passes),
    row(&["--end-group", "-)"], No, Does(Action::EndGroup, "ends the group"), Passes),
    row(&["--start-lib", "--end-lib"], No, Lacks("archives that are made on the command line"), Passes),
    row(&["-m"], Required("EMULATION"),
        Does(Action::Emulation, "a warning if the inputs differ; `*_linux_eabi` implies `--target2=got-rel`"), Passes),
    row(&["-EB"], No, Does(Action::BigEndian(true), "a warning if the inputs differ"), Passes),
    row(&["-EL"], No, Does(Action::BigEndian(false), "a warning if the inputs differ"), Passes),
    row(&["-A", "--architecture"], Required("ARCH"), Harmless("the inputs tell the CPU"), Passes),
    row(&["-b", "--format"], Required("FORMAT"), Lacks("another binary format"), Passes),
    row(&["--oformat"], Required("FORMAT"),
        Refuses("another binary format"), Takes(Meaning::OutputFormat, "refused unless it is ELF")),
    row(&["--accept-unknown-input-arch"], No, Lacks("inputs for an unknown CPU"), Passes),
    row(&["--no-accept-unknown-input-arch"], No, Harmless(ALWAYS), Passes),
    row(&["-r", "-i", "-Ur", "--relocatable"], No,
        Lacks("a relocatable output"), Takes(Meaning::NoProgram, "the real linker does the whole job")),
    row(&["--task-link"], Required("SYMBOL"), Lacks("a relocatable output"), Passes),
    row(&["--force-exe-suffix"], No,
        Refuses("a second name for the output"), DropsAndWarns("it would copy the debug file, not the image")),
    row(&["--out-implib"], Required("FILE"), Lacks("import libraries"), Takes(Meaning::Writes, PASSED)),
    row(&["--dependency-file"], Required("FILE"),
        Does(Action::DependencyFile, "writes a rule for `make` that names every file that was read"),
        Takes(Meaning::DependencyFile, "passed on; the rule that it writes is made to name the image")),
    row(&["-plugin"], Required("FILE"), Harmless(LTO), Takes(Meaning::Reads, PASSED)),
    row(&["-plugin-opt"], Required("ARG"), Harmless(LTO), Passes),
    row(&["-flto", "-flto-partition", "-fuse-ld"], Optional("ARG"),
        Harmless("they are meant for the compiler, and GNU ld ignores them too"), Passes),
    row(&["--plugin-save-temps"], No, Harmless(LTO), Passes),
    row(&["-flavor"], Required("NAME"), Harmless("rustc passes it to choose among lld's command lines"), Passes),
];

#[rustfmt::skip]
const SYMBOLS: &[Row] = &[
    row(&["-e", "--entry"], Required("SYMBOL"), Does(Action::Entry, "takes a symbol, and no number"), Passes),
    row(&["-u", "--undefined"], Required("SYMBOL"), Does(Action::Undefined, AS_LD), Passes),
    row(&["--require-defined"], Required("SYMBOL"), Does(Action::RequireDefined, AS_LD), Passes),
    row(&["--defsym"], Required("NAME=VALUE"),
        Does(Action::Define, "takes a number, or a symbol plus or minus a number"), Takes(Meaning::Define, PASSED)),
    row(&["--wrap"], Required("SYMBOL"), Does(Action::Wrap, AS_LD), Passes),
    row(&["--allow-multiple-definition"], No, Does(Action::AllowDuplicates(true), AS_LD), Passes),
    row(&["--no-allow-multiple-definition"], No, Does(Action::AllowDuplicates(false), AS_LD), Passes),
    row(&["--disable-multiple-abs-defs"], No, Harmless("it is about `-R`, which is refused"), Passes),
    row(&["--no-undefined", "--error-unresolved-symbols", "-d", "-dc", "-dp", "--force-group-allocation"], No,
        Harmless(ALWAYS), Passes),
    row(&["--no-define-common"], No, Lacks(UNDEFINED), Passes),
    row(&["--warn-unresolved-symbols"], No, Refuses(UNDEFINED), Passes),
    row(&["--unresolved-symbols"], Required("WHICH"),
        Does(Action::Unresolved, "takes `report-all` or `ignore-in-shared-libs`, which change nothing"), Passes),
    row(&["--ignore-unresolved-symbol"], Required("SYMBOL"), Refuses(UNDEFINED), Passes),
    row(&["--noinhibit-exec"], No,
        Refuses("an output in spite of errors"), DropsAndWarns("after an error the image would be wrong")),
    row(&["-s", "--strip-all", "-S", "--strip-debug", "-x", "--discard-all"], No, Harmless(STRIPPED), Strips),
    row(&["--retain-symbols-file"], Required("FILE"), Harmless(STRIPPED), Strips),
    row(&["-X", "--discard-locals", "--discard-none", "--strip-discarded", "--no-strip-discarded", "-g"], No,
        Harmless(STRIPPED), Passes),
    row(&["-q", "--emit-relocs"], No, Harmless("the image has the relocations that its loader needs"), Passes),
    row(&["--compress-debug-sections"], Optional("HOW"),
        Harmless("it changes only the size of the debug file"), Passes),
    row(&["--ctf-variables", "--no-ctf-variables", "--traditional-format", "--gdb-index"], No,
        Harmless("it changes only the tables of the debug file"), Passes),
    row(&["--ctf-share-types"], Required("HOW"), Harmless("it changes only the tables of the debug file"), Passes),
];

#[rustfmt::skip]
const LAYOUT: &[Row] = &[
    row(&["-T", "--script"], Required("FILE"),
        Does(Action::Script, "a linker script"),
        Takes(Meaning::Script, "the linker script; only the last counts")),
    row(&["-c", "--mri-script"], Required("FILE"),
        Lacks("MRI scripts"), Takes(Meaning::Script, "the same as `-T`")),
    row(&["-dT", "--default-script"], Required("FILE"),
        Does(Action::DefaultScript, "the linker script, unless a `-T` gives the layout"),
        Takes(Meaning::DefaultScript, "the linker script, unless there is a `-T`")),
    row(&["-Ttext", "-Tdata", "-Tbss", "-Ttext-segment", "-Trodata-segment", "-Tldata-segment", "--image-base",
          "--section-start"], Required("ADDRESS"),
        Lacks(PLACING),
        Takes(Meaning::Address, "passed on, with a warning unless it is 0: the loader chooses the addresses")),
    row(&["--enable-non-contiguous-regions", "--enable-non-contiguous-regions-warnings"], No, Lacks(PLACING), Passes),
    row(&["--unique", "--split-by-file", "--split-by-reloc"], Optional("WHICH"), Lacks(PLACING), Passes),
    row(&["--orphan-handling"], Required("MODE"), Lacks(PLACING), Passes),
    row(&["--check-sections"], No, Harmless("sections never overlap"), Passes),
    row(&["--no-check-sections"], No,
        Harmless("sections never overlap"), DropsAndWarns("sections that overlap would make a wrong image")),
    row(&["--gc-sections"], No, Does(Action::GcSections(true), AS_LD), Passes),
    row(&["--no-gc-sections"], No, Does(Action::GcSections(false), AS_LD), Passes),
    row(&["--gc-keep-exported"], No, Lacks("keeping every global symbol"), Passes),
    row(&["--icf"], Required("WHICH"),
        Does(Action::Fold, "folds identical functions: `none`, `safe` or `all`"),
        Takes(Meaning::Fold, "passed on, with a warning if lld may fold two C++ handlers")),
    row(&["--sort-section"], Required("KEY"),
        Does(Action::SortSections, "sorts by `name` or `alignment`"), Takes(Meaning::SortSections, "passed on")),
    row(&["--sort-common"], Optional("ORDER"),
        Does(Action::SortCommons, "sorts by alignment, `descending` or `ascending`"), Passes),
    row(&["-N", "--omagic"], No,
        Does(Action::WritableText(true), "the program may write to its code and constants"),
        Takes(Meaning::WritableText, "passed on, and text is copied to RAM")),
    row(&["--no-omagic"], No,
        Does(Action::WritableText(false), "undoes `-N`"), Takes(Meaning::ReadOnlyText, "undoes `-N`")),
    row(&["-n", "--nmagic", "-qmagic", "--rosegment", "--no-rosegment"], No, Harmless(PAGES), Passes),
    row(&["--relax"], No,
        Does(Action::Relax(true), "undoes `--no-relax`"),
        Drops("it only saves space, and some CPUs' relocations do not follow it")),
    row(&["--no-relax"], No, Does(Action::Relax(false), AS_LD), Passes),
    row(&["-G", "--gpsize"], Required("SIZE"),
        Harmless("GNU ld uses it only on CPUs that `link` does not have"), Passes),
    row(&["-O"], Required("LEVEL"), Harmless(TUNING), Passes),
    row(&["--no-keep-memory", "--reduce-memory-overheads", "--no-mmap-output-file", "--no-threads"], No,
        Harmless(TUNING), Passes),
    row(&["--hash-size", "--max-cache-size"], Required("SIZE"), Harmless(TUNING), Passes),
    row(&["--build-id"], Optional("STYLE"), Harmless(NOTES), Drops(NOTES)),
    row(&["--package-metadata"], Optional("JSON"), Warns(NOTES), DropsAndWarns(NOTES)),
    row(&["--eh-frame-hdr", "--no-eh-frame-hdr"], No,
        Harmless("an image has no program header to find that table by"), Passes),
    row(&["--ld-generated-unwind-info", "--no-ld-generated-unwind-info"], No,
        Harmless("it is about the PLT, which an image does not have"), Passes),
    row(&["-z"], Required("KEYWORD"),
        Does(Action::Keyword, "see the keywords below"), Takes(Meaning::Keyword, "see the keywords below")),
    row(&["-Qy"], No, Harmless("GNU ld ignores it too"), Passes),
    row(&["-assert"], Required("KEYWORD"), Harmless("GNU ld ignores it too"), Passes),
];

#[rustfmt::skip]
const DYNAMIC_LINKING: &[Row] = &[
    row(&["-shared", "-Bshareable"], No,
        Does(Action::Shared, "harmless with `-f pe`, as gnu-efi links; otherwise refused: shared libraries"),
        Takes(Meaning::Shared, "needs `-shared-lib-id`")),
    row(&["-soname", "-h", "-f", "--auxiliary", "-F", "--filter"], Required("NAME"), Lacks(SHARED), Passes),
    row(&["-R", "--just-symbols"], Required("FILE"), Lacks(SHARED), Takes(Meaning::Reads, PASSED)),
    row(&["-pie", "--pic-executable"], No,
        Does(Action::Pie(true), "even a weak `_DYNAMIC` is defined, as a table with nothing to relocate"), Drops(MOVES)),
    row(&["-no-pie"], No, Does(Action::Pie(false), "the default"), Passes),
    row(&["-E", "--export-dynamic"], No, Harmless(DYNAMIC), Drops(DYNAMIC)),
    row(&["-I", "--dynamic-linker", "--export-dynamic-symbol"], Required("NAME"), Harmless(DYNAMIC), Drops(DYNAMIC)),
    row(&["--dynamic-list", "--export-dynamic-symbol-list"], Required("FILE"), Harmless(DYNAMIC), Drops(DYNAMIC)),
    row(&["--version-script"], Required("FILE"), Harmless(DYNAMIC), Takes(Meaning::Reads, PASSED)),
    row(&["-init"], Required("SYMBOL"), Does(Action::Init, "`--gc-sections` keeps it, in place of `_init`"), Passes),
    row(&["-fini"], Required("SYMBOL"), Does(Action::Fini, "`--gc-sections` keeps it, in place of `_fini`"), Passes),
    row(&["-rpath", "-rpath-link", "--hash-style", "--exclude-libs", "--audit", "-P", "--depaudit",
          "--spare-dynamic-tags", "--version-exports-section"], Required("VALUE"),
        Harmless(DYNAMIC), Passes),
    row(&["--no-dynamic-linker", "--no-export-dynamic", "--as-needed", "--no-as-needed", "--copy-dt-needed-entries",
          "--no-copy-dt-needed-entries", "--add-needed", "--no-add-needed", "-Bsymbolic", "-Bsymbolic-functions",
          "-Bno-symbolic", "-Bgroup", "--allow-shlib-undefined", "--no-allow-shlib-undefined",
          "--undefined-version", "--no-undefined-version", "--default-symver", "--default-imported-symver",
          "--dynamic-list-data", "--dynamic-list-cpp-new", "--dynamic-list-cpp-typeinfo", "--enable-new-dtags",
          "--disable-new-dtags", "--long-plt"], No,
        Harmless(DYNAMIC), Passes),
];

#[rustfmt::skip]
const CPUS: &[Row] = &[
    row(&["--target1-rel"], No, Does(Action::Target1IsRelative(true), AS_LD), Passes),
    row(&["--target1-abs"], No, Does(Action::Target1IsRelative(false), AS_LD), Passes),
    row(&["--target2"], Required("TYPE"), Does(Action::Target2, "takes `rel`, `abs` or `got-rel`"), Passes),
    row(&["--thumb-entry"], Required("SYMBOL"), Lacks("marking an entry point as Thumb code"), Passes),
    row(&["--be8", "--fix-v4bx", "--fix-v4bx-interworking"], No, Lacks("rewriting ARM instructions"), Passes),
    row(&["--fix-cortex-a8"], No,
        Warns("flatlink does not work around the Cortex-A8's erratum with Thumb branches across pages"),
        PassesAndWarns("the fix counts on where pages begin, and the loader does not keep to that")),
    row(&["--fix-arm1176"], No, Warns("flatlink does not work around the ARM1176's erratum with BLX"), Passes),
    row(&["--fix-cortex-a53-843419"], Optional("HOW"), Harmless(ALWAYS), Passes),
    row(&["--fix-cortex-a53-835769"], No,
        Warns("flatlink does not work around the Cortex-A53's erratum with multiplications; the compiler does"), Passes),
    row(&["--no-apply-dynamic-relocs"], No, Harmless(DYNAMIC), Passes),
    row(&["--vfp11-denorm-fix"], Required("HOW"), Lacks("working around errata"), Passes),
    row(&["--fix-stm32l4xx-629360"], Optional("HOW"), Lacks("working around errata"), Passes),
    row(&["--no-fix-cortex-a8", "--no-fix-arm1176"], No, Harmless(ALWAYS), Passes),
    row(&["--use-blx"], No,
        Harmless("the objects' attributes tell whether the CPU has BLX, and a veneer works on any"), Passes),
    row(&["--pic-veneer"], No, Harmless(ALWAYS), Passes),
    row(&["--stub-group-size"], Required("SIZE"),
        Harmless("veneers are placed where their callers reach them"), Passes),
    row(&["--no-merge-exidx-entries", "--merge-exidx-entries"], No,
        Harmless("unwinding does the same either way"), Passes),
    row(&["--cmse-implib"], No, Lacks("import libraries"), Passes),
    row(&["--in-implib"], Required("FILE"), Lacks("import libraries"), Takes(Meaning::Reads, PASSED)),
    row(&["--no-enum-size-warning"], No, Does(Action::NoEnumSizeWarning, AS_LD), Passes),
    row(&["--no-wchar-size-warning"], No, Does(Action::NoWcharSizeWarning, AS_LD), Passes),
    row(&["--relax-gp"], No, Does(Action::RelaxGp(true), "undoes `--no-relax-gp`"), Passes),
    row(&["--no-relax-gp"], No, Does(Action::RelaxGp(false), "nothing is made relative to RISC-V's gp"), Passes),
    row(&["--check-uleb128", "--no-check-uleb128"], No, Harmless(CHECKS), Passes),
    row(&["--got"], Required("TYPE"),
        Harmless("there is one GOT, and an offset that does not fit is refused"),
        Takes(Meaning::Got, "`negative` and `multigot` are dropped with a warning")),
    row(&["--embedded-relocs"], No,
        Refuses("another loader's relocations"), DropsAndWarns("the image has its own table of relocations")),
    row(&["--size-opt", "--abi-windowed", "--abi-call0", "--code-in-l1", "--data-in-l1"], No,
        Lacks("Xtensa or Blackfin"), Passes),
];

#[rustfmt::skip]
const MESSAGES: &[Row] = &[
    row(&["--fatal-warnings"], No,
        Does(Action::Report(Report::FatalWarnings), "after any warning there is no output"),
        Takes(Meaning::Report(Report::FatalWarnings), "the same, and passed on")),
    row(&["--no-fatal-warnings"], No,
        Does(Action::Report(Report::NoFatalWarnings), "undoes `--fatal-warnings`"),
        Takes(Meaning::Report(Report::NoFatalWarnings), "the same, and passed on")),
    row(&["-w", "--no-warnings"], No,
        Does(Action::Report(Report::NoWarnings), "shows no warning, and undoes `--fatal-warnings`"),
        Takes(Meaning::Report(Report::NoWarnings), "the same, and passed on")),
    row(&["--list-all"], No,
        Does(Action::Report(Report::ListAll), "lists every place that a message applies to"),
        Takes(Meaning::Report(Report::ListAll), "the same")),
    row(&["--error-limit"], Required("N"),
        Does(Action::Report(Report::ErrorLimit), "0 is `--list-all`"),
        Takes(Meaning::Report(Report::ErrorLimit), "the same, and passed on to lld")),
    row(&["--warn-common"], No, Does(Action::WarnOfCommons(true), AS_LD), Passes),
    row(&["--no-warn-common"], No, Does(Action::WarnOfCommons(false), "undoes `--warn-common`"), Passes),
    row(&["--no-warn-mismatch"], No, Does(Action::AllowMismatch, "links objects whose attributes conflict"), Passes),
    row(&["--warn-once"], No, Harmless(ALWAYS), Passes),
    row(&["--no-warn-execstack", "--no-warn-rwx-segments", "--no-warn-search-mismatch", "--no-error-execstack",
          "--no-error-rwx-segments"], No,
        Harmless("there is no such warning"), Passes),
    row(&["--warn-execstack", "--warn-execstack-objects", "--error-execstack", "--warn-rwx-segments",
          "--error-rwx-segments"], No,
        Harmless(PAGES), Passes),
    row(&["--warn-textrel", "--warn-shared-textrel"], No, Harmless(DYNAMIC), Passes),
    row(&["--warn-constructors", "--warn-multiple-gp", "--warn-section-align", "--warn-alternate-em"], No,
        Harmless(CHECKS), Passes),
    row(&["--error-handling-script"], Required("FILE"),
        Warns("flatlink runs no script after an error"), Takes(Meaning::Reads, PASSED)),
    row(&["--demangle", "--color-diagnostics"], Optional("STYLE"), Harmless(WORDING), Passes),
    row(&["--no-demangle", "--no-color-diagnostics"], No, Harmless(WORDING), Passes),
    row(&["--verbose"], Optional("LEVEL"),
        Harmless(WORDING), Takes(Meaning::Verbose, "passed on, and the real linker's command line is printed")),
    row(&["-Map"], Required("FILE"),
        Does(Action::Map, "writes the map to a file, into a folder, or with `-` to standard output"),
        Takes(Meaning::Writes, PASSED)),
    row(&["-M", "--print-map"], No, Does(Action::PrintMap, "prints the same map"), Passes),
    row(&["--print-map-discarded", "--no-print-map-discarded", "--print-map-locals", "--no-print-map-locals",
          "--map-whole-files", "--no-map-whole-files"], No,
        Harmless("the map has one form"), Passes),
    row(&["--print-gc-sections"], No, Does(Action::PrintRemoved(true), AS_LD), Passes),
    row(&["--no-print-gc-sections"], No, Does(Action::PrintRemoved(false), AS_LD), Passes),
    row(&["--cref"], No,
        Does(Action::CrossReference, "lists who defines and who uses each symbol, in the map if there is one"), Passes),
    row(&["-t", "--trace"], No, Does(Action::TraceFiles, "lists the objects and members that were linked"), Passes),
    row(&["-y", "--trace-symbol"], Required("SYMBOL"), Does(Action::TraceSymbol, AS_LD), Passes),
    row(&["--print-memory-usage"], No,
        Does(Action::PrintUsage, "prints the file's size and the RAM at exec, against their limits"), Passes),
    row(&["--print-output-format"], No, Warns(REPORT), Passes),
    row(&["--stats"], Optional("FILE"), Warns(REPORT), Passes),
    row(&["-v", "-V"], No, Does(Action::Version, "prints the version"), Passes),
    row(&["--version"], No,
        Does(Action::Version, "prints the version"), Takes(Meaning::NoProgram, "the real linker does the whole job")),
    row(&["--help", "--target-help"], No,
        Does(Action::Help, "prints the help"), Takes(Meaning::NoProgram, "the real linker does the whole job")),
    row(&["--print-sysroot"], No,
        Lacks("answering for a toolchain"), Takes(Meaning::NoProgram, "the real linker does the whole job")),
];

#[rustfmt::skip]
const ELF2FLT: &[Row] = &[
    row(&["-elf2flt"], Optional("OPTIONS"),
        Does(Action::Elf2flt, "takes the same options as `FLTFLAGS`, which overrides them"),
        Takes(Meaning::Elf2flt, "makes a bFLT")),
    row(&["-move-rodata"], No,
        Does(Action::MoveRodata, "chooses the `W_RODAT:` lines of a script; without one, constants are in text anyway"),
        Takes(Meaning::MoveRodata, "puts read-only data in text")),
    row(&["--xip"], No,
        Does(Action::InPlace, "text executes in place, or there is no output"), Takes(Meaning::InPlace, "the same")),
    row(&["-shared-lib-id"], Required("N"),
        Lacks(SHARED), Takes(Meaning::LibraryId, "links a shared library, or a program that uses them")),
];
