/* The kernels for words of up to 16 bits, at 3 times a power of two. */
#define POWERS_AT_ONCE 8u /* which divides 24 */
#include "words_16.h"

#include "thirds.h"

const psq_kernels psq_kernels_16_thirds = {2 * sizeof(sample_part),
                                           gather,
                                           transform_thirds,
                                           add_powers,
                                           read_bin,
                                           false,
                                           true,
                                           psq_divide};
const psq_kernels psq_kernels_16_thirds_windowed = {2 * sizeof(sample_part),
                                                    gather,
                                                    transform_thirds,
                                                    add_powers,
                                                    read_bin,
                                                    true,
                                                    true,
                                                    psq_divide};
