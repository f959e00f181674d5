//! Reads the outermost level of a script: its commands, and the assignments that may stand anywhere.

use super::load::Loader;
use super::scanner::Scanner;
use super::{Action, Assignment, Binary, Block, Expression, Insert, Line, Region, Scope, Statement};
use crate::error::Result;

/// No script has more, so that a name is quickly found among them.
const MAX_REGIONS: usize = 256;
const MAX_INSERTS: usize = 256;

/// Each sign of an assignment, and what it does to the old value.
const ASSIGNMENTS: [(&str, Option<Binary>); 10] = [
    ("=", None),
    ("+=", Some(Binary::Add)),
    ("-=", Some(Binary::Subtract)),
    ("*=", Some(Binary::Multiply)),
    ("/=", Some(Binary::Divide)),
    ("<<=", Some(Binary::ShiftLeft)),
    (">>=", Some(Binary::ShiftRight)),
    ("&=", Some(Binary::And)),
    ("|=", Some(Binary::Or)),
    ("^=", Some(Binary::Xor)),
];

/// Each command that is refused, and what to do instead.
const LACKED: [(&str, &str); 9] = [
    ("OUTPUT", "name the output with -o"),
    ("STARTUP", "name that file first on the command line"),
    ("TARGET", "take it out: the inputs must be ELF"),
    ("MAP", "use -Map"),
    ("VERSION", "take it out: an image has no table of symbols"),
    ("NOCROSSREFS", "take it out, and look for such references with --cref"),
    ("NOCROSSREFS_TO", "take it out, and look for such references with --cref"),
    ("INHIBIT_COMMON_ALLOCATION", "take it out"),
    ("OVERLAY", "give each section memory of its own"),
];

/// What a script has said since its start or its last `INSERT`.
#[derive(Default)]
pub struct Pending {
    pub statements: Vec<Statement>,
    /// Where its first `SECTIONS` is.
    pub sections: Option<Line>,
    pub follows_insert: bool,
}

