/* The settings that YAFL asks its user for: single precision, and no logging. */
#include <math.h>
#include <stdint.h>

typedef int32_t yaflInt;
typedef float yaflFloat;

#define YAFL_DBG(...) ((void)0)
#define YAFL_UNLIKELY(condition) __builtin_expect((condition), 0)
#define YAFL_EPS 1e-12f /* it floors variances at this, and its usual 1e-6 is above some of ours */
#define YAFL_ABS fabsf
#define YAFL_EXP expf
#define YAFL_LOG logf
#define YAFL_SQRT sqrtf
