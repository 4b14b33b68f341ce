/* Adaptive steps across many windows of a mesh. `certificate/crossing.py` names the arrays, and has it in numpy. */

#include "interpolate.h"
#include "runge_kutta.h"

/* Enough windows to fill the tape's blocks, and few enough for their work to stay in the cache. */
enum { BATCH = 64 };

/* What drives the states, as in `Flow.field`. The tape's inputs after the controls are `constants`, but for the time.
 */
typedef struct {
    const Tape *tape;
    const Polynomials *controls;
    const double *tableau, *stage_places, *control_limits, *state_limits, *constants;
    double t0, span, stretch, inward;
    int64_t state_count, time_row;
} Drive;

typedef struct {
    double *states, *places, *sizes;
    const double *ends, *shortest, *allowed, *stops;
    const int64_t *segments;
    double copy_allowance;
    int64_t copies, windows, stop_count;
} Crossing;

/* One step of `count` windows. */
typedef struct {
    int64_t count, windows[BATCH], segments[STAGES * BATCH];
    double sizes[BATCH], targets[BATCH], places[STAGES * BATCH], speeds[STAGES * BATCH];
    double *given, *state, *found;
} Batch;

static double next_stop(const Crossing *crossing, double place) {
    int64_t low = 0, high = crossing->stop_count;
    while (low < high) {
        int64_t middle = (low + high) / 2;
        if (crossing->stops[middle] > place)
            high = middle;
        else
            low = middle + 1;
    }
    return low < crossing->stop_count ? crossing->stops[low] : INFINITY;
}

static void place_stages(const Drive *drive, const Crossing *crossing, Batch *batch) {
    for (int64_t i = 0; i < batch->count; i++) {
        int64_t window = batch->windows[i];
        double place = crossing->places[window];
        batch->targets[i] = fmin(crossing->ends[window], next_stop(crossing, place));
        double size = batch->sizes[i] = MIN(crossing->sizes[window], batch->targets[i] - place);
        double last = place + drive->stage_places[STAGES - 1] * size,
               inward = MIN(drive->inward, 1e-4 * (last - place));
        for (int stage = 0; stage < STAGES; stage++) {
            double at = place + drive->stage_places[stage] * size;
            batch->places[stage * batch->count + i] = inward ? within(at, place + inward, last - inward) : at;
            batch->segments[stage * batch->count + i] = crossing->segments[window];
        }
    }
}

static int read_given(const Drive *drive, Batch *batch) {
    int64_t count = STAGES * batch->count, controls = drive->controls->rows;
    int status = interpolate(drive->controls, batch->places, batch->segments, batch->given, count);
    for (int64_t row = 0; row < drive->tape->input_count - drive->state_count; row++) {
        double *given = batch->given + row * count;
        for (int64_t i = 0; i < count; i++) {
            given[i] = row < controls
                           ? within(given[i], drive->control_limits[row], drive->control_limits[controls + row])
                           : drive->constants[row - controls];
        }
    }
    for (int64_t i = 0; i < count; i++) {
        double at = batch->places[i], place = drive->stretch ? -drive->stretch * log1p(-at) : at;
        batch->given[drive->time_row * count + i] = drive->t0 + drive->span * place;
        batch->speeds[i] = drive->stretch ? drive->span * (drive->stretch / (1 - at)) : drive->span;
    }
    return status;
}

/* NaN if the first copy's is. */
static double worst_ratio(const Drive *drive, const Crossing *crossing, const Batch *batch, int64_t i) {
    int64_t rows = drive->tape->output_count, columns = crossing->copies * batch->count;
    double first = 0, worst = 0;
    for (int64_t copy = 0; copy < crossing->copies; copy++) {
        double five = 0, three = 0;
        for (int64_t row = 0; row < rows; row++) {
            int64_t at = row * columns + copy * batch->count + i;
            double allowed =
                crossing->allowed[row * crossing->windows + batch->windows[i]] + 1e-14 * fabs(batch->state[at]);
            double fifth = batch->found[rows * columns + at] / allowed,
                   third = batch->found[2 * rows * columns + at] / allowed;
            five += fifth * fifth, three += third * third;
        }
        double ratio = combined_errors(five, three);
        first = copy ? first : ratio;
        worst = fmax(worst, ratio / crossing->copy_allowance);
    }
    return worst > first ? worst : first;
}

static void judge(const Drive *drive, const Crossing *crossing, const Batch *batch, int64_t i) {
    int64_t window = batch->windows[i], values = drive->tape->output_count * crossing->copies;
    double ratio = worst_ratio(drive, crossing, batch, i), size = batch->sizes[i], next = size * size_factor(ratio);
    if (ratio <= 1) {
        int arrives = size == batch->targets[i] - crossing->places[window];
        for (int64_t k = 0; k < values; k++)
            crossing->states[k * crossing->windows + window] += batch->found[k * batch->count + i];
        crossing->places[window] = arrives ? batch->targets[i] : crossing->places[window] + size;
        next = arrives ? MAX(next, crossing->sizes[window]) : next;
    } else if (size < crossing->shortest[window]) {
        for (int64_t k = 0; k < values; k++) crossing->states[k * crossing->windows + window] = NAN;
        crossing->places[window] = crossing->ends[window];
    }
    crossing->sizes[window] = next;
}

static int step_batch(const Drive *drive, const Crossing *crossing, Batch *batch) {
    int64_t count = batch->count;
    place_stages(drive, crossing, batch);
    for (int64_t k = 0; k < drive->tape->output_count * crossing->copies; k++)
        for (int64_t i = 0; i < count; i++)
            batch->state[k * count + i] = crossing->states[k * crossing->windows + batch->windows[i]];
    int status = read_given(drive, batch);
    if (status == DONE)
        status = runge_kutta_step(drive->tape, drive->tableau, batch->state, batch->sizes, batch->given, batch->speeds,
                                  drive->state_limits, batch->found, drive->state_count, crossing->copies * count,
                                  count, count);
    for (int64_t i = 0; status == DONE && i < count; i++) judge(drive, crossing, batch, i);
    return status;
}

/* Up to `steps` more in each window that is not yet at its end. */
EXPORTED int cross(const Drive *drive, const Crossing *crossing, int64_t steps) {
    int64_t given = (drive->tape->input_count - drive->state_count) * STAGES * BATCH;
    int64_t values = drive->tape->output_count * crossing->copies * BATCH;
    double *work = NEW(double, given + (1 + COMBINATIONS) * values);
    if (!work) return OUT_OF_MEMORY;
    Batch batch = {.given = work, .state = work + given, .found = work + given + values};
    int status = DONE;
    for (int64_t step = 0; step < steps; step++) {
        for (int64_t window = 0; status == DONE && window < crossing->windows;) {
            for (batch.count = 0; batch.count < BATCH && window < crossing->windows; window++)
                if (crossing->places[window] < crossing->ends[window]) batch.windows[batch.count++] = window;
            if (batch.count) status = step_batch(drive, crossing, &batch);
        }
    }
    free(work);
    return status;
}

/* As `propagation.accumulate_by_numpy`. `errors` begins with the initial ones. */
EXPORTED int accumulate(const double *transitions, const double *misses, double *errors, int64_t windows,
                        int64_t count) {
    for (int64_t window = 0; window < windows; window++, errors += count) {
        for (int64_t row = 0; row < count; row++, transitions += count) {
            double sum = *misses++;
            for (int64_t column = 0; column < count; column++) sum += transitions[column] * errors[column];
            errors[count + row] = sum;
        }
    }
    return DONE;
}
