/* Elementary functions made of + - * / and integer operations, so every target gives the same bits.
 * Ranges are tested on the bits, which spares a library call where floating point is done in software. */

/* Start of the constants that tools/fit_polynomials.py derives. */

/* exp(-MK_EXP_NORMAL_LIMIT) is barely a normal number. The HIGH and MIDDLE parts have so few bits
 * that their multiples are exact (Cody and Waite's reduction). */
#if MK_FLOAT64
#define MK_EXP_NORMAL_LIMIT (708.3964185322641)
#define MK_LN2_HIGH (0.6931471824645996)
#define MK_LN2_LOW (-1.904654299957768e-09)
#define MK_HALF_PI_HIGH (1.5707963407039642)
#define MK_HALF_PI_MIDDLE (-1.3909067675399456e-08)
#define MK_HALF_PI_LOW (6.123233995736766e-17)
#else
#define MK_EXP_NORMAL_LIMIT (87.33654f)
#define MK_LN2_HIGH (0.6933594f)
#define MK_LN2_LOW (-0.00021219444f)
#define MK_HALF_PI_HIGH (1.5703125f)
#define MK_HALF_PI_MIDDLE (0.0004837513f)
#define MK_HALF_PI_LOW (7.54979e-08f)
#endif
#define MK_EXP_TABLE_BITS 5

/* The bits of 2^(i / 32), less i in the top of the fraction. */
/* clang-format off */
static const mk_bits mk_exp_table[] = {
#if MK_FLOAT64
    0x3ff0000000000000u, 0x3fefd9b0d3158574u, 0x3fefb5586cf9890fu, 0x3fef9301d0125b51u,
    0x3fef72b83c7d517bu, 0x3fef54873168b9aau, 0x3fef387a6e756238u, 0x3fef1e9df51fdee1u,
    0x3fef06fe0a31b715u, 0x3feef1a7373aa9cbu, 0x3feedea64c123422u, 0x3feece086061892du,
    0x3feebfdad5362a27u, 0x3feeb42b569d4f82u, 0x3feeab07dd485429u, 0x3feea47eb03a5585u,
    0x3feea09e667f3bcdu, 0x3fee9f75e8ec5f74u, 0x3feea11473eb0187u, 0x3feea589994cce13u,
    0x3feeace5422aa0dbu, 0x3feeb737b0cdc5e5u, 0x3feec49182a3f090u, 0x3feed503b23e255du,
    0x3feee89f995ad3adu, 0x3feeff76f2fb5e47u, 0x3fef199bdd85529cu, 0x3fef3720dcef9069u,
    0x3fef5818dcfba487u, 0x3fef7c97337b9b5fu, 0x3fefa4afa2a490dau, 0x3fefd0765b6e4540u,
#else
    0x3f800000u, 0x3f7ecd87u, 0x3f7daac3u, 0x3f7c980fu, 0x3f7b95c2u, 0x3f7aa43au, 0x3f79c3d3u, 0x3f78f4f0u,
    0x3f7837f0u, 0x3f778d3au, 0x3f76f532u, 0x3f767043u, 0x3f75fed7u, 0x3f75a15bu, 0x3f75583fu, 0x3f7523f6u,
    0x3f7504f3u, 0x3f74fbafu, 0x3f7508a4u, 0x3f752c4du, 0x3f75672au, 0x3f75b9beu, 0x3f76248cu, 0x3f76a81eu,
    0x3f7744fdu, 0x3f77fbb8u, 0x3f78ccdfu, 0x3f79b907u, 0x3f7ac0c7u, 0x3f7be4bau, 0x3f7d257du, 0x3f7e83b3u,
#endif
}; /* clang-format on */

/* P(z), where exp(x) = 1 + x P(x), |x| <= ln(2) / 64. */
MK_INLINE mk_real mk_exp_series(mk_real z) {
#if MK_FLOAT64
    mk_real sum = 0.0013888848822581844;
    sum = sum * z + 0.008333374491360667;
    sum = sum * z + 0.04166666666789918;
    sum = sum * z + 0.16666666666422625;
    sum = sum * z + 0.49999999999999994;
    sum = sum * z + 1.0;
#else
    mk_real sum = 0.49999997f;
    sum = sum * z + 1.0000148f;
#endif
    return sum;
}

