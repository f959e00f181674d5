//! Features that ask which sections are kept, where they go and in what order.

use flatlink_rig::Board;

use super::cpu::lines;
use super::kit::{FIRST, Kit, LAST, LOOSE, MEMBERS};

/// Names that are close to one with a meaning, or that only some scripts know.
const CODE_NAMES: &str = ".init.text .init.foo .fini.foo .initial .textual .text.hot .text.exit .stub .ramfunc fast";
const DATA_NAMES: &str = ".init.data .data1 .database .data.rel.ro.local .data.rel .sdata2x .ctorsx .init_arrays \
                          .persistent .tm_clone_table .got2x .bssx settings";
const CONSTANT_NAMES: &str = ".rodata1 .rodatax .init.rodata .gcc_except_table .gnu.linkonce.r.x .commentary .debugger \
                              .eh_frames .interpreter version";
const ZEROED_NAMES: &str = ".noinit .heap .bss_extra .gnu.linkonce.b.x .dynbssx scratch";

pub fn odd_names(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let pick = |names: &'static str| dice.pick(&names.split_whitespace().collect::<Vec<_>>());

    let (object, name) = (kit.anywhere(), kit.name("odd"));
    kit.function_in(object, &format!("{},\"ax\",%progbits", pick(CODE_NAMES)), &name, &cpu.constant(kit.value()));
    kit.export(object, &name);
    kit.observe(kit.loose(), &cpu.call(&name));

    let kinds =
        [(DATA_NAMES, "\"aw\",%progbits"), (CONSTANT_NAMES, "\"a\",%progbits"), (ZEROED_NAMES, "\"aw\",%nobits")];
    for (names, kind) in dice.some(1..=3, kinds) {
        let (object, name) = (kit.anywhere(), kit.name("odd"));
        let contents = if names == ZEROED_NAMES { ".space 8".to_owned() } else { kit.words(2) };
        kit.variable(object, &format!("{},{kind}", pick(names)), &name, 4, &contents);
        kit.export(object, &name);
        if names != CONSTANT_NAMES {
            kit.run(kit.loose(), &cpu.store(&name, 0, kit.value()));
        }
        kit.observe(kit.loose(), &(cpu.load(&name, 0) + &cpu.keep() + &cpu.load(&name, 4) + &cpu.add_kept()));
    }
}

/// A note that is loaded, and read through a symbol.
pub fn notes(kit: &mut Kit) {
    let (object, name) = (kit.loose(), kit.name("note"));
    let section = format!("{},\"a\",%note", kit.dice.pick(&[".note.version", ".note", ".notes", ".note.package"]));
    kit.variable(object, &section, &name, 4, &format!(".4byte 4,4,1; .asciz \"abc\"; {}", kit.words(1)));
    kit.export(object, &name);
    kit.observe(kit.loose(), &kit.cpu.load(&name, 16));
}

/// A table that objects add to, between `__start_NAME` and `__stop_NAME`.
pub fn start_stop(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let name = kit.name(dice.pick(&["set", "_Set_", "__libc_set"]));
    let flags = dice.pick(&["a", "aw", "awR"]);
    let mut objects = dice.some(1..=3, LOOSE);
    // The order of an archive's members is the linker's choice.
    let has_members = dice.chance(40);
    if has_members {
        objects.extend(dice.some(1..=2, MEMBERS));
    }
    for object in objects {
        let entries = lines(&format!(".balign 4; {}", kit.words(dice.roll(1..=2))));
        kit.write_in(object, &format!("{name},\"{flags}\",%progbits"), &entries);
    }
    let (user, site) = (kit.loose(), kit.site());
    let (start, stop) = (format!("__start_{name}"), format!("__stop_{name}"));
    if dice.chance(30) {
        kit.write(user, &format!("{} {start},{stop}", dice.pick(&[".weak", ".hidden"])));
    }
    kit.run(user, &cpu.walk(if has_members { "tally_each" } else { "see_each" }, &start, &stop, site));
    if dice.chance(30) {
        kit.write(user, &format!(".weak __start_no_{name}"));
        kit.observe(user, &cpu.value_of(&format!("__start_no_{name}"), 0));
    }
}

