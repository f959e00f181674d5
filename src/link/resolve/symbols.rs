//! Settles which definition each global symbol has.

use object::elf;

use super::{MAX_LISTED, Object, Resolver};
use crate::error::{Diagnostic, Error, Result};
use crate::image::demangle;
use crate::input::elf as input;
use crate::link::index::{GlobalId, ObjectId};
use crate::link::symbol::{Beneath, Firmness, Home, Symbol};

impl<'a> Resolver<'a> {
    /// The global with this name, which is made if there is none.
    pub(super) fn intern(&mut self, name: &'a [u8]) -> GlobalId {
        self.names.intern(name, &mut self.globals)
    }

    /// Notes a reference from an object, or from the command line. One that `needs` the symbol is not weak.
    pub(super) fn refer(&mut self, index: GlobalId, needs: bool, from: Option<ObjectId>) {
        let global = &mut self.globals[index];
        global.is_used = true;
        if needs && global.beneath == Beneath::Unneeded {
            global.beneath = Beneath::Missing;
            self.archives.lacks += 1;
            self.archives.want(global.offered);
        }
        if needs && !std::mem::replace(&mut global.is_needed, true) && global.firmness == Firmness::Undefined {
            global.needed_by = from;
            self.archives.lacks += 1;
            self.archives.want(global.offered);
        }
    }

    pub(super) fn add_symbols(&mut self, object: &mut Object<'a>) -> Result<()> {
        let indexes = object.first_global..object.elf.symbols.len();
        object.globals.reserve_exact(indexes.len());
        for index in indexes {
            let raw = object.elf.symbols.get(index)?;
            let mut name = object.elf.symbols.name(&raw);
            if name == b"__gnu_lto_slim" {
                return Err(Error::refused(
                    "the object holds only GCC's bytecode, and flatlink does not do link-time optimisation",
                )
                .help("compile with -ffat-lto-objects or without -flto, or link through the `ld` wrapper")
                .lacking());
            }
            let is_repeat =
                matches!(raw.home, input::Home::Section(at) if object.repeated.get(at as usize) == Some(&true));
            let is_weak = !matches!(raw.binding, elf::STB_GLOBAL | elf::STB_GNU_UNIQUE);
            let firmness = match raw.home {
                _ if is_repeat => Firmness::Undefined,
                input::Home::Undefined => Firmness::Undefined,
                input::Home::Common => Firmness::Common,
                _ if is_weak => Firmness::Weak,
                _ => Firmness::Strong,
            };
            if firmness == Firmness::Undefined && !self.wrapped.is_empty() {
                name = self.wrapped.get(name).copied().unwrap_or(name);
            }
            let id = self.intern(name);
            object.globals.push(id);
            self.globals[id].is_hidden |= matches!(raw.other.visibility(), elf::STV_INTERNAL | elf::STV_HIDDEN);
            if firmness == Firmness::Undefined {
                self.globals[id].is_discarded |= is_repeat;
                self.refer(id, !is_weak && !is_repeat, Some(object.id));
                continue;
            }
            self.define(id, object, &raw, firmness);
            self.note_version(name, id, object, &raw, firmness);
        }
        Ok(())
    }

