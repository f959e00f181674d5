//! What C++ exceptions need, built from GCC's source with a C library's flags.
//!
//! Debian's builds for m68k and RISC-V need glibc and its threads. Its build for ARM cannot execute in place.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use super::Libc;
use crate::{Board, cached, run, source};

/// Files of `libgcc`.
const ARM_UNWINDER: &str = "config/arm/unwind-arm.c config/arm/pr-support.c config/arm/libunwind.S";
const DWARF_UNWINDER: &str = "unwind-dw2.c unwind-dw2-fde.c";
const LIBGCC_FLAGS: &str = "-O2 -fexceptions -fbuilding-libgcc -Wa,--noexecstack -I. -c";

/// Files of `libsupc++`: throwing and catching, with the type information of classes and of built-in types.
const LIBSUPCXX: &str = "atexit_arm bad_alloc class_type_info del_op del_ops eh_alloc eh_arm eh_call eh_catch \
                         eh_exception eh_globals eh_personality eh_term_handler eh_terminate eh_throw eh_unex_handler \
                         fundamental_type_info pbase_type_info pmem_type_info pointer_type_info pure \
                         si_class_type_info tinfo";
/// Of Debian's libstdc++ headers, only the bare-metal ones are configured for no glibc and no threads.
const LIBSUPCXX_HEADERS: &str = "/usr/include/newlib/c++";
const LIBSUPCXX_FLAGS: &str = "-O2 -I. -c";

/// The headers that a full build of gcc would supply. They hold only what these files need.
const HEADERS: [(&str, &str); 9] = [
    ("auto-host.h", "#define HAVE_GAS_HIDDEN 1\n"),
    ("auto-target.h", ""),
    ("coretypes.h", ""),
    ("filenames.h", ""),
    ("gthr-default.h", "#include <gthr-single.h>\n"),
    ("libgcc_tm.h", ""),
    ("md-unwind-support.h", ""),
    ("tconfig.h", "#include <ansidecl.h>\n"),
    (
        "tm.h",
        "#define OBJECT_FORMAT_ELF\n#define USE_INITFINI_ARRAY\n#define FINI_ARRAY_SECTION_ASM_OP\n\
         #define TARGET_ATTRIBUTE_WEAK __attribute__((weak))\n#define DWARF_REG_TO_UNWIND_COLUMN(number) (number)\n",
    ),
];

/// The folder that holds `libsupc++.a` and the unwinder `libgcc_eh.a`, and also `crtbegin.o` and `crtend.o`, which
/// tell the unwinder where `.eh_frame` begins and ends.
pub fn exception_support(libc: &Libc) -> Result<PathBuf> {
    let unwinder = if libc.board == Board::Arm { ARM_UNWINDER } else { DWARF_UNWINDER };
    let recipe = format!("{} {unwinder} {LIBGCC_FLAGS} {LIBSUPCXX} {LIBSUPCXX_FLAGS} {HEADERS:?}", libc.recipe());
    cached(&format!("exceptions/{}", libc.name()), &recipe, |folder| {
        let sources = source::gcc()?;
        for (header, text) in HEADERS {
            fs::write(folder.join(header), text)?;
        }
        build_unwinder(libc, &sources, unwinder, folder)?;
        build_libsupcxx(libc, &sources, folder)?;
        for (object, half) in [("crtbegin.o", "-DCRT_BEGIN"), ("crtend.o", "-DCRT_END")] {
            let mut gcc = libgcc_compiler(libc, &sources, folder);
            gcc.args([half, "-fno-exceptions", "-fno-asynchronous-unwind-tables", "-fno-toplevel-reorder"]);
            run(gcc.arg(sources.join("libgcc/crtstuff.c")).args(["-o", object]))?;
        }
        Ok(())
    })
}

fn libgcc_compiler(libc: &Libc, sources: &Path, folder: &Path) -> Command {
    let mut gcc = libc.compile();
    gcc.args(LIBGCC_FLAGS.split(' ')).current_dir(folder);
    for headers in ["libgcc", "gcc", "include"] {
        gcc.arg("-I").arg(sources.join(headers));
    }
    gcc
}

fn build_unwinder(libc: &Libc, sources: &Path, files: &str, folder: &Path) -> Result<()> {
    let files = files.split(' ').map(|file| sources.join("libgcc").join(file));
    run(libgcc_compiler(libc, sources, folder).args(files))?;
    archive_objects(libc, folder, "libgcc_eh.a")
}

/// gcc, set to use this library and the headers of libstdc++.
pub fn with_cxx_headers(libc: &Libc) -> Result<Command> {
    let headers = source::find(LIBSUPCXX_HEADERS, "12.", "")?;
    let mut gcc = libc.compile();
    gcc.arg("-I").arg(&headers).arg("-I").arg(headers.join("arm-none-eabi"));
    Ok(gcc)
}

fn build_libsupcxx(libc: &Libc, sources: &Path, folder: &Path) -> Result<()> {
    let mut gcc = with_cxx_headers(libc)?;
    gcc.args(LIBSUPCXX_FLAGS.split(' '));
    gcc.arg("-iquote").arg(sources.join("libgcc"));
    gcc.args(LIBSUPCXX.split(' ').map(|name| sources.join(format!("libstdc++-v3/libsupc++/{name}.cc"))));
    run(gcc.current_dir(folder))?;
    archive_objects(libc, folder, "libsupc++.a")
}

/// Moves the objects in `folder` into an archive there.
fn archive_objects(libc: &Libc, folder: &Path, archive: &str) -> Result<()> {
    let objects = source::list(folder, "", ".o")?;
    run(Command::new(format!("{}ar", libc.prefix())).arg("rcsD").arg(folder.join(archive)).args(&objects))?;
    Ok(objects.iter().try_for_each(fs::remove_file)?)
}
