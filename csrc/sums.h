/* Sums in double, for the work that is done once a block. */
#ifndef PYSENSE_SUMS_H
#define PYSENSE_SUMS_H

#include <stddef.h>

#define PS_SUM_CHAINS 8 /* independent additions, which the compiler may turn into vectors */

/* The sum of values, times factors unless those are NULL. */
static inline double ps_dot(const double *values, const double *factors, size_t count) {
    double chains[PS_SUM_CHAINS] = {0}, sum = 0;
    size_t i = 0;
    for (; i + PS_SUM_CHAINS <= count; i += PS_SUM_CHAINS)
        for (size_t chain = 0; chain < PS_SUM_CHAINS; chain++)
            chains[chain] += values[i + chain] * (factors ? factors[i + chain] : 1);
    for (; i < count; i++)
        sum += values[i] * (factors ? factors[i] : 1);
    return sum + (((chains[0] + chains[1]) + (chains[2] + chains[3])) +
                  ((chains[4] + chains[5]) + (chains[6] + chains[7])));
}

static inline double ps_sum(const double *values, size_t count) {
    return ps_dot(values, NULL, count);
}

#endif
