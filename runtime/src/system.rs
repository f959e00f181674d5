//! System calls. Linux returns one word from each, and the highest 4095 values stand for errors.

use core::fmt;

use crate::cpu;

/// The number of an error from Linux, such as 2 for `ENOENT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(pub i32);

impl fmt::Display for Errno {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "os error {}", self.0)
    }
}

impl core::error::Error for Errno {}

/// Makes a system call with up to six arguments. The numbers differ between ARM and RISC-V.
///
/// # Safety
///
/// The arguments must be what that call expects. With no MMU, Linux writes wherever a pointer leads.
pub unsafe fn syscall<const N: usize>(number: usize, arguments: [usize; N]) -> Result<usize, Errno> {
    const { assert!(N <= 6, "a system call takes at most six arguments") };
    let mut all = [0; 6];
    all[..N].copy_from_slice(&arguments);
    // SAFETY: the caller answers for what the call does.
    let result = unsafe { cpu::syscall(number, &all) };
    match result as isize {
        error @ -4095..0 => Err(Errno(-error as i32)),
        _ => Ok(result),
    }
}
