//! Explains a file.

use super::cpus::Port;
use super::file::File;
use super::header::{FLAGS, GZIP, RAM};
use super::library::{Module, Pointee};
use super::table::{Dialect, Word};
use super::{block, guess, verify};
use crate::error::Result;
use crate::format::Reading;
use crate::format::report::{Report, Table, Value};

pub fn inspect(bytes: &[u8], reading: &Reading) -> Result<Report> {
    let file = File::parse(bytes)?;
    let (header, (dialect, note)) = (&file.header, guess::dialect(&file, reading));
    let module = Module::new(&file, dialect);
    let words = &module.words;
    let obstacles = obstacles(&file, dialect, words);
    let flags = FLAGS.iter().filter(|(flag, _)| header.has(*flag)).map(|(_, name)| name.to_string());
    let mut facts = vec![
        ("target", Value::text(dialect.target)),
        ("revision", Value::Number(header.revision.into())),
        ("flags", Value::List(flags.collect())),
        ("entry", Value::Hex(header.entry.into())),
        ("data_start", Value::Hex(header.data_start.into())),
        ("data_end", Value::Hex(header.data_end.into())),
        ("bss_end", Value::Hex(header.bss_end.into())),
        ("stack_size", Value::Size(header.stack_size.into())),
        ("reloc_start", Value::Hex(header.reloc_start.into())),
        ("reloc_count", Value::Number(header.reloc_count.into())),
        ("got_slots", Value::Number(words.iter().filter(|word| word.in_got).count() as u64)),
        ("build_date", Value::Number(header.build_date.into())),
        ("needs_libraries", Value::List(module.needed().iter().map(u8::to_string).collect())),
        ("file_size", Value::Size(bytes.len() as u64)),
        ("ram_at_exec", Value::Size(block::ram_at_exec(header, dialect))),
        ("executes_in_place", Value::Bool(obstacles.is_empty())),
        ("not_in_place_because", Value::List(obstacles)),
    ];
    if module.id != 0 {
        facts.insert(1, ("library_id", Value::Number(module.id.into())));
    }
    let sizes = [
        ("text", header.text_size()),
        ("data", header.data_size()),
        ("bss", header.bss_size()),
        ("stack", header.stack_size),
    ];
    let layout = sizes.into_iter().map(|(name, size)| (name.to_owned(), size.into())).collect();
    let tables = reading.relocations.then(|| relocations(&file, dialect, &module));
    Ok(Report { facts, layout, tables: tables.into_iter().collect(), notes: note.into_iter().collect() })
}

/// Why text is copied to RAM.
fn obstacles(file: &File<'_>, dialect: Dialect, words: &[Word]) -> Vec<String> {
    let (cpu, in_text) = (dialect.target.cpu, verify::in_text(file, dialect, words).count());
    let needs_distance = Port::of(cpu).data_follows_text && verify::size_in_entry(file, dialect).is_none();
    let reasons = [
        (file.header.has(GZIP), "text is compressed".to_owned()),
        (in_text > 0, format!("the loader must fix {in_text} of the words in text")),
        (verify::patches_itself(file, dialect), "the start-up routine writes to text".to_owned()),
        (needs_distance, format!("{} code needs its data to follow it", cpu.arch().title)),
        (file.header.has(RAM), "the RAM flag is set".to_owned()),
    ];
    reasons.into_iter().filter_map(|(applies, reason)| applies.then_some(reason)).collect()
}

fn relocations(file: &File<'_>, dialect: Dialect, module: &Module) -> Table {
    let header = &file.header;
    let segment = |address: u32| match u64::from(address) + u64::from(dialect.origin(file)) {
        offset if offset < header.data_start.into() => "text",
        offset if offset < header.data_end.into() => "data",
        offset if offset <= header.bss_end.into() => "bss",
        _ => "outside",
    };
    let has_kinds = dialect.entries().all().any(|kind| kind.field.is_instruction());
    let columns = &["address", "in", "value", "points_to", "kind"][..4 + usize::from(has_kinds)];
    let row = |word: &Word| {
        let points_to = match word.value.map(|value| module.pointee(value)) {
            None => "nothing".to_owned(),
            Some(Pointee::Null) => "null".to_owned(),
            Some(Pointee::Own(offset)) => segment(offset).to_owned(),
            Some(Pointee::Library(0)) => "the program".to_owned(),
            Some(Pointee::Library(id)) => format!("library {id}"),
            Some(Pointee::Stray) => "outside".to_owned(),
        };
        let cells = [
            Value::Hex(word.address.into()),
            Value::text(if word.in_got { "got" } else { segment(word.address) }),
            Value::Hex(word.value.unwrap_or(0).into()),
            Value::text(points_to),
            Value::text(word.kind.map_or("unknown", |kind| kind.field.name)),
        ];
        cells[..columns.len()].to_vec()
    };
    Table { key: "relocations", columns, rows: module.words.iter().map(row).collect() }
}
