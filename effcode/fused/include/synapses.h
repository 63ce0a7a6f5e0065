// Connectivity and weights.
#pragma once

#include "arrays.h"

// The synapses of one Synapses object, sorted by source. Indices are those of the whole groups.
struct Connections {
    int sources, size;
    int first, last;  // the targets lie in the vectors from `first` to `last`
    float mean_targets;
    int width;   // of a row of a dense matrix
    bool dense;  // whether dense matrices are kept beside the lists
    Buffer<int> row_start, synapse, target;
    int version = 0;

    // Sorting takes far longer than a checksum, and most runs use the connectivity of the last.
    __attribute__((noinline)) void update(const Source<int32_t>& pre, const Source<int32_t>& post,
                                          int source_start, int source_stop, int target_start,
                                          int target_stop) {
        const uint64_t new_checksum = checksum_of(pre, post);
        if (version && new_checksum == checksum && pre.size == size) return;
        sources = source_stop, size = pre.size;
        mean_targets = (float)size / (source_stop - source_start);
        first = round_down(target_start, W), last = round_up(target_stop, W);
        width = round_up(last - first, VECTOR_BYTES);
        const int64_t cells = (int64_t)sources * width;
        dense = cells < 1 << 26 && width < 32 * mean_targets;
        row_start.zero(sources + 2), synapse.reserve(size), target.reserve(size);
        for (int s = 0; s < size; ++s) ++row_start[pre.values[s] + 2];
        longest_row = 0;
        for (int row = 2; row < sources + 2; ++row) {
            longest_row = larger(longest_row, row_start[row]);
            row_start[row] += row_start[row - 1];
        }
        for (int s = 0; s < size; ++s) {
            const int entry = row_start[pre.values[s] + 1]++;
            synapse[entry] = s, target[entry] = post.values[s];
        }
        checksum = new_checksum, ++version;
    }

    // Whether adding whole rows beats following the lists, given the cost of a vector of a row.
    INLINE bool rows_pay(Span spikes, float row_cost) const {
        return dense &&
               spikes.size() * mean_targets > (1.f + spikes.size() * row_cost) * (width / W);
    }

    INLINE bool short_rows() const { return longest_row <= 64; }

    // The rows of a large network are not in the cache, so the next is sent for while one is used.
    INLINE void prefetch_row(const int* list, int pre) const {
        for (int entry = row_start[pre], end = row_start[pre + 1]; entry < end; entry += 16)
            __builtin_prefetch(list + entry);
    }

    // The targets of all the spikes in one list. The end of each short row would be mispredicted.
    __attribute__((noinline)) Span targets_of(Span spikes) {
        joined.reserve((int64_t)spikes.size() * longest_row);
        const int *const starts = row_start, *const targets = target;
        int* out = joined;
        for (const int pre : spikes) {
            const int start = starts[pre], n = starts[pre + 1] - start;
            int k = 0;
            do {  // copies too much, into the slack at the end of each buffer
                UNROLL for (int v = 0; v < 16; v += FLOATS)
                    memcpy(out + k + v, targets + start + k + v, VECTOR_BYTES);
            } while ((k += 16) < n);
            out += n;
        }
        return {joined, out};
    }

private:
    Buffer<int> joined;
    int longest_row;
    uint64_t checksum;

    static uint64_t checksum_of(const Source<int32_t>& pre, const Source<int32_t>& post) {
        const auto mix = [](uint64_t state, uint64_t x) {
            return (state << 29 | state >> 35) + (state ^ x) * 0x9e3779b97f4a7c15;
        };
        uint64_t states[4] = {};
        int s = 0;
        for (; s + 4 <= pre.size; s += 4) UNROLL for (int k = 0; k < 2; ++k) {
                states[k] = mix(states[k], load<uint64_t>(pre.values + s + 2 * k));
                states[k + 2] = mix(states[k + 2], load<uint64_t>(post.values + s + 2 * k));
            }
        for (; s < pre.size; ++s)
            states[0] = mix(states[0], (uint64_t)pre.values[s] << 32 | post.values[s]);
        return mix(mix(mix(states[0], states[1]), states[2]), states[3]);
    }
};

// A matrix with a bit for each pair, whose rows are counted up for hundreds of targets at once.
// Each vector of `digits` holds one binary digit of their counts.
class Tally {
    static constexpr int BITS = 8 * sizeof(lane_mask), SPAN = BITS * W;  // targets in a vector
    static constexpr int CACHED_BYTES = 1 << 20;
    Buffer<lane_mask> matrix, digits;
    int vectors = 0;  // in a row; 0 if there is no matrix

