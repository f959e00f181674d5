//! Generated programs that have very many of one thing. Each would show a pass whose cost grows faster than its input.

use flatlink_rig::Board;

pub struct Shape {
    pub title: &'static str,
    pub count: usize,
    pub board: Board,
    pub step: Step,
    pub options: &'static str,
    pub files: fn(usize) -> Files,
}

pub enum Step {
    Link,
    /// The link must fail.
    Refuse,
    /// The object is the pattern for each member of an archive.
    LinkArchive,
    /// GNU ld links, and `convert` is timed.
    Convert,
}

#[derive(Default)]
pub struct Files {
    pub assembly: String,
    /// More of them, for the link.
    pub arguments: String,
    /// What `in.ld` holds.
    pub script: String,
}

const fn arm(title: &'static str, count: usize, options: &'static str, files: fn(usize) -> Files) -> Shape {
    Shape { title, count, board: Board::Arm, step: Step::Link, options, files }
}

const fn riscv(title: &'static str, count: usize, options: &'static str, files: fn(usize) -> Files) -> Shape {
    Shape { board: Board::Riscv64, ..arm(title, count, options, files) }
}

const STACK: &str = "--stack 4K";

pub const SHAPES: &[Shape] = &[
    arm("Relocations", 1_000_000, STACK, pointers),
    Shape { step: Step::Convert, ..arm("Relocations, by `convert`", 1_000_000, STACK, pointers) },
    Shape { step: Step::Refuse, ..arm("C++ symbols, and 50 undefined ones", 100_000, STACK, misspelt) },
    Shape { step: Step::Refuse, ..arm("Undefined symbols", 20_000, STACK, undefined) },
    arm("A chain of calls, with `--why-live`", 20_000, "--stack 4K --gc-sections --why-live last", chain),
    arm("A chain of calls, with `--icf=all`", 20_000, "--stack 4K --icf=all", chain),
    arm("A chain of calls, with `--stack auto`", 20_000, "--stack auto", chain),
    arm("A chain of calls, with a map", 20_000, "--stack 4K -Map=map --cref", chain),
    Shape { step: Step::LinkArchive, ..arm("A chain of archive members", 10_000, STACK, member) },
    arm("Sections with `__start_` symbols", 20_000, STACK, bounded_sections),
    arm("Sections with `__start_` symbols, by a script", 20_000, "--stack 4K -T in.ld", bounded_sections),
    arm("Sections that a script names", 20_000, "--stack 4K -T in.ld", named_sections),
    arm("Symbols that a script assigns", 20_000, "--stack 4K in.ld", assignments),
    arm("`--wrap`", 20_000, STACK, wrapped),
    arm("`--defsym` and `-u`", 20_000, STACK, defined),
    arm("Common symbols", 20_000, STACK, commons),
    arm("COMDAT groups and `.gnu.linkonce`", 20_000, "--stack 4K in.o --gc-sections -z muldefs", groups),
    arm("Constructors with priorities", 20_000, STACK, constructors),
    arm("Strings to merge", 200_000, STACK, strings),
    arm("ARM unwind entries", 20_000, STACK, unwind_index),
    arm("`MOVW` and `MOVT` pairs", 20_000, "--stack 4K --ram", immediates),
    Shape {
        step: Step::Convert,
        ..arm("`MOVW` and `MOVT` pairs, by `convert`", 20_000, "--stack 4K --ram", immediates)
    },
    Shape { step: Step::Refuse, ..arm("`MOVW` and `MOVT` pairs, refused", 20_000, "--stack 4K --xip", immediates) },
    Shape { board: Board::M68k, ..arm("m68k functions, in place", 20_000, "--stack 4K --xip", m68k_functions) },
    riscv("RISC-V functions, in RAM", 20_000, "--stack 4K --ram", riscv_functions),
    riscv("RISC-V functions, in place", 20_000, "--stack 4K --xip", riscv_functions),
    Shape {
        step: Step::Convert,
        ..riscv("RISC-V functions, in place by `convert`", 20_000, "--stack 4K --xip", riscv_functions)
    },
    riscv("Branches in one RISC-V function", 20_000, "--stack 4K --xip", riscv_branches),
];

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| text(index) + "\n").collect()
}

/// Another index, different for each and in no order. The multiplier is a prime.
fn other(index: usize, count: usize) -> usize {
    index * 7919 % count
}

fn function(name: &str, body: &str) -> String {
    format!(
        ".section .text.{name},\"ax\"\n.global {name}\n.type {name},%function\n{name}:\n{body}\n.size {name},.-{name}\n"
    )
}

fn thumb(start: &str, rest: &str) -> Files {
    Files { assembly: format!(".syntax unified\n{}\n{rest}", function("_start", start)), ..Files::default() }
}

fn data(text: &str) -> Files {
    thumb("bx lr", &format!(".data\n.balign 4\n{text}"))
}

fn script(in_data: &str) -> String {
    format!("SECTIONS {{ .text : {{ *(.text*) }} .data : ALIGN(32) {{ *(.data) {in_data} }} }}")
}

fn pointers(count: usize) -> Files {
    data(&each(count, |n| format!(".global variable_{n}\nvariable_{n}: .word variable_{}", other(n, count))))
}

fn misspelt(count: usize) -> Files {
    let mangled = |name: String| format!("_ZN5outer5inner{}{name}EPKci", name.len());
    let defined = each(count, |n| format!(".global {0}\n{0}: .word 0", mangled(format!("function{n}"))));
    data(&(defined + &each(50, |n| format!(".word {}", mangled(format!("functoin{n}"))))))
}

