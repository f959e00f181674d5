//! Features that only ARM has.

use super::cpu::lines;
use super::kit::{Kit, LOOSE};

/// The Thumb bit is ored into a function's address after the addend, so `f + 1` is `f`.
pub fn thumb_bit(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let [user, definer] = dice.shuffled(LOOSE)[..2] else { unreachable!("a slice of two") };
    let function = kit.global_function(definer, &cpu.constant(kit.value()));
    for _ in 0..3 {
        let target = format!("{function}+{}", dice.roll(0..=3));
        let address = lines(&dice.pick(&[
            format!("ldr r0,={target}"),
            format!("movw r0,#:lower16:{target}; movt r0,#:upper16:{target}"),
            format!("adr r1,2f; ldr r0,[r1]; add r0,r1; b 3f; .balign 4; 2: .4byte {target}-.; 3:"),
        ]));
        kit.observe(user, &(cpu.value_of(&function, 0) + &cpu.keep() + &address + &cpu.subtract_kept()));
    }
}

/// `ADR` and a PC-relative load, against another section.
pub fn short_references(kit: &mut Kit) {
    const SUBW_R0_PC_4: u32 = 0xf2af_0004;
    const LDR_R0_PC_MINUS_4: u32 = 0xf85f_0004;
    let (cpu, dice) = (kit.cpu, kit.dice);
    let (object, literal, reader) = (kit.loose(), kit.name("literal"), kit.name("reader"));
    let access = if dice.chance(50) {
        format!(".reloc .,R_ARM_THM_ALU_PREL_11_0,{literal}; .inst.w {SUBW_R0_PC_4:#x}; ldr r0,[r0]")
    } else {
        format!(".reloc .,R_ARM_THM_PC12,{literal}; .inst.w {LDR_R0_PC_MINUS_4:#x}")
    };
    for name in dice.shuffled([&literal, &reader]) {
        let section = format!(".text.{name},\"ax\",%progbits");
        if *name == literal {
            kit.variable(object, &section, name, 4, &kit.words(1));
        } else {
            kit.function_in(object, &section, name, &(lines(dice.pick(&["", "nop"])) + &lines(&access)));
        }
    }
    kit.write(object, &format!(".globl {literal}"));
    kit.observe(object, &cpu.call(&reader));
}

/// An address that is built a byte at a time, as for a Cortex-M0 with `-mpure-code`.
pub fn pure_code(kit: &mut Kit) {
    let cpu = kit.cpu;
    let table = kit.table(kit.anywhere(), 1);
    let function = kit.global_function(kit.anywhere(), &cpu.constant(kit.value()));
    for (target, usage) in [(table, cpu.fetch(4)), (function, cpu.call_result())] {
        let mut code = lines(&format!("movs r0,#:upper8_15:{target}"));
        for part in ["upper0_7", "lower8_15", "lower0_7"] {
            code += &lines(&format!("lsls r0,#8; adds r0,#:{part}:{target}"));
        }
        kit.observe(kit.loose(), &(code + &usage));
    }
}

/// Functions with the same code, each of which looks up its own entry in `.ARM.exidx`.
pub fn unwind_entries(kit: &mut Kit) {
    let (cpu, dice) = (kit.cpu, kit.dice);
    let definer = kit.loose();
    kit.function(definer, "__aeabi_unwind_cpp_pr0", "");
    kit.write(definer, ".globl __aeabi_unwind_cpp_pr0");
    for _ in 0..dice.roll(2..=5) {
        let (object, name) = (kit.loose(), kit.name("unwinds"));
        let section = format!("{}.{name},\"ax\",%progbits", dice.pick(&[".text", ".text", ".text.startup"]));
        let entry = dice.pick(&[".cantunwind", ".pad #8", ".pad #16", ".save {r4,lr}"]);
        kit.bare_function(
            object,
            &section,
            &name,
            &lines(&format!(".fnstart; {entry}; mov r0,pc; nop; bx lr; .fnend")),
        );
        kit.write(object, &format!(".globl {name}"));
        // The table's ends go in the next two arguments, after the address that the function returns.
        let look_up = lines("ldr r1,=__exidx_start; ldr r2,=__exidx_end; bl unwind_entry");
        kit.observe(kit.loose(), &(cpu.plain_call(&name) + &look_up));
    }
    kit.possible_options.push("--icf=safe".to_owned());
}
