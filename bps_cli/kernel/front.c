/* L D Lᵀ of a front, with the threshold pivots of order one and two of Duff and Reid (ACM TOMS 9, 1983). */

#include "front.h"

/* A pivot is at least this share of its column; with 1e-8 a solve can lose every digit. */
static const double THRESHOLD = 1e-2;
/* In a matrix whose rows are scaled to one, a column with nothing above this has a zero eigenvalue. */
static const double NOTHING = 1e-20;
/* The threshold falls by this factor while too many pivots fail it. */
static const double EASING = 1e-2;

#define AT(row, column) front->values[(column) * front->stride + (row)]
#define PANEL_COLUMN(pivot) (front->panel + ((pivot) - front->applied) * front->stride)
#define SWAP(type, a, b)                                                                                               \
    do {                                                                                                               \
        type kept = (a);                                                                                               \
        (a) = (b);                                                                                                     \
        (b) = kept;                                                                                                    \
    } while (0)

/* Eight rows by four columns at a time. What that writes above the diagonal is never read; the padding stays zero. */
INLINED void apply_panel(Front *front) {
    int64_t stride = front->stride, pending = front->done - front->applied;
    for (int64_t column = front->done; pending && column < front->size; column += 4) {
        for (int64_t row = column; row < front->size; row += 8) {
            Four sums[4][2] = {{{0}}};
            const double *lower = &AT(row, front->applied), *upper = front->panel + column;
            for (int64_t k = 0; k < pending; k++, lower += stride, upper += stride) {
                for (int j = 0; j < 4; j++) {
                    sums[j][0] += FOUR(lower) * upper[j];
                    sums[j][1] += FOUR(lower + 4) * upper[j];
                }
            }
            for (int j = 0; j < 4; j++) {
                FOUR(&AT(row, column + j)) -= sums[j][0];
                FOUR(&AT(row + 4, column + j)) -= sums[j][1];
            }
        }
    }
    front->applied = front->done;
}

/* A column of what is left, brought up to date. */
INLINED void read_column(const Front *front, int64_t column, double *into) {
    for (int64_t row = front->done; row < column; row++) into[row] = AT(column, row);
    memcpy(into + column, &AT(column, column), (front->size + PADDING - column) * sizeof(double));
    for (int64_t row = front->done; row < front->size; row += 8) {
        Four first = FOUR(into + row), second = FOUR(into + row + 4);
        for (int64_t k = front->applied; k < front->done; k++) {
            double share = PANEL_COLUMN(k)[column];
            first -= FOUR(&AT(row, k)) * share;
            second -= FOUR(&AT(row + 4, k)) * share;
        }
        FOUR(into + row) = first;
        FOUR(into + row + 4) = second;
    }
}

/* The largest magnitude in what is left of a column, but for two rows. */
INLINED double largest(const Front *front, double *column, int64_t one, int64_t other) {
    double kept[2] = {column[one], column[other]}, found[4] = {0};
    column[one] = column[other] = 0;
    for (int64_t row = front->done; row < front->size; row += 4)
        for (int k = 0; k < 4; k++) found[k] = MAX(fabs(column[row + k]), found[k]);
    column[one] = kept[0];
    column[other] = kept[1];
    return MAX(MAX(found[0], found[1]), MAX(found[2], found[3]));
}

/* Let two unknowns change places, also in the first `read` columns after the panel. */
INLINED void exchange(Front *front, int64_t early, int64_t late, int read) {
    if (early == late) return;
    SWAP(int32_t, front->unknowns[early], front->unknowns[late]);
    for (int64_t k = front->applied; k < front->done + read; k++)
        SWAP(double, PANEL_COLUMN(k)[early], PANEL_COLUMN(k)[late]);
    for (int64_t k = 0; k < early; k++) SWAP(double, AT(early, k), AT(late, k));
    /* The column that moves forward has been read, so only the other is kept. */
    AT(late, late) = AT(early, early);
    for (int64_t k = early + 1; k < late; k++) AT(late, k) = AT(k, early);
    memcpy(&AT(late + 1, late), &AT(late + 1, early), (front->size - late - 1) * sizeof(double));
}

