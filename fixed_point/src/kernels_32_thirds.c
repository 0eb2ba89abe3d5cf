/* The kernels for words of up to 24 bits, at 3 times a power of two. */
#include "words_32.h"

#include "thirds.h"

const psq_kernels psq_kernels_32_thirds = {2 * sizeof(sample_part),
                                           gather,
                                           transform_thirds,
                                           add_powers,
                                           read_bin,
                                           false,
                                           true,
                                           psq_divide};
const psq_kernels psq_kernels_32_thirds_windowed = {2 * sizeof(sample_part),
                                                    gather,
                                                    transform_thirds,
                                                    add_powers,
                                                    read_bin,
                                                    true,
                                                    true,
                                                    psq_divide};
