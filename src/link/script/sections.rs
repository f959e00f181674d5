//! Reads what is inside `SECTIONS`. An output section has this form, and all but its name and braces may be left out:
//!
//! ```text
//! NAME ADDRESS (TYPE) : ALIGN(N) SUBALIGN(N) { STATEMENTS } >REGION :SEGMENT =FILL
//! ```

use super::commands::{assignment_or_assertion, refuse_lacked};
use super::load::Loader;
use super::scanner::Scanner;
use super::{Action, Binary, Expression, Inputs, Section, Statement, Storage};
use crate::error::Result;
use crate::image::layout::MAX_IMAGE_SIZE;
use crate::image::loader::TABLE_BOUNDS;

impl Loader<'_> {
    pub(super) fn sections(&mut self, scanner: &mut Scanner<'_>, statements: &mut Vec<Statement>) -> Result<()> {
        while !scanner.is_at_end() && !scanner.sees("}") {
            let line = scanner.line();
            if let Some(statement) = assignment_or_assertion(scanner)? {
                statements.push(self.here(statement));
            } else if scanner.eat_keyword("INCLUDE")? {
                self.include(scanner, |loader, inner| loader.sections(inner, statements))?;
            } else if scanner.eat_keyword("ENTRY")? {
                self.entry(scanner)?;
            } else if !scanner.eat(";")? {
                refuse_lacked(scanner)?;
                statements.push(Statement::new(line, Action::Section(Box::new(self.section(scanner)?))));
            }
        }
        Ok(())
    }

    fn section(&mut self, scanner: &mut Scanner<'_>) -> Result<Section> {
        let mut section = head(scanner)?;
        scanner.expect("{")?;
        self.contents(scanner, &mut section)?;
        scanner.expect("}")?;
        if scanner.eat(">")? {
            section.region = Some(scanner.label("a region")?.to_owned());
        }
        refuse_load_address(scanner)?;
        while scanner.eat(":")? {
            scanner.label("a segment")?;
        }
        if scanner.eat("=")? {
            section.fill = Some(fill(scanner)?);
        }
        scanner.eat(",")?;
        Ok(section)
    }

    fn contents(&mut self, scanner: &mut Scanner<'_>, section: &mut Section) -> Result<()> {
        while !scanner.is_at_end() && !scanner.sees("}") {
            let line = scanner.line();
            if let Some(statement) = assignment_or_assertion(scanner)? {
                add(&mut section.statements, self.here(statement));
            } else if scanner.eat_keyword("INCLUDE")? {
                self.include(scanner, |loader, inner| loader.contents(inner, section))?;
            } else if let Some(action) = self.content(scanner, &section.name)? {
                section.statements.push(Statement::new(line, action));
            }
        }
        Ok(())
    }

    /// None for what stands for nothing.
    fn content(&mut self, scanner: &mut Scanner<'_>, output: &str) -> Result<Option<Action>> {
        for (keyword, size) in [("BYTE", 1), ("SHORT", 2), ("LONG", 4), ("QUAD", 8), ("SQUAD", 8)] {
            if scanner.eat_keyword(keyword)? {
                return Ok(Some(Action::Store(size, Expression::parse_argument(scanner)?)));
            }
        }
        if scanner.eat_keyword("FILL")? {
            scanner.expect("(")?;
            let bytes = fill(scanner)?;
            scanner.expect(")")?;
            return Ok(Some(Action::Fill(bytes)));
        }
        if let word @ ("CREATE_OBJECT_SYMBOLS" | "ASCIZ" | "LINKER_VERSION") = scanner.peek() {
            return Err(scanner.line().lacks(word, "define what it stands for in an object"));
        }
        if scanner.eat(";")? {
            return Ok(None);
        }
        let Some(inputs) = Inputs::parse(scanner, output)? else { return Ok(None) };
        if let Some(name) = inputs.named_file() {
            self.add_described(name);
        }
        self.script.warnings.extend(inputs.warning_of_comma());
        Ok(Some(Action::Inputs(self.script.inputs.push(inputs))))
    }
}

