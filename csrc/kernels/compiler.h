/* Hints that let one generic loop become straight-line code with its data in registers. */
#ifndef PYSENSE_COMPILER_H
#define PYSENSE_COMPILER_H

#if defined(__clang__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("unroll")
#elif defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")
#else
#define INLINE static inline
#define UNROLLED
#endif

#endif
