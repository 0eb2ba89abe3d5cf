/* Error messages, and the choice of kernels. */
#include "kernels/kernels.h"

const char *ps_status_message(ps_status status) {
    switch (status) {
    case PS_OK:
        return "no error";
    case PS_ERROR_NULL:
        return "a required pointer is NULL";
    case PS_ERROR_FFT_SIZE:
        return "fft_size must be even, from 16 to 65536, with no prime factor above 5, and match "
               "the FFT tables";
    case PS_ERROR_FRAME:
        return "a frame needs 1 to 1048576 symbols, a guard of at most 16777216 samples and a "
               "known window";
    case PS_ERROR_FORMAT:
        return "the sample format is unknown";
    case PS_ERROR_PATH:
        return "this processor or build lacks the kernels asked for";
    case PS_ERROR_MEMORY:
        return "the memory supplied is smaller than its _memory function asks for";
    case PS_ERROR_BIN:
        return "a bin or band lies outside the frame";
    case PS_ERROR_PLAN:
        return "the plan lacks a table that its test needs, or holds a value out of range";
    case PS_ERROR_CAPACITY:
        return "there is no room for all the decisions that these samples complete";
    case PS_ERROR_LENGTH:
        return "a length or an order is out of range";
    case PS_ERROR_NOT_FINITE:
        return "z must be finite, and within the range of float32";
    }
    return "the status is unknown";
}

const ps_kernels *ps_kernels_for(ps_path path) {
    bool any = path == PS_PATH_BEST;
#if PS_HAVE_X86
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if ((any || path == PS_PATH_AVX512) && avx2 && __builtin_cpu_supports("avx512f"))
        return &ps_kernels_avx512;
    if ((any || path == PS_PATH_AVX2) && avx2)
        return &ps_kernels_avx2;
#endif
#if PS_HAVE_NEON
    if (any || path == PS_PATH_NEON)
        return &ps_kernels_neon;
#endif
    return any || path == PS_PATH_PORTABLE ? PS_KERNELS_PORTABLE : NULL;
}

bool ps_path_available(ps_path path) { return ps_kernels_for(path) != NULL; }
