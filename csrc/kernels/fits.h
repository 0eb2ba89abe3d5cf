/* Sequential least squares, with a lane for each first bin.
 *
 * A fit is held as its gains in the orthonormal polynomials of its width. One more value updates
 * them by order + 1 plane rotations, which depend on the width alone and so serve every lane.
 * Rotations do not amplify rounding errors, as the usual covariance update does. */

INLINE void fit_lanes(const ps_fit_job *job, unsigned terms, size_t first, float *best) {
    vec gains[PS_MAX_ORDER + 1] = {0}, top = splat(0);
    const float *rotation = job->rotations;
    for (size_t width = 1; width <= job->widest; width++) {
        vec rest = load_f32(job->values + first + width - 1);
        vec energy = load_f32(job->penalties + first + width - 1);
        UNROLLED for (unsigned term = 0; term < terms; term++) {
            vec cosine = splat(*rotation++), sine = splat(*rotation++), before = gains[term];
            gains[term] = madd(cosine, before, sine * rest);
            rest = nmadd(sine, before, cosine * rest);
            energy = madd(gains[term], gains[term], energy);
        }
        if (width >= job->narrowest)
            top = larger(top, energy);
    }
    store_f32(best + first, top);
}

static void fit_tile(const ps_fit_job *job, float *best) {
    for (size_t first = 0; first < PS_TILE; first += LANES) {
        if (job->order == 1)
            fit_lanes(job, 2, first, best);
        else if (job->order == 2)
            fit_lanes(job, 3, first, best);
        else if (job->order == 3)
            fit_lanes(job, 4, first, best);
        else
            fit_lanes(job, 5, first, best);
    }
}
