/* Takes the place of the C library's exit, and prints how deep the paint that paint.S left has been overwritten.
   It has no variables of its own, so it suits code of every model. */
#include "../differential/syscall.h"

void exit(int status) {
    char text[10];
    volatile unsigned *word = (unsigned *)((unsigned long)text & -4ul), *lowest = word;
    while (*--word != BOTTOM)
        if (*word != PAINT) lowest = word;
    unsigned used = PAINTED - 4 * (lowest - word);

    text[0] = '\n';
    text[1] = '@';
    for (int at = 9; at >= 2; at--, used >>= 4) text[at] = (used & 15) + ((used & 15) < 10 ? '0' : 'a' - 10);
    system_call(WRITE, 1, (long)text, sizeof text, 0);
    for (;;) system_call(EXIT, status, 0, 0, 0);
}