    // Add a and b to a digit, and return the carry.
    static INLINE vmask add(vmask& digit, vmask a, vmask b) {
        const vmask odd = digit ^ a, carry = (odd & b) | (~odd & a);
        digit = odd ^ b;
        return carry;
    }

public:
    // Bit k of a lane belongs to the k-th vector of neurons, so that a shift yields their mask.
    COLD void update(const Connections& c) {
        vectors = 0;
        const int needed = (c.last - c.first + SPAN - 1) / SPAN;
        const int64_t lanes = (int64_t)c.sources * needed * W;
        if (needed > c.mean_targets || lanes * sizeof(lane_mask) > CACHED_BYTES) return;
        matrix.zero(lanes), digits.reserve(4 * needed * W);
        for (int pre = 0; pre < c.sources; ++pre)
            for (int entry = c.row_start[pre]; entry < c.row_start[pre + 1]; ++entry) {
                const int post = c.target[entry] - c.first;
                lane_mask& lane = matrix[(post / SPAN * c.sources + pre) * W + post % W];
                const lane_mask bit = 1ull << (BITS - 1 - post % SPAN / W);
                if (lane & bit) return;  // two synapses join one pair
                lane |= bit;
            }
        vectors = needed;
    }

    // Count the spikes that reach each target. False if that does not pay, or a count exceeds 15.
    INLINE bool count(const Connections& c, Span spikes) {
        const float events = spikes.size() * c.mean_targets;
        const int targets = c.last - c.first, cost_of_a_vector = DOUBLE_PRECISION ? 4 : 1;
        return vectors && events > cost_of_a_vector * targets / W + spikes.size() * vectors &&
               events < 6 * targets && add_rows(c, spikes);
    }

#if DOUBLE_PRECISION
    // Call `receive(i, counts)` once for each spike, so that sums are rounded as in a list.
    template <class F>
    INLINE void deliver(const Connections& c, F receive) const {
        for (int v = 0, i = c.first; v < vectors; ++v) {
            vmask digit[4];
            UNROLL for (int d = 0; d < 4; ++d) digit[d] = load<vmask>(digits + (4 * v + d) * W);
            const bool eight = signs((vint)digit[3] != 0);
            const auto one = [&](int d) { return keep(digit[d] < 0, splat(1)); };
            for (const int end = smaller(i + SPAN, c.last); i < end; i += W) {
                UNROLL for (int d = 0; d < 3; ++d)
                    UNROLL for (int k = 0; k < 1 << d; ++k) receive(i, one(d));
                if (eight)
                    for (int k = 0; k < 8; ++k) receive(i, one(3));
                UNROLL for (int d = 0; d < 4; ++d) digit[d] = (vmask)((vword)digit[d] << 1);
            }
        }
    }
#else
    // Call `receive(i, counts)` once for each vector of targets.
    template <class F>
    INLINE void deliver(const Connections& c, F receive) const {
        for (int v = 0, i = c.first; v < vectors; ++v) {
            // Put the four digits of each count side by side: counts[k] serves every fourth vector.
            vuint counts[4] = {};
            UNROLL for (int d = 0; d < 4; ++d) {
                const vuint digit = load<vuint>(digits + (4 * v + d) * W);
                UNROLL for (int k = 0; k < 4; ++k)
                    counts[k] |= (k + d < 3 ? digit >> (3 - k - d) : digit << (k + d - 3)) &
                                 0x11111111u << d;
            }
            for (const int end = smaller(i + SPAN, c.last); i < end; i += 4 * W)
                UNROLL for (int k = 0; k < 4; ++k) {
                    if (i + k * W >= end) break;
                    receive(i + k * W, __builtin_convertvector((vint)(counts[k] >> 28), vreal));
                    counts[k] <<= 4;
                }
        }
    }
#endif

private:
    __attribute__((noinline)) bool add_rows(const Connections& c, Span spikes) {
        vmask overflow = {};
        for (int v = 0; v < vectors; ++v) {
            const lane_mask* const rows = matrix + v * c.sources * W;
            const auto row = [&](int k) { return load<vmask>(rows + spikes.first[k] * W); };
            vmask ones = {}, twos = {}, fours = {}, eights = {};
            const auto carry = [&](vmask four) {
                overflow |= add(eights, add(fours, four, vmask{}), vmask{});
            };
            int k = 0;
            for (; k + 4 <= spikes.size(); k += 4) {
                const vmask two = add(ones, row(k), row(k + 1));
                carry(add(twos, two, add(ones, row(k + 2), row(k + 3))));
            }
            for (; k < spikes.size(); ++k) carry(add(twos, add(ones, row(k), vmask{}), vmask{}));
            lane_mask* const out = digits + 4 * v * W;
            store(out, ones), store(out + W, twos);
            store(out + 2 * W, fours), store(out + 3 * W, eights);
        }
        return !signs((vint)overflow != 0);
    }
};

// Synapses that all have one weight: a matrix of bytes says how many join each pair.
class EqualWeights {
    Buffer<uint8_t> matrix, sum;
    int version = 0, most_spikes;

public:
    Tally tally;

    __attribute__((noinline)) void update(const Connections& c) {
        if (version == c.version) return;
        tally.update(c);
        if (c.dense) fill(c);
        version = c.version;
    }

    void fill(const Connections& c) {
        matrix.zero((int64_t)c.sources * c.width), sum.reserve(c.width);
        int most_synapses = 1;
        for (int pre = 0; pre < c.sources; ++pre)
            for (int entry = c.row_start[pre]; entry < c.row_start[pre + 1]; ++entry)
                most_synapses =
                    larger(most_synapses, matrix[pre * c.width + c.target[entry] - c.first]++ + 1);
        most_spikes = 255 / most_synapses;
    }

