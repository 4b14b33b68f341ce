/* The multifrontal method. What is left of a front goes to the group of its earliest unknown, with any pivots that were
 * put off, so the fronts find their own shapes and need no analysis beyond the order. */

#include "factors.h"

enum { FAILED = 1, MOST_SCALING_PASSES = 10 };
/* Pivots that are put off would pile up into one dense block. A front may put off the first of these, or as many as it
 * has other unknowns, unless its parent has been left the second already. */
enum { BACKLOG = 48, CROWD = 500 };
/* Scaling ends when the magnitudes in every row add up to within this factor of one. */
static const double BALANCED = 4;

/* A lower triangle, packed by columns. The first `delayed` unknowns are pivots that were put off.
 * `delayed_in_all` counts those of the rest of the list too. */
typedef struct Remainder {
    struct Remainder *next;
    int64_t size, delayed, delayed_in_all;
    int32_t *unknowns;
    double values[];
} Remainder;

/* `place` is each unknown's row in the present front, or NONE. `room` is the length of the front's values. */
typedef struct {
    const Matrix *matrix;
    Remainder **waiting;
    int32_t *place;
    int64_t room;
    Front front;
} Work;

static int are_finite(const double *values, int64_t count) {
    for (int64_t k = 0; k < count; k++)
        if (!isfinite(values[k])) return 0;
    return 1;
}

/* Ruiz's equilibration, without which a threshold on pivots means nothing. It is by sums: scaled by its largest entry,
 * a full row would grow along the mesh until every pivot failed beside it. */
static int equilibrate(const Matrix *matrix) {
    if (!are_finite(matrix->diagonal, matrix->size) || !are_finite(matrix->values, matrix->starts[matrix->size]))
        return FAILED;
    double *scales = matrix->scales, *sums = NEW(double, matrix->size);
    if (!sums) return OUT_OF_MEMORY;
    for (int64_t k = 0; k < matrix->size; k++) scales[k] = 1;
    for (int pass = 0, balanced = 0; pass < MOST_SCALING_PASSES && !balanced; pass++) {
        for (int64_t k = 0; k < matrix->size; k++) sums[k] = fabs(matrix->diagonal[k]) * scales[k] * scales[k];
        balanced = 1;
        for (int64_t column = 0; column < matrix->size; column++) {
            double sum = sums[column];
            for (int32_t k = matrix->starts[column]; k < matrix->starts[column + 1]; k++) {
                double entry = fabs(matrix->values[k]) * scales[column] * scales[matrix->rows[k]];
                sum += entry;
                sums[matrix->rows[k]] += entry;
            }
            if (sum == 0) continue;
            scales[column] /= sqrt(sum);
            balanced &= sum < BALANCED && sum * BALANCED > 1;
        }
    }
    free(sums);
    return DONE;
}

INLINED void include(Work *work, int32_t unknown) {
    if (work->place[unknown] == NONE) work->front.unknowns[work->place[unknown] = work->front.size++] = unknown;
}

/* The group's own unknowns, then those put off, and then the rest. */
static void list_unknowns(Work *work, int32_t first, int32_t end) {
    work->front.size = 0;
    for (int32_t column = first; column < end; column++) include(work, column);
    for (int32_t column = first; column < end; column++) {
        for (Remainder *child = work->waiting[column]; child; child = child->next)
            for (int64_t k = 0; k < child->delayed; k++) include(work, child->unknowns[k]);
    }
    work->front.summed = work->front.size;
    for (int32_t column = first; column < end; column++) {
        for (Remainder *child = work->waiting[column]; child; child = child->next)
            for (int64_t k = child->delayed; k < child->size; k++) include(work, child->unknowns[k]);
    }
    for (int32_t k = work->matrix->starts[first]; k < work->matrix->starts[end]; k++)
        include(work, work->matrix->rows[k]);
}

static int clear_front(Work *work) {
    Front *front = &work->front;
    int64_t stride = front->stride = (front->size + PADDING + 3) / 4 * 4, columns = front->size + PADDING / 2;
    if (stride * (columns + PANEL + 5) > work->room) {
        free(front->values);
        if (!(front->values = NEW(double, work->room = stride * (columns + PANEL + 5)))) return OUT_OF_MEMORY;
    }
    front->panel = front->values + stride * columns;
    front->inverse = front->panel + stride * (PANEL + 3);
    memset(front->values, 0, stride * columns * sizeof(double));
    front->done = front->applied = 0;
    return DONE;
}

static void add_remainder(Work *work, Remainder *child) {
    int32_t *places = child->unknowns;
    int64_t stride = work->front.stride;
    const double *value = child->values;
    for (int64_t k = 0; k < child->size; k++) places[k] = work->place[places[k]];
    for (int64_t j = 0; j < child->size; j++)
        for (int64_t i = j, column = places[j]; i < child->size; i++)
            work->front.values[MIN(places[i], column) * stride + MAX(places[i], column)] += *value++;
}

