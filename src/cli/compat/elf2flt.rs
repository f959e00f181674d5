//! `elf2flt`: an ELF program, fully linked or from `ld -r`, becomes a bFLT.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use object::elf;

use super::{getopt, with_suffix};
use crate::cli::flags::source_date_epoch;
use crate::cli::terminal;
use crate::error::{Diagnostic, Error, Result};
use crate::format::bflt::header::{self, Header};
use crate::format::bflt::{Given, StackSize};
use crate::input::elf::{Elf, Home, Section, Symbol};
use crate::input::{Contents, os_string};
use crate::output::Outputs;
use crate::{Compression, Format, Linker, Options, Output, Placement};

const HELP: &str = concat!(
    "Usage: elf2flt [OPTIONS] INPUT

Converts an ELF program to a bFLT. This is flatlink ",
    env!("CARGO_PKG_VERSION"),
    ", which takes the CPU from INPUT.

  -o FILE  Write FILE [default: INPUT.bflt]
  -a       INPUT is fully linked, with its relocations kept (ld -q), and not from ld -r
  -p FILE  The linked program, which has a GOT and may execute in place
  -R FILE  Take the relocations from FILE
  -r       Have the loader copy text to RAM; the default without -p
  --xip    Execute in place, or refuse the program
  -z       Compress all but the header
  -d       Compress data and relocations
  -k       Have Linux log where it loads the program
  -s SIZE  The stack's size, or `auto` [default: 4096]
  -v       Print the sizes of the segments
  -h       Print this help
"
);

/// The one option that elf2flt does not have.
pub const XIP: &str = "--xip";

/// elf2flt's command line. The wrapper takes the same options from `-elf2flt=` and `FLTFLAGS`.
#[derive(Default)]
pub struct Flags {
    pub operands: Vec<PathBuf>,
    output: Option<PathBuf>,
    pic_file: Option<PathBuf>,
    relocation_file: Option<PathBuf>,
    resolved: bool,
    ram: bool,
    xip: bool,
    ktrace: bool,
    compression: Compression,
    pub stack: Option<StackSize>,
    pub verbose: bool,
    help: bool,
}

impl Flags {
    pub fn parse(arguments: &[OsString]) -> Result<Self> {
        let usual: Vec<OsString> = arguments.iter().filter(|&argument| argument != XIP).cloned().collect();
        let getopt::Parsed { options, operands } = getopt::parse("elf2flt", b"adhkrvz", b"opRs", &usual)?;
        let mut flags = Self { operands, xip: usual.len() < arguments.len(), ..Self::default() };
        for (letter, value) in options {
            match letter {
                b'o' => flags.output = Some(value.into()),
                b'p' => flags.pic_file = Some(value.into()),
                b'R' => flags.relocation_file = Some(value.into()),
                b'a' => flags.resolved = true,
                b'r' => flags.ram = true,
                b'k' => flags.ktrace = true,
                b'z' => flags.compression = Compression::All,
                b'd' => flags.compression = Compression::Data,
                b's' if value == "auto" => flags.stack = Some(StackSize::Auto),
                b's' => flags.stack = Some(StackSize::Bytes(getopt::stack_size(&value)?)),
                b'v' => flags.verbose = true,
                _ => flags.help = true,
            }
        }
        if flags.ram && flags.xip {
            return Err(Error::usage("-r copies text to RAM, and --xip leaves it in place").help("drop one of them"));
        }
        Ok(flags)
    }

    /// The placement that was asked for.
    fn placement(&self) -> Option<Placement> {
        self.ram.then_some(Placement::Ram).or(self.xip.then_some(Placement::Xip))
    }

    /// Lays those that were given over another command's options.
    pub fn lay_over(&self, options: Options) -> Options {
        options.with(Given {
            placement: self.placement(),
            compress: (self.compression != Compression::None).then_some(self.compression),
            stack: self.stack,
            ktrace: self.ktrace.then_some(true),
            ..Given::default()
        })
    }

    /// A warning for each word of `source` that means nothing to a linker, which names its own files.
    pub fn unused_by_linker(&self, source: &str) -> Vec<Diagnostic> {
        let mut words: Vec<String> = self.operands.iter().map(|word| word.display().to_string()).collect();
        for (letter, file) in [("-o", &self.output), ("-p", &self.pic_file), ("-R", &self.relocation_file)] {
            words.extend(file.as_ref().map(|file| format!("{letter} {}", file.display())));
        }
        words.extend(self.help.then(|| "-h".to_owned()));
        words.iter().map(|word| Diagnostic::new(format!("`{word}` in {source} is ignored"))).collect()
    }
}

/// What `-v` prints.
pub fn print_sizes(image: &[u8]) -> Result<()> {
    let header = Header::parse(image)?;
    let (text, data, bss) = (header.data_start - header::SIZE, header.data_size(), header.bss_size());
    let relocations = header.reloc_count;
    terminal::print(format!("SIZE: .text={text:#06x}, .data={data:#06x}, .bss={bss:#06x}, relocs={relocations:#06x}\n"))
}

/// elf2flt dates an image by the clock.
pub fn dated_options() -> Result<Options> {
    let now = || SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs() as u32);
    Ok(Options::new(Format::Bflt).build_date(source_date_epoch()?.unwrap_or_else(now)))
}

/// Unasked, only a program with a GOT is left in place, and then only if it runs there.
pub fn usual_placement(has_got: bool) -> Placement {
    if has_got { Placement::Auto } else { Placement::Ram }
}

