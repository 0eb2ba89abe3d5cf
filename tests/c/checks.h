/* What the checks of both cores share. */
#ifndef CHECKS_H
#define CHECKS_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TURN 6.283185307179586

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#define CHECK_CLOSE(value, expected, tolerance) CHECK(fabs((value) - (expected)) <= (tolerance))

/* Ends the program if the check failed. */
void check(bool passed, const char *condition, const char *file, int line);
unsigned long checks_passed(void);

/* Memory lasts until release_all. It ends where its allocation does, so that the address sanitizer
 * sees a step past it, and is filled with NaN, so that a read before a write shows. */
void *exact(size_t count, size_t item_bytes);
void *misaligned(size_t bytes); /* at another offset from a cache line each time */
void release_all(void);

double uniform(void); /* seeded, from -1 to 1 */

#endif
