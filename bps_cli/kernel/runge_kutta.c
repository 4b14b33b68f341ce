/* One explicit Runge-Kutta step of a tape's rates. `certificate/driven.py` names the arrays, and has it in numpy. */

#include "runge_kutta.h"

/* A column is one copy of one window. `given` is (inputs, stages, `given_columns`), and repeats over the copies. */
typedef struct {
    const Tape *tape;
    const double *given, *speeds, *limits;
    int64_t state_count, given_columns, windows, width;
    double *registers;
} Rates;

/* `count` values of a row that repeats with `period`, from `first` on. */
static void read_repeating(double *into, const double *row, int64_t period, int64_t first, int64_t count) {
    for (int64_t i = 0, place = first % period; i < count; i++, place = place + 1 == period ? 0 : place + 1)
        into[i] = row[place];
}

static void hold_within_limits(const Rates *rates, int64_t count) {
    for (int64_t row = 0; row < rates->state_count; row++) {
        double *state = rates->registers + row * rates->width;
        double lower = rates->limits[row], upper = rates->limits[rates->state_count + row];
        for (int64_t i = 0; i < count; i++) state[i] = within(state[i], lower, upper);
    }
}

/* At the states in the registers. `speeds` is room for a block's. */
INLINED void find_slopes(const Rates *rates, int stage, int64_t first, int64_t count, double *speeds, double *slopes) {
    const Tape *tape = rates->tape;
    int64_t width = rates->width, columns = rates->given_columns, undefined = 0;
    for (int64_t row = rates->state_count; row < tape->input_count; row++) {
        const double *given = rates->given + ((row - rates->state_count) * STAGES + stage) * columns;
        read_repeating(rates->registers + row * width, given, columns, first, count);
    }
    read_repeating(speeds, rates->speeds + stage * rates->windows, rates->windows, first, count);
    run_tape(tape, rates->registers, width, count);
    for (int64_t row = 0; row < tape->output_count; row++) {
        for (int64_t i = 0; i < count; i++) {
            double slope = slopes[row * width + i] = rates->registers[tape->outputs[row] * width + i] * speeds[i];
            undefined |= slope != slope;
        }
    }
    if (!undefined) return;
    hold_within_limits(rates, count);
    run_tape(tape, rates->registers, width, count);
    for (int64_t row = 0; row < tape->output_count; row++) {
        for (int64_t i = 0; i < count; i++)
            if (isnan(slopes[row * width + i]))
                slopes[row * width + i] = rates->registers[tape->outputs[row] * width + i] * speeds[i];
    }
}

/* One row of the first `stages` slopes, which are `stride` apart, summed with `weights` and times the step sizes. */
INLINED void combine(double *restrict into, const double *slopes, int64_t stride, const double *weights, int stages,
                     const double *sizes, int64_t count) {
    for (int64_t i = 0; i < count; i++) into[i] = 0;
    for (int stage = 0; stage < stages; stage++)
        for (int64_t i = 0; i < count; i++) into[i] += weights[stage] * slopes[stage * stride + i];
    for (int64_t i = 0; i < count; i++) into[i] *= sizes[i];
}

VECTORISED static void step_block(const Rates *rates, const double *tableau, const double *state, int64_t columns,
                                  int64_t first, double *work, double *result) {
    int64_t width = rates->width, rows = rates->tape->output_count, count = MIN(width, columns - first);
    double *sizes = work, *speeds = work + width, *slopes = work + 2 * width;
    for (int stage = 0; stage < STAGES; stage++) {
        for (int64_t row = 0; row < rates->state_count; row++) {
            double *at = rates->registers + row * width;
            combine(at, slopes + row * width, rows * width, tableau + stage * STAGES, stage, sizes, count);
            for (int64_t i = 0; i < count; i++) at[i] += state[row * columns + first + i];
        }
        find_slopes(rates, stage, first, count, speeds, slopes + stage * rows * width);
    }
    for (int kind = 0; kind < COMBINATIONS; kind++) {
        for (int64_t row = 0; row < rows; row++) {
            combine(result + (kind * rows + row) * columns + first, slopes + row * width, rows * width,
                    tableau + (STAGES + kind) * STAGES, STAGES, sizes, count);
        }
    }
}

EXPORTED int runge_kutta_step(const Tape *tape, const double *tableau, const double *state, const double *sizes,
                              const double *given, const double *speeds, const double *limits, double *result,
                              int64_t state_count, int64_t columns, int64_t given_columns, int64_t windows) {
    int64_t width = block_width(tape, columns);
    Rates rates = {tape, given, speeds, limits, state_count, given_columns, windows, width, new_registers(tape, width)};
    double *work = NEW(double, (2 + STAGES * tape->output_count) * width);
    int status = work && rates.registers ? DONE : OUT_OF_MEMORY;
    for (int64_t first = 0; status == DONE && first < columns; first += width) {
        read_repeating(work, sizes, windows, first, MIN(width, columns - first));
        step_block(&rates, tableau, state, columns, first, work, result);
    }
    free(work);
    free(rates.registers);
    return status;
}
