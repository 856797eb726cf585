/* The kernels of one instruction set. simd.pxd says what each computes. */
#ifndef OSBX_SIMD_TABLE_H
#define OSBX_SIMD_TABLE_H

#include <stdint.h>

#define OSBX_BAND 4
#define OSBX_WIDTH 8
#define OSBX_MOST_LANES 16
#define OSBX_NO_TOP(bits) (-((int64_t)1 << ((bits) - 2)))

typedef uint32_t osbx_unsigned_32;
typedef uint64_t osbx_unsigned_64;

typedef struct {
    Py_ssize_t length;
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
    int64_t row, column;
} osbx_tops;

typedef struct {
    double (*dot)(Py_ssize_t, const double *, const double *, int);
    void (*add)(Py_ssize_t, const double *, double, double *, int);
    void (*dot_band)(Py_ssize_t, const double *, const double *, double *);
    void (*add_band)(Py_ssize_t, const double *, const double *, double *);
    Py_ssize_t (*count)(Py_ssize_t, const double *, double, double);
    void (*lane_pass)(Py_ssize_t, const double *, double *, double *, int, double *);
    void (*exp)(Py_ssize_t, const double *, double *);
    void (*log)(Py_ssize_t, const double *, double *);
    osbx_log_sum (*log_sum)(const osbx_log_line *, double);
    osbx_sums (*single_sums)(const void *, int, const float *);
    osbx_tops (*fixed_tops[2])(const void *, int, const void *, int64_t);
    osbx_sums (*fixed_sums[2])(const void *, int, const void *, int64_t, const osbx_tops *, double);
} osbx_kernels;

#endif
