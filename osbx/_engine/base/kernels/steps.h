/* Steps with one body for a lone matrix and for matrices side by side.
 *
 * This file is included twice. If LONE, a CELL is a double and the width is 1. Otherwise it is the
 * vector that holds one number of each of LANES matrices, from lane `first` on. */

#if LONE
#define STEP(name) NAME(lone_##name)
#define CELL double
#define MASK int
#define WIDTH_OF(lanes) 1
#define EACH_CELL(first, chosen) for (int first = 0; first < (int)(chosen); first++)
#define CHOSEN(chosen, first) 1
#define LANES_IN(mask, first) (mask)
#define WHERE(mask, yes, no) ((mask) ? (yes) : (no))
#define MODULUS fabs
#define ROOT sqrt
#else
#define STEP(name) NAME(name##_in_lanes)
#define CELL VECTOR
#define MASK BITS
#define WIDTH_OF(lanes) (lanes)->width
#define EACH_CELL(first, chosen)                            \
    for (int first = 0; first < OSBX_WIDTH; first += LANES) \
        if (IN_VECTOR(chosen, first))
#define CHOSEN NAME(lanes_among)
#define LANES_IN NAME(as_set)
#define WHERE NAME(where)
#define MODULUS /* lanes hold moduli already */
#define ROOT NAME(sqrt)
#endif
#define OF(array, k) (*(CELL *)((double *)(array) + (k) * WIDTH_OF(lanes) + first))

#include "direct.h"
#include "hessenberg.h"

#undef STEP
#undef CELL
#undef MASK
#undef WIDTH_OF
#undef EACH_CELL
#undef CHOSEN
#undef LANES_IN
#undef WHERE
#undef MODULUS
#undef ROOT
#undef OF