impl Loader<'_> {
    pub(super) fn commands(&mut self, scanner: &mut Scanner<'_>, pending: &mut Pending) -> Result<()> {
        while !scanner.is_at_end() {
            if scanner.eat(";")? {
                continue;
            }
            let Some(statement) = assignment_or_assertion(scanner)? else {
                self.command(scanner, pending)?;
                continue;
            };
            if matches!(statement.action, Action::Move(_)) || statement.expression().is_some_and(Expression::uses_dot) {
                return Err(statement.line.lacks("the dot outside SECTIONS", "use a symbol such as `_end`"));
            }
            pending.statements.push(self.here(statement));
        }
        Ok(())
    }

    fn command(&mut self, scanner: &mut Scanner<'_>, pending: &mut Pending) -> Result<()> {
        let (line, before) = (scanner.line(), scanner.clone());
        refuse_lacked(scanner)?;
        match scanner.name("a command")? {
            "ENTRY" => self.entry(scanner)?,
            "EXTERN" => {
                let names = scanner.arguments("a symbol")?;
                if let Some(findings) = &mut self.findings {
                    findings.wanted.extend(names.into_iter().map(|name| (name.to_owned(), line.clone())));
                }
            }
            "SEARCH_DIR" => self.add_folder(scanner.argument("a folder")?),
            "INPUT" => self.files(scanner, pending)?,
            "GROUP" => {
                let (position, serial) = (self.position(), self.serial);
                self.files(scanner, pending)?;
                self.end_group(position, serial);
            }
            "INCLUDE" => self.include(scanner, |loader, inner| loader.commands(inner, pending))?,
            "SECTIONS" => {
                pending.sections.get_or_insert(line);
                scanner.expect("{")?;
                self.sections(scanner, &mut pending.statements)?;
                scanner.expect("}")?;
            }
            "INSERT" => self.insert(scanner, line, pending)?,
            "MEMORY" => {
                scanner.expect("{")?;
                self.regions(scanner)?;
                scanner.expect("}")?;
            }
            "REGION_ALIAS" => self.alias(scanner)?,
            "PHDRS" => segments(scanner)?,
            "OUTPUT_FORMAT" => {
                if let Some(format) = scanner.arguments("a format")?.iter().find(|name| !name.starts_with("elf")) {
                    return Err(line.lacks(format!("OUTPUT_FORMAT({format})"), "take it out; -f chooses the format"));
                }
            }
            // The objects tell the CPU.
            "OUTPUT_ARCH" => drop(scanner.argument("a CPU")?),
            "LD_FEATURE" if scanner.argument("a feature")?.eq_ignore_ascii_case("SANE_EXPR") => {
                self.script.has_sane_expressions = true;
            }
            // Every common symbol and group is given a place.
            "FORCE_COMMON_ALLOCATION" | "FORCE_GROUP_ALLOCATION" => {}
            _ => return Err(before.expected("a command")),
        }
        Ok(())
    }

    /// `ENTRY`, from after that word.
    pub(super) fn entry(&mut self, scanner: &mut Scanner<'_>) -> Result<()> {
        let (line, name) = (scanner.line(), scanner.argument("a symbol")?.to_owned());
        if let Some(findings) = &mut self.findings {
            findings.entry = Some((name, line));
        }
        Ok(())
    }

    /// `INSERT`, from after that word.
    fn insert(&mut self, scanner: &mut Scanner<'_>, line: Line, pending: &mut Pending) -> Result<()> {
        if self.script.blocks.iter().filter(|it| matches!(it.scope, Scope::Insert(_))).count() == MAX_INSERTS {
            return Err(line.lacks(format!("more than {MAX_INSERTS} INSERTs"), "join those for one place"));
        }
        let is_before = scanner.eat_keyword("BEFORE")?;
        if !is_before {
            scanner.expect("AFTER")?;
        }
        let scope = Scope::Insert(Insert { line, section: scanner.label("a section")?.to_owned(), is_before });
        // As in GNU ld, it takes along what the command line has assigned before this script, in the same group.
        let mut statements = Vec::new();
        if let Some(earlier) = self.script.blocks.last_mut().filter(|block| matches!(block.scope, Scope::Symbols)) {
            let outside = earlier.statements.partition_point(|statement| statement.serial < self.group_serial);
            statements = earlier.statements.split_off(outside);
        }
        statements.append(&mut pending.statements);
        self.script.blocks.push(Block { scope, statements });
        (pending.sections, pending.follows_insert) = (None, true);
        Ok(())
    }

    /// The list of `INPUT` or `GROUP`. `AS_NEEDED` matters only to shared libraries.
    fn files(&mut self, scanner: &mut Scanner<'_>, pending: &mut Pending) -> Result<()> {
        scanner.expect("(")?;
        let mut open = 1_usize;
        while open > 0 {
            if scanner.eat(")")? {
                open -= 1;
            } else if scanner.eat_keyword("AS_NEEDED")? {
                scanner.expect("(")?;
                open += 1;
            } else if !scanner.eat(",")? {
                let line = scanner.line();
                pending.statements.extend(self.add_named(scanner.word("a file")?, &line)?);
            }
        }
        Ok(())
    }

    fn regions(&mut self, scanner: &mut Scanner<'_>) -> Result<()> {
        while !scanner.is_at_end() && !scanner.sees("}") {
            if scanner.eat_keyword("INCLUDE")? {
                self.include(scanner, Self::regions)?;
                continue;
            }
            let (line, name) = (scanner.line(), scanner.label("a region")?.to_owned());
            // Attributes choose among regions, and the program may be in only one.
            if scanner.sees("(") {
                scanner.arguments("attributes")?;
            }
            scanner.expect(":")?;
            let origin = self.region_field(scanner, ["ORIGIN", "org", "o"])?;
            let length = self.region_field(scanner, ["LENGTH", "len", "l"])?;
            self.check_new_region(&name, &line)?;
            self.script.regions.push(Region { line, names: vec![name], origin, length });
        }
        Ok(())
    }

    fn region_field(&self, scanner: &mut Scanner<'_>, spellings: [&str; 3]) -> Result<u64> {
        if !spellings.contains(&scanner.peek()) {
            return Err(scanner.expected(spellings[0]));
        }
        let line = scanner.line();
        scanner.name("a keyword")?;
        scanner.expect("=")?;
        let value = Expression::parse(scanner)?.constant(&|term| match term {
            Expression::Origin(name) => Some(self.script.region(name)?.origin),
            Expression::Length(name) => Some(self.script.region(name)?.length),
            _ => None,
        });
        scanner.eat(",")?;
        value.ok_or_else(|| line.lacks("a region that depends on a symbol", "give its ORIGIN and LENGTH as numbers"))
    }

    fn alias(&mut self, scanner: &mut Scanner<'_>) -> Result<()> {
        let line = scanner.line();
        let [alias, name] = scanner.arguments("a region")?[..] else {
            return Err(line.refuse("REGION_ALIAS takes two names", "write REGION_ALIAS(\"NEW\", OLD)"));
        };
        self.check_new_region(alias, &line)?;
        let region = self.script.regions.iter_mut().find(|region| region.names.iter().any(|known| known == name));
        region.ok_or_else(|| line.has_no_region(name))?.names.push(alias.to_owned());
        Ok(())
    }

    fn check_new_region(&self, name: &str, line: &Line) -> Result<()> {
        if self.script.region(name).is_some() {
            return Err(line.refuse(format!("the linker script has two regions named {name}"), "keep one"));
        }
        if self.script.regions.iter().map(|region| region.names.len()).sum::<usize>() >= MAX_REGIONS {
            return Err(line.lacks(format!("more than {MAX_REGIONS} regions"), "keep those that it uses"));
        }
        Ok(())
    }
}

