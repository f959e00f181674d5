//! On ARM, code gets the thread pointer from a coprocessor register, from a helper that Linux maps at the top of
//! memory, or by a system call. Without an MMU there is no such helper, and a Cortex-M has no such register.

use crate::image::Image;

const PROFILE: u64 = 7;

/// No reader is longer, up to where it names the helper.
const READER_SIZE: usize = 16;

/// How C libraries start on the helper's address, in units of 16 bits.
const HELPER: [[u16; 2]; 4] = [
    [0x0a0f, 0xe3e0], // mvn r0, #0xf000
    [0xf46f, 0x4070], // the same in Thumb
    [0xf640, 0x70e0], // movw r0, #0x0fe0
    [0x0fe0, 0xffff], // the address itself
];

pub fn check(image: &Image<'_>) -> Option<String> {
    if image.source.attribute(PROFILE) == Some(b'M'.into()) && image.source.defines("__a_gettp_cp15") {
        return Some("musl keeps the thread pointer in a register that a Cortex-M does not have".to_owned());
    }
    let name = image.target.cpu.arch().threads?.reader?;
    let [reader] = image.source.find([name]);
    let code = image.bytes(image.place(image.symbol_address(&reader?)? & !1)?);
    let units: Vec<u16> =
        code.chunks_exact(2).take(READER_SIZE / 2).map(|unit| image.target.code_endian.read(unit) as u16).collect();
    let uses_helper = units.windows(2).any(|pair| HELPER.iter().any(|start| start == pair));
    uses_helper.then(|| format!("`{name}` calls the helper at 0xffff0fe0, which Linux has only with an MMU"))
}
