//! Reads what the launcher's signal handler has reported.
//!
//! A record is the process's id, the start of the `siginfo_t`, and the start of the `ucontext_t`.

use std::ops::Range;

use super::cpus::Guest;
use super::memory::{GUARD, STACK_BOTTOM};
use crate::image::Target;

pub const PID_SIZE: usize = 4;
pub const INFO_SIZE: usize = 32;
pub const CONTEXT_SIZE: usize = 256;

const SIGILL: u8 = 4;
const SIGSEGV: u8 = 11;

/// The signals that are caught. Their numbers are the same on every CPU here.
pub const SIGNALS: [(u8, &str); 6] =
    [(SIGILL, "SIGILL"), (5, "SIGTRAP"), (6, "SIGABRT"), (7, "SIGBUS"), (8, "SIGFPE"), (SIGSEGV, "SIGSEGV")];

/// The `si_code` of an access to memory that is not mapped, and to memory that does not allow it.
const SEGV_MAPERR: u64 = 1;
const SEGV_ACCERR: u64 = 2;
/// That of a signal which replaces another, because the other's frame could not be pushed.
const SI_KERNEL: u64 = 0x80;
/// The fetch of an instruction that crosses a page fails less than this far into it.
const FETCH_SIZE: u64 = 4;
/// No signal frame is larger.
const SIGNAL_FRAME_SIZE: u64 = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// The program needed at least this many bytes of stack.
    Overflow {
        needed: u64,
    },
    /// It wrote to this address, in text that executes in place.
    WroteText {
        address: u64,
    },
    BadAccess {
        address: u64,
    },
    /// It jumped to memory that is mapped, but not for code.
    NotExecutable {
        address: u64,
    },
    /// It read or wrote memory that is mapped, but not for that.
    Protected {
        address: u64,
    },
    /// QEMU has other models of the CPU, such as this one.
    IllegalInstruction {
        other_model: &'static str,
    },
    Other,
}

#[derive(Debug, Clone, Copy)]
pub struct Fault {
    pub signal: &'static str,
    pub cause: Cause,
    pub pc: u64,
    /// Within the last call that was made, on a CPU that keeps its return address in a register.
    pub last_call: Option<u64>,
}

/// What is needed to make sense of a record.
pub struct Reader {
    pub target: Target,
    pub guest: &'static Guest,
    pub first_sp: u64,
    pub in_place: Option<Range<u64>>,
    pub past_block: Range<u64>,
}

impl Reader {
    /// The fault of one process. Its children write records too.
    pub fn find(&self, records: &[u8], pid: u32) -> Option<Fault> {
        let mut records = records.chunks_exact(PID_SIZE + INFO_SIZE + CONTEXT_SIZE);
        let record = records.find(|record| self.target.endian.read(&record[..PID_SIZE]) == u64::from(pid))?;
        let (info, context) = record[PID_SIZE..].split_at(INFO_SIZE);
        let word_size = self.target.pointer_size() as usize;
        let int = |at: usize| self.target.endian.read(&info[at..at + 4]);
        let word = |bytes: &[u8], at: usize| self.target.endian.read(&bytes[at..at + word_size]);

        let &(signal, name) = SIGNALS.iter().find(|&&(signal, _)| u64::from(signal) == int(0))?;
        // The address follows three ints.
        let (code, address) = (int(8), word(info, 12_usize.next_multiple_of(word_size)));
        let pc = word(context, self.guest.saved_pc);
        let cause = match signal {
            SIGSEGV => self.memory_cause(code, address, pc, word(context, self.guest.saved_sp)),
            SIGILL => Cause::IllegalInstruction { other_model: self.guest.other_model },
            _ => Cause::Other,
        };
        // A return address may be odd, and may already be in the next function.
        let last_call = self.guest.saved_return.and_then(|at| (word(context, at) & !1).checked_sub(2));
        Some(Fault { signal: name, cause, pc, last_call })
    }

    fn memory_cause(&self, code: u64, address: u64, pc: u64, sp: u64) -> Cause {
        let overflow = |lowest: u64| Cause::Overflow { needed: self.first_sp - lowest };
        // A wild pointer may lead into the guard too, but not to just below the stack pointer.
        let is_near_sp = (GUARD.start..STACK_BOTTOM + SIGNAL_FRAME_SIZE).contains(&sp)
            && address.saturating_add(SIGNAL_FRAME_SIZE) >= sp;
        if code == SI_KERNEL && (GUARD.start..STACK_BOTTOM + SIGNAL_FRAME_SIZE).contains(&sp) {
            overflow(sp.min(STACK_BOTTOM - 1))
        } else if ![SEGV_MAPERR, SEGV_ACCERR].contains(&code) {
            Cause::Other
        } else if GUARD.contains(&address) && is_near_sp {
            overflow(sp.min(address))
        } else if self.in_place.as_ref().is_some_and(|text| text.contains(&address)) {
            Cause::WroteText { address }
        } else if code == SEGV_MAPERR || GUARD.contains(&address) || self.past_block.contains(&address) {
            Cause::BadAccess { address }
        } else if address.wrapping_sub(pc) < FETCH_SIZE {
            Cause::NotExecutable { address }
        } else {
            Cause::Protected { address }
        }
    }
}