/* P(z), where log((1 + x) / (1 - x)) = 2 x + x^3 P(x^2), |x| <= 3 - sqrt(8). */
MK_INLINE mk_real mk_log_series(mk_real z) {
#if MK_FLOAT64
    mk_real sum = 0.14795428430827226;
    sum = sum * z + 0.1531410335778445;
    sum = sum * z + 0.1818356223407632;
    sum = sum * z + 0.2222219861397927;
    sum = sum * z + 0.28571428741984994;
    sum = sum * z + 0.3999999999941651;
    sum = sum * z + 0.6666666666666734;
#else
    mk_real sum = 0.29870898f;
    sum = sum * z + 0.39977574f;
    sum = sum * z + 0.66666776f;
#endif
    return sum;
}

/* P(z), where tanh(x) = x + x^3 P(x^2), |x| <= 0.625. */
MK_INLINE mk_real mk_tanh_series(mk_real z) {
#if MK_FLOAT64
    mk_real sum = -1.6072795608624333e-05;
    sum = sum * z + 7.714487069696683e-05;
    sum = sum * z - 0.0002285647008051651;
    sum = sum * z + 0.0005863168118631839;
    sum = sum * z - 0.0014549589725659146;
    sum = sum * z + 0.003591989195255183;
    sum = sum * z - 0.00886322100579379;
    sum = sum * z + 0.02186948757638874;
    sum = sum * z - 0.053968253931283704;
    sum = sum * z + 0.13333333333262135;
    sum = sum * z - 0.33333333333332854;
#else
    mk_real sum = -0.005704989f;
    sum = sum * z + 0.020639084f;
    sum = sum * z - 0.05373971f;
    sum = sum * z + 0.13331442f;
    sum = sum * z - 0.3333328f;
#endif
    return sum;
}

/* P(z), where sin(x) = x + x^3 P(x^2), |x| <= 0.787. */
MK_INLINE mk_real mk_sin_series(mk_real z) {
#if MK_FLOAT64
    mk_real sum = 1.589556471644554e-10;
    sum = sum * z - 2.5050736593544857e-08;
    sum = sum * z + 2.755731355214999e-06;
    sum = sum * z - 0.0001984126982939639;
    sum = sum * z + 0.008333333333321886;
    sum = sum * z - 0.1666666666666663;
#else
    mk_real sum = -0.00019513954f;
    sum = sum * z + 0.008332151f;
    sum = sum * z - 0.16666654f;
#endif
    return sum;
}

/* P(z), where cos(x) = 1 + x^2 P(x^2), |x| <= 0.787. */
MK_INLINE mk_real mk_cos_series(mk_real z) {
#if MK_FLOAT64
    mk_real sum = -1.1352799428429437e-11;
    sum = sum * z + 2.0875572445702853e-09;
    sum = sum * z - 2.7557313041517187e-07;
    sum = sum * z + 2.4801587283804096e-05;
    sum = sum * z - 0.001388888888886144;
    sum = sum * z + 0.04166666666666646;
    sum = sum * z - 0.5;
#else
    mk_real sum = -0.0013590633f;
    sum = sum * z + 0.041655686f;
    sum = sum * z - 0.49999884f;
#endif
    return sum;
}

