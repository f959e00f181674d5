//! Features that only RISC-V has. Most ask whether relaxation keeps a program's meaning.

use super::addresses;
use super::cpu::lines;
use super::kit::Kit;

/// How start-up code sets gp.
pub const SET_GP: &str = ".option push; .option norelax; lla gp,__global_pointer$; .option pop";

/// gp is set by code that may be relaxed, or never, or belongs to the program.
pub fn global_pointer(kit: &mut Kit) {
    kit.start_up = match kit.dice.roll(1..=3) {
        1 => lines("lla gp,__global_pointer$"),
        2 => String::new(),
        _ => {
            kit.options.push("--no-relax-gp".to_owned());
            lines(SET_GP) + &lines("addi gp,gp,64")
        }
    };
    addresses::variables(kit);
}

/// An addend on `%pcrel_lo`, which is an error if it carries into the upper part.
pub fn pcrel_lo_addend(kit: &mut Kit) {
    let dice = kit.dice;
    let (object, label, addend) = (kit.loose(), kit.name(".Lhigh"), dice.pick(&[4, 8, 64, 0x400, 0x600]));
    let table = kit.table(kit.loose(), addend / 4 + 1);
    let relax = dice.pick(&["relax", "norelax"]);
    let code = format!(
        ".option push; .option {relax}; {label}: auipc a1,%pcrel_hi({table}); lw a0,%pcrel_lo({label}+{addend})(a1); \
         .option pop"
    );
    kit.observe(object, &lines(&code));
}

/// One `auipc` for a load and a store, which need not follow it in the file.
pub fn shared_auipc(kit: &mut Kit) {
    let (object, name, label, section) = (kit.loose(), kit.name("counter"), kit.name(".Lhigh"), kit.data_section());
    kit.variable(object, &section, &name, 4, &kit.words(1));
    let high = format!("{label}: auipc a1,%pcrel_hi({name})");
    let low = format!("lw a0,%pcrel_lo({label})(a1); addi a0,a0,1; sw a0,%pcrel_lo({label})(a1)");
    let code = if kit.dice.chance(50) {
        format!("{high}; {low}")
    } else {
        format!("j 2f; 1: {low}; j 3f; 2:; {high}; j 1b; 3:")
    };
    kit.observe(object, &(lines(&code) + &kit.cpu.load(&name, 0)));
}

/// One `lui` for two loads from a variable that lies across the end of gp's reach.
pub fn shared_lui(kit: &mut Kit) {
    let dice = kit.dice;
    let (object, name, offset) = (kit.loose(), kit.name("wide"), 4 * dice.roll(1..=80));
    let section = ".sdata,\"aw\",%progbits";
    kit.write_in(object, section, &lines(&format!(".space {}", 4096 - dice.roll(0..=offset + 8))));
    kit.variable(object, section, &name, dice.pick(&[4, 32]), &kit.words(offset / 4 + 1));
    // The two share an upper part in most layouts. In the others the program takes the long way.
    let code = format!(
        ".option push; .option norelax; lui a1,%hi({name}); lui a2,%hi({name}+{offset}); .option pop; bne a1,a2,1f; \
         lui a3,%hi({name}); lw a2,%lo({name})(a3); lw a0,%lo({name}+{offset})(a3); j 2f; \
         1: lw a2,{name}; lw a0,{name}+{offset}; 2: add a0,a0,a2"
    );
    kit.observe(object, &lines(&code));
}

/// Code with and without compressed instructions and relaxation, and alignment that must survive both.
pub fn mixed_code(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let (object, name) = (kit.loose(), kit.name("mixed"));
    let helper = kit.global_function(object, "");
    let mut code = lines(".balign 16") + &cpu.enter();
    let mut marks = Vec::new();
    for _ in 0..dice.roll(1..=3) {
        let (mark, after, alignment) = (kit.name("aligned"), kit.name("after"), dice.pick(&[8, 16]));
        // Without compressed instructions, padding comes in fours. So such code starts on a multiple of four.
        let option = dice.pick(&["norvc", "norvc", "rvc"]);
        let call = if dice.chance(50) { cpu.plain_call(&helper) } else { String::new() };
        code += &lines(&format!(".balign 4; .option push; .option {option}"));
        code += &call;
        code += &lines(&format!("tail {after}; .balign {alignment}; {mark}: {}; {after}:; .option pop", kit.words(2)));
        code += &lines(dice.pick(&["", "c.nop"]));
        marks.push((mark, alignment));
    }
    let section = format!(".text.{name},\"ax\",%progbits");
    kit.bare_function(object, &section, &name, &(code + &cpu.constant(kit.value()) + &cpu.leave() + &cpu.ret()));
    kit.observe(object, &cpu.call(&name));
    for (mark, alignment) in marks {
        kit.observe(object, &(cpu.address(&mark, 0) + &cpu.mask(alignment - 1)));
        kit.observe(object, &cpu.load(&mark, 4));
    }
}
