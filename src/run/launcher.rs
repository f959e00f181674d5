//! The code that runs first inside the emulator, and again if the program faults.
//!
//! Each CPU's part is only a loop that makes system calls from a list of steps. Which calls, and why, is all here.
//!
//! The code starts at its first byte, and its signal handler 4 bytes on. A table of cells follows it:
//!
//! | Cell | Holds |
//! |---|---|
//! | 0, 1 | The address of the first step at the start, and after a fault |
//! | 2 to 4 | The handler's arguments, which it stores |
//! | 5 to 7 | The program's stack pointer, entry point and data address |
//! | 8 to 23 | Zeros, for other registers |
//!
//! A step is nine addresses: of six arguments, of the call's number, of a cell for its result, and of the step to go
//! on with if it fails. A step that starts with zero enters the program.

use std::path::Path;

use super::PAGE_SIZE;
use super::cpus::Guest;
use super::fault::{self, CONTEXT_SIZE, INFO_SIZE, PID_SIZE};
use super::memory::{GUARD, LAUNCHER_SIZE, Memory, Region};
use crate::error::{Error, Result};
use crate::image::Target;

pub const HANDLER_OFFSET: u64 = 4;
const TABLE_CELLS: usize = 24;
const STEP_CELLS: usize = 9;
/// The upper part of the launcher's room is the handler's stack.
const HANDLER_STACK_SIZE: u64 = LAUNCHER_SIZE / 2;
/// The exit status if a step fails.
const FAILED: u64 = 125;

const AT_FDCWD: u64 = -100_i64 as u64;
const O_RDONLY: u64 = 0;
const O_WRONLY_APPEND: u64 = 0x401;
const PROT_NONE: u64 = 0;
const PROT_ALL: u64 = 7;
/// `MAP_PRIVATE | MAP_FIXED | MAP_ANONYMOUS | MAP_NORESERVE`
const MAP_RESERVE: u64 = 0x4032;
/// `SA_SIGINFO | SA_ONSTACK | SA_NODEFER | SA_RESETHAND`
const HANDLER_FLAGS: u64 = 0xc800_0004;
const SIGSET_SIZE: u64 = 8;
const RLIMIT_CORE: u64 = 4;
const STDERR: u64 = 2;

/// The files through which the launcher and the host talk.
pub struct Files<'a> {
    /// Holds the bytes of the block.
    pub block: &'a Path,
    /// Gets one byte when the program starts, and then a record for each fault.
    pub report: &'a Path,
}

/// The address of a word that the launcher reads or writes.
#[derive(Clone, Copy)]
struct Cell(u64);

#[derive(Clone, Copy)]
enum Argument {
    Number(u64),
    /// What this cell holds when the call is made.
    In(Cell),
}

use Argument::{In, Number};

struct Step {
    /// The arguments, the number and the result.
    cells: [Cell; STEP_CELLS - 1],
}

struct Builder {
    region: Region,
    target: Target,
    guest: &'static Guest,
    steps: Vec<Step>,
}

/// The launcher's whole room, filled in.
pub fn build(memory: &Memory, sp: u64, files: &Files<'_>, target: Target, guest: &'static Guest) -> Result<Region> {
    let region = Region { address: memory.launcher, bytes: (guest.launcher)(target) };
    let mut builder = Builder { region, target, guest, steps: Vec::new() };
    let table = builder.region.bytes.len();
    let cell = |index: usize| Cell(memory.launcher + (table + index * guest.cell_size) as u64);
    builder.region.bytes.resize(table + TABLE_CELLS * guest.cell_size, 0);

    builder.call(guest.calls.exit_group, &[Number(FAILED)]);
    let give_up = builder.end_list(None);
    builder.prepare(memory, files);
    let start = builder.end_list(Some(give_up));
    builder.report_fault([cell(2), cell(3), cell(4)], files);
    let after_fault = builder.end_list(None);

    let mut region = builder.region;
    let values = [start, after_fault, 0, 0, 0, sp, memory.entry, memory.bases.data];
    for (bytes, value) in region.bytes[table..].chunks_mut(guest.cell_size).zip(values) {
        target.endian.write(bytes, value);
    }
    if region.bytes.len() as u64 > LAUNCHER_SIZE - HANDLER_STACK_SIZE {
        return Err(Error::internal("the launcher has outgrown its room"));
    }
    region.bytes.resize(LAUNCHER_SIZE as usize, 0);
    Ok(region)
}

