//! Reads as much of a file as can be read, and notes the rules of structure that it breaks.

use rustc_hash::FxHashSet;

use super::header::{self, Header, Part, number};
use super::module::{Call, ENTRY_SIZE, Function, Implementation, Interface, MAX_NAME, Module, Text, Used};
use crate::format::report::{Finding, Findings};

pub struct Parsed<'a> {
    pub module: Module<'a>,
    pub findings: Findings,
}

struct Parser<'a> {
    file: &'a [u8],
    strings: &'a [u8],
    /// How many more bytes the tables of functions may take. Sharing them must not multiply the work.
    table_budget: usize,
    findings: Findings,
}

/// Fails if the header cannot be read, or a section is missing: the other rules would then blame what is sound.
pub fn parse(file: &[u8]) -> Result<Parsed<'_>, Finding> {
    let header = Header::parse(file)?;
    let [code, read_only, data, used, calls, interfaces, relocations @ .., strings] = header.parts();
    let mut parser = Parser { file, strings: &[], table_budget: file.len(), findings: Findings::default() };
    parser.check_sections(&header)?;
    parser.read_strings(strings);
    let function = |offset: u32| (offset != header::NO_FUNCTION).then_some(offset);
    let call = |entry: &[u8; 8]| Call { offset: number(&entry[..4]), properties: entry[4], used: number(&entry[5..]) };
    let module = Module {
        blocks: [read_only, data, code].map(|part| parser.section(part).to_vec()),
        bss_size: header.bss_size,
        relocations: relocations.map(|part| parser.relocations(part)),
        used: parser.entries(used).iter().map(|entry| parser.used(entry)).collect(),
        calls: parser.entries(calls).iter().map(call).collect(),
        interfaces: parser.interfaces(interfaces),
        version: header.version,
        properties: header.properties,
        comment: parser.string(header.comment.into()),
        start: function(header.start),
        shutdown: function(header.shutdown),
    };
    Ok(Parsed { module, findings: parser.findings })
}

impl<'a> Parser<'a> {
    fn error(&mut self, rule: &'static str, message: impl Into<String>) {
        self.findings.push(Finding::error(rule, message));
    }

    fn check_sections(&mut self, header: &Header) -> Result<(), Finding> {
        let span = |part: Part| (u64::from(part.span.start), u64::from(part.span.size), part.name);
        let mut spans: Vec<_> = header.parts().into_iter().map(span).filter(|&(_, size, _)| size > 0).collect();
        spans.sort_unstable();
        let (mut end, mut before) = (header::SIZE as u64, "the header");
        for (start, size, name) in spans {
            if start + size > self.file.len() as u64 {
                let message = format!("the section of {name} ends at {:#x}, past the end of the file", start + size);
                return Err(Finding::error("section-bounds", message));
            }
            if start < end {
                self.error("section-overlap", format!("the section of {name} overlaps {before}"));
            }
            (end, before) = (end, before).max((start + size, name));
        }
        Ok(())
    }

    fn section(&self, part: Part) -> &'a [u8] {
        let (start, size) = (part.span.start as usize, part.span.size as usize);
        self.file.get(start..).and_then(|rest| rest.get(..size)).unwrap_or_default()
    }

    fn entries<const N: usize>(&mut self, part: Part) -> &'a [[u8; N]] {
        let (entries, rest) = self.section(part).as_chunks();
        if !rest.is_empty() {
            self.error("section-size", format!("the size of the section of {} is not a multiple of {N}", part.name));
        }
        entries
    }

    fn read_strings(&mut self, part: Part) {
        self.strings = self.section(part);
        if self.strings.first().is_some_and(|&first| first != 0) {
            self.error("strings-first", "the first string is not the empty one");
        }
        if self.strings.last().is_some_and(|&last| last != 0) {
            self.error("strings-end", "the last string has no terminating zero");
        }
        let mut seen = FxHashSet::default();
        for string in self.strings.split_inclusive(|&byte| byte == 0).filter(|&string| !seen.insert(string)) {
            let text = Text(&string[..string.len() - 1]);
            self.error("strings-unique", format!("the string `{text}` is stored twice"));
        }
    }

    fn string(&mut self, index: u32) -> Text<'a> {
        if index > 0 && index as usize >= self.strings.len() {
            self.error("string-index", format!("the string at {index} is past the end of the strings"));
        }
        let rest = self.strings.get(index as usize..).unwrap_or_default();
        Text(&rest[..memchr::memchr(0, rest).unwrap_or(rest.len())])
    }

    fn name(&mut self, index: &[u8]) -> Text<'a> {
        let Text(whole) = self.string(number(index));
        let name = Text(&whole[..whole.len().min(MAX_NAME)]);
        if whole.len() > MAX_NAME {
            self.error("name-length", format!("the name that starts `{name}` is longer than {MAX_NAME} bytes"));
        }
        name
    }

    fn used(&mut self, entry: &[u8; 8]) -> Used<'a> {
        let (interface, implementation) = (self.name(&entry[..2]), self.name(&entry[2..4]));
        Used { interface, implementation, number: number(&entry[4..7]), properties: entry[7] }
    }

    fn relocations(&mut self, part: Part) -> [Vec<u32>; 3] {
        let words = self.entries::<4>(part);
        let (sizes, offsets) = words.split_first_chunk::<3>().unwrap_or((&[[0; 4]; 3], words));
        let sizes = sizes.map(|size| u64::from(number(&size)));
        if sizes.iter().any(|size| size % 4 != 0) || sizes.iter().sum::<u64>() != 4 * offsets.len() as u64 {
            self.error("relocation-blocks", format!("the three blocks of the {} do not fill it in words", part.name));
            return Default::default();
        }
        let mut offsets = offsets.iter().map(|offset| number(offset));
        sizes.map(|size| offsets.by_ref().take(size as usize / 4).collect())
    }

    fn interfaces(&mut self, part: Part) -> Vec<Interface<'a>> {
        let (mut entries, mut interfaces) = (self.entries::<ENTRY_SIZE>(part), Vec::new());
        while let Some((head, rest)) = entries.split_first() {
            let (name, count) = (self.name(&head[..2]), number(&head[2..4]) as usize);
            let Some((listed, rest)) = rest.split_at_checked(number(&head[4..]) as usize) else {
                self.error("interface-size", format!("the implementations of `{name}` run past their section"));
                break;
            };
            let implementations = listed.iter().map(|entry| self.implementation(entry, count)).collect();
            interfaces.push(Interface { name, implementations });
            entries = rest;
        }
        interfaces
    }

    fn implementation(&mut self, entry: &[u8; ENTRY_SIZE], count: usize) -> Implementation<'a> {
        let (name, size) = (self.name(&entry[4..]), count * ENTRY_SIZE);
        let rest = self.file.get(number(&entry[..4]) as usize..).unwrap_or_default();
        let table = rest.get(..size).filter(|_| size <= self.table_budget).unwrap_or_else(|| {
            self.error("function-table", format!("the file has no room for the functions of `{name}`"));
            &[]
        });
        self.table_budget -= table.len();
        let function = |entry: &[u8]| Function { offset: number(&entry[..4]), properties: number(&entry[4..]) as u16 };
        Implementation { name, functions: table.chunks(ENTRY_SIZE).map(function).collect() }
    }
}
