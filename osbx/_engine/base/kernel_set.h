/* The kernels of one instruction set. simd.pxd says what each computes. */
#ifndef OSBX_KERNEL_SET_H
#define OSBX_KERNEL_SET_H

#include <stdint.h>

#define OSBX_BAND 4
#define OSBX_WIDTH 32
#define OSBX_BUNDLE 8
/* Room for a row of weights in lanes. An even one would put a column in a few sets of the cache. */
#define OSBX_PITCH(n) ((n) | 1)
#define OSBX_MOST_LANES 16
#define OSBX_BATCH 32
#define OSBX_PIECE 512 /* entries that are added in a lane's own precision; a hub takes several */

typedef enum { OSBX_DOUBLE, OSBX_FLOAT, OSBX_COMPLEX_DOUBLE, OSBX_COMPLEX_FLOAT } osbx_kind;

typedef struct {
    Py_ssize_t n, low, high;
    const char *lines;
    Py_ssize_t stride;
    const float *guesses;
    const double *scale, *inverse;
    double *row, *column;
} osbx_band;

typedef struct {
    Py_ssize_t first, end, stored;
    const double *logs;
    const int32_t *index;
    const double *x;
    Py_ssize_t own;
    double sign;
} osbx_log_line;

typedef struct {
    double top, rest;
} osbx_log_sum;

typedef struct {
    int32_t other, value;
} osbx_entry_32;

typedef struct __attribute__((packed, aligned(4))) {
    int32_t other;
    int64_t value;
} osbx_entry_64;

typedef struct {
    double row, column;
} osbx_sums;

typedef struct {
    int64_t row_top, column_top;
    osbx_sums rests;
} osbx_fixed_sums;

typedef struct {
    Py_ssize_t *start;
    void *entries;
    void *scaling;
} osbx_records;

typedef struct {
    const int32_t *vertices;
    int count;
    Py_ssize_t known;
} osbx_batch;

typedef struct {
    const char *data;
    osbx_kind kind;
    Py_ssize_t line_stride, entry_stride;
} osbx_array;

typedef struct {
    Py_ssize_t lines, length;
    uint64_t *words;
} osbx_marks;

typedef struct {
    osbx_array first;
    Py_ssize_t count, stride;
    int squared;
} osbx_lane_source;

typedef struct {
    Py_ssize_t count, *offset, *cell;
} osbx_places;

typedef struct {
    const Py_ssize_t *start;
    const int32_t *index;
    const Py_ssize_t *cells;
    Py_ssize_t line_stride, stride;
} osbx_side;

typedef struct {
    Py_ssize_t n, across, width;
    osbx_side rows, columns;
    void *weights, *scale, *inverse, *row, *column, *target;
} osbx_lanes;

typedef struct {
    double imbalance[OSBX_WIDTH], mass[OSBX_WIDTH];
} osbx_lane_figures;

typedef struct {
    Py_ssize_t dense;
    int32_t *position, *vertex, *row, *start, *lower;
} osbx_elimination;

typedef struct {
    double (*dot)(Py_ssize_t, const double *, const double *, int);
    void (*add)(Py_ssize_t, const double *, double, double *, int);
    void (*dot_band)(Py_ssize_t, const double *, const double *, double *);
    void (*add_band)(Py_ssize_t, const double *, const double *, double *);
    Py_ssize_t (*count)(Py_ssize_t, const double *, double, double);
    void (*even_out)(Py_ssize_t, const double *, const double *, double *, double *);
    double (*largest_both_ways)(Py_ssize_t, const double *, const double *, double, double *);
    double (*weigh_sums)(Py_ssize_t, const double *, const double *, double *);
    void (*sum_both_ways)(const osbx_band *, int, int);
    Py_ssize_t (*survey[2])(Py_ssize_t, const char *, int, void *);
    void (*scale_line)(Py_ssize_t, const char *, int, double, const double *, char *);
    Py_ssize_t (*mark)(const osbx_marks *, const osbx_array *, double, Py_ssize_t);
    uint32_t (*fill_lanes)(const osbx_lane_source *, const osbx_places *, const osbx_lanes *,
                           float *, double *);
    uint32_t (*lanes_at_most)(const double *, double);
    void (*lanes_present)(const osbx_places *, const osbx_lanes *, uint32_t *);
    void (*move_lanes)(const osbx_lanes *, uint32_t, const double *, double);
    void (*largest_in_lanes)(const osbx_lanes *, double *);
    void (*newton_step[2])(const osbx_lanes *, uint32_t, const osbx_elimination *, double, double *,
                           double *);
    void (*smoothing_step[2])(const osbx_lanes *, uint32_t, double *, double *);
    uint32_t (*balance_cuts[2])(const osbx_lanes *, uint32_t, double *);
    uint32_t (*lane_pass[2])(const osbx_lanes *, uint32_t, int, osbx_lane_figures *);
    void (*even_out_lanes[2])(const osbx_lanes *, uint32_t);
    void (*sweep_rectangles)(const osbx_lanes *, uint32_t, uint32_t, double *);
    uint32_t (*symmetric_lanes)(const osbx_lanes *);
    uint32_t (*gebal_lanes)(const osbx_lanes *, uint32_t, double, double, double);
    void (*exp)(Py_ssize_t, const double *, double *);
    void (*log)(Py_ssize_t, const double *, double *);
    osbx_log_sum (*log_sum)(const osbx_log_line *, double);
    void (*single_sums)(const osbx_records *, const osbx_batch *, osbx_sums *);
    void (*shifted_sums)(const osbx_records *, const osbx_batch *, int32_t, double, osbx_sums *,
                         float *);
    osbx_sums (*record_terms)(const osbx_records *, int32_t, int32_t, double, float *);
    osbx_fixed_sums (*fixed_log_sums[2])(const osbx_records *, int32_t, double);
} osbx_kernels;

#endif
