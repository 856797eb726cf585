from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from osbx._engine.base.types cimport Index, Vertex


cdef extern from "kernel_set.h" nogil:
    enum:
        BAND "OSBX_BAND"
        WIDTH "OSBX_WIDTH"  # the most matrices that are solved side by side
        BUNDLE "OSBX_BUNDLE"  # the fewest, and the most that a kernel takes at a time
        LARGEST_BATCH "OSBX_BATCH"
        MOST_LANES "OSBX_MOST_LANES"  # how far a kernel reads beyond a record

    Index pitch_of "OSBX_PITCH"(Index n)

    ctypedef enum Kind "osbx_kind":
        DOUBLE "OSBX_DOUBLE"
        FLOAT "OSBX_FLOAT"
        COMPLEX_DOUBLE "OSBX_COMPLEX_DOUBLE"
        COMPLEX_FLOAT "OSBX_COMPLEX_FLOAT"

    # Rows low to high − 1 of a dense matrix of order n, and the vectors of the whole matrix.
    ctypedef struct Band "osbx_band":
        Index n
        Index low
        Index high
        const char* lines  # row `low`
        Index stride       # in bytes
        const float* guesses  # NULL, or all the moduli of complex entries in single precision
        const double* scale
        const double* inverse
        double* row
        double* column

    # A row (sign 1) or a column (sign -1) of D A D⁻¹, whose logarithms are
    # logs + sign * (x[own] - x[index]). A dense line has no index, and is all of `logs`.
    ctypedef struct LogLine "osbx_log_line":
        Index first
        Index end
        Index stored  # the length of `logs` and `index`
        const double* logs
        const Vertex* index
        const double* x
        Index own
        double sign

    # A line sum of K is e^(p top) * rest. Kept apart, the two lose nothing to a huge p.
    ctypedef struct LogSum "osbx_log_sum":
        double top
        double rest

    # The lowest bit of a value is set if the entry is in its record's column, and not its row.
    ctypedef struct NarrowEntry "osbx_entry_32":
        Vertex other
        int32_t value

    ctypedef struct WideEntry "osbx_entry_64":
        Vertex other
        int64_t value

    ctypedef struct RecordSums "osbx_sums":
        double row
        double column

    ctypedef struct FixedSums "osbx_fixed_sums":
        int64_t row_top
        int64_t column_top
        RecordSums rests

    ctypedef struct RecordArrays "osbx_records":
        Index* start
        void* entries
        void* scaling

    ctypedef struct Batch "osbx_batch":
        const Vertex* vertices
        int count
        Index known   # how many vertices may be read, to prefetch their records

    # A caller's values. Strides are in bytes. Sparse values are all in the first line.
    ctypedef struct Array "osbx_array":
        const char* data
        Kind kind
        Index line_stride
        Index entry_stride

    # A bit for each entry of an array. Each line begins a new word.
    ctypedef struct Marks "osbx_marks":
        Index lines
        Index length
        uint64_t* words

    # The matrices of a group. Lanes beyond the count get copies of the first.
    ctypedef struct LaneSource "osbx_lane_source":
        Array first
        Index count
        Index stride  # in bytes
        bint squared

    # The entries that lanes hold: where each is in a matrix, in bytes, and among the weights.
    ctypedef struct Places "osbx_places":
        Index count
        Index* offset
        Index* cell

    # Where the weights of the rows, or of the columns, are. A full pattern needs no lists: without
    # a `start`, entry j of line k has cell k * line_stride + j * stride.
    ctypedef struct LaneSide "osbx_side":
        const Index* start
        const Vertex* index
        const Index* cells  # NULL if each entry has the cell of its own number
        Index line_stride
        Index stride

    # Graphs with n vertices side by side, in floats or in doubles. Each array has `width` numbers,
    # one for each lane, in the place of one. A lone matrix is the case of width 1.
    ctypedef struct LaneArrays "osbx_lanes":
        Index n
        Index across   # the columns of a rectangle, which come first; zero for a square matrix
        Index width
        LaneSide rows
        LaneSide columns
        void* weights
        void* scale
        void* inverse
        void* row      # the sums of the last measurement; a rectangle's lack their own factor
        void* column
        void* target   # of a rectangle

    ctypedef struct LaneFigures "osbx_lane_figures":
        double imbalance[WIDTH]  # l1, or nan if a sum was out of range
        double mass[WIDTH]       # twice ΣK

    # An order of elimination, from the highest position down, and the places that it fills.
    ctypedef struct Elimination "osbx_elimination":
        Index dense       # below this position, each is taken to be joined to every other
        Vertex* position  # of each vertex
        Vertex* vertex    # at each position
        Vertex* row       # where its weights begin in the triangle; see kernels/direct.h
        Vertex* start     # in `lower`, of each position from `dense` to n
        Vertex* lower     # its neighbours when it is eliminated, in ascending order

    # Below, w is a**2 if `squared`, and abs(a) if not.
    ctypedef struct Kernels "osbx_kernels":
        # w @ v
        double (*dot)(Index n, const double* a, const double* v, bint squared) noexcept nogil
        # sums += factor * w
        void (*add)(
            Index n, const double* a, double factor, double* sums, bint squared
        ) noexcept nogil
        # The same two for an `a` of BAND rows, with w = abs(a).
        void (*dot_band)(Index n, const double* a, const double* v, double* out) noexcept nogil
        void (*add_band)(
            Index n, const double* a, const double* factors, double* sums
        ) noexcept nogil
        # sum(a != absent), or -1 if one of those is nan or above the limit in modulus
        Index (*count)(Index n, const double* a, double absent, double limit) noexcept nogil
        # scale *= sqrt(column / row); inverse /= the same
        void (*even_out)(
            Index n, const double* row, const double* column, double* scale, double* inverse
        ) noexcept nogil
        # tops = maximum(tops, factor * abs(a)). It returns max(abs(a) * v).
        double (*largest_both_ways)(
            Index n, const double* a, const double* v, double factor, double* tops
        ) noexcept nogil
        # sums *= own. It returns sum(abs(sums - target)), or nan if a sum was not `in_range`.
        double (*weigh_sums)(
            Index n, const double* own, const double* target, double* sums
        ) noexcept nogil
        # row = w @ inverse and column += scale @ w, without the diagonal.
        void (*sum_both_ways)(const Band* band, int kind, bint squared) noexcept nogil
        # How many of at least MOST_LANES entries are ordinary as floats ([0]) or doubles ([1]):
        # finite and not zero. A complex one must have a square that fits, or as a double be zero.
        # Unless NULL, `moduli` gets the complex ones in that type.
        Index (*survey[2])(Index n, const char* line, int kind, void* moduli) noexcept nogil
        # out = line * (up * down), for n real numbers. `out` may be `line`.
        void (*scale_line)(
            Index n, const char* line, int kind, double up, const double* down, char* out
        ) noexcept nogil
        # Add marks for the entries other than `absent`, and return how many there are in all. It
        # stops after the line that takes them above `most`.
        Index (*mark)(
            const Marks* marks, const Array* array, double absent, Index most
        ) noexcept nogil

        # The rest of this group take a set of lanes as bits.
        # Set the weights to w, and unless NULL their copy in floats. It counts the zeros of each
        # lane, and returns the lanes in which all are finite.
        uint32_t (*fill_lanes)(
            const LaneSource* source, const Places* places, const LaneArrays* lanes,
            float* rounded, double* zeros,
        ) noexcept nogil
        # values <= bound, for WIDTH of them
        uint32_t (*lanes_at_most)(const double* values, double bound) noexcept nogil
        # For each place, the lanes in which its weight is not zero.
        void (*lanes_present)(
            const Places* places, const LaneArrays* lanes, uint32_t* present
        ) noexcept nogil
        # scale *= exp(length * step)
        void (*move_lanes)(
            const LaneArrays* lanes, uint32_t chosen, const double* step, double length
        ) noexcept nogil
        # largest = maximum(largest, K.max())
        void (*largest_in_lanes)(const LaneArrays* lanes, double* largest) noexcept nogil

        # These three come for a lone matrix ([0]) or for lanes ([1]). A step is one of log scale,
        # from the last measurement. Newton's ties each vertex to zero by a share of its sums, and
        # works in plan.row[n] + n numbers for each lane of a vector.
        void (*newton_step[2])(
            const LaneArrays* lanes, uint32_t chosen, const Elimination* plan,
            double ground_share, double* work, double* step,
        ) noexcept nogil
        # For an upper Hessenberg matrix, with `work` as long as `scale`. The second returns the
        # lanes whose sums stayed in range.
        void (*smoothing_step[2])(
            const LaneArrays* lanes, uint32_t chosen, double* work, double* step
        ) noexcept nogil
        uint32_t (*balance_cuts[2])(
            const LaneArrays* lanes, uint32_t chosen, double* work
        ) noexcept nogil

        # These two come for floats ([0]), which must have no lists, or for doubles ([1]).
        # A cyclic sweep, with the figures that it sees on its way, or a measurement. That
        # takes in the whole bundle of each lane, and returns all those lanes.
        uint32_t (*lane_pass[2])(
            const LaneArrays* lanes, uint32_t chosen, bint updates, LaneFigures* seen
        ) noexcept nogil
        # Every update at once, from the last measurement.
        void (*even_out_lanes[2])(const LaneArrays* lanes, uint32_t chosen) noexcept nogil
        # Measure rectangles of doubles, after a sweep of Sinkhorn's on the lanes that are `moving`.
        # That starts from the last measurement, and keeps only the inverse scales of the columns.
        void (*sweep_rectangles)(
            const LaneArrays* lanes, uint32_t chosen, uint32_t moving, double* imbalances
        ) noexcept nogil
        # The rectangles of doubles that equal their transposes, in weights and in targets.
        uint32_t (*symmetric_lanes)(const LaneArrays* lanes) noexcept nogil
        # The sweeps of gebal/sweeps.pyx on squares, in doubles. `scale` gets the squares of D. It
        # returns the lanes that have no empty line, and keep those and their sums within `reach`.
        uint32_t (*gebal_lanes)(
            const LaneArrays* lanes, uint32_t chosen, double least_ratio, double decrease,
            double reach,
        ) noexcept nogil

        # out = exp(a), flushed to 0 or inf beyond e^±700; and log(abs(a)). `out` may be `a`.
        void (*exp)(Index n, const double* a, double* out) noexcept nogil
        void (*log)(Index n, const double* a, double* out) noexcept nogil
        # Log-sum-exp without the diagonal. An infinite power gives only the top.
        LogSum (*log_sum)(const LogLine* line, double power) noexcept nogil

        # For each record of a batch, of float weights: sum(value / scaling[other]) over the row,
        # and sum(value * scaling[other]) over the column. A sum is nan if the record depends on
        # an earlier vertex of the batch.
        void (*single_sums)(
            const RecordArrays* records, const Batch* batch, RecordSums* sums
        ) noexcept nogil
        # The same for narrow logarithms z = value ± (scaling[k] - scaling[other]), of
        # sum(exp(unit * (z - shift))). A sum is also nan if a term is far from the shift.
        # `log_ratios`, with room for the largest batch, gets log(column / row).
        void (*shifted_sums)(
            const RecordArrays* records, const Batch* batch, int32_t shift, double unit,
            RecordSums* sums, float* log_ratios,
        ) noexcept nogil
        # One of those two for one record: the first if the unit is zero. `terms` gets what was
        # added, in the order of the entries, and needs room for MOST_LANES more.
        RecordSums (*record_terms)(
            const RecordArrays* records, Vertex k, int32_t shift, double unit, float* terms
        ) noexcept nogil
        # For one narrow ([0]) or wide ([1]) record: top = max(z) and sum(exp(unit * (z - top))).
        # An infinite unit gives only the tops.
        FixedSums (*fixed_log_sums[2])(
            const RecordArrays* records, Vertex k, double unit
        ) noexcept nogil

cdef enum:
    LEAST_BAND_ORDER = 8  # for `sum_both_ways`
    TINY_ORDER = 11  # up to here, calling a kernel for a line costs more than it saves

cdef Kernels kernels
