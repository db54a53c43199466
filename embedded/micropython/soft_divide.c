/* IEEE 754 single-precision division for Armv6-M, where libgcc's has a relocation that MicroPython's linker
 * cannot make. It rounds to nearest, ties to even, and handles subnormals. */
#include <stdint.h>

#define SOFT_SIGN 0x80000000u
#define SOFT_INFINITY 0x7f800000u
#define SOFT_NAN 0x7fc00000u
#define SOFT_LEADING_BIT 0x00800000u

/* The significand with its leading bit in place, for a finite magnitude other than zero. */
static uint32_t soft_unpack(uint32_t magnitude, int *exponent) {
    *exponent = (int)(magnitude >> 23);
    if (*exponent != 0) {
        return (magnitude & (SOFT_LEADING_BIT - 1)) | SOFT_LEADING_BIT;
    }
    for (*exponent = 1; magnitude < SOFT_LEADING_BIT; --*exponent) {
        magnitude <<= 1;
    }
    return magnitude;
}

static uint32_t soft_divide_finite(uint32_t top, uint32_t bottom) {
    int exponent;
    int bottom_exponent;
    uint32_t remainder = soft_unpack(top, &exponent);
    const uint32_t divisor = soft_unpack(bottom, &bottom_exponent);
    uint32_t quotient = 0;
    exponent += 127 - bottom_exponent;
    if (remainder < divisor) {
        remainder <<= 1;
        --exponent;
    }
    if (exponent >= 255) {
        return SOFT_INFINITY;
    }
    if (exponent < -23) {
        return 0;
    }
    /* As many bits as the result has room for, and one more to round by. */
    for (int bits = exponent > 0 ? 25 : 24 + exponent; bits > 0; --bits) {
        quotient <<= 1;
        if (remainder >= divisor) {
            remainder -= divisor;
            quotient |= 1;
        }
        remainder <<= 1;
    }
    quotient += remainder != 0 || (quotient & 2) != 0 ? 1 : 0;
    /* The leading bit adds one to the exponent, and so does a carry from rounding. */
    return (exponent > 0 ? (uint32_t)(exponent - 1) << 23 : 0) + (quotient >> 1);
}

/* The soft-float ABI passes a float as its bits. */
/* NOLINTNEXTLINE(bugprone-reserved-identifier, cert-dcl*) */
uint32_t __aeabi_fdiv(uint32_t dividend, uint32_t divisor) {
    const uint32_t sign = (dividend ^ divisor) & SOFT_SIGN;
    const uint32_t top = dividend & ~SOFT_SIGN;
    const uint32_t bottom = divisor & ~SOFT_SIGN;
    if (top > SOFT_INFINITY || bottom > SOFT_INFINITY ||
        (top == bottom && (top == 0 || top == SOFT_INFINITY))) {
        return SOFT_NAN;
    }
    if (top == SOFT_INFINITY || bottom == 0) {
        return sign | SOFT_INFINITY;
    }
    return top == 0 || bottom == SOFT_INFINITY ? sign : sign | soft_divide_finite(top, bottom);
}
