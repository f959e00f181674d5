//! How Debian's cross compilers are made to target each board.

use std::process::Command;

use crate::{Board, Placement};

#[derive(Debug)]
pub(crate) struct Target {
    pub prefix: &'static str,
    /// The `include` folder of the board's `linux-libc-dev-*-cross` package.
    pub kernel_headers: &'static str,
    pub compile_flags: String,
    pub link_flags: &'static str,
    /// Empty where the library is musl.
    pub uclibc_options: &'static str,
}

/// The flags that every object needs for `placement`, if it needs any.
pub(super) fn placement_flags(board: Board, placement: Placement) -> Option<&'static str> {
    match (board, placement) {
        (Board::Arm, Placement::Xip) => {
            Some("-fPIC -msingle-pic-base -mpic-register=r10 -mno-pic-data-is-text-relative")
        }
        (Board::M68k, Placement::Xip) => Some("-msep-data"),
        (Board::Riscv32 | Board::Riscv64, Placement::Xip) | (_, Placement::Ram) => None,
    }
}

impl Target {
    pub fn of(board: Board, placement: Placement) -> Target {
        let mut target = Target::ordinary(board);
        if let Some(flags) = placement_flags(board, placement) {
            target.compile_flags += &format!(" {flags}");
        }
        target
    }

    fn ordinary(board: Board) -> Target {
        match board {
            // Only the bare-metal compiler has a Thumb-only libgcc. Its short enums never cross into our code.
            Board::Arm => Target {
                prefix: "arm-none-eabi-",
                kernel_headers: "/usr/arm-linux-gnueabi/include",
                compile_flags: "-mthumb -mcpu=cortex-m3 -mabi=aapcs-linux -D__linux__ -D__unix__".into(),
                link_flags: "-Wl,--no-enum-size-warning",
                uclibc_options: "TARGET_arm=y CONFIG_ARM_EABI=y ARCH_WANTS_LITTLE_ENDIAN=y UCLIBC_HAS_FPU=n",
            },
            Board::M68k => Target {
                prefix: "m68k-linux-gnu-",
                kernel_headers: "/usr/m68k-linux-gnu/include",
                compile_flags: "-mcpu=5208".into(),
                link_flags: "",
                uclibc_options: "TARGET_m68k=y UCLIBC_HAS_FPU=n",
            },
            Board::Riscv32 => Target {
                prefix: "riscv64-linux-gnu-",
                kernel_headers: "/usr/riscv64-linux-gnu/include",
                compile_flags: "-march=rv32gc -mabi=ilp32d -fPIC".into(),
                link_flags: "",
                uclibc_options: "",
            },
            Board::Riscv64 => Target {
                prefix: "riscv64-linux-gnu-",
                kernel_headers: "/usr/riscv64-linux-gnu/include",
                compile_flags: "-fPIC".into(),
                link_flags: "",
                uclibc_options: "TARGET_riscv64=y",
            },
        }
    }

    pub fn has_musl(&self) -> bool {
        self.uclibc_options.is_empty()
    }

    /// gcc, generating code for the board.
    pub fn gcc(&self) -> Command {
        let mut gcc = Command::new(format!("{}gcc", self.prefix));
        gcc.args(["-fno-pie", "-fno-stack-protector"]).args(self.compile_flags.split_whitespace());
        gcc
    }
}
