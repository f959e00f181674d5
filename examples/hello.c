/* Prints a line on Linux for ARM. It makes its own system calls, so it needs no C library. */

enum { EXIT = 1, WRITE = 4 };

/* Linux takes the call's number in r7. */
__attribute__((naked)) static void system_call(long first, const void *second, long third, long number) {
    __asm__("push {r7, lr}; mov r7, r3; svc 0; pop {r7, pc}");
}

void _start(void) {
    static const char line[] = "hello, flat world\n";
    system_call(1, line, sizeof line - 1, WRITE);
    system_call(0, 0, 0, EXIT);
}
