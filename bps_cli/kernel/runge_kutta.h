/* The pair DOP853. Its coefficients come from `certificate/tableau.py`. */

#include "tape.h"

enum { STAGES = 12, COMBINATIONS = 3 };

/* As `runge_kutta.error_ratio`, from the sums of squares of the two estimates. */
INLINED double combined_errors(double five, double three) { return five / sqrt(five + 0.01 * three + 1e-300); }

/* As `runge_kutta.size_factor`. */
INLINED double size_factor(double ratio) { return fmin(fmax(0.85 * pow(ratio + 1e-30, -0.125), 0.2), 6); }

/* `tableau` has a row for each stage, and then for each of the combinations that `result` gets. */
EXPORTED int runge_kutta_step(const Tape *tape, const double *tableau, const double *state, const double *sizes,
                              const double *given, const double *speeds, const double *limits, double *result,
                              int64_t state_count, int64_t columns, int64_t given_columns, int64_t windows);
