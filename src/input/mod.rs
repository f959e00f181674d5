//! Input files: mapping them, reading ELF, and turning a linked ELF into an image.

pub mod abi;
pub mod archive;
pub mod compiler;
pub mod cpu;
pub mod elf;
pub mod expansion;
mod file;
mod foreign;
pub mod lines;
pub mod linked;
mod thin;

pub use file::Contents;

/// A path or an argument from its bytes.
pub fn os_string(bytes: Vec<u8>) -> std::ffi::OsString {
    #[cfg(unix)]
    return std::os::unix::ffi::OsStringExt::from_vec(bytes);
    #[cfg(not(unix))]
    return String::from_utf8_lossy(&bytes).into_owned().into();
}
