//! A link that fails says why, and leaves nothing that looks like its output.

use crate::buildroot::Buildroot;
use crate::stand_in;
use crate::support::Board;

#[test]
fn the_old_output_goes() {
    let scratch = stand_in::toolchain();
    let cases = [
        ("fail=3", 3, "it went wrong"),
        ("-shared", 1, "-shared-lib-id"),
        ("-G", 1, "-shared-lib-id"),
        ("-elf2flt=-y", 1, "FLTFLAGS"),
        ("-T absent.ld", 1, "cannot find the linker script absent.ld"),
    ];
    for (argument, status, message) in cases {
        scratch.write("a.out", "old");
        scratch.run(&format!("bin/ld -elf2flt a.o {argument}")).fails(status, &[message]);
        assert!(!scratch.path("a.out").exists(), "{argument}");
    }
}

#[test]
fn a_command_line_that_cannot_be_read_starts_no_link() {
    let scratch = stand_in::toolchain();
    scratch.write("broken", "-elf2flt 'a.o");
    let cases = [("-o", "needs a value"), ("-shared-lib-id 255", "1 to 254"), ("@broken", "never closed")];
    for (argument, message) in cases {
        scratch.run(&format!("bin/ld -elf2flt a.o {argument}")).fails(1, &[message]);
    }
    assert!(!scratch.path("seen").exists());
}

#[test]
#[ignore = "needs cross compilers"]
fn a_refusal_is_told_once_and_leaves_only_the_debug_file() {
    let toolchain = Buildroot::new(Board::Riscv64);
    toolchain.write("a.out", "old");
    let run = toolchain.gcc("-O2 fixtures/cases/thread-local.c -Wl,-elf2flt,-z,unheard-of").fails(1, &["`per_thread`"]);
    assert_eq!(["is thread-local", "unheard-of ignored"].map(|text| run.stderr.matches(text).count()), [1, 1]);
    assert_eq!(toolchain.names(), ["a.out.gdb", "host"]);

    toolchain.write("b.c", "void absent(void); void _start(void) { absent(); }");
    toolchain.gcc("b.c -Wl,-elf2flt").fails(1, &["undefined reference to `absent'"]);
    assert_eq!(toolchain.names(), ["b.c", "host"]);
}