    INLINE bool rows_pay(const Connections& c, Span spikes) const {
        return c.rows_pay(spikes, 0.15f) && spikes.size() <= most_spikes;
    }
    // Bits stay in the cache where bytes do not. In float64 they are slower to deliver than a row.
    INLINE bool counted(const Connections& c, Span spikes) {
        return !(DOUBLE_PRECISION && rows_pay(c, spikes)) && tally.count(c, spikes);
    }
    static INLINE vreal load(const uint8_t* row) { return load_bytes(row); }

    __attribute__((noinline)) const uint8_t* add_rows(const Connections& c, Span spikes) {
        const uint8_t* total = matrix + *spikes.first++ * c.width;
        uint8_t* const out = sum;
        for (const int width = c.width; spikes.size(); total = out) {
            const uint8_t* const row = matrix + *spikes.first++ * width;
            for (int i = 0; i < width; i += VECTOR_BYTES)
                store(out + i, ::load<vbyte>(total + i) + ::load<vbyte>(row + i));
        }
        return total;
    }
};

// Synapses with weights of their own, fixed during a run.
class Weights {
    static constexpr int PANEL = 10;  // vectors of targets whose sums fit in the registers
    Buffer<real> list, matrix, sum, panels;
    bool packed, backwards;

public:
    void reset(const Connections& c) {
        list.reserve(c.size), sum.reserve(c.width), packed = false;
        if (c.dense) matrix.zero((int64_t)c.sources * c.width);
    }

    INLINE void set(const Connections& c, int pre, int entry, real weight) {
        list[entry] = weight;
        if (c.dense) matrix[pre * c.width + c.target[entry] - c.first] += weight;
    }

    INLINE real of(int entry) const { return list[entry]; }
    INLINE bool rows_pay(const Connections& c, Span spikes) const {
        return c.rows_pay(spikes, 0.6f);
    }
    static INLINE vreal load(const real* row) { return ::load<vreal>(row); }

    __attribute__((noinline)) const real* add_rows(const Connections& c, Span spikes) {
        const real* total = matrix + *spikes.first++ * c.width;
        for (; spikes.size(); total = sum) {
            const real* const row = matrix + *spikes.first++ * c.width;
            for (int i = 0; i < c.last - c.first; i += W)
                store(sum + i, load(total + i) + load(row + i));
        }
        return total;
    }

    // For each target, the sum over sources of weight times activity, written to `out`.
    __attribute__((noinline)) void multiply(const Connections& c, const real* activity, int start,
                                            int stop, real* out) {
        if (!c.dense) return multiply_lists(c, activity, start, stop, out);
        if (!packed) pack(c, start, stop);
        // The panel that came last in one step comes first in the next, while it is in the cache.
        const int vectors = (c.last - c.first) / W, whole = vectors / PANEL, rows = stop - start;
        backwards = !backwards;
        for (int k = 0; k < whole; ++k) {
            const int i = (backwards ? whole - 1 - k : k) * PANEL * W;
            multiply_panel<PANEL>(panels + i * rows, activity + start, rows, out + i);
        }
        const int i = whole * PANEL * W, rest = vectors % PANEL;
        multiply_rest<PANEL - 1>(rest, panels + i * rows, activity + start, rows, out + i);
    }

private:
    // Lay the matrix out in the order in which it is read: panel by panel, and row by row in each.
    COLD void pack(const Connections& c, int start, int stop) {
        const int span = c.last - c.first;
        panels.reserve((int64_t)(stop - start) * span);
        real* out = panels;
        for (int i = 0; i < span; i += PANEL * W)
            for (int pre = start, n = smaller(PANEL * W, span - i); pre < stop; ++pre, out += n)
                memcpy(out, matrix + pre * c.width + i, n * sizeof(real));
        packed = true;
    }

    template <int VECTORS>
    static INLINE void multiply_panel(const real* panel, const real* activity, int rows,
                                      real* out) {
        vreal totals[VECTORS] = {};
        for (int row = 0; row < rows; ++row, panel += VECTORS * W)
            UNROLL for (int v = 0; v < VECTORS; ++v)
                totals[v] += activity[row] * load(panel + v * W);
        UNROLL for (int v = 0; v < VECTORS; ++v) store(out + v * W, totals[v]);
    }

    template <int MOST>
    static INLINE void multiply_rest(int vectors, const real* panel, const real* activity, int rows,
                                     real* out) {
        if (vectors == MOST) return multiply_panel<MOST>(panel, activity, rows, out);
        if constexpr (MOST > 1) multiply_rest<MOST - 1>(vectors, panel, activity, rows, out);
    }

    void multiply_lists(const Connections& c, const real* activity, int start, int stop,
                        real* out) const {
        memset(out, 0, (c.last - c.first) * sizeof(real));
        for (int pre = start; pre < stop; ++pre)
            for (int entry = c.row_start[pre]; entry < c.row_start[pre + 1]; ++entry)
                out[c.target[entry] - c.first] += activity[pre] * list[entry];
    }
};
