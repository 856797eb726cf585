/* The dense kernels of one instruction set. simd.pxd says what each computes. */
#ifndef OSBX_SIMD_TABLE_H
#define OSBX_SIMD_TABLE_H

#define OSBX_BAND 4
#define OSBX_WIDTH 8

typedef struct {
    double (*dot)(Py_ssize_t, const double *, const double *, int);
    void (*add)(Py_ssize_t, const double *, double, double *, int);
    void (*dot_band)(Py_ssize_t, const double *, const double *, double *);
    void (*add_band)(Py_ssize_t, const double *, const double *, double *);
    Py_ssize_t (*count)(Py_ssize_t, const double *, double, double);
    void (*lane_pass)(Py_ssize_t, const double *, double *, double *, int, double *);
} osbx_kernels;

#endif