/* P(z), where atan(x) = x + x^3 P(x^2), |x| <= 1. */
MK_INLINE mk_real mk_atan_series(mk_real z) {
#if MK_FLOAT64
    mk_real sum = 1.3224839734056524e-05;
    sum = sum * z - 0.00015215860642327965;
    sum = sum * z + 0.0008313119325032387;
    sum = sum * z - 0.002884892057506507;
    sum = sum * z + 0.007196455638457358;
    sum = sum * z - 0.01390049893129724;
    sum = sum * z + 0.0219847955960906;
    sum = sum * z - 0.029903818000673172;
    sum = sum * z + 0.036641889891410644;
    sum = sum * z - 0.04219178163272938;
    sum = sum * z + 0.047223220114490295;
    sum = sum * z - 0.052535185219936956;
    sum = sum * z + 0.058805278143490104;
    sum = sum * z - 0.06666404058598571;
    sum = sum * z + 0.07692279839529428;
    sum = sum * z - 0.09090907003017949;
    sum = sum * z + 0.11111111007027703;
    sum = sum * z - 0.1428571428257515;
    sum = sum * z + 0.1999999999995146;
    sum = sum * z - 0.3333333333333307;
#else
    mk_real sum = 0.0029207303f;
    sum = sum * z - 0.016368086f;
    sum = sum * z + 0.043212127f;
    sum = sum * z - 0.07552238f;
    sum = sum * z + 0.10666016f;
    sum = sum * z - 0.14211059f;
    sum = sum * z + 0.19993773f;
    sum = sum * z - 0.33333153f;
#endif
    return sum;
}

/* P(z), where atan(x) = x + x^3 P(x^2), |x| <= 0.4375. */
MK_INLINE mk_real mk_small_atan_series(mk_real z) {
#if MK_FLOAT64
    mk_real sum = -0.016265619735105714;
    sum = sum * z + 0.03651038073486904;
    sum = sum * z - 0.04975918728359211;
    sum = sum * z + 0.05833325029086043;
    sum = sum * z - 0.06661034312387604;
    sum = sum * z + 0.07691872263962381;
    sum = sum * z - 0.09090886877501136;
    sum = sum * z + 0.11111110395168511;
    sum = sum * z - 0.14285714272264952;
    sum = sum * z + 0.1999999999987373;
    sum = sum * z - 0.3333333333333292;
#else
    mk_real sum = 0.07778139f;
    sum = sum * z - 0.13793755f;
    sum = sum * z + 0.1997015f;
    sum = sum * z - 0.33332762f;
#endif
    return sum;
}

/* End of the derived constants. */

#define MK_LN2 MK_REAL(0.69314718055994530942)
#define MK_LOG2_E MK_REAL(1.4426950408889634074)
#define MK_SQRT_HALF MK_REAL(0.70710678118654752440)
#define MK_IMPLICIT_BIT ((mk_bits)1 << MK_FRACTION_BITS)
/* From here up, every number is whole. */
#define MK_WHOLE_FROM ((mk_real)MK_IMPLICIT_BIT)
/* Adding this rounds to a whole number, and leaves it in the low bits in two's complement. */
#define MK_ROUNDER (MK_REAL(1.5) * MK_WHOLE_FROM)

/* Ordered like |x|, with NaN above infinity. */
MK_INLINE mk_bits mk_magnitude(mk_real x) {
    return mk_to_bits(x) & ~MK_SIGN_MASK;
}

MK_INLINE bool mk_is_nan(mk_real x) {
    return mk_magnitude(x) > MK_EXPONENT_MASK;
}

MK_INLINE bool mk_has_sign_bit(mk_real x) {
    return (mk_to_bits(x) & MK_SIGN_MASK) != 0;
}

MK_INLINE bool mk_is_positive_normal(mk_real x) {
    return mk_to_bits(x) - MK_IMPLICIT_BIT < MK_EXPONENT_MASK - MK_IMPLICIT_BIT;
}

static mk_real mk_min(mk_real a, mk_real b) {
    return a < b || mk_is_nan(a) ? a : b;
}

static mk_real mk_max(mk_real a, mk_real b) {
    return a > b || mk_is_nan(a) ? a : b;
}

static mk_real mk_sign(mk_real x) {
    if (mk_magnitude(x) == 0 || mk_is_nan(x)) {
        return x;
    }
    return mk_has_sign_bit(x) ? MK_REAL(-1.0) : MK_REAL(1.0);
}

