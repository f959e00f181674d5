/* What every link situation calls. It prints "SITE=VALUE " for each observation, both in hexadecimal. */
#include "syscall.h"

typedef void (*Function)(void);

static unsigned short totals[SITES];

static char *hex_before(char *end, unsigned value) {
    do *--end = (value & 15) + ((value & 15) < 10 ? '0' : 'a' - 10);
    while (value >>= 4);
    return end;
}

void see(unsigned long value, unsigned long site) {
    char text[20], *end = text + sizeof text;
    end[-1] = ' ';
    char *start = hex_before(end - 1, value);
    *--start = '=';
    start = hex_before(start, site);
    system_call(WRITE, 1, (long)start, end - start, 0);
}

/* For what happens in an order that a linker may choose. The sums are printed last. */
void tally(unsigned long value, unsigned long site) { totals[site] += value; }

void call_each(Function *start, Function *end) {
    while (start < end) (*start++)();
}

void see_each(unsigned *start, unsigned *end, unsigned long site) {
    while (start < end) see(*start++, site);
}

void tally_each(unsigned *start, unsigned *end, unsigned long site) {
    while (start < end) tally(*start++, site);
}

#ifdef __arm__
/* What an unwinder finds for an address: the second word of the last entry that starts at or before it. */
unsigned unwind_entry(unsigned address, unsigned *entry, unsigned *end) {
    unsigned found = 1; /* "Cannot unwind", which is also what no entry means. */
    for (; entry < end; entry += 2) {
        int distance = (int)(entry[0] << 1) >> 1;
        if ((unsigned)entry + distance > address) break;
        found = entry[1];
    }
    return found;
}
#endif

void finish(void) {
    for (int site = 0; site < SITES; site++)
        if (totals[site]) see(totals[site], site);
    system_call(EXIT, 0, 0, 0, 0);
}
