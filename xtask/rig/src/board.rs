//! The emulated machines.

/// An emulated machine that runs no-MMU Linux.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Board {
    /// MPS2 with a Cortex-M4, which runs Thumb code only.
    Arm,
    /// The ColdFire MCF5208 evaluation board.
    M68k,
    /// QEMU's `virt` machine with an RV32 CPU in machine mode.
    Riscv32,
    /// QEMU's `virt` machine with an RV64 CPU in machine mode.
    Riscv64,
}

impl Board {
    /// Every board.
    pub const ALL: [Board; 4] = [Board::Arm, Board::M68k, Board::Riscv32, Board::Riscv64];

    /// The name used on command lines and in file names.
    pub fn name(self) -> &'static str {
        match self {
            Board::Arm => "arm",
            Board::M68k => "m68k",
            Board::Riscv32 => "riscv32",
            Board::Riscv64 => "riscv64",
        }
    }

    /// Whether its CPU is a RISC-V one, of either width.
    pub fn is_riscv(self) -> bool {
        matches!(self, Board::Riscv32 | Board::Riscv64)
    }

    /// The board with this [name](Self::name).
    pub fn from_name(name: &str) -> Option<Board> {
        Board::ALL.into_iter().find(|board| board.name() == name)
    }
}
