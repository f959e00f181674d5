//! Prints the table for a terminal, as `flatlink ld-options`.

use super::page;

const OPENING: &str = "\
What `flatlink link` and the `ld` wrapper do with each option of GNU ld.

A long option takes one dash or two, and may be cut short while no other starts the same.
@FILE stands for the arguments in FILE. `flatlink link --help` has flatlink's own options.
An option that is not listed is refused by `link`, and passed on with a warning by the wrapper.
";

pub fn text() -> String {
    let mut text = OPENING.to_owned();
    for table in page::tables() {
        text += &format!("\n{}:\n", table.heading);
        for [names, link, wrapper] in table.lines {
            let names = names.replace(['`', '\\'], "").replace(" [=", "[=");
            text += &format!("  {names}\n      link:    {link}\n      wrapper: {wrapper}\n");
        }
    }
    text
}
