//! A random program, loaded at random addresses, is what GNU ld gives when it links at those addresses.
//!
//! Each piece of the program has a section and a symbol, `pN`. GNU ld is told to put each where the loader has.

use std::collections::HashMap;

use goblin::elf::{Elf, Sym};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::TestRunner;

use crate::elf::section;
use crate::loader::Loaded;
use crate::seeded;
use crate::support::{Board, Scratch, gcc};

/// How a CPU's assembler spells things, with `{}` for the symbol.
struct Cpu {
    board: Board,
    prelude: &'static str,
    call: &'static str,
    /// Code that gets an address.
    address: &'static str,
    pointer: &'static str,
    /// Four bytes and then the offset of a GOT slot, where the loader points a register at the GOT.
    slot: Option<&'static str>,
}

const ARM: Cpu = Cpu {
    board: Board::Arm,
    prelude: ".syntax unified\n.thumb",
    call: "bl {}",
    address: "ldr r0, ={}\n.ltorg",
    pointer: ".long {}",
    slot: Some(".long 0, {}(GOT)"),
};
const M68K: Cpu = Cpu {
    board: Board::M68k,
    prelude: "",
    call: "bsr.w {}",
    address: "lea {}, %a0",
    pointer: ".long {}",
    slot: Some("nop\nmove.l #{}@GOT, %d0\n.balign 4"),
};
const RISCV32: Cpu = Cpu {
    board: Board::Riscv32,
    prelude: ".option norelax",
    call: "call {}",
    address: "lla a0, {}",
    pointer: ".long {}",
    slot: None,
};
const RISCV64: Cpu = Cpu { board: Board::Riscv64, pointer: ".balign 8\n.quad {}", ..RISCV32 };

const KINDS: [&str; 4] = ["text", "rodata", "data", "bss"];

#[derive(Debug, Clone)]
struct Piece {
    kind: &'static str,
    align_bits: u32,
    items: Vec<Item>,
}

/// Each takes at least four bytes.
#[derive(Debug, Clone)]
enum Item {
    Number(u32),
    /// To a piece, and to somewhere from its start to its end.
    Pointer(Index, Index),
    Address(Index),
    Call(Index),
    Null,
    Device,
}

fn pieces() -> impl Strategy<Value = Vec<Piece>> {
    let index = any::<Index>;
    let item = prop_oneof![
        2 => prop_oneof![Just(0), Just(u32::MAX), any::<u32>()].prop_map(Item::Number),
        4 => (index(), index()).prop_map(|(piece, offset)| Item::Pointer(piece, offset)),
        2 => index().prop_map(Item::Address),
        2 => index().prop_map(Item::Call),
        1 => Just(Item::Null),
        1 => Just(Item::Device),
    ];
    let piece = (prop::sample::select(&KINDS[..]), 2..=5u32, vec(item, 1..8));
    vec(piece.prop_map(|(kind, align_bits, items)| Piece { kind, align_bits, items }), 2..24).prop_map(|mut pieces| {
        pieces[0].kind = "text";
        pieces
    })
}

/// With `pure_text`, code holds no address, so that it can run in place.
fn source(cpu: &Cpu, pieces: &[Piece], pure_text: bool) -> String {
    let functions: Vec<usize> = (0..pieces.len()).filter(|&index| pieces[index].kind == "text").collect();
    let mut text = format!("{}\n.weak missing\n.globl _start\n_start = p0\n", cpu.prelude);
    for (index, Piece { kind, align_bits, items }) in pieces.iter().enumerate() {
        let is_code = *kind == "text";
        text += &format!(".section .{kind}.p{index}\n.p2align {align_bits}\n.globl p{index}\n");
        text += &format!(".type p{index}, %{}\np{index}:\n", if is_code { "function" } else { "object" });
        for item in items {
            let (form, operand) = match item {
                _ if *kind == "bss" => (".space 4", String::new()),
                Item::Number(number) => (".long {}", number.to_string()),
                Item::Call(callee) if is_code => (cpu.call, format!("p{}", callee.get(&functions))),
                _ if is_code && pure_text => (".long 1", String::new()),
                Item::Address(piece) if is_code => (cpu.address, format!("p{}", piece.index(pieces.len()))),
                Item::Address(piece) | Item::Call(piece) => (cpu.pointer, format!("p{}", piece.index(pieces.len()))),
                Item::Pointer(piece, offset) => {
                    // The address of a Thumb function is odd, so one past its end is outside it.
                    let Piece { kind, items, .. } = piece.get(pieces);
                    let offset = 4 * offset.index(items.len() + usize::from(*kind != "text"));
                    (cpu.pointer, format!("p{} + {offset}", piece.index(pieces.len())))
                }
                Item::Null => (cpu.pointer, "missing".to_owned()),
                Item::Device => (cpu.pointer, "device".to_owned()),
            };
            text += &(form.replace("{}", &operand) + "\n");
        }
    }
    text
}

