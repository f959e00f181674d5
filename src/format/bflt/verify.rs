//! Would a loader accept this file, and get it right?

use super::cpus::Port;
use super::file::File;
use super::header::{self, ENTRY_LIMIT, FLAGS, GZDATA, GZIP, OLD_REVISION};
use super::library::{self, Module, Pointee};
use super::table::{Dialect, Word};
use super::{BfltLoader, Compression, block, guess};
use crate::arch::prologue::Head;
use crate::format::Reading;
use crate::format::report::{Finding, Findings};

pub fn verify(file: &[u8], reading: &Reading) -> Vec<Finding> {
    match File::parse(file) {
        Ok(file) => {
            let (dialect, note) = guess::dialect(&file, reading);
            let guessed = note.map(|note| Finding::note("target", note));
            let doubt = reading.target.and_then(|target| guess::contradiction(&file, target));
            let doubt = doubt.map(|doubt| Finding::note("other-target", doubt));
            guessed.into_iter().chain(doubt).chain(check(&file, dialect)).collect()
        }
        Err(finding) => vec![finding],
    }
}

/// The rules that a readable file breaks.
pub fn check(file: &File<'_>, dialect: Dialect) -> Vec<Finding> {
    let mut findings = Findings::default();
    check_header(file, dialect, &mut findings);
    check_words(file, dialect, &mut findings);
    findings.finish()
}

fn check_header(file: &File<'_>, dialect: Dialect, findings: &mut Findings) {
    let (header, loader) = (&file.header, dialect.loader.name());
    let entry = u64::from(header.entry) % ENTRY_LIMIT;
    if !(u64::from(header::SIZE)..header.data_start.into()).contains(&entry) {
        findings.push(Finding::error("entry", format!("the entry point, {entry:#x} in the file, is not in text")));
    } else if u64::from(header.entry) >= ENTRY_LIMIT && library::own_id(file, dialect) == 0 {
        findings.push(Finding::error("entry", format!("the entry point, {:#x}, is past 16 MiB", header.entry)));
    }
    if !dialect.loader.runs(dialect.target.cpu) {
        findings.push(Finding::error("cpu", format!("{loader} does not load bFLT files for {}", dialect.target)));
    }
    if header.compression() != Compression::None && dialect.loader != BfltLoader::Linux {
        findings.push(Finding::error("compressed", format!("{loader} does not load compressed files")));
    }
    for finding in (Port::of(dialect.target.cpu).check_header)(header, size_in_entry(file, dialect)) {
        findings.push(finding);
    }
    if misplaces_data(file, dialect) {
        let message = "over-aligned data was laid out for text in RAM, so the program stops when it starts";
        findings.push(Finding::error("alignment", message));
    }
    if let Some(warning) = block::warning(header, dialect) {
        findings.push(Finding::warning("block-size", warning.message));
    }
    if header.revision == OLD_REVISION {
        findings.push(Finding::warning("old-revision", "Linux loads revision 2 only with CONFIG_BINFMT_FLAT_OLD"));
        return;
    }
    let unknown = FLAGS.iter().fold(header.flags, |flags, (known, _)| flags & !known);
    if unknown != 0 {
        findings.push(Finding::warning("flags", format!("the flags {unknown:#x} have no meaning")));
    } else if header.has(GZIP) && header.has(GZDATA) {
        findings.push(Finding::warning("flags", "both GZIP and GZDATA are set; Linux goes by GZIP"));
    }
    if header.reserved != [0; 5] {
        findings.push(Finding::warning("reserved", "the header's reserved words are not zero"));
    }
}

/// Whether our prologue will find data at another place in its page than it expects.
fn misplaces_data(file: &File<'_>, dialect: Dialect) -> bool {
    let (target, text) = (dialect.target, file.text());
    let Some(prologue) = target.cpu.arch().prologue.filter(|_| !file.header.loads_text()) else { return false };
    let find = |is_odd: bool| memchr::memmem::rfind(text, &(prologue.code)(target, is_odd));
    let Some((_, head)) = find(false).or_else(|| find(true)).and_then(|at| Head::read(&text[at..], target)) else {
        return false;
    };
    let [mask, expected] = head.checks[1];
    Port::of(target.cpu).data_offset() as u32 & mask != expected
}

