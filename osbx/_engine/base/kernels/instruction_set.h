/* Every kernel, for the ISA, TARGET, VECTOR_BYTES, WIDEN and SIGN_BITS that dispatch.h has defined.
 *
 * The bodies are written on the compiler's generic vectors. Within them, a lane is LANE_BITS wide,
 * VECTOR holds LANES reals, BITS as many integers, and WORDS as many unsigned ones, which may wrap
 * around. A comparison gives a mask in BITS.
 *
 * Some kernels come from NARROW_ISA, whose vectors have at most 32 bytes. A record has too few
 * entries to fill a wider one, and is then 1.1 to 1.7 times slower. A group of matrices may have
 * too few lanes for a wider vector of floats. */

#define PASTE_NOW(a, b) a##_##b
#define PASTE(a, b) PASTE_NOW(a, b)
#define NAME_FOR(name, bits) PASTE(PASTE(ISA, name), bits)
#define NARROW(name, bits) PASTE(PASTE(NARROW_ISA, name), bits)
#define NAME(name) NAME_FOR(name, LANE_BITS)
#define LANES (8 * VECTOR_BYTES / LANE_BITS)
#define REAL NAME(real)
#define INTEGER NAME(integer)
#define VECTOR NAME(vector)
#define BITS NAME(bits)
#define WORD NAME(word)
#define WORDS NAME(words)
#define AT(address) (*(VECTOR *)(address))
#define ALL(value) ((value) - (VECTOR){0})
#define EACH_LANE _Pragma("GCC unroll 16") for (int lane = 0; lane < LANES; lane++)
#define INLINE static inline __attribute__((always_inline)) TARGET
#define APART static __attribute__((noinline)) TARGET /* so that its loops get the registers */

#define LANE_BITS 64
#include "vector.h"
#include "elementary.h"
#include "dense.h"
#include "typed.h"
#include "full.h"
#include "log_sum.h"
#include "marks.h"
#if VECTOR_BYTES <= 32
#include "records.h"
#endif
#include "lanes.h"
#include "rectangle_lanes.h"
#include "gebal_lanes.h"
#define LONE 0
#include "steps.h"
#undef LONE
#define LONE 1
#include "steps.h"
#undef LONE
#undef LANE_BITS

#define LANE_BITS 32
#include "vector.h"
#include "typed.h"
#if VECTOR_BYTES <= 32
#include "records.h"
#include "lanes.h"
#endif
#undef LANE_BITS

static const osbx_kernels PASTE(ISA, kernels) = {
    .dot = NAME_FOR(dot, 64),
    .add = NAME_FOR(add, 64),
    .dot_band = NAME_FOR(dot_band, 64),
    .add_band = NAME_FOR(add_band, 64),
    .count = NAME_FOR(count, 64),
    .even_out = NAME_FOR(even_out, 64),
    .largest_both_ways = NAME_FOR(largest_both_ways, 64),
    .weigh_sums = NAME_FOR(weigh_sums, 64),
    .sum_both_ways = NAME_FOR(sum_both_ways, 64),
    .survey = {NAME_FOR(survey, 32), NAME_FOR(survey, 64)},
    .scale_line = NAME_FOR(scale_line, 64),
    .mark = NAME_FOR(mark, 64),
    .fill_lanes = NAME_FOR(fill_lanes, 64),
    .lanes_at_most = NAME_FOR(lanes_at_most, 64),
    .lanes_present = NAME_FOR(lanes_present, 64),
    .move_lanes = NAME_FOR(move_lanes, 64),
    .largest_in_lanes = NAME_FOR(largest_in_lanes, 64),
    .newton_step = {NAME_FOR(lone_newton_step, 64), NAME_FOR(newton_step_in_lanes, 64)},
    .smoothing_step = {NAME_FOR(lone_smoothing_step, 64), NAME_FOR(smoothing_step_in_lanes, 64)},
    .balance_cuts = {NAME_FOR(lone_balance_cuts, 64), NAME_FOR(balance_cuts_in_lanes, 64)},
    .lane_pass = {NARROW(lane_pass, 32), NAME_FOR(lane_pass, 64)},
    .even_out_lanes = {NARROW(even_out_lanes, 32), NAME_FOR(even_out_lanes, 64)},
    .sweep_rectangles = NAME_FOR(sweep_rectangles, 64),
    .symmetric_lanes = NAME_FOR(symmetric_lanes, 64),
    .gebal_lanes = NAME_FOR(gebal_lanes, 64),
    .exp = NAME_FOR(exp_array, 64),
    .log = NAME_FOR(log_array, 64),
    .log_sum = NAME_FOR(log_sum, 64),
    .single_sums = NARROW(single_sums, 32),
    .shifted_sums = NARROW(shifted_sums, 32),
    .record_terms = NARROW(record_terms, 32),
    .fixed_log_sums = {NARROW(fixed_log_sums, 32), NARROW(fixed_log_sums, 64)},
};

#undef ISA
#undef NARROW_ISA
#undef TARGET
#undef VECTOR_BYTES
#undef WIDEN
#undef SIGN_BITS