impl Builder {
    /// The steps before the program starts.
    fn prepare(&mut self, memory: &Memory, files: &Files<'_>) {
        let (calls, block) = (self.guest.calls, &memory.block);
        // QEMU starts the break at the page after the ELF file, and never lets it go lower. So the block is made by
        // moving the break, which leaves it exactly where Linux has it.
        let block_end = memory.past_block().start;
        self.call(calls.brk, &[Number(memory.first_break)]);
        // A program in place may have nothing in its block, and QEMU refuses to protect an empty range.
        if block_end > block.address {
            self.call(calls.mprotect, &[block.address, block_end - block.address, PROT_ALL].map(Number));
            let file = self.open(files.block, O_RDONLY);
            self.call(calls.read, &[In(file), Number(block.address), Number(block.bytes.len() as u64)]);
            self.call(calls.close, &[In(file)]);
        }
        // Without an MMU, the break cannot leave the block.
        self.reserve(block_end, PAGE_SIZE);
        self.reserve(GUARD.start, GUARD.end - GUARD.start);

        // A core file would be of the launcher's ELF file, which is about to be deleted.
        let no_core = self.bytes(&[0; 16]);
        self.call(calls.prlimit64, &[0, RLIMIT_CORE, no_core].map(Number));
        let stack = self.words(&[block.address - HANDLER_STACK_SIZE, 0, HANDLER_STACK_SIZE]);
        self.call(calls.sigaltstack, &[Number(stack)]);
        let action = self.words(&[memory.launcher + HANDLER_OFFSET + self.guest.mode, HANDLER_FLAGS, 0, 0, 0]);
        for (signal, _) in fault::SIGNALS {
            self.call(calls.rt_sigaction, &[signal.into(), action, 0, SIGSET_SIZE].map(Number));
        }

        let report = self.open(files.report, O_WRONLY_APPEND);
        self.call(calls.write, &[In(report), Number(memory.launcher), Number(1)]);
        self.call(calls.close, &[In(report)]);
    }

    /// The steps that write a record of a fault, and then die of its signal.
    fn report_fault(&mut self, [signal, info, context]: [Cell; 3], files: &Files<'_>) {
        let calls = self.guest.calls;
        let pid = self.call(calls.getpid, &[]);
        let report = self.open(files.report, O_WRONLY_APPEND);
        for (bytes, size) in [(Number(pid.0), PID_SIZE), (In(info), INFO_SIZE), (In(context), CONTEXT_SIZE)] {
            self.call(calls.write, &[In(report), bytes, Number(size as u64)]);
        }
        // Otherwise QEMU says that it has dumped core.
        self.call(calls.close, &[Number(STDERR)]);
        self.call(calls.kill, &[In(pid), In(signal)]);
        self.call(calls.exit_group, &[Number(FAILED)]);
    }

    fn open(&mut self, path: &Path, flags: u64) -> Cell {
        let name = self.bytes(&[path.as_os_str().as_encoded_bytes(), &[0]].concat());
        self.call(self.guest.calls.openat, &[AT_FDCWD, name, flags].map(Number))
    }

    /// Makes a range fault, and keeps anything else from being put there.
    fn reserve(&mut self, address: u64, size: u64) {
        self.call(self.guest.calls.mmap, &[address, size, PROT_NONE, MAP_RESERVE, u64::MAX].map(Number));
    }

    /// Adds a step to the current list, and returns the cell for its result. Missing arguments are zero.
    fn call(&mut self, number: u64, arguments: &[Argument]) -> Cell {
        let mut cells = [self.cell(0); STEP_CELLS - 1];
        for (cell, &argument) in cells.iter_mut().zip(arguments) {
            *cell = match argument {
                Number(value) => self.cell(value),
                In(cell) => cell,
            };
        }
        let result = self.cell(0);
        (cells[6], cells[7]) = (self.cell(number), result);
        self.steps.push(Step { cells });
        result
    }

    /// Stores the current list, and returns its address. After a failure it goes on at `if_failed`, or else in order.
    fn end_list(&mut self, if_failed: Option<u64>) -> u64 {
        let start = self.bytes(&[]);
        let step_size = (STEP_CELLS * self.guest.cell_size) as u64;
        for step in std::mem::take(&mut self.steps) {
            let next = self.region.end() + step_size;
            for cell in step.cells {
                self.cell(cell.0);
            }
            self.cell(if_failed.unwrap_or(next));
        }
        self.cell(0);
        start
    }

    fn cell(&mut self, value: u64) -> Cell {
        let cell = Cell(self.region.end());
        self.target.endian.push(&mut self.region.bytes, value, self.guest.cell_size);
        cell
    }

    /// Stores a structure whose fields are the size of a pointer, and returns its address.
    fn words(&mut self, values: &[u64]) -> u64 {
        let mut bytes = Vec::new();
        for &value in values {
            self.target.endian.push(&mut bytes, value, self.target.pointer_size() as usize);
        }
        self.bytes(&bytes)
    }

    /// Stores bytes, padded to whole cells, and returns their address.
    fn bytes(&mut self, bytes: &[u8]) -> u64 {
        let address = self.region.end();
        let size = self.region.bytes.len() + bytes.len().next_multiple_of(self.guest.cell_size);
        self.region.bytes.extend(bytes);
        self.region.bytes.resize(size, 0);
        address
    }
}
