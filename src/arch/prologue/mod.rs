//! The prologue: code that runs just before the program's entry point, and makes up for what Linux does not do for a
//! bFLT. It checks that text and data lie where over-aligned sections need them, and it puts an auxiliary vector after
//! the environment. `lower/prologue` decides what it is to do, and the code only follows a table.
//!
//! The table comes straight after the code. Its words have 32 bits, in the CPU's byte order.
//!
//! | Part | Contents |
//! |---|---|
//! | Head | The words of [`Head`], in order |
//! | Values | A word for each word that is to follow the environment |
//! | Bases | A byte for each, which is a [`Base`] |
//! | Message | What it prints before it stops a misplaced program |
//!
//! To make room, the code moves `argc`, `argv` and `envp` down the stack. It keeps the registers that tell a program
//! anything at its entry point.

pub mod arm;
pub mod m68k;
pub mod riscv;

use crate::image::Target;

/// The name of its section.
pub const SECTION: &str = ".flatlink.prologue";

const HEAD_WORDS: usize = 12;
pub const HEAD_SIZE: usize = 4 * HEAD_WORDS;
/// The offset of [`Head::data`].
pub const DATA_WORD: usize = 4;
/// Linux rounds the end of bss up to this.
pub const BREAK_ALIGN: u64 = 4;
/// What the code itself keeps on the stack, below the room that it makes.
pub const OWN_STACK: u32 = 16;

/// One CPU's prologue.
pub struct Prologue {
    /// Given whether the entry point is odd.
    pub code: fn(Target, bool) -> Vec<u8>,
    /// It asks Linux for the end of bss, because no register has the address of data.
    pub asks_for_break: bool,
    /// After `argc`, Linux also pushes the addresses of `argv` and `envp`.
    pub has_vector_addresses: bool,
    /// The system calls that give the user, the effective user, the group and the effective group.
    pub id_calls: [u32; 4],
    /// The section of its unwind index, and the type of the program header that leads to it.
    pub unwind_index: Option<(&'static str, u32)>,
}

#[derive(Default)]
pub struct Head {
    /// The table's offset in text.
    pub own_offset: u32,
    /// The address of data, or 0 if a register has it. For code that asks for the break, the size of data and bss.
    pub data: u32,
    /// The offset in text of the program's entry point.
    pub next: u32,
    /// For text and then for data: a mask, and what the address must have in those bits.
    pub checks: [[u32; 2]; 2],
    /// How far the stack pointer goes down. With 0 there is no vector.
    pub room: u32,
    /// Where Linux pushes the addresses of `argv` and `envp`, whether they stay. Elsewhere, the size of a pointer.
    pub style: u32,
    /// The number of values.
    pub count: u32,
    /// Its offset in the table, and its length.
    pub message: [u32; 2],
}

/// What is added to a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Base {
    None = 0,
    /// The address at which the first value goes.
    Vector = 4,
    Text = 8,
    Data = 12,
    /// The value is the number of a system call, and its result is stored.
    Call = 16,
}

impl Head {
    pub fn to_bytes(&self, target: Target) -> Vec<u8> {
        let [[text_mask, text], [data_mask, data]] = self.checks;
        let words = [self.own_offset, self.data, self.next, text_mask, text, data_mask, data, self.room, self.style];
        let mut bytes = Vec::new();
        for word in words.into_iter().chain([self.count]).chain(self.message) {
            target.endian.push(&mut bytes, word.into(), 4);
        }
        bytes
    }

    /// If `section` is a prologue: the size of its code, and its head.
    pub fn read(section: &[u8], target: Target) -> Option<(usize, Self)> {
        let prologue = target.cpu.arch().prologue?;
        let codes = [false, true].map(|is_odd| (prologue.code)(target, is_odd));
        let size = codes.iter().find(|code| section.starts_with(code))?.len();
        let words = section[size..].get(..HEAD_SIZE)?.chunks(4).map(|word| target.endian.read(word) as u32);
        let [own_offset, data, next, a, b, c, d, room, style, count, e, f] =
            words.collect::<Vec<_>>().try_into().ok()?;
        Some((size, Self { own_offset, data, next, checks: [[a, b], [c, d]], room, style, count, message: [e, f] }))
    }
}
