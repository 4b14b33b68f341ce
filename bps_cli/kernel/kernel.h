/* What the kernel's files share. They are plain C without Python's headers, called through ctypes.
 * No function keeps state of its own, so threads may call them at once. */

#pragma once

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

/* A second copy for wide registers, chosen as the library loads. Both round alike. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif

#define INLINED static inline __attribute__((always_inline))
#define NEW(type, count) ((type *)malloc(((size_t)(count) + 1) * sizeof(type)))
#define ZEROS(type, count) ((type *)calloc((size_t)(count) + 1, sizeof(type)))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* NaN stays NaN. */
INLINED double within(double x, double lower, double upper) { return x < lower ? lower : x > upper ? upper : x; }

/* Four neighbouring values as one. */
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
#define FOUR(address) (*(Four *)(address))

enum { OUT_OF_MEMORY = -1, DONE = 0 };
enum { NONE = -1 };