/// Our own script leaves a fixed room for the table of pointers, between two symbols. `link` knows the size itself.
fn add(statements: &mut Vec<Statement>, statement: Statement) {
    let assigns = |statement: &Statement, name: &str| statement.assignment().is_some_and(|it| it.name == name);
    let [start, end] = TABLE_BOUNDS;
    if assigns(&statement, end) {
        let is_room = |statement: &Statement| matches!(statement.action, Action::Move(_) | Action::Store(..));
        let before = statements.iter().rposition(|statement| !is_room(statement));
        if let Some(before) = before.filter(|&index| assigns(&statements[index], start)) {
            statements.truncate(before);
            statements.push(Statement { action: Action::Room, ..statement });
            return;
        }
    }
    statements.push(statement);
}

/// All that comes before the opening brace.
fn head(scanner: &mut Scanner<'_>) -> Result<Section> {
    let (line, name) = (scanner.line(), scanner.label("an output section")?.to_owned());
    let moving = |to: Expression| Some(Statement::new(line.clone(), Action::Move(to)));
    let (mut address, mut align, mut input_align) = (None, None, None);
    let mut storage = storage(scanner)?;
    if storage.is_none() && !scanner.sees(":") {
        address = moving(Expression::parse(scanner)?);
        storage = self::storage(scanner)?;
    }
    scanner.expect(":")?;
    refuse_load_address(scanner)?;
    if scanner.eat_keyword("ALIGN")? {
        align = moving(Expression::binary(Binary::AlignDot, Expression::Dot, Expression::parse_argument(scanner)?));
    }
    // It is about the load address, which is the address.
    scanner.eat_keyword("ALIGN_WITH_INPUT")?;
    if scanner.eat_keyword("SUBALIGN")? {
        let bytes = Expression::parse_argument(scanner)?.constant(&|_| None);
        let bytes = bytes.filter(|bytes| bytes.is_power_of_two() && *bytes <= MAX_IMAGE_SIZE);
        input_align =
            Some(bytes.ok_or_else(|| line.lacks("this SUBALIGN", "give it a number that is a power of two"))?);
    }
    if let word @ ("ONLY_IF_RO" | "ONLY_IF_RW" | "SPECIAL") = scanner.peek() {
        return Err(scanner.line().lacks(word, "describe the section once, without that word"));
    }
    let storage = storage.unwrap_or(Storage::Usual);
    Ok(Section { name, address, align, input_align, storage, region: None, fill: None, statements: Vec::new() })
}

/// A type in parentheses. None if something else is next.
fn storage(scanner: &mut Scanner<'_>) -> Result<Option<Storage>> {
    let mut ahead = scanner.clone();
    if !ahead.eat("(")? {
        return Ok(None);
    }
    let storage = match ahead.peek() {
        "" if ahead.sees(")") => Storage::Usual,
        "NOLOAD" => Storage::Zeroed,
        "COPY" | "DSECT" | "INFO" | "OVERLAY" => Storage::Unloaded,
        word @ ("READONLY" | "TYPE") => {
            return Err(ahead.line().lacks(format!("a section of type {word}"), "take the type out"));
        }
        _ => return Ok(None),
    };
    ahead.expect(ahead.peek())?;
    ahead.expect(")")?;
    *scanner = ahead;
    Ok(Some(storage))
}

fn refuse_load_address(scanner: &Scanner<'_>) -> Result<()> {
    if scanner.peek() != "AT" {
        return Ok(());
    }
    let help = "take it out, and the code that copies the section: the loader puts each section where it is used";
    Err(scanner.line().lacks("a load address by AT", help))
}

/// A lone number with `0x` gives as many bytes as it has digits for, and anything else gives four. The first is the
/// most significant.
fn fill(scanner: &mut Scanner<'_>) -> Result<Vec<u8>> {
    let mut ahead = scanner.clone();
    while ahead.eat("(")? || ahead.eat("+")? {}
    let (line, word) = (scanner.line(), ahead.peek());
    let digits = word.strip_prefix("0x").or(word.strip_prefix("0X")).filter(|it| !it.ends_with(['k', 'K', 'm', 'M']));
    let lacked = || line.lacks("this fill", "give it as a number of at most 8 bytes");
    if digits.is_some_and(|digits| digits.len() > 16) {
        return Err(lacked());
    }
    let expression = Expression::parse(scanner)?;
    let size = match (&expression, digits) {
        (Expression::Number(_), Some(digits)) => digits.len().div_ceil(2),
        _ => 4,
    };
    let value = expression.constant(&|_| None).ok_or_else(lacked)?;
    Ok(value.to_be_bytes()[8 - size..].to_vec())
}
