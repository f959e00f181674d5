/* It overflows the default stack, for run.md. */
__attribute__((noinline)) int deep(void) {
    volatile char buffer[12288];
    buffer[0] = 1;
    return buffer[0];
}

int main(void) { return deep() - 1; }
