/* Case C, calibrated: every window of neighbouring bins against the threshold for its width. */
#ifndef PYSENSE_BLIND_H
#define PYSENSE_BLIND_H

#include "pysense/detector.h"
#include "windows.h"

typedef struct {
    ps_windows windows;
} ps_blind;

void ps_blind_lay_out(ps_blind *blind, ps_arena *arena, const ps_plan *plan);
ps_status ps_blind_init(ps_blind *blind, const ps_plan *plan, const ps_kernels *kernels);

/* Sets the statistic, threshold and band. `ratios` is power / noise, finite and summing to
 * `total`. */
void ps_blind_test(const ps_blind *blind, const ps_plan *plan, const double *ratios, double total,
                   ps_decision *decision);

#endif
