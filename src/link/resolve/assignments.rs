//! The symbols that a linker script assigns, and those that it uses. Their values come later, in `place`.
//!
//! GNU ld first tries each assignment at its place among the inputs. That makes the symbols in it wanted from later
//! archives. If it has a value by then, no member is taken for its own symbol. Other statements take no member.
//!
//! An assignment replaces an object's definition. A `PROVIDE` counts if its symbol is used and undefined, either at its
//! place or after the last input. From then on it is an assignment like any other.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Resolver, Roots};
use crate::error::Result;
use crate::link::index::GlobalId;
use crate::link::script::{Action, Assignment, Binary, Expression, Script, Statement};
use crate::link::symbol::{Beneath, Firmness, Scripted};

#[derive(Default)]
pub struct Assignments<'a> {
    /// The statements that act at their place, in the order of the command line.
    statements: Vec<&'a Statement>,
    /// How many of them have had their turn.
    entered: usize,
    /// For each symbol, the first `PROVIDE` that nothing has asked for yet.
    waiting: FxHashMap<GlobalId, &'a Statement>,
    /// The serial numbers of the `PROVIDE`s that count.
    pub provided: FxHashSet<usize>,
    /// The symbols of assignments that had no value at their place.
    open: Vec<GlobalId>,
    /// The value of each assigned symbol, if that is always the same number.
    numbers: FxHashMap<GlobalId, Option<u64>>,
}

impl<'a> Assignments<'a> {
    pub fn of(script: &'a Script) -> Self {
        let mut statements: Vec<&Statement> = script.blocks.iter().flat_map(|block| block.all_statements()).collect();
        statements.retain(|it| matches!(it.action, Action::Assign(_) | Action::Define(_) | Action::Want(_)));
        statements.sort_by_key(|statement| statement.serial);
        Self { statements, ..Self::default() }
    }

    /// The indexes of the statements with these serial numbers.
    pub fn among(&self, serials: &Range<usize>) -> Range<usize> {
        let index = |serial| self.statements.partition_point(|statement| statement.serial < serial);
        index(serials.start)..index(serials.end)
    }

    pub fn note_number(&mut self, id: GlobalId, number: Option<u64>) {
        let known = self.numbers.entry(id).or_insert(number);
        if *known != number {
            *known = None;
        }
    }
}

impl<'a> Resolver<'a> {
    /// Enters the statements that come before the input at `position`, up to the index `end`.
    pub(super) fn add_statements(&mut self, position: usize, end: usize) {
        while let Some(&statement) = self.assignments.statements.get(self.assignments.entered)
            && statement.position <= position
            && self.assignments.entered < end
        {
            self.assignments.entered += 1;
            match &statement.action {
                Action::Assign(assignment) => self.try_assignment(statement, assignment),
                Action::Define(index) => self.add_definition(&self.request.definitions[*index]),
                Action::Want(name) => self.want_from_here(name),
                _ => {}
            }
        }
    }

    /// Each pass through a group tries its assignments again. Takes from `rest` those before the input at `position`.
    pub(super) fn repeat_statements(&mut self, rest: &mut Range<usize>, position: usize) {
        while rest.start < rest.end && self.assignments.statements[rest.start].position <= position {
            let statement = self.assignments.statements[rest.start];
            if let Some(assignment) = statement.assignment() {
                self.try_assignment(statement, assignment);
            }
            rest.start += 1;
        }
    }

    /// Only later archives serve it, and a weak reference stays weak.
    fn want_from_here(&mut self, name: &'a str) {
        let id = self.intern(name.as_bytes());
        if !self.globals[id].is_used && !self.is_defined_now(id) {
            self.globals[id].beneath = Beneath::Missing;
            self.archives.lacks += 1;
            self.archives.want(self.globals[id].offered);
        }
        self.refer(id, false, None);
    }

    pub(super) fn is_defined_now(&self, id: GlobalId) -> bool {
        let global = &self.globals[id];
        global.scripted != Scripted::No || global.firmness != Firmness::Undefined && !global.beneath.is_undefined()
    }

    fn try_assignment(&mut self, statement: &'a Statement, assignment: &'a Assignment) {
        let id = self.intern(assignment.name.as_bytes());
        if assignment.is_provided && (!self.globals[id].is_used || self.is_defined_now(id)) {
            self.assignments.waiting.entry(id).or_insert(statement);
            return;
        }
        let has_value = self.try_expression(&assignment.value);
        if assignment.is_provided {
            self.assignments.provided.insert(statement.serial);
        }
        let number = assignment.value.constant(&|term| self.number_of(term));
        self.assignments.note_number(id, number);
        let global = &mut self.globals[id];
        if has_value || !global.is_used {
            global.scripted = Scripted::Assigned;
            if global.beneath.is_undefined() {
                global.beneath = Beneath::Nothing;
            }
        } else {
            self.assignments.open.push(id);
        }
    }

    /// Refers to its symbols. Returns whether it has a value before any section has a size.
    fn try_expression(&mut self, expression: &'a Expression) -> bool {
        match expression {
            Expression::Symbol(name) => {
                let id = self.intern(self.request.after_wrapping(name).as_bytes());
                self.refer(id, !self.globals[id].is_used, None);
                self.is_defined_now(id) && self.globals[id].firmness != Firmness::Common
            }
            Expression::Section(..) => false,
            Expression::Choice(operands) => {
                if !self.try_expression(&operands[0]) {
                    return false;
                }
                let known = |term: &Expression| match term {
                    Expression::Defined(name) => Some(self.find(name).is_some_and(|id| self.is_defined_now(id)).into()),
                    _ => self.number_of(term),
                };
                match operands[0].constant(&known) {
                    Some(condition) => self.try_expression(&operands[if condition != 0 { 1 } else { 2 }]),
                    None => self.try_expression(&operands[1]) & self.try_expression(&operands[2]),
                }
            }
            _ => {
                let mut has_value = !matches!(expression, Expression::Binary(Binary::AlignDot, _));
                for operand in expression.operands() {
                    has_value &= self.try_expression(operand);
                }
                has_value
            }
        }
    }

