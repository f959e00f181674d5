/* Reaches its globals from every way into a process: constructors, signals, longjmp, vfork, exec and a thread. */
#define _GNU_SOURCE
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

static int seed = 7;
static int history;

static void note(int digit) { history = history * 10 + digit; }
__attribute__((constructor)) static void last(void) { note(seed); }
__attribute__((constructor(102))) static void second(void) { note(2); }
__attribute__((constructor(101))) static void first(void) { note(1); }
__attribute__((destructor)) static void at_the_end(void) { printf("destructor: seed %d\n", seed); }

static void require(int worked, const char *call) {
    if (!worked) {
        perror(call);
        exit(1);
    }
}

#ifdef __arm__
enum { WORDS = 30 * 1024 / sizeof(int) }; /* The board's largest free block is 2 MiB. */
#else
enum { WORDS = 32 * 1024 / sizeof(int) };
#endif

/* 64 arrays. Code names both ends of each, and a table in data points to each. */
#define EIGHT(DO, row) DO(row##0) DO(row##1) DO(row##2) DO(row##3) DO(row##4) DO(row##5) DO(row##6) DO(row##7)
#define EACH(DO) EIGHT(DO, 1) EIGHT(DO, 2) EIGHT(DO, 3) EIGHT(DO, 4) EIGHT(DO, 5) EIGHT(DO, 6) EIGHT(DO, 7) EIGHT(DO, 8)
#define DEFINE(n) static volatile int array##n[WORDS];
#define POINT(n) {array##n, n},
#define MARK(n) array##n[0] = n, array##n[WORDS - 1] = n * seed;
EACH(DEFINE)
struct {
    volatile int *words;
    int mark;
} arrays[] = {EACH(POINT)};

static void use_bss(void) {
    EACH(MARK)
    int marked = 0, stray = 0;
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) {
        marked += arrays[i].words[0] == arrays[i].mark && arrays[i].words[WORDS - 1] == arrays[i].mark * seed;
        for (int word = 1; word < WORDS - 1; word++)
            stray += arrays[i].words[word] != 0;
    }
    printf("bss: %d arrays marked, %d other words not zero\n", marked, stray);
}

static volatile sig_atomic_t raised, ticks;
static void on_raise(int number) { raised = number * seed; }
static void on_tick(int number) { ticks += ticks < 3 && number == SIGALRM; }

static void use_signals(void) {
    require(signal(SIGUSR1, on_raise) != SIG_ERR && signal(SIGALRM, on_tick) != SIG_ERR, "signal");
    raise(SIGUSR1);
    /* These arrive between any two instructions. */
    struct itimerval often = {{0, 1000}, {0, 1000}}, never = {{0, 0}, {0, 0}};
    require(setitimer(ITIMER_REAL, &often, NULL) == 0, "setitimer");
    while (ticks < 3) {
    }
    setitimer(ITIMER_REAL, &never, NULL);
    printf("signals: raised %d, ticks %d\n", raised, ticks);
}

static jmp_buf from_depth;
static sigjmp_buf from_handler;
static int depth;

__attribute__((noinline)) static void descend(void) {
    if (++depth == seed)
        longjmp(from_depth, 1);
    if (depth < 100)
        descend();
    depth = -1;
}

static void leave_handler(int number) { siglongjmp(from_handler, depth += number); }

static void use_jumps(void) {
    if (!setjmp(from_depth))
        descend();
    printf("longjmp: depth %d\n", depth);
    signal(SIGUSR2, leave_handler);
    if (!sigsetjmp(from_handler, 1))
        raise(SIGUSR2);
    printf("siglongjmp: depth %d\n", depth);
}

static int status_of(pid_t child) {
    int status;
    require(waitpid(child, &status, 0) == child, "waitpid");
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

static volatile int borrowed;

/* The child shares this process's data until the exec. Then it has its own, and perhaps the same text. */
static void use_exec(char *self) {
    seed = 9;
    fflush(stdout);
    pid_t child = vfork();
    if (child == 0) {
        borrowed = seed;
        execl(self, self, "child", (char *)NULL);
        _exit(127);
    }
    require(child > 0, "vfork");
    int status = status_of(child);
    printf("vfork: borrowed %d, status %d, seed %d\n", borrowed, status, seed);
}

static volatile int from_thread;

static void work(const int *argument) { from_thread = *argument * seed + array87[0]; }

#ifdef __UCLIBC__
#include <sched.h>

/* It cannot return: on Thumb, uClibc-ng's `clone` gives it a return address in ARM state. */
static int start(void *argument) {
    work(argument);
    _exit(0);
}

/* uClibc-ng is built without pthreads. */
static void run_thread(int *argument) {
    static char stack[8192] __attribute__((aligned(16)));
    pid_t thread = clone(start, stack + sizeof stack, CLONE_VM | SIGCHLD, argument);
    require(thread > 0 && status_of(thread) == 0, "clone");
}
#else
#include <pthread.h>

static void *start(void *argument) {
    work(argument);
    return NULL;
}

static void run_thread(int *argument) {
    pthread_t thread;
    require(pthread_create(&thread, NULL, start, argument) == 0 && pthread_join(thread, NULL) == 0, "pthread");
}
#endif

int main(int argc, char **argv) {
    if (argc > 1) {
        printf("%s: history %d, depth %d, array %d\n", argv[1], history, depth, array87[0]);
        return seed = 5;
    }
    printf("constructors: history %d\n", history);
    use_bss();
    use_signals();
    use_jumps();
    use_exec(argv[0]);
    run_thread(&history);
    printf("thread: %d\n", from_thread);
    return 0;
}
