/* A function as a list of operations on numbered registers. `expressions/tape.py` fills these in. */

#include "kernel.h"

/* A piecewise polynomial, laid out as by `Table.derivative`. With one variable the second axis is unused. */
typedef struct {
    const double *axes[2], *coefficients;
    int64_t pieces[2], powers[2];
} Table;

typedef struct {
    int32_t operation, target, operands[3];
} Step;

/* The registers begin with the inputs, and then the constants. */
typedef struct {
    const Step *steps;
    const double *constants;
    const int32_t *outputs;
    const Table *tables;
    int64_t step_count, constant_count, output_count, input_count, register_count;
} Tape;

/* How many of `columns` to work on together. */
int64_t block_width(const Tape *tape, int64_t columns);

/* Registers of `width` columns each, with the constants in place. */
double *new_registers(const Tape *tape, int64_t width);

/* On the first `count` columns. */
void run_tape(const Tape *tape, double *registers, int64_t width, int64_t count);
