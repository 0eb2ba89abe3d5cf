/* The monitor's loops over one value for each bin. Sizes are multiples of STEP. */
#include <math.h>

#define STEP (MIXED_VECTORS * LANES)

/* Run the statement that follows for each vector of `size` bins, which starts at bin `i`. */
#define EACH_VECTOR(i, size)                                                                       \
    for (size_t from = 0; from < (size); from += STEP)                                             \
    UNROLLED for (size_t lane = 0, i = from; lane < STEP; lane += LANES, i += LANES)

static float excess_of_pair(const ps_pair_job *shared, size_t size, float *excess) {
    const ps_pair_job job = *shared;
    vec squares = splat(0);
    EACH_VECTOR(i, size) {
        vec kept = load_f32(job.kept + i), seen = load_f32(job.seen + i);
        vec newer = load_f32(job.late + i) * kept;
        vec mean = madd(load_f32(job.early + i), kept, newer) * splat(0.5f);
        vec z = mean * (seen / (seen + splat(job.doubt)));
        store_f32(job.early + i, newer);
        store_f32(job.late + i, mean);
        store_f32(excess + i, z);
        z = larger(z - splat(job.offset), splat(0));
        squares += z * z;
    }
    return lane_sum(squares);
}

static float positive_sum(const float *values, size_t size) {
    vec sum = splat(0);
    EACH_VECTOR(i, size) { sum += larger(load_f32(values + i), splat(0)); }
    return lane_sum(sum);
}

static void invert(const float *values, size_t size, float gain, float least, float *inverses) {
    EACH_VECTOR(i, size) {
        store_f32(inverses + i, splat(1) / madd(splat(gain), load_f32(values + i), splat(least)));
    }
}

static float learn_bins(const ps_learning_job *shared, size_t size) {
    const ps_learning_job job = *shared;
    vec count = splat(0), measured = splat(0), expected = splat(0);
    EACH_VECTOR(i, size) {
        vec counts = load_f32(job.free + i) * load_f32(job.kept + i);
        vec share = counts * load_f32(job.seen + i);
        count += counts;
        measured = madd(share, load_f32(job.quiet + i), measured);
        expected = madd(share, load_f32(job.shape + i), expected);
    }
    float gain = lane_sum(measured) / lane_sum(expected);
    if (lane_sum(count) < job.fewest || !isnormal(gain))
        return 0;
    vec inverse = splat(1 / gain);
    EACH_VECTOR(i, size) {
        vec kept = load_f32(job.kept + i);
        store_f32(job.sum + i,
                  madd(kept * load_f32(job.quiet + i), inverse, load_f32(job.sum + i)));
        store_f32(job.blocks + i, load_f32(job.blocks + i) + kept);
    }
    return gain;
}