/// Strings and constants that may be stored once, with references into the middle of them.
pub fn merging(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    for object in dice.some(2..=3, LOOSE) {
        for _ in 0..dice.roll(1..=3) {
            let label = kit.name(dice.pick(&[".Lpiece", "piece"]));
            let text = dice.pick(&["linker", "flat linker", "inker", "r", "", "link", "another string"]);
            let characters: String = text.bytes().map(|byte| format!("{byte},")).collect();
            let index = dice.roll(0..=text.len() as i32);
            let (word, other) = (dice.roll(1..=3), dice.roll(0..=2));
            // The section, its contents and alignment, and the offset and size of what is read.
            let (section, contents, alignment, offset, size) = match dice.roll(1..=6) {
                1 | 2 => (".rodata.str1.1,\"aMS\",%progbits,1", format!(".byte {characters}0"), 1, index, 1),
                3 => (".rodata.str1.4,\"aMS\",%progbits,1", format!(".byte {characters}0"), 4, index, 1),
                4 => (".rodata.str4.4,\"aMS\",%progbits,4", format!(".4byte {characters}0"), 4, 4 * index, 4),
                5 => (".rodata.cst4,\"aM\",%progbits,4", format!(".4byte {word}"), 4, 0, 4),
                _ => (".rodata.cst8,\"aM\",%progbits,8", format!(".4byte {word},{other}"), 8, 4, 4),
            };
            kit.write_in(object, section, &lines(&format!(".balign {alignment}; {label}: {contents}")));
            // With the end of the piece as the target, the addend alone would point into the next one.
            let beyond = if dice.chance(25) { size } else { 0 };
            let address = if dice.chance(30) {
                let (pointer, section) = (kit.name("pointer"), kit.constant_section());
                kit.variable(
                    object,
                    &section,
                    &pointer,
                    cpu.pointer_size(),
                    &format!(".dc.a {label}+{}", offset + beyond),
                );
                cpu.address(&pointer, 0) + &cpu.fetch(cpu.pointer_size())
            } else {
                cpu.address(&label, offset + beyond)
            };
            kit.observe(object, &(address + &cpu.add(-beyond) + &cpu.fetch(size)));
            if alignment > 1 {
                kit.observe(object, &(cpu.address(&label, 0) + &cpu.mask(alignment - 1)));
            }
        }
    }
}

/// `_init` or `_fini`, which is pasted together from a piece of each object.
pub fn pasted_function(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let name = dice.pick(&["init", "fini"]);
    let section = format!(".{name},\"ax\",%progbits");
    let head = lines(&format!(".balign 2; .globl _{name}; .type _{name},%function; _{name}:"));
    kit.write_in(FIRST, &section, &(head + &cpu.enter()));
    for object in dice.some(1..=3, LOOSE) {
        // On RISC-V, GNU ld fills the gap before an aligned piece with illegal instructions.
        let can_align = matches!(cpu.board, Board::Arm | Board::M68k);
        let alignment = if can_align { dice.pick(&[2, 4, 8, 16]) } else { 2 };
        let piece = lines(&format!(".balign {alignment}")) + &cpu.constant(kit.value()) + &kit.see();
        kit.write_in(object, &section, &piece);
    }
    if dice.chance(50) {
        let (bystander, see) = (kit.name("not_a_piece"), kit.see());
        let section = format!(".{name}.{},\"ax\",%progbits", dice.pick(&["text", "1", "early"]));
        kit.function_in(kit.loose(), &section, &bystander, &(cpu.constant(0) + &see));
    }
    kit.write_in(LAST, &section, &(lines(".balign 2") + &cpu.leave() + &cpu.ret()));
    kit.run(kit.loose(), &cpu.call(&format!("_{name}")));
}

pub fn constructors(kit: &mut Kit) {
    tables(kit, &[".init_array", ".init_array", ".fini_array", ".preinit_array"]);
}

/// GNU ld merges `.ctors` into `.init_array`: backwards, and with priorities that count down from 65535.
pub fn old_constructors(kit: &mut Kit) {
    tables(kit, &[".ctors", ".ctors", ".init_array", ".dtors", ".fini_array"]);
}

