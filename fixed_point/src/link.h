/* Case B while our own link sends: the tables that allow for its power. */
#ifndef PSQ_LINK_H
#define PSQ_LINK_H

#include "arithmetic.h"
#include "psq_schedule.h"

#define PSQ_MAX_LINK_STEPS 64u

static inline size_t psq_link_words(uint32_t width) { return 2 * (size_t)width + PSQ_MAX_VECTORS; }

/* |gain / 2^scale|^2, for a scale of 0 to 64. */
psq_factor psq_link_power(psq_complex gain, int32_t scale);

/* Make `plan` the band's plan under a link with these `powers`, one for each of the FFT's bins.
 * power_bits: the fraction bits of a power sum. tables: psq_link_words, which `plan` points into.
 */
void psq_subtract_link(const psq_schedule_band *band, const psq_factor *powers, int32_t power_bits,
                       uint32_t *tables, psq_plan *plan);

#endif