fn undefined(count: usize) -> Files {
    data(&each(count, |n| format!(".global present{n}\npresent{n}: .word absent{n}")))
}

fn chain(count: usize) -> Files {
    let calls = each(count, |n| function(&format!("f{n}"), &format!("push {{lr}}\nbl f{}\npop {{pc}}", n + 1)));
    thumb("bl f0\nb .", &(calls + &function(&format!("f{count}"), "b.w last") + &function("last", "bx lr")))
}

fn member(_: usize) -> Files {
    Files { assembly: format!(".syntax unified\n{}", function("f000000", "b.w f999999")), ..Files::default() }
}

fn bounded_sections(count: usize) -> Files {
    let sections = each(count, |n| format!(".section s{n},\"aw\"\n.balign 4\n.word __start_s{n}, __stop_s{n}"));
    Files { script: script(""), ..data(&sections) }
}

fn named_sections(count: usize) -> Files {
    let sections = each(count, |n| format!(".section .s{n},\"aw\"\n.word 1"));
    Files { script: script(&each(count, |n| format!("*(.s{})", other(n, count)))), ..data(&sections) }
}

fn assignments(count: usize) -> Files {
    let script = each(count, |n| format!("PROVIDE(v{} = v{n} + 1);", n + 1));
    Files { script, ..data(&format!(".global v0\nv0: .word v{count}\n.space {count}")) }
}

fn wrapped(count: usize) -> Files {
    let symbols = each(count, |n| format!(".global w{n}, __wrap_w{n}\nw{n}: __wrap_w{n}: .word __real_w{n}"));
    Files { arguments: each(count, |n| format!("--wrap=w{n}")), ..data(&symbols) }
}

fn defined(count: usize) -> Files {
    let symbols = each(count, |n| format!(".global v{n}\nv{n}: .word alias{n}"));
    Files { arguments: each(count, |n| format!("--defsym=alias{n}=v{n} -u v{n}")), ..data(&symbols) }
}

fn commons(count: usize) -> Files {
    data(&each(count, |n| format!(".comm c{n},4,4\n.word c{n}")))
}

/// The object is named twice, so that each has a repeat.
fn groups(count: usize) -> Files {
    data(&each(count, |n| {
        let section =
            format!(".section .data.g{n},\"awG\",%progbits,g{n},comdat\n.balign 4\n.weak g{n}\ng{n}: .word 0");
        format!("{section}\n.section .gnu.linkonce.d.g{n},\"aw\"\n.weak h{n}\nh{n}: .word 0\n.data\n.word g{n}, h{n}")
    }))
}

fn constructors(count: usize) -> Files {
    let entries =
        each(count, |n| format!(".section .init_array.{:05},\"aw\"\n.balign 4\n.word _start", other(n, count)));
    data(&format!(".word __init_array_start, __init_array_end\n{entries}"))
}

fn strings(count: usize) -> Files {
    let pool = each(count, |n| format!(".L{n}: .asciz \"string {}\"", other(n, count) / 2));
    data(&format!("{}.section .rodata.str1.1,\"aMS\",%progbits,1\n{pool}", each(count, |n| format!(".word .L{n}"))))
}

fn unwind_index(count: usize) -> Files {
    let functions =
        each(count, |n| function(&format!("f{n}"), &format!(".fnstart\n.pad #{}\nbx lr\n.fnend", 8 + n % 2 * 8)));
    let personality = function("__aeabi_unwind_cpp_pr0", "bx lr");
    data(&format!(".word __exidx_start, __exidx_end\n{functions}{personality}"))
}

fn immediates(count: usize) -> Files {
    let body = |n: usize| format!("movw r0,#:lower16:v{n}\nmovt r0,#:upper16:v{n}\nbx lr");
    let functions = each(count, |n| function(&format!("f{n}"), &body(n)));
    data(&(each(count, |n| format!("v{n}: .word 0")) + &functions))
}

/// Each holds addresses in its instructions, as libgcc's do.
fn m68k_functions(count: usize) -> Files {
    let functions =
        each(count, |n| function(&format!("f{n}"), &format!("lea f{},%a0\njsr (%a0)\nrts", n.saturating_sub(1))));
    Files { assembly: function("_start", "lea f0,%a0\njsr (%a0)\nbra.s _start") + &functions, ..Files::default() }
}

fn riscv_program(count: usize, code: &str) -> Files {
    let start = ".option push\n.option norelax\nlla gp,__global_pointer$\n.option pop\ncall f0\nj _start";
    let variables = each(count, |n| format!("v{n}: .word 0"));
    Files { assembly: format!("{}{code}.data\n{variables}", function("_start", start)), ..Files::default() }
}

fn riscv_functions(count: usize) -> Files {
    let body = |n: usize| format!(".cfi_startproc\nlla a0,v{n}\nlw a0,0(a0)\ntail f{}\n.cfi_endproc", (n + 1) % count);
    riscv_program(count, &each(count, |n| function(&format!("f{n}"), &body(n))))
}

fn riscv_branches(count: usize) -> Files {
    let body = each(count, |n| format!(".balign 8\n1: lla a0,v{n}\ncall f1\nbnez a0,1b"));
    riscv_program(count, &(function("f0", &format!("{body}ret")) + &function("f1", "ret")))
}
