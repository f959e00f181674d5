//! The objects of a situation while they are written, and what features use to write them.

use flatlink_rig::Board;

use super::cpu::{Cpu, lines};
use crate::differential::dice::Dice;

/// How many numbered observations a program may have.
pub const SITES: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ObjectId(usize);

/// First on the command line. It has `_start`.
pub const FIRST: ObjectId = ObjectId(0);
/// Last on the command line.
pub const LAST: ObjectId = ObjectId(1);
/// Always on the command line, in any order.
pub const LOOSE: [ObjectId; 3] = [ObjectId(2), ObjectId(3), ObjectId(4)];
/// In archives.
pub const MEMBERS: [ObjectId; 5] = [ObjectId(5), ObjectId(6), ObjectId(7), ObjectId(8), ObjectId(9)];

const NAMES: [&str; 10] = ["first", "last", "a", "b", "c", "m1", "m2", "m3", "m4", "a_member_with_a_long_name"];

impl ObjectId {
    pub fn name(self) -> &'static str {
        NAMES[self.0]
    }

    /// A symbol that only this object defines.
    pub fn anchor(self) -> String {
        format!("in_{}", self.name())
    }
}

pub struct Kit<'a> {
    pub cpu: Cpu<'a>,
    pub dice: &'a Dice,
    /// The feature that is being written.
    pub feature: &'static str,
    /// The feature of each observation.
    pub sites: Vec<&'static str>,
    /// Options that every link of these objects needs.
    pub options: Vec<String>,
    /// Options that some links have.
    pub possible_options: Vec<String>,
    pub doubtful_symbols: Vec<String>,
    /// Whether the program sees the order of sections that `--sort-section` would change.
    pub needs_input_order: bool,
    /// Whether it sees that two functions have the same address.
    pub compares_functions: bool,
    /// What `_start` does first.
    pub start_up: String,
    sources: [String; NAMES.len()],
    checks: Vec<String>,
    last_number: usize,
}

impl<'a> Kit<'a> {
    pub fn new(cpu: Cpu<'a>) -> Self {
        Kit {
            cpu,
            dice: cpu.dice,
            feature: "",
            sites: Vec::new(),
            options: Vec::new(),
            possible_options: Vec::new(),
            doubtful_symbols: Vec::new(),
            needs_input_order: false,
            compares_functions: false,
            start_up: String::new(),
            sources: Default::default(),
            checks: Vec::new(),
            last_number: 0,
        }
    }

    /// A name that nothing else has.
    pub fn name(&mut self, stem: &str) -> String {
        self.last_number += 1;
        format!("{stem}{}", self.last_number)
    }

    /// A value that is unlikely to be there by accident.
    pub fn value(&self) -> i32 {
        self.dice.roll(1..=0xfff)
    }

    pub fn loose(&self) -> ObjectId {
        self.dice.pick(&LOOSE)
    }

    /// An object that is on the command line or in an archive.
    pub fn anywhere(&self) -> ObjectId {
        if self.dice.chance(25) { self.dice.pick(&MEMBERS) } else { self.loose() }
    }

    pub fn write(&mut self, object: ObjectId, statements: &str) {
        self.sources[object.0] += &lines(statements);
    }

    /// Adds to a section, which is given as the operands of `.section`.
    pub fn write_in(&mut self, object: ObjectId, section: &str, text: &str) {
        self.sources[object.0] += &format!("\n/* {} */\n\t.section {section}\n{text}", self.feature);
    }

    pub fn code_section(&mut self) -> String {
        let stem = self.dice.pick(&["", "", ".text.f", ".text.f", ".text.f", ".text.startup.f", ".text.unlikely.f"]);
        if stem.is_empty() { ".text".to_owned() } else { format!("{},\"ax\",%progbits", self.name(stem)) }
    }

    pub fn data_section(&mut self) -> String {
        let name = self.dice.pick(&[".data", ".sdata"]);
        self.whole_or_part(name, "\"aw\",%progbits")
    }

    /// A section whose contents the program only reads.
    pub fn constant_section(&mut self) -> String {
        match self.dice.pick(&[".rodata", ".rodata", ".srodata", ".data.rel.ro", "", ""]) {
            "" => self.data_section(),
            ".data.rel.ro" => self.whole_or_part(".data.rel.ro", "\"aw\",%progbits"),
            name => self.whole_or_part(name, "\"a\",%progbits"),
        }
    }

    pub fn zeroed_section(&mut self) -> String {
        let name = self.dice.pick(&[".bss", ".sbss"]);
        self.whole_or_part(name, "\"aw\",%nobits")
    }

    fn whole_or_part(&mut self, name: &str, kind: &str) -> String {
        let part = if self.dice.chance(50) { self.name(".v") } else { String::new() };
        format!("{name}{part},{kind}")
    }

