# Makes the files and tools that the manual's pages take for granted. Each function fails if a step of it does.

inputs=$PROJECT/tests/manual/inputs

# Files and folders from the clone.
take() {
    for name; do cp -r "$PROJECT/$name" . || return; done
}

# Compiles a C file, or standard input for `-`, to an object for a Cortex-M.
compile() {
    (cd "$inputs" && arm-none-eabi-gcc -mthumb -mcpu=cortex-m3 -O2 -ffreestanding -ffunction-sections -g \
        -fdebug-prefix-map="$PWD"=. -xc -c "$1" -o "$OLDPWD/$2")
}

# An object from a line of C.
object() {
    echo "$2" | compile - "$1"
}

# start.o, lib/libc.a, and a main.o that prints "hello".
objects() {
    compile start.c start.o && compile libc.c libc.o && mkdir lib && arm-none-eabi-ar rcs lib/libc.a libc.o &&
        object main.o 'int puts(const char *); int main(void) { return puts("hello"); }'
}

# An image from one of our C files, after `objects`.
image() {
    compile "$1" program.o && flatlink link start.o program.o -L lib -lc -o "$2" "${@:3}"
}

# hello.elf, as bflt.md makes it.
hello_elf() {
    flatlink script arm >bflt.ld &&
        arm-none-eabi-gcc -mthumb -mcpu=cortex-m3 -O2 -nostdlib "$PROJECT/examples/hello.c" -Wl,-q -T bflt.ld -o hello.elf
}

# The probe, as program.c.
probe() {
    take fixtures/src/sys.h && cp "$PROJECT/fixtures/src/probe.c" program.c
}

# An executable shell script.
script() {
    printf '#!/bin/sh\n%s\n' "$2" >"$1" && chmod +x "$1"
}

# Puts a command named $1 on the PATH. It is the compiler $3, with flatlink in front of the linker $2.
# Further arguments are for install-links.
compiler() {
    mkdir tools && ln -s "$(command -v "$2")" tools/ld && flatlink install-links --ld "${@:4}" tools &&
        script "tools/$1" "exec $3 -B'$PWD/tools/'" && PATH=$PWD/tools:$PATH
}

# Stands in for the toolchain that the tutorial builds: Debian's compiler, with the same defaults and our small C library.
tutorial_toolchain() {
    objects && compiler arm-unknown-uclinux-uclibcgnueabi-gcc arm-none-eabi-ld "arm-none-eabi-gcc -mthumb -mcpu=cortex-m3 \
        -nostdlib -Wl,-elf2flt,--default-stack=64K '$PWD/start.o' \"\$@\" '$PWD/lib/libc.a'" --built-in
}
