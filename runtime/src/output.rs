//! Standard output and standard error. There is no buffer, so nothing is lost when a program dies.

use core::fmt::{self, Write};

use crate::{Errno, cpu, syscall};

const EINTR: Errno = Errno(4);
const EIO: Errno = Errno(5);

/// A file descriptor to write to. `write!` takes it too.
#[derive(Clone, Copy, Debug)]
pub struct Output(pub u32);

impl Output {
    /// Standard output.
    pub const STDOUT: Self = Self(1);
    /// Standard error.
    pub const STDERR: Self = Self(2);

    /// Writes every byte, or fails.
    pub fn write_all(self, mut bytes: &[u8]) -> Result<(), Errno> {
        while !bytes.is_empty() {
            // SAFETY: Linux only reads the bytes.
            match unsafe { syscall(cpu::WRITE, [self.0 as usize, bytes.as_ptr() as usize, bytes.len()]) } {
                Ok(0) => return Err(EIO),
                Ok(written) => bytes = &bytes[written..],
                Err(EINTR) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

impl Write for Output {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.write_all(text.as_bytes()).map_err(|_| fmt::Error)
    }
}

/// What `print!` calls.
#[track_caller]
pub fn print_to(mut output: Output, text: fmt::Arguments<'_>) {
    assert!(output.write_fmt(text).is_ok(), "cannot print");
}

/// Prints to standard output, and panics if that fails.
#[macro_export]
macro_rules! print {
    ($($text:tt)*) => { $crate::print_to($crate::Output::STDOUT, ::core::format_args!($($text)*)) };
}

/// As [`print!`], with a newline.
#[macro_export]
macro_rules! println {
    () => { $crate::print!("\n") };
    ($($text:tt)*) => { $crate::print!("{}\n", ::core::format_args!($($text)*)) };
}

/// Prints to standard error, and panics if that fails.
#[macro_export]
macro_rules! eprint {
    ($($text:tt)*) => { $crate::print_to($crate::Output::STDERR, ::core::format_args!($($text)*)) };
}

/// As [`eprint!`], with a newline.
#[macro_export]
macro_rules! eprintln {
    () => { $crate::eprint!("\n") };
    ($($text:tt)*) => { $crate::eprint!("{}\n", ::core::format_args!($($text)*)) };
}
