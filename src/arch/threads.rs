//! Thread-local data.
//!
//! Each thread has a block of it, which the C library copies from a template: `.tdata`, and then zeros for `.tbss`. A
//! register or a system call gives the *thread pointer*, and the block lies at a fixed distance from that.
//!
//! A static program has one such block, so every offset is known when it is linked. Code that was compiled to find
//! them out at run time reads them from the GOT, where they are plain numbers.

/// Where a CPU's ABI puts the block.
#[derive(Clone, Copy)]
pub struct Threads {
    /// The C library's own bytes before the block. They are padded to its alignment.
    pub gap: u64,
    /// How far past the start of those the thread pointer points.
    pub pointer_bias: i64,
    /// How far into the block `__tls_get_addr` counts from.
    pub block_bias: i64,
    /// The function that code calls for the thread pointer, where no register need have it.
    pub reader: Option<&'static str>,
}

/// What a relocation wants to know of a thread-local variable.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ThreadUse {
    /// Its offset from the thread pointer: the local-exec model
    FromPointer,
    /// Its offset in the block, for the local-dynamic model and for debuggers
    InBlock,
    /// Where in the GOT something about it is
    Slot(SlotKind, SlotBase),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum SlotKind {
    /// Its offset from the thread pointer: initial-exec
    FromPointer,
    /// The argument of `__tls_get_addr` that gives its address: general-dynamic
    Variable,
    /// The argument that gives the block's: local-dynamic
    Block,
}

/// What the distance to such a slot counts from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum SlotBase {
    Place,
    Got,
}

impl Threads {
    /// The offset of the block from the thread pointer. Modulo `align`, that is like the address of its template.
    pub fn start_of_block(self, template: u64, align: u64) -> i64 {
        let padding = template.wrapping_sub(self.gap) % align;
        ((self.gap + padding) as i64) - self.pointer_bias
    }

    pub fn offset_in_block(self, offset: i64) -> i64 {
        offset.wrapping_sub(self.block_bias)
    }

    /// The words of a slot, for the variable that is `offset` bytes into a block at `start`. The program is module 1.
    pub fn slot(self, kind: SlotKind, offset: i64, start: i64) -> Vec<i64> {
        match kind {
            SlotKind::FromPointer => vec![start.wrapping_add(offset)],
            SlotKind::Variable => vec![1, self.offset_in_block(offset)],
            SlotKind::Block => vec![1, 0],
        }
    }
}
