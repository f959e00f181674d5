//! The programs that are hard for `convert` run when they are linked directly too.

use crate::support::{Board, FREESTANDING, Scratch, gcc};

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn on_every_board() {
    let scratch = Scratch::new();
    for board in Board::ALL {
        let link = |source: &str| {
            println!("{board:?} {source}");
            scratch.run(&format!("{} {FREESTANDING} -O2 -c fixtures/{source} -o a.o", gcc(board))).ok();
            scratch.flatlink("link a.o -o a --gc-sections --defsym=uart=0x40004000")
        };
        for source in [
            "cases/before-the-start.c",
            "cases/constructors.c",
            "cases/device-address.c",
            "cases/device-in-got.c -fPIC",
            "cases/named-sections.c",
            "cases/over-aligned.c",
            "cases/packed-pointer.c",
            "cases/past-the-end.c",
            "cases/unwind-tables.c -funwind-tables -fexceptions",
            "src/device-in-code.c",
            "src/layout.c",
        ] {
            link(source).ok();
            scratch.boots(board, "a", "");
        }
        link("cases/thread-local.c").fails(1, &["`per_thread`"]);
    }
}
