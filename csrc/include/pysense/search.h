/* The least-squares band: a polynomial inside it, and zero outside. */
#ifndef PYSENSE_SEARCH_H
#define PYSENSE_SEARCH_H

#include "common.h"

#ifdef __cplusplus
extern "C" {
#endif

#define PS_MAX_ORDER 4u

typedef struct ps_search ps_search;

/* The bytes that a search needs, or 0 unless `order` is at most PS_MAX_ORDER, and `length` is above
 * it and at most PS_MAX_FFT_SIZE. */
size_t ps_search_memory(uint32_t length, uint32_t order);

/* Prepare for `length` values and a polynomial of degree `order`, and point *search into `memory`.
 * Use a search from one thread at a time.
 *
 * Statuses: PS_ERROR_LENGTH where ps_search_memory gives 0; PS_ERROR_MEMORY for fewer bytes than it
 *           gives; PS_ERROR_PATH unless ps_path_available(path). */
ps_status ps_search_init(ps_search **search, uint32_t length, uint32_t order, ps_path path,
                         void *memory, size_t bytes);

/* Find the band that leaves the least squared error. The time is about linear in `length` for order
 * 0, and quadratic above.
 *
 * Formats:  z: [length], at any scale. The band indexes z, and is at least order + 1 wide.
 * Statuses: PS_ERROR_NOT_FINITE if z holds NaN or infinity. */
ps_status ps_search_band(ps_search *search, const float *z, ps_band *band);

#ifdef __cplusplus
}
#endif
#endif
