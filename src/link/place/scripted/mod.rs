//! Placing by a linker script.
//!
//! Each statement gets a chunk: an empty one where it defines a symbol, padding where it moves the dot, and bytes where
//! it stores a number. So a symbol is a place in a chunk like any other, and goes along when code shrinks or data
//! moves.
//!
//! | File | What it does |
//! |---|---|
//! | `plan` | Gives each statement its chunk, and finds the symbols that the program uses |
//! | `evaluate` | Works out an expression, as a number or as an address that moves |
//! | `frames` | Follows GNU ld in which values count from the start of a section |
//! | `settle`, `check` | Run the statements whenever addresses are assigned, and report what is wrong |
//! | `outline`, `order`, `orphans` | Sort the chunks into the script's sections |
//! | `empty` | The alignment of a section with nothing in it |
//! | `sides` | Tells text from data, and what each symbol between the two belongs to |
//! | `spans` | Refuses symbols that count on text and data lying together |
//! | `tables` | Moves to data what cannot stay in text, with the symbols around it |
//! | `outputs`, `whole`, `inserts` | Make the image's sections of all that, and add what the linker builds |

mod check;
mod empty;
mod evaluate;
mod frames;
mod inserts;
mod names;
mod order;
mod orphans;
mod outline;
mod outputs;
mod plan;
mod settle;
mod sides;
mod spans;
mod tables;
mod whole;

pub use self::check::check;
pub use self::outputs::sort;
pub use self::plan::{Plan, plan};
pub use self::settle::settle;
