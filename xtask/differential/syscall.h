/* Linux's system calls on the four boards, with no C library. */
#define INLINE static inline __attribute__((always_inline))

#if defined(__riscv)
enum { EXIT = 93, WRITE = 64, EXECVE = 221, IOCTL = 29, SETITIMER = 103, CLONE = 220, WAITID = 95, FACCESSAT = 48 };
#elif defined(__arm__)
enum { EXIT = 1, WRITE = 4, EXECVE = 11, IOCTL = 54, SETITIMER = 104, VFORK = 190, WAITID = 280, FACCESSAT = 334 };
#else
enum { EXIT = 1, WRITE = 4, EXECVE = 11, IOCTL = 54, SETITIMER = 104, VFORK = 190, WAITID = 277, FACCESSAT = 300 };
#endif

#if defined(__riscv)
#define REGISTERS(F) F("a7", "a0", "a1", "a2", "a3", "a4", "ecall", first)
#elif defined(__arm__)
#define REGISTERS(F) F("r7", "r0", "r1", "r2", "r3", "r4", "svc 0", first)
#else
#define REGISTERS(F) F("d0", "d1", "d2", "d3", "d4", "d5", "trap #0", which)
#endif

#define TRAP(N, A, B, C, D, E, INSTRUCTION, RESULT) \
    register long which __asm__(N) = number, first __asm__(A) = a, second __asm__(B) = b; \
    register long third __asm__(C) = c, fourth __asm__(D) = d, fifth __asm__(E) = 0; \
    __asm__ volatile(INSTRUCTION : "+r"(which), "+r"(first) : "r"(second), "r"(third), "r"(fourth), "r"(fifth) : "memory"); \
    return RESULT;

INLINE long system_call(long number, long a, long b, long c, long d) { REGISTERS(TRAP) }
