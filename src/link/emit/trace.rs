//! Answers "who uses this", from the objects' symbol tables: `--trace`, `-y` and `--cref`.

use std::collections::BTreeMap;

use crate::error::{Error, Escaped, Result};
use crate::image::demangle;
use crate::input::elf::Home;
use crate::link::index::GlobalId;
use crate::link::place::Placed;
use crate::link::resolve::Object;

/// The column in which GNU ld's table has the files.
const FILE_COLUMN: usize = 50;

/// The objects and archive members, a line each, in the order in which they were read.
pub fn files(placed: &Placed<'_>) -> String {
    placed.resolved.objects.iter().map(|object| format!("{}\n", Escaped(&object.name.to_string()))).collect()
}

/// Each global that an object mentions, and whether it defines it.
fn mentions<'o>(object: &'o Object<'_>) -> impl Iterator<Item = (GlobalId, bool)> + 'o {
    let defines = |index: u32| object.elf.symbols.try_get(index).is_some_and(|entry| entry.home != Home::Undefined);
    (object.first_global..).zip(&object.globals).map(move |(index, &id)| (id, defines(index)))
}

/// A line for each object that mentions one of these symbols.
pub fn traces(placed: &Placed<'_>, names: &[String]) -> Vec<String> {
    let resolved = placed.resolved;
    let wanted: Vec<GlobalId> = names.iter().filter_map(|name| resolved.find(name)).collect();
    let mut lines = Vec::new();
    for object in resolved.objects.iter().filter(|_| !wanted.is_empty()) {
        for (id, defines) in mentions(object).filter(|(id, _)| wanted.contains(id)) {
            let relation = if defines { "definition of" } else { "reference to" };
            lines.push(format!("{}: {relation} {}", object.name, demangle(resolved.globals[id].name)));
        }
    }
    lines
}

/// Each global by name, with the file whose definition counts and then the others that mention it.
pub fn cross_reference(placed: &Placed<'_>) -> String {
    let resolved = placed.resolved;
    let mut users: BTreeMap<&[u8], Vec<&Object<'_>>> = BTreeMap::new();
    for object in resolved.objects.iter() {
        for global in mentions(object).map(|(id, _)| &resolved.globals[id]) {
            let users = users.entry(global.name).or_default();
            users.insert(if global.defined_by == Some(object.id) { 0 } else { users.len() }, object);
        }
    }
    let mut text = format!("\nCross Reference Table\n\n{:FILE_COLUMN$}File\n", "Symbol");
    for (name, users) in users {
        let mut name = format!("{} ", Escaped(&demangle(name)));
        for user in users {
            text += &format!("{:FILE_COLUMN$}{}\n", std::mem::take(&mut name), Escaped(&user.name.to_string()));
        }
    }
    text
}

/// An object may have both code and the bytecode for link-time optimisation. GNU ld would use the bytecode.
pub fn refuse_bytecode(placed: &Placed<'_>) -> Result<()> {
    let has_bytecode = |object: &&Object<'_>| object.elf.sections.iter().any(|it| it.name.starts_with(b".gnu.lto_"));
    match placed.resolved.objects.iter().find(has_bytecode) {
        Some(object) => {
            Err(Error::refused(format!("{} was compiled for link-time optimisation", object.name)).lacking())
        }
        None => Ok(()),
    }
}
