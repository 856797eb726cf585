/* The dense kernels of one instruction set. simd.pxd says what each computes. */
#ifndef OSBX_SIMD_TABLE_H
#define OSBX_SIMD_TABLE_H

typedef struct {
    double (*dot)(Py_ssize_t, const double *, const double *);
    double (*dot_squares)(Py_ssize_t, const double *, const double *);
    void (*add)(Py_ssize_t, const double *, double, double *);
    void (*add_squares)(Py_ssize_t, const double *, double, double *);
    Py_ssize_t (*count)(Py_ssize_t, const double *, double, double);
} osbx_kernels;

#endif
