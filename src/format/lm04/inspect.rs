//! Explains a module.

use super::cpus::TARGET;
use super::header::{self, BLOCK_NAMES, CODE, DATA, Header, IN_ORDER, READ_ONLY};
use super::module::{Function, Module, Used};
use super::parse::parse;
use super::settings::Version;
use super::verify::verify;
use crate::error::Result;
use crate::format::Reading;
use crate::format::report::{Report, Table, Value};

pub fn inspect(file: &[u8], reading: &Reading) -> Result<Report> {
    let module = parse(file)?.module;
    let blocks = IN_ORDER.map(|block| (BLOCK_NAMES[block].to_owned(), module.blocks[block].len() as u64));
    let mut tables = vec![sections(&Header::parse(file)?), imports(&module), exports(&module)];
    tables.extend(reading.relocations.then(|| relocations(&module)));
    Ok(Report {
        facts: facts(&module, file),
        layout: blocks.into_iter().chain([("bss".to_owned(), module.bss_size.into())]).collect(),
        tables,
        notes: verify(file).into_iter().map(|finding| format!("{} [{}]", finding.message, finding.rule)).collect(),
    })
}

pub fn facts(module: &Module<'_>, file: &[u8]) -> Vec<(&'static str, Value)> {
    let size = |block: usize| Value::Size(module.blocks[block].len() as u64);
    let mut facts = vec![
        ("target", Value::text(TARGET)),
        ("version", Value::text(Version(module.version))),
        ("properties", Value::Hex(module.properties.into())),
        ("comment", Value::text(module.comment)),
        ("md5", Value::Text(file[..header::MAGIC_AT].iter().map(|byte| format!("{byte:02x}")).collect())),
        ("code_size", size(CODE)),
        ("read_only_size", size(READ_ONLY)),
        ("data_size", size(DATA)),
        ("bss_size", Value::Size(module.bss_size.into())),
        ("relocation_count", Value::Number(module.words().count() as u64)),
        ("import_relocation_count", Value::Number(module.calls.len() as u64)),
        ("file_size", Value::Size(file.len() as u64)),
    ];
    facts.extend(module.start.map(|offset| ("start", Value::Hex(offset.into()))));
    facts.extend(module.shutdown.map(|offset| ("shutdown", Value::Hex(offset.into()))));
    facts
}

fn sections(header: &Header) -> Table {
    let row = |part: header::Part| {
        vec![Value::text(part.name), Value::Hex(part.span.start.into()), Value::Size(part.span.size.into())]
    };
    let rows = header.parts().into_iter().filter(|part| part.span.size > 0).map(row).collect();
    Table { key: "sections", columns: &["name", "offset", "size"], rows }
}

fn imports(module: &Module<'_>) -> Table {
    let row = |used: &Used<'_>| {
        let (number, properties) = (Value::Number(used.number.into()), Value::Hex(used.properties.into()));
        vec![Value::text(used.interface), Value::text(used.implementation), number, properties]
    };
    let rows = module.used.iter().map(row).collect();
    Table { key: "imports", columns: &["interface", "implementation", "number", "properties"], rows }
}

fn exports(module: &Module<'_>) -> Table {
    let mut rows = Vec::new();
    for (interface, implementation) in module.implementations() {
        let row = |(number, function): (u64, &Function)| {
            vec![
                Value::text(interface),
                Value::text(implementation.name),
                Value::Number(number),
                Value::Bool(function.start().is_some()),
                Value::Hex(function.offset.into()),
            ]
        };
        rows.extend((0..).zip(&implementation.functions).map(row));
    }
    Table { key: "exports", columns: &["interface", "implementation", "number", "implemented", "offset"], rows }
}

fn relocations(module: &Module<'_>) -> Table {
    let row = |home: usize, offset: u32, kind: &str, target: String| {
        let value = Value::Hex(module.word(home, offset).unwrap_or(0).into());
        vec![Value::text(BLOCK_NAMES[home]), Value::Hex(offset.into()), Value::text(kind), value, Value::Text(target)]
    };
    let words = module.words().map(|(home, target, offset)| row(home, offset, "absolute", BLOCK_NAMES[target].into()));
    let calls = module.calls.iter().map(|call| {
        let name = |used: &Used<'_>| format!("{} {} {}", used.interface, used.implementation, used.number);
        let target = module.used.get(call.used as usize).map_or("nothing".to_owned(), name);
        row(CODE, call.offset, if call.is_absolute() { "absolute" } else { "relative" }, target)
    });
    let columns = &["in", "offset", "kind", "value", "points_to"];
    Table { key: "relocations", columns, rows: words.chain(calls).collect() }
}