fn symbols(elf: &Elf, base: u64) -> HashMap<String, u32> {
    let value = |symbol: &Sym| symbol.st_value.wrapping_sub(base) as u32;
    elf.syms.iter().map(|symbol| (elf.strtab[symbol.st_name].to_owned(), value(&symbol))).collect()
}

fn check(cpu: &Cpu, pieces: &[Piece], pure_text: bool, in_got: &[Index], (text, data): (u32, u32)) {
    const DEVICE: &str = "--defsym=device=0x40001000";
    let scratch = Scratch::new();
    let (compiler, target) = (gcc(cpu.board), cpu.board.name());
    let ld = compiler.split(' ').next().unwrap().replace("gcc", "ld");
    let ld = format!("{ld} {DEVICE} a.o{}", if target == "riscv32" { " -m elf32lriscv" } else { "" });
    // Each linker orders the GOT in its own way, so this object is checked by following its references.
    let in_got: Vec<String> = in_got.iter().map(|piece| format!("p{}", piece.index(pieces.len()))).collect();
    let references: String = in_got.iter().filter_map(|name| Some(cpu.slot?.replace("{}", name) + "\n")).collect();
    scratch.write("got.s", format!(".balign 4\n.globl slots\nslots:\n{references}"));
    scratch.write("a.s", source(cpu, pieces, pure_text));
    scratch.run(&format!("{compiler} -fno-pie -c a.s got.s")).ok();
    scratch.write("bflt.ld", scratch.flatlink(&format!("script {target}")).ok().stdout);
    scratch.run(&format!("{ld} got.o -q -T bflt.ld -o converted.gdb")).ok();
    // In place, RISC-V's instructions would not be those of the reference.
    let placement = if cpu.slot.is_some() { "" } else { "--ram" };
    scratch.flatlink(&format!("convert converted.gdb -o converted --relocations-kept {placement}")).ok();
    scratch.flatlink(&format!("link {DEVICE} a.o got.o -o linked {placement}")).ok();

    for image in ["converted", "linked"] {
        // On RISC-V, data follows text.
        let loaded = Loaded::new(&scratch.read(image), target == "m68k", text, cpu.slot.map(|_| data));
        let debug_file = scratch.read(&format!("{image}.gdb"));
        let debug_file = Elf::parse(&debug_file).unwrap();
        let linked = symbols(&debug_file, section(&debug_file, ".text").1.sh_addr);
        let start = |index: usize| loaded.address(linked[&format!("p{index}")] & !1);
        let mut order: Vec<usize> = (0..pieces.len()).collect();
        order.sort_by_key(|&index| start(index));
        let rules: String = order.iter().map(|&n| format!("p{n}_ {} : {{ *(.*.p{n}) }}\n", start(n))).collect();
        scratch.write("fixed.ld", format!("SECTIONS {{ {rules} }}"));
        scratch.run(&format!("{ld} -n -T fixed.ld -o expected")).ok();

        let file = scratch.read("expected");
        let elf = Elf::parse(&file).unwrap();
        let expected = symbols(&elf, 0);
        assert_eq!(loaded.entry, expected["p0"], "{image}: the entry point");
        for (index, piece) in pieces.iter().enumerate() {
            let (_, header) = section(&elf, &format!("p{index}_"));
            let bytes = header.file_range().map_or(vec![0; header.sh_size as usize], |range| file[range].to_vec());
            assert_eq!(start(index) % (1 << piece.align_bits), 0, "{image}: the alignment of p{index}");
            assert_eq!(loaded.bytes(start(index), bytes.len()), bytes, "{image}: p{index}");
        }
        for (at, name) in (4..).step_by(8).zip(&in_got).filter(|_| cpu.slot.is_some()) {
            let offset = loaded.word(loaded.address(linked["slots"]) + at);
            assert_eq!(loaded.word(loaded.data.wrapping_add(offset)), expected[name], "{image}: the slot of {name}");
        }
    }
}

fn property(cpu: &Cpu) {
    // Text is at a page and data at a multiple of 32, in either order, and they never overlap.
    let addresses = (1..0xf_fff0u32, 1..0xf_fff0u32, 0..128u32)
        .prop_filter("they overlap", |(text, data, _)| text.abs_diff(*data) > 4)
        .prop_map(|(text, data, line)| (text << 12, (data << 12) + 32 * line));
    let cases = (pieces(), any::<bool>(), prop_oneof![Just(Vec::new()), vec(any::<Index>(), 1..6)], addresses);
    let run = TestRunner::new(seeded(16)).run(&cases, |(pieces, pure_text, in_got, addresses)| {
        check(cpu, &pieces, pure_text, &in_got, addresses);
        Ok(())
    });
    run.unwrap();
}

macro_rules! cpus {
    ($($name:ident: $cpu:ident,)*) => {$(
        #[test]
        #[ignore = "needs cross compilers"]
        fn $name() {
            property(&$cpu);
        }
    )*};
}

cpus! {
    arm: ARM,
    m68k: M68K,
    riscv32: RISCV32,
    riscv64: RISCV64,
}
