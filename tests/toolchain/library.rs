//! `-shared-lib-id`

use goblin::elf::sym::{STB_LOCAL, STB_WEAK};

use crate::buildroot::Buildroot;
use crate::scripts::TAGGED;
use crate::support::Board;

const LIBRARY: &str = r#"
int shared = 1;
__attribute__((visibility("hidden"))) int secret = 2;
int both = 3;
int *pointers[] = {&shared, &secret, &both};
int get(void) { return shared + secret; }
void lib_main(void) {}
"#;
const PROGRAM: &str = r#"int both = 4; int get(void); int run(void) { return get() + both; }
__asm__(".text; .global _start; _start: move.l %d5,%a5; bra.w run");"#;
const OFFSET: &str = "_current_shared_library_a5_offset_";

#[test]
#[ignore = "needs cross compilers"]
fn a_program_links_against_a_librarys_debug_file() {
    let toolchain = Buildroot::new(Board::M68k);
    toolchain.write("tagged.ld", TAGGED);
    toolchain.write("library.c", LIBRARY);
    toolchain.write("program.c", PROGRAM);
    toolchain.write("spy.c", "extern int secret; int _start(void) { return secret; }");
    toolchain.gcc("-c -O2 -mid-shared-library library.c program.c spy.c").ok();
    for script in ["", "-T tagged.ld"] {
        toolchain.ld(&format!("-elf2flt -shared -shared-lib-id 2 {script} library.o -o lib2.so")).ok();
        let symbol = |name| toolchain.symbol("lib2.so.gdb", name).unwrap();
        assert_eq!(["get", "shared", "secret"].map(|name| symbol(name).st_bind()), [STB_WEAK, STB_WEAK, STB_LOCAL]);
        assert_eq!((symbol("get").st_value >> 24, symbol(OFFSET).st_value as i32), (2, -12));
        let entry = u32::from_be_bytes(toolchain.read("lib2.so").as_chunks().0[2]);
        assert_eq!(u64::from(entry & 0xff_ffff), symbol("lib_main").st_value - (2 << 24) + 64);

        toolchain.ld(&format!("-elf2flt -shared-lib-id 0 {script} program.o -R lib2.so.gdb")).ok();
        let value = |name| toolchain.symbol("a.out.gdb", name).unwrap().st_value;
        assert_eq!((value("get"), value("both") >> 24, value(OFFSET) as i32), (symbol("get").st_value, 0, -4));
        toolchain.ld("-elf2flt -shared-lib-id 0 spy.o -R lib2.so.gdb").fails(1, &["undefined reference to `secret'"]);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn the_debug_file_is_what_objcopy_would_make() {
    let toolchain = Buildroot::new(Board::M68k);
    toolchain.write("library.c", LIBRARY);
    toolchain.gcc("-c -O2 -g -mid-shared-library library.c").ok();
    toolchain.ld("-elf2flt -shared-lib-id 1 library.o -o ours").ok();
    toolchain.write("a.ld", toolchain.flatlink("script m68k --library-id 1").ok().stdout);
    toolchain.ld(&format!("library.o --defsym={OFFSET}=-8 -q -T a.ld -o theirs")).ok();
    toolchain.run("m68k-linux-gnu-objcopy --localize-hidden --weaken theirs").ok();
    let [ours, theirs] = ["ours.gdb", "theirs"].map(|file| {
        let run = toolchain.run(&format!("m68k-linux-gnu-objdump -rt {file}")).fails(0, &[]);
        assert_eq!(run.stderr, "");
        let mut lines: Vec<String> = run.stdout.lines().filter(|line| !line.contains(file)).map(String::from).collect();
        lines.sort();
        lines
    });
    assert_eq!(ours, theirs);
}
