// A large C++ program for the benchmark. With -DUNIT this is one of many units, which differ in their namespace alone.
// Like real ones, they share the templates of plain types and have their own for their own classes.

#include <algorithm>
#include <deque>
#include <functional>
#include <memory>
#include <numeric>
#include <optional>
#include <tuple>
#include <variant>
#include <vector>

#include <stdio.h>
#include <stdlib.h>

struct Unit {
    Unit(long (*run)());
    long (*run)();
    Unit *next;
};

#ifdef UNIT

namespace unit0000 {

struct Shape {
    virtual ~Shape() = default;
    virtual long area() const = 0;
};

template <int N> struct Record : Shape {
    explicit Record(long key) : key(key) {}
    long area() const override { return key * N; }
    bool operator<(const Record &other) const { return key < other.key; }
    long key;
};

template <typename T> long sorted(int count) {
    std::vector<T> items;
    std::deque<T> queue;
    for (int i = 0; i < count; i++) {
        items.push_back(T(i * 7 % count));
        queue.push_front(T(i));
    }
    std::sort(items.begin(), items.end());
    std::stable_sort(queue.begin(), queue.end());
    return std::lower_bound(items.begin(), items.end(), queue[count / 2]) - items.begin();
}

template <int N> long shapes() {
    std::vector<std::unique_ptr<Shape>> all;
    all.push_back(std::make_unique<Record<N>>(2));
    std::variant<long, Record<N>> either = Record<N>(3);
    std::function<long(long, const std::unique_ptr<Shape> &)> add = [&](long sum, const auto &shape) {
        return sum + shape->area() + std::get<Record<N>>(either).area();
    };
    return std::accumulate(all.begin(), all.end(), 0L, add) + sorted<Record<N>>(20);
}

long run() {
    return shapes<1>() + shapes<2>() + sorted<int>(20) + sorted<long>(20) + sorted<short>(20) + sorted<char>(20) +
           sorted<unsigned>(20) + sorted<std::optional<int>>(20) + sorted<std::tuple<long>>(20);
}

Unit unit(run);

}

#else

// crtbegin.o defines this, in the links that have that file.
__attribute__((weak)) void *__dso_handle;

static Unit *units;

Unit::Unit(long (*run)()) : run(run), next(units) { units = this; }

// The little of libstdc++ that the containers need.
void *operator new(size_t size) { return malloc(size); }
void *operator new(size_t size, const std::nothrow_t &) noexcept { return malloc(size); }
namespace __gnu_cxx {
void __verbose_terminate_handler() { abort(); }
}
namespace std {
const nothrow_t nothrow{};
void __throw_bad_alloc() { abort(); }
void __throw_bad_array_new_length() { abort(); }
void __throw_bad_function_call() { abort(); }
void __throw_length_error(const char *) { abort(); }
}

int main() {
    for (Unit *unit = units; unit; unit = unit->next) {
        if (unit->run() != 105)
            return 1;
    }
    puts(units ? "every unit agrees" : "no constructor ran");
}

#endif
