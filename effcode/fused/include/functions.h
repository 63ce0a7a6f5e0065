// Brian2's functions and operators that C++ lacks, on scalars.
#pragma once

#include "simd.h"

// What a call into the kernel returns, or throws on the way. Mirrored in _program.py.
enum Status { FINE, OUT_OF_MEMORY, RECORDS_FULL, OUT_OF_RANGE, BAD_INDEX, BROKEN };

constexpr double NOT_A_NUMBER = __builtin_nan("");

INLINE double modulo(double x, double y) {
    const double rest = __builtin_fmod(x, y);
    if (rest == 0) return __builtin_copysign(0, y);
    return (rest < 0) != (y < 0) ? rest + y : rest;
}

// As in NumPy, this goes with `modulo`: 1 // 0.1 is 9, since 0.1 is a little over a tenth.
INLINE double floor_divide(double x, double y) {
    if (y == 0) return x / y;
    const double rest = __builtin_fmod(x, y);
    const double nearly_whole = (x - rest) / y - (rest != 0 && (rest < 0) != (y < 0));
    if (nearly_whole == 0) return __builtin_copysign(0, x / y);
    const double below = __builtin_floor(nearly_whole);
    return nearly_whole - below > 0.5 ? below + 1 : below;
}

// As in NumPy, a divisor of 0 gives 0. A divisor of -1 could trap.
INLINE int64_t floor_divide(int64_t x, int64_t y) {
    if (y == 0 || y == -1) return x * y;
    return x / y - (x % y != 0 && (x < 0) != (y < 0));
}

INLINE int64_t modulo(int64_t x, int64_t y) { return y ? x - floor_divide(x, y) * y : 0; }

INLINE double with_the_bits_of(int64_t x) { return load<double>(&x); }

INLINE double sign(double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }

INLINE double exprel(double x) {
    if (__builtin_fabs(x) < 1e-16) return 1;
    return x > 717 ? __builtin_inf() : __builtin_expm1(x) / x;
}

INLINE double timestep(double t, double dt) { return __builtin_trunc((t + 1e-3 * dt) / dt); }

// Brian2 rounds the time on a finer grid than the table's, then takes the floor. A row is a
// power of two of the fine steps, so that `row_per_step` is exact.
INLINE double timed_array(const void* values, double rows, double columns, double fine_step,
                          double row_per_step, double t, double column) {
    if (!(column >= 0 && column < columns)) throw BAD_INDEX;
    if (t != t) return NOT_A_NUMBER;
    const double row = clip((t / fine_step + 0.5) * row_per_step, 0., rows - 1);
    return ((const double*)values)[(int64_t)row * (int64_t)columns + (int64_t)column];
}
