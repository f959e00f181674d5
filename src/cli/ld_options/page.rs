//! Prints the table as `docs/ld-options.md`.

use super::keywords::{KEYWORDS, VARIABLES};
use super::table::{GROUPS, PASSED, STRIPPED};
use super::{InLink, InWrapper, Row, Value};

const OPENING: &str = "\
# GNU ld's options

This is what [`flatlink link`](link.md) and [the wrapper](elf2flt.md) do with each option of GNU ld. The page is made
from the table in `src/cli/ld_options`.

A long option takes one dash or two, and may be cut short while no other starts the same. `@FILE` stands for the
arguments in FILE. Both also take [flatlink's options for a bFLT](bflt.md), such as `--stack`. In `link`, `-f`, `--format`
and `-h` are flatlink's own.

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
| `-z stack-size` | 4096 |
| The manifest | |
| 4096 | |

A linker records the size in a program header, and none does so under a script with `PHDRS`. `flatlink script` prints
such a script, so after it give `convert` its `--stack`.
";

pub fn text() -> String {
    let mut page = OPENING.to_owned();
    for &(heading, rows) in GROUPS {
        page += &table(heading, "Option", rows.iter().map(cells));
    }
    page += &table("Keywords of -z", "Keyword", KEYWORDS.iter().map(cells));
    let variables = VARIABLES.iter().map(|&[name, link, wrapper]| [format!("`{name}`"), link.into(), wrapper.into()]);
    page + &table("The environment", "Variable", variables)
}

fn table(heading: &str, subject: &str, lines: impl Iterator<Item = [String; 3]>) -> String {
    let mut text = format!("\n## {heading}\n\n| {subject} | `link` | The wrapper |\n|---|---|---|\n");
    for cells in lines {
        text += &format!("| {} |\n", cells.join(" | "));
    }
    text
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
