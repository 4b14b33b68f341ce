/* Read tabulated polynomials between their entries. `spectral/interpolation.py` explains it, and has it in numpy. */

#include "interpolate.h"

enum { STENCIL = 12, NO_SUCH_SEGMENT = 1 };

/* Sets the weights of the stencil's entries, which sum to one, and gives its cell. */
INLINED int64_t find_weights(double place, double left, double right, int64_t size, const double *barycentric,
                             double *weights) {
    double angle = 2 * atan2(sqrt(place < left ? 0 : place - left), sqrt(place > right ? 0 : right - place));
    double position = angle * (size / M_PI), sum = 0;
    int64_t cell = position >= 0 ? (int64_t)position : 0;
    double share = position - cell, within = (share < 1e-15 ? 1e-15 : share > 1 - 1e-15 ? 1 - 1e-15 : share);
    for (int k = 0; k < STENCIL; k++) weights[k] = barycentric[k] / (within + (STENCIL / 2 - 1) - k);
    for (int k = 0; k < STENCIL; k++) sum += weights[k];
    for (int k = 0; k < STENCIL; k++) weights[k] *= 1 / sum;
    return cell;
}

VECTORISED static int read_table(const double *table, const int64_t *starts, const double *breaks,
                                 const double *barycentric, const double *places, const int64_t *segments,
                                 double *result, int64_t rows, int64_t segment_count, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        int64_t s = segments[i];
        if (s < 0 || s >= segment_count) return NO_SUCH_SEGMENT;
        double weights[STENCIL];
        int64_t size = starts[s + 1] - starts[s] - 1 - STENCIL;
        int64_t cell = find_weights(places[i], breaks[s], breaks[s + 1], size, barycentric, weights);
        const double *entries = table + starts[s] + 1 + cell;
        for (int64_t row = 0; row < rows; row++, entries += starts[segment_count]) {
            Four sums = FOUR(entries) * FOUR(weights) + FOUR(entries + 4) * FOUR(weights + 4) +
                        FOUR(entries + 8) * FOUR(weights + 8);
            result[row * count + i] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
        }
    }
    return DONE;
}

EXPORTED int interpolate(const Polynomials *polynomials, const double *places, const int64_t *segments, double *result,
                         int64_t count) {
    return read_table(polynomials->table, polynomials->starts, polynomials->breaks, polynomials->barycentric, places,
                      segments, result, polynomials->rows, polynomials->segment_count, count);
}
