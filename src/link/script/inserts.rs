//! Moves the statements of each `INSERT` into the script that has its section.

use rustc_hash::FxHashMap;

use super::{Action, Block, Expression, Insert, Scope, Script, Statement};
use crate::error::{Diagnostic, Result};
use crate::link::Definition;

/// Each in turn goes right beside its section, and so nearer than those before it. What finds no section here is for
/// the standard layout.
pub fn splice(script: &mut Script, definitions: &[Definition]) -> Result<()> {
    // The serial number of each symbol's last `--defsym`
    let mut defsyms = FxHashMap::default();
    for statement in script.blocks.iter().flat_map(|block| &block.statements) {
        if let Action::Define(index) = statement.action {
            defsyms.insert(&*definitions[index].name, statement.serial);
        }
    }
    for index in 0..script.blocks.len() {
        let Scope::Insert(insert) = script.blocks[index].scope.clone() else { continue };
        let mut hosts = script.blocks.iter().enumerate().filter(|&(host, _)| host != index);
        if let Some((host, at)) = hosts.find_map(|(host, block)| Some((host, place_in(block, &insert)?))) {
            let statements = std::mem::take(&mut script.blocks[index].statements);
            script.warnings.extend(warn_of_tested_defsym(&statements, &defsyms));
            script.blocks[host].statements.splice(at..at, statements);
            script.blocks[index].scope = Scope::Symbols;
        } else if script.is_whole() {
            return Err(insert.names_no_section());
        }
    }
    Ok(())
}

/// Whether GNU ld has passed a later `--defsym` by then depends on where it moves the inserted statements.
fn warn_of_tested_defsym(statements: &[Statement], defsyms: &FxHashMap<&str, usize>) -> Option<Diagnostic> {
    for statement in statements.iter().flat_map(Statement::flattened) {
        for term in statement.expression().map(Expression::terms).unwrap_or_default() {
            if let Expression::Defined(name) = term
                && defsyms.get(&**name).is_some_and(|&serial| serial > statement.serial)
            {
                let message = format!("in GNU ld, this inserted DEFINED may or may not see --defsym {name}");
                return Some(statement.line.warning(message, "put --defsym before the script"));
            }
        }
    }
    None
}

/// The index at which a block takes inserted statements, if it has their section.
fn place_in(block: &Block, insert: &Insert) -> Option<usize> {
    let statements = &block.statements;
    let is_section = |statement: &Statement| matches!(statement.action, Action::Section(_));
    let is_named = |it: &Statement| matches!(&it.action, Action::Section(section) if section.name == insert.section);
    let named = statements.iter().position(is_named)?;
    let previous = if insert.is_before { statements[..named].iter().rposition(is_section) } else { Some(named) };
    let start = previous.map_or(0, |previous| previous + 1);
    let Some(next) = (start..statements.len()).find(|&at| is_section(&statements[at])) else {
        return Some(statements.len());
    };
    // Symbols mark the end of the section before them, until the dot moves. The program's first move is its address.
    let mut moves = (start..next).filter(|&at| matches!(statements[at].action, Action::Move(_)));
    Some(moves.nth(usize::from(previous.is_none())).unwrap_or(next))
}
