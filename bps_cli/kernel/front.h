/* A front: the dense block in which one group of unknowns is eliminated. */

#include "kernel.h"

/* Pivots whose updates are applied together, and the rows and columns by which a vector loop may overrun. */
enum { PANEL = 16, PADDING = 8 };

/* `values` is the lower triangle by columns, `stride` apart. Only the first `summed` unknowns have all their entries.
 *
 * The first `done` are eliminated. Their columns hold L, and `inverse` holds D's inverse, as its diagonal entry and the
 * one below for each. `panel` holds L D for those from `applied` on, whose update the rest has yet to get.
 * Up to `backlog` pivots may be put off. */
typedef struct {
    double *values, *panel, *inverse;
    int32_t *unknowns;
    int64_t size, stride, summed, backlog, done, applied;
    int64_t negative, zero;
} Front;

/* Eliminate those of the summed unknowns that have stable pivots, and count D's eigenvalues by sign. */
void eliminate_front(Front *front);
