//! What varies between files. A case starts from a random shape and fixes what it is about.

use super::cpus;
use super::cpus::checker::Checker;
use super::cpus::kinds::Kind;
use crate::format::bflt::header::{self, GOTPIC, GZDATA, GZIP, Header, OLD_REVISION, RAM};
use crate::format::sample::Random;
use crate::image::Target;

/// Counts are of cells. A cell has room for one pointer, however it is aligned.
#[derive(Clone, Copy)]
pub struct Shape {
    pub target: Target,
    /// All but the positions and the count, which follow from the rest.
    pub header: Header,
    /// Cells before the code.
    pub text: u32,
    /// Cells after the GOT.
    pub data: u32,
    /// Bytes after the last cell of data.
    pub data_tail: u32,
    /// In bytes.
    pub bss: u32,
    /// How many cells hold pointers. Text has none unless it is copied to RAM.
    pub text_pointers: u32,
    pub data_pointers: u32,
    /// With GOTPIC.
    pub got_slots: u32,
    /// On RISC-V, the GOT starts with two reserved slots.
    pub got_header: bool,
    /// The last word of text is a pointer.
    pub text_ends_in_pointer: bool,
    /// How the table's pointers are held, if not as plain words.
    pub kind: Option<&'static Kind>,
    /// The file is this shared library.
    pub library_id: u8,
    /// Pointers lie this many bytes into their cells.
    pub skew: u32,
    /// The table lists higher addresses first.
    pub descending: bool,
    /// `data_start` is this much more than a multiple of 32.
    pub data_skew: u32,
    /// What every pointer and slot holds. They are random without it.
    pub value: Option<fn(Ends) -> u32>,
    /// The gzip header has an extra field, a name and a comment.
    pub gzip_fields: bool,
    /// Bytes after all that the header describes.
    pub trailer: usize,
    pub exit_status: u8,
}

/// The address at which each segment ends.
#[derive(Clone, Copy)]
pub struct Ends {
    pub text: u32,
    pub data: u32,
    pub bss: u32,
}

impl Shape {
    pub fn random(target: Target, random: &mut Random) -> Self {
        let mut between = |low: u32, high: u32| low + random.below((high - low + 1).into()) as u32;
        // These CPUs' loaders misread some entries with GOTPIC.
        let may_have_got = cpus::may_have_got(target.cpu);
        let flags = if between(0, 1) == 1 && may_have_got { RAM | GOTPIC } else { RAM };
        let (stack_size, build_date) = (1024 * between(4, 16), between(0, 1 << 31));
        Self {
            target,
            header: Header { flags, stack_size, build_date, ..Header::new() },
            text: between(4, 24),
            data: between(12, 40),
            data_tail: 0,
            bss: 4 * between(8, 512),
            text_pointers: between(2, 4),
            data_pointers: between(3, 10),
            got_slots: between(2, 8),
            got_header: false,
            text_ends_in_pointer: false,
            kind: None,
            library_id: 0,
            skew: 0,
            descending: false,
            data_skew: 0,
            value: None,
            gzip_fields: false,
            trailer: 0,
            // A loader that fails exits with 1, and a program that does with 100.
            exit_status: between(2, 99) as u8,
        }
    }

    pub fn is_old(&self) -> bool {
        self.header.revision == OLD_REVISION
    }

    /// What a library adds to its addresses.
    pub fn base(&self) -> u32 {
        u32::from(self.library_id) << 24
    }

    /// Few kernels are built to load revision 2, and a library is no program.
    pub fn is_runnable(&self) -> bool {
        Checker::of(self.target).is_some() && !self.is_old() && self.library_id == 0
    }

    pub fn loads_text(&self) -> bool {
        self.header.flags & (RAM | GZIP) != 0
    }

    pub fn with(&mut self, flags: u32) -> &mut Self {
        self.header.flags |= flags;
        self
    }

    pub fn without(&mut self, flags: u32) -> &mut Self {
        self.header.flags &= !flags;
        self
    }

    /// Leaves nothing to relocate.
    pub fn without_pointers(&mut self) -> &mut Self {
        (self.text_pointers, self.data_pointers) = (0, 0);
        self.without(GOTPIC)
    }

    /// Makes each part as small as it can be, so that none of the sizes is random.
    pub fn empty(&mut self) -> &mut Self {
        (self.text, self.data, self.bss) = (0, 0, 0);
        self.without_pointers()
    }
}

/// Where the gzip stream starts, if there is one.
pub fn stream_start(header: &Header) -> Option<usize> {
    let starts = [(GZIP, header::SIZE), (GZDATA, header.data_start)];
    starts.into_iter().find(|&(flag, _)| header.flags & flag != 0).map(|(_, start)| start as usize)
}