/* exp(head + tail), with `exponent_shift` added to the bits of the result, which must then be normal. */
MK_INLINE mk_real mk_exp_shifted(mk_real head, mk_real tail, mk_bits exponent_shift) {
    const mk_real rounder = MK_ROUNDER / (1 << MK_EXP_TABLE_BITS);
    const mk_real rounded = (head + tail) * MK_LOG2_E + rounder;
    const mk_real octaves = rounded - rounder;
    const mk_real rest = head - octaves * MK_LN2_HIGH - octaves * MK_LN2_LOW + tail;
    const mk_bits steps = mk_to_bits(rounded);
    const mk_bits entry = mk_exp_table[steps % (1 << MK_EXP_TABLE_BITS)];
    const mk_real power =
        mk_from_bits(entry + (steps << (MK_FRACTION_BITS - MK_EXP_TABLE_BITS)) + exponent_shift);
    return power + power * (rest * mk_exp_series(rest));
}

/* For a result that is normal. Compilers drop the addition of -0, but must keep that of +0. */
MK_INLINE mk_real mk_exp_normal(mk_real x) {
    return mk_exp_shifted(x, MK_REAL(-0.0), 0);
}

/* For x <= 0. Exactly 1 at 0, and 0 below the normal range. NaN passes through. */
MK_INLINE mk_real mk_exp_nonpositive(mk_real x) {
    if (MK_UNLIKELY(mk_to_bits(x) > mk_to_bits(-MK_EXP_NORMAL_LIMIT))) {
        return mk_to_bits(x) > (MK_SIGN_MASK | MK_EXPONENT_MASK) ? x : MK_REAL(0.0);
    }
    return mk_exp_normal(x);
}

/* exp(head + tail) for any head and a far smaller tail. The last product overflows or underflows. */
MK_NOINLINE mk_real mk_exp_of_sum(mk_real head, mk_real tail) {
    const mk_bits half_range = (mk_bits)(MK_EXPONENT_BIAS / 2) << MK_FRACTION_BITS;
    const mk_bits shift = mk_has_sign_bit(head) ? half_range : 0 - half_range;
    if (mk_is_nan(head)) {
        return head;
    }
    if (mk_magnitude(head) > mk_to_bits(MK_REAL(1.25) * MK_EXP_NORMAL_LIMIT)) {
        return mk_has_sign_bit(head) ? MK_REAL(0.0) : MK_INFINITY;
    }
    return mk_exp_shifted(head, tail, shift) * mk_from_bits(mk_to_bits(MK_REAL(1.0)) - shift);
}

static mk_real mk_exp(mk_real x) {
    if (MK_UNLIKELY(mk_magnitude(x) > mk_to_bits(MK_EXP_NORMAL_LIMIT))) {
        return mk_exp_of_sum(x, MK_REAL(0.0));
    }
    return mk_exp_normal(x);
}

/* Splits a positive normal x into 2^octaves times the result, which lies between sqrt(1/2) and sqrt(2). */
MK_INLINE mk_real mk_split_octaves(mk_real x, mk_real *octaves) {
    const mk_bits offset = mk_to_bits(x) - mk_to_bits(MK_SQRT_HALF);
    /* C leaves the conversion and the shift of a negative number to the compiler; all keep the sign. */
#if MK_FLOAT64
    const int32_t whole = (int32_t)((int64_t)offset >> MK_FRACTION_BITS);
#else
    const int32_t whole = (int32_t)offset >> MK_FRACTION_BITS;
#endif
    *octaves = (mk_real)whole;
    return mk_from_bits(mk_to_bits(x) - ((mk_bits)whole << MK_FRACTION_BITS));
}

/* For x positive, normal and finite. Exactly 0 at 1. */
MK_INLINE mk_real mk_log_normal(mk_real x) {
    mk_real octaves;
    const mk_real near_one = mk_split_octaves(x, &octaves);
    const mk_real excess = near_one - MK_REAL(1.0);
    const mk_real ratio = excess / (near_one + MK_REAL(1.0));
    const mk_real square = ratio * ratio;
    /* 2 ratio = excess - ratio excess, and excess is exact, so the division's error hardly counts. */
    return excess - ratio * (excess - square * mk_log_series(square)) + octaves * MK_LN2;
}

