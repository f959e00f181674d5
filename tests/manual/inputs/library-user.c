/* The program of shared-libraries.md. It is linked, and not run. */
int sum(void);

int main(void) { return sum(); }

#ifdef __m68k__
__asm__(".globl _start\n_start: move.l %d5,%a5\nbra main");
#else
void _start(void) { main(); }
#endif
