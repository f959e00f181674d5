//! Interworking and range veneers.

use crate::support::{FREESTANDING, Scratch};
use crate::{compile, runs};

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn interworking() {
    let scratch = Scratch::new();
    let a32 = "int thumb_leaf(int), thumb_tail(int), thumb_call(int);
        int a32_leaf(int x) { return x + 1; } int a32_tail(int x) { return thumb_leaf(x * 2); }
        int probe(void) { return thumb_tail(3) + thumb_call(4) + thumb_leaf(5); }";
    let thumb = "int a32_leaf(int), a32_tail(int); int thumb_leaf(int x) { return x + 7; }
        int thumb_tail(int x) { return a32_tail(x + 1); } int thumb_call(int x) { return a32_leaf(x) + a32_leaf(x + 4) + 1; }";
    for (flags, qemu) in [
        ("-march=armv4t", "qemu-arm -cpu ti925t"),
        ("-march=armv5te", "qemu-arm -cpu arm926"),
        ("-march=armv7-a", "qemu-arm"),
        ("-march=armv5te -mbig-endian", "qemu-armeb"),
    ] {
        compile(&scratch, &format!("arm-none-eabi-gcc {flags} -O2 -marm"), &[("a32.c", a32)]);
        compile(&scratch, &format!("arm-none-eabi-gcc {flags} -O2 -mthumb"), &[("thumb.c", thumb)]);
        // Veneers need no patching.
        scratch.flatlink("link a32.o thumb.o -o a --loader qemu-user --xip").ok();
        assert_eq!(scratch.run(&format!("{qemu} a")).status, 42, "{flags}");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn branches_that_fall_short() {
    let scratch = Scratch::new();
    let near = "int far(int); int back(int x) { return x + 1; } int probe(void) { return far(20) + far(0); }";
    let far = "int back(int); int far(int x) { return back(2 * x); }";
    for (flags, mebibytes) in
        [("-marm -march=armv5te", 33), ("-mthumb -march=armv4t", 5), ("-mthumb -march=armv7-a", 17)]
    {
        let gap = format!(".text\n.skip {mebibytes} << 20");
        let objects = compile(
            &scratch,
            &format!("arm-none-eabi-gcc -O2 {flags}"),
            &[("near.c", near), ("gap.s", &gap), ("far.c", far)],
        );
        scratch.flatlink(&format!("link {objects} -o a --loader qemu-user --no-debug-file")).ok();
        assert_eq!(scratch.run("qemu-arm a").status, 42, "{flags}");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_conditional_branch_that_falls_short() {
    let near = ".syntax unified\n.thumb\n.global near\n.type near,%function\nnear: cmp r0, #0\nbne.w far\nbx lr";
    let main = "int near(int); int far(void) { return 42; } int probe(void) { return near(0) + near(1); }";
    runs("", &[("main.c", main), ("gap.s", ".text\n.skip 1100000"), ("near.s", near)], "");
}

#[test]
#[ignore = "needs cross compilers"]
fn mismatched_objects_are_refused() {
    let scratch = Scratch::new();
    scratch.run(&format!("arm-none-eabi-gcc {FREESTANDING} -mthumb -mcpu=cortex-m3 -c fixtures/src/probe.c")).ok();
    compile(
        &scratch,
        "arm-none-eabi-gcc -mthumb -mcpu=cortex-m4 -mfloat-abi=hard",
        &[("hard.c", "float f(float x) { return x; }")],
    );
    scratch.flatlink("link probe.o hard.o -o a").fails(1, &["probe.o and hard.o", "-mfloat-abi"]);
    compile(&scratch, "arm-none-eabi-gcc -marm", &[("old.c", "int old(void) { return 1; }")]);
    compile(
        &scratch,
        "arm-none-eabi-gcc -mthumb -mcpu=cortex-m3",
        &[("new.c", "int old(void); int probe(void) { return old() + 1; }")],
    );
    scratch.flatlink("link new.o old.o -o a").fails(1, &["`old` is A32 code", "-mthumb"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn code_among_data_cannot_be_unwound_and_a_warning_says_so() {
    let case = crate::support::Case::on(crate::support::Board::Arm);
    let source = r#"extern int __exidx_start[]; void __aeabi_unwind_cpp_pr0(void) {} void __aeabi_unwind_cpp_pr1(void) {}
        __attribute__((section(SECTION))) int f(int (*g)(void)) { return g() + 1; }
        int probe(void) { return __exidx_start[0]; }"#;
    for (section, is_warned) in [(".data", true), (".ramfunc", false)] {
        case.main("a.o", "-funwind-tables", &source.replace("SECTION", &format!("{section:?}")));
        assert_eq!(case.flatlink("link a.o -o out").ok().stderr.contains("exceptions cannot pass"), is_warned);
    }
}

#[test]
#[ignore = "needs clang"]
fn relative_vtables_are_refused() {
    let scratch = crate::support::Scratch::new();
    let source = r#"struct A { virtual int f(); }; int A::f() { return 1; } A a, *volatile p = &a; extern "C" int _start() { return p->f(); }"#;
    scratch.write("a.cc", source);
    let clang = "clang-19 --target=armv7-none-eabi -O1 -fno-rtti -fno-exceptions -c a.cc";
    scratch.run(clang).ok();
    scratch.flatlink("link a.o -o out").ok();
    scratch.run(&format!("{clang} -fexperimental-relative-c++-abi-vtables")).ok();
    scratch.flatlink("link a.o -o out").fails(1, &["relative vtable"]);
    scratch.write("script.ld", scratch.flatlink("script arm --move-rodata").ok().stdout);
    scratch.run("arm-none-eabi-ld -q -T script.ld a.o -o in.elf").ok();
    scratch.flatlink("convert in.elf -o out").fails(1, &["relative vtable"]);
}
