//! How each block of each page is tested. A page's steps name its blocks in order, each by how it starts.

use crate::checks;
use crate::markdown::Block;
use Step::{Boot, Check, NotRun, Run, RunWarned, RustTarget, Save, Shell};

pub enum Step {
    /// A command of the test's own, which must succeed. It makes an input or looks at a result. `inputs/given.sh` has
    /// the functions that it may call.
    Shell(&'static str),
    /// Stands in for `rustup target add`.
    RustTarget(&'static str),
    /// The block's commands must do what it shows. Where it shows nothing, they must succeed without a warning.
    Run(&'static str),
    /// The same, where the page tells of a warning.
    RunWarned(&'static str),
    /// Its commands are `cargo xtask boot`.
    Boot(&'static str),
    /// It is a file with this name, for the next steps.
    Save(&'static str, &'static str),
    Check(&'static str, fn(&crate::shell::Shell, &Block)),
    /// With the reason. Its commands are still parsed.
    NotRun(&'static str, &'static str),
}

impl Step {
    /// How its block starts, if it has one.
    pub fn start(&self) -> Option<&'static str> {
        match *self {
            Shell(_) | RustTarget(_) => None,
            Run(start) | RunWarned(start) | Boot(start) | Save(start, _) | Check(start, _) | NotRun(start, _) => {
                Some(start)
            }
        }
    }
}

const THUMB: &str = "thumbv7m-none-eabi";
const INSTALLS: &str = "it builds a release, and installs it";
const SYNOPSIS: &str = "it is a synopsis";
const DOCTEST: &str = "`cargo test --doc` runs it";
const BUILD_SYSTEMS: &str = "CMake and Meson are not among the tools of the tests";

pub fn of(page: &str) -> &'static [Step] {
    match page.trim_start_matches("docs/") {
        "README.md" => &[
            NotRun("cargo install", INSTALLS),
            Shell("take examples fixtures"),
            Run("$ arm-none-eabi-gcc"),
            Run("$ flatlink convert"),
        ],
        "aout.md" => &[Shell("probe"), Run("gcc -m32"), Shell("flatlink verify -f aout program")],
        "bcos.md" => &[
            Shell("take fixtures/bcos && cd bcos"),
            Save("[bcos]", "shown.toml"),
            Shell("cmp shown.toml probe.toml"),
            Run("$ gcc"),
            Run("ld -q"),
            Shell("qemu-x86_64 -B 0x100000000 loader hello; test $? = 42"),
        ],
        "bflt.md" => &[
            Shell("take examples/hello.c"),
            Run("flatlink script"),
            Shell("flatlink run --target arm hello | grep 'hello, flat world'"),
            Run("$ flatlink inspect"),
        ],
        "buildroot.md" => &[
            Shell("take buildroot && HOME=$PWD/home && mkdir -p ~/buildroot/package/gcc target/dist"),
            Shell("echo host-elf2flt >~/buildroot/package/gcc/gcc.mk"),
            Shell(concat!("touch target/dist/flatlink-", env!("CARGO_PKG_VERSION"), ".tar.gz")),
            Run("buildroot/add-package"),
            Shell("grep host-flatlink ~/buildroot/package/gcc/gcc.mk"),
            NotRun("cd ~/buildroot", "Buildroot takes most of an hour"),
        ],
        "cargo.md" => &[
            NotRun("rustup target add", "it needs the network, and changes the compiler"),
            RustTarget(THUMB),
            Run("$ cargo flatlink new"),
            Save("[package.metadata.flatlink]", "shown.toml"),
            Shell("sed -i '/^.package.metadata/,/^$/d' Cargo.toml && cat shown.toml >>Cargo.toml"),
            Shell("script upload.sh 'echo uploading $*' && cargo flatlink run | grep 'uploading --port .*hello.bflt'"),
            Run("cargo flatlink run --runner"),
            Check("[[test]]", checks::is_in_the_crate),
            Save("#![no_std]", "tests/basics.rs"),
            Shell("cargo flatlink test --runner 'flatlink run' | grep 'adds ... ok'"),
            NotRun("rustup component add", "it builds `std`, as `cargo xtask rust` does"),
            NotRun("fn main()", "it needs the crate `cc`; `cargo xtask rust` links C code in this way"),
        ],
        "corpus.md" => &[
            Run("flatlink corpus -f"),
            Shell(r#"script my-parser 'case $1 in */00002-*) exit 0; esac; exec flatlink verify -f bflt "$1"'"#),
            Run("$ flatlink corpus run"),
            Check("{", checks::is_in_the_index),
        ],
        "debugging.md" => &[Shell("objects && image crash.c app --ktrace"), Run("$ cat console.log")],
        "elf2flt.md" => &[
            NotRun("flatlink install-links", SYNOPSIS),
            Shell("hello_elf && mkdir bin && flatlink install-links bin && PATH=$PWD/bin:$PATH"),
            Run("elf2flt -a"),
            Run("$ flthdr"),
        ],
        "fae.md" => &[Save(".include", "hi.s"), Run("flatlink flex-macros")],
        "install.md" => &[NotRun("cargo install", INSTALLS)],
        "library.md" => &[
            Shell(r#"ln -s "$PROJECT" flatlink && mkdir -p app/src && cd app && touch src/lib.rs"#),
            Save("[dependencies]", "Cargo.toml"),
            Shell(r#"printf '[package]\nname = "app"\n[workspace]\n' >>Cargo.toml"#),
            Shell(r#"cargo metadata --no-deps --format-version 1 | grep '"uses_default_features":false'"#),
            NotRun("use flatlink::{Compression", DOCTEST),
            NotRun("use flatlink::headers", DOCTEST),
            NotRun("use flatlink::{Grouping", DOCTEST),
        ],
        "link.md" => &[
            Shell("objects"),
            Run("flatlink link"),
            Shell("flatlink run hello | grep hello"),
            Shell("object one.o 'void f(void) {}' && object two.o 'int f(void) { return 2; }'"),
            Shell("object g.o 'void f(); void g(void) { f(); }'"),
            Shell("arm-none-eabi-ar rcs first.a one.o && arm-none-eabi-ar rcs second.a two.o g.o"),
            Shell("object caller.o 'void g(); void _start(void) { g(); }'"),
            Run("$ flatlink link caller.o"),
            Shell("object main.o 'void middle(); int main(void) { middle(); return 0; }'"),
            Shell("object other.o '__attribute__((noipa)) void leaf(void) {} void middle(void) { leaf(); }'"),
            Run("$ flatlink link start.o"),
        ],
        "lm04.md" => &[
            Shell("take fixtures/lm04 && cd lm04"),
            Run("gcc -m32"),
            Run("$ gcc -m32"),
            Run("ld -m"),
            Shell("qemu-i386 loader math.lm client.lm -- Client Test 0 3 5; test $? = 34"),
            Save("[lm04]", "shown.toml"),
            Shell(r#"gcc -m32 -fno-pie -c "$inputs/module.c" && flatlink link -f lm04 module.o --manifest shown.toml"#),
        ],
        "macho.md" => &[Shell("probe"), Run("gcc"), Shell("flatlink verify -f macho program")],
        "manifest.md" => &[
            Save("[bflt]", "shown.toml"),
            Shell("hello_elf && mv hello.elf app.elf && flatlink convert app.elf --manifest shown.toml -o app"),
            Run("$ cat app.toml"),
        ],
        "migration.md" => &[
            Shell("ROOT=$PWD/root TRIPLE=arm-linux && mkdir -p $ROOT/bin $ROOT/$TRIPLE/bin"),
            Shell("for ld in bin/$TRIPLE-ld $TRIPLE/bin/ld; do cp $(command -v arm-none-eabi-ld) $ROOT/$ld; done"),
            Run("cp "),
            Shell("objects && mv root moved && moved/bin/$TRIPLE-ld -elf2flt start.o main.o -L lib -lc -o app"),
            Shell("flatlink run app | grep hello"),
        ],
        "pe.md" => &[
            Shell("take fixtures && gcc -fPIC -fshort-wchar -I/usr/include/efi -c fixtures/pe/gnu-efi.c -o main.o"),
            Run("gcc -O2"),
            Shell("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout db.key -out db.pem"),
            Shell("objcopy --remove-section .sbat hello.o app.o"),
            Run("$ cat sbat.csv"),
            Run("options="),
            Shell("flatlink verify BOOTX64.EFI signed.efi main.efi"),
        ],
        "performance.md" => &[NotRun("cargo xtask bench", "the benchmark takes minutes")],
        "registers.md" => &[
            Save(".option push", "shown.s"),
            Shell(r"printf '.globl _start\n_start:\n.include \042shown.s\042\nlw a0, n\n' >a.s"),
            Shell(r"printf '.data\n.zero 64\nn: .word 1\n' >>a.s && riscv64-linux-gnu-as a.s -o a.o"),
            Shell(
                "flatlink link a.o --ram --fatal-warnings && riscv64-linux-gnu-objdump -d a.out.gdb | grep 'lw.*(gp)'",
            ),
        ],
        "run.md" => &[
            Shell("objects && image deep.c deep"),
            Run("$ flatlink link"),
            Run("$ flatlink run deep"),
            RustTarget(THUMB),
            Shell("cargo flatlink new hello --target thumbv7m-none-eabi && cd hello"),
            Save("[target.", "shown.toml"),
            Shell("cat shown.toml >>.cargo/config.toml"),
            Shell("export CARGO_TARGET_THUMBV7M_NONE_EABI_LINKER=flatlink && cargo run | grep 'Hello, world!'"),
            NotRun("set(CMAKE", BUILD_SYSTEMS),
            NotRun("[binaries]", BUILD_SYSTEMS),
        ],
        "scripts.md" => &[
            Shell("objects"),
            Shell(
                r#"object main.o 'extern int __commands_start[], __commands_end[];
                __attribute__((section(".commands.b"))) const int b = 2;
                __attribute__((section(".commands.a"))) const int a = 1;
                int main(void) { return __commands_end - __commands_start != 2 || *__commands_start != 1; }'"#,
            ),
            Save("SECTIONS", "commands.ld"),
            Run("flatlink link"),
            Shell("flatlink run hello"),
        ],
        "shared-libraries.md" => &[
            Shell(r#"take fixtures/libraries/{first,second}.c && cp "$inputs/library-user.c" program.c"#),
            Shell(r#"compiler m68k-linux-gcc m68k-linux-gnu-ld 'm68k-linux-gnu-gcc -mcpu=5208 "$@"'"#),
            RunWarned("cc=\"m68k"),
            Shell("flatlink verify --target m68k program lib1.so lib2.so"),
            RunWarned("cc=\"arm"),
            Shell("flatlink verify --target arm program lib1.so"),
        ],
        "size.md" => &[Shell("take fixtures"), Run("$ flatlink link"), Run("$ flatlink link")],
        "stack.md" => &[
            Shell("objects && image packet.c app"),
            Run("$ flatlink stack"),
            Save("[bflt.recursion]", "shown.toml"),
            Shell("! image parser.c app --stack auto && image parser.c app --stack auto --manifest shown.toml"),
            NotRun("cargo xtask stack", SYNOPSIS),
        ],
        "start-up.md" => &[
            Save("this program was not loaded", "message"),
            Shell(
                r#"compile "$PROJECT/fixtures/cases/over-aligned.c" a.o && flatlink link a.o && grep -Ff message a.out"#,
            ),
        ],
        "testing.md" => &[
            NotRun("let outcome", "it is a fragment of a test"),
            NotRun("cargo xtask programs", SYNOPSIS),
            NotRun("cargo xtask toolchain", SYNOPSIS),
            NotRun("cargo build", "fuzzing takes minutes"),
        ],
        "tutorial.md" => &[
            NotRun("cargo xtask toolchain", "a toolchain takes an hour"),
            Shell("tutorial_toolchain"),
            Run("mkdir"),
            Run("flatlink inspect"),
            NotRun("cargo xtask kernels", "it builds Linux, which the tests have already"),
            Boot("$ cargo xtask boot"),
            Run("$ flatlink run"),
            Run("$CC"),
            Shell("flatlink inspect target/tutorial/hello | grep 'stack size *8192'"),
            NotRun("cmake", "it needs the real toolchain; `cargo xtask toolchain --check` builds this project"),
            Run("cat >"),
            Boot("$ cargo xtask boot"),
        ],
        _ => &[],
    }
}
