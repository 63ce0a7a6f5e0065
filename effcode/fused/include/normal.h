// Normal numbers, as a mixture of two laws.
//
// A weighted sum of four random bytes, bent by a cubic, is cheap and nearly normal: its density
// times 1 - REST lies below the normal one everywhere. What is missing, the tails included, is a
// second law, and a draw from it replaces each number with the probability REST.
#pragma once

#include "random.h"

class Normal {
    // The sum is 253 (131 a + 124 b) - 255 (137 c + 116 d). Unequal weights make its values dense,
    // and these cancel the bytes' mean of -1/2.
    static constexpr int INNER[4] = {131, 124, 137, 116}, OUTER[2] = {253, -255};
    static constexpr float LINEAR = 2.0062968e-7f, CUBIC = 1.0734506e-22f;  // minimise REST
    static constexpr double REST = 0.00512;

    static double bend(double sum) { return sum * (LINEAR + CUBIC * (sum * sum)); }

    static INLINE vint weighted_sum(vword bytes) {
        constexpr uint32_t inner = INNER[0] | INNER[1] << 8 | INNER[2] << 16 | 1u * INNER[3] << 24;
        constexpr uint32_t outer = OUTER[0] | 1u * OUTER[1] << 16;
#if X86_BYTES == 64
        const __m512i pairs = _mm512_maddubs_epi16((__m512i)(vuint{} + inner), (__m512i)bytes);
        return (vint)_mm512_madd_epi16(pairs, (__m512i)(vuint{} + outer));
#elif X86_BYTES == 32
        const __m256i pairs = _mm256_maddubs_epi16((__m256i)(vuint{} + inner), (__m256i)bytes);
        return (vint)_mm256_madd_epi16(pairs, (__m256i)(vuint{} + outer));
#else
        const vshort low = (vshort)((vuint)bytes << 8) >> 8, high = (vshort)bytes >> 8;
        const vuint pairs = (vuint)(low * (vshort)(vuint{} + (inner & 0xff00ff)) +
                                    high * (vshort)(vuint{} + (inner >> 8 & 0xff00ff)));
        return ((vint)(pairs << 16) >> 16) * OUTER[0] + ((vint)pairs >> 16) * OUTER[1];
#endif
    }

    // The size of a draw from the second law: a table of quantiles up to `tail`, and beyond it the
    // normal law itself, as the cubic does not reach so far.
    class Remainder {
        static constexpr int CELLS = 2048;
        static constexpr double LARGEST_SUM = 128. * 2 * 253 * 255;
        const double tail = bend(LARGEST_SUM), inside = below(LARGEST_SUM);
        const float cells_per_share = CELLS / inside;
        float quantiles[CELLS + 1];

        // Pr(sum > x), with each byte taken as continuous.
        static double above(double x) {
            double total = 0;
            for (int corner = 0; corner < 16; ++corner) {
                double reach = -x, volume = 24;
                for (int k = 0; k < 4; ++k) {
                    const int weight = INNER[k] * abs(OUTER[k / 2]);
                    const double half = (corner >> k & 1 ? -128 : 128) * weight;
                    reach += half, volume *= 2 * half;
                }
                if (reach > 0) total += reach * reach * reach * reach / volume;
            }
            return total;
        }

        // The share of the second law with a size below bend(sum).
        static double below(double sum) {
            return (__builtin_erf(bend(sum) * 0.7071067811865476) -
                    (1 - REST) * (1 - 2 * above(sum))) / REST;
        }

    public:
        __attribute__((noinline, cold)) Remainder() {
            const double stride = LARGEST_SUM / CELLS;
            double sum = 0, share = 0, next_share = below(stride);
            for (int k = 0; k < CELLS; ++k) {
                const double wanted = inside * k / CELLS;
                while (next_share < wanted)
                    sum += stride, share = next_share, next_share = below(sum + stride);
                quantiles[k] = bend(sum + stride * (wanted - share) / (next_share - share));
            }
            quantiles[CELLS] = tail;
        }

