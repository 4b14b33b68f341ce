/* Sweeps that move controls onto their constraints. `model/steering.py` names the arrays, and has it in numpy. */

#include "tape.h"

typedef struct {
    double accuracy, longest_move, first_push;
} Settings;

/* `entries` has the row of each slope, and then the column of each. Limits are the lower ones, and then the upper.
 * `factors` and `change` are room for one column's. */
typedef struct {
    const Tape *values, *slopes;
    const int64_t *entries;
    const double *sizes, *path_limits, *control_limits;
    Settings settings;
    int64_t control_count, columns, width;
    double *inputs, *value_registers, *slope_registers, *factors, *change;
} Steering;

/* NaN stays NaN. */
INLINED double within(double x, double lower, double upper) { return x < lower ? lower : x > upper ? upper : x; }

static void run_on(const Steering *s, const Tape *tape, double *registers, const int64_t *columns, int64_t count) {
    for (int64_t row = 0; row < tape->input_count; row++)
        for (int64_t i = 0; i < count; i++) registers[row * s->width + i] = s->inputs[row * s->columns + columns[i]];
    run_tape(tape, registers, s->width, count);
}

INLINED double scaled_slope(const Steering *s, int64_t entry, int64_t place) {
    return s->slope_registers[s->slopes->outputs[entry] * s->width + place] *
           s->sizes[s->entries[s->slopes->output_count + entry]];
}

/* One sweep of a column, which is at `place` in the registers. Says whether it was inside already. */
static int sweep_column(const Steering *s, int64_t column, int64_t place, int is_first) {
    int64_t rows = s->values->output_count, entries = s->slopes->output_count, inside = 1, stuck = 0;
    for (int64_t row = 0; row < rows; row++) s->factors[row] = 0;
    for (int64_t k = 0; k < entries; k++)
        s->factors[s->entries[k]] += scaled_slope(s, k, place) * scaled_slope(s, k, place);
    for (int64_t row = 0; row < rows; row++) {
        double found = s->value_registers[s->values->outputs[row] * s->width + place], norm = s->factors[row];
        double excess = found - within(found, s->path_limits[row], s->path_limits[rows + row]);
        inside &= excess * excess <= s->settings.accuracy * s->settings.accuracy * norm;
        stuck |= norm == 0 && excess != 0;
        s->factors[row] = norm > 0 ? -excess / norm : 0;
    }
    if (inside) return 1;
    for (int64_t k = 0; k < s->control_count; k++) s->change[k] = 0;
    for (int64_t k = 0; k < entries; k++)
        s->change[s->entries[entries + k]] += scaled_slope(s, k, place) * s->factors[s->entries[k]];
    for (int64_t k = 0; k < s->control_count; k++) {
        double change = s->change[k] + (is_first && stuck ? s->settings.first_push : 0);
        double move = isfinite(change) ? within(change, -s->settings.longest_move, s->settings.longest_move) : 0;
        double *control = s->inputs + k * s->columns + column;
        *control = within(*control + move * s->sizes[k], s->control_limits[k], s->control_limits[s->control_count + k]);
    }
    return 0;
}

/* Returns how many of the columns in `moving` are still so. They are left at its start. */
static int64_t sweep(const Steering *s, int64_t *moving, int64_t count, int is_first) {
    int64_t left = 0;
    for (int64_t first = 0; first < count; first += s->width) {
        int64_t block = MIN(s->width, count - first);
        run_on(s, s->values, s->value_registers, moving + first, block);
        run_on(s, s->slopes, s->slope_registers, moving + first, block);
        for (int64_t i = 0; i < block; i++)
            if (!sweep_column(s, moving[first + i], i, is_first)) moving[left++] = moving[first + i];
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
                  NEW(double, values->output_count),
                  NEW(double, control_count)};
    int status = moving && s.value_registers && s.slope_registers && s.factors && s.change ? DONE : OUT_OF_MEMORY;
    int64_t count = status == DONE ? columns : 0;
    for (int64_t i = 0; i < count; i++) moving[i] = i;
    for (int64_t k = 0; k < sweeps && count; k++) count = sweep(&s, moving, count, k == 0);
    for (int64_t i = 0; i < count; i++) arrived[moving[i]] = 0;
    free(moving);
    free(s.value_registers);
    free(s.slope_registers);
    free(s.factors);
    free(s.change);
    return status;
}
