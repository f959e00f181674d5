//! The valid files: each flag, kind of relocation, boundary and CPU.

use super::cpus::kinds::{KINDS, Kind};
use super::cpus::{self, APART, COMMON, TOGETHER};
use super::shape::Shape;
use crate::BfltLoader;
use crate::format::bflt::header::{GOTPIC, GZDATA, GZIP, KTRACE, L1STK, OLD_REVISION, RAM};
use crate::image::Target;

type Vary = fn(&mut Shape);

/// A name, the CPUs that it is made for in turn, and what sets it apart.
const CASES: &[(&str, &[Target], Vary)] = &[
    ("ram", COMMON, |shape| _ = shape.without(GOTPIC)),
    ("gotpic", COMMON, |shape| _ = shape.with(GOTPIC)),
    ("gzip", COMMON, |shape| _ = shape.with(GZIP).without(RAM)),
    ("gzdata", COMMON, |shape| _ = shape.with(GZDATA)),
    ("xip", APART, |shape| _ = shape.without(RAM | GOTPIC)),
    ("xip-gotpic", APART, |shape| _ = shape.without(RAM).with(GOTPIC)),
    ("xip-gzdata", APART, |shape| _ = shape.without(RAM).with(GZDATA)),
    ("gzip-and-gzdata", COMMON, |shape| _ = shape.with(GZIP | GZDATA)),
    ("gzip-header-fields", COMMON, |shape| shape.with(GZIP).gzip_fields = true),
    ("gzip-large", COMMON, |shape| shape.with(GZIP).data = 1500),
    ("ktrace", COMMON, |shape| _ = shape.with(KTRACE)),
    ("l1-stack", COMMON, |shape| _ = shape.with(L1STK)),
    ("unknown-flag", COMMON, |shape| _ = shape.with(1 << 31)),
    ("reserved-words", COMMON, |shape| shape.header.reserved = [u32::MAX; 5]),
    ("revision-2", APART, |shape| shape.without(GOTPIC).header.revision = OLD_REVISION),
    ("shared-library", APART, |shape| shape.with(GOTPIC).library_id = 1),
    ("empty-got", COMMON, |shape| shape.with(GOTPIC).got_slots = 0),
    ("got-header", TOGETHER, |shape| shape.with(GOTPIC).got_header = true),
    ("no-relocations", COMMON, |shape| _ = shape.without_pointers()),
    ("table-larger-than-bss-and-stack", COMMON, |shape| {
        (shape.empty().data, shape.data_pointers, shape.bss, shape.header.stack_size) = (300, 290, 8, 256);
    }),
    ("descending-table", COMMON, |shape| shape.descending = true),
    ("unaligned-pointers", COMMON, |shape| shape.skew = 1 + shape.data % 3),
    ("pointer-ends-text", COMMON, |shape| shape.text_ends_in_pointer = true),
    ("null-pointers", COMMON, |shape| shape.value = Some(|_| 0)),
    ("pointers-to-address-1", COMMON, |shape| shape.value = Some(|_| 1)),
    ("pointers-to-last-byte-of-text", COMMON, |shape| {
        // In a shorter list every record could hold 0xdf, which a reader would take for Thumb's `svc`.
        shape.data_pointers = 12;
        shape.value = Some(|ends| ends.text - 1);
    }),
    ("pointers-to-start-of-data", COMMON, |shape| shape.value = Some(|ends| ends.text)),
    ("pointers-to-end-of-bss", COMMON, |shape| shape.value = Some(|ends| ends.bss)),
    ("code-only", COMMON, |shape| _ = shape.empty()),
    ("no-data", COMMON, |shape| shape.without(GOTPIC).data = 0),
    ("no-bss", COMMON, |shape| shape.bss = 0),
    ("no-stack", COMMON, |shape| shape.empty().header.stack_size = 0),
    ("large-bss-and-stack", COMMON, |shape| (shape.bss, shape.header.stack_size) = (256 << 10, 128 << 10)),
    ("entry-past-a-page", COMMON, |shape| shape.text = 520),
    ("odd-sizes", COMMON, |shape| (shape.data_tail, shape.bss, shape.header.stack_size) = (3, shape.bss + 2, 4097)),
    ("unaligned-data-start", APART, |shape| shape.data_skew = 4),
    ("trailing-bytes", COMMON, |shape| shape.trailer = 100),
];

pub struct Case {
    pub name: &'static str,
    pub targets: Vec<Target>,
    pub kind: Option<&'static Kind>,
    pub vary: Vary,
}

/// The cases above, then one for each other CPU and byte order, and one for each kind of entry.
pub fn cases() -> Vec<Case> {
    let common = CASES.iter().map(|&(name, targets, vary)| Case { name, targets: targets.to_vec(), kind: None, vary });
    let is_other = |target: &Target| !COMMON.contains(target) && cpus::has_plain_word(target.cpu);
    let others = Target::all().filter(|target| BfltLoader::Linux.runs(target.cpu)).filter(is_other);
    let others = others.map(|target| Case { name: "cpu", targets: vec![target], kind: None, vary: |_| () });
    let kinds = KINDS.iter().map(|kind| Case {
        name: kind.name,
        targets: Target::all().find(|target| target.cpu == kind.cpu).into_iter().collect(),
        kind: Some(kind),
        // So that values have an upper half.
        vary: |shape| shape.bss = 256 << 10,
    });
    common.chain(others).chain(kinds).collect()
}
