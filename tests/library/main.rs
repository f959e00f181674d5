//! The Rust library, against the corpora and against the command.

#[path = "../support/mod.rs"]
mod support;

use flatlink::headers::Header;
use flatlink::{Compression, Corpus, Edit, ErrorKind, Executable, Format, Grouping, Only, Options, Program, Severity};
use support::{Scratch, fixture};

const FORMATS: [Format; 7] =
    [Format::Bflt, Format::Lm04, Format::Bcos, Format::Fae, Format::Aout, Format::Pe, Format::Macho];

#[test]
fn every_sample_parses_or_fails_as_its_labels_say() {
    for format in FORMATS {
        for sample in Corpus::new(format).samples().take(100).map(Result::unwrap) {
            let file = Executable::of_format(&sample.bytes, format);
            let file = sample.target.map_or(file, |target| file.target(target));
            let error = file.verify().into_iter().find(|finding| finding.severity == Severity::Error);
            assert_eq!(error.map(|finding| finding.rule), sample.rule, "{}", sample.name);
            match file.header() {
                Ok(_) => {}
                Err(error) => {
                    assert!(sample.rule.is_some() && error.kind() != ErrorKind::Internal, "{}: {error}", sample.name)
                }
            }
        }
    }
}

#[test]
fn headers_have_what_the_released_command_printed() {
    for format in FORMATS {
        let bytes = std::fs::read(fixture(&format!("released/{format}.image"))).unwrap();
        let printed: serde_json::Value =
            serde_json::from_slice(&std::fs::read(fixture(&format!("released/{format}.json"))).unwrap()).unwrap();
        let (key, value) = match Executable::new(&bytes).unwrap().header().unwrap() {
            Header::Bflt(header) => ("data_start", header.data_start),
            Header::Lm04(header) => ("code_size", header.code_size),
            Header::Bcos(header) => ("entry", header.entry),
            Header::Fae(header) => ("text_size", header.text_size),
            Header::Aout(header) => ("data_address", header.data_address),
            Header::Pe(header) => ("image_size", header.image_size),
            Header::Macho(header) => ("entry", header.entry.unwrap()),
            other => panic!("{other:?}"),
        };
        assert_eq!(printed[key], value, "{format}");
    }
}

#[test]
fn what_is_extracted_converts_to_the_same_file() {
    for format in FORMATS {
        let bytes = Corpus::new(format).samples().next().unwrap().unwrap().bytes;
        let elf = Executable::new(&bytes).unwrap().extract().unwrap();
        assert!(flatlink::convert(elf.bytes(), &Options::new(format)).unwrap().bytes() == bytes, "{format}");
    }
}

#[test]
fn edits_are_the_commands() {
    let scratch = Scratch::new();
    scratch.flatlink("convert fixtures/probe-arm.elf --ram -o a").ok();
    scratch.flatlink("edit a --stack 9K --ktrace --compress data -o b").ok();
    let (before, edit) = (scratch.read("a"), Edit::new().stack(9216).ktrace(true).compression(Compression::Data));
    let file = Executable::new(&before).unwrap();
    assert!(file.edit(edit).unwrap().bytes() == scratch.read("b"));
    assert_eq!(file.edit(Edit::new().ram(false)).unwrap_err().kind(), ErrorKind::Refused);
    let pe = Corpus::new(Format::Pe).only(Only::Valid).samples().next().unwrap().unwrap();
    assert_eq!(Executable::new(&pe.bytes).unwrap().edit(edit).unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn the_stack_and_the_sizes_are_the_commands() {
    let scratch = Scratch::new();
    scratch.flatlink("link fixtures/probe-arm.o --stack auto -o a").ok();
    let program = Program::open(scratch.path("a")).unwrap();
    let stack = program.stack(&Options::default()).unwrap();
    assert_eq!(scratch.inspect("a")["stack_size"], stack.suggested.unwrap());
    assert_eq!(stack.chain.iter().map(|(_, bytes)| bytes).sum::<u64>(), stack.bound.unwrap());
    assert_eq!(program.stack_from("probe", &Options::default()).unwrap().chain[0].0, "probe");

    let size = program.size(Grouping::Object).unwrap();
    assert_eq!((size.file, &scratch.inspect("a")["ram_at_exec"]), (scratch.read("a").len() as u64, &size.ram.into()));
    assert_eq!(size.parts.iter().map(|part| part.file).sum::<u64>(), size.file);
}

#[test]
fn the_script_is_the_commands() {
    let script = flatlink::Script::new("m68k".parse().unwrap()).move_rodata(true).library_id(2);
    assert_eq!(script.text().unwrap(), Scratch::new().flatlink("script m68k --move-rodata --library-id 2").ok().stdout);
    assert_eq!(script.library_id(255).text().unwrap_err().kind(), ErrorKind::Usage);
}

/// Each must change the image, and just as the command's option does.
#[test]
#[ignore = "needs cross compilers"]
fn the_linkers_options_are_the_commands() {
    use flatlink::{CommonOrder, Folding, Linker, SectionOrder};
    let case = support::Case::on(support::Board::Riscv32);
    let source = "extern char number[] __attribute__((weak)); char small; long long large; int shared = 1, other = 2;
        int z(void) { return 3; } int y(void) { return 3; } int f(void); int __wrap_f(void) { return 4; }
        int probe(void) { return f() + (int)number + small + large + shared; }";
    case.main("a.o", "-fcommon -ffunction-sections -fno-ipa-icf", source);
    case.c("b.o", "", "int f(void) { return 5; }");
    case.c("c.o", "", "int spare = 6;");
    case.run("riscv64-linux-gnu-ar rcs libc.a c.o").ok();
    case.write("a.ld", "number = 9;");
    let base = || Linker::new().input(case.path("a.o")).input(case.path("b.o")).input(case.path("libc.a"));
    let image = |linker: Linker| linker.link(&Options::default()).unwrap().bytes().to_vec();
    for (linker, options) in [
        (base().whole_archive(case.path("libc.a")), "--whole-archive libc.a"),
        (base().script(case.path("a.ld")), "-T a.ld"),
        (base().keep("spare"), "-u spare"),
        (base().require("spare"), "--require-defined spare"),
        (base().define("number", 7), "--defsym number=7"),
        (base().alias("number", "other", 2), "--defsym number=other+2"),
        (base().wrap("f"), "--wrap f"),
        (base().input(case.path("b.o")).allow_multiple_definitions(true), "b.o --allow-multiple-definition"),
        (base().folding(Folding::All), "--icf=all"),
        (base().sort_sections(SectionOrder::Name), "--sort-section name"),
        (base().sort_commons(CommonOrder::Ascending), "--sort-common=ascending"),
        (base().relax(false), "--no-relax"),
        (base().relax_gp(false), "--no-relax-gp"),
        (base().writable_text(true), "-N"),
    ] {
        case.make(support::Route::Link, &format!("a.o b.o libc.a {options}")).ok();
        assert!(image(linker) == case.read("out") && image(base()) != case.read("out"), "{options}");
    }
    base().map(case.path("map")).debug_file(false).link_to(case.path("lone"), &Options::default()).unwrap();
    assert!(case.read("map").starts_with(b"Sections") && !case.path("lone.gdb").exists());
}
