/* Calls start() with the first stack pointer and the data register, and exits with its result.
   call() makes a system call. */
#if defined(__arm__)
enum { EXIT = 1, READ = 3, WRITE = 4, BRK = 45, MPROTECT = 125, GETPID = 20, KILL = 37, CLONE = 120, WAITID = 280 };
__asm__(".text\n.syntax unified\n.thumb\n.global _start\n.type _start,%function\n"
        "_start: mov r0,sp\nmov r1,r10\nbl start\nmovs r7,#1\nsvc 0\n"
        ".global call\n.type call,%function\n"
        "call: push {r4,r7}\nmov r7,r0\nmov r0,r1\nmov r1,r2\nmov r2,r3\nldr r3,[sp,#8]\nmovs r4,#0\nsvc 0\n"
        "pop {r4,r7}\nbx lr\n");
#elif defined(__m68k__)
enum { EXIT = 1, READ = 3, WRITE = 4, BRK = 45, MPROTECT = 125, GETPID = 20, KILL = 37, CLONE = 120, WAITID = 277 };
__asm__(".text\n.global _start\n_start: movel %d5,%a5\nmovel %sp,%d0\nmovel %d5,%sp@-\nmovel %d0,%sp@-\n"
        "bsrw start\nmovel %d0,%d1\nmoveq #1,%d0\ntrap #0\n"
        ".global call\ncall: lea %sp@(-16),%sp\nmoveml %d2-%d5,%sp@\nmoveml %sp@(20),%d0-%d4\nmoveq #0,%d5\ntrap #0\n"
        "moveml %sp@,%d2-%d5\nlea %sp@(16),%sp\nrts\n");
#else
enum { EXIT = 93, READ = 63, WRITE = 64, BRK = 214, MPROTECT = 226, GETPID = 172, KILL = 129, CLONE = 220, WAITID = 95 };
__asm__(".text\n.global _start\n_start:\n.option push\n.option norelax\nlla gp,__global_pointer$\n.option pop\n"
        "mv a0,sp\nli a1,0\ncall start\nli a7,93\necall\n"
        ".global call\ncall: mv a7,a0\nmv a0,a1\nmv a1,a2\nmv a2,a3\nmv a3,a4\nli a4,0\necall\nret\n");
#endif

long call(long number, long a, long b, long c, long d);

static void put(const char *text) {
    for (; *text; text++) call(WRITE, 1, (long)text, 1, 0);
}

static void show(const char *name, unsigned value) {
    put(name);
    put(" ");
    for (int shift = 28; shift >= 0; shift -= 4) call(WRITE, 1, (long)&"0123456789abcdef"[value >> shift & 15], 1, 0);
    put("\n");
}

static char **arguments(long *sp) {
#ifdef __riscv
    return (char **)sp + 1;
#else
    return (char **)sp[1];
#endif
}