INLINED void take_single(Front *front, int64_t candidate, int is_zero) {
    int64_t k = front->done;
    exchange(front, k, candidate, 1);
    const double *column = PANEL_COLUMN(k), inverse = is_zero ? 0 : 1 / column[k];
    for (int64_t row = k + 1; row < front->size; row += 4) FOUR(&AT(row, k)) = FOUR(column + row) * inverse;
    front->inverse[2 * k] = inverse;
    front->inverse[2 * k + 1] = 0;
    front->negative += inverse < 0;
    front->zero += is_zero;
    front->done++;
}

INLINED void take_pair(Front *front, int64_t candidate, int64_t partner) {
    int64_t k = front->done;
    exchange(front, k, candidate, 2);
    exchange(front, k + 1, partner == k ? candidate : partner, 2);
    const double *first = PANEL_COLUMN(k), *second = PANEL_COLUMN(k + 1);
    double determinant = first[k] * second[k + 1] - first[k + 1] * first[k + 1];
    double a = second[k + 1] / determinant, b = -first[k + 1] / determinant, c = first[k] / determinant;
    for (int64_t row = k + 2; row < front->size; row += 4) {
        FOUR(&AT(row, k)) = FOUR(first + row) * a + FOUR(second + row) * b;
        FOUR(&AT(row, k + 1)) = FOUR(first + row) * b + FOUR(second + row) * c;
    }
    AT(k + 1, k) = 0;
    memcpy(front->inverse + 2 * k, (double[]){a, b, c, 0}, 4 * sizeof(double));
    front->negative += determinant < 0 ? 1 : first[k] < 0 ? 2 : 0;
    front->done += 2;
}

/* The summed unknown that a column couples to most strongly. */
INLINED int64_t partner_of(const Front *front, const double *column, int64_t candidate) {
    int64_t partner = NONE;
    double strongest = 0;
    for (int64_t row = front->done; row < front->summed; row++) {
        if (row != candidate && fabs(column[row]) > strongest) {
            strongest = fabs(column[row]);
            partner = row;
        }
    }
    return partner;
}

/* Alone, or else with its partner. Says whether it was eliminated. */
INLINED int try_pivot(Front *front, int64_t candidate, double threshold) {
    double *first = PANEL_COLUMN(front->done), *second = first + front->stride;
    read_column(front, candidate, first);
    double a = first[candidate], rest = largest(front, first, candidate, candidate);
    int is_zero = fabs(a) <= NOTHING && rest <= NOTHING;
    if (is_zero || fabs(a) >= threshold * rest) {
        take_single(front, candidate, is_zero);
        return 1;
    }
    int64_t partner = partner_of(front, first, candidate);
    if (partner == NONE) return 0;
    read_column(front, partner, second);
    double b = first[partner], c = second[partner], determinant = fabs(a * c - b * b);
    double of_first = largest(front, first, candidate, partner), of_second = largest(front, second, candidate, partner);
    double growth = MAX(fabs(c) * of_first + fabs(b) * of_second, fabs(b) * of_first + fabs(a) * of_second);
    int cancels = !(determinant > b * b / 2);
    if (cancels || determinant < threshold * growth) return 0;
    take_pair(front, candidate, partner);
    return 1;
}

VECTORISED static void eliminate(Front *front) {
    double threshold = THRESHOLD;
    for (int64_t candidate = 0, failures = 0; front->done < front->summed; candidate++) {
        if (candidate < front->done || candidate >= front->summed) candidate = front->done;
        if (front->done - front->applied >= PANEL) apply_panel(front);
        failures = try_pivot(front, candidate, threshold) ? 0 : failures + 1;
        if (!failures || failures < front->summed - front->done) continue;
        if (failures <= front->backlog || threshold < NOTHING) break;
        threshold *= EASING;
        failures = 0;
    }
    apply_panel(front);
}

void eliminate_front(Front *front) { eliminate(front); }
