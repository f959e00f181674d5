//! `--compress-level max`, and streams that hold more than they should.

use std::io::Write;

use crate::confined;
use crate::support::{Board, Scratch};

#[test]
fn the_highest_level_is_no_larger_and_holds_the_same() {
    let scratch = Scratch::new();
    let mut saved = 0;
    for program in ["probe-arm.elf", "probe-riscv32.elf --ram", "golden/m68k-xip.elf"] {
        scratch.flatlink(&format!("convert fixtures/{program} -o plain")).ok();
        for part in ["all", "data"] {
            let convert = format!("convert fixtures/{program} --compress {part}");
            scratch.flatlink(&format!("{convert} -o default")).ok();
            scratch.flatlink(&format!("{convert} -o max --compress-level max")).ok();
            saved += scratch.read("default").len().checked_sub(scratch.read("max").len()).expect(&convert);
            scratch.flatlink("edit max --compress none").ok();
            assert_eq!(scratch.read("max"), scratch.read("plain"), "{convert}");
        }
    }
    assert!(saved > 0);
}

#[test]
#[ignore = "needs QEMU"]
fn linux_loads_the_highest_level() {
    let scratch = Scratch::new();
    for (board, program) in [(Board::Arm, "probe-arm"), (Board::M68k, "golden/m68k-xip")] {
        for part in ["all", "data"] {
            scratch
                .flatlink(&format!("convert fixtures/{program}.elf -o a --compress {part} --compress-level max"))
                .ok();
            scratch.boots(board, "a", "probe ok\n");
        }
    }
}

/// A deflate stream of 4 GiB of zeros, made by repeating the blocks of its first MiB.
fn bomb() -> Vec<u8> {
    let mut stream = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::best());
    stream.write_all(&vec![0; 1 << 20]).and_then(|()| stream.flush()).unwrap();
    [b"\x1f\x8b\x08\0\0\0\0\0\0\x03".to_vec(), stream.get_ref().repeat(4096)].concat()
}

#[test]
fn a_gzip_bomb() {
    let (scratch, bomb) = (Scratch::new(), bomb());
    for (size, why) in [(200 << 20, "more than 32 MiB"), (32 << 20, "holds more than"), (256, "holds more than")] {
        let header = [4, 68, 128, size, size, 4096, size, 0, 5, 0, 0, 0, 0, 0, 0].map(u32::to_be_bytes);
        scratch.write("a", [b"bFLT", header.as_flattened(), &bomb].concat());
        for command in ["verify a", "extract a -o b", "edit a --compress none"] {
            confined(&scratch, command).fails(1, &[why]);
        }
    }
}
