//! A small machine that is spelled in each board's assembly, so that a feature is written once for all of them.
//!
//! It has two registers: the *result* (r0, d0, a0), which every operation works on, and the *kept* value (r4, d2, s1),
//! which survives calls. Where a CPU has several ways to do a thing, each with its own relocations, the dice choose.

use flatlink_rig::Board::{self, Arm, M68k, Riscv32, Riscv64};

use crate::differential::dice::Dice;

#[derive(Clone, Copy)]
pub struct Cpu<'a> {
    pub board: Board,
    pub dice: &'a Dice,
}

impl Cpu<'_> {
    fn spell(self, arm: &str, m68k: &str, riscv: &str) -> String {
        match self.board {
            Arm => lines(arm),
            M68k => lines(m68k),
            Riscv32 | Riscv64 => lines(riscv),
        }
    }

    pub fn pointer_size(self) -> i32 {
        if self.board == Riscv64 { 8 } else { 4 }
    }

    pub fn file_header(self) -> String {
        self.spell(".syntax unified; .thumb", "", ".option nopic")
    }

    /// What starts a function that may call others.
    pub fn enter(self) -> String {
        let store = if self.board == Riscv64 { "sd" } else { "sw" };
        self.spell("push {r4,lr}", "move.l %d2,-(%sp)", &format!("addi sp,sp,-16; {store} ra,0(sp); {store} s1,8(sp)"))
    }

    /// Undoes [`enter`](Self::enter).
    pub fn leave(self) -> String {
        let load = if self.board == Riscv64 { "ld" } else { "lw" };
        self.spell("pop {r4,lr}", "move.l (%sp)+,%d2", &format!("{load} ra,0(sp); {load} s1,8(sp); addi sp,sp,16"))
    }

    pub fn ret(self) -> String {
        self.spell("bx lr; .ltorg", "rts", "ret")
    }

    /// A value below 65536.
    pub fn constant(self, value: i32) -> String {
        self.spell(&format!("movw r0,#{value}"), &format!("move.l #{value},%d0"), &format!("li a0,{value}"))
    }

    pub fn add(self, value: i32) -> String {
        if value == 0 {
            return String::new();
        }
        self.spell(
            &format!("ldr r1,={value}; add r0,r1"),
            &format!("add.l #{value},%d0"),
            &format!("li a1,{value}; add a0,a0,a1"),
        )
    }

    pub fn mask(self, bits: u32) -> String {
        self.spell(
            &format!("ldr r1,={bits}; ands r0,r1"),
            &format!("and.l #{bits},%d0"),
            &format!("li a1,{bits}; and a0,a0,a1"),
        )
    }

    pub fn keep(self) -> String {
        self.spell("mov r4,r0", "move.l %d0,%d2", "mv s1,a0")
    }

    pub fn add_kept(self) -> String {
        self.spell("add r0,r4", "add.l %d2,%d0", "add a0,a0,s1")
    }

    pub fn subtract_kept(self) -> String {
        self.spell("subs r0,r4", "sub.l %d2,%d0", "sub a0,a0,s1")
    }

    /// Stores the kept value at the address in the result.
    pub fn store_kept(self) -> String {
        self.spell("str r4,[r0]", "move.l %d0,%a0; move.l %d2,(%a0)", "sw s1,0(a0)")
    }

    /// Replaces an address by the `size` bytes that are there.
    pub fn fetch(self, size: i32) -> String {
        match size {
            1 => self.spell("ldrb r0,[r0]", "move.l %d0,%a0; clr.l %d0; move.b (%a0),%d0", "lbu a0,0(a0)"),
            2 => self.spell("ldrh r0,[r0]", "move.l %d0,%a0; clr.l %d0; move.w (%a0),%d0", "lhu a0,0(a0)"),
            4 => self.spell("ldr r0,[r0]", "move.l %d0,%a0; move.l (%a0),%d0", "lw a0,0(a0)"),
            _ => lines("ld a0,0(a0)"),
        }
    }

    /// Runs `code` unless the result is zero.
    pub fn unless_zero(self, code: &str) -> String {
        self.spell("cmp r0,#0; beq 9f", "tst.l %d0; beq.w 9f", "beqz a0,9f") + code + "9:\n"
    }

    /// The address of a symbol that lies in the program.
    pub fn address(self, symbol: &str, addend: i32) -> String {
        let target = format!("{symbol}{addend:+}");
        if self.dice.chance(60) && (self.board != Riscv64 || self.dice.chance(30)) {
            return self.value_of(symbol, addend);
        }
        match self.board {
            Arm if self.dice.chance(30) => lines(&format!(
                "movw r0,#:lower16:({target}-(1f+4)); movt r0,#:upper16:({target}-(1f+4)); 1: add r0,pc"
            )),
            Arm => lines(&format!("ldr r0,2f; 1: add r0,pc; b 3f; .balign 4; 2: .4byte {target}-(1b+4); 3:")),
            M68k => lines(&format!("1: move.l #{target}-1b-2,%a0; lea (-6,%pc,%a0),%a0; move.l %a0,%d0")),
            Riscv32 | Riscv64 => lines(&format!("lla a0,{target}")),
        }
    }

    /// The same for a symbol that may also be absolute or undefined, so that its distance from the code means nothing.
    pub fn value_of(self, symbol: &str, addend: i32) -> String {
        let target = format!("{symbol}{addend:+}");
        if self.dice.chance(25) {
            return self.through_got(symbol) + &self.add(addend);
        }
        match self.board {
            Arm if self.dice.chance(35) => lines(&format!("movw r0,#:lower16:{target}; movt r0,#:upper16:{target}")),
            Arm => lines(&format!("ldr r0,={target}")),
            M68k => lines(&format!("move.l #{target},%d0")),
            Riscv32 => lines(&format!("lui a0,%hi({target}); addi a0,a0,%lo({target})")),
            Riscv64 => lines(&format!(
                ".pushsection .data.rel.ro,\"aw\"; .balign 8; 2: .8byte {target}; .popsection; ld a0,2b"
            )),
        }
    }

    fn through_got(self, symbol: &str) -> String {
        const GOT: &str = "_GLOBAL_OFFSET_TABLE_";
        lines(&match self.board {
            // Given `symbol(GOT_PREL)` for a local symbol, GNU as names its section instead, which is another slot.
            Arm if self.dice.chance(50) => format!(
                "ldr r0,2f; 1: add r0,pc; ldr r0,[r0]; b 3f; \
                 .balign 4; 2: .reloc .,R_ARM_GOT_PREL,{symbol}; .word 2b-(1b+4); 3:"
            ),
            Arm => format!(
                "ldr r1,2f; ldr r0,2f+4; 1: add r1,pc; ldr r0,[r1,r0]; b 3f; \
                 .balign 4; 2: .word {GOT}-(1b+4); .word {symbol}(GOT); 3:"
            ),
            M68k => format!("move.l #{GOT}@GOTPC,%a1; lea (-6,%pc,%a1),%a1; move.l {symbol}@GOT(%a1),%d0"),
            Riscv32 | Riscv64 => format!(".option push; .option pic; la a0,{symbol}; .option pop"),
        })
    }

    /// The word at a symbol.
    pub fn load(self, symbol: &str, addend: i32) -> String {
        let target = format!("{symbol}{addend:+}");
        match (self.board, self.dice.roll(1..=3)) {
            (M68k, 1) => lines(&format!("move.l {target},%d0")),
            (Riscv32, 1) => lines(&format!("lui a1,%hi({target}); lw a0,%lo({target})(a1)")),
            (Riscv32 | Riscv64, 1 | 2) => lines(&format!("lw a0,{target}")),
            _ => self.address(symbol, addend) + &self.fetch(4),
        }
    }

    pub fn store(self, symbol: &str, addend: i32, value: i32) -> String {
        let target = format!("{symbol}{addend:+}");
        let store = match (self.board, self.dice.roll(1..=3)) {
            (M68k, 1) => lines(&format!("move.l %d0,{target}")),
            (Riscv32, 1) => lines(&format!("lui a1,%hi({target}); sw a0,%lo({target})(a1)")),
            (Riscv32 | Riscv64, 1 | 2) => lines(&format!("sw a0,{target},a1")),
            _ => self.keep() + &self.address(symbol, addend) + &self.store_kept(),
        };
        self.constant(value) + &store
    }

    /// The call that compilers write.
    pub fn plain_call(self, function: &str) -> String {
        self.spell(&format!("bl {function}"), &format!("jsr {function}"), &format!("call {function}"))
    }

    pub fn call(self, function: &str) -> String {
        match (self.board, self.dice.roll(1..=6)) {
            (_, 1) => self.value_of(function, 0) + &self.call_result(),
            (M68k, 2) => lines(&format!("1: move.l #{function}-1b-2,%a0; jsr (-6,%pc,%a0)")),
            (M68k, 3) => lines(&format!("bsr.w {function}@PLTPC")),
            (M68k, 4) => lines(&format!("bsr.w {function}")),
            (Riscv32 | Riscv64, 2) => lines(&format!("jal {function}")),
            (Riscv32 | Riscv64, 3) => lines(&format!("call {function}@plt")),
            _ => self.plain_call(function),
        }
    }

    pub fn call_result(self) -> String {
        self.spell("blx r0", "move.l %d0,%a0; jsr (%a0)", "jalr a0")
    }

    pub fn jump(self, target: &str) -> String {
        let jump = match self.board {
            Arm => self.dice.pick(&["b.w", "cmp r0,r0; beq.w"]),
            M68k => self.dice.pick(&["jmp", "bra.w", "cmp.l %d0,%d0; beq.w"]),
            Riscv32 | Riscv64 => self.dice.pick(&["tail", "tail", "j", "beq a0,a0,"]),
        };
        lines(&format!("{jump} {target}"))
    }

    pub fn jump_to_result(self) -> String {
        self.spell("mov pc,r0", "move.l %d0,%a0; jmp (%a0)", "jr a0")
    }

    /// Calls a function of `observe.c` with the result and a number.
    pub fn report(self, function: &str, site: usize) -> String {
        self.spell(
            &format!("movw r1,#{site}; bl {function}"),
            &format!("pea {site}; move.l %d0,-(%sp); jsr {function}; addq.l #8,%sp"),
            &format!("li a1,{site}; call {function}"),
        )
    }

    /// Calls a function of `observe.c` with the addresses of two symbols and a number.
    pub fn walk(self, function: &str, start: &str, end: &str, site: usize) -> String {
        let call = self.spell(
            &format!("mov r1,r4; movw r2,#{site}; bl {function}"),
            &format!("pea {site}; move.l %d2,-(%sp); move.l %d0,-(%sp); jsr {function}; lea (12,%sp),%sp"),
            &format!("mv a1,s1; li a2,{site}; call {function}"),
        );
        self.address(end, 0) + &self.keep() + &self.address(start, 0) + &call
    }
}

/// Statements that `;` separates, one to a line.
pub fn lines(statements: &str) -> String {
    let mut text = String::new();
    for statement in statements.split(';') {
        text += &format!("\t{}\n", statement.trim());
    }
    text
}
