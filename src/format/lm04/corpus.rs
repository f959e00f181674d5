//! Modules for testing loaders. Each valid one checks its own relocations, and imports only from itself.
//!
//! The check is function 0 of the first implementation, and also the start function if there is one. It returns the
//! sample's exit status, or 1 as soon as a word is wrong.

use super::cpus::TARGET;
use super::header::{self, CODE, DATA, Header, IN_ORDER, READ_ONLY};
use super::inspect::facts;
use super::module::{ABSOLUTE, Call, Function, Implementation, Interface, MAX_NAME, Module, Text, Used};
use crate::error::Result;
use crate::format::sample::{Random, Region, Relocation, Sample};

/// Where the expected memory has each block, and what it calls it.
const LOADED: [(&str, u32); 3] = [("rodata", 0x3000_0000), ("data", 0x2000_0000), ("code", 0x5000_0000)];

const INTERFACE: Text<'static> = Text(b"Check");
const IMPLEMENTATION: Text<'static> = Text(b"Own");
const LONGEST_NAME: Text<'static> = Text(&[b'N'; MAX_NAME]);

/// Opcodes. A word follows each.
const MOV_EAX: &[u8] = &[0xb8];
const LOAD_EAX: &[u8] = &[0xa1];
const CALL: &[u8] = &[0xe8];
const JMP: &[u8] = &[0xe9];
const CMP_EAX: &[u8] = &[0x3d];
const CMP_AT_EAX: &[u8] = &[0x81, 0x38];
/// Whole instructions.
const CALL_EAX: &[u8] = &[0xff, 0xd0];
const RET: &[u8] = &[0xc3];
const RETURN_1_IF_UNEQUAL: &[u8] = &[0x74, 6, 0xb8, 1, 0, 0, 0, 0xc3];

