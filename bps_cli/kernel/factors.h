/* A sparse symmetric matrix and its factors, S A S = L D Lᵀ up to the order of the pivots. */

#include "front.h"

/* `solvers/newton/frontal.py` fills this in. The matrix is a lower triangle by columns, plus its transpose, plus
 * `diagonal`.
 *
 * Column k belongs to entry `order[k]` of a vector. Group g has the columns from `group_starts[g]` on. */
typedef struct {
    const int32_t *starts, *rows, *order, *group_starts;
    const double *values;
    double *diagonal, *scales;
    int64_t size, group_count;
} Matrix;

/* For each front in turn, `indices` has its size, its number of pivots, its unknowns, and those two numbers again.
 * `numbers` has D's inverse as in a `Front`, and then L's columns below the diagonal.
 *
 * The caller owns both. If either count comes out above its room, the factors were counted but not kept. */
typedef struct {
    int32_t *indices;
    double *numbers;
    int64_t index_room, number_room, index_count, number_count, negative, zero, widest;
} Factors;
