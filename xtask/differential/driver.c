/* Runs /0000, /0001 and so on until one is missing, and frames what each prints: "<<" before, ">>STATUS" after.
   It is one function with no data and no address in it, so its bytes are a bFLT's text as they stand. */
#include "syscall.h"

enum { AT_FDCWD = -100, TCSBRK = 0x5409, P_PID = 1, WEXITED = 4, CLD_EXITED = 1, LIKE_VFORK = 0x4111, NOT_STARTED = 125 };

INLINE void decimal(volatile char *text, unsigned value) {
    for (int i = 3; i >= 0; i--, value /= 10) text[i] = '0' + value % 10;
}

/* Waits until the text has left, because the next program may stop the kernel. */
INLINE void print(volatile char *text, int size) {
    system_call(WRITE, 1, (long)text, size, 0);
    system_call(IOCTL, 1, TCSBRK, 1, 0);
}

void _start(void) {
    volatile char path[6], line[7];
    volatile long arguments[2], timer[4];
    volatile int ending[32] __attribute__((aligned(8)));
    for (unsigned number = 0;; number++) {
        path[0] = '/', decimal(path + 1, number), path[5] = 0;
        if (system_call(FACCESSAT, AT_FDCWD, (long)path, 0, 0) < 0) system_call(EXIT, 0, 0, 0, 0);
        line[0] = line[1] = '<';
        print(line, 2);

        arguments[0] = (long)path, arguments[1] = 0;
        timer[0] = timer[1] = timer[3] = 0, timer[2] = SECONDS;
#ifdef __riscv
        long child = system_call(CLONE, LIKE_VFORK, 0, 0, 0);
#else
        long child = system_call(VFORK, 0, 0, 0, 0);
#endif
        if (child == 0) {
            /* The timer outlives exec, and kills a program that hangs. */
            system_call(SETITIMER, 0, (long)timer, 0, 0);
            system_call(EXECVE, (long)path, (long)arguments, (long)(arguments + 1), 0);
            system_call(EXIT, NOT_STARTED, 0, 0, 0);
        }
        if (system_call(WAITID, P_PID, child, (long)ending, WEXITED) < 0) system_call(EXIT, 1, 0, 0, 0);

        int code = ending[2], status = ending[sizeof(long) == 8 ? 6 : 5];
        line[0] = line[1] = '>', decimal(line + 2, code == CLD_EXITED ? status : 128 + status), line[6] = '\n';
        print(line, 7);
    }
}
