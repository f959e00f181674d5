//! The entry point and the system call for RV32 and RV64.

use core::arch::{asm, naked_asm};

pub const WRITE: usize = 64;
pub const EXIT_GROUP: usize = 94;
#[cfg(feature = "heap")]
pub const MMAP: usize = 222;
#[cfg(feature = "heap")]
pub const MUNMAP: usize = 215;

/// On RISC-V the stack holds `argc`, and then `argv` itself.
#[unsafe(naked)]
#[unsafe(no_mangle)]
unsafe extern "C" fn _start() -> ! {
    naked_asm!(
        // A linker that relaxed this would compute gp from gp.
        ".option push",
        ".option norelax",
        "lla gp, __global_pointer$",
        ".option pop",
        "lw a0, 0(sp)",
        "addi a1, sp, {word}",
        // Functions count on a stack that is aligned to 16.
        "andi sp, sp, -16",
        "tail {start}",
        word = const size_of::<usize>(),
        start = sym crate::start::start,
    )
}

/// Returns the result, or an error's number negated.
pub unsafe fn syscall(number: usize, &[a, b, c, d, e, f]: &[usize; 6]) -> usize {
    let result;
    // SAFETY: the caller answers for what the call does.
    unsafe {
        asm!(
            "ecall",
            in("a7") number,
            inout("a0") a => result,
            in("a1") b,
            in("a2") c,
            in("a3") d,
            in("a4") e,
            in("a5") f,
            options(nostack),
        );
    }
    result
}
