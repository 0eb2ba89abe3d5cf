/* The statuses in words. Nothing else refers to them, so an image that never asks has none. */
#include "psq_plan.h"

const char *psq_status_message(psq_status status) {
    switch (status) {
    case PSQ_OK:
        return "no error";
    case PSQ_ERROR_NULL:
        return "a required pointer is NULL, or the state was never started";
    case PSQ_ERROR_FRAME:
        return "the FFT size, the symbols, the guard or a length is out of range";
    case PSQ_ERROR_FORMAT:
        return "a word length or a scale is out of range, or the samples are of the wrong type";
    case PSQ_ERROR_OVERFLOW:
        return "these settings or values could overflow";
    case PSQ_ERROR_PLAN:
        return "the plan does not allow this call, or a band, an order or a table is out of range";
    case PSQ_ERROR_MEMORY:
        return "the plan needs more memory than was supplied, or than can be addressed";
    case PSQ_ERROR_PHASE:
        return "this call is out of turn";
    case PSQ_BAD_POSITIONS:
        return "an entry of positions is not below the FFT size";
    case PSQ_BAD_BAND:
        return "the band is reversed or outside the FFT, or a blind test lacks some bins";
    case PSQ_BAD_FLOOR:
        return "a floor that is needed is missing, or a given one is out of range";
    case PSQ_BAD_FLOOR_MEMORY:
        return "floor_memory must be 0 or 2 to 12, span under 2^32 symbols, and be 0 in a schedule";
    case PSQ_BAD_MARGIN:
        return "the margin is out of range";
    case PSQ_BAD_WEIGHTS:
        return "a weight lacks bit 23, or has a shift above 95";
    case PSQ_BAD_THRESHOLDS:
        return "the gains or their shift, or a monitor's limits or holds, are out of range";
    case PSQ_BAD_ORDER:
        return "the order of the fit is above 4";
    case PSQ_BAD_ROTATIONS:
        return "the rotations are missing, or one is longer than 1";
    case PSQ_BAD_LMP_SYMBOLS:
        return "the LMP test takes at most 32768 symbols a block";
    case PSQ_BAD_COLUMNS:
        return "the columns are missing, or an entry does not fit coefficient_bits";
    case PSQ_BAD_VECTORS:
        return "vectors must be 1 to 16, and fewer than the band's bins";
    case PSQ_BAD_BASIS:
        return "the basis is missing, or it, its sums or its shift is out of range";
    case PSQ_BAD_SUBSPACE_TABLES:
        return "the subspace test lacks its penalties, offsets or trust";
    case PSQ_BAD_SCHEDULE_COUNTS:
        return "band_count, estimate_every and clear_after must be above 0";
    case PSQ_BAD_SCHEDULE_TEST:
        return "a schedule's band needs the subspace test, or the energy test of one bin";
    case PSQ_BAD_LINK_STEPS:
        return "a schedule's band has more than 64 steps";
    case PSQ_BAD_ROWS:
        return "rows must be 1 to 32, and more than spare_rows";
    case PSQ_BAD_WIDTHS:
        return "there must be 1 to 48 widths, rising from 1 to the FFT size";
    case PSQ_BAD_TRACKS:
        return "tracks must be 0 to 254";
    case PSQ_BAD_PACE:
        return "pace must be 1 to 2^28";
    case PSQ_BAD_LEVELS:
        return "the dips are missing, or they, bandwidth, leakage or rounding is out of range";
    case PSQ_BAD_GAP:
        return "min_gap or carrier_gap is above 2^61 samples";
    case PSQ_BAD_IGNORED:
        return "every bin is ignored";
    case PSQ_BAD_FFT_SIZE:
        return "the FFT size must be 16, 32, 64 and so on to 65536, or 24, 48, 96 and so on to "
               "49152; the second kind, and only that, takes the kernels named thirds";
    default:
        return "the status is unknown";
    }
}
