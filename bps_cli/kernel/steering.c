/* Sweeps that move controls onto their constraints. `model/steering.py` names the arrays, and has it in numpy. */

#include "tape.h"

typedef struct {
    double accuracy, longest_move, first_push;
} Settings;

/* A column is stuck if it breaks a constraint that has no slope there. */
enum { OUTSIDE = 1, STUCK = 2 };

/* `entries` has the row of each slope, and then the column of each. Limits are the lower ones, and then the upper.
 * `factors`, `change` and `marks` are room for one block's. */
typedef struct {
    const Tape *values, *slopes;
    const int64_t *entries;
    const double *sizes, *path_limits, *control_limits;
    Settings settings;
    int64_t control_count, columns, width;
    double *inputs, *value_registers, *slope_registers, *factors, *change;
    int64_t *marks;
} Steering;

/* Both tapes, which have the same inputs and leave them as they are. */
static void run_on(const Steering *s, const int64_t *columns, int64_t count) {
    for (int64_t row = 0; row < s->values->input_count; row++) {
        double *input = s->value_registers + row * s->width;
        for (int64_t i = 0; i < count; i++) input[i] = s->inputs[row * s->columns + columns[i]];
        memcpy(s->slope_registers + row * s->width, input, count * sizeof(double));
    }
    run_tape(s->values, s->value_registers, s->width, count);
    run_tape(s->slopes, s->slope_registers, s->width, count);
}

INLINED const double *slope_of(const Steering *s, int64_t entry) {
    return s->slope_registers + s->slopes->outputs[entry] * s->width;
}

/* The multiple of each row's slopes that would take a column to that row's limit, and the column's `marks`. */
INLINED void find_factors(const Steering *s, int64_t count) {
    int64_t rows = s->values->output_count, entries = s->slopes->output_count, *restrict marks = s->marks;
    double squared_accuracy = s->settings.accuracy * s->settings.accuracy;
    memset(s->factors, 0, rows * s->width * sizeof(double));
    memset(marks, 0, count * sizeof(int64_t));
    for (int64_t k = 0; k < entries; k++) {
        const double *slope = slope_of(s, k), size = s->sizes[s->entries[entries + k]];
        double *restrict norm = s->factors + s->entries[k] * s->width;
        for (int64_t i = 0; i < count; i++) norm[i] += (slope[i] * size) * (slope[i] * size);
    }
    for (int64_t row = 0; row < rows; row++) {
        const double *found = s->value_registers + s->values->outputs[row] * s->width;
        double *restrict factor = s->factors + row * s->width, lower = s->path_limits[row],
                         upper = s->path_limits[rows + row];
        for (int64_t i = 0; i < count; i++) {
            double excess = found[i] - within(found[i], lower, upper), norm = factor[i];
            marks[i] |=
                (excess * excess <= squared_accuracy * norm ? 0 : OUTSIDE) | ((norm == 0) & (excess != 0) ? STUCK : 0);
            factor[i] = norm > 0 ? -excess / norm : 0;
        }
    }
}

/* One sweep of the block of `columns` that is in the registers. Those that are inside already stay as they are. */
VECTORISED static void move_block(const Steering *s, const int64_t *columns, int64_t count, double push) {
    int64_t entries = s->slopes->output_count, controls = s->control_count;
    double longest = s->settings.longest_move;
    find_factors(s, count);
    memset(s->change, 0, controls * s->width * sizeof(double));
    for (int64_t k = 0; k < entries; k++) {
        const double *slope = slope_of(s, k), *factor = s->factors + s->entries[k] * s->width;
        double *restrict change = s->change + s->entries[entries + k] * s->width,
                         size = s->sizes[s->entries[entries + k]];
        for (int64_t i = 0; i < count; i++) change[i] += slope[i] * size * factor[i];
    }
    for (int64_t k = 0; k < controls; k++) {
        const double *old = s->value_registers + k * s->width;
        double size = s->sizes[k], lower = s->control_limits[k], upper = s->control_limits[controls + k];
        double *restrict moved = s->change + k * s->width;
        for (int64_t i = 0; i < count; i++) {
            double change = moved[i] + (s->marks[i] & STUCK ? push : 0);
            double move = fabs(change) < INFINITY ? within(change, -longest, longest) : 0;
            moved[i] = s->marks[i] & OUTSIDE ? within(old[i] + move * size, lower, upper) : old[i];
        }
        for (int64_t i = 0; i < count; i++) s->inputs[k * s->columns + columns[i]] = moved[i];
    }
}

/* Returns how many of the columns in `moving` are still so. They are left at its start. */
static int64_t sweep(const Steering *s, int64_t *moving, int64_t count, int is_first) {
    int64_t left = 0;
    for (int64_t first = 0; first < count; first += s->width) {
        int64_t block = MIN(s->width, count - first);
        run_on(s, moving + first, block);
        move_block(s, moving + first, block, is_first ? s->settings.first_push : 0);
        for (int64_t i = 0; i < block; i++)
            if (s->marks[i] & OUTSIDE) moving[left++] = moving[first + i];
    }
    return left;
}

/* The controls are the first rows of `inputs`. `arrived` starts as ones. */
EXPORTED int steer(const Tape *values, const Tape *slopes, const int64_t *entries, const double *sizes,
                   const double *path_limits, const double *control_limits, const Settings *settings, double *inputs,
                   uint8_t *arrived, int64_t control_count, int64_t columns, int64_t sweeps) {
    int64_t width = MIN(block_width(values, columns), block_width(slopes, columns)), *moving = NEW(int64_t, columns);
    Steering s = {values,
                  slopes,
                  entries,
                  sizes,
                  path_limits,
                  control_limits,
                  *settings,
                  control_count,
                  columns,
                  width,
                  inputs,
                  new_registers(values, width),
                  new_registers(slopes, width),
                  NEW(double, width * values->output_count),
                  NEW(double, width *control_count),
                  NEW(int64_t, width)};
    int status =
        moving && s.value_registers && s.slope_registers && s.factors && s.change && s.marks ? DONE : OUT_OF_MEMORY;
    int64_t count = status == DONE ? columns : 0;
    for (int64_t i = 0; i < count; i++) moving[i] = i;
    for (int64_t k = 0; k < sweeps && count; k++) count = sweep(&s, moving, count, k == 0);
    for (int64_t i = 0; i < count; i++) arrived[moving[i]] = 0;
    free(moving);
    free(s.value_registers);
    free(s.slope_registers);
    free(s.factors);
    free(s.change);
    free(s.marks);
    return status;
}
