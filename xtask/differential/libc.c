/* As much of a C library as GCC's run tests need. Every function is weak, because some tests bring their own. */
#include <stdarg.h>
#include <stddef.h>

#include "syscall.h"

#define WEAK __attribute__((weak))

typedef void (*Function)(void);
extern Function __init_array_start[], __init_array_end[];
int main(int, char **);

WEAK void exit(int status) {
    for (;;) system_call(EXIT, status, 0, 0, 0);
}

WEAK void abort(void) {
    for (;;) system_call(EXIT, 134, 0, 0, 0);
}

WEAK void __assert_func(void) { abort(); }

void run_test(void) {
    char *arguments[] = {"test", NULL};
    for (Function *function = __init_array_start; function < __init_array_end; function++) (*function)();
    exit(main(1, arguments));
}

WEAK void *memmove(void *to, const void *from, size_t size) {
    char *target = to;
    const char *source = from;
    if (target < source)
        while (size--) *target++ = *source++;
    else
        while (size--) target[size] = source[size];
    return to;
}

WEAK void *memcpy(void *to, const void *from, size_t size) { return memmove(to, from, size); }

WEAK void *memset(void *to, int byte, size_t size) {
    while (size--) ((char *)to)[size] = byte;
    return to;
}

WEAK int memcmp(const void *left, const void *right, size_t size) {
    for (const unsigned char *a = left, *b = right; size--; a++, b++)
        if (*a != *b) return *a - *b;
    return 0;
}

WEAK size_t strlen(const char *text) {
    size_t size = 0;
    while (text[size]) size++;
    return size;
}

WEAK int strncmp(const char *a, const char *b, size_t size) {
    for (; size-- && (*a || *b); a++, b++)
        if (*a != *b) return (unsigned char)*a - (unsigned char)*b;
    return 0;
}

WEAK int strcmp(const char *a, const char *b) { return strncmp(a, b, -1); }
WEAK char *strcpy(char *to, const char *from) { return memmove(to, from, strlen(from) + 1); }

WEAK char *strncpy(char *to, const char *from, size_t size) {
    for (size_t i = 0; i < size; i++) to[i] = *from ? *from++ : 0;
    return to;
}

WEAK char *strchr(const char *text, int byte) {
    for (; *text != (char)byte; text++)
        if (!*text) return NULL;
    return (char *)text;
}

WEAK int abs(int value) { return value < 0 ? -value : value; }

/* Memory is never used twice, so it is always zero. */
WEAK void *malloc(size_t size) {
    static char heap[32 << 10] __attribute__((aligned(16)));
    static size_t used;
    if (size > sizeof heap - used) abort();
    void *block = heap + used;
    used += (size + 15) & -16;
    return block;
}

WEAK void *calloc(size_t count, size_t size) { return malloc(count * size); }
WEAK void free(void *block) {}

WEAK int putchar(int byte) {
    char text = byte;
    system_call(WRITE, 1, (long)&text, 1, 0);
    return byte;
}

WEAK int puts(const char *text) {
    while (*text) putchar(*text++);
    return putchar('\n');
}

/* Writes to `buffer`, or prints if that is null. Returns the new length. */
static int put(char *buffer, int length, char byte) {
    if (buffer) buffer[length] = byte;
    else putchar(byte);
    return length + 1;
}

static int put_number(char *buffer, int length, unsigned long value, unsigned base) {
    if (value >= base) length = put_number(buffer, length, value / base, base);
    return put(buffer, length, "0123456789abcdef"[value % base]);
}

/* Knows %c, %s, %d, %u and %x. Anything else ends the test, which then counts as skipped. */
static int format(char *buffer, const char *text, va_list values) {
    int length = 0;
    for (; *text; text++) {
        if (*text != '%') {
            length = put(buffer, length, *text);
        } else if (*++text == 'c') {
            length = put(buffer, length, va_arg(values, int));
        } else if (*text == 's') {
            for (const char *part = va_arg(values, char *); *part; part++) length = put(buffer, length, *part);
        } else if (*text == 'd' || *text == 'u' || *text == 'x') {
            unsigned value = va_arg(values, unsigned);
            if (*text == 'd' && (int)value < 0) length = put(buffer, length, '-'), value = -value;
            length = put_number(buffer, length, value, *text == 'x' ? 16 : 10);
        } else {
            abort();
        }
    }
    if (buffer) buffer[length] = 0;
    return length;
}

WEAK int printf(const char *text, ...) {
    va_list values;
    va_start(values, text);
    int length = format(NULL, text, values);
    va_end(values);
    return length;
}

WEAK int sprintf(char *buffer, const char *text, ...) {
    va_list values;
    va_start(values, text);
    int length = format(buffer, text, values);
    va_end(values);
    return length;
}
