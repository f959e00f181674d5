/* As much of a C library as the manual's programs call. */
__attribute__((naked)) static void system_call(long first, const void *second, long third, long number) {
    __asm__("push {r7, lr}; mov r7, r3; svc 0; pop {r7, pc}");
}

void exit(int status) { system_call(status, 0, 0, 1); }

int puts(const char *text) {
    for (; *text; text++) system_call(1, text, 1, 4);
    system_call(1, "\n", 1, 4);
    return 0;
}