static mk_real mk_log(mk_real x) {
    const bool unusual = !mk_is_positive_normal(x);
    mk_real logarithm;
    if (MK_UNLIKELY(unusual)) {
        if (mk_magnitude(x) == 0) {
            return -MK_INFINITY;
        }
        if (mk_to_bits(x) >= MK_EXPONENT_MASK) {
            return mk_to_bits(x) == MK_EXPONENT_MASK ? x : MK_NAN;
        }
        x *= MK_WHOLE_FROM;
    }
    logarithm = mk_log_normal(x);
    return MK_UNLIKELY(unusual) ? logarithm - MK_FRACTION_BITS * MK_LN2 : logarithm;
}

/* x cut to half its bits, so that the product of two such numbers is exact. */
MK_INLINE mk_real mk_upper_half(mk_real x) {
    return mk_from_bits(mk_to_bits(x) & ~(((mk_bits)1 << (MK_FRACTION_BITS / 2 + 1)) - 1));
}

/* log(x) for a positive finite x, as the result, which has half its bits, plus `tail`. */
MK_INLINE mk_real mk_log_in_two_parts(mk_real x, mk_real *tail) {
    const bool subnormal = mk_to_bits(x) < MK_IMPLICIT_BIT;
    mk_real octaves;
    const mk_real near_one = mk_split_octaves(subnormal ? x * MK_WHOLE_FROM : x, &octaves);
    const mk_real excess = near_one - MK_REAL(1.0);
    const mk_real sum = near_one + MK_REAL(1.0);
    const mk_real sum_head = mk_upper_half(sum);
    const mk_real sum_tail = near_one - (sum_head - MK_REAL(1.0));
    const mk_real ratio = excess / sum;
    const mk_real ratio_head = mk_upper_half(ratio);
    const mk_real ratio_tail = (excess - ratio_head * sum_head - ratio_head * sum_tail) / sum;
    const mk_real square = ratio * ratio;
    const mk_real all_octaves = subnormal ? octaves - MK_FRACTION_BITS : octaves;
    const mk_real major_part = all_octaves * MK_LN2_HIGH;
    const mk_real minor_part =
        2 * ratio_tail + all_octaves * MK_LN2_LOW + ratio * square * mk_log_series(square);
    const mk_real head = mk_upper_half(major_part + 2 * ratio_head + minor_part);
    *tail = major_part - head + 2 * ratio_head + minor_part;
    return head;
}

/* For x >= 0 other than 1, and y other than 0. exp magnifies the error of y log(x), hence the two parts. */
MK_INLINE mk_real mk_pow_nonnegative(mk_real x, mk_real y) {
    const mk_real y_head = mk_upper_half(y);
    mk_real log_head;
    mk_real log_tail;
    if (mk_to_bits(x) == 0 || !mk_is_finite(x)) {
        return mk_is_finite(x) == mk_has_sign_bit(y) ? MK_INFINITY : MK_REAL(0.0);
    }
    log_head = mk_log_in_two_parts(x, &log_tail);
    return mk_exp_of_sum(y_head * log_head, (y - y_head) * log_head + y * log_tail);
}

/* The special cases are those of C's pow. */
static mk_real mk_pow(mk_real x, mk_real y) {
    const mk_bits one = mk_to_bits(MK_REAL(1.0));
    bool negative = false;
    mk_real power;
    if (mk_magnitude(y) == 0 || mk_to_bits(x) == one) {
        return MK_REAL(1.0);
    }
    if (mk_is_nan(x) || mk_is_nan(y)) {
        return MK_NAN;
    }
    if (mk_has_sign_bit(x) && mk_magnitude(y) < mk_to_bits(2 * MK_WHOLE_FROM)) {
        const mk_real rounder = mk_magnitude(y) < mk_to_bits(MK_WHOLE_FROM) ? MK_WHOLE_FROM : MK_REAL(0.0);
        const mk_real rounded = mk_abs(y) + rounder;
        if (mk_to_bits(rounded - rounder) == mk_magnitude(y)) {
            negative = (mk_to_bits(rounded) & 1) != 0;
        } else if (mk_magnitude(x) != 0 && mk_is_finite(x)) {
            return MK_NAN;
        }
    }
    power = mk_magnitude(x) == one ? MK_REAL(1.0) : mk_pow_nonnegative(mk_abs(x), y);
    return negative ? -power : power;
}