fn check_words(file: &File<'_>, dialect: Dialect, findings: &mut Findings) {
    if dialect.gotpic && dialect.got(file.data()).is_none() {
        findings.push(Finding::error("got-end", "GOTPIC is set, and no word of -1 in data ends the GOT"));
    }
    let module = Module::new(file, dialect);
    let broken = module.words.iter().filter_map(|word| check_word(&module, dialect, word));
    for finding in broken.chain(module.warnings()) {
        findings.push(finding);
    }
    let mut words = module.words;
    // The standalone loader reads such a word byte by byte.
    let is_misaligned = |word: &&Word| word.value.is_some() && !word.address.is_multiple_of(dialect.word_alignment());
    if let Some(word) = words.iter().find(is_misaligned) {
        let message =
            format!("the word at {:#x} is misaligned, and the loader inside Ndless gets it wrong", word.address);
        findings.push(Finding::warning("relocation-alignment", message));
    }
    if let (false, Some(first)) = (file.header.loads_text(), in_text(file, dialect, &words).next()) {
        let message =
            format!("the word at {:#x} is in text, which stays in the file without the RAM flag", first.address);
        findings.push(Finding::error("relocation-in-place", message));
    }
    if !file.header.loads_text() && patches_itself(file, dialect) {
        let message = "the start-up routine writes to text, which stays in the file without the RAM flag";
        findings.push(Finding::error("relocation-in-place", message));
    }
    words.retain(|word| word.value.is_some_and(|value| value != 0));
    words.sort_by_key(|word| word.address);
    for pair in words.windows(2).filter(|pair| overlap(&pair[0], &pair[1])) {
        findings.push(Finding::error(
            "relocation-overlap",
            format!("the word at {:#x} is relocated twice", pair[1].address),
        ));
    }
}

fn check_word(module: &Module, dialect: Dialect, word: &Word) -> Option<Finding> {
    let address = word.address;
    let Some(kind) = word.kind else {
        return Some(Finding::error("relocation-type", format!("the entry for {address:#x} is of no known type")));
    };
    let Some(value) = word.value else {
        let message = format!("the word at {address:#x} is not in text or data, or is misaligned for this CPU");
        return Some(Finding::error("relocation-place", message));
    };
    let (rule, what) = if word.in_got { ("got-value", "GOT slot") } else { ("relocation-value", "word") };
    let holds = |why: &str| Finding::error(rule, format!("the {what} at {address:#x} holds {value:#x}, {why}"));
    if module.pointee(value) == Pointee::Stray {
        Some(holds(&format!("past the end of bss at {:#x}", module.end)))
    } else if !kind.holds(value) {
        Some(holds("which is more than the loader reads correctly"))
    } else {
        (Port::of(dialect.target.cpu).check_entry)(kind, address)
    }
}

fn overlap(first: &Word, second: &Word) -> bool {
    first.kind.is_some_and(|kind| ((second.address - first.address) as usize) < kind.stored.size())
}

/// The words in text that the loader writes to.
pub fn in_text<'w>(file: &File<'_>, dialect: Dialect, words: &'w [Word]) -> impl Iterator<Item = &'w Word> + use<'w> {
    let text_end = file.header.data_start.saturating_sub(dialect.origin(file));
    let writes_zero = dialect.loader == BfltLoader::Ndless;
    words
        .iter()
        .filter(move |word| word.address < text_end && word.value.is_some_and(|value| value != 0 || writes_zero))
}

/// Whether the program starts with our start-up routine, and that writes to text.
pub fn patches_itself(file: &File<'_>, dialect: Dialect) -> bool {
    let (code, is_odd) = entry_code(file, dialect);
    dialect.target.cpu.arch().startup_patches_text(code, dialect.target, is_odd)
}

/// If the program starts with our code that finds its data, the size of data and bss that this counts on.
pub fn size_in_entry(file: &File<'_>, dialect: Dialect) -> Option<u64> {
    (dialect.target.cpu.arch().through_table.as_ref()?.size_in_entry)(entry_code(file, dialect).0, dialect.target)
}

/// The bytes from the entry point on, and whether its address is odd.
fn entry_code<'f>(file: &'f File<'_>, dialect: Dialect) -> (&'f [u8], bool) {
    let (entry, mode) = (library::offset_of(file.header.entry), u32::from(dialect.target.mode_bits(true)));
    (file.bytes.get((entry & !mode) as usize..).unwrap_or_default(), entry & mode != 0)
}
