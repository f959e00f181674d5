/* The program whose crash debugging.md shows. */
static inline void crash(void) { __builtin_trap(); }

int main(void) {
    crash();
    return 0;
}
