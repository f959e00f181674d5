//! The symbols that a linker script assigns, and those that it uses. Their values come later, in `place`.
//!
//! An assignment replaces an object's definition. `PROVIDE` gives way to one, and counts only if something refers to
//! the symbol. From a statement's place among the inputs, no member of an archive is taken for a symbol that it
//! defines.

use rustc_hash::FxHashMap;

use super::{Resolver, Roots};
use crate::error::Result;
use crate::link::index::GlobalId;
use crate::link::script::{Expression, Script, Statement};
use crate::link::symbol::{Firmness, Scripted};

/// The `PROVIDE`s that nothing has asked for yet.
#[derive(Default)]
pub struct Provisions<'a> {
    waiting: FxHashMap<GlobalId, &'a Expression>,
    /// Their symbols, in the order of the script.
    order: Vec<GlobalId>,
}

impl<'a> Resolver<'a> {
    /// Enters the statements that come just before the input at `position`.
    pub(super) fn add_assignments(&mut self, script: &'a Script, position: usize) {
        for block in &script.blocks {
            let mut here = block.statements.iter().filter(|statement| statement.position == position).peekable();
            if here.peek().is_none() {
                continue;
            }
            let mut expressions = Vec::new();
            for statement in here.flat_map(Statement::flattened) {
                if self.add_assignment(statement) {
                    expressions.extend(statement.expression());
                }
            }
            self.refer_to_terms(expressions);
            self.provide();
        }
    }

    /// Returns whether the statement counts already.
    fn add_assignment(&mut self, statement: &'a Statement) -> bool {
        let Some(assignment) = statement.assignment() else { return true };
        let id = self.intern(assignment.name.as_bytes());
        if !assignment.is_provided {
            self.globals[id].scripted = Scripted::Assigned;
            return true;
        }
        self.provisions.waiting.entry(id).or_insert(&assignment.value);
        self.provisions.order.push(id);
        false
    }

    /// Lets each `PROVIDE` count whose symbol is wanted by now.
    fn provide(&mut self) {
        let order = std::mem::take(&mut self.provisions.order);
        let expressions = order.iter().filter_map(|&id| self.take_provision(id)).collect();
        self.provisions.order = order;
        self.refer_to_terms(expressions);
    }

    fn take_provision(&mut self, id: GlobalId) -> Option<&'a Expression> {
        let global = &mut self.globals[id];
        if !global.is_used || global.firmness != Firmness::Undefined {
            return None;
        }
        let expression = self.provisions.waiting.remove(&id)?;
        global.scripted = global.scripted.max(Scripted::Provided);
        Some(expression)
    }

    fn refer_to_terms(&mut self, mut expressions: Vec<&'a Expression>) {
        while let Some(expression) = expressions.pop() {
            for id in self.symbols_in(expression) {
                self.refer(id, true, None);
                expressions.extend(self.take_provision(id));
            }
        }
    }

    /// Those that it uses, as far as is known yet.
    fn symbols_in(&mut self, expression: &'a Expression) -> Vec<GlobalId> {
        let is_defined = |name: &str| {
            let Some(global) = self.by_name.get(name.as_bytes()).map(|&id| &self.globals[id]) else {
                return Some(false);
            };
            // Whether a script has defined it by then depends on the order of the statements.
            let is_defined = global.firmness != Firmness::Undefined;
            (is_defined || global.scripted == Scripted::No).then_some(is_defined)
        };
        let mut symbols = Vec::new();
        for term in expression.terms_given(&is_defined) {
            if let Expression::Symbol(name) = term {
                symbols.push(self.intern(self.request.after_wrapping(name).as_bytes()));
            }
        }
        symbols
    }

    /// Searches the archives once more, for what the objects and the script still need.
    pub(super) fn finish_assignments(&mut self, script: &'a Script, roots: &mut Roots) -> Result<()> {
        let statements: Vec<&Statement> = script.blocks.iter().flat_map(|block| block.all_statements()).collect();
        loop {
            let before = (self.objects.len(), self.provisions.waiting.len());
            self.provide();
            let counting = statements.iter().filter(|statement| self.counts(statement));
            let expressions: Vec<&Expression> = counting.filter_map(|statement| statement.expression()).collect();
            self.refer_to_terms(expressions.clone());
            self.search_all_again()?;
            if before == (self.objects.len(), self.provisions.waiting.len()) {
                roots.scripted = expressions.into_iter().flat_map(|it| self.symbols_in(it)).collect();
                break;
            }
        }
        for global in self.globals.items_mut().iter_mut().filter(|global| global.scripted != Scripted::No) {
            if global.firmness == Firmness::Undefined {
                global.firmness = Firmness::Command;
            } else if global.scripted == Scripted::Provided {
                global.scripted = Scripted::No;
            }
        }
        for assignment in statements.iter().filter_map(|statement| statement.assignment()) {
            let id = self.intern(assignment.name.as_bytes());
            self.globals[id].is_hidden |= assignment.is_hidden && self.globals[id].scripted != Scripted::No;
        }
        Ok(())
    }

    fn counts(&self, statement: &Statement) -> bool {
        let Some(assignment) = statement.assignment().filter(|assignment| assignment.is_provided) else { return true };
        let global = self.by_name.get(assignment.name.as_bytes()).map(|&id| &self.globals[id]);
        global.is_some_and(|it| it.is_used && it.scripted != Scripted::No && it.firmness == Firmness::Undefined)
    }
}