static mk_real mk_tanh(mk_real x) {
    mk_real decay;
    mk_real result;
    if (mk_magnitude(x) <= mk_to_bits(MK_REAL(0.625))) {
        const mk_real square = x * x;
        return x + x * (square * mk_tanh_series(square));
    }
    decay = mk_exp_nonpositive(MK_REAL(-2.0) * mk_abs(x));
    result = MK_REAL(1.0) - (decay + decay) / (MK_REAL(1.0) + decay);
    return mk_has_sign_bit(x) ? -result : result;
}

/* The instruction is spelt out because the compiler's built-in may call the C library to set errno.
 * Defining MK_SOFTWARE_SQRT selects the integer routine, which gives the same bits. */
#if defined(__GNUC__) && !defined(MK_SOFTWARE_SQRT)
#if MK_FLOAT64
#if defined(__aarch64__) && defined(__ARM_FP)
#define MK_SQRT_IN_PLACE(x) __asm__("fsqrt %d0, %d0" : "+w"(x))
#elif defined(__arm__) && defined(__ARM_FP) && (__ARM_FP & 8) && !defined(__SOFTFP__)
#define MK_SQRT_IN_PLACE(x) __asm__("vsqrt.f64 %P0, %P0" : "+w"(x))
#elif defined(__SSE2__)
#define MK_SQRT_IN_PLACE(x) __asm__("sqrtsd %0, %0" : "+x"(x))
#elif defined(__riscv_fsqrt) && defined(__riscv_flen) && __riscv_flen >= 64
#define MK_SQRT_IN_PLACE(x) __asm__("fsqrt.d %0, %0" : "+f"(x))
#endif
#else
#if defined(__aarch64__) && defined(__ARM_FP)
#define MK_SQRT_IN_PLACE(x) __asm__("fsqrt %s0, %s0" : "+w"(x))
#elif defined(__arm__) && defined(__ARM_FP) && (__ARM_FP & 4) && !defined(__SOFTFP__)
#define MK_SQRT_IN_PLACE(x) __asm__("vsqrt.f32 %0, %0" : "+t"(x))
#elif defined(__SSE2__)
#define MK_SQRT_IN_PLACE(x) __asm__("sqrtss %0, %0" : "+x"(x))
#elif defined(__riscv_fsqrt) && defined(__riscv_flen)
#define MK_SQRT_IN_PLACE(x) __asm__("fsqrt.s %0, %0" : "+f"(x))
#endif
#endif
#endif

/* Correctly rounded. */
static mk_real mk_sqrt(mk_real x) {
#if defined(MK_SQRT_IN_PLACE)
    MK_SQRT_IN_PLACE(x);
    return x;
#else
    /* Biased twice, so that halving it leaves the biased exponent of the root. */
    unsigned exponent = MK_EXPONENT_BIAS;
    mk_bits remainder;
    mk_bits twice_root = 0;
    if (MK_UNLIKELY(!mk_is_positive_normal(x))) {
        if (mk_magnitude(x) == 0 || mk_to_bits(x) >= MK_EXPONENT_MASK) {
            return mk_magnitude(x) == 0 || mk_to_bits(x) == MK_EXPONENT_MASK ? x : MK_NAN;
        }
        x *= MK_WHOLE_FROM;
        exponent -= MK_FRACTION_BITS;
    }
    exponent += (unsigned)(mk_to_bits(x) >> MK_FRACTION_BITS);
    remainder = (mk_to_bits(x) % MK_IMPLICIT_BIT + MK_IMPLICIT_BIT) << (1 + exponent % 2);
    /* Long division for one bit more than fits. The remainder stays below 16 MK_IMPLICIT_BIT. */
    for (mk_bits bit = 2 * MK_IMPLICIT_BIT; bit != 0; bit >>= 1) {
        const mk_bits trial = twice_root + bit;
        if (trial <= remainder) {
            remainder -= trial;
            twice_root = trial + bit;
        }
        remainder <<= 1;
    }
    /* A root is never halfway between two numbers, so the extra bit alone decides the rounding. */
    return mk_from_bits(((mk_bits)(exponent / 2 - 1) << MK_FRACTION_BITS) + (twice_root + 2) / 4);
#endif
}
