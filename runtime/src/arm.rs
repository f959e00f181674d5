//! The entry point and the system call for Cortex-M, in instructions that every model has.

use core::arch::naked_asm;

pub const WRITE: usize = 4;
pub const EXIT_GROUP: usize = 248;
#[cfg(feature = "heap")]
pub const MMAP: usize = 192;
#[cfg(feature = "heap")]
pub const MUNMAP: usize = 91;

/// On ARM the stack holds `argc`, and then pointers to `argv` and `envp`.
#[unsafe(naked)]
#[unsafe(no_mangle)]
unsafe extern "C" fn _start() -> ! {
    naked_asm!(
        "ldr r0, [sp]",
        "ldr r1, [sp, #4]",
        // Functions count on a stack that is aligned to 8.
        "mov r2, sp",
        "lsrs r2, r2, #3",
        "lsls r2, r2, #3",
        "mov sp, r2",
        "bl {start}",
        start = sym crate::start::start,
    )
}

/// Returns the result, or an error's number negated.
///
/// The number goes in r7, which inline assembly may not name because it is the frame pointer.
#[unsafe(naked)]
pub unsafe extern "C" fn syscall(number: usize, arguments: &[usize; 6]) -> usize {
    naked_asm!("push {{r4, r5, r7, lr}}", "mov r7, r0", "ldm r1, {{r0-r5}}", "svc 0", "pop {{r4, r5, r7, pc}}")
}
