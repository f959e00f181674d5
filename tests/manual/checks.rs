//! Checks of blocks that are neither commands nor inputs.

use std::fs;

use serde_json::Value;

use crate::markdown::Block;
use crate::running::is_as_shown;
use crate::shell::Shell;

/// The block is a part of `corpus/index.json`.
pub fn is_in_the_index(shell: &Shell, block: &Block) {
    let index = serde_json::from_slice(&fs::read(shell.path("corpus/index.json")).unwrap()).unwrap();
    assert!(is_part(&serde_json::from_str(&block.text).unwrap(), &index), "{} is not in the index", block.place);
}

fn is_part(part: &Value, whole: &Value) -> bool {
    match (part, whole) {
        (Value::Object(part), _) => part.iter().all(|(key, value)| is_part(value, &whole[key])),
        (Value::Array(part), Value::Array(whole)) => {
            part.iter().all(|item| whole.iter().any(|other| is_part(item, other)))
        }
        (Value::String(part), Value::String(whole)) => is_as_shown(whole, part),
        _ => part == whole,
    }
}

/// The block is a part of the current folder's `Cargo.toml`.
pub fn is_in_the_crate(shell: &Shell, block: &Block) {
    let manifest = fs::read_to_string(shell.path("Cargo.toml")).unwrap();
    assert!(manifest.contains(&block.text), "{} is not in\n{manifest}", block.place);
}