/// The words of `FLTFLAGS`.
pub fn environment() -> Vec<OsString> {
    words(std::env::var_os("FLTFLAGS").unwrap_or_default().as_encoded_bytes()).collect()
}

/// Quotes part words as spaces do: a build that passes `-elf2flt="-r -s16384"` through no shell leaves them in.
pub fn words(text: &[u8]) -> impl Iterator<Item = OsString> {
    let words = text.split(|byte| byte.is_ascii_whitespace() || b"\"'".contains(byte));
    words.filter(|word| !word.is_empty()).map(|word| os_string(word.to_vec()))
}

/// The warning for a `-z stack-size` that loses to another size.
pub fn overridden_stack(asked: Option<u32>, chosen: Option<StackSize>) -> Option<Diagnostic> {
    let (asked, chosen) = (asked?, chosen?);
    let size = match chosen {
        StackSize::Bytes(bytes) => format!("{bytes} bytes"),
        StackSize::Auto => "the size that `auto` finds".to_owned(),
    };
    let message = format!("-z stack-size={asked} is overridden by another setting, and the stack has {size}");
    (StackSize::Bytes(asked) != chosen)
        .then(|| Diagnostic::new(message).help("give one size, and look for another in FLTFLAGS"))
}

pub fn run(arguments: &[OsString]) -> Result<()> {
    let flags = Flags::parse(arguments)?;
    if flags.help {
        return terminal::print(HELP);
    }
    let input = flags.operands.last();
    let input = input.ok_or_else(|| Error::usage("there is no input file").help("`elf2flt -h` shows the usage"))?;
    let source = flags.relocation_file.as_ref().unwrap_or(input);
    let output = flags.output.clone().unwrap_or_else(|| with_suffix(input, ".bflt"));
    Outputs::one(&output)?.spare(flags.operands.iter().chain(&flags.relocation_file).chain(&flags.pic_file))?;
    let image = make(&flags, source, flags.pic_file.as_ref().unwrap_or(input));
    let image = image.map_err(|error| error.in_file(source.display()))?;
    terminal::warnings(image.warnings());
    if flags.verbose {
        print_sizes(image.bytes())?;
    }
    image.write_to(output)
}

/// elf2flt takes relocations from one file and contents from another. The first has both, so the second is only checked.
fn make(flags: &Flags, source: &Path, contents: &Path) -> Result<Output> {
    let options = flags.lay_over(dated_options()?.placement(usual_placement(flags.pic_file.is_some())));
    let file = Contents::open(source)?;
    let elf = Elf::parse(&file)?;
    if elf.kind == elf::ET_REL && contents == source && flags.resolved {
        return Err(
            Error::refused("with -a the input must be fully linked, and this is an object file").help("drop -a")
        );
    }
    if elf.kind == elf::ET_REL {
        crate::cli::link::start_threads(None)?;
        let mut image = Linker::new().input(source).entry(entry_symbol(&elf)?).link(&options)?;
        image.warnings.extend((contents != source).then(|| {
            Diagnostic::new(format!("the image is linked anew, so {} does not give its addresses", contents.display()))
                .help("to debug with that file, link it with -q and convert it with -a")
        }));
        return Ok(image);
    }
    if contents != source {
        let other = Contents::open(contents)?;
        let other = Elf::parse(&other).map_err(|error| error.in_file(contents.display()))?;
        if !loaded(&elf).eq(loaded(&other)) {
            let (contents, source) = (contents.display(), source.display());
            return Err(Error::refused(format!(
                "the relocations in {source} are not those of the program in {contents}"
            ))
            .help("link once, with -q, and name only that file"));
        }
    }
    crate::convert(&file, &options)
}

/// `ld -r` records the entry point as a number, in a file whose sections may all be at 0.
fn entry_symbol(elf: &Elf<'_>) -> Result<String> {
    let usual = format!("{}_start", elf.arch.symbol_prefix);
    let mode = u64::from(elf.target.mode_bits(true));
    let is_entry = |symbol: &Symbol| {
        let Home::Section(index) = symbol.home else { return false };
        let starts_there = |section: &Section<'_>| {
            section.has(elf::SHF_EXECINSTR) && section.address.wrapping_add(symbol.value) | mode == elf.entry | mode
        };
        symbol.binding != elf::STB_LOCAL && elf.section(index).is_ok_and(starts_there)
    };
    let symbols = elf.symbols.iter().map(|(_, symbol)| symbol).filter(is_entry);
    let names: Vec<String> = symbols.map(|symbol| String::from_utf8_lossy(elf.symbols.name(&symbol)).into()).collect();
    match &names[..] {
        _ if names.contains(&usual) || elf.entry == 0 && elf.symbols.find(&usual).is_some() => Ok(usual),
        [name] => Ok(name.clone()),
        _ => Err(Error::refused("the input does not show which symbol is its entry point")
            .help(format!("call it `{usual}`, or link fully with `ld -q` and pass -a"))),
    }
}

/// The address, size and contents of all that a file puts in memory.
fn loaded<'a>(elf: &Elf<'a>) -> impl Iterator<Item = (u64, u64, &'a [u8])> {
    let in_memory = elf.sections.iter().filter(|section| section.has(elf::SHF_ALLOC) && section.kind != elf::SHT_NOTE);
    in_memory.filter(|section| section.size > 0).map(|section| (section.address, section.size, section.data))
}
