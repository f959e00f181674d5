//! What a symbol's name means at one point of a script: an earlier assignment, an object's definition or a later one.

use super::Evaluator;
use crate::error::Result;
use crate::link::index::GlobalId;
use crate::link::place::scripted::frames::Frame;
use crate::link::place::scripted::plan::Step;
use crate::link::symbol::{Home, Ref, Scripted, Symbol};

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn frame_of(&self, name: &str, symbol: &Symbol) -> Frame<'a> {
        let resolved = self.placed.resolved;
        let Some(id) = resolved.find(resolved.request.after_wrapping(name)) else { return Frame::Absolute };
        let is_assigned_later = || !self.symbols.contains_key(&id) && self.given(id).is_none();
        let earlier = || self.plan.state.frames.get(&id).filter(|_| is_assigned_later());
        self.frames.get(&id).or_else(earlier).copied().unwrap_or_else(|| Frame::of_given(self.placed, id, symbol))
    }

    /// What something other than the script defines it as.
    fn given(&self, id: GlobalId) -> Option<Symbol> {
        let resolved = self.placed.resolved;
        let symbol = match resolved.globals[id].scripted {
            Scripted::No => self.placed.symbol(Ref::Global(id)),
            _ if resolved.defsyms.contains_key(&id) => self.placed.symbol(Ref::Global(id)),
            _ => resolved.globals[id].symbol,
        };
        Some(symbol).filter(|symbol| !matches!(symbol.home, Home::Undefined | Home::Import(_)))
    }

    pub(super) fn is_defined(&self, name: &str) -> bool {
        let resolved = self.placed.resolved;
        let name = resolved.request.after_wrapping(name);
        let Some(id) = resolved.find(name) else { return false };
        match resolved.defsyms.get(&id) {
            _ if self.symbols.contains_key(&id) => true,
            Some(&is_in_object) => is_in_object || self.defsyms.contains(&id),
            None => self.given(id).is_some(),
        }
    }

    /// A symbol that the script assigns only later has the value that it got in the run before.
    pub(super) fn look_up(&mut self, step: &Step<'a>, name: &str) -> Result<Symbol> {
        let (resolved, line) = (self.placed.resolved, &step.statement.line);
        let name = resolved.request.after_wrapping(name);
        let id = resolved.find(name);
        if let Some(assigned) = id.and_then(|id| self.symbols.get(&id)) {
            return assigned.clone();
        }
        let is_assigned_later = id.is_some_and(|id| resolved.globals[id].scripted != Scripted::No) && id != step.global;
        match id.and_then(|id| self.given(id)) {
            Some(_) if is_assigned_later => {
                let what = format!("a use of `{name}` before the assignment that replaces its definition");
                Err(line.lacks(what, "put the assignment first, or use --wrap"))
            }
            Some(symbol) => Ok(symbol),
            None if is_assigned_later => match id.and_then(|id| self.plan.state.symbols.get(&id)) {
                Some(earlier) => earlier.clone(),
                None => {
                    Err(line.refuse(format!("the linker script makes `{name}` of itself"), "give it a value first"))
                }
            },
            None => {
                let message = format!("the linker script uses `{name}`, which is undefined");
                let error = line.refuse(message, "define it, or test for it with DEFINED");
                Err(self.undefined.insert(error).clone())
            }
        }
    }
}
