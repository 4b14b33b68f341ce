/* Equal steps of the classical Runge-Kutta method. `starts/crowd.py` names the arrays, and has it in numpy. */

#include "tape.h"

enum { SLOPES = 4 };

/* The arrays point at a block's first member, and their rows are `members` long. The block has `count` of them. */
typedef struct {
    const Tape *tape;
    const double *given, *sizes, *limits;
    int64_t members, width, count;
    double *registers, *slopes;
} Crowd;

/* One of the four slopes, times the step sizes. All but the first are taken a share of the one before from `state`. */
INLINED void find_slope(const Crowd *c, const double *state, int64_t step, int stage) {
    int64_t rows = c->tape->output_count, others = c->tape->input_count - rows, width = c->width, count = c->count;
    double *slope = c->slopes + stage * rows * width, share = stage == SLOPES - 1 ? 1 : 0.5;
    for (int64_t row = 0; row < rows; row++) {
        double *at = c->registers + row * width, lower = c->limits[row], upper = c->limits[rows + row];
        memcpy(at, state + row * c->members, count * sizeof(double));
        if (stage == 0) continue;
        const double *before = slope + (row - rows) * width;
        for (int64_t i = 0; i < count; i++) at[i] = within(at[i] + share * before[i], lower, upper);
    }
    const double *given = c->given + (2 * step + (stage + 1) / 2) * others * c->members;
    for (int64_t row = 0; row < others; row++)
        memcpy(c->registers + (rows + row) * width, given + row * c->members, count * sizeof(double));
    run_tape(c->tape, c->registers, width, count);
    for (int64_t row = 0; row < rows; row++) {
        const double *rate = c->registers + c->tape->outputs[row] * width;
        for (int64_t i = 0; i < count; i++) slope[row * width + i] = rate[i] * c->sizes[i];
    }
}

VECTORISED static void take_step(const Crowd *c, const double *state, double *next, double *excess, int64_t step) {
    int64_t rows = c->tape->output_count, apart = rows * c->width, count = c->count;
    for (int stage = 0; stage < SLOPES; stage++) find_slope(c, state, step, stage);
    for (int64_t row = 0; row < rows; row++) {
        const double *k = c->slopes + row * c->width, lower = c->limits[row], upper = c->limits[rows + row];
        for (int64_t i = 0, at = row * c->members; i < count; i++, at++) {
            double reached = state[at] + (k[i] + 2 * (k[apart + i] + k[2 * apart + i]) + k[3 * apart + i]) / 6;
            next[at] = within(reached, lower, upper);
            excess[at] += fabs(reached - next[at]);
        }
    }
}

/* `states` begins with the start, and `excess` as zeros. */
EXPORTED int fly_crowd(const Tape *tape, const double *given, const double *sizes, const double *limits, double *states,
                       double *excess, int64_t steps, int64_t members) {
    int64_t width = block_width(tape, members), apart = tape->output_count * members;
    double *registers = new_registers(tape, width), *slopes = NEW(double, width * SLOPES * tape->output_count);
    int status = registers && slopes ? DONE : OUT_OF_MEMORY;
    for (int64_t first = 0; status == DONE && first < members; first += width) {
        int64_t count = MIN(width, members - first);
        Crowd c = {tape, given + first, sizes + first, limits, members, width, count, registers, slopes};
        double *state = states + first;
        for (int64_t step = 0; step < steps; step++, state += apart)
            take_step(&c, state, state + apart, excess + first, step);
    }
    free(registers);
    free(slopes);
    return status;
}
