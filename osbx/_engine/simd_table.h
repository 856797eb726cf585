/* The dense kernels of one instruction set. simd.pxd says what each computes. */
#ifndef OSBX_SIMD_TABLE_H
#define OSBX_SIMD_TABLE_H

#define OSBX_BAND 4

typedef struct {
    double (*dot)(Py_ssize_t, const double *, const double *, int);
    void (*add)(Py_ssize_t, const double *, double, double *, int);
    void (*dot_band)(Py_ssize_t, const double *, const double *, double *);
    void (*add_band)(Py_ssize_t, const double *, const double *, double *);
    Py_ssize_t (*count)(Py_ssize_t, const double *, double, double);
} osbx_kernels;

#endif
