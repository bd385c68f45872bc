// SPDX-License-Identifier: GPL-3.0-or-later
#include "oqam/workers.h"

#include "oqam/buffer.h"
#include "oqam/simd.h"

#include <hwy/cache_control.h>

#include <algorithm>
#include <chrono>
#include <utility>

namespace oqam {
namespace {

using Clock = std::chrono::steady_clock;

// Waking a thread is slow, so a helper stays awake between the loops of one frame.
constexpr std::chrono::microseconds patience{400};

thread_local size_t wanted_threads = 1;

// Spins until something holds or a time has come. Other threads get the core if they want it.
template <class Condition>
bool spin(Condition holds, Clock::time_point until) {
    do {
        for (int i = 0; i < 200; ++i) {
            if (holds())
                return true;
            hwy::Pause();
        }
        std::this_thread::yield();
    } while (Clock::now() < until);
    return holds();
}

} // namespace

Workers& Workers::current() {
    // A pool is kept between uses, since starting its threads costs as much as a short call.
    static thread_local Workers alone(1);
    static thread_local std::pair<size_t, std::unique_ptr<Workers>> pool;
    if (wanted_threads == 1)
        return alone;
    if (pool.first != wanted_threads)
        pool = {wanted_threads, std::make_unique<Workers>(wanted_threads)};
    return *pool.second;
}

size_t Workers::use(size_t threads) {
    require(threads >= 1 && threads <= 256, "a pool has 1 to 256 threads");
    return std::exchange(wanted_threads, threads);
}

Workers::Workers(size_t threads) {
    require(threads >= 1 && threads <= 256, "a pool has 1 to 256 threads");
    helpers_.reserve(threads - 1);
    try {
        while (helpers_.size() + 1 < threads)
            helpers_.emplace_back([this] { serve(); });
    } catch (const std::system_error&) {
        // The system has no more threads to give. Fewer only take longer.
    }
}

Workers::~Workers() {
    {
        const std::lock_guard<std::mutex> lock(mutex_);
        stopping_ = true;
    }
    wake_.notify_all();
    for (std::thread& helper : helpers_)
        helper.join();
}

void Workers::run(size_t count, const std::function<void(size_t)>& step) {
    const simd::FlushDenormals flush;
    if (helpers_.empty() || count < 2) {
        for (size_t i = 0; i < count; ++i)
            step(i);
        return;
    }
    step_ = &step;
    count_ = count;
    unfinished_ = static_cast<int64_t>(count);
    untaken_ = static_cast<int64_t>(count);
    if (sleeping_) {
        const std::lock_guard<std::mutex> lock(mutex_);
        wake_.notify_all();
    }
    take_steps();
    spin([this] { return unfinished_ == 0; }, Clock::time_point::max());
    if (error_)
        std::rethrow_exception(std::exchange(error_, nullptr));
}

void Workers::split(size_t total, size_t size, const std::function<void(size_t, size_t)>& step) {
    run((total + size - 1) / size,
        [&](size_t i) { step(i * size, std::min(size, total - i * size)); });
}

size_t Workers::even_share(size_t total, size_t most) const {
    const size_t steps = round_up(total / most + (total % most > 0 || !total), threads());
    return std::max<size_t>((total + steps - 1) / steps, 1);
}

void Workers::take_steps() {
    for (int64_t left = untaken_; left > 0;) {
        if (!untaken_.compare_exchange_weak(left, left - 1))
            continue;
        try {
            (*step_)(count_ - static_cast<size_t>(left));
        } catch (...) {
            const std::lock_guard<std::mutex> lock(mutex_);
            error_ = std::current_exception();
        }
        --unfinished_;
        left = untaken_;
    }
}

void Workers::serve() {
    const simd::FlushDenormals flush;
    const auto wanted = [this] { return untaken_ > 0 || stopping_; };
    while (!stopping_) {
        take_steps();
        if (spin(wanted, Clock::now() + patience))
            continue;
        std::unique_lock<std::mutex> lock(mutex_);
        ++sleeping_;
        wake_.wait(lock, wanted);
        --sleeping_;
    }
}

} // namespace oqam
