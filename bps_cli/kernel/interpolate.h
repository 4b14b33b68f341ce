#include "kernel.h"

/* Segment s has `starts[s + 1] - starts[s]` columns of the table: its cells' ends, and a stencil more.
 * `spectral/interpolation.py` fills this in. */
typedef struct {
    const double *table, *breaks, *barycentric;
    const int64_t *starts;
    int64_t rows, segment_count;
} Polynomials;

/* `result` has a row of `count` values for each of the table's. */
EXPORTED int interpolate(const Polynomials *polynomials, const double *places, const int64_t *segments, double *result,
                         int64_t count);
