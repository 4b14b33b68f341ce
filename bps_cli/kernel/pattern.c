/* A symmetric matrix as its lower triangle by columns: from a list of entries, and times a vector. */

#include "kernel.h"

/* Entries (first, second) are indices into `rank`, whose value `size` leaves one out. Equal ones share a place.
 *
 * Fills `starts` (size + 1), `rows`, and each entry's place among the rows, which is NONE if it is left out. */
EXPORTED int compress(const int32_t *first, const int32_t *second, const int32_t *rank, int32_t *starts, int32_t *rows,
                      int32_t *places, int64_t count, int64_t size) {
    int32_t *ends = ZEROS(int32_t, size + 1), *sorted = NEW(int32_t, count), *latest = NEW(int32_t, size);
    int status = ends && sorted && latest ? DONE : OUT_OF_MEMORY;
    if (status == DONE) {
        for (int64_t k = 0; k < count; k++) {
            int32_t a = rank[first[k]], b = rank[second[k]];
            places[k] = MAX(a, b) < size ? MAX(a, b) : NONE;
            if (places[k] != NONE) ends[MIN(a, b) + 1]++;
        }
        for (int64_t column = 0; column < size; column++) {
            ends[column + 1] += ends[column];
            latest[column] = NONE;
        }
        for (int64_t k = 0; k < count; k++)
            if (places[k] != NONE) sorted[ends[MIN(rank[first[k]], rank[second[k]])]++] = k;
        int32_t filled = 0, next = 0;
        for (int64_t column = 0; column < size; column++) {
            for (starts[column] = filled; next < ends[column]; next++) {
                int32_t row = places[sorted[next]];
                if (latest[row] < starts[column]) rows[latest[row] = filled++] = row;
                places[sorted[next]] = latest[row];
            }
        }
        starts[size] = filled;
    }
    free(ends);
    free(sorted);
    free(latest);
    return status;
}

EXPORTED int add_entries(const int32_t *places, const double *entries, double *values, int64_t count) {
    for (int64_t k = 0; k < count; k++)
        if (places[k] != NONE) values[places[k]] += entries[k];
    return DONE;
}
