/* Times this plan on your own board. Build measure.c and the files of src/ into a program that
 * calls measure_plan(), save what it prints, and give that to `pysense profile --captured`. */
#ifndef MEASURE_H
#define MEASURE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    /* Call `work`, and return the ticks of your timer that passed. What an empty call takes is
     * subtracted later. The timer must not wrap twice in a call. */
    uint32_t (*time)(void (*work)(void));
    /* Never called inside `time`, so it may be slow. */
    void (*print)(const char *text);
    /* Store the plan_samples of symbol `index`, with its guard, or return false after the last
     * whole block. The input is read three times, each from index 0. With NULL it is made up:
     * noise, a tone and clipped noise. */
    bool (*read)(uint32_t index, void *symbol, size_t bytes);
} measure_board;

/* Returns false, and prints why, if psq_init refuses the plan. */
bool measure_plan(const measure_board *board);

#ifdef __cplusplus
}
#endif
#endif
