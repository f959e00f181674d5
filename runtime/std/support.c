/* What Rust's std expects, and a C library for no-MMU Linux lacks or does differently. */

#define _GNU_SOURCE
#include <errno.h>
#include <signal.h>
#include <stddef.h>
#include <time.h>

/* std has its own description of the C library's structures. With another library it would link, and then misread them. */
#if defined RUST_EXPECTS_UCLIBC
#ifndef __UCLIBC__
#error "this Rust target is for uClibc, and the C compiler has another library: name a compiler with uClibc"
#endif
#ifdef __ARCH_USE_MMU__
#error "this uClibc needs an MMU: name a compiler for no-MMU Linux"
#endif
#elif defined RUST_EXPECTS_MUSL
#if defined __UCLIBC__ || defined __GLIBC__ || defined __NEWLIB__
#error "this Rust target is for musl, and the C compiler has another library: name a compiler with musl"
#endif
#else
#error "std runs with uClibc or musl: pass a --target for one of those"
#endif
_Static_assert(sizeof(time_t) == sizeof(long),
               "std takes time_t for a long: build uClibc without UCLIBC_USE_TIME64, and use musl only on a 64-bit CPU");

/* To report a stack overflow, std maps a stack with a guard page, and aborts when no MMU can protect that. It leaves
   a signal alone that has a handler, so each gets one that does what would have happened anyway. */
static void die(int number) {
    signal(number, SIG_DFL);
    raise(number);
}

__attribute__((constructor)) static void claim_faults(void) {
    static const int faults[] = {SIGSEGV, SIGBUS};
    for (int i = 0; i < 2; i++) {
        struct sigaction action;
        if (sigaction(faults[i], NULL, &action) == 0 && action.sa_handler == SIG_DFL)
            signal(faults[i], die);
    }
}

#ifdef __UCLIBC__
#define STAND_IN __attribute__((weak))

/* std starts a process with fork, which needs an MMU. So `Command` returns an error. */
STAND_IN int fork(void) {
    errno = ENOSYS;
    return -1;
}

/* std asks only for the size of a signal's stack, and has a default. */
STAND_IN unsigned long getauxval(unsigned long type) {
    errno = ENOENT;
    return 0;
}

/* With these failing, a thread has no name and no known guard page. */
STAND_IN int pthread_getattr_np(unsigned long thread, void *attributes) { return ENOSYS; }
STAND_IN int pthread_attr_getstack(const void *attributes, void **start, size_t *size) { return ENOSYS; }
STAND_IN int pthread_setname_np(unsigned long thread, const char *name) { return ENOSYS; }

#ifndef __UCLIBC_HAS_THREADS__
/* There is one thread, and starting another returns an error. */
unsigned long pthread_self(void) { return 1; }
int pthread_create(unsigned long *thread, const void *attributes, void *(*run)(void *), void *argument) { return ENOSYS; }
int pthread_join(unsigned long thread, void **result) { return ESRCH; }
int pthread_detach(unsigned long thread) { return ESRCH; }
int pthread_attr_init(void *attributes) { return 0; }
int pthread_attr_destroy(void *attributes) { return 0; }
int pthread_attr_setstacksize(void *attributes, size_t size) { return 0; }
int pthread_attr_getguardsize(const void *attributes, size_t *size) { return ENOSYS; }

/* Each `thread_local!` takes a key. Its destructor would run when a thread ends, which the only one never does. */
enum { KEYS = 128 };
static void *values[KEYS];
static unsigned keys_taken;

int pthread_key_create(unsigned *key, void (*destructor)(void *)) {
    if (keys_taken == KEYS)
        return EAGAIN;
    *key = keys_taken++;
    return 0;
}

int pthread_key_delete(unsigned key) { return 0; }
void *pthread_getspecific(unsigned key) { return values[key]; }

int pthread_setspecific(unsigned key, const void *value) {
    values[key] = (void *)value;
    return 0;
}
#endif
#endif
