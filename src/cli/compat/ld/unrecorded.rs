//! What a user's script asks for that the linker does not record in the file, so that the conversion cannot see it.

use super::expression::{is_address, size_of, tokens, up_to_closing};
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
    let (mut warnings, mut depth) = (Vec::new(), 0_usize);
    for start in 0..tokens.len() {
        match &tokens[start..] {
            ["{", ..] => depth += 1,
            ["}", ..] => depth = depth.saturating_sub(1),
            _ if depth < IN_SECTION || warnings.len() == MAX_WARNINGS => {}
            [command @ ("SHORT" | "LONG" | "QUAD" | "SQUAD"), "(", rest @ ..] => {
                let expression = up_to_closing(rest);
                if is_address(expression, linked) {
                    let statement = format!("{command}({})", expression.concat());
                    let message = format!("the script's {statement} stores an address that nothing will correct");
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
