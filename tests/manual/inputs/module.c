/* It has the functions that the manifest in lm04.md names. */
int Console_Write(const char *text);

int module_start(void) { return Console_Write("started"); }
int module_stop(void) { return 0; }
int add(int a, int b) { return a + b; }
int mul(int a, int b) { return a * b; }
