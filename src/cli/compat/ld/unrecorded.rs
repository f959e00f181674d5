//! What a user's script asks for that the linker does not record in the file, so that the conversion cannot see it.

use super::expression::{Positions, size_of, tokens, up_to_closing};
use super::script::without_comments;
use crate::error::Diagnostic;
use crate::input::elf::Elf;

/// Linux aligns a bFLT's data to this.
const LOADER_ALIGNMENT: u64 = 32;
/// The depth of braces inside an output section.
const IN_SECTION: usize = 2;
const MAX_WARNINGS: usize = 10;

/// Warnings of addresses that the script stores itself, and of alignments that the loader will not keep.
pub fn warnings(script: &str, linked: &Elf<'_>) -> Vec<Diagnostic> {
    let script = without_comments(script);
    let tokens = tokens(&script);
    let (mut warnings, mut depth, mut section) = (Vec::new(), 0_usize, None);
    for start in 0..tokens.len() {
        match &tokens[start..] {
            ["{", ..] => {
                depth += 1;
                section = name_before(&tokens[..start], linked);
            }
            ["}", ..] => depth = depth.saturating_sub(1),
            _ if depth < IN_SECTION || warnings.len() == MAX_WARNINGS => {}
            [command @ ("SHORT" | "LONG" | "QUAD" | "SQUAD"), "(", rest @ ..] => {
                let expression = up_to_closing(rest);
                if Positions::of(expression, section, linked).move_value() {
                    let statement = format!("{command}({})", expression.concat());
                    let message =
                        format!("the script's {statement} stores an address or a distance that nothing will correct");
                    warnings.push(
                        Diagnostic::new(message)
                            .help("define a symbol for it in the script, and store that from C or assembly"),
                    );
                }
            }
            [".", "=", command @ ("ALIGN" | "BLOCK" | "NEXT"), "(", rest @ ..] => {
                let expression = up_to_closing(rest);
                if size_of(expression, linked).is_some_and(|size| size > LOADER_ALIGNMENT) {
                    let size = expression.concat();
                    let message = format!(
                        "the script asks for {command}({size}), and the loader aligns only to {LOADER_ALIGNMENT} bytes"
                    );
                    warnings.push(Diagnostic::new(message).help("if the program counts on it, align at run time"));
                }
            }
            _ => {}
        }
    }
    warnings
}

/// The name of the output section whose brace follows these tokens. It comes first in its statement.
fn name_before<'t>(tokens: &[&'t str], linked: &Elf<'_>) -> Option<&'t str> {
    let start = tokens.iter().rposition(|token| matches!(*token, ";" | "{" | "}")).map_or(0, |end| end + 1);
    // What ends the section before it, such as `>ram`, names no section.
    tokens[start..].iter().copied().find(|name| linked.section_by_name(name).is_some())
}
