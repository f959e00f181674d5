/* Threads that allocate, share a counter under a mutex, and each keep thread-local variables and an errno. */
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { THREADS = 3, ROUNDS = 200, LARGE = 300 * 1024 };

static __thread volatile int initialised = 100;
static __thread volatile int zeroed;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t all_arrived = PTHREAD_COND_INITIALIZER;
static int arrived, total;

static void require(int worked, const char *what) {
    if (!worked) {
        printf("%s failed\n", what);
        exit(1);
    }
}

static void wait_for_the_others(void) {
    pthread_mutex_lock(&mutex);
    arrived++;
    pthread_cond_broadcast(&all_arrived);
    while (arrived < THREADS)
        pthread_cond_wait(&all_arrived, &mutex);
    pthread_mutex_unlock(&mutex);
}

static void *work(void *argument) {
    int number = *(int *)argument;
    initialised += number;
    for (int round = 1; round <= ROUNDS; round++) {
        char *volatile block = malloc(round * 10);
        require(block != NULL, "malloc");
        memset(block, number, round * 10);
        pthread_mutex_lock(&mutex);
        total += block[round];
        pthread_mutex_unlock(&mutex);
        zeroed += number;
        free(block);
    }
    /* If the threads shared those variables, each would now see what all have added. */
    wait_for_the_others();
    close(-1);
    char *report = malloc(80);
    require(report != NULL, "malloc");
    sprintf(report, "thread %d: %d %d %s", number, initialised, zeroed, errno == EBADF ? "EBADF" : "no EBADF");
    return report;
}

int main(void) {
    printf("page size %ld\n", sysconf(_SC_PAGESIZE));
    char *volatile large = calloc(1, LARGE);
    require(large != NULL && large[LARGE - 1] == 0, "calloc");
    free(large);

    initialised = 7;
    static int numbers[THREADS] = {1, 2, 3};
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        require(pthread_create(&threads[i], NULL, work, &numbers[i]) == 0, "pthread_create");
    for (int i = 0; i < THREADS; i++) {
        void *report;
        require(pthread_join(threads[i], &report) == 0, "pthread_join");
        puts(report);
        free(report);
    }
    printf("main: %d %d, total %d\n", initialised, zeroed, total);
    return 0;
}