        // A size for each uniform number.
        INLINE vfloat sizes(vfloat u, Generator& generator) const {
            const vfloat position = u * cells_per_share;
            const vint last = vint{} + (CELLS - 1);
            const vint cell = smaller(__builtin_convertvector(position, vint), last);
            vfloat low, high;
            UNROLL for (int lane = 0; lane < FLOATS; ++lane)
                low[lane] = quantiles[cell[lane]], high[lane] = quantiles[cell[lane] + 1];
            vfloat size = low + (position - __builtin_convertvector(cell, vfloat)) * (high - low);
            for (unsigned far = signs(position >= (float)CELLS); far; far &= far - 1)
                size[__builtin_ctz(far)] = beyond_the_table(generator);
            return size;
        }

        // G. Marsaglia, Technometrics 6, 101 (1964).
        __attribute__((noinline)) float beyond_the_table(Generator& generator) const {
            for (;;) {
                const double excess = -2 * __builtin_log(generator.uniform());
                const double x = __builtin_sqrt(tail * tail + excess);
                if (generator.uniform() * x < tail) return x;
            }
        }
    };

    // A pass works on different stages of three vectors, so that no stage waits for another.
    struct Stages {
        Sfc64<vword> bits;
        vint whole;
        vfloat sum, square, earlier, factor;

        INLINE void start(const Sfc64<vword>& generator) {
            bits = generator, whole = weighted_sum(bits.next());
            sum = square = earlier = factor = vfloat{};
            pass(), pass();
        }

        INLINE vfloat pass() {
            const vfloat result = earlier * factor;
            earlier = sum, factor = LINEAR + CUBIC * square;
            sum = __builtin_convertvector(whole, vfloat);
            whole = weighted_sum(bits.next());
            square = sum * sum;
            return result;
        }
    };

    const Remainder remainder;
    const float spacing = -1 / __builtin_log1p(-REST);

    // Replacements are drawn a vector at a time: how far each lies from the last, and its value.
    __attribute__((noinline)) void replace_some(Generator& generator, float* out, int n) const {
        for (int i = -1;;) {
            const vfloat skipped = spacing * exponentials(generator.lanes);
            const vint gaps = 1 + __builtin_convertvector(skipped, vint);
            const vuint word = (vuint)generator.lanes.next(), sign = word << 31;
            const vfloat u = __builtin_convertvector((vint)(word >> 1), vfloat) * 0x1p-31f;
            const vfloat values = (vfloat)((vuint)remainder.sizes(u, generator) | sign);
            for (int lane = 0; lane < FLOATS; ++lane) {
                if ((i += gaps[lane]) >= n) return;
                out[i] = values[lane];
            }
        }
    }

public:
    void fill(Generator& generator, float* out, int n) const {
        // Each step of a generator waits for its last, so two take turns where the registers allow.
        constexpr int STREAMS = X86_BYTES == 64 ? 2 : 1;
        Sfc64<vword>* const sources[] = {&generator.lanes, &generator.more_lanes};
        Stages stages[STREAMS];
        UNROLL for (int s = 0; s < STREAMS; ++s) stages[s].start(*sources[s]);
        float* const last = out + n - 4 * STREAMS * FLOATS;
        const auto emit = [&](float* to, int v) __attribute__((always_inline)) {
            UNROLL for (int s = 0; s < STREAMS; ++s)
                store(to + (v * STREAMS + s) * FLOATS, stages[s].pass());
        };
        for (float* next = out; next < last; next += 4 * STREAMS * FLOATS) FOUR_TIMES emit(next, v);
        emit(last, 0);
        // The last passes only empty the stages.
        UNROLL for (int s = 0; s < STREAMS; ++s) *sources[s] = stages[s].bits;
        UNROLL for (int v = 1; v < 4; ++v) emit(last, v);
        replace_some(generator, out, n);
    }
};
