//! ELF as compilers and assemblers emit it.

use crate::support::{Board, Scratch, gcc};
use crate::{compile, count, link, runs, symbols};

#[test]
#[ignore = "needs clang"]
fn crel() {
    let scratch = Scratch::new();
    let source = std::fs::read_to_string(crate::support::fixture("src/probe.c")).unwrap().replace("#include", "//");
    let clang = "clang-19 --target=riscv64-linux-gnu -fPIC -g";
    compile(&scratch, clang, &[("rela.c", &source)]);
    compile(&scratch, &format!("{clang} -Wa,--crel,--allow-experimental-crel"), &[("crel.c", &source)]);
    assert!(count(&scratch.read("crel.o"), b".crel.text") > 0);
    for name in ["rela", "crel"] {
        scratch.flatlink(&format!("link {name}.o -o {name}")).ok();
    }
    assert_eq!(scratch.read("crel"), scratch.read("rela"));
    scratch.boots(Board::Riscv64, "crel", "probe ok\n");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn more_than_65280_sections() {
    let word = |n| format!(".section .data.{n},\"aw\"\n.balign 4\n.global v{n}\nl{n}: v{n}: .long {n}\n");
    let many = (0..66000).map(word).collect::<String>() + ".data\n.balign 4\n.global last\nlast: .long l65999";
    let main = "extern int v65900, *last; int probe(void) { return *last - v65900 - 57; }";
    let scratch = runs("", &[("main.c", main), ("many.s", &many)], "--gc-sections");
    assert!(scratch.read("a").len() < 1000);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn comdat_groups() {
    let header = "inline int next() { static int counter = 0x5a5a5a28; return ++counter; }";
    let a = format!("{header} extern \"C\" int a() {{ return next(); }}");
    let b = format!("{header} extern \"C\" int b() {{ return next(); }}");
    let main = "int a(void), b(void); int probe(void) { a(); return b() & 255; }";
    let scratch = runs("-O0 -g -fno-exceptions", &[("main.c", main), ("a.cc", &a), ("b.cc", &b)], "");
    assert_eq!(count(&scratch.read("a"), b"\x28\x5a\x5a\x5a"), 1);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn weak_common_absolute_and_hidden_symbols() {
    let main = r#"
        __attribute__((weak)) int overridden(void) { return 1; }
        __attribute__((weak)) int kept(void) { return 10; }
        __attribute__((weak)) void absent(void);
        __attribute__((visibility("hidden"))) int hidden(void);
        int shared[1], after, given; extern char number[]; void fill(void);
        int probe(void) { absent(); fill(); return overridden() + kept() + hidden() + (long)number + given + after + (absent != 0); }"#;
    let other = r#"
        int overridden(void) { return 20; }
        __attribute__((weak)) int kept(void) { return 100; }
        __attribute__((visibility("hidden"))) int hidden(void) { return 3; }
        int shared[100], given = 4;
        void fill(void) { for (volatile int i = 0; i < 100; i++) shared[i] = 1; }
        __asm__(".global number\nnumber = 5");"#;
    let scratch = runs("-fcommon", &[("main.c", main), ("other.c", other)], "");
    let listed = scratch.run("arm-none-eabi-nm -S a.gdb").ok().stdout;
    assert!(
        ["t hidden", "00000190 B shared", "00000005 A number"].iter().all(|line| listed.contains(line)),
        "{listed}"
    );
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn merged_strings_and_constants() {
    let main = r#"const char *whole(void), *end(void); double scale(double);
        int probe(void) { const char *volatile own = "the same words"; return own == whole() && end() == own + 4 ? 42 : 1; }
        double twice(double x) { return x * 1234.5678; }"#;
    let other = r#"const char *whole(void) { return "the same words"; } const char *end(void) { return "same words"; }
        const char *unused(void) { return "never needed"; } double scale(double x) { return x + 1234.5678; }"#;
    let scratch = Scratch::new();
    let objects = compile(
        &scratch,
        "riscv64-linux-gnu-gcc -Os -ffunction-sections -mcmodel=medany -malign-data=natural",
        &[("main.c", main), ("other.c", other)],
    );
    scratch.flatlink(&format!("link {objects} -o a --gc-sections -u twice -u scale")).ok();
    scratch.boots(Board::Riscv64, "a", "");
    let image = scratch.read("a");
    assert_eq!(
        [&b"same words"[..], b"never needed", &1234.5678_f64.to_le_bytes()].map(|bytes| count(&image, bytes)),
        [1, 0, 1]
    );
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn constructor_priorities_across_objects() {
    let main = "volatile int value; extern void (*__init_array_start[])(void), (*__init_array_end[])(void);
        __attribute__((constructor)) static void last(void) { value += 2; }
        __attribute__((constructor(300))) static void second(void) { value *= 8; }
        int probe(void) { for (void (**c)(void) = __init_array_start; c != __init_array_end; c++) (*c)(); return value; }";
    let other = "extern volatile int value; __attribute__((constructor(200))) static void first(void) { value = 5; }";
    runs("", &[("main.c", main), ("other.c", other)], "--gc-sections");
}

#[test]
#[ignore = "needs cross compilers"]
fn eh_frame_describes_the_kept_functions() {
    let scratch = Scratch::new();
    let main =
        "int other(int); int probe(void) { return other(1) + other(2); } int unused(int x) { return other(x) + 1; }";
    let other = "volatile int sink; int other(int x) { return sink + x; }";
    for (board, tools) in [(Board::M68k, "m68k-linux-gnu"), (Board::Riscv64, "riscv64-linux-gnu")] {
        let objects = compile(
            &scratch,
            &format!("{} -funwind-tables -ffunction-sections", gcc(board)),
            &[("main.c", main), ("other.c", other)],
        );
        scratch.flatlink(&format!("link {objects} -o a --gc-sections")).ok();
        let frames = scratch.run(&format!("{tools}-readelf -wf a.gdb")).ok();
        let hex = |text: &str| u64::from_str_radix(text, 16).unwrap();
        let ranges: Vec<(u64, u64)> = frames
            .stdout
            .split("pc=")
            .skip(1)
            .map(|rest| rest.lines().next().unwrap().split_once("..").unwrap())
            .map(|(a, b)| (hex(a), hex(b)))
            .collect();
        let at = symbols(&scratch);
        assert_eq!(
            (frames.stderr.as_str(), frames.stdout.matches(" CIE").count(), ranges.len()),
            ("", 1, 2),
            "{}",
            frames.stdout
        );
        assert_eq!([ranges[0].0, ranges[1].0], [at["probe"], at["other"]]);
        assert!(at["other"] - ranges[0].1 < 4, "the length follows shortening");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn arm_exidx_lets_the_unwinder_walk_the_stack() {
    let main = "#include <unwind.h>
        static int depth; int middle(int (*)(void));
        static _Unwind_Reason_Code step(struct _Unwind_Context *c, void *p) { depth++; return _URC_NO_REASON; }
        __attribute__((noinline)) static int inner(void) { _Unwind_Backtrace(step, 0); return depth; }
        int probe(void) { return middle(inner) + 38; }
        void abort(void) { for (;;); }
        void *memcpy(char *to, const char *from, unsigned n) { while (n--) ((volatile char *)to)[n] = from[n]; return to; }";
    // It is linked first and placed last.
    let middle = "__attribute__((section(\"late\"))) int middle(int (*call)(void)) { return call() + 1; }";
    let libgcc = Scratch::new().run(&format!("{} -print-libgcc-file-name", gcc(Board::Arm))).ok().stdout;
    runs(
        "-funwind-tables -ffunction-sections",
        &[("middle.c", middle), ("main.c", main)],
        &format!("--gc-sections {libgcc}"),
    );
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn start_and_stop_symbols_keep_their_sections() {
    let main = r#"extern const int __start_items[], __stop_items[]; extern const int __start_absent[] __attribute__((weak));
        __attribute__((used, section("items"))) static const int a = 40;
        __attribute__((used, section("unreferenced"))) static const int c = 0x5a5a5a5a;
        int probe(void) { int sum = __start_absent != 0; for (const int *i = __start_items; i != __stop_items; i++) sum += *i; return sum; }"#;
    let other = r#"__attribute__((used, section("items"))) static int b = 2;"#;
    let scratch = runs("", &[("main.c", main), ("other.c", other)], "--gc-sections");
    assert_eq!(count(&scratch.read("a"), b"ZZZZ"), 0);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn wrap_defsym_and_entry() {
    let main =
        "int f(void), alias(void); extern char number[]; int probe(void) { return f() + alias() + (long)number; }";
    let other = "int f(void) { return 10; } int __real_f(void); int __wrap_f(void) { return 2 * __real_f(); }
        int base[2]; void _start(void); void begin(void) { _start(); }";
    let options = "--wrap f --defsym alias=__real_f --defsym=number=0xc --defsym second=base+4 -e begin";
    let scratch = runs("", &[("main.c", main), ("other.c", other)], options);
    let at = symbols(&scratch);
    assert_eq!((at["second"], scratch.inspect("a")["entry"].as_u64().unwrap()), (at["base"] + 4, at["begin"] + 64));
    link("", &[("main.c", main)], "--defsym a=b*2").1.fails(2, &["NAME=NUMBER"]);
}
