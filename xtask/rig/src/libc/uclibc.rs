//! Builds uClibc-ng from Debian's `uclibc-source`.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use crate::{kconfig, make, run, source};

pub(crate) const OPTIONS: &str = r#"ARCH_USE_MMU=n UCLIBC_FORMAT_FLAT=y DOPIC=n HAVE_SHARED=n HAS_NO_THREADS=y
    UCLIBC_CTOR_DTOR=y UCLIBC_HAS_FLOATS=y DO_C99_MATH=y UCLIBC_SUSV3_LEGACY=y UCLIBC_SUSV4_LEGACY=y UCLIBC_HAS_WCHAR=y
    DOSTRIP=n DEVEL_PREFIX="/" RUNTIME_PREFIX="/""#;

/// Fills `folder` with `include` and `lib`. It must already hold `kernel-headers`.
///
/// The compiler is `PREFIXgcc` with `flags`. `options` add to [`OPTIONS`], and win over them.
pub(crate) fn build(prefix: &str, flags: &str, options: &str, folder: &Path) -> Result<()> {
    let tree = folder.join("tree");
    source::unpack(&source::find("/usr/src", "uClibc-ng-", ".tar.xz").context("install uclibc-source")?, &tree, &[])?;
    repair(&tree)?;

    let headers = folder.join("kernel-headers");
    let config = [
        kconfig::fragment_with_prefix("", &format!("{OPTIONS} {options}")),
        format!("KERNEL_HEADERS=\"{}\"\n", headers.display()),
        format!("CROSS_COMPILER_PREFIX=\"{prefix}\"\n"),
        format!("UCLIBC_EXTRA_CFLAGS=\"{flags} -w\"\n"),
    ];
    fs::write(tree.join(".config"), config.concat())?;
    run(make(&tree).arg("olddefconfig"))?;
    run(make(&tree).arg(format!("PREFIX={}", folder.display())).arg("install_dev"))?;
    Ok(fs::remove_dir_all(tree)?)
}

/// Mends the faults of release 1.0.35.
fn repair(tree: &Path) -> Result<()> {
    let sed = |script, file| run(Command::new("sed").args(["-i", script, file]).current_dir(tree));
    // It leaves the page size to the dynamic loader, even when it builds none.
    sed("s/^extern size_t _dl_pagesize;/size_t _dl_pagesize;/", "libc/misc/elf/dl-support.c")?;
    // LinuxThreads ends every thread when its manager's parent is init, even if the program itself is init.
    sed(r"s/getppid() == 1/& \&\& __pthread_main_thread->p_pid != 1/", "libpthread/linuxthreads/manager.c")?;
    // On riscv64 it runs no constructors, whatever the configuration says.
    sed("/^config UCLIBC_CTOR_DTOR/,/help/s/ if !TARGET_riscv64//", "extra/Configs/Config.in")?;
    // There its `_init` and `_fini` are labels with no code.
    let stubs = ".text\n.globl _init, _fini\n_init:\n_fini:\n\tret\n";
    Ok(fs::write(tree.join("libc/sysdeps/linux/riscv64/crti.S"), stubs)?)
}