fn tables(kit: &mut Kit, names: &[&str]) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    kit.needs_input_order = true;
    for _ in 0..dice.roll(2..=6) {
        let (object, name) = (kit.loose(), dice.pick(names));
        let priority = dice.pick(&[0, 99, 101, 200, 1000, 65534]);
        let suffix = match name {
            _ if name == ".preinit_array" || dice.chance(45) => String::new(),
            ".ctors" | ".dtors" => format!(".{:05}", 65535 - priority),
            _ if dice.chance(25) => format!(".{priority}"),
            _ => format!(".{priority:05}"),
        };
        for _ in 0..dice.roll(1..=2) {
            let (function, see) = (kit.name("constructor"), kit.see());
            kit.function(object, &function, &(cpu.constant(0) + &see));
            kit.list_in(object, &format!("{name}{suffix},\"aw\""), &function);
        }
    }
}

/// The symbols that mark the ends of data and bss.
pub fn boundaries(kit: &mut Kit) {
    const SIGN: u32 = 1 << 31;
    let (cpu, dice) = (kit.cpu, kit.dice);
    let (zeroed, filled, size) = (kit.name("zeroed"), kit.name("filled"), dice.roll(1..=7));
    let object = dice.pick(&[LAST, kit.loose()]);
    kit.variable(object, ".bss", &zeroed, 1, &format!(".space {size}"));
    kit.variable(object, ".data", &filled, 1, &format!(".space {size},1"));
    kit.write(object, &format!(".globl {zeroed},{filled}"));
    let end = dice.pick(&["_end", "end"]);
    kit.observe(kit.loose(), &(cpu.address(end, 0) + &cpu.mask(3)));
    let in_order = [(&*zeroed, size, end), ("__bss_start", 0, &zeroed), (&filled, size, "_edata"), ("_edata", 0, end)];
    for (lower, addend, higher) in in_order {
        let distance = cpu.address(lower, addend) + &cpu.keep() + &cpu.address(higher, 0) + &cpu.subtract_kept();
        kit.observe(kit.loose(), &(distance + &cpu.mask(SIGN)));
    }
}

/// Functions with the same bytes, of which only some refer to the same things.
pub fn twins(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let tables = [kit.table(kit.loose(), 2), kit.table(kit.loose(), 2)];
    let template = cpu.load("TABLE", 0);
    let offset_template = template.replace("TABLE+0", "TABLE+4");
    let (mut leaves, mut callers) = (Vec::new(), Vec::new());
    for _ in 0..4 {
        let (object, leaf, caller) = (kit.loose(), kit.name("twin"), kit.name("twin"));
        let body = dice.pick(&[&template, &template, &offset_template]).replace("TABLE", &dice.pick(&tables));
        kit.function_in(object, &format!(".text.{leaf},\"ax\",%progbits"), &leaf, &body);
        kit.function_in(object, &format!(".text.{caller},\"ax\",%progbits"), &caller, &cpu.plain_call(&leaf));
        kit.write(object, &format!(".globl {leaf},{caller}"));
        kit.observe(kit.loose(), &cpu.plain_call(&caller));
        leaves.push(leaf);
        callers.push(caller);
    }
    if dice.chance(50) {
        kit.compares_functions = true;
        for pair in leaves.windows(2).chain(callers.windows(2).take(1)) {
            let distance = cpu.address(&pair[0], 0) + &cpu.keep() + &cpu.address(&pair[1], 0) + &cpu.subtract_kept();
            kit.observe(kit.loose(), &(distance + &cpu.unless_zero(&cpu.constant(1))));
        }
    }
    kit.options.push("--icf=safe".to_owned());
}

/// What only `--gc-sections` removes, and sections that must go or stay with another.
pub fn garbage(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let (object, set) = (kit.loose(), kit.name("linked"));
    let (live, dead) = (kit.name("live"), kit.name("dead"));
    let callee = kit.global_function(kit.anywhere(), &cpu.constant(kit.value()));
    for function in [&live, &dead] {
        let frame = format!("\t.cfi_startproc\n{}\t.cfi_endproc\n", cpu.call(&callee));
        kit.function_in(object, &format!(".text.{function},\"ax\",%progbits"), function, &frame);
    }
    kit.write(object, &format!(".globl {live},{dead}"));
    kit.write_in(object, &format!("{set},\"awo\",%progbits,{live}"), &lines(&format!(".balign 4; {}", kit.words(1))));
    kit.observe(kit.loose(), &cpu.call(&live));
    let site = kit.site();
    kit.run(kit.loose(), &cpu.walk("see_each", &format!("__start_{set}"), &format!("__stop_{set}"), site));
    if dice.chance(50) {
        kit.possible_options.push(format!("-u {dead}"));
    }
    kit.possible_options.push("--gc-sections".to_owned());
}
