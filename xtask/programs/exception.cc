// Runs static constructors in order, and catches an exception by its base class two frames up.
#include <stdio.h>
#include <stdlib.h>

// crtbegin.o defines this, in the links that have that file.
__attribute__((weak)) void *__dso_handle;

// The stock handler needs the demangler, and ARM's prints through newlib.
namespace __gnu_cxx {
void __verbose_terminate_handler() {
    puts("terminate called");
    exit(1);
}
} // namespace __gnu_cxx

struct Noisy {
    const char *name;
    explicit Noisy(const char *name) : name(name) { printf("construct %s\n", name); }
    ~Noisy() { printf("destroy %s\n", name); }
};

static Noisy second("second");
static Noisy first __attribute__((init_priority(200))) ("first");

struct Error {
    virtual ~Error() = default;
    virtual int code() const = 0;
};

struct Overflow : Error {
    int value;
    explicit Overflow(int value) : value(value) {}
    int code() const override { return value; }
};

__attribute__((noinline)) static void inner(int value) {
    Noisy local("inner");
    if (value > 0)
        throw Overflow(value);
}

__attribute__((noinline)) static void outer(int value) {
    Noisy local("outer");
    try {
        inner(value);
    } catch (int) {
        puts("caught by the wrong handler");
    }
}

int main(int argc, char **) {
    try {
        outer(41 + argc);
        puts("nothing was thrown");
    } catch (const Error &error) {
        printf("caught %d\n", error.code());
    }
}
