/* Everything that differs between compilers and systems: clock, atomics, bit tricks, AVX2. */
#ifndef LOTSCHED_PLATFORM_H
#define LOTSCHED_PLATFORM_H

#include <stdint.h>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#define NOMINMAX
#include <windows.h>
static inline double ls_clock(void) {
    LARGE_INTEGER count, frequency;
    QueryPerformanceCounter(&count);
    QueryPerformanceFrequency(&frequency);
    return (double)count.QuadPart / (double)frequency.QuadPart;
}
static inline void ls_yield(void) { SwitchToThread(); }
#else
#include <sched.h>
#include <time.h>
static inline double ls_clock(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
static inline void ls_yield(void) { sched_yield(); }
#endif

#if defined(__GNUC__) || defined(__clang__)
#define LS_INLINE static inline __attribute__((always_inline))
#define LS_RESTRICT __restrict__
LS_INLINE int64_t ls_load(int64_t *cell) { return __atomic_load_n(cell, __ATOMIC_ACQUIRE); }
LS_INLINE void ls_store(int64_t *cell, int64_t value) {
    __atomic_store_n(cell, value, __ATOMIC_RELEASE);
}
LS_INLINE int64_t ls_fetch_add(int64_t *cell, int64_t value) {
    return __atomic_fetch_add(cell, value, __ATOMIC_ACQ_REL);
}
LS_INLINE int ls_lowest_bit(uint64_t bits) { return __builtin_ctzll(bits); }
LS_INLINE int ls_popcount(uint64_t bits) { return __builtin_popcountll(bits); }
LS_INLINE void ls_prefetch(const void *address) { __builtin_prefetch(address); }
#else
#include <intrin.h>
#define LS_INLINE static __forceinline
#define LS_RESTRICT __restrict
LS_INLINE int64_t ls_load(int64_t *cell) { return InterlockedCompareExchange64(cell, 0, 0); }
LS_INLINE void ls_store(int64_t *cell, int64_t value) { InterlockedExchange64(cell, value); }
LS_INLINE int64_t ls_fetch_add(int64_t *cell, int64_t value) {
    return InterlockedExchangeAdd64(cell, value);
}
LS_INLINE int ls_lowest_bit(uint64_t bits) {
    unsigned long index;
    _BitScanForward64(&index, bits);
    return (int)index;
}
LS_INLINE int ls_popcount(uint64_t bits) {
    int count = 0;
    for (; bits; bits &= bits - 1) count++;
    return count;
}
LS_INLINE void ls_prefetch(const void *address) { (void)address; }
#endif

/* Write a loop once as LS_INLINE and call it from two functions, one marked LS_AVX2. Intrinsics
   go under `#if LS_CAN_AVX2`. Unlike target_clones this needs no help from the loader. */
#if defined(__x86_64__) && (defined(__GNUC__) || defined(__clang__)) && !defined(_MSC_VER)
#define LS_CAN_AVX2 1
#define LS_AVX2 __attribute__((target("avx2")))
static inline int ls_has_avx2(void) { return __builtin_cpu_supports("avx2") != 0; }
#else
#define LS_CAN_AVX2 0
#define LS_AVX2
static inline int ls_has_avx2(void) { return 0; }
#endif

#endif
