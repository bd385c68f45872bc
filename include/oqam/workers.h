// SPDX-License-Identifier: GPL-3.0-or-later
// A pool of threads that share the steps of one loop at a time.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace oqam {

// Callers cut their work into steps whatever the number of threads, and steps share no output. So
// results are the same to the bit with any number.
class Workers {
public:
    // The calling thread counts as one.
    explicit Workers(size_t threads);
    ~Workers();

    // The pool that kernels use when this thread calls them. It has one thread unless `use` says
    // more.
    static Workers& current();
    // Returns the number before.
    static size_t use(size_t threads);

    size_t threads() const { return helpers_.size() + 1; }
    // Calls step(i) for each i < count, with denormals flushed, and returns when all are done.
    void run(size_t count, const std::function<void(size_t)>& step);
    // Calls step(first, n) on the runs of `size` that make up `total`.
    void split(size_t total, size_t size, const std::function<void(size_t, size_t)>& step);
    // A size of at most `most` that gives every thread as much of `total`. Only for work whose
    // result does not depend on it.
    size_t even_share(size_t total, size_t most) const;

private:
    void serve();
    void take_steps();

    std::vector<std::thread> helpers_;
    std::mutex mutex_;
    std::condition_variable wake_;
    const std::function<void(size_t)>* step_ = nullptr;
    size_t count_ = 0;
    std::exception_ptr error_;
    std::atomic<int64_t> untaken_{0}, unfinished_{0};
    std::atomic<size_t> sleeping_{0};
    std::atomic<bool> stopping_{false};
};

} // namespace oqam
