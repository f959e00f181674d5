//! The stack that a program starts with. From low addresses to high:
//!
//! ```text
//! free | argc | on some CPUs, the addresses of argv and envp | argv | envp | padding | their strings, and the path
//! ```
//!
//! There is no auxiliary vector.

use std::ffi::OsString;

use super::Request;
use super::cpus::Guest;
use super::memory::{Region, STACK_BOTTOM};
use crate::image::Target;

/// What the free part holds when it is to be measured. Otherwise it is zero, as on Linux.
const PAINT: u8 = 0xa5;

pub struct Stack {
    pub region: Region,
    /// The first stack pointer.
    pub pointer: u64,
}

impl Stack {
    pub fn new(size: u32, request: &Request, target: Target, guest: &Guest) -> Self {
        let word = target.pointer_size();
        let mut strings = Vec::new();
        let arguments = append_strings(&mut strings, &request.arguments);
        let environment = append_strings(&mut strings, &request.environment);
        append_strings(&mut strings, std::slice::from_ref(&request.path));
        // Linux leaves a null pointer and 4 bytes at the top.
        strings.resize(strings.len() + word as usize + 4, 0);

        let pointer = STACK_BOTTOM + u64::from(size).next_multiple_of(guest.stack_align);
        let argv = pointer + word * if guest.pushes_vectors { 3 } else { 1 };
        let envp = argv + word * (arguments.len() as u64 + 1);
        let table_end = envp + word * (environment.len() as u64 + 1);
        let top = (table_end + strings.len() as u64).next_multiple_of(guest.stack_align);
        let first_string = top - strings.len() as u64;

        let mut table = vec![arguments.len() as u64];
        if guest.pushes_vectors {
            table.extend([argv, envp]);
        }
        for offsets in [arguments, environment] {
            table.extend(offsets.iter().map(|offset| first_string + offset));
            table.push(0);
        }

        let mut bytes = vec![if request.measures_stack { PAINT } else { 0 }; (pointer - STACK_BOTTOM) as usize];
        for value in table {
            target.endian.push(&mut bytes, value, word as usize);
        }
        bytes.resize((first_string - STACK_BOTTOM) as usize, 0);
        bytes.extend(strings);
        Self { region: Region { address: STACK_BOTTOM, bytes }, pointer }
    }

    pub fn free_size(&self) -> u64 {
        self.pointer - STACK_BOTTOM
    }
}

/// Returns the offset of each.
fn append_strings(bytes: &mut Vec<u8>, strings: &[OsString]) -> Vec<u64> {
    let mut offsets = Vec::new();
    for string in strings {
        offsets.push(bytes.len() as u64);
        bytes.extend(string.as_encoded_bytes());
        bytes.push(0);
    }
    offsets
}

/// The bytes from the lowest word that was written to the top of `free`, which was painted.
pub fn high_water_mark(free: &[u8]) -> u64 {
    let untouched = free.chunks(4).take_while(|word| word.iter().all(|&byte| byte == PAINT)).count();
    free.len().saturating_sub(4 * untouched) as u64
}
