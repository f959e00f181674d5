//! The heap. With no MMU, `brk` cannot grow, so memory comes from `mmap`.
//!
//! A large block is a mapping of its own, and goes back to Linux when it is freed. Small blocks are cut from chunks that
//! the program keeps. What is free in those is a list of holes in the order of their addresses, each of which holds its
//! own size and link. A block in use needs no header, because Rust tells its size when it frees it.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr;

use crate::{cpu, syscall};

const PAGE: usize = 4096;
/// How much the heap grows by. A block of half that is large.
const CHUNK: usize = 4 * PAGE;
/// Every size and address is a multiple of this, so whatever is left over can hold a `Hole`.
const UNIT: usize = size_of::<Hole>();

struct Hole {
    size: usize,
    next: *mut Hole,
}

static mut FIRST_HOLE: *mut Hole = ptr::null_mut();

struct Heap;

#[global_allocator]
static HEAP: Heap = Heap;

// SAFETY: the program has one thread, and no signal handler allocates, so one call at a time uses the list.
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if is_large(layout) {
            return map(layout.size());
        }
        let (size, align) = (layout.size().next_multiple_of(UNIT), layout.align().max(UNIT));
        loop {
            if let Some(block) = unsafe { take(size, align) } {
                return block;
            }
            let length = size.saturating_add(align).max(CHUNK);
            let chunk = map(length);
            if chunk.is_null() {
                return chunk;
            }
            unsafe { give(chunk, length) };
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if is_large(layout) {
            let _ = unsafe { syscall(cpu::MUNMAP, [block as usize, layout.size()]) };
        } else {
            unsafe { give(block, layout.size().next_multiple_of(UNIT)) };
        }
    }
}

/// A mapping is aligned only to a page.
fn is_large(layout: Layout) -> bool {
    layout.size() >= CHUNK / 2 && layout.align() <= PAGE
}

/// Null if Linux has no such stretch of memory.
fn map(length: usize) -> *mut u8 {
    const READ_AND_WRITE: usize = 0x3;
    const PRIVATE_AND_ANONYMOUS: usize = 0x22;
    // SAFETY: a new mapping disturbs nothing.
    let mapped = unsafe { syscall(cpu::MMAP, [0, length, READ_AND_WRITE, PRIVATE_AND_ANONYMOUS, usize::MAX, 0]) };
    mapped.map_or(ptr::null_mut(), ptr::with_exposed_provenance_mut)
}

/// Cuts a block from the first hole that has room, and gives back what lies before and after it.
unsafe fn take(size: usize, align: usize) -> Option<*mut u8> {
    // SAFETY: every link leads to a hole, or is null.
    unsafe {
        let mut link = &raw mut FIRST_HOLE;
        while !(*link).is_null() {
            let hole = *link;
            let before = hole.addr().wrapping_neg() % align;
            if let Some(after) = (*hole).size.checked_sub(before).and_then(|rest| rest.checked_sub(size)) {
                *link = (*hole).next;
                let block = hole.cast::<u8>().add(before);
                give(hole.cast(), before);
                give(block.add(size), after);
                return Some(block);
            }
            link = &raw mut (*hole).next;
        }
    }
    None
}

/// Makes free memory a hole, joined to the holes that it touches.
unsafe fn give(block: *mut u8, size: usize) {
    if size == 0 {
        return;
    }
    // SAFETY: every link leads to a hole, or is null, and nothing else uses the block.
    unsafe {
        let mut hole = Hole { size, next: FIRST_HOLE };
        let mut previous: *mut Hole = ptr::null_mut();
        while !hole.next.is_null() && hole.next.addr() < block.addr() {
            previous = hole.next;
            hole.next = (*previous).next;
        }
        if !hole.next.is_null() && block.addr() + size == hole.next.addr() {
            hole = Hole { size: size + (*hole.next).size, next: (*hole.next).next };
        }
        if !previous.is_null() && previous.addr() + (*previous).size == block.addr() {
            *previous = Hole { size: (*previous).size + hole.size, next: hole.next };
            return;
        }
        let link = if previous.is_null() { &raw mut FIRST_HOLE } else { &raw mut (*previous).next };
        *link = block.cast();
        (*link).write(hole);
    }
}
