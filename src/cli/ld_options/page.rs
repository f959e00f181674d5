//! Prints the table as `docs/ld-options.md`.

use super::keywords::{KEYWORDS, VARIABLES};
use super::table::{GROUPS, PASSED, STRIPPED};
use super::{InLink, InWrapper, Row, Value};

const OPENING: &str = "\
# GNU ld's options

This is what [`flatlink link`](link.md) and [the wrapper](elf2flt.md) do with each option of GNU ld.
`flatlink ld-options` prints the same list in a terminal.

A long option takes one dash or two, and may be cut short while no other starts the same. `@FILE` stands for the
arguments in FILE. Both also take [flatlink's options for a bFLT](bflt.md), such as `--stack`. In `link`, `-f`, `--format`
and `-h` are flatlink's own. [Linker scripts](scripts.md) tells what a script may hold.

`link` refuses an option that is not listed, and warns of a keyword that is not. The wrapper passes both on, with a
warning. Whatever the real linker makes of an option, the conversion refuses a program that would not run, such as one
with undefined symbols.

## The stack

The first of these that is given sets a bFLT's stack. If `-z stack-size` loses to another size, a warning says so.

| `link` and the wrapper | `convert` |
|---|---|
| `--stack` | `--stack` |
| `-s` in `FLTFLAGS` | The manifest |
| `-s` in `-elf2flt=` | `-z stack-size`, if the linker recorded it in the ELF file |
| `-z stack-size` | `--default-stack`, or 4096 |
| The manifest | |
| `--default-stack`, or 4096 | |

A linker records the size in a program header, and none does so under a script with `PHDRS`. `flatlink script` prints
such a script, so after it give `convert` its `--stack`.
";

/// Options of one kind. Each line has their names, what `link` does, and what the wrapper does.
pub struct Table {
    pub heading: &'static str,
    subject: &'static str,
    pub lines: Vec<[String; 3]>,
}

pub fn text() -> String {
    let mut page = OPENING.to_owned();
    for Table { heading, subject, lines } in tables() {
        page += &format!("\n## {heading}\n\n| {subject} | `link` | The wrapper |\n|---|---|---|\n");
        for cells in lines {
            page += &format!("| {} |\n", cells.join(" | "));
        }
    }
    page
}

pub fn tables() -> Vec<Table> {
    let mut tables = Vec::new();
    for &(heading, rows) in GROUPS {
        tables.push(Table { heading, subject: "Option", lines: rows.iter().map(cells).collect() });
    }
    tables.push(Table { heading: "Keywords of -z", subject: "Keyword", lines: KEYWORDS.iter().map(cells).collect() });
    let variables = VARIABLES.iter().map(|&[name, link, wrapper]| [format!("`{name}`"), link.into(), wrapper.into()]);
    tables.push(Table { heading: "The environment", subject: "Variable", lines: variables.collect() });
    tables
}

fn cells(row: &Row) -> [String; 3] {
    let names: Vec<String> = row.names.iter().map(|name| format!("`{name}`")).collect();
    let value = match row.value {
        Value::No => String::new(),
        Value::Optional(value) => format!(" \\[={value}\\]"),
        Value::Required(value) => format!(" {value}"),
    };
    let link = match row.link {
        InLink::Does(_, text) => text.to_owned(),
        InLink::Harmless(reason) => format!("harmless: {reason}"),
        InLink::Warns(loss) => format!("ignored with a warning: {loss}"),
        InLink::Lacks(what) | InLink::Refuses(what) => format!("refused: {what}"),
    };
    let wrapper = match row.wrapper {
        InWrapper::Passes => PASSED.to_owned(),
        InWrapper::Takes(_, text) => text.to_owned(),
        InWrapper::Strips => format!("dropped: {STRIPPED}"),
        InWrapper::Drops(reason) => format!("dropped: {reason}"),
        InWrapper::DropsAndWarns(reason) => format!("dropped with a warning: {reason}"),
        InWrapper::PassesAndWarns(loss) => format!("passed on with a warning: {loss}"),
    };
    [names.join(" ") + &value, link, wrapper]
}