    /// The global that a name in an expression stands for.
    fn find(&self, name: &str) -> Option<GlobalId> {
        self.names.find(self.request.after_wrapping(name).as_bytes(), &self.globals)
    }

    fn number_of(&self, term: &Expression) -> Option<u64> {
        let Expression::Symbol(name) = term else { return None };
        *self.assignments.numbers.get(&self.find(name)?)?
    }

    /// Lets the waiting `PROVIDE` of a symbol count, if that is used and undefined. Returns its value.
    fn take_provision(&mut self, id: GlobalId) -> Option<&'a Expression> {
        let global = &self.globals[id];
        if !global.is_used || global.firmness != Firmness::Undefined || global.scripted != Scripted::No {
            return None;
        }
        let statement = self.assignments.waiting.remove(&id)?;
        self.assignments.provided.insert(statement.serial);
        self.assignments.note_number(id, None);
        self.globals[id].scripted = Scripted::Provided;
        statement.expression()
    }

    fn refer_to_terms(&mut self, mut expressions: Vec<&'a Expression>) {
        while let Some(expression) = expressions.pop() {
            for id in self.symbols_in(expression) {
                self.refer(id, true, None);
                expressions.extend(self.take_provision(id));
            }
        }
    }

    /// Those that it may use, now that every input has had its turn.
    fn symbols_in(&mut self, expression: &'a Expression) -> Vec<GlobalId> {
        let known = |term: &Expression| {
            let Expression::Defined(name) = term else { return self.number_of(term) };
            let Some(global) = self.find(name).map(|id| &self.globals[id]) else { return Some(0) };
            // Whether a statement has defined it by then depends on their order.
            match global.firmness {
                Firmness::Undefined => (global.scripted == Scripted::No).then_some(0),
                Firmness::Command => None,
                Firmness::Weak | Firmness::Common | Firmness::Strong => Some(1),
            }
        };
        let mut symbols = Vec::new();
        for term in expression.terms_given(&known) {
            if let Expression::Symbol(name) = term {
                symbols.push(self.intern(self.request.after_wrapping(name).as_bytes()));
            }
        }
        symbols
    }

    /// Searches the archives once more, for what the objects and the script still need.
    pub(super) fn finish_assignments(&mut self, script: &'a Script, roots: &mut Roots) -> Result<()> {
        let statements: Vec<&Statement> = script.blocks.iter().flat_map(|block| block.all_statements()).collect();
        self.provide_over_versions();
        for id in std::mem::take(&mut self.assignments.open) {
            self.take_provision(id);
            self.globals[id].scripted = Scripted::Assigned;
        }
        loop {
            let before = (self.objects.len(), self.assignments.waiting.len());
            for assignment in statements.iter().filter_map(|statement| statement.assignment()) {
                let id = self.intern(assignment.name.as_bytes());
                self.take_provision(id);
            }
            let counting = statements.iter().filter(|statement| self.counts(statement));
            let expressions: Vec<&Expression> = counting.filter_map(|statement| statement.expression()).collect();
            self.refer_to_terms(expressions.clone());
            self.search_all_again()?;
            if before == (self.objects.len(), self.assignments.waiting.len()) {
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
        let versioned: FxHashSet<GlobalId> = self.versions.joined.iter().map(|&[plain, _]| plain).collect();
        for statement in statements {
            match &statement.action {
                Action::Assign(assignment) => self.finish_assignment(statement, assignment, &versioned),
                Action::Want(name) => roots.wanted.push(self.intern(name.as_bytes())),
                _ => {}
            }
        }
        Ok(())
    }

    /// To GNU ld's `PROVIDE`, `f@@V1` is no definition of `f`.
    fn provide_over_versions(&mut self) {
        for &[plain, versioned] in &self.versions.joined {
            let is_only_versioned = self.globals[plain].scripted == Scripted::No
                && self.globals[plain].defined_by == self.globals[versioned].defined_by;
            if let Some(statement) = self.assignments.waiting.get(&plain).filter(|_| is_only_versioned) {
                self.assignments.provided.insert(statement.serial);
                self.assignments.open.push(plain);
            }
        }
    }

    fn finish_assignment(
        &mut self,
        statement: &Statement,
        assignment: &'a Assignment,
        versioned: &FxHashSet<GlobalId>,
    ) {
        let (id, counts) = (self.intern(assignment.name.as_bytes()), self.counts(statement));
        let global = &mut self.globals[id];
        if global.scripted == Scripted::No {
            self.assignments.provided.remove(&statement.serial);
            return;
        }
        global.is_hidden |= assignment.is_hidden && counts;
        if let Some(object) = global.defined_by.filter(|_| assignment.is_provided && counts) {
            let (name, file) = (&assignment.name, self.objects[object].name);
            let message = format!("PROVIDE replaces the `{name}` of {file}, as it does in GNU ld");
            let help = if versioned.contains(&id) {
                "for that definition, which has a version, take the PROVIDE out"
            } else {
                "for that definition, name the script after that file"
            };
            self.warnings.push(statement.line.warning(message, help));
        }
    }

    fn counts(&self, statement: &Statement) -> bool {
        statement.assignment().is_none_or(|it| !it.is_provided) || self.assignments.provided.contains(&statement.serial)
    }
}
