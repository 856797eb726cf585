from libc.stdint cimport int32_t, int64_t, uint32_t

from osbx._engine.base.types cimport Index, Vertex


cdef extern from "simd_table.h" nogil:
    enum:
        BAND "OSBX_BAND"
        WIDTH "OSBX_WIDTH"  # the most matrices that are solved side by side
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

    # Where to read the real matrix of each lane. The strides are in bytes.
    ctypedef struct LaneSource "osbx_lane_source":
        const char* matrices[WIDTH]
        Index line_stride
        Index entry_stride
        Index ahead  # from a matrix to one that will be read soon
        int kind

    # Graphs with n vertices side by side, in floats or in doubles. A vector has `width` numbers,
    # one for each lane, in the place of one. Only the kernels know the layout of the weights.
    ctypedef struct LaneArrays "osbx_lanes":
        Index n
        Index across   # the columns of a rectangle, which come first; zero for a square matrix
        Index width
        Index pitch    # room for a row of weights. Its diagonal one is moved to place n.
        void* weights
        void* scale
        void* inverse
        void* row      # the sums of the last measurement, without their own factor
        void* column
        void* target   # of a rectangle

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
        # row = w @ inverse and column += scale @ w, without the diagonal. n is at least 8.
        void (*sum_both_ways)(const Band* band, int kind, bint squared) noexcept nogil
        # How many of at least MOST_LANES entries are ordinary as floats ([0]) or doubles ([1]):
        # finite and not zero. A complex one must have a square that fits, or as a double be zero.
        # Unless NULL, `moduli` gets the complex ones in that type.
        Index (*survey[2])(Index n, const char* line, int kind, void* moduli) noexcept nogil
        # out = line * (up * down), for n real numbers. `out` may be `line`.
        void (*scale_line)(
            Index n, const char* line, int kind, double up, const double* down, char* out
        ) noexcept nogil

        # These take a set of lanes as bits, and come for floats ([0]) or doubles ([1]).
        # Set the weights to w, and unless NULL their copy in floats. It returns the lanes in which
        # all are finite, and only the diagonal ones of a square matrix are zero.
        uint32_t (*fill_lanes)(
            const LaneSource* source, bint squared, const LaneArrays* lanes, float* rounded
        ) noexcept nogil
        # A cyclic sweep, or a measurement. It gives the l1 imbalances seen, or nan if out of range.
        void (*lane_pass[2])(
            const LaneArrays* lanes, uint32_t chosen, bint updates, double* imbalances
        ) noexcept nogil
        # Every update at once, from the last measurement.
        void (*even_out_lanes[2])(const LaneArrays* lanes, uint32_t chosen) noexcept nogil
        # Measure rectangles of doubles, after a sweep of Sinkhorn's on the lanes that are `moving`.
        # That starts from the last measurement, and keeps only the inverse scales of the columns.
        void (*sweep_tables)(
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
    TINY_ORDER = 11  # up to here, calling a kernel for a line costs more than it saves

cdef Kernels kernels
