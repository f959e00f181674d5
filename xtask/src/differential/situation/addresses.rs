//! Features that ask whether a reference reaches its target, with any addend and by any relocation.

use super::cpu::lines;
use super::kit::{Kit, LOOSE};

/// Room before a variable or function, often about as much as a short form of an instruction reaches.
fn padding(kit: &Kit) -> i32 {
    kit.dice.pick(&[0, 0, 0, 0, 200, 1990, 4000]) + 2 * kit.dice.roll(1..=50)
}

pub fn variables(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    for _ in 0..dice.roll(1..=4) {
        let (object, name) = (kit.anywhere(), kit.name("variable"));
        let (count, alignment) = (dice.roll(1..=12), dice.pick(&[4, 4, 4, 8, 16, 32]));
        let (section, contents, is_writable) = match dice.roll(1..=3) {
            1 => (kit.constant_section(), kit.words(count), false),
            2 => (kit.data_section(), kit.words(count), true),
            _ => (kit.zeroed_section(), format!(".space {}", 4 * count), true),
        };
        kit.write_in(object, &section, &lines(&format!(".space {}", padding(kit) - 1)));
        kit.variable(object, &section, &name, alignment, &contents);
        let is_local = LOOSE.contains(&object) && dice.chance(40);
        if !is_local {
            kit.export(object, &name);
        }
        let user = if is_local { object } else { kit.loose() };
        let offset = 4 * dice.roll(0..=count - 1);
        kit.observe(user, &cpu.load(&name, offset));
        if is_writable {
            kit.observe(user, &(cpu.store(&name, offset, kit.value()) + &cpu.load(&name, offset)));
        }
        if alignment > 4 {
            kit.observe(user, &(cpu.address(&name, 0) + &cpu.mask(alignment as u32 - 1)));
        }
    }
}

/// Addresses outside their variable, and often outside their segment, as compilers make for `array[i - 100]`.
pub fn far_addends(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    for _ in 0..dice.roll(1..=3) {
        let table = kit.table(kit.anywhere(), 2);
        let addend = dice.pick(&[-1, -4, -100, -2049, -30_000, 8, 9, 2047, 2048, 30_000]);
        kit.observe(kit.loose(), &(cpu.address(&table, addend) + &cpu.add(-addend) + &cpu.fetch(4)));
    }
}

/// Addresses that are stored in data: whole, unaligned, or as a distance.
pub fn pointers(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let size = cpu.pointer_size();
    for _ in 0..dice.roll(1..=4) {
        let (object, pointer, section) = (kit.loose(), kit.name("pointer"), kit.constant_section());
        let (target, addend, usage) = if dice.chance(35) {
            (kit.global_function(kit.anywhere(), &cpu.constant(kit.value())), 0, cpu.call_result())
        } else {
            let addend = dice.pick(&[0, 0, 4, 7, 8, -4, -300, 5000]);
            (kit.table(kit.anywhere(), 2), addend, cpu.add(-addend) + &cpu.fetch(4))
        };
        let address = if dice.chance(30) {
            kit.variable(object, &section, &pointer, 4, &format!(".4byte {target}{addend:+}-."));
            cpu.address(&pointer, 0) + &cpu.keep() + &cpu.fetch(4) + &cpu.add_kept()
        } else {
            let skew = dice.pick(&[0, 0, 0, 0, 1, 2]);
            kit.variable(object, &section, &pointer, size, &format!(".fill {skew},1,0; .dc.a {target}{addend:+}"));
            cpu.address(&pointer, skew) + &cpu.fetch(size)
        };
        kit.observe(object, &(address + &usage));
    }
}

/// A chain of calls and jumps, near the ends of their reach.
pub fn calls(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let mut callee = kit.global_function(kit.anywhere(), &cpu.constant(kit.value()));
    for _ in 0..dice.roll(2..=5) {
        let (object, name, section) = (kit.loose(), kit.name("step"), kit.code_section());
        kit.write_in(object, &section, &lines(&format!(".space {}", padding(kit))));
        if dice.chance(50) {
            kit.bare_function(object, &section, &name, &cpu.jump(&callee));
        } else {
            kit.function_in(object, &section, &name, &(cpu.call(&callee) + &cpu.add(kit.value())));
        }
        kit.export(object, &name);
        callee = name;
    }
    kit.observe(kit.loose(), &cpu.call(&callee));
}

/// A jump table of distances between labels, across code that a linker may shorten.
pub fn label_differences(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let (object, table, base, end) = (kit.loose(), kit.name("jumps"), kit.name(".Lbase"), kit.name(".Lend"));
    let (helper, data) = (kit.global_function(kit.loose(), ""), kit.table(kit.loose(), 1));
    let (size, count) = (dice.pick(&[1, 2, 4]), 3);
    let mut arms = format!("{base}:\n");
    let mut entries = Vec::new();
    for _ in 0..count {
        let label = kit.name(".Lcase");
        if dice.chance(40) {
            arms += &lines(&format!(".balign {}", dice.pick(&[4, 8, 16])));
        }
        arms += &format!("{label}:\n{}{}", cpu.call(&helper), cpu.load(&data, 0));
        arms += &(cpu.add(kit.value()) + &cpu.jump(&end));
        entries.push(format!("{label}-{base}"));
    }
    let entry = cpu.address(&table, size * dice.roll(0..=count - 1)) + &cpu.fetch(size);
    let dispatch = entry + &cpu.keep() + &cpu.address(&base, 0) + &cpu.add_kept() + &cpu.jump_to_result();
    kit.observe(object, &format!("{dispatch}{arms}{end}:\n"));
    let (section, directive) =
        (kit.constant_section(), if size == 1 { "byte".to_owned() } else { format!("{size}byte") });
    kit.variable(object, &section, &table, size, &format!(".{directive} {}", entries.join(",")));
}
