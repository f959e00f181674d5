//! A libgcc for the boards that Debian has none for. It holds arithmetic, and no unwinder.
//!
//! Debian's for m68k is for the 68020 and its FPU, whose instructions ColdFire traps on. Its RISC-V one is for RV64.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use crate::{Board, cached, run, source};

/// A source file, and the parts that it is compiled in. `-DL_name` selects one, or the name replaces `%` in the path.
type Parts = (&'static str, &'static str);

const COLDFIRE_ASSEMBLY: Parts = (
    "libgcc/config/m68k/lb1sf68.S",
    "mulsi3 udivsi3 divsi3 umodsi3 modsi3 double float floatex \
     eqdf2 nedf2 gtdf2 gedf2 ltdf2 ledf2 eqsf2 nesf2 gtsf2 gesf2 ltsf2 lesf2",
);
const COLDFIRE_CONVERSIONS: Parts = ("libgcc/config/m68k/fpgnulib.c", "conversions");
const PORTABLE: Parts = (
    "libgcc/libgcc2.c",
    "muldi3 negdi2 divdi3 moddi3 divmoddi4 udivdi3 umoddi3 udivmoddi4 lshrdi3 ashldi3 ashrdi3 cmpdi2 ucmpdi2 \
     clz clzsi2 clzdi2 ctzsi2 ctzdi2 ffssi2 ffsdi2 popcount_tab popcountsi2 popcountdi2 paritysi2 paritydi2 \
     bswapsi2 bswapdi2 fixunssfsi fixunsdfsi fixsfdi fixdfdi fixunssfdi fixunsdfdi \
     floatdisf floatdidf floatundisf floatundidf",
);
/// RISC-V's `long double`, which `printf` computes in.
const QUAD_PRECISION: Parts = (
    "libgcc/soft-fp/%.c",
    "addtf3 subtf3 multf3 divtf3 negtf2 eqtf2 getf2 letf2 unordtf2 extendsftf2 extenddftf2 trunctfsf2 trunctfdf2 \
     fixtfsi fixunstfsi fixtfdi fixunstfdi floatsitf floatunsitf floatditf floatunditf",
);

/// The headers that a full build of gcc would supply. They hold only what these parts need.
const HEADERS: [(&str, &str); 6] = [
    ("coretypes.h", ""),
    ("libgcc_tm.h", ""),
    ("sfp-machine.h", "#include <config/riscv/sfp-machine.h>\n"),
    ("tconfig.h", ""),
    ("tm.h", "#define MIN_UNITS_PER_WORD 4\n"),
    ("tsystem.h", "#include <stddef.h>\n"),
];

/// The folder that holds the board's `libgcc.a`, unless its compiler has one that fits. For RV32 the ABI is `ilp32d`.
pub fn own_libgcc(board: Board) -> Result<Option<PathBuf>> {
    match board {
        Board::M68k => {
            build("coldfire", "m68k-linux-gnu-", "-mcpu=5208", &[COLDFIRE_ASSEMBLY, COLDFIRE_CONVERSIONS, PORTABLE])
                .map(Some)
        }
        Board::Riscv32 => {
            build("rv32gc", "riscv64-linux-gnu-", "-march=rv32gc -mabi=ilp32d -fPIC", &[PORTABLE, QUAD_PRECISION])
                .map(Some)
        }
        Board::Arm | Board::Riscv64 => Ok(None),
    }
}

fn build(cpu: &str, prefix: &str, flags: &str, files: &[Parts]) -> Result<PathBuf> {
    let recipe = format!("{flags} {HEADERS:?} {files:?}");
    cached(&format!("libgcc/{cpu}"), &recipe, |folder| {
        let sources = source::gcc()?;
        let objects = tempfile::tempdir()?;
        for (header, text) in HEADERS {
            fs::write(objects.path().join(header), text)?;
        }
        let mut ar = Command::new(format!("{prefix}ar"));
        ar.arg("rcsD").arg(folder.join("libgcc.a")).current_dir(&objects);
        for (file, parts) in files {
            for part in parts.split_whitespace() {
                let object = format!("{part}.o");
                let mut gcc = Command::new(format!("{prefix}gcc"));
                gcc.args(["-fno-pie", "-fno-stack-protector"]).args(flags.split(' '));
                gcc.args(["-O2", "-ffreestanding", "-fbuilding-libgcc", "-Wa,--noexecstack"]);
                gcc.arg(format!("-DL_{part}")).args(["-I.", "-I"]).arg(sources.join("include"));
                gcc.arg("-I").arg(sources.join("libgcc"));
                run(gcc
                    .arg("-c")
                    .arg(sources.join(file.replace('%', part)))
                    .args(["-o", &object])
                    .current_dir(&objects))?;
                ar.arg(object);
            }
        }
        run(&mut ar).map(drop)
    })
}