    /// Defines a variable, which is local until something says otherwise.
    pub fn variable(&mut self, object: ObjectId, section: &str, name: &str, alignment: i32, contents: &str) {
        let text = format!(".balign {alignment}; .type {name},%object; {name}:; {contents}; .size {name},.-{name}");
        self.write_in(object, section, &lines(&text));
    }

    /// Random words, as the contents of a variable.
    pub fn words(&self, count: i32) -> String {
        let words: Vec<String> = (0..count).map(|_| self.value().to_string()).collect();
        format!(".4byte {}", words.join(","))
    }

    /// Defines a global array of `count` random words, and returns its name.
    pub fn table(&mut self, object: ObjectId, count: i32) -> String {
        let (name, section) = (self.name("table"), self.constant_section());
        self.variable(object, &section, &name, 4, &self.words(count));
        self.export(object, &name);
        name
    }

    pub fn export(&mut self, object: ObjectId, name: &str) {
        self.write(object, &format!(".globl {name}"));
        if self.dice.chance(20) {
            self.write(object, &format!("{} {name}", self.dice.pick(&[".hidden", ".protected", ".internal"])));
        }
    }

    /// Defines a local function that is exactly `code`.
    pub fn bare_function(&mut self, object: ObjectId, section: &str, name: &str, code: &str) {
        let alignment = self.dice.pick(&[2, 2, 4, 4, 8, 16]);
        let text = format!("\t.balign {alignment}\n\t.type {name},%function\n{name}:\n{code}\t.size {name},.-{name}\n");
        self.write_in(object, section, &text);
    }

    /// Defines a local function that runs `body` and returns.
    pub fn function_in(&mut self, object: ObjectId, section: &str, name: &str, body: &str) {
        let code = self.cpu.enter() + body + &self.cpu.leave() + &self.cpu.ret();
        self.bare_function(object, section, name, &code);
    }

    pub fn function(&mut self, object: ObjectId, name: &str, body: &str) {
        let section = self.code_section();
        self.function_in(object, &section, name, body);
    }

    /// Defines a global function, and returns its name.
    pub fn global_function(&mut self, object: ObjectId, body: &str) -> String {
        let name = self.name("function");
        self.function(object, &name, body);
        self.export(object, &name);
        name
    }

    pub fn site(&mut self) -> usize {
        self.sites.push(self.feature);
        assert!(self.sites.len() <= SITES, "a program has too many observations");
        self.sites.len() - 1
    }

    /// Code that prints the result.
    pub fn see(&mut self) -> String {
        let site = self.site();
        format!("/* observation {site:x} */\n{}", self.cpu.report("see", site))
    }

    /// Code that counts how often it runs, but not when.
    pub fn count(&mut self) -> String {
        let site = self.site();
        format!("/* observation {site:x} */\n{}{}", self.cpu.constant(1), self.cpu.report("tally", site))
    }

    /// Has the program run `code`, from an object that is always linked.
    pub fn run(&mut self, object: ObjectId, code: &str) {
        let name = self.name("check");
        self.function(object, &name, code);
        self.write(object, &format!(".globl {name}"));
        self.checks.push(name);
    }

    /// The same, and prints the result.
    pub fn observe(&mut self, object: ObjectId, code: &str) {
        let see = self.see();
        self.run(object, &format!("{code}{see}"));
    }

    /// Adds a pointer to `function` to a table of constructors or destructors.
    pub fn list_in(&mut self, object: ObjectId, section: &str, function: &str) {
        let entry = if self.cpu.board == Board::Arm && self.dice.chance(70) {
            format!(".word {function}(target1)")
        } else {
            format!(".dc.a {function}")
        };
        self.write_in(object, section, &lines(&format!(".balign {}; {entry}", self.cpu.pointer_size())));
    }

    /// Adds `_start`, and returns the source of each object that has any.
    pub fn finish(&mut self) -> Vec<(ObjectId, String)> {
        // A member says that it was linked, whether or not anything calls it.
        self.feature = "members";
        for member in MEMBERS {
            if !self.sources[member.0].is_empty() {
                let (anchor, count) = (member.anchor(), self.count());
                self.function(member, &anchor, &count);
                self.write(member, &format!(".globl {anchor}"));
                self.list_in(member, ".init_array,\"aw\"", &anchor);
            }
        }

        self.feature = "start";
        let cpu = self.cpu;
        let call_each = |table| cpu.walk("call_each", &format!("__{table}_start"), &format!("__{table}_end"), 0);
        let mut code = self.start_up.clone() + &call_each("preinit_array") + &call_each("init_array");
        for check in &self.checks {
            code += &cpu.plain_call(check);
        }
        code += &(call_each("fini_array") + &cpu.plain_call("finish") + &cpu.ret());
        self.bare_function(FIRST, ".text", "_start", &code);
        self.write(FIRST, ".globl _start");

        let mut sources = Vec::new();
        for (index, source) in self.sources.iter().enumerate() {
            if !source.is_empty() {
                sources.push((ObjectId(index), cpu.file_header() + source));
            }
        }
        sources
    }
}
