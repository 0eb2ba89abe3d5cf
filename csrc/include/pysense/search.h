/* The least-squares band: a polynomial inside it, and zero outside. */
#ifndef PYSENSE_SEARCH_H
#define PYSENSE_SEARCH_H

#include "common.h"

#ifdef __cplusplus
extern "C" {
#endif

#define PS_MAX_ORDER 4u

typedef struct ps_search ps_search;

/* `length` is above `order`, and at most PS_MAX_FFT_SIZE. The time of a search is about linear in
 * it for order 0, and quadratic above. */
size_t ps_search_memory(uint32_t length, uint32_t order);
ps_status ps_search_init(ps_search **search, uint32_t length, uint32_t order, ps_path path,
                         void *memory, size_t bytes);

/* z: `length` finite values. The band is at least order + 1 wide. */
ps_status ps_search_band(ps_search *search, const float *z, ps_band *band);

#ifdef __cplusplus
}
#endif
#endif
