//! On RISC-V the thread pointer is a register that the program sets itself.

use crate::arch::decode::Register;
use crate::image::Image;
use crate::lower::registers::code::Code;
use crate::lower::registers::riscv::writes;

const TP: Register = Register(4);

pub fn check(image: &Image<'_>) -> Option<String> {
    writes::find(image, &Code::of(image), TP)
        .is_empty()
        .then(|| "no instruction sets the thread pointer, tp".to_owned())
}