    /// Holds one of the definitions in `object`, which is being added, against the one that the global has.
    pub(super) fn define(&mut self, id: GlobalId, object: &Object<'a>, raw: &input::Symbol, firmness: Firmness) {
        let old = self.globals[id].firmness;
        if (old == Firmness::Common || firmness == Firmness::Common) && old != Firmness::Undefined {
            self.warn_of_common(id, object, raw, firmness);
        }
        if old == Firmness::Command {
            self.defsyms.insert(id, true);
        }
        let global = &mut self.globals[id];
        match (firmness, old) {
            (Firmness::Common, Firmness::Common) => {
                // To a script's patterns, it belongs to the file with its largest declaration.
                if raw.size > global.symbol.size {
                    (global.symbol.size, global.defined_by) = (raw.size, Some(object.id));
                }
                global.symbol.value = global.symbol.value.max(raw.value);
            }
            (Firmness::Strong, Firmness::Strong) => self.duplicate(id, object, raw),
            (Firmness::Strong, Firmness::Command) => global.beneath = Beneath::Defined,
            (Firmness::Common, Firmness::Command) if global.beneath != Beneath::Defined => {
                global.beneath = Beneath::Common;
                self.archives.want(global.offered);
            }
            (Firmness::Weak, Firmness::Command) if global.beneath.is_undefined() => global.beneath = Beneath::Nothing,
            _ if firmness > old => {
                (global.symbol, global.firmness, global.defined_by) = (object.define(raw), firmness, Some(object.id));
                global.beneath = Beneath::Nothing;
                if firmness == Firmness::Common {
                    // To GNU ld, a common symbol is newly lacking only if nothing has mentioned it yet.
                    self.archives.lacks += usize::from(old == Firmness::Undefined && !global.is_used);
                    global.needed_by = global.needed_by.or(Some(object.id));
                    self.archives.want(global.offered);
                }
            }
            _ => {}
        }
    }

    /// A common symbol meets another definition.
    fn warn_of_common(&mut self, id: GlobalId, object: &Object<'a>, raw: &input::Symbol, firmness: Firmness) {
        let global = &self.globals[id];
        let name = demangle(global.name);
        let message = match (firmness, global.firmness) {
            (Firmness::Strong, _) => self.falls_short(&name, &object.define(raw), &global.symbol),
            (_, Firmness::Strong) => self.falls_short(&name, &global.symbol, &object.define(raw)),
            (_, Firmness::Command) => return,
            _ => None,
        };
        let asked = self.request.warns_of_commons.then(|| format!("the common symbol `{name}` has another definition"));
        if let Some(message) = message.or(asked) {
            let warning = self.at_both(Diagnostic::new(message), id, object);
            self.warnings
                .push(warning.help("define it in one file, and declare it `extern` in a header for the others"));
        }
    }

    /// Says how a definition is less than what the common symbol that it replaces asked for.
    fn falls_short(&self, name: &str, definition: &Symbol, common: &Symbol) -> Option<String> {
        let Home::Chunk(chunk) = definition.home else { return None };
        let align = 1 << (definition.value | self.chunks[chunk].align).trailing_zeros();
        if definition.size != 0 && definition.size < common.size {
            Some(format!("`{name}` has {} bytes, and another file takes it to have {}", definition.size, common.size))
        } else if align < common.value {
            Some(format!("`{name}` has an alignment of {align}, and another file takes it to have {}", common.value))
        } else {
            None
        }
    }

    fn duplicate(&mut self, id: GlobalId, object: &Object<'a>, again: &input::Symbol) {
        let (global, again) = (&self.globals[id], object.define(again));
        // Two equal numbers, or `f` beside an `f@@V1` that is another name for it.
        let is_same =
            (global.symbol.home, global.symbol.value) == (again.home, again.value) && again.home != Home::Nowhere;
        if is_same || self.request.allow_multiple_definitions || self.duplicates.len() == MAX_LISTED {
            return;
        }
        let diagnostic =
            self.at_both(Diagnostic::new(format!("`{}` is defined twice", demangle(global.name))), id, object);
        self.duplicates.push(
            diagnostic.help("keep one definition, or make each `static`; in a header, declare a variable `extern`"),
        );
    }

    /// Names the object that has defined a global, and the one that is being added.
    fn at_both(&self, diagnostic: Diagnostic, id: GlobalId, object: &Object<'a>) -> Diagnostic {
        let first = self.globals[id].defined_by.and_then(|first| self.objects.get(first));
        diagnostic.at(first.unwrap_or(object).name.to_string()).at(object.name.to_string())
    }
}