type Build = fn(&mut Builder<'_>);

const VALID: &[(&str, Build)] = &[
    ("everything", |b| b.everything()),
    ("code-only", |_| {}),
    ("no-start", |b| b.module.start = None),
    ("shutdown", |b| b.module.shutdown = Some(0)),
    ("code-to-code", |b| b.pointer(CODE, CODE)),
    ("code-to-rodata", |b| b.pointer(CODE, READ_ONLY)),
    ("code-to-data", |b| b.pointer(CODE, DATA)),
    ("rodata-to-code", |b| b.pointer(READ_ONLY, CODE)),
    ("rodata-to-rodata", |b| b.pointer(READ_ONLY, READ_ONLY)),
    ("rodata-to-data", |b| b.pointer(READ_ONLY, DATA)),
    ("data-to-code", |b| b.pointer(DATA, CODE)),
    ("data-to-rodata", |b| b.pointer(DATA, READ_ONLY)),
    ("data-to-data", |b| b.pointer(DATA, DATA)),
    ("bss-only", |b| b.bss(4)),
    ("large-bss", |b| b.bss(1 << 20)),
    ("relative-import", |b| b.relative_import(2)),
    ("absolute-import", |b| b.absolute_import(2)),
    ("import-in-data", |b| b.thunk(2)),
    ("most-functions", |b| {
        b.functions().resize(0xfffe, Function::new(None));
        b.functions().push(Function::new(Some(0)));
        b.relative_import(0xfffe);
    }),
    ("longest-names", |b| {
        b.implement(LONGEST_NAME, LONGEST_NAME);
        b.relative_import(2);
    }),
    ("two-implementations", |b| {
        b.implement(INTERFACE, Text(b"Other"));
        b.absolute_import(2);
    }),
    ("highest-fields", |b| {
        b.relative_import(2);
        (b.module.version, b.module.properties, b.module.used[0].properties) = (0xffff, 0xffff, 0xff);
    }),
    ("longest-strings", |b| b.module.comment = Text(&[b'c'; 0xffff - b"\0Check\0Own\0\0".len()])),
    ("page-sized-blocks", |b| {
        b.pad_to(4096 - 8);
        b.pointer(READ_ONLY, READ_ONLY);
        b.pointer(DATA, DATA);
    }),
];

/// How to break a module that has everything.
#[derive(Clone, Copy)]
enum Damage {
    Module(fn(&mut Module<'_>)),
    /// After this and the next, the digest is mended.
    File(fn(&mut Vec<u8>)),
    Parts(fn(&mut Header, &mut Vec<u8>)),
    Unsealed(fn(&mut Vec<u8>)),
}

const INVALID: &[(&str, Damage)] = &[
    ("md5", Damage::Unsealed(|file| file[0] ^= 1)),
    ("magic", Damage::File(|file| file[header::MAGIC_AT + 3] = b'5')),
    ("header-size", Damage::File(|file| file.truncate(header::SIZE - 1))),
    ("section-bounds", Damage::File(|file| file.truncate(file.len() - 1))),
    ("section-overlap", Damage::Parts(|header, _| header.read_only.start -= 4)),
    ("section-size", Damage::Parts(|header, _| header.calls.size -= 1)),
    ("data-size", Damage::Module(|module| module.bss_size = u32::MAX)),
    ("strings-first", Damage::Parts(|header, file| file[header.strings_start as usize] = b'x')),
    ("strings-end", Damage::Parts(|header, _| header.strings_size -= 1)),
    (
        "strings-unique",
        Damage::Parts(|header, file| {
            file.extend(b"Own\0");
            header.strings_size += 4;
        }),
    ),
    ("string-index", Damage::Parts(|header, _| header.comment = 0xffff)),
    ("name-length", Damage::Module(|module| module.used[0].interface = Text(&[b'N'; MAX_NAME + 1]))),
    ("import-order", Damage::Module(|module| module.calls.reverse())),
    ("import-index", Damage::Module(|module| module.calls[0].used = module.used.len() as u32)),
    ("import-place", Damage::Module(|module| module.calls.push(Call { offset: u32::MAX - 3, ..module.calls[0] }))),
    ("interface-size", Damage::Parts(|header, _| header.interfaces.size -= 6)),
    ("function-table", Damage::Parts(|header, file| file[header.interfaces.start as usize..][6..10].fill(0xff))),
    ("function-start", Damage::Module(|m| m.interfaces[0].implementations[0].functions[0].offset = code_end(m))),
    ("implementation-twice", Damage::Module(|module| module.interfaces.push(module.interfaces[0].clone()))),
    ("relocation-blocks", Damage::Parts(|header, file| file[header.relocations[DATA].start as usize] ^= 4)),
    ("relocation-place", Damage::Module(|m| m.relocations[CODE][DATA].push(code_end(m) - 3))),
    ("relocation-overlap", Damage::Module(|m| m.relocations[DATA][CODE].push(m.relocations[DATA][DATA][0]))),
    ("start", Damage::Module(|module| module.start = Some(code_end(module)))),
    ("shutdown", Damage::Module(|module| module.shutdown = Some(code_end(module)))),
];

type Start = fn(&Header) -> u32;

/// The faults that add to a table, and where that starts.
const GROWN: &[(&str, Start)] = &[
    ("strings-unique", |header| header.strings_start),
    ("name-length", |header| header.strings_start),
    ("import-place", |header| header.calls.start),
    ("implementation-twice", |header| header.interfaces.start),
    ("relocation-place", |header| header.relocations[CODE].start),
    ("relocation-overlap", |header| header.relocations[DATA].start),
];

fn code_end(module: &Module<'_>) -> u32 {
    module.blocks[CODE].len() as u32
}

pub fn sample(index: usize, random: &mut Random) -> Result<Sample> {
    let (case, status) = (index / 2, 2 + random.below(100) as u8);
    let mut builder = Builder::new(random);
    if index.is_multiple_of(2) {
        let (name, build) = VALID.get(case).copied().unwrap_or(("mixed", |b| b.mixed()));
        build(&mut builder);
        let module = builder.finish(status);
        let bytes = module.to_bytes()?;
        return Ok(Sample {
            name: name.to_owned(),
            target: Some(TARGET),
            exit_status: Some(status),
            fields: facts(&module, &bytes),
            relocations: relocations(&module),
            memory: load(module),
            bytes,
            case: name,
            ..Sample::default()
        });
    }
    let (rule, damage) = INVALID[case % INVALID.len()];
    builder.everything();
    let mut module = builder.finish(status);
    let sound = module.to_bytes()?;
    if let Damage::Module(damage) = damage {
        damage(&mut module);
    }
    let mut bytes = module.to_bytes()?;
    match damage {
        Damage::Module(_) => {}
        Damage::Unsealed(apply) => apply(&mut bytes),
        Damage::File(apply) => {
            apply(&mut bytes);
            header::seal(&mut bytes);
        }
        Damage::Parts(apply) => {
            let mut header = Header::parse(&bytes)?;
            apply(&mut header, &mut bytes);
            header.store(&mut bytes);
            header::seal(&mut bytes);
        }
    }
    // A table that has grown changes the header before it, and perhaps other tables.
    let end = match GROWN.iter().find(|(grown, _)| *grown == rule) {
        Some((_, table)) => table(&Header::parse(&bytes)?) as usize,
        None => header::MAGIC_AT,
    };
    let mended = 0..end;
    Ok(Sample::damaged(rule, &sound, bytes, &[mended]))
}

fn relocations(module: &Module<'_>) -> Vec<Relocation> {
    let loaded = |block: usize, offset: u32| u64::from(LOADED[block].1) + u64::from(offset);
    let own = module.words().filter_map(|(home, target, offset)| {
        Some(Relocation { address: loaded(home, offset), points_to: loaded(target, module.word(home, offset)?) })
    });
    let imports =
        module.calls.iter().map(|call| Relocation { address: loaded(CODE, call.offset), points_to: loaded(CODE, 0) });
    own.chain(imports).collect()
}

/// Every import leads to the function at the start of the code.
fn load(mut module: Module<'_>) -> Vec<Region> {
    for (home, target, offset) in module.words().collect::<Vec<_>>() {
        module.set_word(home, offset, module.word(home, offset).unwrap_or(0) + LOADED[target].1);
    }
    for call in module.calls.clone() {
        let value = if call.is_absolute() { LOADED[CODE].1 } else { (call.offset + 4).wrapping_neg() };
        module.set_word(CODE, call.offset, value);
    }
    let region = |block: usize| Region {
        name: LOADED[block].0,
        address: LOADED[block].1.into(),
        bytes: std::mem::take(&mut module.blocks[block]),
        zeroed: if block == DATA { module.bss_size.into() } else { 0 },
    };
    IN_ORDER.map(region).into()
}

/// The code starts with a function that returns `secret`. The check follows it.
struct Builder<'r> {
    module: Module<'static>,
    secret: u32,
    random: &'r mut Random,
}

impl<'r> Builder<'r> {
    fn new(random: &'r mut Random) -> Self {
        let module = Module { version: random.next() as u16, ..Module::default() };
        let mut builder = Self { module, secret: random.next() as u32, random };
        builder.emit(MOV_EAX, builder.secret);
        builder.module.blocks[CODE].extend(RET);
        builder.module.start = Some(code_end(&builder.module));
        let functions = [builder.module.start, None, Some(0)].map(Function::new).into();
        let implementations = vec![Implementation { name: IMPLEMENTATION, functions }];
        builder.module.interfaces.push(Interface { name: INTERFACE, implementations });
        builder
    }

    fn finish(mut self, status: u8) -> Module<'static> {
        self.emit(MOV_EAX, status.into());
        self.module.blocks[CODE].extend(RET);
        self.module
    }

    fn everything(&mut self) {
        let padding = self.random.below(64) as usize;
        self.pad_to(padding);
        for pair in 0..9 {
            self.pointer(pair / 3, pair % 3);
        }
        self.relative_import(2);
        self.implement(Text(b"Second"), IMPLEMENTATION);
        self.absolute_import(2);
        self.thunk(2);
        self.bss(100);
        (self.module.shutdown, self.module.comment) = (Some(0), Text(b"Checks its own relocations"));
    }

    fn mixed(&mut self) {
        for _ in 0..=self.random.below(40) {
            match self.random.below(13) as usize {
                9 => self.relative_import(2),
                10 => self.absolute_import(2),
                11 => self.thunk(2),
                12 => {
                    let size = self.random.below(6000) as usize;
                    self.pad_to(size);
                }
                pair => self.pointer(pair / 3, pair % 3),
            }
        }
        let size = 4 + self.random.below(10_000) as u32;
        self.bss(size);
    }

    fn functions(&mut self) -> &mut Vec<Function> {
        &mut self.module.interfaces[0].implementations[0].functions
    }

    /// Adds an implementation like the first. Imports name the latest.
    fn implement(&mut self, interface: Text<'static>, name: Text<'static>) {
        let implementation = Implementation { name, functions: self.functions().clone() };
        match self.module.interfaces.iter_mut().find(|known| known.name == interface) {
            Some(known) => known.implementations.push(implementation),
            None => self.module.interfaces.push(Interface { name: interface, implementations: vec![implementation] }),
        }
    }

    fn pad_to(&mut self, size: usize) {
        for block in &mut self.module.blocks[..CODE] {
            block.extend(self.random.bytes(size.saturating_sub(block.len())));
        }
    }

    /// Appends a word to a block, and returns its offset.
    fn word(&mut self, block: usize, value: u32) -> u32 {
        self.module.blocks[block].extend(value.to_le_bytes());
        self.module.blocks[block].len() as u32 - 4
    }

    fn emit(&mut self, opcode: &[u8], operand: u32) -> u32 {
        self.module.blocks[CODE].extend(opcode);
        self.word(CODE, operand)
    }

    fn expect(&mut self, comparison: &[u8], value: u32) {
        self.emit(comparison, value);
        self.module.blocks[CODE].extend(RETURN_1_IF_UNEQUAL);
    }

    /// Loads the address of `offset` in `target` into EAX, from a word in `home`.
    fn fetch(&mut self, home: usize, target: usize, offset: u32) {
        let word = if home == CODE { self.emit(MOV_EAX, offset) } else { self.word(home, offset) };
        self.module.relocations[home][target].push(word);
        if home != CODE {
            let operand = self.emit(LOAD_EAX, word);
            self.module.relocations[CODE][home].push(operand);
        }
    }

    fn pointer(&mut self, home: usize, target: usize) {
        let value = if target == CODE { self.secret } else { self.random.next() as u32 };
        let offset = if target == CODE { MOV_EAX.len() as u32 } else { self.word(target, value) };
        self.fetch(home, target, offset);
        self.expect(CMP_AT_EAX, value);
    }

    /// Data must be complete.
    fn bss(&mut self, size: u32) {
        self.module.bss_size = size;
        for offset in [0, size - 4] {
            self.fetch(CODE, DATA, self.module.blocks[DATA].len() as u32 + offset);
            self.expect(CMP_AT_EAX, 0);
        }
    }

    fn import(&mut self, opcode: &[u8], properties: u8, number: u32) {
        let latest = self.module.implementations().last().map(|(interface, each)| (interface, each.name));
        let (interface, implementation) = latest.unwrap_or_default();
        let call = Call { offset: 0, properties, used: self.module.used.len() as u32 };
        let offset = self.emit(opcode, call.addend() as u32);
        self.module.calls.push(Call { offset, ..call });
        self.module.used.push(Used { interface, implementation, number, properties: 0 });
    }

    fn relative_import(&mut self, number: u32) {
        self.import(CALL, 0, number);
        self.expect(CMP_EAX, self.secret);
    }

    fn absolute_import(&mut self, number: u32) {
        self.import(MOV_EAX, ABSOLUTE, number);
        self.call_eax();
    }

    fn thunk(&mut self, number: u32) {
        self.emit(JMP, 5);
        let thunk = code_end(&self.module);
        self.import(JMP, 0, number);
        self.fetch(DATA, CODE, thunk);
        self.call_eax();
    }

    fn call_eax(&mut self) {
        self.module.blocks[CODE].extend(CALL_EAX);
        self.expect(CMP_EAX, self.secret);
    }
}
