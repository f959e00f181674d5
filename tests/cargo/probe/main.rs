//! Uses every part of flatlink-rt. `expected` holds what it prints.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::alloc::{Layout, alloc, dealloc};
use alloc::vec::Vec;
use core::ffi::{CStr, c_char};

use flatlink_rt::{Errno, Output, args, entry, println, var};

entry!(main);

fn main() -> Result<u8, Errno> {
    match args().nth(1) {
        Some("panic") => panic!("as asked"),
        Some("fail") => Output(99).write_all(b"lost")?,
        Some("greedy") => return Ok(Vec::<u8>::new().try_reserve(1 << 30).map_or(7, |()| 0)),
        _ => {}
    }
    println!("main has HOME={:?} and HOM={:?}", var("HOME"), var("HOM"));
    churn();
    Ok(42)
}

/// Allocates far more in all than a board has, and checks that no block is misplaced or overwritten.
fn churn() {
    let mut blocks: [Option<(&mut [u8], Layout)>; 32] = [const { None }; 32];
    let mut random = 1u32;
    for _ in 0..20_000 {
        random = random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let slot = (random >> 27) as usize;
        if let Some((block, layout)) = blocks[slot].take() {
            assert_eq!([block[0], block[block.len() / 2], block[block.len() - 1]], [slot as u8; 3]);
            unsafe { dealloc(block.as_mut_ptr(), layout) };
        }
        let size = 1 + (random >> 8) as usize % [24, 600, 8000, 20_000][(random >> 25) as usize % 4];
        let layout = Layout::from_size_align(size, 1 << ((random >> 12) % 14)).unwrap();
        let start = unsafe { alloc(layout) };
        assert!(!start.is_null() && start.addr() % layout.align() == 0);
        unsafe { start.write_bytes(slot as u8, size) };
        blocks[slot] = Some((unsafe { core::slice::from_raw_parts_mut(start, size) }, layout));
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn say(text: *const c_char) {
    println!("{}", unsafe { CStr::from_ptr(text) }.to_str().unwrap());
}
