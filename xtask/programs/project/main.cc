// A C++ program that calls a C library, so that a build system needs both compilers.
#include <cstdio>

extern "C" int shapes_measured;
extern "C" double diagonal(double width, double height);

// The build system finds these out by linking test programs.
#if !defined(HAVE_VFORK) || defined(HAVE_MISSING)
#error "the build system's probes give wrong answers"
#endif

int main() {
    double length = diagonal(3, 4);
    std::printf("diagonal %.1f, measured %d\n", length, shapes_measured);
}
