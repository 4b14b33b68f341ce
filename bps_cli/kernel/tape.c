/* Evaluate a tape on a block of columns at a time. It is data for a fixed set of operations, and never code. */

#include "tape.h"

/* In the order of `operations.OPERATIONS`, and then the tables. */
/* clang-format off */
enum {
    ADD, SUB, MUL, DIV, NEG, POW, WHERE, GATE, ASINH,
    SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH, EXP, LOG, SQRT, ABS, SIGN, ERF,
    ATAN2, MINIMUM, MAXIMUM, LESS, LESS_EQUAL, EQUAL, CURVE, SURFACE
};
/* clang-format on */

/* Enough columns to make choosing the operation a small share, and few enough values to stay in the cache. */
enum { MOST_COLUMNS = 64, FEWEST_COLUMNS = 8, VALUES_IN_CACHE = 32768 };

INLINED double sign_of(double x) { return x > 0 ? 1 : x < 0 ? -1 : x == 0 ? 0 : x; }

/* The end pieces extend. */
static int64_t piece_of(const Table *table, int axis, double x) {
    int64_t low = 0, high = table->pieces[axis] - 1;
    while (low < high) {
        int64_t middle = (low + high + 1) / 2;
        if (x < table->axes[axis][middle])
            high = middle - 1;
        else
            low = middle;
    }
    return low;
}

/* Even a constant gives NaN for NaN. */
static double horner(const double *coefficients, int64_t stride, int64_t powers, double offset) {
    double result = isnan(offset) ? offset : coefficients[0];
    for (int64_t power = 1; power < powers; power++) result = result * offset + coefficients[power * stride];
    return result;
}

static double on_curve(const Table *table, double x) {
    int64_t piece = piece_of(table, 0, x);
    return horner(table->coefficients + piece, table->pieces[0], table->powers[0], x - table->axes[0][piece]);
}

static double on_surface(const Table *table, double x, double y) {
    int64_t row = piece_of(table, 0, x), column = piece_of(table, 1, y), pieces = table->pieces[0] * table->pieces[1];
    const double *own = table->coefficients + row * table->pieces[1] + column;
    double result = 0, offset = y - table->axes[1][column];
    for (int64_t power = 0; power < table->powers[1]; power++) {
        double along_x =
            horner(own + power * pieces, table->powers[1] * pieces, table->powers[0], x - table->axes[0][row]);
        result = power ? result * offset + along_x : along_x;
    }
    return isnan(offset) ? offset : result;
}

#define EACH(value)                                                                                                    \
    for (int64_t i = 0; i < count; i++) target[i] = (value);                                                           \
    break

/* A target is never one of its own operands. */
INLINED void run_step(const Step *step, const Table *tables, double *registers, int64_t width, int64_t count) {
    double *restrict target = registers + step->target * width;
    const double *a = registers + step->operands[0] * width, *b = registers + step->operands[1] * width;
    int32_t third = step->operands[2];
    switch (step->operation) {
    case ADD: EACH(a[i] + b[i]);
    case SUB: EACH(a[i] - b[i]);
    case MUL: EACH(a[i] * b[i]);
    case DIV: EACH(a[i] / b[i]);
    case NEG: EACH(-a[i]);
    case POW: EACH(pow(a[i], b[i]));
    case WHERE: EACH(a[i] != 0 ? b[i] : registers[third * width + i]);
    case GATE: EACH(a[i] == 0 ? 0 : a[i] * b[i]);
    case ASINH: EACH(asinh(a[i]));
    case SIN: EACH(sin(a[i]));
    case COS: EACH(cos(a[i]));
    case TAN: EACH(tan(a[i]));
    case ASIN: EACH(asin(a[i]));
    case ACOS: EACH(acos(a[i]));
    case ATAN: EACH(atan(a[i]));
    case SINH: EACH(sinh(a[i]));
    case COSH: EACH(cosh(a[i]));
    case TANH: EACH(tanh(a[i]));
    case EXP: EACH(exp(a[i]));
    case LOG: EACH(log(a[i]));
    case SQRT: EACH(sqrt(a[i]));
    case ABS: EACH(fabs(a[i]));
    case SIGN: EACH(sign_of(a[i]));
    case ERF: EACH(erf(a[i]));
    case ATAN2: EACH(atan2(a[i], b[i]));
    case MINIMUM: EACH(a[i] < b[i] || isnan(a[i]) ? a[i] : b[i]);
    case MAXIMUM: EACH(a[i] > b[i] || isnan(a[i]) ? a[i] : b[i]);
    case LESS: EACH(a[i] < b[i]);
    case LESS_EQUAL: EACH(a[i] <= b[i]);
    case EQUAL: EACH(a[i] == b[i]);
    case CURVE: EACH(on_curve(tables + third, a[i]));
    case SURFACE: EACH(on_surface(tables + third, a[i], b[i]));
    }
}

VECTORISED static void run_on_block(const Tape *tape, double *registers, int64_t width, int64_t count) {
    for (int64_t k = 0; k < tape->step_count; k++) run_step(tape->steps + k, tape->tables, registers, width, count);
}

void run_tape(const Tape *tape, double *registers, int64_t width, int64_t count) {
    if (width > 1)
        run_on_block(tape, registers, width, count);
    else
        for (int64_t k = 0; k < tape->step_count; k++) run_step(tape->steps + k, tape->tables, registers, 1, 1);
}

int64_t block_width(const Tape *tape, int64_t columns) {
    int64_t fitting = VALUES_IN_CACHE / (tape->register_count + 1) / FEWEST_COLUMNS * FEWEST_COLUMNS;
    return MIN(columns, MIN(MOST_COLUMNS, MAX(FEWEST_COLUMNS, fitting)));
}

double *new_registers(const Tape *tape, int64_t width) {
    double *registers = NEW(double, tape->register_count *width);
    for (int64_t k = 0; registers && k < tape->constant_count; k++)
        for (int64_t i = 0; i < width; i++) registers[(tape->input_count + k) * width + i] = tape->constants[k];
    return registers;
}

/* `inputs` and `outputs` have a row of `columns` values for each. */
EXPORTED int evaluate(const Tape *tape, const double *inputs, double *outputs, int64_t columns) {
    int64_t width = block_width(tape, columns);
    double *registers = new_registers(tape, width);
    if (!registers) return OUT_OF_MEMORY;
    for (int64_t first = 0; first < columns; first += width) {
        int64_t count = MIN(width, columns - first);
        for (int64_t row = 0; row < tape->input_count; row++)
            memcpy(registers + row * width, inputs + row * columns + first, count * sizeof(double));
        run_tape(tape, registers, width, count);
        for (int64_t row = 0; row < tape->output_count; row++)
            memcpy(outputs + row * columns + first, registers + tape->outputs[row] * width, count * sizeof(double));
    }
    free(registers);
    return DONE;
}
