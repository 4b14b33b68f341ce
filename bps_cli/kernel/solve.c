/* Solve with a matrix's factors, and multiply by the matrix. Both write only the entries in its `order`. */

#include "factors.h"

INLINED double dot(const double *one, const double *other, int64_t count) {
    Four sums = {0};
    int64_t k = 0;
    for (; k + 4 <= count; k += 4) sums += FOUR(one + k) * FOUR(other + k);
    double sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    for (; k < count; k++) sum += one[k] * other[k];
    return sum;
}

/* By L and then D. `local` is room for one front. */
VECTORISED static void forward(const Factors *factors, double *vector, double *restrict local) {
    const int32_t *indices = factors->indices, *end = indices + factors->index_count;
    for (const double *numbers = factors->numbers; indices < end; indices += indices[0] + 4) {
        int64_t size = indices[0], done = indices[1];
        const double *inverse = numbers;
        for (int64_t i = 0; i < size; i++) local[i] = vector[indices[2 + i]];
        numbers += 2 * done;
        for (int64_t k = 0; k < done; numbers += size - ++k) {
            double value = local[k];
            for (int64_t i = k + 1; i < size; i++) local[i] -= numbers[i - k - 1] * value;
        }
        for (int64_t k = 0; k < done; k++) {
            double value = inverse[2 * k] * local[k];
            if (inverse[2 * k + 1])
                value += inverse[2 * k + 1] * local[k + 1];
            else if (k)
                value += inverse[2 * k - 1] * local[k - 1];
            vector[indices[2 + k]] = value;
        }
        for (int64_t i = done; i < size; i++) vector[indices[2 + i]] = local[i];
    }
}

/* By L's transpose. */
VECTORISED static void backward(const Factors *factors, double *vector, double *restrict local) {
    const int32_t *start = factors->indices, *indices = start + factors->index_count;
    const double *numbers = factors->numbers + factors->number_count;
    while (indices > start) {
        int64_t size = indices[-2], done = indices[-1];
        indices -= size + 4;
        for (int64_t i = 0; i < size; i++) local[i] = vector[indices[2 + i]];
        for (int64_t k = done - 1; k >= 0; k--) {
            numbers -= size - k - 1;
            vector[indices[2 + k]] = local[k] -= dot(numbers, local + k + 1, size - k - 1);
        }
        numbers -= 2 * done;
    }
}

EXPORTED int solve(const Matrix *matrix, const Factors *factors, const double *rhs, double *result) {
    double *vector = NEW(double, matrix->size + factors->widest);
    if (!vector) return OUT_OF_MEMORY;
    for (int64_t k = 0; k < matrix->size; k++) vector[k] = rhs[matrix->order[k]] * matrix->scales[k];
    forward(factors, vector, vector + matrix->size);
    backward(factors, vector, vector + matrix->size);
    for (int64_t k = 0; k < matrix->size; k++) result[matrix->order[k]] = vector[k] * matrix->scales[k];
    free(vector);
    return DONE;
}

/* `result` starts as zeros. */
EXPORTED int multiply(const Matrix *matrix, const double *vector, double *result) {
    const int32_t *order = matrix->order;
    for (int64_t column = 0; column < matrix->size; column++) {
        double own = vector[order[column]], sum = matrix->diagonal[column] * own;
        for (int32_t k = matrix->starts[column]; k < matrix->starts[column + 1]; k++) {
            sum += matrix->values[k] * vector[order[matrix->rows[k]]];
            result[order[matrix->rows[k]]] += matrix->values[k] * own;
        }
        result[order[column]] += sum;
    }
    return DONE;
}
