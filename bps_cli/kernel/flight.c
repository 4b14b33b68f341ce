/* Adaptive steps of one integration. `starts/flight.py` names the arrays, and has it in numpy. */

#include "runge_kutta.h"

/* `time` and `size` are brought up to date, so that the next call goes on from there. */
typedef struct {
    double time, end, size, shortest, accuracy;
} Course;

/* Each control at `time`, in every `STAGES`th place of `into`. Past the ends they are held. */
static void read_controls(double *into, double time, const double *times, const double *controls, int64_t count,
                          int64_t points) {
    int64_t low = 0, high = points - 1;
    while (low < high) {
        int64_t middle = (low + high + 1) / 2;
        if (time < times[middle])
            high = middle - 1;
        else
            low = middle;
    }
    int between = low + 1 < points && time > times[low];
    for (int64_t row = 0; row < count; row++) {
        const double *at = controls + row * points + low;
        into[row * STAGES] =
            between ? (at[1] - at[0]) / (times[low + 1] - times[low]) * (time - times[low]) + at[0] : at[0];
    }
}

static double error_ratio(const double *fifth, const double *third, const double *state, const double *sizes,
                          double accuracy, int64_t count) {
    double five = 0, three = 0;
    for (int64_t row = 0; row < count; row++) {
        double allowed = accuracy * (sizes[row] + fabs(state[row]));
        five += (fifth[row] / allowed) * (fifth[row] / allowed);
        three += (third[row] / allowed) * (third[row] / allowed);
    }
    return combined_errors(five, three);
}

/* Up to `room` steps from `state`, which follows them. Returns how many it wrote to `times` and `states`. */
EXPORTED int fly(const Tape *tape, const double *tableau, const double *stage_places, const double *line_times,
                 const double *controls, const double *statics, const double *sizes, const double *limits,
                 Course *course, double *state, double *times, double *states, int64_t control_count, int64_t points,
                 int64_t room) {
    int64_t count = tape->output_count, given_count = tape->input_count - count, taken = 0;
    double *given = NEW(double, given_count *STAGES + COMBINATIONS * count), speeds[STAGES];
    if (!given) return OUT_OF_MEMORY;
    double *stage_times = given + (given_count - 1) * STAGES, *found = given + given_count * STAGES;
    for (int64_t k = 0; k < (given_count - 1 - control_count) * STAGES; k++)
        given[control_count * STAGES + k] = statics[k / STAGES];
    for (int stage = 0; stage < STAGES; stage++) speeds[stage] = 1;
    int status = DONE;
    while (taken < room && course->time < course->end && course->size > course->shortest) {
        double left = course->end - course->time, size = MIN(course->size, left);
        for (int stage = 0; stage < STAGES; stage++) {
            stage_times[stage] = course->time + stage_places[stage] * size;
            read_controls(given + stage, stage_times[stage], line_times, controls, control_count, points);
        }
        if ((status = runge_kutta_step(tape, tableau, state, &size, given, speeds, limits, found, count, 1, 1, 1)))
            break;
        double ratio = error_ratio(found + count, found + 2 * count, state, sizes, course->accuracy, count);
        if (ratio <= 1) {
            times[taken] = course->time = size == left ? course->end : course->time + size;
            for (int64_t row = 0; row < count; row++) states[taken * count + row] = state[row] += found[row];
            taken++;
        }
        course->size = size * size_factor(ratio);
    }
    free(given);
    return status == DONE ? taken : status;
}
