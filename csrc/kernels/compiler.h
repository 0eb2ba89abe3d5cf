/* Hints that let one generic loop become straight-line code with its data in registers. */
#ifndef PYSENSE_COMPILER_H
#define PYSENSE_COMPILER_H

/* Without optimisation or under GCC's sanitizers, the hints only make the build slow and noisy. */
#if !defined(__GNUC__) || defined(__NO_INLINE__) || defined(__SANITIZE_ADDRESS__)
#define INLINE static inline
#define UNROLLED
#elif defined(__clang__)
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("unroll")
#else
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 32")
#endif

#ifdef __GNUC__
#define PREFETCH(address) __builtin_prefetch((const void *)(address))
#else
#define PREFETCH(address) (void)(address)
#endif

#endif
