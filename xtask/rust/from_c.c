/* C code beside std, with a constructor that uses the C library. */

#include <stdlib.h>

static int answer;

__attribute__((constructor)) static void set(void) { answer = strtol("2a", NULL, 16); }

int from_c(void) { return answer; }
