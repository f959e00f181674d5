/* Start-up code for a Cortex-M, as a C library would have it. */
int main(void);
void exit(int status);

void _start(void) { exit(main()); }