static void add_column(Work *work, int32_t column) {
    const Matrix *matrix = work->matrix;
    double *own = work->front.values + work->place[column] * work->front.stride, scale = matrix->scales[column];
    double before = own[work->place[column]];
    for (int32_t k = matrix->starts[column]; k < matrix->starts[column + 1]; k++)
        own[work->place[matrix->rows[k]]] += matrix->values[k] * scale * matrix->scales[matrix->rows[k]];
    own[work->place[column]] += own[work->place[column]] - before + matrix->diagonal[column] * scale * scale;
}

static void keep_pivots(const Front *front, Factors *factors) {
    int64_t size = front->size, done = front->done, index = factors->index_count, number = factors->number_count;
    factors->index_count += size + 4;
    factors->number_count += 2 * done + done * size - done * (done + 1) / 2;
    if (factors->index_count > factors->index_room || factors->number_count > factors->number_room) return;
    int32_t *indices = factors->indices + index;
    double *numbers = factors->numbers + number;
    indices[0] = indices[size + 2] = size;
    indices[1] = indices[size + 3] = done;
    memcpy(indices + 2, front->unknowns, size * sizeof(int32_t));
    memcpy(numbers, front->inverse, 2 * done * sizeof(double));
    numbers += 2 * done;
    for (int64_t k = 0; k < done; numbers += size - ++k)
        memcpy(numbers, front->values + k * front->stride + k + 1, (size - k - 1) * sizeof(double));
    factors->widest = MAX(factors->widest, size);
}

static int32_t parent_of(const Front *front) {
    int32_t parent = NONE;
    for (int64_t k = front->summed; k < front->size; k++)
        if (parent == NONE || front->unknowns[k] < parent) parent = front->unknowns[k];
    return parent;
}

static int64_t left_to(const Work *work, int32_t parent) {
    return work->waiting[parent] ? work->waiting[parent]->delayed_in_all : 0;
}

static int hand_on(Work *work, int32_t parent) {
    const Front *front = &work->front;
    int64_t size = front->size - front->done, count = size * (size + 1) / 2, delayed = front->summed - front->done;
    if (parent == NONE) return size ? FAILED : DONE;
    Remainder *rest = malloc(sizeof(Remainder) + count * sizeof(double) + size * sizeof(int32_t));
    if (!rest) return OUT_OF_MEMORY;
    *rest = (Remainder){work->waiting[parent], size, delayed, delayed + left_to(work, parent),
                        (int32_t *)(rest->values + count)};
    work->waiting[parent] = rest;
    memcpy(rest->unknowns, front->unknowns + front->done, size * sizeof(int32_t));
    double *values = rest->values;
    for (int64_t k = front->done; k < front->size; values += front->size - k++)
        memcpy(values, front->values + k * front->stride + k, (front->size - k) * sizeof(double));
    return DONE;
}

static void forget(Remainder **list) {
    for (Remainder *next; *list; *list = next) {
        next = (*list)->next;
        free(*list);
    }
}

static int eliminate_group(Work *work, int32_t first, int32_t end, Factors *factors) {
    list_unknowns(work, first, end);
    if (clear_front(work) != DONE) return OUT_OF_MEMORY;
    for (int32_t column = first; column < end; column++) add_column(work, column);
    for (int32_t column = first; column < end; forget(work->waiting + column++))
        for (Remainder *child = work->waiting[column]; child; child = child->next) add_remainder(work, child);
    for (int64_t k = 0; k < work->front.size; k++) work->place[work->front.unknowns[k]] = NONE;
    int32_t parent = parent_of(&work->front);
    int may_put_off = parent != NONE && left_to(work, parent) < CROWD;
    work->front.backlog = may_put_off ? MAX(work->front.size - work->front.summed, BACKLOG) : 0;
    eliminate_front(&work->front);
    if (!are_finite(work->front.inverse, 2 * work->front.done)) return FAILED;
    if (work->front.done) keep_pivots(&work->front, factors);
    return hand_on(work, parent);
}

/* With `diagonal`, a vector. */
EXPORTED int factorise(const Matrix *matrix, const double *diagonal, Factors *factors) {
    for (int64_t k = 0; k < matrix->size; k++) matrix->diagonal[k] = diagonal[matrix->order[k]];
    Work work = {.matrix = matrix,
                 .waiting = ZEROS(Remainder *, matrix->size),
                 .place = NEW(int32_t, matrix->size),
                 .front.unknowns = NEW(int32_t, matrix->size)};
    int status = work.waiting && work.place && work.front.unknowns ? equilibrate(matrix) : OUT_OF_MEMORY;
    factors->index_count = factors->number_count = factors->widest = 0;
    for (int64_t k = 0; status == DONE && k < matrix->size; k++) work.place[k] = NONE;
    for (int64_t group = 0; status == DONE && group < matrix->group_count; group++)
        status = eliminate_group(&work, matrix->group_starts[group], matrix->group_starts[group + 1], factors);
    factors->negative = work.front.negative;
    factors->zero = work.front.zero;
    for (int64_t k = 0; status != DONE && work.waiting && k < matrix->size; k++) forget(work.waiting + k);
    free(work.waiting);
    free(work.place);
    free(work.front.unknowns);
    free(work.front.values);
    return status;
}