pub fn refuse_lacked(scanner: &Scanner<'_>) -> Result<()> {
    match LACKED.iter().find(|(name, _)| *name == scanner.peek()) {
        Some((name, help)) => Err(scanner.line().lacks(name, *help)),
        None => Ok(()),
    }
}

/// `PHDRS`. An image has no program headers, so they matter only where they would load something or move it.
fn segments(scanner: &mut Scanner<'_>) -> Result<()> {
    scanner.expect("{")?;
    while !scanner.eat("}")? {
        scanner.label("a segment")?;
        scanner.name("a type of segment")?;
        if scanner.eat_keyword("FLAGS")? {
            Expression::parse_argument(scanner)?;
        }
        if let word @ ("AT" | "FILEHDR" | "PHDRS") = scanner.peek() {
            let help = "take it out: an image has no ELF headers, and its loader places it";
            return Err(scanner.line().lacks(format!("{word} in PHDRS"), help));
        }
        scanner.expect(";")?;
    }
    Ok(())
}

/// None if something else is next.
pub fn assignment_or_assertion(scanner: &mut Scanner<'_>) -> Result<Option<Statement>> {
    let (line, keyword) = (scanner.line(), scanner.peek());
    if !matches!(keyword, "ASSERT" | "PROVIDE" | "PROVIDE_HIDDEN" | "HIDDEN") {
        let Some(action) = assignment(scanner)? else { return Ok(None) };
        if !scanner.eat(",")? {
            scanner.expect(";")?;
        }
        return Ok(Some(Statement::new(line, action)));
    }
    scanner.expect(keyword)?;
    scanner.expect("(")?;
    let action = if keyword == "ASSERT" {
        let condition = Expression::parse(scanner)?;
        scanner.expect(",")?;
        Action::Assert(condition, scanner.word("a message")?.to_owned())
    } else {
        let before = scanner.clone();
        let Some(Action::Assign(inner)) = assignment(scanner)? else {
            return Err(before.expected("an assignment to a symbol"));
        };
        Action::Assign(Assignment { is_provided: keyword != "HIDDEN", is_hidden: keyword != "PROVIDE", ..inner })
    };
    scanner.expect(")")?;
    Ok(Some(Statement::new(line, action)))
}

/// `NAME = VALUE` or its like. None if something else is next.
fn assignment(scanner: &mut Scanner<'_>) -> Result<Option<Action>> {
    // In a pattern such as `lib/*.o`, what follows the name only looks like a comment.
    if scanner.peek().is_empty() && !scanner.sees("\"") || scanner.follows_name("/*") {
        return Ok(None);
    }
    let mut ahead = scanner.clone();
    let name = ahead.name("a symbol")?;
    let Some(&(sign, operator)) = ASSIGNMENTS.iter().find(|(sign, _)| ahead.sees(sign)) else { return Ok(None) };
    *scanner = ahead;
    scanner.expect(sign)?;
    let mut value = Expression::parse(scanner)?;
    if let Some(operator) = operator {
        let old = if name == "." { Expression::Dot } else { Expression::Symbol(name.to_owned()) };
        value = Expression::binary(operator, old, value);
    }
    Ok(Some(match name {
        "." => Action::Move(value),
        _ => Action::Assign(Assignment { name: name.to_owned(), value, is_provided: false, is_hidden: false }),
    }))
}
