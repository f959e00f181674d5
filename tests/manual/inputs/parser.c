/* Its stack has no bound without the manifest in stack.md. */
int compare_names(void) { return 0; }
int (*volatile compare)(void) = compare_names;
volatile int depth;

__attribute__((noipa)) int qsort(void) { return compare() + 1; }

__attribute__((noipa)) void parse_value(void) {
    if (depth) parse_value();
    depth = qsort();
}

int main(void) {
    parse_value();
    return 0;
}
