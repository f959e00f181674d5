// Uses libstdc++: streams, exceptions that it throws, threads, and the atomic operations on a shared_ptr.
#include <atomic>
#include <future>
#include <iomanip>
#include <iostream>
#include <map>
#include <memory>
#include <sstream>
#include <stdexcept>
#include <thread>

static const std::map<std::string, double> moons = {{"Io", 1821.6}, {"Europa", 1560.8}};
static std::shared_ptr<int> shared = std::make_shared<int>(1);
static std::atomic<long long> wide{1LL << 40};
thread_local std::string name = "unnamed";

struct Guard {
    ~Guard() { std::cout << "unwound\n"; }
};

int main() {
    std::istringstream names("Europa Io Titan");
    try {
        Guard guard;
        for (std::string moon; names >> moon;) {
            double radius = moons.at(moon);
            std::cout << std::setw(8) << moon << ' ' << radius << '\n';
        }
    } catch (const std::out_of_range &) {
        std::cout << "caught out_of_range\n";
    }

    name = "main";
    std::thread([] {
        std::cout << "thread: " << name << '\n';
        std::atomic_store(&shared, std::make_shared<int>(*std::atomic_load(&shared) + 41));
        wide += 2;
    }).join();
    std::cout << name << ": " << *std::atomic_load(&shared) << ' ' << wide << '\n';

    try {
        std::async(std::launch::async, [] { throw std::runtime_error("from a thread"); }).get();
    } catch (const std::exception &error) {
        std::cout << "caught " << error.what() << std::endl;
    }
}
